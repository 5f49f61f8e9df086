//! Links and the messages on them: order, flushes and teardown.

use std::collections::VecDeque;

use amoebot_protocol::{
    AmoebotId, LinkId,
    event::{Event, Link, Transfer},
    peer::{Kind, PeerMessage},
    trace::Record,
};

use super::{Checker, Rule, Ruling, Violation, require};

/// One direction of a link.
pub(super) struct Channel {
    receiver: AmoebotId,
    buffer: VecDeque<Record>,
    travelling: VecDeque<Record>,
}

fn message(record: &Record) -> Option<&PeerMessage> {
    match &record.event {
        Event::Buffer(transfer) | Event::Send(transfer) => Some(&transfer.message),
        _ => None,
    }
}

fn is_write(record: &Record) -> bool {
    matches!(message(record), Some(PeerMessage::WriteRequest { .. }))
}

impl Channel {
    fn require_empty(&self, rule: Rule, occasion: &str) -> Ruling {
        if let Some(sent) = self.travelling.iter().find(|sent| is_write(sent)) {
            require!(false, Write, "{occasion} although a Write that succeeded has not been applied"; sent);
        }
        match self.travelling.iter().chain(&self.buffer).next() {
            Some(left) => Err(Violation::new(
                rule,
                format!("{occasion} although a message has neither arrived nor been flushed"),
                &[left],
            )),
            None => Ok(()),
        }
    }
}

impl Checker {
    pub(super) fn link_to(&self, id: AmoebotId, neighbour: AmoebotId) -> Option<LinkId> {
        if self.is_atomic {
            return Some(neighbour.into());
        }
        self[id].links.iter().find(|(peer, _)| *peer == neighbour).map(|(_, link)| *link)
    }

    pub(super) fn open_link(&mut self, Link(link, a, b): Link) -> Ruling {
        self.known(a).and(self.known(b))?;
        require!(self.link_to(a, b).is_none(), Links, "amoebots {a} and {b} get a second link");
        for (sender, receiver) in [(a, b), (b, a)] {
            let earlier = self
                .channels
                .insert((link, sender), Channel { receiver, buffer: VecDeque::new(), travelling: VecDeque::new() });
            require!(earlier.is_none(), Links, "link {link} is open already");
            self[sender].links.push((receiver, link));
        }
        Ok(())
    }

    /// One of `movers` has to be an end of the link.
    pub(super) fn close_link(&mut self, link: LinkId, movers: &[AmoebotId]) -> Ruling {
        let ends = movers.iter().find_map(|mover| Some((*mover, self.channels.get(&(link, *mover))?.receiver)));
        let Some((a, b)) = ends else {
            return Err(Violation::new(Rule::Links, format!("link {link} closes, but none of the movers has it"), &[]));
        };
        for end in [a, b] {
            if let Some(channel) =
                self.channels.remove(&(link, end)).filter(|_| !self.has_crashed(a) && !self.has_crashed(b))
            {
                channel.require_empty(Rule::Teardown, &format!("link {link} is torn down"))?;
            }
            self[end].links.retain(|(_, known)| *known != link);
            self[end].flushes.retain(|(flushed, _)| *flushed != link);
        }
        Ok(())
    }

    /// Requires links to exactly the amoebots that `id` is connected to.
    pub(super) fn require_links(&self, id: AmoebotId) -> Ruling {
        if self.is_atomic {
            return Ok(());
        }
        let neighbours = self.executor.world().neighbours(id);
        for neighbour in &neighbours {
            require!(
                self.link_to(id, *neighbour).is_some(),
                Links,
                "amoebots {id} and {neighbour} touch, but have no link"
            );
        }
        for (peer, link) in &self[id].links {
            require!(
                neighbours.contains(peer),
                Links,
                "link {link} is open, but amoebots {id} and {peer} do not touch"
            );
        }
        Ok(())
    }

    fn channel(&mut self, link: LinkId, sender: AmoebotId, receiver: AmoebotId) -> Ruling<&mut Channel> {
        let channel = self.channels.get_mut(&(link, sender)).filter(|channel| channel.receiver == receiver);
        channel.ok_or_else(|| {
            Violation::new(
                Rule::Teardown,
                format!("a message uses link {link}, which is not open between amoebots {sender} and {receiver}"),
                &[],
            )
        })
    }

    pub(super) fn buffer(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        self.channel(transfer.link, id, transfer.peer)?.buffer.push_back(record.clone());
        self.note_promise(id, transfer);
        Ok(())
    }

    pub(super) fn send(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let channel = self.channel(transfer.link, id, transfer.peer)?;
        if let Some(first) = channel.buffer.pop_front() {
            require!(message(&first) == Some(&transfer.message), Fifo, "a message overtakes another in the buffer"; &first);
        }
        channel.travelling.push_back(record.clone());
        self.findings.coverage.lock_messages += u64::from(transfer.message.kind() == Some(Kind::Lock));
        self.note_promise(id, transfer);
        match &transfer.message {
            PeerMessage::WriteRequest { variable, value } => self.write_left(id, transfer.peer, *variable, value),
            _ => Ok(()),
        }
    }

    fn note_promise(&mut self, id: AmoebotId, transfer: &Transfer) {
        if matches!(transfer.message, PeerMessage::PullAck | PeerMessage::PushAck) {
            self[id].promised = Some(transfer.peer);
        }
    }

    pub(super) fn flush(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let buffer = &mut self.channel(transfer.link, id, transfer.peer)?.buffer;
        let flushed = buffer
            .iter()
            .position(|waiting| message(waiting) == Some(&transfer.message))
            .and_then(|position| buffer.remove(position));
        require!(flushed.is_some(), Teardown, "a message is flushed that is not in the buffer");
        if !self.has_crashed(transfer.peer) {
            self[id].flushes.push((transfer.link, record.clone()));
        }
        self.findings.coverage.flushes += 1;
        Ok(())
    }

    pub(super) fn receive(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let is_from_the_crashed = self.has_crashed(transfer.peer);
        match self.channel(transfer.link, transfer.peer, id)?.travelling.pop_front() {
            None if is_from_the_crashed => {}
            Some(first) => {
                require!(message(&first) == Some(&transfer.message), Fifo, "a message arrives before one that was sent earlier"; &first)
            }
            None if matches!(transfer.message, PeerMessage::WriteRequest { .. }) => {
                require!(false, Write, "a Write arrives that was not sent, or arrives twice")
            }
            None => require!(false, Fifo, "a message arrives that was not sent"),
        }
        match &transfer.message {
            PeerMessage::WriteRequest { variable, value } => {
                self[id].arrived = Some((*variable, value.clone(), record.clone()))
            }
            answer => self[id].pending.iter_mut().for_each(|pending| pending.hear(transfer.peer, answer)),
        }
        Ok(())
    }

    /// An amoebot goes on only after the disconnection that its flushes were for.
    pub(super) fn require_flushes_explained(&self, id: AmoebotId) -> Ruling {
        if let Some((_, flush)) = self[id].flushes.first() {
            require!(false, Teardown, "amoebot {id} flushed a message, but nothing was disconnected"; flush);
        }
        Ok(())
    }

    pub(super) fn require_write_applied(&self, id: AmoebotId) -> Ruling {
        if let Some((.., arrival)) = &self[id].arrived {
            require!(false, Write, "amoebot {id} received a Write and did not apply it"; arrival);
        }
        Ok(())
    }

    pub(super) fn unlanded_write(&self, id: AmoebotId) -> Option<&Record> {
        self.living_channels(id).flat_map(|channel| &channel.travelling).find(|sent| is_write(sent))
    }

    fn living_channels(&self, id: AmoebotId) -> impl Iterator<Item = &Channel> {
        self[id]
            .links
            .iter()
            .filter(|(peer, _)| !self.has_crashed(*peer))
            .filter_map(move |(_, link)| self.channels.get(&(*link, id)))
    }

    pub(super) fn require_nothing_on_its_way(&self) -> Ruling {
        for id in self.executor.world().ids().filter(|id| !self.has_crashed(*id)) {
            self.require_write_applied(id)?;
            self.living_channels(id)
                .try_for_each(|channel| channel.require_empty(Rule::Termination, "the run terminates"))?;
        }
        Ok(())
    }
}
