//! Links and the messages on them: order, flushes and teardown.

use std::{collections::VecDeque, fmt};

use amoebot_protocol::{
    AmoebotId, LinkId, Micros,
    event::{Event, Link, Transfer},
    peer::{Kind, PeerMessage},
    trace::Record,
};

use super::{Checker, Rule, Ruling, Violation, rarely, require};

/// One direction of a link.
pub(super) struct Channel {
    link: LinkId,
    sender: AmoebotId,
    receiver: AmoebotId,
    /// Those that are travelling, and then those in the buffer.
    letters: VecDeque<Letter>,
    travelling: usize,
}

/// A message, with the clock and the time of its last event.
struct Letter {
    message: PeerMessage,
    stamp: (u64, Micros),
}

impl Channel {
    /// The last event of the letter at `position`.
    fn evidence(&self, position: usize) -> Record {
        let Letter { message, stamp: (clock, us) } = &self.letters[position];
        let event = if position < self.travelling { Event::Send } else { Event::Buffer };
        let event = event(Transfer { link: self.link, peer: self.receiver, message: message.clone() });
        Record { clock: *clock, us: *us, by: Some(self.sender), event }
    }

    fn travelling_write(&self) -> Option<Record> {
        let is_write = |letter: &Letter| matches!(letter.message, PeerMessage::WriteRequest { .. });
        self.letters.range(..self.travelling).position(is_write).map(|position| self.evidence(position))
    }

    fn require_empty(&self, rule: Rule, occasion: fmt::Arguments) -> Ruling {
        if self.letters.is_empty() {
            return Ok(());
        }
        if let Some(sent) = self.travelling_write() {
            require!(false, Write, "{occasion} although a Write that succeeded has not been applied"; &sent);
        }
        let message = format!("{occasion} although a message has neither arrived nor been flushed");
        Err(Violation::new(rule, message, &[&self.evidence(0)]))
    }
}

impl Checker {
    pub(super) fn link_to(&self, id: AmoebotId, neighbour: AmoebotId) -> Option<LinkId> {
        if self.is_atomic {
            return Some(neighbour.into());
        }
        self[id].channels.iter().find(|channel| channel.receiver == neighbour).map(|channel| channel.link)
    }

    #[inline(always)]
    fn position(&self, sender: AmoebotId, link: LinkId) -> Option<usize> {
        self.amoebots.get(sender as usize)?.channels.iter().position(|channel| channel.link == link)
    }

    pub(super) fn open_link(&mut self, Link(link, a, b): Link) -> Ruling {
        self.known(a).and(self.known(b))?;
        require!(self.link_to(a, b).is_none(), Links, "amoebots {a} and {b} get a second link");
        for (sender, receiver) in [(a, b), (b, a)] {
            require!(self.position(sender, link).is_none(), Links, "link {link} is open already");
            self[sender].channels.push(Channel { link, sender, receiver, letters: VecDeque::new(), travelling: 0 });
        }
        Ok(())
    }

    /// One of `movers` has to be an end of the link.
    pub(super) fn close_link(&mut self, link: LinkId, movers: &[AmoebotId]) -> Ruling {
        let ends = movers
            .iter()
            .find_map(|mover| Some((*mover, self[*mover].channels[self.position(*mover, link)?].receiver)));
        let Some((a, b)) = ends else {
            return Err(Violation::new(Rule::Links, format!("link {link} closes, but none of the movers has it"), &[]));
        };
        for end in [a, b] {
            let channel = self.position(end, link).map(|position| self[end].channels.remove(position));
            if let Some(channel) = channel.filter(|_| !self.has_crashed(a) && !self.has_crashed(b)) {
                channel.require_empty(Rule::Teardown, format_args!("link {link} is torn down"))?;
            }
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
        for Channel { receiver: peer, link, .. } in &self[id].channels {
            require!(
                neighbours.contains(peer),
                Links,
                "link {link} is open, but amoebots {id} and {peer} do not touch"
            );
        }
        Ok(())
    }

    #[inline(always)]
    fn channel(&mut self, link: LinkId, sender: AmoebotId, receiver: AmoebotId) -> Ruling<&mut Channel> {
        let channels = self.amoebots.get_mut(sender as usize).map_or(&mut [][..], |sender| &mut sender.channels);
        channels.iter_mut().find(|channel| channel.link == link && channel.receiver == receiver).ok_or_else(|| {
            rarely(|| {
                let message =
                    format!("a message uses link {link}, which is not open between amoebots {sender} and {receiver}");
                Violation::new(Rule::Teardown, message, &[])
            })
        })
    }

    pub(super) fn buffer(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let letters = &mut self.channel(transfer.link, id, transfer.peer)?.letters;
        letters.push_back(Letter { message: transfer.message.clone(), stamp: (record.clock, record.us) });
        self.note_promise(id, transfer);
        Ok(())
    }

    pub(super) fn send(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let channel = self.channel(transfer.link, id, transfer.peer)?;
        let (next, stamp) = (channel.travelling, (record.clock, record.us));
        match channel.letters.get_mut(next) {
            Some(first) if first.message == transfer.message => first.stamp = stamp,
            Some(_) => require!(false, Fifo, "a message overtakes another in the buffer"; &channel.evidence(next)),
            None => channel.letters.push_back(Letter { message: transfer.message.clone(), stamp }),
        }
        channel.travelling += 1;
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
        let Channel { letters, travelling, .. } = self.channel(transfer.link, id, transfer.peer)?;
        let waiting = letters.range(*travelling..).position(|letter| letter.message == transfer.message);
        let flushed = waiting.and_then(|position| letters.remove(*travelling + position));
        require!(flushed.is_some(), Teardown, "a message is flushed that is not in the buffer");
        if !self.has_crashed(transfer.peer) {
            self[id].flushes.push((transfer.link, record.clone()));
        }
        self.findings.coverage.flushes += 1;
        Ok(())
    }

    pub(super) fn receive(&mut self, id: AmoebotId, transfer: &Transfer, record: &Record) -> Ruling {
        let is_from_the_crashed = self.has_crashed(transfer.peer);
        let channel = self.channel(transfer.link, transfer.peer, id)?;
        if channel.travelling > 0 {
            let is_first = channel.letters[0].message == transfer.message;
            require!(is_first, Fifo, "a message arrives before one that was sent earlier"; &channel.evidence(0));
            channel.letters.pop_front();
            channel.travelling -= 1;
        } else if !is_from_the_crashed {
            let is_write = matches!(transfer.message, PeerMessage::WriteRequest { .. });
            require!(!is_write, Write, "a Write arrives that was not sent, or arrives twice");
            require!(false, Fifo, "a message arrives that was not sent");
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
    #[inline(always)]
    pub(super) fn require_flushes_explained(&self, id: AmoebotId) -> Ruling {
        if let Some((_, flush)) = self[id].flushes.first() {
            require!(false, Teardown, "amoebot {id} flushed a message, but nothing was disconnected"; flush);
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn require_write_applied(&self, id: AmoebotId) -> Ruling {
        if let Some((.., arrival)) = &self[id].arrived {
            require!(false, Write, "amoebot {id} received a Write and did not apply it"; arrival);
        }
        Ok(())
    }

    pub(super) fn unlanded_write(&self, id: AmoebotId) -> Option<Record> {
        self.living_channels(id).find_map(Channel::travelling_write)
    }

    fn living_channels(&self, id: AmoebotId) -> impl Iterator<Item = &Channel> {
        self[id].channels.iter().filter(|channel| !self.has_crashed(channel.receiver))
    }

    pub(super) fn require_nothing_on_its_way(&self) -> Ruling {
        for id in self.executor.world().ids().filter(|id| !self.has_crashed(*id)) {
            self.require_write_applied(id)?;
            self.living_channels(id)
                .try_for_each(|channel| channel.require_empty(Rule::Termination, format_args!("the run terminates")))?;
        }
        Ok(())
    }
}
