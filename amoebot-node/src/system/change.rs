//! Connection changes: prepared by everyone concerned, then committed at one instant.
//!
//! Between the two a node runs no operation and answers nobody, except on the links that it drains.

use std::mem;

use amoebot_protocol::{
    control::{Change, ToServer},
    operation::{Failure, Reply},
    port::{Contact, PortTable},
    value::SHAPE,
};

use super::{Call, Core, Effect, Link, Phase};

pub(super) struct PendingChange {
    pub(super) change: Box<Change>,
    acknowledged: bool,
}

impl Core {
    pub(super) fn prepare(&mut self, change: Box<Change>) {
        if let Some((port, link, failure)) = self.call.waits_on()
            && change.table.link(port) != Some(link)
            && self.link_index(link).is_some_and(|index| self.withdraw_request(index))
        {
            self.call = Call::Ready(Reply::Failed(failure));
        }
        for index in 0..self.links.len() {
            if !change.table.contacts().any(|(_, contact)| contact.link == self.links[index].id) {
                self.close(index);
            }
        }
        // The other side dials after the commit, so it always finds this side ready.
        let expected = change.opened.iter().filter(|introduction| introduction.dial.is_none() && !introduction.crashed);
        self.outbox.effects.extend(expected.cloned().map(Effect::Open));
        self.change = Some(PendingChange { change, acknowledged: false });
        self.acknowledge_if_drained();
    }

    pub(super) fn acknowledge_if_drained(&mut self) {
        if let Some(pending) = &mut self.change
            && self.links.iter().all(|link| !link.closing || link.peer_has_closed || link.is_dead)
            && !mem::replace(&mut pending.acknowledged, true)
        {
            self.tell(ToServer::Prepared);
        }
    }

    pub(super) fn commit(&mut self) {
        let Some(PendingChange { change, .. }) = self.change.take() else {
            return self.trouble("the server committed a change that it had not prepared".into());
        };
        let old = mem::replace(&mut self.table, change.table);
        while let Some(index) = self.links.iter().position(|link| link.closing) {
            let link = self.links.remove(index).id;
            self.outbox.effects.push(Effect::Close(link));
            self.locks.iter_mut().for_each(|locks| locks.forget(link));
            self.reckon_dues();
        }
        // A swarm has a great many of these lists, so none doubles its room.
        self.links.reserve_exact(change.opened.len());
        for introduction in change.opened {
            self.links.push(Link::new(introduction.link, introduction.peer, introduction.crashed));
            if introduction.dial.is_some() && !introduction.crashed {
                self.outbox.effects.push(Effect::Open(introduction));
            }
        }
        if self.memory.set_flag(SHAPE, self.table.is_expanded()) {
            self.announce(SHAPE);
        }
        self.compare_ports(&old);
        if change.ends_movement && self.handover.take().is_none() {
            self.call = Call::Ready(Reply::Done);
        }
        self.fail_cut_off_call();
        self.pass_lock_messages();
        if self.phase == Phase::Unstarted {
            self.start();
        }
        for (link, message) in mem::take(&mut self.held) {
            if self.phase != Phase::Stopped {
                self.arrive(link, message);
            }
        }
        self.rest_if_landed();
    }

    /// Ends the operation in progress if the change took away what it waits for.
    fn fail_cut_off_call(&mut self) {
        if let Some((port, link, failure)) = self.call.waits_on()
            && self.table.link(port) != Some(link)
        {
            if self.link_index(link).is_none() {
                self.call = Call::Ready(Reply::Failed(failure));
            } else if let Call::Reading { lost, .. } = &mut self.call {
                // The answer will still come, through another port, and must not be left over.
                *lost = true;
            }
        }
        if let Call::BackingOff { port, .. } = self.call
            && self.table.contact(port).is_some()
        {
            self.call = Call::Ready(Reply::Failed(Failure::Occupied));
        }
    }

    fn compare_ports(&mut self, old: &PortTable) {
        let (mut ports, mut shapes) = (0, false);
        for (label, ((_, before), (_, after))) in old.ports.iter().zip(&self.table.ports).enumerate() {
            let meeting = |contact: &Contact| (contact.link, contact.direction);
            ports |= u64::from(before.as_ref().map(meeting) != after.as_ref().map(meeting)) << label;
            shapes |= before != after;
        }
        self.interest.ports_changed(ports, shapes);
        self.wake_if_stale();
    }
}
