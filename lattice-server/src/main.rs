use std::process::ExitCode;

use amoebot_protocol::process::{self, Error, Exit};
use clap::Parser;
use lattice_server::{cli::ServerArgs, recorder::Taps};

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
    let (report, declaration) =
        arguments.serve(&scenario.plan("hexagon")?, None, Taps { trace: outputs.trace.as_deref(), observer: None })?;
    outputs.deliver(&report, declaration.as_ref())
}
