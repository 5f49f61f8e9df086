//! `--view`: the viewer that accompanies a run, and stays up after it.

use amoebot_protocol::{
    event::Outcome,
    process::{self, Error},
    token,
};
use amoebot_viewer::Viewer;
use serde::{Deserialize, Serialize};

use crate::report::{self, Report};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:0";

/// The viewer that a run's settings ask for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Watch {
    pub listen: String,
    pub paused: bool,
}

impl Watch {
    /// Starts to serve the page, and prints its address.
    pub fn open(&self) -> Result<Viewer, Error> {
        let viewer = Viewer::serve(&self.listen, self.paused)?;
        token::find(None)?.inspect(|token| viewer.accept_token(token));
        process::tell(format_args!("Watch at {}", viewer.address()));
        Ok(viewer)
    }
}

pub fn conclude(viewer: &Viewer, report: &Report) {
    viewer.conclude(report::verdict(report));
}

/// Does what `deliver` does with the result, and then keeps the page up until Ctrl-C.
pub fn linger<T>(report: &Report, is_watched: bool, deliver: impl FnOnce() -> T) -> Result<T, Error> {
    if !is_watched || report.outcome == Outcome::Interrupted {
        return Ok(deliver());
    }
    process::runtime()?.block_on(async {
        let interruption = process::interruption()?;
        let delivered = deliver();
        process::tell("The page stays up; Ctrl-C ends it.");
        interruption.await;
        Ok(delivered)
    })
}
