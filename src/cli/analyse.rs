//! The commands that look for something wrong: `check`, `explore`, `replay` and `conventions`.

use std::{
    fmt::Display,
    ops::RangeInclusive,
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Instant,
};

use amoebot_node::library::Library;
use amoebot_protocol::process::{self, Error, Exit};
use lattice_server::{
    cli::ScenarioArgs,
    progress::Progress,
    scenario::{Outputs, check_writable},
};
use serde::Serialize;

use crate::{
    check::{self, Depth},
    conventions,
    explore::{self, Replay, Search},
};

fn show(result: &impl Serialize, text: impl Display, json: bool) -> Result<(), Error> {
    if json { process::print_json(result) } else { process::print(text) }
}

fn answer(has_found: bool, interrupted: &AtomicBool) -> Exit {
    match (has_found, interrupted.load(Relaxed)) {
        (_, true) => Exit::Interrupted,
        (true, _) => Exit::Refuted,
        _ => Exit::Success,
    }
}

#[derive(clap::Args)]
pub(super) struct CheckArgs {
    /// A file that --trace wrote
    trace: PathBuf,

    /// For a --framework run: also replay its actions one at a time, and require the same effects
    #[arg(long)]
    serializable: bool,

    /// Print the findings as one JSON object
    #[arg(long)]
    json: bool,

    /// Rounds are always counted; accepted because `run` and `sim` have it
    #[arg(long, hide = true)]
    rounds: bool,
}

impl CheckArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let findings =
            check::check_file(&self.trace, library, Depth { rounds: true, serializable: self.serializable })?;
        show(&findings, &findings, self.json)?;
        Ok(if findings.violation.is_some() { Exit::Refuted } else { Exit::Success })
    }
}

#[derive(clap::Args)]
pub(super) struct ExploreArgs {
    /// How many runs to try
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..1 << 32))]
    runs: u64,

    /// The range of swarm sizes, both ends included [default: 3..12, or exactly -n]
    #[arg(long, value_name = "MIN..MAX", value_parser = sizes)]
    sizes: Option<RangeInclusive<usize>>,

    /// Where to save a failure [default: failure-SEED.json]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    scenario: ScenarioArgs,
}

fn sizes(text: &str) -> Result<RangeInclusive<usize>, String> {
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    match (least.trim().parse(), most.trim().trim_start_matches('=').parse()) {
        (Ok(least @ 1..), Ok(most)) if least <= most => Ok(least..=most),
        _ => Err("expected a range of sizes from 1 up, as in 3..14".into()),
    }
}

impl ExploreArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let (mut scenario, outputs) = self.scenario.load()?;
        let seed = scenario.fix_seed();
        let out = self.out.unwrap_or_else(|| format!("failure-{seed}.json").into());
        check_writable(&out, &self.scenario.inputs(&scenario))?;
        let interrupted = super::interruption_flag()?;
        let mut progress = Progress::shown();
        let started = Instant::now();
        let search = Search { scenario: &scenario, library, runs: self.runs, sizes: self.sizes, interrupted };
        let exploration =
            search.explore(|done| progress.update(|| format!("{done} of {} runs (seed {seed})", self.runs)))?;
        drop(progress);
        process::tell(format_args!("Explored for {:.1} s", started.elapsed().as_secs_f64()));

        let runs = exploration.runs;
        let text = match (&exploration.failure, exploration.coverage) {
            (Some(failure), _) => format!("Run {runs} failed (seed {seed}). {failure}"),
            (None, coverage) => format!("No failure in {runs} runs (seed {seed}).\n{}\n", coverage.unwrap_or_default()),
        };
        let saved = exploration.failure.as_ref().map(|failure| failure.save(&out)).transpose();
        show(&exploration, text, self.json || outputs.json())?;
        if saved?.is_some() {
            process::tell(format_args!("\nSaved as {}; `amoebot replay` repeats it.", out.display()));
        }
        Ok(answer(exploration.failure.is_some(), interrupted))
    }
}

#[derive(clap::Args)]
pub(super) struct ReplayArgs {
    /// A file that explore saved
    file: PathBuf,

    /// Record every event, as JSON Lines (gzipped if the name ends in .gz)
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Draw the final configuration
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,

    /// Print the run's result as one JSON object, with the failure under "failure"
    #[arg(long)]
    json: bool,
}

impl ReplayArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        #[derive(Serialize)]
        struct Json<'a> {
            #[serde(flatten)]
            report: &'a lattice_server::report::Report,
            failure: &'a Option<explore::Counterexample>,
            exact: bool,
        }

        let outputs = Outputs { svg: self.svg, trace: self.trace, ..Outputs::default() };
        outputs.check(&[&self.file])?;
        let interrupted = super::interruption_flag()?;
        let Replay { report, space, declaration, failure, is_exact } =
            explore::replay(&self.file, library, outputs.trace.as_deref(), interrupted)?;
        let story = match &failure {
            Some(failure) if is_exact => failure.to_string(),
            Some(failure) => format!("The run goes otherwise than when it was saved, and still fails. {failure}"),
            None => "This schedule does not fail any more.\n".into(),
        };
        let text = story + &lattice_server::report::summary(&report, &space, Some(&declaration));
        show(&Json { report: &report, failure: &failure, exact: is_exact }, text, self.json)?;
        outputs.save(&report, &space, Some(&declaration))?;
        Ok(answer(failure.is_some(), interrupted))
    }
}

#[derive(clap::Args)]
#[command(after_help = "Without --layout, every layout of up to -n amoebots (default 4) is tried.")]
pub(super) struct ConventionsArgs {
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    scenario: ScenarioArgs,
}

impl ConventionsArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let (scenario, outputs) = self.scenario.load()?;
        let interrupted = super::interruption_flag()?;
        let mut progress = Progress::shown();
        let result = conventions::test(&scenario, library, interrupted, |done, total| {
            progress.update(|| format!("{done} of {total} layouts"))
        })?;
        drop(progress);
        show(&result, &result, self.json || outputs.json())?;
        Ok(answer(result.breach.is_some(), interrupted))
    }
}
