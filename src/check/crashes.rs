//! Crashed amoebots. Nothing is required of one, or of what passes between it and a neighbour,
//! since its last events may be missing.

use amoebot_protocol::AmoebotId;

use super::{Checker, Ruling, rarely};

impl Checker {
    pub(super) fn crash(&mut self, id: AmoebotId) -> Ruling {
        self.known(id)?;
        let near = {
            let mut world = self.executor.world_mut();
            self.findings.crashes += u64::from(!world[id].crashed);
            world.crash(id)
        };
        self.active.remove(&id);
        self.rounds.iter_mut().for_each(|rounds| rounds.action_ended(id, &self.executor));
        // An action that a crash cuts in half has no place in a serial order.
        self.serial = None;
        self.changed(&near);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn has_crashed(&self, id: AmoebotId) -> bool {
        self.findings.crashes > 0 && rarely(|| self.known(id).is_ok() && self.executor.world()[id].crashed)
    }
}
