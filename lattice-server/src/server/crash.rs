//! Lost nodes and scheduled crashes: the run ends, or the body stays behind as a crashed amoebot.

use amoebot_protocol::{
    AmoebotId, Micros,
    control::{Final, ToNode},
    event::{Event, Outcome},
    setup::OnLoss,
};

use super::{Server, Stage};
use crate::report::Ending;

impl Server {
    /// A node has gone or does not answer. `cause` names it.
    pub fn lose(&mut self, now: Micros, id: AmoebotId, cause: String) {
        self.now = now;
        if self.members[id as usize].last_word.is_some() {
            return;
        }
        if self.on_loss == OnLoss::Freeze && !self.is_stopping() {
            return self.freeze(id, None);
        }
        self.stop(Ending::broken(cause.clone()));
        // The launcher may have noticed first, knowing less; and a run that ended well now has a gap.
        if let Stage::Stopping { ending, .. } = &mut self.stage
            && !std::mem::replace(&mut self.has_named_a_loss, true)
            && self.on_loss == OnLoss::Abort
            && (ending.is_broken() || matches!(ending.outcome, Outcome::Terminated | Outcome::Limit))
        {
            *ending = Ending::broken(cause);
        }
        self.take_last_word(id, None);
    }

    pub fn has_crashed(&self, id: AmoebotId) -> bool {
        self.members[id as usize].crashed
    }

    /// Stops the amoebots whose time has come. Each counts as crashed once its last word is in.
    pub(super) fn crash_on_schedule(&mut self) {
        while let Some(crash) = self.crashes.pop_if(|crash| crash.at.0 <= self.now) {
            if self.on_loss == OnLoss::Abort {
                return self.stop(Ending::broken(crash.abort_message()));
            }
            if self.members.get(crash.amoebot as usize).is_some_and(|member| !member.crashed && !member.doomed) {
                self.members[crash.amoebot as usize].doomed = true;
                self.send(crash.amoebot, ToNode::Stop);
                self.disturb();
            }
        }
    }

    /// Answers for the amoebot wherever it is awaited. A movement that has begun runs to its end.
    pub(super) fn freeze(&mut self, id: AmoebotId, last_word: Option<Final>) {
        let member = &mut self.members[id as usize];
        (member.crashed, member.last_word) = (true, Some(last_word));
        self.trace(|| Event::Crash(id));
        // A change that is not yet committed may be closing a link that the lattice has forgotten.
        let in_same_change = self.members[id as usize].engaged_by.and_then(|mover| self.changes.get(&mover));
        let mut told: Vec<_> = self
            .lattice
            .neighbours(id)
            .chain(in_same_change.into_iter().flat_map(|change| change.participants.clone()))
            .collect();
        told.sort_unstable();
        told.dedup();
        for neighbour in told {
            self.send(neighbour, ToNode::Crashed { peer: id, is_moving: self.members[neighbour as usize].moving });
        }
        self.disturb();
        self.retire_from_turns(id);
        // Each fails only if the amoebot did not owe that answer.
        let _ = (self.take_prepared(id), self.take_passive(id, 0, 0));
        if self.members.iter().all(|member| member.crashed) {
            self.stop(Ending::broken("every amoebot has crashed".into()));
        }
    }
}
