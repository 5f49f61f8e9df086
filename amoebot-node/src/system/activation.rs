//! The life of an activation: sleeping, waking, waiting for the adversary, and resting.

use std::mem;

use amoebot_protocol::{
    control::ToServer,
    event::Event,
    operation::Verdict,
    peer::{Kind, PeerMessage},
    value::{SHAPE, VariableSet},
};
use rand::Rng;
use smol_str::SmolStr;

use super::{Call, Core};
use crate::host::FOREIGN_AWAIT;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Unstarted,
    /// Disabled, until something that the guards looked at changes.
    Asleep,
    /// Perhaps enabled; it will look at `Core::due`.
    Due,
    /// Perhaps enabled, and waiting for the adversary.
    Wanting,
    Granted,
    Evaluating,
    Executing,
    /// The action has ended, but its Writes are still on their way.
    Landing,
    Stopped,
}

pub(super) enum Step {
    Start { lot: usize },
    Resume,
}

/// What the guards have looked at in this activation, and whether any of it has changed since.
#[derive(Default)]
pub(super) struct Interest {
    own: VariableSet,
    /// A bit for each port label.
    ports: u64,
    shapes: bool,
    /// Kept apart, since a guard may look at the shapes in a snapshot long after taking it.
    shapes_changed: bool,
    stale: bool,
}

impl Interest {
    pub(super) fn look_at_own(&mut self, variables: VariableSet) {
        self.own = self.own.union(variables);
    }

    pub(super) fn look_at_ports(&mut self, labels: u64) {
        self.ports |= labels;
        self.look_at_own(VariableSet::of(SHAPE));
    }

    pub(super) fn look_at_shapes(&mut self) {
        self.shapes = true;
    }

    pub(super) fn own_changed(&mut self, variables: VariableSet) {
        self.stale |= self.own.meets(variables);
    }

    pub(super) fn ports_changed(&mut self, labels: u64, shapes: bool) {
        self.stale |= self.ports & labels != 0;
        self.shapes_changed |= shapes && self.ports != 0;
    }

    pub(super) fn neighbour_changed(&mut self) {
        self.stale = true;
    }

    pub(super) fn is_stale(&self) -> bool {
        self.stale || (self.shapes && self.shapes_changed)
    }
}

impl Core {
    pub(super) fn start(&mut self) {
        // The adversary takes every amoebot to want its first activation.
        if self.gates.activation { self.phase = Phase::Wanting } else { self.schedule() }
    }

    pub(super) fn wake_if_stale(&mut self) {
        if self.phase == Phase::Asleep && self.interest.is_stale() {
            self.schedule();
        }
    }

    fn schedule(&mut self) {
        (self.phase, self.due) = (Phase::Due, self.now + self.delay(Kind::Activation, None).0);
    }

    /// What the algorithm is to do next, if anything. Timed waits end only if `is_timeout`.
    #[inline(always)]
    pub(super) fn next_step(&mut self, is_timeout: bool, choices: usize) -> Option<Step> {
        if self.change.is_some() {
            return None;
        }
        match self.phase {
            Phase::Due if is_timeout && self.due <= self.now && (self.gates.activation || self.is_held) => {
                self.phase = Phase::Wanting;
                self.tell(ToServer::Want);
                None
            }
            Phase::Due if is_timeout && self.due <= self.now => Some(self.activate(choices)),
            Phase::Granted => Some(self.activate(choices)),
            Phase::Evaluating | Phase::Executing => {
                if is_timeout {
                    self.end_wait();
                }
                (self.phase != Phase::Stopped && self.has_reply()).then_some(Step::Resume)
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn activate(&mut self, choices: usize) -> Step {
        self.phase = Phase::Evaluating;
        self.interest = Interest::default();
        for link in &mut self.links {
            link.watching = VariableSet::EMPTY;
            link.unlanded = false;
        }
        self.trace(|| Event::Activate);
        Step::Start { lot: if choices > 1 { self.random.get().random_range(0..choices) } else { 0 } }
    }

    pub(super) fn guard_held(&mut self, label: &'static str) {
        self.call = Call::Gated(label);
        if self.gates.action { self.tell(ToServer::Enabled) } else { self.execute() }
    }

    pub(super) fn execute(&mut self) {
        let Call::Gated(label) = self.call else {
            return self.trouble("the server released an action that was not waiting".into());
        };
        self.call = Call::Released;
        self.phase = Phase::Executing;
        self.tally.actions += 1;
        self.outbox.actions += 1;
        self.trace(|| Event::Act(SmolStr::new_static(label)));
    }

    /// The algorithm is pending; only an operation may be the reason.
    pub(super) fn expect_blocked(&mut self) {
        if self.phase != Phase::Stopped && (matches!(self.call, Call::None) || self.has_reply()) {
            self.fault(FOREIGN_AWAIT.into());
        }
    }

    pub(super) fn conclude(&mut self, verdict: Verdict) {
        match verdict {
            _ if self.phase == Phase::Stopped => return,
            Verdict::Fault(cause) => return self.fault(cause),
            _ if !matches!(self.call, Call::None) => {
                return self.fault("the algorithm abandoned an operation in progress".into());
            }
            Verdict::Failed(_) => self.tally.failed_actions += 1,
            Verdict::Disabled | Verdict::Done => {}
        }
        self.locks.iter_mut().for_each(|locks| locks.keep());
        self.pass_lock_messages();
        for index in 0..self.links.len() {
            self.links[index].unlanded &= self.gates.activation;
            if self.links[index].unlanded {
                self.enqueue(index, PeerMessage::Landing);
            }
        }
        (self.phase, self.verdict) = (Phase::Landing, verdict);
        self.rest_if_landed();
    }

    pub(super) fn rest_if_landed(&mut self) {
        if self.phase != Phase::Landing || self.change.is_some() || self.links.iter().any(|link| link.unlanded) {
            return;
        }
        self.phase = Phase::Asleep;
        let verdict = mem::replace(&mut self.verdict, Verdict::Disabled);
        let acted = verdict != Verdict::Disabled;
        self.trace(|| Event::Rest(verdict));
        if self.gates.activation {
            self.tell(ToServer::Rested { acted });
        }
        if acted || self.interest.is_stale() {
            self.schedule();
        }
    }
}
