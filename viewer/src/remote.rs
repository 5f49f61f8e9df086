//! The commands of the page, on their way to the engine.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use amoebot_protocol::{AmoebotId, delay::Delay};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

const MAX_WAITING: usize = 64;
const NOT_STILL: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Command {
    Pause,
    Resume,
    /// During a pause: one activation, of this amoebot if it is waiting.
    Release(Option<AmoebotId>),
    Delay(Delay),
}

/// The engine's end. The default one is connected to nothing.
#[derive(Default)]
pub struct Remote {
    commands: Option<mpsc::Receiver<Command>>,
    taken: u64,
    /// After how many commands the swarm came to a standstill.
    still_after: Arc<AtomicU64>,
}

impl Remote {
    pub fn is_connected(&self) -> bool {
        self.commands.is_some()
    }

    pub async fn next(&mut self) -> Option<Command> {
        self.commands.as_mut()?.recv().await.inspect(|_| self.taken += 1)
    }

    pub fn try_next(&mut self) -> Option<Command> {
        self.commands.as_mut()?.try_recv().ok().inspect(|_| self.taken += 1)
    }

    /// Says whether the run is paused and all that was under way has ended.
    pub fn report(&self, is_still: bool) {
        self.still_after.store(if is_still { self.taken } else { NOT_STILL }, SeqCst);
    }
}

/// The page's end.
pub(crate) struct Controls {
    commands: mpsc::Sender<Command>,
    sent: u64,
    still_after: Arc<AtomicU64>,
    is_paused: bool,
    /// Once it has been changed.
    pub(crate) delay: Option<Delay>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    Running,
    Pausing,
    Paused,
    Ended,
}

impl Controls {
    pub(crate) fn new() -> (Self, Remote) {
        let (sender, receiver) = mpsc::channel(MAX_WAITING);
        let still_after = Arc::new(AtomicU64::new(NOT_STILL));
        let controls =
            Self { commands: sender, sent: 0, still_after: still_after.clone(), is_paused: false, delay: None };
        (controls, Remote { commands: Some(receiver), taken: 0, still_after })
    }

    pub(crate) fn send(&mut self, command: Command) -> Result<(), &'static str> {
        self.commands.try_send(command).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => "the run has not yet taken the earlier commands",
            mpsc::error::TrySendError::Closed(_) => "the run has ended",
        })?;
        self.sent += 1;
        match command {
            Command::Pause | Command::Resume => self.is_paused = command == Command::Pause,
            Command::Delay(delay) => self.delay = Some(delay),
            Command::Release(_) => {}
        }
        Ok(())
    }

    pub(crate) fn status(&self) -> Status {
        match (self.is_paused, self.still_after.load(SeqCst) == self.sent) {
            (false, _) => Status::Running,
            (true, false) => Status::Pausing,
            (true, true) => Status::Paused,
        }
    }
}
