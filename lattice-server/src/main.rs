use std::process::ExitCode;

use amoebot_protocol::process::{self, Error, Exit};
use clap::Parser;
use lattice_server::{cli::ServerArgs, recorder::Taps, watch};

/// The lattice server alone: it starts when all amoebots have joined, and prints the result
#[derive(Parser)]
#[command(name = "lattice-server", version)]
struct Command {
    #[command(flatten)]
    server: ServerArgs,
}

fn main() -> ExitCode {
    process::start_logging();
    process::conclude(serve(&Command::parse().server))
}

fn serve(arguments: &ServerArgs) -> Result<Exit, Error> {
    let (scenario, outputs) = arguments.load()?;
    if outputs.rounds() {
        let cause =
            "counting them takes the algorithm's guards; use `amoebot server --rounds`, or `amoebot check` on a trace";
        return Err(Error::bad_input("--rounds", cause));
    }
    if outputs.measures.is_some() {
        return Err(Error::bad_input("--measures", "they take the algorithm's code; use `amoebot server --measures`"));
    }
    let plan = scenario.plan("hexagon")?;
    let viewer = outputs.watch().map(|watch| watch.open()).transpose()?;
    let taps = Taps { trace: outputs.trace.as_deref(), observer: None, viewer: viewer.as_ref() };
    let (report, declaration) = arguments.serve(&plan, None, taps)?;
    viewer.iter().for_each(|viewer| watch::conclude(viewer, &report));
    outputs.deliver(&report, &plan.setup.space, declaration.as_ref())
}
