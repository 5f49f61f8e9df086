//! What all engines share: a checked plan with its program, and the observers of a run.

use std::{num::NonZeroU64, path::PathBuf};

use amoebot_node::{host::Program, library::Library};
use amoebot_protocol::{
    process::Error,
    setup::{Concurrency, Recipe},
    trace::{Engine, Header, Sink},
};
use amoebot_viewer::Viewer;
use clap::Parser;
use lattice_server::{
    recorder::Taps,
    report::{Ending, Report},
    scenario::{Outputs, Plan, Scenario},
    watch,
};
use serde::{Deserialize, Serialize};

use crate::{
    check::{Checker, Depth},
    measures::Measures,
    survey,
};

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
    measures: Option<PathBuf>,
    measure_every: Option<NonZeroU64>,
    /// The checker follows the run, and counts its rounds.
    checked: bool,
}

impl Observers {
    pub(crate) fn counting_rounds(checked: bool) -> Self {
        Self { checked, ..Self::default() }
    }

    pub(crate) fn of(outputs: &Outputs) -> Self {
        Self {
            trace: outputs.trace.clone(),
            measures: outputs.measures.clone(),
            measure_every: outputs.measure_every,
            checked: outputs.rounds(),
        }
    }
}

/// What the flag `--name=value` sets.
pub(crate) fn setting(name: &str, value: &str) -> Result<(Scenario, Outputs), Error> {
    #[derive(Parser)]
    #[command(no_binary_name = true, disable_help_flag = true)]
    struct Flags {
        #[command(flatten)]
        scenario: Scenario,
        #[command(flatten)]
        outputs: Outputs,
    }
    let flags = Flags::try_parse_from([format!("--{name}={value}")]).map_err(|error| {
        Error::BadInput(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").into())
    })?;
    Ok((flags.scenario, flags.outputs))
}

/// The program that a scenario names.
pub(crate) fn program_of(scenario: &Scenario, library: &Library) -> Result<Program, Error> {
    let recipe = scenario.recipe(library.default_name());
    if recipe.has_energy() && scenario.energy != Some(true) {
        return Err(scenario.refuse("param", "energy-capacity and energy-demand need --energy"));
    }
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

    /// Whether nothing but Ctrl-C would end it.
    pub(crate) fn is_endless(&self) -> bool {
        self.program.outside.is_endless && self.plan.setup.max_actions.is_none() && self.plan.setup.timeout.is_none()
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
        let mut measures = observers
            .measures
            .as_ref()
            .map(|path| Measures::create(path, observers.measure_every, self))
            .transpose()?;
        let mut sinks: Vec<&mut dyn Sink> = Vec::new();
        sinks.extend(checker.as_mut().map(|checker| checker as &mut dyn Sink));
        sinks.extend(measures.as_mut().map(|measures| measures as &mut dyn Sink));
        let observer = (!sinks.is_empty()).then_some(&mut sinks as &mut dyn Sink);
        let mut report = engine(Taps { trace: observers.trace.as_deref(), observer, viewer })?;
        survey::judge(&mut report, &self.plan.setup, &self.program);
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
