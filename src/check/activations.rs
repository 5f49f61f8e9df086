//! Activations, and the bounds that the adversary has to keep.

use amoebot_protocol::{AmoebotId, event::Phase, operation::Verdict, setup::Concurrency};
use smol_str::SmolStr;

use super::{Checker, Ruling, require};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Activity {
    #[default]
    Inactive,
    Evaluating,
    Executing,
    /// The algorithm was at fault, and the run is ending.
    Halted,
}

impl Checker {
    pub(super) fn activate(&mut self, id: AmoebotId) -> Ruling {
        require!(self[id].activity == Activity::Inactive, Order, "amoebot {id} is active already");
        self.require_flushes_explained(id)?;
        match self.concurrency {
            Concurrency::Sequential => {
                require!(self.active.is_empty(), Adversary, "amoebot {id} starts while another is active")
            }
            Concurrency::Synchronous => require!(
                self.step == Some(Phase::Evaluation),
                Adversary,
                "amoebot {id} starts outside an evaluation phase"
            ),
            Concurrency::Isolated(_) | Concurrency::Asynchronous => {}
        }
        self[id].activity = Activity::Evaluating;
        self.active.insert(id);
        self.findings.coverage.most_active = self.findings.coverage.most_active.max(self.active.len() as u64);
        self.require_isolation(id)
    }

    pub(super) fn require_isolation(&self, id: AmoebotId) -> Ruling {
        if let Concurrency::Isolated(hops) = self.concurrency
            && self.active.contains(&id)
        {
            let world = self.executor.world();
            let close =
                self.active.iter().filter(|other| **other != id && world.is_within(id, **other, hops.into())).min();
            require!(
                close.is_none(),
                Adversary,
                "amoebots {id} and {} are active within {hops} hops of each other",
                close.unwrap_or(&id)
            );
        }
        Ok(())
    }

    pub(super) fn act(&mut self, id: AmoebotId, label: &SmolStr) -> Ruling {
        require!(
            self[id].activity == Activity::Evaluating && self[id].pending.is_none(),
            Order,
            "amoebot {id} starts {label:?} without having evaluated its guards"
        );
        require!(
            self.concurrency != Concurrency::Synchronous || self.step == Some(Phase::Execution),
            Adversary,
            "amoebot {id} acts outside an execution phase"
        );
        self[id].activity = Activity::Executing;
        self.findings.coverage.actions += 1;
        self.rounds.iter_mut().for_each(|rounds| rounds.action_started(id));
        Ok(())
    }

    pub(super) fn choose(&mut self, id: AmoebotId, label: &SmolStr) -> Ruling {
        require!(self[id].activity == Activity::Executing, Order, "amoebot {id} chooses {label:?} outside an action");
        self.serial.as_mut().map_or(Ok(()), |serial| serial.chose(id, label))
    }

    pub(super) fn rest(&mut self, id: AmoebotId, verdict: &Verdict) -> Ruling {
        if matches!(verdict, Verdict::Fault(_)) {
            self[id].activity = Activity::Halted;
            return Ok(());
        }
        let acted = *verdict != Verdict::Disabled;
        let expected = if acted { Activity::Executing } else { Activity::Evaluating };
        require!(self[id].activity == expected && self[id].pending.is_none(), Order, "amoebot {id} rests out of turn");
        self.require_write_applied(id)?;
        if self.concurrency != Concurrency::Asynchronous
            && let Some(sent) = self.unlanded_write(id)
        {
            require!(false, Adversary, "the activation of amoebot {id} ends before its Write has landed"; &sent);
        }
        self[id].activity = Activity::Inactive;
        self.active.remove(&id);
        self.locks_were_kept |= acted && self.holds_locks(id);
        if let Some(rounds) = self.rounds.as_mut().filter(|_| acted) {
            rounds.action_ended(id, &self.executor);
        }
        self.serial.as_mut().map_or(Ok(()), |serial| serial.rested(id))
    }

    pub(super) fn step(&mut self, phase: Phase) -> Ruling {
        require!(self.concurrency == Concurrency::Synchronous, Adversary, "only the synchronous adversary has steps");
        let is_behind = |id: &&AmoebotId| phase == Phase::Evaluation || self[**id].pending.is_some();
        let late = self.active.iter().filter(is_behind).min();
        require!(
            late.is_none(),
            Adversary,
            "the {phase} phase begins before amoebot {} has finished the last one",
            late.unwrap_or(&0)
        );
        self.step = Some(phase);
        Ok(())
    }
}
