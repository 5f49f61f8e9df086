//! Keeps a simulation that somebody watches from running ahead of the wall clock.

use std::{
    thread,
    time::{Duration, Instant},
};

use amoebot_protocol::Micros;
use amoebot_viewer::{Command, Remote};

/// How soon a waiting simulation notices a command or Ctrl-C.
const NAP: Duration = Duration::from_millis(10);
/// Sleeping for less than this costs more than it is worth.
const SLACK: Duration = Duration::from_millis(1);

pub(crate) struct Pace {
    remote: Remote,
    /// A wall time, and the virtual time that belongs to it.
    anchor: (Instant, Micros),
}

pub(crate) enum Cue {
    Go,
    Obey(Command),
    /// Some time has passed; ask again.
    Waited,
}

impl Pace {
    /// `None` if nobody is watching.
    pub(crate) fn new(remote: Remote) -> Option<Self> {
        remote.is_connected().then(|| Self { remote, anchor: (Instant::now(), 0) })
    }

    /// What to do about the next step, which is due at this virtual time, or (`None`) held by a pause.
    pub(crate) fn cue(&mut self, due: Option<Micros>) -> Cue {
        if let Some(command) = self.remote.try_next() {
            return Cue::Obey(command);
        }
        let Some(due) = due else {
            self.remote.report(true);
            thread::sleep(NAP);
            return Cue::Waited;
        };
        let (now, wanted) = (Instant::now(), self.anchor.0 + Duration::from_micros(due.saturating_sub(self.anchor.1)));
        if wanted > now + SLACK {
            thread::sleep((wanted - now).min(NAP));
            return Cue::Waited;
        }
        // Time that was lost, to a pause or to a large swarm, is not made up for.
        if wanted + NAP < now {
            self.anchor = (now, due);
        }
        Cue::Go
    }
}
