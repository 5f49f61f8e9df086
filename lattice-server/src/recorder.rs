//! Numbers the events of a run, and hands them to a trace file, an observer and the viewer.

use std::{io, path::Path};

use amoebot_protocol::{
    Micros,
    declaration::Declaration,
    event::{Event, Source},
    process::Error,
    setup::Setup,
    trace::{Engine, Header, Record, Sink, TraceWriter},
};

use amoebot_viewer::{Remote, Viewer};

use crate::{
    chart::SpaceChart,
    report::{Ending, Remains},
};

/// Where the events of a run are to go.
#[derive(Default)]
pub struct Taps<'a> {
    pub trace: Option<&'a Path>,
    pub observer: Option<&'a mut dyn Sink>,
    pub viewer: Option<&'a Viewer>,
}

pub struct Recorder<'a> {
    writer: Option<TraceWriter>,
    observer: Option<&'a mut dyn Sink>,
    viewer: Option<&'a Viewer>,
    clock: u64,
    error: Option<io::Error>,
}

impl<'a> Recorder<'a> {
    pub fn new(taps: Taps<'a>, engine: Engine, setup: &Setup, declaration: &Declaration) -> Result<Self, Error> {
        let create = |path: &Path| {
            TraceWriter::create(path, &Header::new(engine, setup, declaration))
                .map_err(|error| Error::broken(format_args!("cannot write {}", path.display()), error))
        };
        if let Some(viewer) = taps.viewer {
            viewer.begin(Header::new(engine, setup, declaration), SpaceChart::new(&setup.space));
        }
        Ok(Self {
            writer: taps.trace.map(create).transpose()?,
            observer: taps.observer,
            viewer: taps.viewer,
            clock: 0,
            error: None,
        })
    }

    /// Whether anybody wants events at all.
    pub fn is_on(&self) -> bool {
        self.writer.is_some() || self.observer.is_some() || self.viewer.is_some()
    }

    pub fn is_watched(&self) -> bool {
        self.viewer.is_some()
    }

    /// The commands from the viewer. Without one, there never are any.
    pub fn take_remote(&mut self) -> Remote {
        self.viewer.map(Viewer::take_remote).unwrap_or_default()
    }

    pub fn record(&mut self, us: Micros, by: Source, event: Event) {
        self.record_all(&mut [Record { clock: 0, us, by, event }]);
    }

    /// Sets their clocks.
    pub fn record_all(&mut self, records: &mut [Record]) {
        for record in records.iter_mut() {
            self.clock += 1;
            record.clock = self.clock;
        }
        self.each(|sink| sink.record_all(records));
        if let Some(viewer) = self.viewer {
            records.iter().for_each(|record| viewer.show(record));
        }
    }

    pub fn flush(&mut self) {
        self.each(|sink| sink.flush());
    }

    /// Why the run has to stop, once events are being lost.
    pub fn failure(&self) -> Option<Ending> {
        self.error.as_ref().map(|error| Ending::broken(error.to_string()))
    }

    /// Writes the last events, and gives the ending to report.
    pub fn finish(mut self, us: Micros, ending: Ending, remains: &[Remains]) -> Ending {
        if self.is_on() {
            for (Remains { head, tail, memory, .. }, amoebot) in remains.iter().zip(0..) {
                self.record(us, None, Event::Final { amoebot, head: *head, tail: *tail, memory: memory.clone() });
            }
            self.record(us, None, Event::End { outcome: ending.outcome, error: ending.error.clone() });
            self.flush();
        }
        self.failure().unwrap_or(ending)
    }

    fn each(&mut self, mut act: impl FnMut(&mut dyn Sink) -> io::Result<()>) {
        if self.error.is_none() {
            let written = self.writer.as_mut().map_or(Ok(()), |writer| {
                act(writer).map_err(|error| io::Error::other(format!("cannot write the trace: {error}")))
            });
            self.error = written.and(self.observer.as_mut().map_or(Ok(()), |observer| act(*observer))).err();
        }
    }
}
