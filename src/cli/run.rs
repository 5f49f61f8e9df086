//! The commands that make one run: `run`, `sim` and `server`.

use std::sync::atomic::Ordering::Relaxed;

use amoebot_node::{fleet, library::Library};
use amoebot_protocol::{
    event::Outcome,
    process::{self, Error, Exit},
    setup::Concurrency,
    trace::Engine,
};
use lattice_server::{
    cli::{ExperimentArgs, ServerArgs},
    progress::Progress,
    report::Ending,
    scenario::Outputs,
};

use crate::{
    engine::{Job, Observers},
    launch::{self, Order},
};

#[derive(clap::Args)]
pub(super) struct RunArgs {
    #[command(flatten)]
    experiment: ExperimentArgs,
}

impl RunArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let (scenario, outputs) = self.experiment.load()?;
        let job = Job::new(Engine::Run, &scenario, library)?;
        warn(&job);
        let mut order = Order::new(&job, Observers::of(&outputs));
        (order.watch, order.shows_progress) = (outputs.watch(), true);
        let (executable, runtime) = (fleet::own_executable()?, process::runtime()?);
        let (report, page) = runtime
            .block_on(async { launch::run_in_processes(&executable, &job, order, process::interruption()?).await })?;
        let outputs = Outputs { view: Some(page.is_some()), ..outputs };
        let exit = outputs.deliver(&report, &job.plan.setup.space, Some(&job.program.declaration));
        page.into_iter().for_each(|page| runtime.block_on(page.end()));
        exit
    }
}

#[derive(clap::Args)]
pub(super) struct SimArgs {
    /// Run whole actions, one at a time, with no messages
    #[arg(long)]
    atomic: bool,

    #[command(flatten)]
    experiment: ExperimentArgs,
}

impl SimArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let (scenario, outputs) = self.experiment.load()?;
        let job = Job::new(if self.atomic { Engine::Atomic } else { Engine::Sim }, &scenario, library)?;
        let setup = &job.plan.setup;
        let is_concurrent = scenario.concurrency.is_some_and(|concurrency| concurrency != Concurrency::Sequential);
        let is_delayed = !setup.timing.is_zero() && outputs.watch().is_none();
        if self.atomic && (is_concurrent || is_delayed || !setup.move_time.is_zero()) {
            process::tell(
                "note: --atomic runs whole actions one at a time, so delays, move times and --concurrency have no effect",
            );
        }
        warn(&job);
        let interrupted = super::interruption_flag()?;
        let viewer = outputs.watch().map(|watch| watch.open()).transpose()?;
        let mut progress = Progress::shown();
        progress.note(format_args!(
            "Simulating {} on {} amoebots (seed {})",
            job.program.declaration.name,
            setup.placements.len(),
            setup.seed
        ));
        let mut monitor = |moves| {
            progress.update(|| format!("{moves} moves"));
            interrupted.load(Relaxed).then(|| Ending::of(Outcome::Interrupted))
        };
        let report =
            job.observe(library, &Observers::of(&outputs), viewer.as_ref(), |taps| job.simulate(taps, &mut monitor))?;
        drop(progress);
        outputs.deliver(&report, &job.plan.setup.space, Some(&job.program.declaration))
    }
}

#[derive(clap::Args)]
pub(super) struct ServeArgs {
    /// Set by `amoebot run`, which gives its orders on standard input
    #[arg(long, hide = true)]
    launched: bool,

    #[command(flatten)]
    server: ServerArgs,
}

impl ServeArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        if self.launched {
            return launch::serve_launcher(library);
        }
        let (scenario, outputs) = self.server.load()?;
        let job = Job::new(Engine::Run, &scenario, library)?;
        warn(&job);
        let declaration = &*job.program.declaration;
        let viewer = outputs.watch().map(|watch| watch.open()).transpose()?;
        let report = job.observe(library, &Observers::of(&outputs), viewer.as_ref(), |taps| {
            Ok(self.server.serve(&job.plan, Some(declaration.clone()), taps)?.0)
        })?;
        outputs.deliver(&report, &job.plan.setup.space, Some(declaration))
    }
}

fn warn(job: &Job) {
    if job.is_endless() {
        process::tell(format_args!(
            "note: {} never terminates; --max-actions, --timeout or Ctrl-C ends the run",
            job.program.declaration.name
        ));
    }
    let declaration = &job.program.declaration;
    let (claimed, used) = (declaration.assumptions.concurrency, job.plan.setup.concurrency);
    let is_covered = match (claimed, used) {
        (Concurrency::Asynchronous, _) | (_, Concurrency::Sequential) => true,
        (Concurrency::Isolated(claimed), Concurrency::Isolated(used)) => used >= claimed,
        _ => claimed == used,
    };
    if !is_covered {
        process::tell(format_args!(
            "note: {} assumes the {claimed} adversary, so it may fail under the {used} one",
            declaration.name
        ));
    }
}
