//! Searches layouts, orientations and schedules for a run that fails.

mod draw;
mod saved;
mod shrink;
mod story;
mod trial;

use std::{
    fmt,
    num::NonZero,
    ops::RangeInclusive,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    thread,
    time::Duration,
};

use amoebot_node::library::Library;
use amoebot_protocol::process::Error;
use lattice_server::scenario::Scenario;
use serde::{Deserialize, Serialize};

pub(crate) use self::saved::{Replay, Rerun, is_saved_failure, replay};
use self::{draw::Trials, trial::Bench};
use crate::check::Coverage;

/// The sizes that are tried unless the scenario fixes one.
pub(crate) const USUAL_SIZES: RangeInclusive<usize> = 3..=12;

/// What a search found. `amoebot explore --json` prints exactly this.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Exploration {
    /// The version of this format.
    pub format: u32,
    /// The seed of the search.
    pub seed: u64,
    /// How many runs were made, up to and including the first that failed.
    pub runs: u64,
    /// The hard cases that occurred, if no run failed.
    pub coverage: Option<Coverage>,
    /// The first failure, shrunk.
    pub failure: Option<Counterexample>,
}

/// A run that fails.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Counterexample {
    /// The kind of failure.
    pub symptom: Symptom,
    /// The failure in words.
    pub detail: String,
    /// How many amoebots it takes.
    pub amoebots: usize,
    /// How many messages and steps are held up.
    pub stalls: usize,
    /// The layout, in words.
    pub cast: Vec<String>,
    /// The operations that raced, in order.
    pub story: Vec<String>,
    #[serde(skip)]
    pub(crate) race: story::Race,
    #[serde(skip)]
    saved: Box<saved::Saved>,
}

/// The ways in which a run can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Symptom {
    /// The run terminated without its goal.
    GoalMissed,
    /// A swarm that has to stay connected came apart.
    Disconnected,
    /// A guard or an action panicked or returned an error.
    Fault,
    /// The run did not terminate within its budget.
    Endless,
    /// The emulator broke the model.
    Violation,
}

pub(crate) struct Search<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) library: &'a Library,
    pub(crate) runs: u64,
    /// Overrides the scenario's size.
    pub(crate) sizes: Option<RangeInclusive<usize>>,
    pub(crate) interrupted: &'a AtomicBool,
}

impl Search<'_> {
    /// Works on all cores. The result depends on the seed alone. `progress` gets the runs so far.
    pub(crate) fn explore(&self, mut progress: impl FnMut(u64)) -> Result<Exploration, Error> {
        let trials = Trials::new(self.scenario, self.sizes.clone(), self.library)?;
        let (next, done, first_failure) = (AtomicU64::new(0), AtomicU64::new(0), AtomicU64::new(self.runs));
        let work = |_| -> Result<Coverage, Error> {
            let bench = Bench::new(self.library, &trials.recipe(), self.interrupted)?;
            let mut coverage = Coverage::default();
            loop {
                // Every run before a failure is finished, so the first failure is the same each time.
                let index = next.fetch_add(1, Relaxed);
                if index >= first_failure.load(Relaxed) {
                    return Ok(coverage);
                }
                let result = bench.run(&trials.trial(index)?, None, None)?;
                if self.interrupted.load(Relaxed) {
                    return Ok(coverage);
                }
                done.fetch_add(1, Relaxed);
                coverage.add(result.findings.coverage);
                if result.failure.is_some() {
                    first_failure.fetch_min(index, Relaxed);
                }
            }
        };
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let mut coverage = Coverage::default();
        in_parallel(cores, || progress(done.load(Relaxed)), work)?.into_iter().for_each(|part| coverage.add(part));

        let index = first_failure.into_inner();
        let mut exploration = Exploration {
            format: 1,
            seed: trials.seed(),
            runs: done.into_inner(),
            coverage: Some(coverage),
            failure: None,
        };
        if index < self.runs {
            let smallest = shrink::shrink(self.library, &trials, &trials.trial(index)?, self.interrupted)?;
            // The last run has to be a whole one, even after Ctrl-C.
            let failure =
                Bench::new(self.library, &trials.recipe(), &AtomicBool::new(false))?.recount(&smallest, None)?.1;
            let failure = failure.ok_or_else(|| {
                Error::Broken("a failure did not repeat; does the algorithm keep state outside its memory?".into())
            })?;
            (exploration.runs, exploration.coverage, exploration.failure) = (index + 1, None, Some(failure));
        }
        Ok(exploration)
    }
}

/// Does `work` on so many threads, each with its number, and calls `meanwhile` until they are done.
fn in_parallel<T: Send>(
    threads: usize,
    mut meanwhile: impl FnMut(),
    work: impl Fn(usize) -> Result<T, Error> + Copy + Send,
) -> Result<Vec<T>, Error> {
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|number| scope.spawn(move || work(number))).collect();
        while !workers.iter().all(|worker| worker.is_finished()) {
            meanwhile();
            thread::sleep(Duration::from_millis(10));
        }
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stalls = if self.stalls == 1 { "stall" } else { "stalls" };
        writeln!(f, "A failure with {} amoebots and {} {stalls}:\n", self.amoebots, self.stalls)?;
        self.cast.iter().try_for_each(|line| writeln!(f, "  {line}"))?;
        writeln!(f)?;
        self.story.iter().zip(1..).try_for_each(|(line, number)| writeln!(f, "{number:>3}. {line}"))
    }
}
