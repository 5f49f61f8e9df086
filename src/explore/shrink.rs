//! Makes a failure small: few amoebots, then a plain setup, then few stalls.

use std::{io, sync::atomic::Ordering::Relaxed};

use amoebot_protocol::{
    delay::{Delay, Span},
    event::Event,
    process::Error,
    random::{Generator, Stream},
    setup::Chirality,
    timing::{Stall, Timing},
    trace::{Record, Sink},
};
use lattice_server::scenario::Plan;
use rand::Rng;

use super::{
    Symptom,
    draw::{LONG_STALL, Space, rare_stalls},
    trial::{Bench, Trial},
};

/// The events that each stage may simulate. Counting these, not seconds, keeps the result repeatable.
const EFFORT: u64 = 4_000_000;
const FRESH_LAYOUTS: usize = 400;
const FRESH_SCHEDULES: usize = 60;
const SPARSE_SCHEDULES: usize = 600;

struct Shrinker<'a> {
    bench: &'a Bench<'a>,
    space: &'a Space,
    best: Trial,
    /// A fault of the emulator must not be traded for one of the algorithm, nor the other way round.
    is_violation: bool,
    random: Generator,
    effort: u64,
}

pub(super) fn shrink(bench: &Bench<'_>, space: &Space, trial: Trial) -> Result<Trial, Error> {
    let is_violation = matches!(bench.run(&trial, None, None)?.failure, Some((Symptom::Violation, _)));
    let mut shrinker =
        Shrinker { bench, space, random: Stream::Search.of(trial.setup.seed), best: trial, is_violation, effort: 0 };
    let stages = [
        Shrinker::find_smaller_layout,
        Shrinker::remove_amoebots,
        Shrinker::find_sparse_schedule,
        Shrinker::remove_stalls,
        Shrinker::simplify,
    ];
    for stage in stages {
        shrinker.effort = EFFORT;
        stage(&mut shrinker);
    }
    Ok(shrinker.best)
}

struct Stalls(Vec<Stall>);

impl Sink for Stalls {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        if let Event::Stall(stall) = record.event {
            self.0.push(stall);
        }
        Ok(())
    }
}

impl Shrinker<'_> {
    fn is_spent(&self) -> bool {
        self.effort == 0 || self.bench.interrupted.load(Relaxed)
    }

    /// The trial with every delay that it drew written out as a stall, if it fails.
    fn fails(&mut self, mut trial: Trial) -> Option<Trial> {
        if self.is_spent() {
            return None;
        }
        let mut stalls = Stalls(Vec::new());
        let result = self.bench.run(&trial, None, Some(&mut stalls)).ok()?;
        self.effort = self.effort.saturating_sub(result.findings.events);
        result.failure.filter(|(symptom, _)| (*symptom == Symptom::Violation) == self.is_violation)?;
        trial.setup.timing = Timing { stalls: stalls.0, ..Timing::default() };
        Some(trial)
    }

    /// Keeps `trial` if it fails.
    fn adopt(&mut self, trial: Trial) -> bool {
        self.fails(trial).map(|trial| self.best = trial).is_some()
    }

    fn adopt_changed(&mut self, change: impl FnOnce(&mut Trial)) -> bool {
        let mut trial = self.best.clone();
        change(&mut trial);
        trial != self.best && self.adopt(trial)
    }

    fn find_smaller_layout(&mut self) {
        for size in (1..self.best.setup.placements.len()).filter(|_| self.space.has_free_layout()) {
            for _ in 0..FRESH_LAYOUTS {
                if self.is_spent()
                    || self.space.trial_of_size(size, &mut self.random).is_ok_and(|trial| self.adopt(trial))
                {
                    return;
                }
            }
        }
    }

    fn remove_amoebots(&mut self) {
        while (0..self.best.setup.placements.len()).rev().any(|index| self.remove_amoebot(index)) {}
    }

    /// A schedule rarely survives the loss of an amoebot, so the smaller layout gets new ones.
    fn remove_amoebot(&mut self, index: usize) -> bool {
        let mut smaller = self.best.clone();
        let declaration = &self.bench.program.declaration;
        let is_needed = smaller.setup.placements.remove(index).seed && declaration.needs_seed();
        if is_needed
            || self.is_spent()
            || Plan::new(smaller.setup.clone()).and_then(|plan| plan.admit(declaration)).is_err()
        {
            return false;
        }
        (0..FRESH_SCHEDULES).any(|_| {
            let mut trial = smaller.clone();
            (trial.setup.timing, trial.setup.seed) = (Timing::default(), self.random.random_range(0..1 << 53));
            self.space.draw_adversary(&mut trial, &mut self.random);
            self.adopt(trial)
        })
    }

    /// Looks for a schedule with no delay but a few long stalls, which is the easiest to read.
    fn find_sparse_schedule(&mut self) {
        self.adopt(self.best.clone());
        let mut plain = self.best.clone();
        (plain.setup.timing, plain.options.server_delay) = (Timing::default(), Delay::default());
        for attempt in 0..SPARSE_SCHEDULES {
            let mut trial = plain.clone();
            // Some races need movements that take time.
            if attempt < SPARSE_SCHEDULES / 2 {
                trial.setup.move_time = Delay::default();
            }
            if attempt > 0 {
                trial.setup.seed = self.random.random_range(0..1 << 53);
                let chance = 0.002 * f64::from(1 << (attempt % 6));
                trial.setup.timing.rules.extend(rare_stalls(
                    chance,
                    Delay::Uniform(Span(0), Span(LONG_STALL)),
                    &mut self.random,
                ));
            }
            if let Some(trial) =
                self.fails(trial).filter(|trial| trial.setup.timing.stalls.len() <= self.best.setup.timing.stalls.len())
            {
                self.best = trial;
                if self.best.setup.timing.stalls.len() <= 2 {
                    return;
                }
            }
        }
    }

    /// Drops ever smaller runs of stalls.
    fn remove_stalls(&mut self) {
        let count = |shrinker: &Self| shrinker.best.setup.timing.stalls.len();
        let mut chunk = count(self);
        while chunk > 0 && !self.is_spent() {
            let (before, mut start) = (count(self), 0);
            while start < count(self) && !self.is_spent() {
                let end = (start + chunk).min(count(self));
                if !self.adopt_changed(|trial| drop(trial.setup.timing.stalls.drain(start..end))) {
                    start = end;
                }
            }
            if chunk > 1 || count(self) == before {
                chunk /= 2;
            }
        }
    }

    fn simplify(&mut self) {
        self.adopt_changed(|trial| trial.options.server_delay = Delay::default());
        self.adopt_changed(|trial| trial.setup.move_time = Delay::default());
        self.adopt_changed(|trial| {
            trial
                .setup
                .placements
                .iter_mut()
                .for_each(|placement| (placement.direction, placement.chirality) = (0, Chirality::Ccw));
        });
        self.remove_stalls();
        for index in 0..self.best.setup.timing.stalls.len() {
            let round = |trial: &mut Trial, unit: u64| {
                let stall = trial.setup.timing.stalls.get_mut(index).into_iter();
                stall.for_each(|stall| {
                    (stall.wait, stall.travel) = ((stall.wait + stall.travel).next_multiple_of(unit), 0)
                });
            };
            if !self.adopt_changed(|trial| round(trial, LONG_STALL)) {
                self.adopt_changed(|trial| round(trial, 1000));
            }
        }
    }
}
