//! The space-time diagram: what some amoebots did and told each other round one position.

use amoebot_protocol::{
    AmoebotId,
    delay::Span,
    event::{Event, Moment, Transfer},
    operation::Verdict,
    peer::Kind,
    value::FIRST_DECLARED,
};
use serde::Serialize;

use crate::{scene::Stage, tape::Tape, words};

/// How many events of each amoebot are read on either side of the position.
const REACH: usize = 1500;
/// Shorter stalls are the ordinary delay, and would bury the diagram.
const NOTABLE_STALL_FACTOR: u64 = 2;

#[derive(Default, Serialize)]
pub(crate) struct Diagram {
    /// The positions that get a column each.
    columns: Vec<u64>,
    bars: Vec<Bar>,
    arrows: Vec<Arrow>,
    notes: Vec<Note>,
}

/// The guards of an activation, or its action.
#[derive(Serialize)]
struct Bar {
    amoebot: AmoebotId,
    start: u64,
    end: u64,
    action: Option<String>,
    failed: bool,
}

#[derive(Serialize)]
struct Arrow {
    from: AmoebotId,
    to: AmoebotId,
    start: u64,
    end: u64,
    kind: &'static str,
    text: String,
    flushed: bool,
}

#[derive(Serialize)]
struct Note {
    amoebot: AmoebotId,
    at: u64,
    text: String,
}

pub(crate) struct Request<'a> {
    pub(crate) amoebots: &'a [AmoebotId],
    pub(crate) at: u64,
    pub(crate) columns: usize,
    /// Whether to show Reads, wake-ups and the activations in which no guard held.
    pub(crate) reads: bool,
}

pub(crate) fn diagram(stage: &Stage, tape: &Tape, request: &Request<'_>) -> Diagram {
    let mut diagram = Diagram::default();
    request.amoebots.iter().for_each(|id| diagram.add_lane(stage, tape, request, *id));
    let Diagram { columns, bars, arrows, notes } = &mut diagram;
    columns.extend(
        bars.iter()
            .flat_map(|bar| [bar.start, bar.end])
            .chain(arrows.iter().flat_map(|arrow| [arrow.start, arrow.end])),
    );
    columns.extend(notes.iter().map(|note| note.at));
    columns.retain(|at| *at != u64::MAX);
    columns.sort_unstable();
    columns.dedup();
    let middle = columns.partition_point(|at| *at <= request.at);
    columns.truncate((middle + request.columns / 2).max(request.columns));
    columns.drain(..columns.len().saturating_sub(request.columns));
    let (first, last) = (columns.first().copied().unwrap_or(0), columns.last().copied().unwrap_or(0));
    bars.retain(|bar| bar.end >= first && bar.start <= last);
    arrows.retain(|arrow| arrow.end >= first && arrow.start <= last);
    notes.retain(|note| (first..=last).contains(&note.at));
    diagram
}

impl Diagram {
    fn add_lane(&mut self, stage: &Stage, tape: &Tape, request: &Request<'_>, id: AmoebotId) {
        let (before, after) = tape.history(id, request.at);
        let positions = before[before.len().saturating_sub(REACH)..].iter().chain(after.iter().take(REACH));
        let mut open: Option<Bar> = None;
        let mut buffered: Vec<(Transfer, u64)> = Vec::new();
        for (at, record) in positions.filter_map(|at| Some((u64::from(*at), tape.event((*at).into())?))) {
            let bar = |action| Some(Bar { amoebot: id, start: at, end: u64::MAX, action, failed: false });
            let mut note = |text: String| self.notes.push(Note { amoebot: id, at, text });
            let is_flush = matches!(record.event, Event::Flush(_));
            match record.event {
                Event::Activate => open = bar(None),
                Event::Act(label) => self.bars.extend(
                    std::mem::replace(&mut open, bar(Some(label.into()))).map(|guards| Bar { end: at, ..guards }),
                ),
                Event::Choose(label) => open.iter_mut().for_each(|bar| bar.action = Some(label.to_string())),
                Event::Rest(verdict) => {
                    let failed = matches!(verdict, Verdict::Failed(_) | Verdict::Fault(_));
                    match verdict {
                        Verdict::Failed(failure) => note(failure.to_string()),
                        Verdict::Fault(_) => note("fault".into()),
                        Verdict::Disabled | Verdict::Done => {}
                    }
                    let shown = open.take().filter(|_| request.reads || verdict != Verdict::Disabled);
                    self.bars.extend(shown.map(|bar| Bar { end: at, failed, ..bar }));
                }
                Event::Memory { variable, value } if variable >= FIRST_DECLARED => {
                    note(words::assignment(stage, variable, &value))
                }
                Event::Move(movement) if movement.moment != Moment::Start => {
                    note(if movement.taker == Some(id) { "expands" } else { "contracts" }.into());
                }
                Event::Retreat { .. } => note("collides".into()),
                Event::Crash(_) => note("crashes".into()),
                Event::Stall(stall) => {
                    let time = stall.wait.saturating_add(stall.travel);
                    if time > NOTABLE_STALL_FACTOR * stage.header.setup.timing.delay.bound() {
                        note(format!("stall {}", Span(time)));
                    }
                }
                Event::Buffer(transfer) => buffered.push((transfer, at)),
                Event::Send(transfer) | Event::Flush(transfer) => {
                    let since = buffered
                        .iter()
                        .position(|(waiting, _)| *waiting == transfer)
                        .map(|index| buffered.remove(index).1);
                    let kind = family(&transfer);
                    if is_flush
                        || request.amoebots.contains(&transfer.peer)
                            && (request.reads || !matches!(kind, "read" | "wake"))
                    {
                        let (start, end) = if is_flush {
                            (since.unwrap_or(at), at)
                        } else {
                            (at, tape.partner(at).unwrap_or(u64::MAX))
                        };
                        let text = words::message(stage, &transfer.message);
                        self.arrows.push(Arrow {
                            from: id,
                            to: transfer.peer,
                            start,
                            end,
                            kind,
                            text,
                            flushed: is_flush,
                        });
                    }
                }
                _ => {}
            }
        }
        self.bars.extend(open);
    }
}

fn family(transfer: &Transfer) -> &'static str {
    match transfer.message.kind() {
        Some(Kind::ReadRequest | Kind::ReadAck) => "read",
        Some(Kind::WriteRequest) => "write",
        Some(Kind::Wake) => "wake",
        Some(Kind::Lock) => "lock",
        _ => "handover",
    }
}
