//! The integration tests, in one binary so that they link once.

mod support;

mod adversaries;
mod algorithm_api;
mod checker;
mod conventions;
mod crashes;
mod delays;
mod explorer;
mod formats;
mod framework;
mod hexagon;
mod inputs;
mod locks;
mod network;
mod operations;
mod processes;
mod results;
mod simulator;
