//! Makes each change of connections take effect at one instant: prepare, then commit.
//!
//! An amoebot takes part in one change at a time. Changes with nobody in common run side by side.

use std::mem;

use amoebot_protocol::{
    AmoebotId,
    control::{Change, Introduction, ToNode},
    event::{self, Event, Link, Moment},
};
use smallvec::SmallVec;

use super::{Breach, Server, Stage};
use crate::{
    lattice::{Body, Group},
    space::Geometry,
};

pub(super) struct PendingChange {
    event: event::Movement,
    pub(super) participants: Group,
    awaited: usize,
    /// The movers as they were. The lattice already shows the change.
    pub(super) before: SmallVec<[(AmoebotId, Body); 2]>,
    /// Changes that need one of the participants.
    waiting: Vec<(AmoebotId, Moment)>,
}

impl Server {
    /// Prepares the initial connections.
    pub(super) fn prepare_start(&mut self) {
        let mut opened = Vec::new();
        let mut own = vec![Vec::new(); self.members.len()];
        for id in 0..self.members.len() {
            self.lattice.relink(id as AmoebotId, &mut opened, &mut Vec::new());
        }
        for link in &opened {
            own[link.1 as usize].push(*link);
            own[link.2 as usize].push(*link);
        }
        for (links, id) in own.iter().zip(0..) {
            self.prepare(id, links, false);
        }
        self.counts.links_opened = opened.len() as u64;
        self.trace(|| Event::Start(opened));
    }

    /// Starts the change at this moment of the movement that `id` asked for, or queues it.
    pub(super) fn change(&mut self, id: AmoebotId, moment: Moment) {
        let movement = self.movements[&id];
        let mut participants: Group = movement.movers().collect();
        self.lattice.gather_around(movement.site, &mut participants);
        if moment != Moment::Start {
            // Every neighbour of a mover knows its shape.
            for site in movement.movers().flat_map(|mover| self.lattice.body(mover).sites()) {
                self.lattice.gather_around(site, &mut participants);
            }
        }
        let busy = participants.iter().find_map(|participant| self.members[*participant as usize].engaged_by);
        // Otherwise this change could commit first, and touch a site that is still taken without a link to it.
        let busy = busy.or_else(|| {
            self.lattice.space.around(movement.site).iter().find_map(|next| self.vacated.get(next).copied())
        });
        if let Some(earlier) = busy.and_then(|other| self.changes.get_mut(&other)) {
            return earlier.waiting.push((id, moment));
        }

        let before = movement.movers().map(|mover| (mover, *self.lattice.body(mover))).collect();
        if moment == Moment::Start {
            self.lattice.begin_leaving(movement.site, movement.taker);
        } else {
            movement.giver.inspect(|giver| self.lattice.leave(*giver, movement.site));
            match movement.taker {
                Some(taker) => self.lattice.enter(taker, movement.site),
                None => drop(self.vacated.insert(movement.site, id)),
            }
        }
        let mut event = movement.event(moment);
        for mover in movement.movers() {
            self.lattice.relink(mover, &mut event.opened, &mut event.closed);
        }
        for &participant in &participants {
            self.members[participant as usize].engaged_by = Some(id);
            self.prepare(
                participant,
                &event.opened,
                moment != Moment::Start && movement.movers().any(|mover| mover == participant),
            );
        }
        let awaited = participants.iter().filter(|participant| !self.has_crashed(**participant)).count();
        self.changes.insert(id, PendingChange { event, awaited, participants, before, waiting: Vec::new() });
        if awaited == 0 {
            self.commit(id);
        }
    }

    fn prepare(&mut self, id: AmoebotId, opened: &[Link], ends_movement: bool) {
        // The driver that has sockets fills in the secret and the address.
        let introduce = |&Link(link, a, b): &Link| {
            let peer = if a == id { b } else { a };
            (a == id || b == id).then_some(Introduction {
                link,
                peer,
                secret: [0; 16],
                dial: None,
                crashed: self.has_crashed(peer),
            })
        };
        let change = Change {
            table: self.lattice.port_table(id),
            opened: opened.iter().filter_map(introduce).collect(),
            ends_movement,
        };
        self.members[id as usize].owes_prepared = !self.has_crashed(id);
        self.send(id, ToNode::Prepare(Box::new(change)));
    }

    pub(super) fn take_prepared(&mut self, from: AmoebotId) -> Result<(), Breach> {
        let member = &mut self.members[from as usize];
        if !mem::take(&mut member.owes_prepared) {
            return Err("it acknowledged a change that nobody prepared");
        }
        if let Stage::Starting { awaited } = &mut self.stage {
            *awaited -= 1;
            if *awaited == 0 {
                self.stage = Stage::Running;
                self.broadcast(&ToNode::Commit);
                self.disturb();
                self.schedule();
            }
        } else if let Some(id) = member.engaged_by
            && let Some(change) = self.changes.get_mut(&id)
        {
            change.awaited -= 1;
            if change.awaited == 0 {
                self.commit(id);
            }
        }
        Ok(())
    }

    fn commit(&mut self, id: AmoebotId) {
        let Some(PendingChange { event, participants, waiting, .. }) = self.changes.remove(&id) else { return };
        let moment = event.moment;
        self.vacated.remove(&event.site);
        self.counts.links_opened += event.opened.len() as u64;
        self.counts.links_closed += event.closed.len() as u64;
        self.trace(|| Event::Move(Box::new(event)));
        for participant in participants {
            self.members[participant as usize].engaged_by = None;
            self.send(participant, ToNode::Commit);
        }
        self.after_commit(id, moment);
        for (id, moment) in waiting {
            self.change(id, moment);
        }
    }
}
