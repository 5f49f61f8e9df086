//! What all engines share: a checked plan with its program, and the observers of a run.

use std::path::PathBuf;

use amoebot_node::{host::Program, library::Library};
use amoebot_protocol::{
    process::Error,
    setup::{Concurrency, Recipe},
    trace::{Engine, Header, Sink},
};
use amoebot_viewer::Viewer;
use lattice_server::{
    recorder::Taps,
    report::{Ending, Report},
    scenario::{Outputs, Plan, Scenario},
    watch,
};
use serde::{Deserialize, Serialize};

use crate::check::{Checker, Depth};

/// A simulated amoebot takes a few KiB.
const MAX_SIMULATED: usize = 200_000;

/// Asked now and then during a simulation, with the moves so far. It may end the run.
pub(crate) type Monitor<'a> = &'a mut dyn FnMut(u64) -> Option<Ending>;

/// A run that has passed every check that can be made before it starts.
pub(crate) struct Job {
    pub(crate) engine: Engine,
    pub(crate) plan: Plan,
    pub(crate) program: Program,
}

/// Who follows a run, besides the viewer.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Observers {
    trace: Option<PathBuf>,
    /// The checker follows the run, and counts its rounds.
    pub(crate) checked: bool,
}

impl Observers {
    pub(crate) fn of(outputs: &Outputs) -> Self {
        Self { trace: outputs.trace.clone(), checked: outputs.rounds() }
    }
}

/// The program that a scenario names.
pub(crate) fn program_of(scenario: &Scenario, library: &Library) -> Result<Program, Error> {
    let recipe = scenario.recipe(library.default_name());
    let bare = Recipe { parameters: Default::default(), ..recipe.clone() };
    library.program(&bare).map_err(|cause| scenario.refuse("algorithm", cause))?;
    library.program(&recipe).map_err(|cause| scenario.refuse("param", cause))
}

impl Job {
    pub(crate) fn new(engine: Engine, scenario: &Scenario, library: &Library) -> Result<Self, Error> {
        let program = program_of(scenario, library)?;
        let mut plan = scenario.plan(library.default_name())?;
        match engine {
            Engine::Sim if plan.setup.placements.len() > MAX_SIMULATED => {
                return Err(scenario
                    .refuse("amoebots", format_args!("the limit of sim is {MAX_SIMULATED}; sim --atomic takes more")));
            }
            Engine::Atomic => plan.setup.concurrency = Concurrency::Sequential,
            _ => {}
        }
        Self::of_plan(engine, plan, program)
    }

    pub(crate) fn of_plan(engine: Engine, plan: Plan, program: Program) -> Result<Self, Error> {
        plan.admit(&program.declaration)?;
        Ok(Self { engine, plan, program })
    }

    pub(crate) fn header(&self) -> Header {
        Header::new(self.engine, &self.plan.setup, &self.program.declaration)
    }

    /// Runs `engine` with those who follow it.
    pub(crate) fn observe(
        &self,
        library: &Library,
        observers: &Observers,
        viewer: Option<&Viewer>,
        engine: impl FnOnce(Taps<'_>) -> Result<Report, Error>,
    ) -> Result<Report, Error> {
        let depth = Depth { rounds: true, serializable: false };
        let mut checker = observers.checked.then(|| Checker::new(&self.header(), library, depth)).transpose()?;
        let mut report = engine(Taps {
            trace: observers.trace.as_deref(),
            observer: checker.as_mut().map(|checker| checker as &mut dyn Sink),
            viewer,
        })?;
        viewer.inspect(|viewer| watch::conclude(viewer, &report));
        let Some(findings) = checker.map(Checker::finish) else { return Ok(report) };
        report.counts.rounds = findings.rounds;
        findings.violation.map_or(Ok(report), |violation| Err(Error::broken("the emulator broke the model", violation)))
    }

    /// Runs in this thread, in virtual time.
    pub(crate) fn simulate(&self, taps: Taps<'_>, monitor: Monitor<'_>) -> Result<Report, Error> {
        match self.engine {
            Engine::Atomic => crate::atomic::run(&self.plan.setup, &self.program, taps, monitor),
            _ => crate::sim::run(&self.plan.setup, &self.program, crate::sim::Options::default(), taps, monitor),
        }
    }
}
