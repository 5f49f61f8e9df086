//! Makes a failure small: few amoebots, then a plain setup, then few stalls.

use std::{
    collections::BTreeSet,
    io,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use amoebot_node::library::Library;
use amoebot_protocol::{
    delay::Delay,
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
    draw::{LONG_STALL, Trials, long_stalls},
    trial::{Bench, Trial},
};

/// The events that a stage may simulate. Counting these, not seconds, keeps the result repeatable.
const EFFORT: u64 = 600_000;
/// A long failure needs at least so many of its own length instead.
const LEAST_RUNS: u64 = 20;
/// A story with more amoebots is hard to follow, which is worth a far longer search.
const READABLE: usize = 6;
/// Not the number of cores, on which the result must not depend.
const ATTEMPTS: usize = 2;
const FRESH_SCHEDULES: usize = 25;
const SPARSE_SCHEDULES: usize = 400;

struct Shrinker<'a> {
    bench: &'a Bench<'a>,
    trials: &'a Trials,
    best: Trial,
    /// A fault of the emulator must not be traded for one of the algorithm, nor the other way round.
    is_violation: bool,
    random: Generator,
    effort: u64,
}

/// Luck matters, so this makes several attempts side by side, and keeps the smallest result.
pub(super) fn shrink(
    library: &Library,
    trials: &Trials,
    trial: &Trial,
    interrupted: &AtomicBool,
) -> Result<Trial, Error> {
    let attempts = super::in_parallel(
        ATTEMPTS,
        || {},
        |attempt| {
            shrink_once(&Bench::new(library, &trials.recipe(), interrupted)?, trials, trial.clone(), attempt as u64)
        },
    )?;
    let smallest =
        attempts.into_iter().min_by_key(|trial| (trial.setup.placements.len(), trial.setup.timing.stalls.len()));
    Ok(smallest.expect("there is an attempt"))
}

fn shrink_once(bench: &Bench<'_>, trials: &Trials, trial: Trial, attempt: u64) -> Result<Trial, Error> {
    let first = bench.run(&trial, None, None)?;
    let is_violation = matches!(first.failure, Some((Symptom::Violation, _)));
    let random = Stream::Search.of(trial.setup.seed + attempt);
    let mut shrinker = Shrinker { bench, trials, random, best: trial, is_violation, effort: 0 };
    let stages = [
        Shrinker::remove_stalls,
        Shrinker::remove_amoebots,
        Shrinker::find_smaller_layout,
        Shrinker::remove_amoebots,
        Shrinker::find_sparse_schedule,
        Shrinker::remove_stalls,
        Shrinker::simplify,
    ];
    for stage in stages {
        shrinker.effort = EFFORT.max(LEAST_RUNS * first.findings.events);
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

    /// Removing amoebots one at a time can get stuck far above the smallest layout that fails.
    fn find_smaller_layout(&mut self) {
        let size = self.best.setup.placements.len();
        if size <= 2 || !self.trials.has_free_layout() {
            return;
        }
        self.effort *= if size > READABLE { 10 } else { 1 };
        while !self.is_spent() {
            let smaller = self.random.random_range(2..size.min(READABLE + 1));
            // Also an attempt that the scenario's rules forbid has to bring the end nearer.
            self.effort = self.effort.saturating_sub(100);
            if self.trials.trial_of_size(smaller, &mut self.random).is_ok_and(|trial| self.adopt(trial)) {
                return;
            }
        }
    }

    fn remove_amoebots(&mut self) {
        while (0..self.best.setup.placements.len()).rev().any(|index| self.remove_amoebot(index)) {}
    }

    /// A schedule survives only the loss of a bystander, so the smaller layout also gets new ones.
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
        smaller.setup.crashes.retain(|crash| crash.amoebot as usize != index);
        smaller.setup.crashes.iter_mut().for_each(|crash| crash.amoebot -= u32::from(crash.amoebot as usize > index));
        let stalls = &mut smaller.setup.timing.stalls;
        stalls.retain(|stall| stall.amoebot as usize != index);
        stalls.iter_mut().for_each(|stall| stall.amoebot -= u32::from(stall.amoebot as usize > index));
        self.adopt(smaller.clone())
            || (0..FRESH_SCHEDULES).any(|_| {
                let mut trial = smaller.clone();
                (trial.setup.timing, trial.setup.seed) = (Timing::default(), self.random.random_range(0..1 << 53));
                self.trials.draw_adversary(&mut trial, &mut self.random);
                self.adopt(trial)
            })
    }

    /// Looks for a schedule with no delay but a few long stalls, which is the easiest to read.
    fn find_sparse_schedule(&mut self) {
        let mut plain = self.best.clone();
        (plain.setup.timing, plain.options.server_delay) = (Timing::default(), Delay::default());
        for attempt in 0..SPARSE_SCHEDULES {
            if self.best.setup.timing.stalls.len() <= 1 && attempt > 0 {
                return;
            }
            let mut trial = plain.clone();
            // Some races need movements that take time.
            if attempt % 3 < 2 {
                trial.setup.move_time = Delay::default();
            }
            if attempt > 0 {
                trial.setup.seed = self.random.random_range(0..1 << 53);

                trial.setup.timing.rules = long_stalls(&mut self.random);
            }
            if let Some(trial) = self.fails(trial) {
                let earlier = std::mem::replace(&mut self.best, trial);
                self.remove_stalls();
                if earlier.setup.timing.stalls.len() < self.best.setup.timing.stalls.len() {
                    self.best = earlier;
                }
            }
        }
    }

    /// Drops the short stalls, then whole kinds, then ever smaller runs of those that are left.
    fn remove_stalls(&mut self) {
        self.adopt(self.best.clone());
        for least in [LONG_STALL / 4, LONG_STALL / 16, LONG_STALL / 64] {
            self.adopt_changed(|trial| trial.setup.timing.stalls.retain(|stall| stall.wait + stall.travel >= least));
        }
        for kind in BTreeSet::from_iter(self.best.setup.timing.stalls.iter().map(|stall| stall.kind)) {
            self.adopt_changed(|trial| trial.setup.timing.stalls.retain(|stall| stall.kind != kind));
        }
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
