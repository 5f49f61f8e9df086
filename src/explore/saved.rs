//! Failures on disk, and their replay.

use std::{fs, path::Path, sync::atomic::AtomicBool};

use amoebot_node::library::Library;
use amoebot_protocol::{
    declaration::Declaration,
    process::Error,
    space::Space,
    trace::{Engine, Header, Sink},
};
use lattice_server::{report::Report, scenario::Plan, text_file};
use serde::{Deserialize, Serialize};

use super::{
    Counterexample, Symptom,
    trial::{Bench, Trial},
};

const KIND: &str = "amoebot-failure";
const NEWEST_FORMAT: u64 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Saved {
    kind: String,
    format: u32,
    symptom: Symptom,
    detail: String,
    /// The length of the run, which shows whether a replay was the same run.
    events: u64,
    trial: Trial,
}

impl Saved {
    pub(super) fn new(trial: &Trial, symptom: Symptom, detail: &str, events: u64) -> Self {
        Self {
            kind: KIND.into(),
            format: trial.setup.space.format(),
            symptom,
            detail: detail.into(),
            events,
            trial: trial.clone(),
        }
    }

    fn read(path: &Path) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
        let text = text_file::read(path)?;
        let json: serde_json::Value = serde_json::from_str(&text)
            .map_err(|error| refuse(&format_args!("this is not a failure that explore saved: {error}")))?;
        if json["kind"] != KIND {
            return Err(refuse(&"this is not a failure that explore saved"));
        }
        if !matches!(json["format"].as_u64(), Some(1..=NEWEST_FORMAT)) {
            return Err(refuse(&format_args!(
                "it has format {}, and this release reads up to {NEWEST_FORMAT}",
                json["format"]
            )));
        }
        serde_json::from_str(&text).map_err(|error| refuse(&error))
    }
}

impl Counterexample {
    /// Writes the file that `amoebot replay` takes.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let written =
            serde_json::to_string_pretty(&self.saved).map_err(Into::into).and_then(|text| fs::write(path, text + "\n"));
        written.map_err(|error| Error::broken(format_args!("cannot write {}", path.display()), error))
    }
}

pub(crate) struct Replay {
    pub(crate) report: Report,
    pub(crate) declaration: Declaration,
    pub(crate) space: Space,
    pub(crate) failure: Option<Counterexample>,
    /// False if the run went otherwise than when it was saved, as it may once the algorithm has changed.
    pub(crate) is_exact: bool,
}

/// A saved failure that is ready to be run again.
pub(crate) struct Rerun<'a> {
    saved: Saved,
    bench: Bench<'a>,
}

impl<'a> Rerun<'a> {
    pub(crate) fn open(path: &Path, library: &'a Library, interrupted: &'a AtomicBool) -> Result<Self, Error> {
        let saved = Saved::read(path)?;
        let in_file = |error| Error::bad_input(path.display(), error);
        let bench = Bench::new(library, &saved.trial.setup.recipe, interrupted).map_err(in_file)?;
        Plan::new(saved.trial.setup.clone())
            .and_then(|plan| plan.admit(&bench.program.declaration))
            .map_err(in_file)?;
        Ok(Self { saved, bench })
    }

    pub(crate) fn header(&self) -> Header {
        Header::new(Engine::Sim, &self.saved.trial.setup, &self.bench.program.declaration)
    }

    /// Gives every event to `sink`.
    pub(crate) fn record(&self, sink: &mut dyn Sink) -> Result<(Report, Option<Counterexample>), Error> {
        self.bench.run(&self.saved.trial, None, Some(sink))?;
        self.bench.recount(&self.saved.trial, None)
    }
}

/// Whether the file says that it is one, whatever else may be wrong with it.
pub(crate) fn is_saved_failure(path: &Path) -> bool {
    text_file::read(path)
        .is_ok_and(|text| serde_json::from_str::<serde_json::Value>(&text).is_ok_and(|json| json["kind"] == KIND))
}

pub(crate) fn replay(
    path: &Path,
    library: &Library,
    trace: Option<&Path>,
    interrupted: &AtomicBool,
) -> Result<Replay, Error> {
    let Rerun { saved, bench } = Rerun::open(path, library, interrupted)?;
    let (report, failure) = bench.recount(&saved.trial, trace)?;
    let is_exact = failure.as_ref().is_some_and(|failure| *failure.saved == saved);
    Ok(Replay {
        report,
        space: saved.trial.setup.space,
        declaration: (*bench.program.declaration).clone(),
        failure,
        is_exact,
    })
}
