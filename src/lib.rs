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
mod measures;
mod pace;
mod sim;
mod survey;
mod swarm;
mod sweep;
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
///
/// A goal of your own and a measure see the [`Configuration`](algorithm::Configuration) from above:
///
/// ```
/// use amoebot::{Swarm, algorithm::*};
///
/// memory! { MEMORY { DEGREE: Option<u8> = None } }
///
/// let actions = Actions::ordered().action(
///     "count",
///     async |a| Ok(a.read_own(DEGREE).await?.is_none()),
///     async |a| {
///         let degree = a.ports().await?.neighbours().count();
///         a.write_own(DEGREE, Some(degree as u8)).await
///     },
/// );
/// let census = Algorithm::new("census", MEMORY, actions)
///     .allows_any_space()
///     .goal("each knows its degree", |swarm| {
///         let wrong = swarm.amoebots().find(|one| one.get(DEGREE) != Some(one.neighbours().count() as u8));
///         wrong.map_or(Ok(()), |one| Err(format!("amoebot {} has miscounted", one.id())))
///     })
///     .measure("leaves", |swarm| swarm.amoebots().filter(|one| one.get(DEGREE) == Some(1)).count() as f64);
///
/// let swarm = Swarm::new().algorithm(census).set("space", "square");
/// assert_eq!(swarm.simulate()?.goal_met, Some(true));
/// assert_eq!(swarm.explore(20, None)?.failure, None);
/// # Ok::<(), amoebot::Error>(())
/// ```
pub mod algorithm {
    pub use amoebot_node::{algorithm::*, choice, memory};
    pub use amoebot_protocol::setup::{Concurrency, Fairness, MemorySize, Orientation};
}
