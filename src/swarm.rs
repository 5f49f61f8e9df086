//! Starts swarms from a program.

use std::{
    fmt::Display,
    future::pending,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    sync::atomic::AtomicBool,
};

use amoebot_node::{algorithm::Algorithm, library::Library};
use amoebot_protocol::{
    process::{self, Error},
    trace::Engine,
};

use lattice_server::{
    layout::Position,
    report::Report,
    scenario::{self, Outputs, Scenario},
};

use crate::{
    check::{self, Depth, Findings},
    conventions::{self, Conventions},
    engine::{Job, Observers, setting},
    explore::{Exploration, Search},
    launch::{self, Order},
};

/// A swarm to run, simulate or explore. It starts with the defaults of `amoebot run`.
///
/// A setting that is wrong shows as an error when the swarm is used. Nothing is printed.
///
/// ```
/// use amoebot::{Outcome, Swarm};
///
/// let swarm = Swarm::new().positions([(0, 0), (-1, 1), (-2, 1)]).seed(7).set("delay", "0..1ms");
/// assert_eq!(swarm.run()?.outcome, Outcome::Terminated);
/// assert_eq!(swarm.explore(50, None)?.failure, None);
/// # Ok::<(), amoebot::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Swarm {
    settings: Result<(Scenario, Outputs), Error>,
    library: Library,
    executable: Option<PathBuf>,
}

impl Default for Swarm {
    fn default() -> Self {
        Self::new()
    }
}

impl Swarm {
    /// `hexagon` on a blob of 19 amoebots, with a random seed.
    pub fn new() -> Self {
        Self { settings: Ok(Default::default()), library: Library::built_in(), executable: None }
    }

    /// Sets what the flag `--name` does: `set("delay", "0..5ms")`, `set("framework", true)`.
    ///
    /// With `set("rounds", true)` the checker follows the run, and a violation is an error.
    pub fn set(self, name: &str, value: impl Display) -> Self {
        let flags = setting(name, &value.to_string());
        self.layer(flags)
    }

    /// Sets all that this text of a scenario file does, delay rules included.
    pub fn scenario(self, toml: &str) -> Self {
        self.layer(scenario::parse(toml, Path::new("the scenario")))
    }

    /// Sets the size of a generated layout.
    pub fn amoebots(self, amoebots: usize) -> Self {
        self.set("amoebots", amoebots)
    }

    /// Sets the seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        self.set("seed", seed)
    }

    /// Sets the layout. Amoebots are numbered in this order.
    pub fn positions(mut self, positions: impl IntoIterator<Item = impl Into<Position>>) -> Self {
        if let Ok((scenario, _)) = &mut self.settings {
            scenario.positions = Some(positions.into_iter().map(Into::into).collect());
        }
        self
    }

    /// Runs an algorithm of your own. For a built-in one, use `set("algorithm", name)`.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        let name = algorithm.name().to_owned();
        Self { library: self.library.with(algorithm), ..self }.set("algorithm", name)
    }

    /// Makes [`run`](Self::run) start each amoebot as a process of this executable, which must be
    /// `amoebot` or a program that calls [`main`](crate::main) with the algorithm.
    pub fn processes(self, executable: impl Into<PathBuf>) -> Self {
        Self { executable: Some(executable.into()), ..self }
    }

    /// Runs the swarm over loopback TCP, with a thread for each amoebot unless
    /// [`processes`](Self::processes) was called. It blocks, so async code needs `spawn_blocking`.
    pub fn run(&self) -> Result<Report, Error> {
        self.execute(Engine::Run, |job, observers| match &self.executable {
            Some(executable) => process::runtime()?.block_on(async {
                Ok(launch::run_in_processes(executable, job, Order::new(job, observers), pending()).await?.0)
            }),
            None => {
                job.observe(&self.library, &observers, None, |taps| launch::run_in_threads(job, &self.library, taps))
            }
        })
    }

    /// Runs the swarm in virtual time, as `amoebot sim` does.
    pub fn simulate(&self) -> Result<Report, Error> {
        self.simulate_in(Engine::Sim)
    }

    /// Runs whole actions one at a time, as `amoebot sim --atomic` does.
    pub fn simulate_atomic(&self) -> Result<Report, Error> {
        self.simulate_in(Engine::Atomic)
    }

    /// Searches so many runs for a failure, as `amoebot explore` does, with layouts of these sizes.
    pub fn explore(&self, runs: u64, sizes: Option<RangeInclusive<usize>>) -> Result<Exploration, Error> {
        let (scenario, _) = self.settings()?;
        Search { scenario, library: &self.library, runs, sizes, interrupted: &AtomicBool::new(false) }.explore(drop)
    }

    /// Tests the algorithm against the paper's conventions, as `amoebot conventions` does.
    pub fn conventions(&self) -> Result<Conventions, Error> {
        conventions::test(&self.settings()?.0, &self.library, &AtomicBool::new(false), |_, _| {})
    }

    /// Checks a trace of this swarm's algorithm, as `amoebot check` does. If the swarm uses the
    /// framework, the trace has to be serializable too.
    pub fn check(&self, trace: impl AsRef<Path>) -> Result<Findings, Error> {
        let depth = Depth { rounds: true, serializable: self.settings()?.0.framework == Some(true) };
        check::check_file(trace.as_ref(), &self.library, depth)
    }

    fn layer(self, above: Result<(Scenario, Outputs), Error>) -> Self {
        let settings = self
            .settings
            .and_then(|(scenario, outputs)| above.map(|above| (above.0.over(scenario), above.1.over(outputs))));
        Self { settings, ..self }
    }

    fn settings(&self) -> Result<&(Scenario, Outputs), Error> {
        self.settings.as_ref().map_err(Clone::clone)
    }

    fn simulate_in(&self, engine: Engine) -> Result<Report, Error> {
        self.execute(engine, |job, observers| {
            job.observe(&self.library, &observers, None, |taps| job.simulate(taps, &mut |_| None))
        })
    }

    fn execute(
        &self,
        engine: Engine,
        run: impl FnOnce(&Job, Observers) -> Result<Report, Error>,
    ) -> Result<Report, Error> {
        let (scenario, outputs) = self.settings()?;
        outputs.check(&scenario.inputs())?;
        if outputs.watch().is_some() {
            return Err(Error::bad_input(
                "view",
                "it is for the command line; set a trace, and open that with `amoebot view`",
            ));
        }
        let job = Job::new(engine, scenario, &self.library)?;
        let report = run(&job, Observers::of(outputs))?;
        outputs.save(&report, &job.plan.setup.space, Some(&job.program.declaration)).map(|()| report)
    }
}
