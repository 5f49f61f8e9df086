//! Tells a failure as the few operations that raced.
//!
//! Two actions race if each touched something before the other changed it: no order of the two
//! explains that. The story follows the last such pair before the failure, favouring one that ends
//! in the fault, then one in which both change the same thing, then one with a stall.

use std::{collections::VecDeque, io};

use amoebot_protocol::{
    AmoebotId,
    declaration::Declaration,
    delay::Span,
    event::{Event, Moment, Movement},
    operation::{Operation, Reply, Verdict},
    peer::{Kind, PeerMessage},
    setup::Setup,
    timing::Stall,
    trace::{Record, Sink},
    value::{FIRST_DECLARED, SHAPE, Value, VariableSet},
};
use lattice_server::space::Geometry;
use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use crate::world::World;

/// An endless run is told by its beginning.
const MAX_EVENTS: u64 = 200_000;
const MAX_CAST: usize = 16;
/// Without a race, the story is this many last actions.
const LAST_ACTIONS: usize = 4;

pub(super) struct Narrator<'a> {
    setup: &'a Setup,
    declaration: &'a Declaration,
    world: World,
    clock: u64,
    stalls: usize,
    episodes: Vec<Episode>,
    /// Each amoebot's latest episode.
    latest: Vec<usize>,
    /// The episodes of the Writes that are on their way, by sender and receiver.
    writes: FxHashMap<(AmoebotId, AmoebotId), VecDeque<usize>>,
    /// The episode of the Write that has just arrived.
    arriving: Option<usize>,
}

/// Where the second action of a story first gets between the steps of the first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Race {
    pub(crate) clock: u64,
    pub(crate) amoebots: Vec<AmoebotId>,
}

/// One activation.
#[derive(Default)]
struct Episode {
    id: AmoebotId,
    label: Option<SmolStr>,
    start: u64,
    end: u64,
    is_stalled: bool,
    is_faulty: bool,
    is_moving: bool,
    beats: Vec<Beat>,
}

struct Beat {
    clock: u64,
    text: String,
    /// The variables that it touches, each with its amoebot.
    touches: Vec<(AmoebotId, VariableSet)>,
    is_read: bool,
}

impl Beat {
    fn conflicts_with(&self, other: &Self) -> bool {
        !(self.is_read && other.is_read)
            && self
                .touches
                .iter()
                .any(|(id, own)| other.touches.iter().any(|(same, theirs)| id == same && own.meets(*theirs)))
    }
}

impl Episode {
    fn overwrites(&self, other: &Self) -> bool {
        self.beats
            .iter()
            .any(|own| other.beats.iter().any(|theirs| !own.is_read && !theirs.is_read && own.conflicts_with(theirs)))
    }

    fn goes_before(&self, other: &Self) -> bool {
        self.beats
            .iter()
            .any(|own| other.beats.iter().any(|theirs| own.clock < theirs.clock && own.conflicts_with(theirs)))
    }
}

impl Sink for Narrator<'_> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.clock = record.clock;
        self.stalls += usize::from(matches!(record.event, Event::Stall(_)));
        match (record.by, &record.event) {
            _ if record.clock > MAX_EVENTS => {}
            (Some(id), event) => self.follow(id, event),
            (None, Event::Move(movement)) if movement.moment != Moment::Start => self.follow_movement(movement),
            (None, _) => {}
        }
        Ok(())
    }
}

impl<'a> Narrator<'a> {
    pub(super) fn new(setup: &'a Setup, declaration: &'a Declaration) -> Self {
        Self {
            setup,
            declaration,
            world: World::new(setup, declaration),
            clock: 0,
            stalls: 0,
            // What an amoebot does before its first activation goes to this one, which is never told.
            episodes: vec![Episode::default()],
            latest: vec![0; setup.placements.len()],
            writes: FxHashMap::default(),
            arriving: None,
        }
    }

    pub(super) fn stalls(&self) -> usize {
        self.stalls
    }

    pub(super) fn cast(&self) -> Vec<String> {
        let placements = &self.setup.placements;
        let described = placements.iter().take(MAX_CAST).enumerate().map(|(id, placement)| {
            let role = if placement.seed && self.declaration.needs_seed() { ", the seed" } else { "" };
            format!(
                "amoebot {id} starts at {} (direction {}, {}){role}",
                self.setup.space.name(placement.site),
                placement.direction,
                placement.chirality
            )
        });
        let crashes =
            self.setup.crashes.iter().map(|crash| format!("amoebot {} crashes at {}", crash.amoebot, crash.at));
        described
            .chain(crashes)
            .chain((placements.len() > MAX_CAST).then(|| format!("and {} more", placements.len() - MAX_CAST)))
            .chain((!self.setup.move_time.is_zero()).then(|| format!("a movement takes {}", self.setup.move_time)))
            .collect()
    }

    fn follow(&mut self, id: AmoebotId, event: &Event) {
        let own = self.latest[id as usize];
        match event {
            Event::Activate => {
                self.latest[id as usize] = self.episodes.len();
                self.episodes.push(Episode { id, start: self.clock, end: u64::MAX, ..Episode::default() });
            }
            Event::Act(label) | Event::Choose(label) => {
                self.episodes[own].label = Some(label.clone());
                self.add(own, format!("starts {label}"), Vec::new(), false);
            }
            Event::Rest(verdict) => {
                self.episodes[own].end = self.clock;
                if let Verdict::Fault(_) = verdict {
                    self.episodes[own].is_faulty = true;
                    self.episodes[own].label.get_or_insert_default();
                }
            }
            Event::Call(Operation::Read { port: None, variables }) => self.add_read(own, id, *variables),
            Event::Call(operation) => self.episodes[own].is_moving = operation.is_movement(),
            Event::Return(Reply::Failed(failure)) => self.add(own, format!("gets a {failure}"), Vec::new(), false),
            Event::Send(transfer) if matches!(transfer.message, PeerMessage::WriteRequest { .. }) => {
                self.writes.entry((id, transfer.peer)).or_default().push_back(own);
            }
            Event::Receive(transfer) => match transfer.message {
                PeerMessage::ReadRequest { variables, .. } => {
                    self.add_read(self.latest[transfer.peer as usize], id, variables)
                }
                PeerMessage::WriteRequest { .. } => {
                    self.arriving = self.writes.entry((transfer.peer, id)).or_default().pop_front()
                }
                _ => {}
            },
            Event::Memory { variable, value } if *variable >= FIRST_DECLARED => {
                let writer = self.arriving.take().unwrap_or(own);
                // The run itself has checked the Write.
                let _ = self.world[id].memory.write(*variable, value.clone());
                let text = format!("writes {} to {}", self.assignment(*variable, value), self.whose(writer, id));
                self.add(writer, text, vec![(id, VariableSet::of(*variable))], false);
            }
            Event::Stall(stall) => self.follow_stall(own, stall),
            _ => {}
        }
    }

    fn follow_stall(&mut self, own: usize, stall: &Stall) {
        let time = Span(stall.wait + stall.travel);
        let text = match stall.kind {
            Kind::Activation => return,
            Kind::Update | Kind::Operation => format!("stalls for {time}"),
            kind => format!("has its next {kind} held up for {time}"),
        };
        if self.episodes[own].end == u64::MAX {
            self.episodes[own].is_stalled = true;
            self.add(own, text, Vec::new(), false);
        }
    }

    fn follow_movement(&mut self, &Movement { site, giver, taker, .. }: &Movement) {
        self.world.shift(site, giver, taker);
        let movers = || giver.into_iter().chain(taker);
        let Some(caller) = movers().find(|mover| self.episodes[self.latest[*mover as usize]].is_moving) else { return };
        let site = self.setup.space.name(site);
        let text = match (giver, taker) {
            (None, _) => format!("expands into {site}"),
            (_, None) => format!("contracts out of {site}"),
            (Some(giver), Some(taker)) if giver == caller => format!("pulls amoebot {taker} into {site}"),
            (Some(giver), _) => format!("pushes amoebot {giver} out of {site}"),
        };
        // A movement changes what a mover's directions and ports mean, so it conflicts with all its variables.
        let touches = movers().map(|mover| (mover, VariableSet::first(64))).collect();
        let episode = self.latest[caller as usize];
        self.episodes[episode].is_moving = false;
        self.add(episode, text, touches, false);
    }

    fn add_read(&mut self, episode: usize, target: AmoebotId, variables: VariableSet) {
        let values: Vec<_> = variables
            .iter()
            .map(|variable| self.assignment(variable, self.world[target].memory.get(variable)))
            .collect();
        let text = format!("reads {} from {}", values.join(", "), self.whose(episode, target));
        self.add(episode, text, vec![(target, variables)], true);
    }

    fn add(&mut self, episode: usize, text: String, touches: Vec<(AmoebotId, VariableSet)>, is_read: bool) {
        self.episodes[episode].beats.push(Beat { clock: self.clock, text, touches, is_read });
    }

    fn assignment(&self, variable: u8, value: &Value) -> String {
        match (variable, value) {
            (SHAPE, Value::Bool(expanded)) => format!("shape = {}", if *expanded { "expanded" } else { "contracted" }),
            _ => format!("{} = {}", self.declaration.variable_name(variable), value.to_string().escape_debug()),
        }
    }

    fn whose(&self, episode: usize, target: AmoebotId) -> String {
        if self.episodes[episode].id == target { "itself".into() } else { format!("amoebot {target}") }
    }

    /// The story of a failure that showed at clock `until`, or at the end, and where its race is.
    pub(super) fn tell(&self, until: Option<u64>, failure: &str) -> (Vec<String>, Race) {
        let until = until.unwrap_or(u64::MAX);
        let acted: Vec<_> =
            self.episodes.iter().filter(|episode| episode.label.is_some() && episode.start <= until).collect();
        // Its last Write may land after an action has ended.
        let last_clock = |episode: &Episode| episode.beats.last().map_or(0, |beat| beat.clock).max(episode.end);
        let overlapping = acted.iter().enumerate().flat_map(|(index, first)| {
            acted[index + 1..]
                .iter()
                .take_while(move |second| second.start < last_clock(first))
                .map(move |second| [*first, *second])
        });
        let races = overlapping.filter(|[a, b]| a.id != b.id && a.goes_before(b) && b.goes_before(a));
        let race = races
            .max_by_key(|[a, b]| (a.is_faulty || b.is_faulty, a.overwrites(b), a.is_stalled || b.is_stalled, b.start));
        let told = race.as_ref().map_or(&acted[acted.len().saturating_sub(LAST_ACTIONS)..], |race| race);

        let mut lines: Vec<(u64, AmoebotId, &str)> = Vec::new();
        for episode in told {
            let is_contested = |beat: &Beat| {
                told.iter()
                    .any(|other| other.id != episode.id && other.beats.iter().any(|theirs| beat.conflicts_with(theirs)))
            };
            let mut seen = Vec::new();
            // Of equal Reads, the last is the one that the action went by.
            for beat in
                episode.beats.iter().rev().filter(|beat| !beat.is_read || (race.is_some() && is_contested(beat)))
            {
                if !beat.is_read || !seen.contains(&&beat.text) {
                    lines.push((beat.clock, episode.id, &beat.text));
                    seen.push(&beat.text);
                }
            }
        }
        lines.sort_unstable();
        let interleaved = lines.iter().find(|(_, id, _)| *id != lines[0].1).or(lines.last());
        let clock = interleaved.map_or(self.clock, |(clock, ..)| *clock);
        let race = Race { clock, amoebots: told.iter().map(|episode| episode.id).collect() };
        let lines = lines.into_iter().map(|(clock, id, text)| format!("Amoebot {id} {text} (clock {clock})."));
        (lines.chain([format!("In the end, {failure}.")]).collect(), race)
    }
}
