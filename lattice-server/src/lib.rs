//! The lattice server: space, movement physics, the adversary and termination.
//!
//! This crate is a part of the `amoebot` engine. Programs should depend on `amoebot`, which
//! re-exports what is stable.

pub mod chart;
pub mod cli;
pub mod geometry;
pub mod layout;
pub mod net;
pub mod progress;
pub mod recorder;
pub mod report;
pub mod scenario;
pub mod server;
pub mod shape;
pub mod space;
pub mod text_file;
pub mod watch;

mod goal;
mod lattice;
