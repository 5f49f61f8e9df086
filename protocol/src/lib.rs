//! What the lattice server and the amoebot nodes share: ports, values, messages, frames and traces.
//!
//! This crate is a part of the `amoebot` engine. Programs should depend on `amoebot`, which
//! re-exports what is stable.

pub mod control;
pub mod declaration;
pub mod delay;
pub mod event;
pub mod frame;
pub mod operation;
pub mod peer;
pub mod port;
pub mod process;
pub mod pulse;
pub mod random;
pub mod setup;
pub mod space;
pub mod timing;
pub mod token;
pub mod trace;
pub mod value;

pub mod text;

/// An amoebot's row in the layout. Algorithms never see it.
pub type AmoebotId = u32;

/// Names one link from its opening to its teardown. Algorithms never see it.
pub type LinkId = u64;

/// Microseconds since the start of a run, or a length of time.
pub type Micros = u64;
