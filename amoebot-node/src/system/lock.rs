//! Lock and Unlock: local mutual exclusion among anonymous neighbours.
//!
//! A caller sends one bid to itself and to each neighbour, and succeeds once all have granted it.
//! Each amoebot grants its lock to one bid at a time and queues the rest. When a better bid comes,
//! it reclaims its grant, which the holder yields unless its Lock has already succeeded. So the
//! best bid in any cycle of waits always gets through, and nobody sends anything while waiting.

use std::{collections::VecDeque, mem};

use amoebot_protocol::{
    LinkId,
    operation::Locked,
    peer::{Bid, PeerMessage},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Party {
    Own,
    Neighbour(LinkId),
}

#[derive(Default)]
pub(super) struct Locks {
    /// The highest ticket seen.
    ticket: u64,
    outbox: VecDeque<(Party, PeerMessage)>,

    // As a lock.
    grant: Option<Grant>,
    queue: Vec<(Bid, Party)>,

    // As a caller.
    stage: Stage,
    awaited: Vec<Party>,
    granted: Vec<Party>,
}

struct Grant {
    to: Party,
    bid: Bid,
    reclaimed: bool,
    /// The holder's action has ended. Nothing says that it will ever unlock, so nobody may wait.
    kept: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Idle,
    Bidding,
    /// Somebody refused. The other answers are awaited, so that none is left over for the next Lock.
    Failing,
    /// Called while holding locks.
    Rejected,
}

impl Locks {
    pub(super) fn is_granted(&self) -> bool {
        self.grant.is_some()
    }

    pub(super) fn bid(&mut self, neighbours: impl Iterator<Item = LinkId>, lot: u64) {
        if !self.granted.is_empty() {
            self.stage = Stage::Rejected;
            return;
        }
        self.stage = Stage::Bidding;
        self.ticket = self.ticket.saturating_add(1);
        let bid = Bid { ticket: self.ticket, lot };
        self.awaited.extend(neighbours.map(Party::Neighbour).chain([Party::Own]));
        self.outbox.extend(self.awaited.iter().map(|party| (*party, PeerMessage::LockRequest(bid))));
    }

    pub(super) fn has_outcome(&self) -> bool {
        self.stage != Stage::Idle && self.awaited.is_empty()
    }

    /// The lock set, or `None` if the Lock failed.
    pub(super) fn take_outcome(&mut self) -> Option<Locked> {
        let link = |party: &Party| if let Party::Neighbour(link) = party { Some(*link) } else { None };
        (mem::take(&mut self.stage) == Stage::Bidding)
            .then(|| Locked { own: true, links: self.granted.iter().filter_map(link).collect() })
    }

    pub(super) fn unlock(&mut self, locked: &Locked) {
        self.release(|party| match party {
            Party::Own => locked.own,
            Party::Neighbour(link) => locked.links.contains(&link),
        });
    }

    /// Called at the end of each activation.
    pub(super) fn keep(&mut self) {
        self.outbox.extend(self.granted.iter().map(|party| (*party, PeerMessage::LockKeep)));
    }

    /// The link is gone: locks and bids lapse in both directions.
    pub(super) fn forget(&mut self, link: LinkId) {
        let gone = Party::Neighbour(link);
        self.awaited.retain(|party| *party != gone);
        self.granted.retain(|party| *party != gone);
        self.queue.retain(|(_, party)| *party != gone);
        self.grant.take_if(|grant| grant.to == gone);
        self.serve();
    }

    /// The next message for a neighbour. Those to the amoebot itself are handled on the way.
    pub(super) fn next_message(&mut self) -> Option<(LinkId, PeerMessage)> {
        loop {
            match self.outbox.pop_front()? {
                (Party::Own, message) => self.receive(Party::Own, &message),
                (Party::Neighbour(link), message) => return Some((link, message)),
            }
        }
    }

    pub(super) fn receive(&mut self, from: Party, message: &PeerMessage) {
        match *message {
            PeerMessage::LockRequest(bid) => {
                self.ticket = self.ticket.max(bid.ticket);
                // Equal bids could be served in different orders by different amoebots.
                if self
                    .queue
                    .iter()
                    .map(|(bid, _)| bid)
                    .chain(self.grant.iter().map(|grant| &grant.bid))
                    .any(|other| *other == bid)
                {
                    self.outbox.push_back((from, PeerMessage::LockRefuse));
                } else {
                    self.queue.push((bid, from));
                }
            }
            PeerMessage::LockYield => {
                self.queue.extend(self.grant.take_if(|grant| grant.to == from).map(|grant| (grant.bid, from)));
            }
            PeerMessage::LockRelease => drop(self.grant.take_if(|grant| grant.to == from)),
            PeerMessage::LockKeep => self.grant.iter_mut().for_each(|grant| grant.kept |= grant.to == from),
            PeerMessage::LockGrant(ticket) => {
                self.ticket = self.ticket.max(ticket);
                self.awaited.retain(|party| *party != from);
                self.granted.push(from);
            }
            PeerMessage::LockRefuse if self.awaited.contains(&from) => {
                self.awaited.retain(|party| *party != from);
                self.stage = Stage::Failing;
            }
            // A reclaim that crossed a release finds no grant, and one that comes too late is answered by the Unlock.
            PeerMessage::LockReclaim if !self.awaited.is_empty() && self.granted.contains(&from) => {
                self.granted.retain(|party| *party != from);
                self.awaited.push(from);
                self.outbox.push_back((from, PeerMessage::LockYield));
            }
            _ => {}
        }
        if self.stage == Stage::Failing {
            self.release(|_| true);
        }
        self.serve();
    }

    fn release(&mut self, chosen: impl Fn(Party) -> bool) {
        let released = self.granted.extract_if(.., |party| chosen(*party));
        self.outbox.extend(released.map(|party| (party, PeerMessage::LockRelease)));
    }

    fn serve(&mut self) {
        let Some(best) = (0..self.queue.len()).min_by_key(|index| self.queue[*index].0) else { return };
        match &mut self.grant {
            None => {
                let (bid, to) = self.queue.swap_remove(best);
                self.grant = Some(Grant { to, bid, reclaimed: false, kept: false });
                self.outbox.push_back((to, PeerMessage::LockGrant(self.ticket)));
            }
            Some(grant) if grant.kept => {
                self.outbox.extend(self.queue.drain(..).map(|(_, party)| (party, PeerMessage::LockRefuse)))
            }
            Some(grant) if self.queue[best].0 < grant.bid && !grant.reclaimed => {
                grant.reclaimed = true;
                self.outbox.push_back((grant.to, PeerMessage::LockReclaim));
            }
            Some(_) => {}
        }
    }
}
