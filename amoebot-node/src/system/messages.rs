//! What the system layer does with a neighbour's message, whatever its own algorithm is doing.

use amoebot_protocol::{
    LinkId,
    control::ToServer,
    event::Event,
    operation::{Failure, Reply},
    peer::{PeerMessage, Through},
    value::{LOCK, Value, VariableSet},
};

use super::{Call, Core, Phase, lock::Party};

impl Core {
    pub(super) fn arrive(&mut self, link: LinkId, message: PeerMessage) {
        let index = self.link_index(link);
        // What a crashed neighbour sent can still be on its way.
        if index.is_some_and(|index| self.links[index].is_dead) {
            return;
        }
        if self.change.is_some() && !index.is_some_and(|index| self.links[index].closing) {
            return self.held.push_back((link, message));
        }
        // A link that closes has been drained, unless its other end had crashed.
        let Some(index) = index else { return };
        self.links[index].received += 1;
        self.trace_transfer(Event::Receive, index, &message);
        match message {
            PeerMessage::ReadRequest { variables, watch } => {
                if watch {
                    self.links[index].watched = self.links[index].watched.union(variables);
                }
                self.enqueue(index, PeerMessage::ReadAck(self.memory.read(variables)));
            }
            PeerMessage::ReadAck(values) => match self.call {
                Call::Reading { link: asked, lost: true, .. } if asked == link => {
                    self.call = Call::Ready(Reply::Failed(Failure::Disconnect))
                }
                Call::Reading { link: asked, variables, .. } if asked == link => {
                    // Only now: a Wake that came before this answer was about an older value.
                    if self.phase == Phase::Evaluating {
                        self.links[index].watching = self.links[index].watching.union(variables);
                    }
                    self.call = Call::Ready(Reply::Values(values));
                }
                _ => self.trouble("a neighbour answered a Read that nobody made".into()),
            },
            PeerMessage::WriteRequest { variable, value } => self.store(variable, value),
            PeerMessage::PullRequest(through) => {
                let agreed = self.agree_to_handover(index, through, false);
                self.enqueue(index, if agreed { PeerMessage::PullAck } else { PeerMessage::PullNack });
            }
            PeerMessage::PushRequest(through) => {
                let agreed = self.agree_to_handover(index, through, true);
                self.enqueue(index, if agreed { PeerMessage::PushAck } else { PeerMessage::PushNack });
            }
            PeerMessage::PullAck | PeerMessage::PushAck => self.take_answer(link, true),
            PeerMessage::PullNack | PeerMessage::PushNack => self.take_answer(link, false),
            PeerMessage::Wake(variable) => {
                if self.links[index].watching.meets(VariableSet::of(variable)) {
                    self.interest.neighbour_changed();
                    self.wake_if_stale();
                }
            }
            PeerMessage::Farewell => {
                self.links[index].peer_has_closed = true;
                self.acknowledge_if_drained();
            }
            PeerMessage::Landing => self.enqueue(index, PeerMessage::Landed),
            PeerMessage::Landed => {
                self.links[index].unlanded = false;
                self.rest_if_landed();
            }
            lock_message => {
                self.locks.get_or_insert_default().receive(Party::Neighbour(link), &lock_message);
                self.pass_lock_messages();
            }
        }
    }

    fn agree_to_handover(&mut self, index: usize, through: Through, as_expanded: bool) -> bool {
        let link = &self.links[index];
        // The request may be older than a movement that took this amoebot off the caller's port.
        let still_faces_it = self.table.contacts().any(|(_, contact)| {
            contact.link == link.id && contact.end == through.end && contact.direction == through.direction
        });
        let agreed = still_faces_it
            && !link.closing
            && self.table.is_expanded() == as_expanded
            && self.handover.is_none()
            && !self.call.is_movement();
        self.handover = self.handover.or(agreed.then_some(link.id));
        agreed
    }

    fn take_answer(&mut self, link: LinkId, agreed: bool) {
        match self.call {
            Call::Asking { link: asked, movement, port } if asked == link && agreed => {
                self.call = Call::Moving(Some(port));
                self.tell(ToServer::Move(movement));
            }
            Call::Asking { link: asked, .. } if asked == link => self.call = Call::Ready(Reply::Failed(Failure::Nack)),
            _ => self.trouble("a neighbour answered a handover that nobody asked for".into()),
        }
    }

    /// Applies a Write, the amoebot's own or a neighbour's.
    pub(super) fn store(&mut self, variable: u8, value: Value) {
        let traced = self.tracing.then(|| value.clone());
        match self.memory.write(variable, value) {
            Ok(changed) => {
                self.trace(|| Event::Memory { variable, value: traced.unwrap_or_default() });
                if changed {
                    self.announce(variable);
                }
            }
            Err(cause) => self.fault(cause),
        }
    }

    /// Wakes every amoebot whose guards have read a variable that has just changed.
    pub(super) fn announce(&mut self, variable: u8) {
        let changed = VariableSet::of(variable);
        for index in 0..self.links.len() {
            if self.links[index].watched.meets(changed) {
                self.links[index].watched = self.links[index].watched.without(changed);
                self.enqueue(index, PeerMessage::Wake(variable));
            }
        }
        self.interest.own_changed(changed);
        self.wake_if_stale();
    }

    /// Sends what the lock protocol has to say, and brings the `lock` variable and a Lock up to date.
    pub(super) fn pass_lock_messages(&mut self) {
        while let Some((link, message)) = self.locks.as_mut().and_then(|locks| locks.next_message()) {
            if let Some(index) = self.link_index(link) {
                self.links[index].unlanded |= matches!(message, PeerMessage::LockRelease | PeerMessage::LockKeep)
                    && self.phase == Phase::Executing;
                self.enqueue(index, message);
            }
        }
        let locked = self.locks.as_ref().is_some_and(|locks| locks.is_granted());
        if self.memory.set_flag(LOCK, locked) {
            self.trace(|| Event::Memory { variable: LOCK, value: Value::Bool(locked) });
            self.announce(LOCK);
        }
    }
}
