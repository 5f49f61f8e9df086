//! `amoebot sweep`.

use std::{num::NonZero, path::PathBuf, thread};

use amoebot_node::library::Library;
use amoebot_protocol::{
    process::{self, Error, Exit},
    trace::Engine,
};
use lattice_server::{cli::ScenarioArgs, scenario::Outputs};

use crate::sweep::{self, Grid, Sweep, Variation};

#[derive(clap::Args)]
#[command(after_help = "The same command again makes only the runs that --out does not have yet.")]
pub(super) struct SweepArgs {
    /// The numbers of amoebots, as in 10,20,40 or 10..50:10 [default: -n]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = sizes)]
    sizes: Vec<Sizes>,
    /// How many seeds, counting from --seed or else from 1
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    seeds: u64,
    /// A setting or a parameter and its values, as in delay=0,1ms or lambda=2,4; may be repeated
    #[arg(long, value_name = "NAME=LIST")]
    vary: Vec<Variation>,
    /// sim, atomic or run
    #[arg(long, value_name = "ENGINE", default_value = "sim")]
    engine: Engine,
    /// The same as --engine atomic
    #[arg(long, conflicts_with = "engine")]
    atomic: bool,
    /// How many runs at a time [default: one for each core, but one with --engine run]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Count rounds by the paper's definition
    #[arg(long)]
    rounds: bool,
    /// The CSV file, with one row for each run
    #[arg(long, value_name = "FILE", default_value = "sweep.csv")]
    out: PathBuf,
    /// The columns to sum up and plot [default: moves, and rounds or else actions]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    plot: Vec<String>,
    /// The plot [default: --out, ending in .svg]
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs,
}

type Sizes = std::iter::StepBy<std::ops::RangeInclusive<usize>>;

fn sizes(text: &str) -> Result<Sizes, String> {
    let (range, step) = text.split_once(':').unwrap_or((text, "1"));
    let (least, most) = range.split_once("..").unwrap_or((range, range));
    match [least, most, step].map(|number| number.trim().parse()) {
        [Ok(least), Ok(most @ ..=lattice_server::layout::MAX_AMOEBOTS), Ok(step @ 1..)] if least <= most => {
            Ok((least..=most).step_by(step))
        }
        _ => Err("expected sizes up to 1000000, as in 10,20,40 or 10..50:10".into()),
    }
}

impl SweepArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let (mut scenario, outputs) = self.scenario.load()?;
        let svg = self.svg.or(outputs.svg.clone()).unwrap_or_else(|| self.out.with_extension("svg"));
        Outputs { svg: Some(svg.clone()), result: Some(self.out.clone()), ..Outputs::default() }
            .check(&self.scenario.inputs(&scenario))?;
        scenario.fix_space()?;
        let rounds = self.rounds || outputs.rounds() || self.plot.iter().any(|column| column == "rounds");
        let usual = ["moves", if rounds { "rounds" } else { "actions" }].map(String::from);
        let first = scenario.seed.unwrap_or(1);
        let grid = Grid {
            scenario,
            engine: if self.atomic { Engine::Atomic } else { self.engine },
            rounds,
            sizes: self.sizes.into_iter().flatten().collect(),
            seeds: first
                ..first
                    .checked_add(self.seeds)
                    .ok_or_else(|| Error::bad_input("--seed", "it is too large to count on from"))?,
            variations: self.vary,
        };
        // A swarm of processes takes all cores by itself.
        let cores = thread::available_parallelism().ok().filter(|_| grid.engine != Engine::Run);
        let sweep = Sweep {
            grid: &grid,
            library,
            jobs: self.jobs.or(cores).map_or(1, NonZero::get),
            interrupted: super::interruption_flag()?,
        };
        let summary = sweep.complete(&self.out, if self.plot.is_empty() { &usual } else { &self.plot })?;

        std::fs::write(&svg, sweep::plot(&summary))
            .map_err(|error| Error::broken(format_args!("cannot write {}", svg.display()), error))?;
        if self.json || outputs.json() { process::print_json(&summary) } else { process::print(&summary) }?;
        process::tell(format_args!("The rows are in {}, and the plot in {}.", self.out.display(), svg.display()));
        if summary.finished < summary.planned {
            process::tell("Interrupted; the same command goes on from here.");
            return Ok(Exit::Interrupted);
        }
        Ok(if summary.failed > 0 { Exit::Refuted } else { Exit::Success })
    }
}
