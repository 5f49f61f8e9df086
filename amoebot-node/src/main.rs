use std::process::ExitCode;

use amoebot_node::{cli::NodeArgs, library::Library};
use amoebot_protocol::process;
use clap::Parser;

/// One amoebot, which joins a lattice server
#[derive(Parser)]
#[command(name = "amoebot-node", version)]
struct Command {
    #[command(flatten)]
    node: NodeArgs,
}

fn main() -> ExitCode {
    process::start_logging();
    process::conclude(Command::parse().node.execute(&Library::built_in(), &[]))
}
