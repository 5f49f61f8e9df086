//! The integration tests, in one binary so that they link once.

mod browser;
mod support;
mod watched;

mod adversaries;
mod algorithm_api;
mod checker;
mod conventions;
mod crashes;
mod delays;
mod docker;
mod energy;
mod explorer;
mod formats;
mod framework;
mod hexagon;
mod inputs;
mod library;
mod locks;
mod network;
mod operations;
mod page;
mod processes;
mod results;
mod simulator;
mod spaces;
mod sweeps;
mod tutorial;
mod viewer;
