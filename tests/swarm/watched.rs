//! A command that serves the viewer, and its endpoints.

use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, ChildStderr, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use crate::support::Ran;

/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) fn client() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(PATIENCE)).build().into()
}

/// Asks until there is an answer.
#[track_caller]
pub(crate) fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub(crate) struct Watched {
    child: Child,
    said: BufReader<ChildStderr>,
    /// With the token, if there is one.
    pub(crate) address: String,
}

impl Watched {
    pub(crate) fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut watched = Self { said: BufReader::new(child.stderr.take().unwrap()), child, address: String::new() };
        watched.address = watched.hear("Watch at ");
        watched
    }

    /// The rest of the next line that starts so.
    pub(crate) fn hear(&mut self, start: &str) -> String {
        let mut lines = self.said.by_ref().lines().map(Result::unwrap).inspect(|line| eprintln!("{line}"));
        lines.find_map(|line| line.strip_prefix(start).map(String::from)).expect(start)
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}api/{path}", self.address.split('#').next().unwrap())
    }

    pub(crate) fn get(&self, path: &str) -> Json {
        let text = client().get(self.url(path)).call().unwrap().body_mut().read_to_string().unwrap();
        serde_json::from_str(&text).unwrap_or(Json::Null)
    }

    pub(crate) fn post(&self, command: &Json, headers: &[(&str, &str)]) -> (u16, String) {
        let request = headers
            .iter()
            .fold(client().post(self.url("control")), |request, (name, value)| request.header(*name, *value));
        let mut response = request.send_json(command).unwrap();
        (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
    }

    #[track_caller]
    pub(crate) fn steer(&self, command: Json) {
        assert_eq!(self.post(&command, &[]), (200, r#"{"error":null}"#.into()));
    }

    /// The first frame with this status.
    #[track_caller]
    pub(crate) fn reaches(&self, status: &str) -> Json {
        until(status, || Some(self.get("frame")).filter(|frame| frame["status"] == status))
    }

    /// Presses Ctrl-C.
    pub(crate) fn end(mut self) -> Ran {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
        let (mut out, mut err) = (String::new(), String::new());
        self.child.stdout.take().unwrap().read_to_string(&mut out).unwrap();
        // This ends only when every process of the swarm has.
        self.said.read_to_string(&mut err).unwrap();
        Ran { code: self.child.wait().unwrap().code().unwrap_or(-1), out, err }
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}
