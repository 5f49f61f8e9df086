//! The adversaries of the paper's Table 1: who may be active together, and who has to get a turn.
//!
//! The fair asynchronous adversary needs nothing of this: each amoebot starts when it is woken.

use std::{collections::BTreeSet, mem};

use amoebot_protocol::{
    AmoebotId,
    control::{Gates, ToNode},
    event::{Event, Outcome, Phase},
    random::{Generator, Stream},
    setup::{Concurrency, Fairness, Setup},
};
use rand::{Rng, seq::index::sample};

use super::{Breach, Server};
use crate::report::Ending;

pub(super) struct Adversary {
    concurrency: Concurrency,
    fairness: Fairness,
    random: Generator,
    amoebots: Vec<Standing>,
    /// Those that want a turn, by rank. The unfair adversary's victims wait apart.
    queue: BTreeSet<(u64, AmoebotId)>,
    starved: BTreeSet<(u64, AmoebotId)>,
    active: Vec<AmoebotId>,
    turns: u64,
    /// Set while a victim has its turn because nobody else could act.
    is_last_resort: bool,

    /// Under `Isolated`: how far apart two must be to start, and who has not been tried since it could.
    isolation: u64,
    untried: Vec<AmoebotId>,
    /// Under `Synchronous`: how many are still evaluating, and who has been found enabled.
    evaluating: usize,
    enabled: Vec<AmoebotId>,

    actions_left: Option<u64>,
    has_denied: bool,
}

#[derive(Clone, Default)]
struct Standing {
    is_victim: bool,
    state: State,
    last_action: u64,
    /// Those that found this amoebot too close.
    keeps_waiting: Vec<AmoebotId>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Resting,
    Wanting {
        rank: u64,
    },
    Evaluating,
    Enabled,
    Crashed,
}

impl Adversary {
    pub(super) fn new(setup: &Setup, stationary: bool) -> Self {
        let size = setup.placements.len();
        let mut adversary = Self {
            concurrency: setup.concurrency,
            fairness: setup.fairness,
            random: Stream::Adversary.of(setup.seed),
            amoebots: vec![Standing::default(); size],
            queue: BTreeSet::new(),
            starved: BTreeSet::new(),
            active: Vec::new(),
            turns: 0,
            is_last_resort: false,
            // Two active amoebots can each expand one hop towards the other.
            isolation: if let Concurrency::Isolated(hops) = setup.concurrency {
                u64::from(hops) + if stationary { 0 } else { 2 }
            } else {
                0
            },
            untried: Vec::new(),
            evaluating: 0,
            enabled: Vec::new(),
            actions_left: setup.max_actions,
            has_denied: false,
        };
        for victim in victims(setup, &mut adversary.random) {
            adversary.amoebots[victim].is_victim = true;
        }
        (0..size).for_each(|id| adversary.enqueue(id as AmoebotId));
        adversary
    }

    pub(super) fn gates(&self, id: AmoebotId) -> Gates {
        Gates {
            activation: self.concurrency != Concurrency::Asynchronous || self.amoebots[id as usize].is_victim,
            action: self.concurrency == Concurrency::Synchronous || self.actions_left.is_some(),
        }
    }

    fn dequeue(&mut self, rank: u64, id: AmoebotId) {
        self.queue.remove(&(rank, id));
        self.starved.remove(&(rank, id));
    }

    fn enqueue(&mut self, id: AmoebotId) {
        // A wish that crossed an activation is met by that activation.
        if !self.gates(id).activation || self.amoebots[id as usize].state != State::Resting {
            return;
        }
        let size = self.amoebots.len() as u64;
        let standing = &mut self.amoebots[id as usize];
        let rank = match self.fairness {
            Fairness::Strong => standing.last_action,
            // Random, but behind everyone who has waited for long.
            Fairness::Weak | Fairness::Unfair => self.turns + self.random.random_range(0..=2 * size),
        };
        standing.state = State::Wanting { rank };
        if standing.is_victim {
            self.starved.insert((rank, id));
        } else {
            self.queue.insert((rank, id));
            self.untried.extend(Some(id).filter(|_| self.isolation > 0));
        }
    }
}

/// The amoebots that an unfair adversary starves: a quarter of them, and none under a fair one.
pub fn victims(setup: &Setup, random: &mut Generator) -> Vec<usize> {
    let size = setup.placements.len();
    if setup.fairness == Fairness::Unfair { sample(random, size, size.div_ceil(4)).into_vec() } else { Vec::new() }
}

impl Server {
    pub(super) fn take_want(&mut self, from: AmoebotId) -> Result<(), Breach> {
        if self.adversary.gates(from).activation {
            self.adversary.enqueue(from);
            self.schedule();
        } else if self.steering.has_paused {
            self.hold(from);
        } else {
            return Err("it asked for a turn that it does not need");
        }
        Ok(())
    }

    pub(super) fn take_enabled(&mut self, from: AmoebotId) -> Result<(), Breach> {
        let adversary = &mut self.adversary;
        if adversary.concurrency != Concurrency::Synchronous {
            self.execute(from);
        } else if mem::replace(&mut adversary.amoebots[from as usize].state, State::Enabled) == State::Evaluating {
            adversary.enabled.push(from);
            self.end_evaluation();
        } else {
            return Err("it was enabled outside a step");
        }
        Ok(())
    }

    pub(super) fn take_rested(&mut self, from: AmoebotId, acted: bool) -> Result<(), Breach> {
        let adversary = &mut self.adversary;
        let position = adversary.active.iter().position(|active| *active == from).ok_or("it rested without a turn")?;
        adversary.active.swap_remove(position);
        let standing = &mut adversary.amoebots[from as usize];
        let was_evaluating = mem::take(&mut standing.state) == State::Evaluating;
        adversary.untried.append(&mut standing.keeps_waiting);
        if acted {
            standing.last_action = adversary.turns;
        }
        if acted && adversary.fairness == Fairness::Strong {
            // The action may have enabled anyone within two hops for just this moment. They get
            // their chance now, before their wake-ups arrive and the moment has passed.
            let near = self.lattice.neighbours(from).chain([from]);
            near.flat_map(|id| self.lattice.neighbours(id).chain([id])).for_each(|id| adversary.enqueue(id));
        }
        let is_still_quiescent = mem::take(&mut adversary.is_last_resort) && !acted;
        if was_evaluating && adversary.concurrency == Concurrency::Synchronous {
            self.end_evaluation();
        }
        if is_still_quiescent {
            self.activate_victim();
        }
        self.schedule();
        Ok(())
    }

    /// A crashed amoebot ends the turn that it has, and never gets another.
    pub(super) fn retire_from_turns(&mut self, id: AmoebotId) {
        self.steering.forget(id);
        let adversary = &mut self.adversary;
        adversary.is_last_resort = false;
        adversary.enabled.retain(|enabled| *enabled != id);
        adversary.active.retain(|active| *active != id);
        let standing = &mut adversary.amoebots[id as usize];
        adversary.untried.append(&mut standing.keeps_waiting);
        match mem::replace(&mut standing.state, State::Crashed) {
            State::Wanting { rank } => adversary.dequeue(rank, id),
            State::Evaluating if adversary.concurrency == Concurrency::Synchronous => self.end_evaluation(),
            _ => {}
        }
        if matches!(self.stage, super::Stage::Running) {
            self.schedule();
        }
    }

    /// Nothing can happen unless the adversary gives a turn that it has been withholding.
    pub(super) fn on_quiescence(&mut self) {
        if self.steering.holds_anyone() || !self.adversary.queue.is_empty() && self.steering.is_paused() {
            self.stand_still();
        } else if self.adversary.has_denied {
            self.stop(Ending::of(Outcome::Limit));
        } else if self.adversary.starved.is_empty() {
            self.stop(Ending::of(Outcome::Terminated));
        } else if !self.activate_victim() {
            self.stand_still();
        }
    }

    /// Says whether one was activated.
    fn activate_victim(&mut self) -> bool {
        let Some(&(_, victim)) = self.adversary.starved.first().filter(|_| self.steering.allows_turn()) else {
            return false;
        };
        self.adversary.is_last_resort = true;
        self.activate_together(&[victim]);
        true
    }

    /// Gives every turn that the concurrency variant allows now.
    pub(super) fn schedule(&mut self) {
        let adversary = &mut self.adversary;
        let Some(&(_, first)) = adversary.queue.first() else { return };
        match adversary.concurrency {
            Concurrency::Isolated(_) => self.schedule_isolated(),
            _ if !adversary.active.is_empty() || !self.steering.allows_turn() => {}
            Concurrency::Synchronous => {
                let takes_all = adversary.fairness == Fairness::Strong;
                let wanting = adversary.queue.iter().map(|(_, id)| *id);
                let chosen: Vec<_> =
                    wanting.filter(|id| *id == first || takes_all || adversary.random.random_ratio(3, 4)).collect();
                self.activate_together(&chosen);
            }
            Concurrency::Sequential | Concurrency::Asynchronous => self.activate_together(&[first]),
        }
    }

    fn schedule_isolated(&mut self) {
        let is_close = |server: &Self, a, b| a != b && server.lattice.is_within(a, b, server.adversary.isolation);
        let obstacle =
            |server: &Self, id| server.adversary.active.iter().copied().find(|active| is_close(server, id, *active));
        while let Some(&(_, first)) = self.adversary.queue.first().filter(|(_, first)| obstacle(self, *first).is_none())
        {
            if !self.steering.allows_turn() {
                return;
            }
            self.activate_together(&[first]);
        }
        if self.steering.is_paused() {
            return;
        }
        for id in mem::take(&mut self.adversary.untried) {
            if !matches!(self.adversary.amoebots[id as usize].state, State::Wanting { .. }) {
                continue;
            }
            // Nobody starts near the first in line, or those round it could keep it out for ever.
            let first = self.adversary.queue.first().map(|(_, first)| *first);
            match obstacle(self, id).or(first.filter(|first| is_close(self, id, *first))) {
                Some(obstacle) => self.adversary.amoebots[obstacle as usize].keeps_waiting.push(id),
                None => self.activate_together(&[id]),
            }
        }
    }

    fn activate_together(&mut self, chosen: &[AmoebotId]) {
        if self.adversary.concurrency == Concurrency::Synchronous {
            self.adversary.evaluating = chosen.len();
            self.trace(|| Event::Step(Phase::Evaluation));
        }
        for &id in chosen {
            let adversary = &mut self.adversary;
            if let State::Wanting { rank } = mem::replace(&mut adversary.amoebots[id as usize].state, State::Evaluating)
            {
                adversary.dequeue(rank, id);
            }
            adversary.active.push(id);
            adversary.turns += 1;
            self.send(id, ToNode::Activate);
        }
        self.disturb();
    }

    fn end_evaluation(&mut self) {
        self.adversary.evaluating -= 1;
        if self.adversary.evaluating == 0 && !self.adversary.enabled.is_empty() {
            self.trace(|| Event::Step(Phase::Execution));
            mem::take(&mut self.adversary.enabled).into_iter().for_each(|id| self.execute(id));
        }
    }

    /// Lets an action start, unless `--max-actions` have.
    fn execute(&mut self, id: AmoebotId) {
        match &mut self.adversary.actions_left {
            Some(0) => self.adversary.has_denied = true,
            left => {
                *left = left.map(|left| left - 1);
                self.send(id, ToNode::Execute);
                self.disturb();
            }
        }
    }
}
