//! The sending side of a link: the outgoing buffer, and the messages on their way.

use std::collections::VecDeque;

use amoebot_protocol::{
    AmoebotId, LinkId, Micros,
    event::{Event, Transfer},
    operation::Reply,
    peer::PeerMessage,
    value::VariableSet,
};

use super::{Call, Core, Effect};

/// Further messages stay in the buffer, so that a loop of Writes cannot fill the memory.
const MAX_TRAVELLING: usize = 64;

pub(super) struct Link {
    pub(super) id: LinkId,
    pub(super) peer: AmoebotId,
    /// `None` until a message is first delayed, since a large simulation has very many links.
    queues: Option<Box<Queues>>,
    /// When either queue next has a message to move on, or `Micros::MAX`.
    due: Micros,
    /// Our variables that the neighbour's guards have read.
    pub(super) watched: VariableSet,
    /// The neighbour's variables that our guards have read.
    pub(super) watching: VariableSet,
    /// Whether this activation has sent something that it has to see land.
    pub(super) unlanded: bool,
    pub(super) closing: bool,
    pub(super) peer_has_closed: bool,
    /// The neighbour has crashed.
    pub(super) is_dead: bool,
    /// For the termination waves.
    pub(super) sent: u64,
    pub(super) received: u64,
}

#[derive(Default)]
struct Queues {
    buffer: VecDeque<Waiting>,
    /// Sent, and so beyond the reach of a flush, but not yet due at the neighbour.
    travelling: VecDeque<(Micros, PeerMessage)>,
}

struct Waiting {
    message: PeerMessage,
    send_at: Micros,
    travel: Micros,
}

impl Link {
    pub(super) fn new(id: LinkId, peer: AmoebotId, is_dead: bool) -> Self {
        Self {
            id,
            peer,
            queues: None,
            due: Micros::MAX,
            watched: VariableSet::EMPTY,
            watching: VariableSet::EMPTY,
            unlanded: false,
            closing: false,
            peer_has_closed: false,
            is_dead,
            sent: 0,
            received: 0,
        }
    }

    #[inline(always)]
    fn update_due(&mut self) -> Micros {
        self.due = self.queues.as_deref().map_or(Micros::MAX, Queues::due);
        self.due
    }
}

impl Queues {
    #[inline(always)]
    fn due(&self) -> Micros {
        self.next_send().unwrap_or(Micros::MAX).min(self.travelling.front().map_or(Micros::MAX, |(due, _)| *due))
    }

    fn is_clear_to_send(&self) -> bool {
        self.buffer.is_empty() && self.travelling.len() < MAX_TRAVELLING
    }

    fn next_send(&self) -> Option<Micros> {
        self.buffer.front().filter(|_| self.travelling.len() < MAX_TRAVELLING).map(|waiting| waiting.send_at)
    }
}

impl Core {
    pub(super) fn link_index(&self, link: LinkId) -> Option<usize> {
        self.links.iter().position(|known| known.id == link)
    }

    #[inline(always)]
    pub(super) fn trace_transfer(&mut self, event: fn(Transfer) -> Event, index: usize, message: &PeerMessage) {
        if self.tracing && message.kind().is_some() {
            let Link { id, peer, .. } = self.links[index];
            self.trace(
                #[inline(always)]
                || event(Transfer { link: id, peer, message: message.clone() }),
            );
        }
    }

    /// Puts a message into the outgoing buffer of the link at `index`.
    pub(super) fn enqueue(&mut self, index: usize, message: PeerMessage) {
        if self.links[index].is_dead {
            return;
        }
        if self.links[index].closing {
            self.trace_transfer(Event::Buffer, index, &message);
            return self.discard(index, &message);
        }
        let (wait, travel) = message.kind().map_or((0, 0), |kind| self.delay(kind, Some(self.links[index].peer)));
        if wait == 0 && self.links[index].queues.as_deref().is_none_or(Queues::is_clear_to_send) {
            return self.send(index, message, self.now + travel);
        }
        self.trace_transfer(Event::Buffer, index, &message);
        let link = &mut self.links[index];
        link.queues.get_or_insert_default().buffer.push_back(Waiting { message, send_at: self.now + wait, travel });
        self.links_due = self.links_due.min(link.update_due());
    }

    /// Moves on whatever is due.
    #[inline(never)]
    pub(super) fn pump_links(&mut self) {
        let mut first = Micros::MAX;
        for index in 0..self.links.len() {
            let due = self.links[index].due;
            first = first.min(if due <= self.now { self.pump(index) } else { due });
        }
        self.links_due = first;
    }

    /// Follows the removal of messages that were not due.
    pub(super) fn reckon_dues(&mut self) {
        self.links_due = self.links.iter_mut().map(Link::update_due).min().unwrap_or(Micros::MAX);
    }

    /// Gives the link's next time.
    #[inline(always)]
    fn pump(&mut self, index: usize) -> Micros {
        let now = self.now;
        loop {
            let link = &mut self.links[index];
            let Some(queues) = &mut link.queues else { return Micros::MAX };
            if queues.travelling.front().is_some_and(|(due, _)| *due <= now)
                && let Some((_, message)) = queues.travelling.pop_front()
            {
                self.outbox.effects.push(Effect::Peer { link: link.id, peer: link.peer, message });
            } else if queues.next_send().is_some_and(|due| due <= now)
                && let Some(waiting) = queues.buffer.pop_front()
            {
                // Counted from when it was due, so that a coarse timer does not stretch the delay twice.
                self.send(index, waiting.message, waiting.send_at + waiting.travel);
            } else {
                return link.update_due();
            }
        }
    }

    fn send(&mut self, index: usize, message: PeerMessage, arrival: Micros) {
        self.trace_transfer(Event::Send, index, &message);
        self.links[index].sent += 1;
        self.tally.messages += u64::from(message.kind().is_some());
        if matches!(message, PeerMessage::WriteRequest { .. }) {
            self.call = Call::Ready(Reply::Done);
        }
        let link = &mut self.links[index];
        link.unlanded |= matches!(message, PeerMessage::WriteRequest { .. });
        if arrival <= self.now && link.queues.as_ref().is_none_or(|queues| queues.travelling.is_empty()) {
            self.outbox.effects.push(Effect::Peer { link: link.id, peer: link.peer, message });
        } else {
            link.queues.get_or_insert_default().travelling.push_back((arrival, message));
            self.links_due = self.links_due.min(link.update_due());
        }
    }

    /// Starts a teardown: flushes the buffer, and says farewell behind all that was sent.
    pub(super) fn close(&mut self, index: usize) {
        self.flush(index);
        self.links[index].closing = true;
        if !self.links[index].is_dead {
            self.send(index, PeerMessage::Farewell, self.now);
        }
    }

    /// Gives up on a link whose other end has crashed.
    pub(super) fn abandon(&mut self, index: usize) {
        self.flush(index);
        let link = &mut self.links[index];
        link.queues = None;
        (link.is_dead, link.unlanded) = (true, false);
        self.reckon_dues();
    }

    fn flush(&mut self, index: usize) {
        while let Some(waiting) = self.links[index].queues.as_mut().and_then(|queues| queues.buffer.pop_front()) {
            self.discard(index, &waiting.message);
        }
        self.reckon_dues();
    }

    /// Flushes the request of the operation in progress, and says whether it was still there.
    pub(super) fn withdraw_request(&mut self, index: usize) -> bool {
        use PeerMessage::{PullRequest, PushRequest, ReadRequest, WriteRequest};
        let Some(Queues { buffer, .. }) = self.links[index].queues.as_deref_mut() else { return false };
        let position = buffer.iter().position(|waiting| {
            matches!(waiting.message, ReadRequest { .. } | WriteRequest { .. } | PullRequest(_) | PushRequest(_))
        });
        let Some(waiting) = position.and_then(|position| buffer.remove(position)) else { return false };
        self.discard(index, &waiting.message);
        self.reckon_dues();
        true
    }

    fn discard(&mut self, index: usize, message: &PeerMessage) {
        self.trace_transfer(Event::Flush, index, message);
        self.tally.flushed += u64::from(message.kind().is_some());
    }
}
