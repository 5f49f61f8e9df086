//! The `amoebot` command.

mod analyse;
mod list;
mod run;
mod sweep;
mod view;

use std::{
    process::ExitCode,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use amoebot_node::{algorithm::Algorithm, cli::NodeArgs, library::Library};
use amoebot_protocol::process::{self, Error, Exit};
use clap::{Parser, Subcommand};

/// An emulator of the canonical amoebot model: one process per amoebot, over TCP
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit codes: 0 goal met or nothing found, 1 the answer is no, 2 bad input, 3 the emulator could not go on, 130 interrupted."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a swarm of real processes on this machine
    Run(run::RunArgs),
    /// Run the same swarm in one process and virtual time, deterministically
    Sim(run::SimArgs),
    /// Run the lattice server alone; it starts when all amoebots have joined
    Server(run::ServeArgs),
    /// Run amoebots that join a lattice server
    Node(NodeArgs),
    /// Verify a trace against the model
    Check(analyse::CheckArgs),
    /// Search layouts and schedules for a failure, and shrink it
    Explore(analyse::ExploreArgs),
    /// Repeat a failure that explore saved
    Replay(analyse::ReplayArgs),
    /// Test an algorithm against the paper's three conventions
    Conventions(analyse::ConventionsArgs),
    /// Run sizes × seeds × settings on all cores, to a CSV file and a plot
    Sweep(sweep::SweepArgs),
    /// Replay a trace or a saved failure in the browser
    View(view::ViewArgs),
    /// List the algorithms, their parameters and their assumptions
    Algorithms(list::ListArgs),
}

/// The whole `amoebot` command line, with these algorithms beside the built-in ones.
///
/// The first of them is the default. `run` starts its nodes by running the same executable again,
/// so this has to be what the program's `main` does.
pub fn main(algorithms: impl IntoIterator<Item = Algorithm>) -> ExitCode {
    let command = Arguments::parse().command;
    process::start_logging();
    let library = Vec::from_iter(algorithms).into_iter().rev().fold(Library::built_in(), Library::with);
    process::conclude(match command {
        Command::Run(arguments) => arguments.execute(&library),
        Command::Sim(arguments) => arguments.execute(&library),
        Command::Server(arguments) => arguments.execute(&library),
        Command::Node(arguments) => arguments.execute(&library, &["node"]),
        Command::Check(arguments) => arguments.execute(&library),
        Command::Explore(arguments) => arguments.execute(&library),
        Command::Replay(arguments) => arguments.execute(&library),
        Command::Conventions(arguments) => arguments.execute(&library),
        Command::Sweep(arguments) => arguments.execute(&library),
        Command::View(arguments) => arguments.execute(&library),
        Command::Algorithms(arguments) => arguments.execute(&library),
    })
}

/// A flag that Ctrl-C sets, for commands that compute without a runtime. A second Ctrl-C exits at once.
fn interruption_flag() -> Result<&'static AtomicBool, Error> {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    let runtime = process::runtime()?;
    let first = runtime.block_on(async { process::interruption() })?;
    thread::spawn(move || {
        runtime.block_on(async {
            first.await;
            let second = process::interruption();
            INTERRUPTED.store(true, Relaxed);
            if let Ok(second) = second {
                second.await;
                std::process::exit(Exit::Interrupted as i32);
            }
        });
    });
    Ok(&INTERRUPTED)
}
