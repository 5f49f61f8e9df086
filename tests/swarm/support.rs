//! What the tests share: the binary, traces as JSON, and algorithms that follow a script.

use std::{
    collections::{BTreeSet, HashMap},
    fmt::Debug,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
    sync::{Arc, Mutex},
};

use amoebot::{Chirality, Findings, Outcome, Position, Report, Site, Swarm, algorithm::*};
use serde_json::Value as Json;
use tempfile::TempDir;

pub(crate) const AMOEBOT: &str = env!("CARGO_BIN_EXE_amoebot");

/// A folder that the binary runs in.
pub(crate) struct Folder(TempDir);

pub(crate) struct Ran {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(AMOEBOT);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("AMOEBOT_TOKEN")
            .env_remove("AMOEBOT_LOG");
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(self.out.contains(text) || self.err.contains(text), "no {text:?} in:\n{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Json {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// The rows of a CSV file, by the names of their columns.
pub(crate) fn table(path: impl AsRef<Path>) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(|row| row.unwrap()).collect()
}

/// Explores a slice of what `scripts/explore.sh` does.
#[track_caller]
pub(crate) fn survives(swarm: &Swarm, runs: u64, largest: usize) {
    let failure = swarm.clone().seed(1).explore(runs, Some(2..=largest)).unwrap().failure;
    assert!(failure.is_none(), "{}", failure.unwrap());
}

pub(crate) fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

pub(crate) fn sites(report: &Report) -> BTreeSet<Site> {
    report.amoebots.iter().flat_map(|amoebot| amoebot.tail.into_iter().chain([amoebot.head])).collect()
}

#[track_caller]
pub(crate) fn succeeds(report: std::result::Result<Report, amoebot::Error>) -> Report {
    let report = report.unwrap();
    assert_eq!(
        (report.outcome, &report.goal_missed),
        (Outcome::Terminated, &None),
        "seed {}: {:?}",
        report.seed,
        report.error
    );
    report
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Engine {
    Run,
    Sim,
    Atomic,
}

impl Engine {
    pub(crate) const ALL: [Self; 3] = [Self::Run, Self::Sim, Self::Atomic];
    pub(crate) const MESSAGE_PASSING: [Self; 2] = [Self::Run, Self::Sim];

    pub(crate) fn run(self, swarm: &Swarm) -> std::result::Result<Report, amoebot::Error> {
        match self {
            Self::Run => swarm.run(),
            Self::Sim => swarm.simulate(),
            Self::Atomic => swarm.simulate_atomic(),
        }
    }

    /// Runs the swarm, and requires the checker to pass its trace.
    #[track_caller]
    pub(crate) fn traced(self, swarm: &Swarm) -> Traced {
        let folder = Folder::new();
        let path = folder.path("trace.jsonl");
        let report = self.run(&swarm.clone().set("trace", path.display())).unwrap();
        let findings = swarm.check(&path).unwrap();
        assert!(findings.violation.is_none(), "{self:?}, seed {}: {findings}", report.seed);
        assert!(findings.complete && findings.guards_checked);
        Traced { report, findings, text: fs::read_to_string(path).unwrap() }
    }
}

pub(crate) struct Traced {
    pub(crate) report: Report,
    pub(crate) findings: Findings,
    pub(crate) text: String,
}

impl Traced {
    /// The header, and then the events.
    pub(crate) fn lines(&self) -> Vec<Json> {
        self.text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The events that have something at this JSON pointer below `event`.
    pub(crate) fn events(&self, pointer: &str) -> Vec<Json> {
        self.lines().into_iter().filter(|line| has(line, pointer)).collect()
    }
}

pub(crate) fn has(line: &Json, pointer: &str) -> bool {
    line["event"].pointer(pointer).is_some()
}

/// Amoebots that all have direction 0 and `ccw`, so that a script can name directions.
pub(crate) fn aligned(sites: &[(i32, i32)]) -> Vec<Position> {
    sites.iter().map(|(x, y)| Position::at(*x, *y).oriented(0, Chirality::Ccw)).collect()
}

memory! {
    pub(crate) SCRIPT {
        IS_FIRST: bool = false,
        /// How many of its steps the amoebot has done.
        STEP: u8 = 0,
        MARK: i64 = 0,
    }
}

/// One step of a script: amoebot 0 or everyone else, and the step's number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cue {
    First(u8),
    Other(u8),
}

/// What a script saw. It reaches the test directly, not through the swarm.
#[derive(Clone, Default)]
pub(crate) struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub(crate) fn note(&self, name: &str, seen: impl Debug) {
        self.0.lock().unwrap().push(format!("{name}: {seen:?}"));
    }

    /// Notes the last thing that a step does.
    pub(crate) fn end(&self, name: &str, seen: impl Debug) -> Result<()> {
        self.note(name, seen);
        Ok(())
    }

    /// Everything so far, sorted.
    pub(crate) fn take(&self) -> Vec<String> {
        let mut lines = std::mem::take(&mut *self.0.lock().unwrap());
        lines.sort();
        lines
    }
}

/// Every amoebot does `steps` actions, each once `ready` holds for it.
pub(crate) fn script(
    steps: u8,
    ready: impl AsyncFn(&mut View, Cue) -> Result<bool> + Send + Sync + 'static,
    act: impl AsyncFn(&mut Amoebot, Cue) -> Result<()> + Send + Sync + 'static,
) -> Algorithm {
    let guard = async move |a: &mut View| {
        let (is_first, step) = a.read_own((IS_FIRST, STEP)).await?;
        let cue = if is_first { Cue::First(step) } else { Cue::Other(step) };
        Ok((step < steps && ready(a, cue).await?).then_some((cue, step)))
    };
    let actions = Actions::ordered().action_with("step", guard, async move |a, (cue, step)| {
        let result = act(a, cue).await;
        a.write_own(STEP, step + 1).await.and(result)
    });
    Algorithm::new("script", SCRIPT, actions).seed(IS_FIRST, true).allows_disconnection()
}

pub(crate) async fn always(_: &mut View, _: Cue) -> Result<bool> {
    Ok(true)
}

/// Whether there is a neighbour at the head in this direction that has done so many steps.
pub(crate) async fn has_done(a: &mut View, direction: usize, steps: u8) -> Result<bool> {
    Ok(a.try_read(head(a, direction), STEP).await?.is_some_and(|done| done >= steps))
}

pub(crate) fn head(a: &View, direction: usize) -> Port {
    a.head_port(Direction::new(direction))
}
