//! All events of a run, packed and indexed, so that any instant is quick to reach.
//!
//! A position is a number of events: the first event leads from position 0 to position 1.

use std::collections::VecDeque;

use amoebot_protocol::{
    AmoebotId, LinkId,
    event::{Event, Moment},
    frame::{self, FrameError},
    operation::Verdict,
    trace::Record,
};
use bytes::BytesMut;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::{
    scene::{Scene, Stage},
    words,
};

/// A seek replays at most this many events, or some for each amoebot if that is more.
const KEYFRAME_EVENTS: u64 = 8192;
const KEYFRAME_EVENTS_PER_AMOEBOT: u64 = 16;

/// A position that the page can jump to.
#[derive(Clone, Serialize)]
pub struct Mark {
    pub(crate) at: u64,
    text: String,
    amoebots: Vec<AmoebotId>,
}

impl Mark {
    pub fn new(at: u64, text: String, amoebots: Vec<AmoebotId>) -> Self {
        Self { at, text, amoebots }
    }
}

/// What one step of the replay covers.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Unit {
    #[default]
    Event,
    Action,
    Move,
    Failure,
}

pub(crate) struct Tape {
    bytes: BytesMut,
    /// Where each event starts in `bytes`, and then where the last ends.
    offsets: Vec<usize>,
    keyframes: Vec<Scene>,
    /// For each amoebot, the positions of its events and its movements.
    histories: Vec<Vec<u32>>,
    /// For a message that was sent, where it arrived, and the other way round. 0 is nowhere.
    partners: Vec<u32>,
    /// By link and sender.
    travelling: FxHashMap<(LinkId, AmoebotId), VecDeque<u32>>,
    actions: Vec<u32>,
    moves: Vec<u32>,
    /// In order.
    pub(crate) marks: Vec<Mark>,
}

impl Tape {
    pub(crate) fn new(start: &Scene) -> Self {
        Self {
            bytes: BytesMut::new(),
            offsets: vec![0],
            keyframes: vec![start.clone()],
            histories: vec![Vec::new(); start.figures.len()],
            partners: vec![0],
            travelling: FxHashMap::default(),
            actions: Vec::new(),
            moves: Vec::new(),
            marks: Vec::new(),
        }
    }

    pub(crate) fn len(&self) -> u64 {
        self.offsets.len() as u64 - 1
    }

    /// `after` is the scene that the event leads to.
    pub(crate) fn push(&mut self, stage: &Stage, record: &Record, after: &Scene) -> Result<(), FrameError> {
        // The initial links need not fit in a frame, and no picture shows them.
        let start = Event::Start(Vec::new());
        let event = if matches!(record.event, Event::Start(_)) { &start } else { &record.event };
        frame::encode(record.clock, &(record.us, record.by, event), &mut self.bytes)?;
        self.offsets.push(self.bytes.len());
        self.partners.push(0);
        self.index(stage, record);
        if after.at.is_multiple_of(KEYFRAME_EVENTS.max(KEYFRAME_EVENTS_PER_AMOEBOT * after.figures.len() as u64)) {
            self.keyframes.push(after.clone());
        }
        Ok(())
    }

    fn index(&mut self, stage: &Stage, record: &Record) {
        let at = self.len() as u32;
        for id in subjects(record) {
            self.histories.get_mut(id as usize).into_iter().for_each(|history| history.push(at));
        }
        match (record.by, &record.event) {
            (Some(id), Event::Send(transfer)) => self.travelling.entry((transfer.link, id)).or_default().push_back(at),
            (Some(_), Event::Receive(transfer)) => {
                if let Some(sent) =
                    self.travelling.get_mut(&(transfer.link, transfer.peer)).and_then(VecDeque::pop_front)
                {
                    (self.partners[sent as usize], self.partners[at as usize]) = (at, sent);
                }
            }
            (_, Event::Rest(Verdict::Done)) => self.actions.push(at),
            (_, Event::Move(movement)) if movement.moment != Moment::Start => self.moves.push(at),
            (
                _,
                Event::Rest(Verdict::Failed(_) | Verdict::Fault(_))
                | Event::Crash(_)
                | Event::End { error: Some(_), .. },
            ) => {
                self.actions.extend(matches!(record.event, Event::Rest(_)).then_some(at));
                self.marks.push(Mark::new(at.into(), words::sentence(stage, record), subjects(record).collect()));
            }
            _ => {}
        }
    }

    /// The event that leads to this position.
    pub(crate) fn event(&self, at: u64) -> Option<Record> {
        let (start, end) = (self.offsets.get((at as usize).checked_sub(1)?)?, self.offsets.get(at as usize)?);
        let stamped = frame::decode(&mut BytesMut::from(&self.bytes[*start..*end])).ok()??;
        let (us, by, event) = stamped.message;
        Some(Record { clock: stamped.clock, us, by, event })
    }

    pub(crate) fn scene(&self, stage: &Stage, at: u64) -> Scene {
        let at = at.min(self.len());
        let mut scene = self.keyframes[self.keyframes.partition_point(|keyframe| keyframe.at <= at) - 1].clone();
        (scene.at + 1..=at).filter_map(|at| self.event(at)).for_each(|record| scene.apply(stage, &record));
        scene
    }

    /// The position that is `by` units on from `at`, or the end of the tape that comes first.
    pub(crate) fn step(&self, at: u64, unit: Unit, by: i64) -> u64 {
        fn among<T>(stops: &[T], position: impl Fn(&T) -> u64, at: u64, by: i64) -> Option<u64> {
            let passed = stops.partition_point(|stop| if by > 0 { position(stop) <= at } else { position(stop) < at });
            stops.get(passed.checked_add_signed(if by > 0 { by - 1 } else { by } as isize)?).map(position)
        }
        let found = match unit {
            _ if by == 0 => Some(at),
            Unit::Event => at.checked_add_signed(by),
            Unit::Action => among(&self.actions, |at| (*at).into(), at, by),
            Unit::Move => among(&self.moves, |at| (*at).into(), at, by),
            Unit::Failure => among(&self.marks, |mark| mark.at, at, by).or(Some(at)),
        };
        found.unwrap_or(if by > 0 { u64::MAX } else { 0 }).min(self.len())
    }

    /// The positions of an amoebot's events up to `at`, and of those after it.
    pub(crate) fn history(&self, id: AmoebotId, at: u64) -> (&[u32], &[u32]) {
        let history = self.histories.get(id as usize).map_or(&[][..], Vec::as_slice);
        history.split_at(history.partition_point(|position| u64::from(*position) <= at))
    }

    pub(crate) fn partner(&self, at: u64) -> Option<u64> {
        self.partners.get(at as usize).filter(|partner| **partner > 0).map(|partner| (*partner).into())
    }
}

/// The amoebots that an event is about.
pub(crate) fn subjects(record: &Record) -> impl Iterator<Item = AmoebotId> + use<> {
    let subjects = match &record.event {
        Event::Move(movement) => [movement.giver, movement.taker],
        Event::Retreat { amoebot, .. } | Event::Crash(amoebot) => [Some(*amoebot), None],
        _ => [record.by, None],
    };
    subjects.into_iter().flatten()
}
