//! Starts node processes by running this executable again, and makes sure that none outlives it.

use std::{
    io::{self, PipeWriter},
    os::{fd::AsFd, unix::process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    time::Duration,
};

use amoebot_protocol::process::{self, Error};
use futures::FutureExt;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, BufReader, Lines},
    net::unix::pipe,
    signal::unix::{Signal, SignalKind, signal},
};

const MAX_COMPLAINTS: usize = 4;

/// Dropping it kills the processes that are left.
pub struct Fleet {
    command: Command,
    children: Vec<Child>,
    exits: Signal,
    /// The standard error of all children.
    chatter: Lines<BufReader<pipe::Receiver>>,
    complaints: Vec<String>,
    /// Every child reads the other end. It closes when this process ends, however that happens.
    _lifeline: PipeWriter,
}

impl Fleet {
    /// Prepares to start processes with these arguments, in the process group `group` (0: each its own).
    pub fn new(executable: &Path, arguments: &[&str], token: &str, group: u32) -> Result<Self, Error> {
        let failed = |error| Error::broken("cannot prepare to start nodes", error);
        let (reader, lifeline) = io::pipe().map_err(failed)?;
        let (chatter, chatter_writer) = io::pipe().map_err(failed)?;
        let chatter = BufReader::new(pipe::Receiver::from_owned_fd(chatter.into()).map_err(failed)?).lines();
        let mut command = Command::new(executable);
        // Outside the terminal's group, Ctrl-C reaches only the parent, which ends things in order.
        command
            .args(arguments)
            .env(amoebot_protocol::token::VARIABLE, token)
            .stdin(reader)
            .stdout(Stdio::null())
            .stderr(chatter_writer)
            .process_group(group as i32);
        Ok(Self {
            command,
            children: Vec::new(),
            exits: signal(SignalKind::child()).map_err(failed)?,
            chatter,
            complaints: Vec::new(),
            _lifeline: lifeline,
        })
    }

    pub fn spawn(&mut self) -> Result<(), Error> {
        let number = self.children.len() + 1;
        let child = self
            .command
            .spawn()
            .map_err(|error| Error::broken(format!("cannot start node process {number}"), error))?;
        self.children.push(child);
        Ok(())
    }

    /// Waits until a process ends badly, and gives its pid and status. `None`: all have ended well.
    pub async fn next_failure(&mut self) -> Option<(u32, ExitStatus)> {
        loop {
            let mut failure = None;
            self.children.retain_mut(|child| {
                let Some(status) = failure.is_none().then(|| child.try_wait().ok().flatten()).flatten() else {
                    return true;
                };
                failure = (!status.success()).then(|| (child.id(), status));
                false
            });
            if failure.is_some() || self.children.is_empty() {
                return failure;
            }
            self.hear_until_exit().await;
            // Each look costs a system call for each child, so let a wave of exits pass first.
            tokio::time::sleep(Duration::from_micros(20) * self.children.len() as u32).await;
        }
    }

    /// The errors that the processes have printed, each once: a thousand tend to say the same.
    pub async fn complaints(&mut self) -> String {
        // The runtime has to look at the pipe once more, to learn of what was written last.
        tokio::task::yield_now().await;
        while let Some(Ok(Some(line))) = tokio::task::unconstrained(self.chatter.next_line()).now_or_never() {
            self.hear(line);
        }
        self.complaints.join("; ")
    }

    async fn hear_until_exit(&mut self) {
        loop {
            tokio::select! {
                biased;
                line = self.chatter.next_line() => line.into_iter().flatten().for_each(|line| self.hear(line)),
                _ = self.exits.recv() => return,
            }
        }
    }

    fn hear(&mut self, line: String) {
        match line.strip_prefix("error: ").map(String::from) {
            Some(error) if self.complaints.len() < MAX_COMPLAINTS && !self.complaints.contains(&error) => {
                self.complaints.push(error)
            }
            Some(_) => {}
            None => process::tell(line),
        }
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        // Both fail only for a child that has gone already.
        for child in &mut self.children {
            let _ = child.kill();
        }
        for child in &mut self.children {
            let _ = child.wait();
        }
    }
}

pub fn own_executable() -> Result<PathBuf, Error> {
    std::env::current_exe().map_err(|error| Error::broken("cannot find this executable", error))
}

/// In a process of a fleet: ends when the parent has gone.
pub(crate) async fn orphaned() -> io::Result<()> {
    let mut lifeline = pipe::Receiver::from_owned_fd(io::stdin().as_fd().try_clone_to_owned()?)?;
    while lifeline.read(&mut [0]).await? > 0 {}
    Ok(())
}
