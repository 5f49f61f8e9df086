//! `amoebot view`.

use std::{
    path::{Path, PathBuf},
    sync::atomic::AtomicBool,
};

use amoebot_node::library::Library;
use amoebot_protocol::{
    process::{self, Error, Exit},
    trace::{Engine, Header, TraceError, TraceReader},
};
use amoebot_viewer::{Mark, Recording, Viewer};
use lattice_server::{chart::SpaceChart, progress::Progress, report, scenario::Scenario, watch};

use crate::{
    check::{Checker, Depth},
    engine::Job,
    explore::{self, Rerun},
};

#[derive(clap::Args)]
pub(super) struct ViewArgs {
    /// A file that --trace wrote or explore saved; without one, the page is for drawing a layout
    #[arg(value_name = "TRACE")]
    file: Option<PathBuf>,
    /// Where the page is served; port 0 takes any free port
    #[arg(long, alias = "view-listen", value_name = "HOST:PORT", default_value = watch::DEFAULT_ADDRESS)]
    listen: String,
}

impl ViewArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        let recording = match &self.file {
            None => {
                let mut scenario = Scenario::default();
                scenario.amoebots = Some(1);
                empty(Job::new(Engine::Sim, &scenario, &Library::built_in())?.header())
            }
            Some(path) => match TraceReader::open(path) {
                Ok((header, records)) => load_trace(path, header, records, library)?,
                Err(TraceError::Foreign) if explore::is_saved_failure(path) => load_failure(path, library)?,
                Err(TraceError::Foreign) => {
                    return Err(Error::bad_input(
                        path.display(),
                        "this is neither a trace nor a failure that explore saved",
                    ));
                }
                Err(error) => return Err(Error::bad_input(path.display(), error)),
            },
        };
        let viewer = Viewer::replay(&self.listen, recording)?;
        process::runtime()?.block_on(async {
            let interruption = process::interruption()?;
            process::tell(format_args!("Watch at {}\nCtrl-C ends it.", viewer.address()));
            interruption.await;
            Ok(Exit::Success)
        })
    }
}

fn empty(header: Header) -> Recording {
    let chart = SpaceChart::new(&header.setup.space);
    Recording::new(header, chart)
}

/// The checker reads along, so that the page can jump to a violation.
fn load_trace(path: &Path, header: Header, records: TraceReader, library: &Library) -> Result<Recording, Error> {
    let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
    let mut checker = Checker::new(&header, library, Depth::default()).map_err(|error| refuse(&error))?;
    let must_stay_connected = header.declaration.assumptions.connected;
    let mut recording = empty(header);
    let mut progress = Progress::shown();
    for (record, count) in records.zip(1u64..) {
        let record = record.map_err(|error| refuse(&error))?;
        checker.take(std::slice::from_ref(&record));
        recording.add(&record).map_err(|error| refuse(&error))?;
        if count % 4096 == 0 {
            progress.update(|| format!("{count} events read"));
        }
    }
    let findings = checker.finish();
    if let Some(violation) = findings.violation {
        recording.mark(Mark::new(
            findings.events,
            format!("Violation of the model: {}", violation.message),
            Vec::new(),
        ));
    }
    if let Some(clock) = findings.disconnected_at.filter(|_| must_stay_connected) {
        recording.mark(Mark::new(clock, "The swarm comes apart".into(), Vec::new()));
    }
    Ok(recording)
}

fn load_failure(path: &Path, library: &Library) -> Result<Recording, Error> {
    let never = AtomicBool::new(false);
    let rerun = Rerun::open(path, library, &never)?;
    let mut recording = empty(rerun.header());
    let (report, failure) = rerun.record(&mut recording)?;
    recording.conclude(report::verdict(&report));
    match failure {
        Some(failure) => {
            recording.open_at(Mark::new(failure.race.clock, "The race".into(), failure.race.amoebots), failure.story)
        }
        None => process::tell("note: this schedule does not fail any more"),
    }
    Ok(recording)
}
