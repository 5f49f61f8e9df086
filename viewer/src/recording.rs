//! What the viewer has gathered of one run.

use std::{borrow::Cow, collections::VecDeque, io};

use amoebot_protocol::{
    AmoebotId, Micros,
    event::Event,
    trace::{Header, Record, Sink},
};
use serde::Serialize;

use crate::{
    Chart,
    inspector::RECENT_EVENTS,
    scene::{Scene, Stage},
    tape::{Mark, Tape},
    words,
};

/// A replay takes about 50 bytes of memory for each.
const MAX_EVENTS: u64 = 100_000_000;
/// A live run that stays below this can be replayed when it has ended.
const MAX_LIVE_EVENTS: u64 = 500_000;
const MAX_SAMPLES: usize = 400;

pub struct Recording {
    pub(crate) stage: Stage,
    /// After the last event so far.
    pub(crate) latest: Scene,
    pub(crate) tape: Option<Tape>,
    /// In a live run, each amoebot's last calls and returns.
    recent: Vec<VecDeque<Record>>,
    pub(crate) samples: Vec<Sample>,
    sample_period: u64,
    pub(crate) verdict: Option<String>,
    pub(crate) opening: Option<Mark>,
    pub(crate) story: Vec<String>,
}

/// One point of the plot over time.
#[derive(Clone, Serialize)]
pub(crate) struct Sample {
    at: u64,
    us: Micros,
    moves: u64,
    census: Vec<u32>,
}

impl Sample {
    pub(crate) fn of(scene: &Scene) -> Self {
        Self { at: scene.at, us: scene.us, moves: scene.counters.moves, census: scene.census.clone() }
    }
}

impl Recording {
    pub fn new(header: Header, chart: impl Chart) -> Self {
        let stage = Stage::new(header, chart);
        let latest = Scene::new(&stage);
        Self {
            tape: Some(Tape::new(&latest)),
            recent: Vec::new(),
            samples: vec![Sample::of(&latest)],
            sample_period: 8,
            verdict: None,
            opening: None,
            story: Vec::new(),
            stage,
            latest,
        }
    }

    pub fn add(&mut self, record: &Record) -> Result<(), String> {
        if self.tape.is_some() && self.latest.at == MAX_EVENTS {
            return Err(format!("the viewer takes at most {MAX_EVENTS} events"));
        }
        self.latest.apply(&self.stage, record);
        if self.latest.at.is_multiple_of(self.sample_period) {
            self.samples.push(Sample::of(&self.latest));
            if self.samples.len() > MAX_SAMPLES {
                self.sample_period *= 2;
                self.samples.retain(|sample| sample.at.is_multiple_of(self.sample_period));
            }
        }
        if matches!(record.event, Event::End { .. }) {
            self.verdict = Some(words::sentence(&self.stage, record) + ".");
        }
        let kept = self.tape.as_mut().map_or(Ok(()), |tape| tape.push(&self.stage, record, &self.latest));
        kept.map_err(|error| format!("event {}: {error}", self.latest.at))
    }

    /// As `add`, in bounded memory: the tape is given up when it gets too long.
    pub(crate) fn add_live(&mut self, record: &Record) {
        if self.add(record).is_err() || self.latest.at > MAX_LIVE_EVENTS {
            self.tape = None;
        }
        self.recent.resize_with(self.latest.figures.len(), VecDeque::new);
        if let (Some(id), Event::Call(_) | Event::Return(_)) = (record.by, &record.event)
            && let Some(recent) = self.recent.get_mut(id as usize)
        {
            if recent.len() == RECENT_EVENTS {
                recent.pop_front();
            }
            recent.push_back(record.clone());
        }
    }

    pub(crate) fn was_live(&self) -> bool {
        !self.recent.is_empty()
    }

    pub fn mark(&mut self, mark: Mark) {
        if let Some(Tape { marks, .. }) = &mut self.tape {
            marks.insert(marks.partition_point(|earlier| earlier.at < mark.at), mark);
        }
    }

    /// Makes the page start at `mark`, with these lines beside it.
    pub fn open_at(&mut self, mark: Mark, story: Vec<String>) {
        self.mark(mark.clone());
        (self.opening, self.story) = (Some(mark), story);
    }

    /// Says how the run ended, knowing more than its events do.
    pub fn conclude(&mut self, verdict: String) {
        self.verdict = Some(verdict);
    }

    /// Without a position or a tape, the latest.
    pub(crate) fn scene(&self, at: Option<u64>) -> Cow<'_, Scene> {
        match self.tape.as_ref().zip(at) {
            Some((tape, at)) if at < self.latest.at => Cow::Owned(tape.scene(&self.stage, at)),
            _ => Cow::Borrowed(&self.latest),
        }
    }

    /// An amoebot's last calls and returns up to `at`, oldest first.
    pub(crate) fn operations(&self, id: AmoebotId, at: u64) -> Vec<Record> {
        let Some(tape) = &self.tape else {
            return self.recent.get(id as usize).into_iter().flatten().cloned().collect();
        };
        let events = tape.history(id, at).0.iter().rev().filter_map(|at| tape.event((*at).into()));
        let mut operations: Vec<_> = events
            .filter(|record| matches!(record.event, Event::Call(_) | Event::Return(_)))
            .take(RECENT_EVENTS)
            .collect();
        operations.reverse();
        operations
    }
}

impl Sink for Recording {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.add(record).map_err(io::Error::other)
    }
}
