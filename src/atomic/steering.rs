//! The viewer's controls for the atomic engine, where the delay is a pause after each action.

use amoebot_protocol::{
    AmoebotId, Micros,
    delay::Delay,
    random::{Generator, Stream},
    setup::Setup,
};
use amoebot_viewer::{Command, Remote};
use lattice_server::report::Ending;

use crate::pace::{Cue, Pace};

pub(super) struct Steering {
    pace: Pace,
    is_paused: bool,
    delay: Delay,
    random: Generator,
    /// When the next turn is due, and after how many actions that was drawn.
    due: (Micros, u64),
}

impl Steering {
    pub(super) fn new(remote: Remote, setup: &Setup) -> Option<Self> {
        let (delay, random) = (setup.timing.delay, Stream::Network.of(setup.seed));
        Pace::new(remote).map(|pace| Self { pace, is_paused: false, delay, random, due: (0, 0) })
    }

    /// Gives the amoebot that the person has chosen, if any, or the ending that `monitor` found.
    pub(super) fn await_turn(
        &mut self,
        actions: u64,
        mut monitor: impl FnMut() -> Option<Ending>,
    ) -> Result<Option<AmoebotId>, Ending> {
        if actions > self.due.1 && !self.is_paused {
            self.due = (self.due.0 + self.delay.draw(&mut self.random), actions);
        }
        loop {
            match self.pace.cue((!self.is_paused).then_some(self.due.0)) {
                Cue::Go => return Ok(None),
                Cue::Obey(Command::Release(chosen)) if self.is_paused => return Ok(chosen),
                Cue::Obey(Command::Release(_)) => {}
                Cue::Obey(Command::Pause) => self.is_paused = true,
                Cue::Obey(Command::Resume) => self.is_paused = false,
                Cue::Obey(Command::Delay(delay)) => self.delay = delay,
                Cue::Waited => monitor().map_or(Ok(()), Err)?,
            }
        }
    }
}
