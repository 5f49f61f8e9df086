//! One amoebot: its system layer, the API that algorithms are written in, and the built-in algorithms.
//!
//! This crate is a part of the `amoebot` engine. Programs should depend on `amoebot`, which
//! re-exports what is stable.

pub mod algorithm;
pub mod cli;
pub mod fleet;
pub mod framework;
pub mod host;
pub mod library;
pub mod memory;
pub mod net;
pub mod survey;
pub mod system;

mod energy;
