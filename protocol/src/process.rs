//! What every amoebot command needs from the operating system: exit codes, limits, signals and logs.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

/// The exit codes of every command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Exit {
    Success = 0,
    /// The experiment's answer is no.
    Refuted = 1,
    BadInput = 2,
    /// The emulator could not go on.
    Broken = 3,
    Interrupted = 130,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a run could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a file is wrong.
    #[error("{0}")]
    BadInput(String),
    /// The emulator could not go on: a port is in use, say.
    #[error("{0}")]
    Broken(String),
}

impl Error {
    #[doc(hidden)]
    pub fn bad_input(about: impl Display, cause: impl Display) -> Self {
        Self::BadInput(format!("{about}: {cause}"))
    }

    #[doc(hidden)]
    pub fn broken(about: impl Display, cause: impl Display) -> Self {
        Self::Broken(format!("{about}: {cause}"))
    }
}

/// Ends a command, printing its error if it has one.
pub fn conclude(result: Result<Exit, Error>) -> ExitCode {
    result
        .unwrap_or_else(|error| {
            tell(format_args!("error: {error}"));
            match error {
                Error::BadInput(_) => Exit::BadInput,
                Error::Broken(_) => Exit::Broken,
            }
        })
        .into()
}

/// Writes a line to standard error in one piece. Unlike `eprintln!`, it survives a closed pipe.
pub fn tell(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Writes to standard output. A reader that has had enough, as `head` does, is no error.
pub fn print(text: impl Display) -> Result<(), Error> {
    let mut output = io::stdout().lock();
    match write!(output, "{text}").and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::broken("cannot write the result", error)),
        _ => Ok(()),
    }
}

pub fn json_line(value: &impl serde::Serialize) -> Result<String, Error> {
    Ok(serde_json::to_string(value).map_err(|error| Error::broken("cannot write the result", error))? + "\n")
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Error> {
    print(json_line(value)?)
}

/// Logs to standard error at the level in `AMOEBOT_LOG`, and not at all without it.
pub fn start_logging() {
    if let Some(level) = std::env::var("AMOEBOT_LOG").ok().and_then(|level| level.parse::<tracing::Level>().ok()) {
        // A program that embeds amoebot may have its own subscriber, which then stays.
        let _ = tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr).try_init();
    }
}

pub fn runtime() -> Result<tokio::runtime::Runtime, Error> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_io_events_per_tick(256)
        .build()
        .map_err(|error| Error::broken("cannot start the runtime", error))
}

/// Starts to listen for Ctrl-C and SIGTERM at once; the future ends at the first of them.
pub fn interruption() -> Result<impl Future<Output = ()>, Error> {
    let listen = |kind| signal(kind).map_err(|error| Error::broken("cannot listen for signals", error));
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Raises the soft limit on descriptors, and refuses if `needed` will still not fit.
pub fn reserve_descriptors(needed: u64, purpose: impl Display) -> Result<(), Error> {
    reserve(Resource::Nofile, needed, purpose, "open files (ulimit -Hn)")
}

/// Raises the soft limit on processes, and refuses if `needed` will still not fit.
pub fn reserve_processes(needed: u64, purpose: impl Display) -> Result<(), Error> {
    reserve(Resource::Nproc, needed, purpose, "processes (ulimit -Hu)")
}

fn reserve(resource: Resource, needed: u64, purpose: impl Display, name: &str) -> Result<(), Error> {
    let Rlimit { current, maximum } = getrlimit(resource);
    // Some systems refuse their own hard limit but allow what is needed.
    for wanted in [maximum, Some(needed).filter(|needed| current.is_some_and(|current| current < *needed)).or(current)]
    {
        if setrlimit(resource, Rlimit { current: wanted, maximum }).is_ok() {
            break;
        }
    }
    match getrlimit(resource).current {
        Some(limit) if limit < needed => {
            Err(Error::BadInput(format!("{purpose} need {needed} {name}, and the limit here is {limit}")))
        }
        _ => Ok(()),
    }
}
