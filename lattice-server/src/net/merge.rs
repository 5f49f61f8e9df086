//! Merges the histories of all processes into one, in which every cause comes before its effects.
//!
//! It needs no common time: a history waits wherever it says that it comes after another's clock.

use std::collections::VecDeque;

use amoebot_protocol::{
    AmoebotId, Micros,
    event::{Entry, Event, Fact, Source},
};

use crate::recorder::Recorder;

pub(super) struct Merger {
    /// The server's, and then each amoebot's.
    histories: Vec<History>,
    ready: Vec<usize>,
}

#[derive(Default)]
struct History {
    waiting: VecDeque<Entry>,
    /// The clock of the last entry that was merged.
    merged: u64,
    /// The histories that wait for this one, and for which clock.
    holds_up: Vec<(usize, u64)>,
}

fn index(source: Source) -> usize {
    source.map_or(0, |id| id as usize + 1)
}

impl Merger {
    pub(super) fn new(amoebots: usize) -> Self {
        Self { histories: std::iter::repeat_with(History::default).take(amoebots + 1).collect(), ready: Vec::new() }
    }

    pub(super) fn add(&mut self, source: Source, entry: Entry, now: Micros, recorder: &mut Recorder<'_>) {
        let waiting = &mut self.histories[index(source)].waiting;
        waiting.push_back(entry);
        if waiting.len() == 1 {
            self.ready.push(index(source));
        }
        while let Some(current) = self.ready.pop() {
            self.advance(current, now, recorder);
        }
    }

    /// Nothing more will come from this amoebot, so nothing may wait for what it left unreported.
    pub(super) fn close(&mut self, id: AmoebotId, now: Micros, recorder: &mut Recorder<'_>) {
        self.add(Some(id), Entry { clock: u64::MAX, fact: Fact::Event(Event::Crash(id)) }, now, recorder);
    }

    fn advance(&mut self, current: usize, now: Micros, recorder: &mut Recorder<'_>) {
        while let Some(entry) = self.histories[current].waiting.pop_front() {
            match entry.fact {
                Fact::Event(event) => recorder.record(now, current.checked_sub(1).map(|id| id as u32), event),
                Fact::After { source, clock } => {
                    if let Some(cause) = self.histories.get_mut(index(source)).filter(|cause| cause.merged < clock) {
                        cause.holds_up.push((current, clock));
                        self.histories[current].waiting.push_front(entry);
                        break;
                    }
                }
            }
            self.histories[current].merged = entry.clock;
        }
        let History { merged, holds_up, .. } = &mut self.histories[current];
        self.ready.extend(holds_up.extract_if(.., |(_, clock)| clock <= merged).map(|(freed, _)| freed));
    }
}
