//! Lock sets: held from the return of a Lock until an Unlock is called or the two part.

use amoebot_protocol::{AmoebotId, operation::Locked, trace::Record};

use super::{Checker, Ruling, require};
use crate::world::Group;

impl Checker {
    /// The neighbours of `id` that a lock set names, and `id` itself if the set does.
    fn members(&self, id: AmoebotId, locked: &Locked) -> Group {
        let mut members = self.executor.world().neighbours(id);
        members.retain(|neighbour| self.link_to(id, *neighbour).is_some_and(|link| locked.links.contains(&link)));
        members.extend(locked.own.then_some(id));
        members
    }

    pub(super) fn lock(&mut self, id: AmoebotId, call: &Record, locked: &Locked) -> Ruling {
        let members = self.members(id, locked);
        require!(members.len() == locked.links.len() + 1, Lock, "the lock set of amoebot {id} lacks the caller, or names a stranger"; call);
        for persistent in self.members(id, &Locked { own: true, links: self[id].links_at_lock.clone() }) {
            require!(members.contains(&persistent) || self.has_crashed(persistent), Lock, "amoebot {id} has not locked its persistent neighbour {persistent}"; call);
        }
        let mut world = self.executor.world_mut();
        for &member in &members {
            if !world[member].crashed
                && let Some(holder) = world[member].holder.replace(id)
            {
                require!(false, Lock, "amoebot {member} is in the lock sets of both {holder} and {id}"; call);
            }
        }
        self.findings.coverage.locks += 1;
        self.serial.iter_mut().for_each(|serial| serial.locked(id, members.clone(), call));
        Ok(())
    }

    pub(super) fn unlock(&mut self, id: AmoebotId, locked: &Locked) {
        for member in self.members(id, locked) {
            self.executor.world_mut()[member].holder.take_if(|holder| *holder == id);
        }
    }

    pub(super) fn lapse_locks(&mut self, near: &[AmoebotId]) {
        let mut world = self.executor.world_mut();
        for &member in near {
            if world[member]
                .holder
                .is_some_and(|holder| holder != member && !world.neighbours(member).contains(&holder))
            {
                world[member].holder = None;
            }
        }
    }

    pub(super) fn holds_locks(&self, id: AmoebotId) -> bool {
        let world = self.executor.world();
        self.findings.coverage.locks > 0
            && world.near(world[id].sites()).iter().any(|member| world[*member].holder == Some(id))
    }
}
