//! The web page that shows a swarm, and its endpoints. It knows trace events and nothing else.
//!
//! The page asks for what has changed, and nothing is kept for any browser. So one that is slow or
//! has gone costs neither time nor memory.
//!
//! This crate is a part of the `amoebot` engine. Programs should depend on `amoebot`, which
//! re-exports what is stable.

mod access;
mod diagram;
mod inspector;
mod picture;
mod recording;
mod remote;
mod routes;
mod scene;
mod serve;
mod tape;
mod words;

use amoebot_protocol::setup::{Placement, Site};

pub use self::{
    recording::Recording,
    remote::{Command, Remote},
    serve::Viewer,
    tape::Mark,
};

/// A place in the plane, with adjacent sites about one unit apart and y upwards.
pub type Point = (f64, f64);

/// The geometry that pictures need, from somebody who knows the space.
pub trait Chart: Send + 'static {
    fn point(&self, site: Site) -> Point;

    fn name(&self, site: Site) -> String;

    /// The site that lies in an amoebot's own `direction`.
    fn toward(&self, amoebot: &Placement, from: Site, direction: u8) -> Option<Site>;

    /// For each label, the site that the port is on and the one that it faces.
    fn ports(&self, amoebot: &Placement, head: Site, tail: Option<Site>) -> Vec<(Site, Site)>;
}
