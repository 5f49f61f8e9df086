//! An emulator of the canonical amoebot model: each amoebot is a process that talks to its
//! neighbours over TCP.
//!
//! [`Swarm`] starts one on localhost, from a test or any other program:
//!
//! ```
//! let report = amoebot::Swarm::new().amoebots(7).set("layout", "line").run()?;
//! assert_eq!(report.goal_met, Some(true));
//! assert_eq!(report.counts.moves, 60);
//! # Ok::<(), amoebot::Error>(())
//! ```
//!
//! The [`algorithm`] module is for writing algorithms of your own, and [`main`] gives them the
//! whole command line.
#![warn(missing_docs)]

mod atomic;
mod check;
mod cli;
mod conventions;
mod engine;
mod explore;
mod launch;
mod pace;
mod sim;
mod swarm;
mod world;

pub use amoebot_protocol::{
    event::Outcome,
    process::Error,
    setup::{Chirality, Site},
    value::Value,
};
pub use lattice_server::{
    layout::Position,
    report::{Counts, FinalAmoebot, Report},
};

pub use self::{
    check::{Coverage, Findings, Rule, Violation},
    cli::main,
    conventions::{Breach, Convention, Conventions},
    explore::{Counterexample, Exploration, Symptom},
    swarm::Swarm,
};

/// Everything that an algorithm is written with.
///
/// An algorithm is a list of labelled actions. A guard gets a [`View`](algorithm::View), which can
/// only read; the operations get an [`Amoebot`](algorithm::Amoebot). Neither offers a coordinate,
/// an identifier, a clock or the size of the swarm.
///
/// ```no_run
#[doc = include_str!("../examples/flood.rs")]
/// ```
pub mod algorithm {
    pub use amoebot_node::{algorithm::*, choice, memory};
    pub use amoebot_protocol::setup::{Concurrency, Fairness, MemorySize, Orientation};
}
