//! Failures on disk, and their replay.

use std::{fs, path::Path, sync::atomic::AtomicBool};

use amoebot_node::library::Library;
use amoebot_protocol::{declaration::Declaration, process::Error};
use lattice_server::{report::Report, scenario::Plan, text_file};
use serde::{Deserialize, Serialize};

use super::{
    Counterexample, Symptom,
    trial::{Bench, Trial},
};

const KIND: &str = "amoebot-failure";
const FORMAT: u32 = 1;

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
        Self { kind: KIND.into(), format: FORMAT, symptom, detail: detail.into(), events, trial: trial.clone() }
    }

    fn read(path: &Path) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
        let text = text_file::read(path)?;
        let json: serde_json::Value = serde_json::from_str(&text)
            .map_err(|error| refuse(&format_args!("this is not a failure that explore saved: {error}")))?;
        if json["kind"] != KIND {
            return Err(refuse(&"this is not a failure that explore saved"));
        }
        if json["format"] != FORMAT {
            return Err(refuse(&format_args!(
                "it has format {}, and this release reads format {FORMAT}",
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
    pub(crate) failure: Option<Counterexample>,
    /// False if the run went otherwise than when it was saved, as it may once the algorithm has changed.
    pub(crate) is_exact: bool,
}

pub(crate) fn replay(
    path: &Path,
    library: &Library,
    trace: Option<&Path>,
    interrupted: &AtomicBool,
) -> Result<Replay, Error> {
    let saved = Saved::read(path)?;
    let in_file = |error| Error::bad_input(path.display(), error);
    let bench = Bench::new(library, &saved.trial.setup.recipe, interrupted).map_err(in_file)?;
    Plan::new(saved.trial.setup.clone()).and_then(|plan| plan.admit(&bench.program.declaration)).map_err(in_file)?;
    let (report, failure) = bench.recount(&saved.trial, trace)?;
    let is_exact = failure.as_ref().is_some_and(|failure| *failure.saved == saved);
    Ok(Replay { report, declaration: (*bench.program.declaration).clone(), failure, is_exact })
}
