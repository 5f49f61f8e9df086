//! The swarm after some number of events.

use amoebot_protocol::{
    AmoebotId, Micros,
    declaration::Meaning,
    event::{Event, Moment, Movement},
    operation::{Failure, Operation, Reply, Verdict},
    setup::Site,
    trace::{Header, Record},
    value::{FIRST_DECLARED, SHAPE, Value},
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use smol_str::SmolStr;

use crate::Chart;

/// What stays the same throughout a run.
pub(crate) struct Stage {
    pub(crate) header: Header,
    pub(crate) chart: Box<dyn Chart>,
    /// The variable that gives an amoebot its colour, and the names that it can hold.
    pub(crate) states: Option<(usize, Vec<String>)>,
    /// The variables that hold directions.
    pub(crate) pointers: Vec<usize>,
}

#[derive(Clone)]
pub(crate) struct Scene {
    /// How many events it shows.
    pub(crate) at: u64,
    pub(crate) us: Micros,
    pub(crate) figures: Vec<Figure>,
    pub(crate) counters: Counters,
    /// How many amoebots are in each state.
    pub(crate) census: Vec<u32>,
    /// The amoebot whose activation ended last.
    pub(crate) rested: Option<AmoebotId>,
    owners: FxHashMap<Site, AmoebotId>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Counters {
    pub(crate) moves: u64,
    actions: u64,
    failed_actions: u64,
    messages: u64,
    flushed: u64,
    collisions: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Figure {
    pub(crate) head: Site,
    pub(crate) tail: Option<Site>,
    /// With the built-in variables.
    pub(crate) memory: Vec<Value>,
    pub(crate) state: Option<usize>,
    pub(crate) is_active: bool,
    /// The action of its current or last activation.
    pub(crate) action: Option<SmolStr>,
    pub(crate) entering: Option<Site>,
    pub(crate) leaving: Option<Site>,
    /// The site that it lost to another movement, until its next action.
    pub(crate) collided: Option<Site>,
    pub(crate) crashed: bool,
    /// The event that last changed its picture.
    pub(crate) changed: u64,
    /// The site of an Expand whose port showed no neighbour.
    aim: Option<Site>,
}

impl Stage {
    pub(crate) fn new(header: Header, chart: impl Chart) -> Self {
        let variables = || (usize::from(FIRST_DECLARED)..).zip(&header.declaration.variables);
        let states = variables().find_map(|(index, variable)| match &variable.meaning {
            Meaning::Choice(names) => Some((index, names.clone())),
            _ => None,
        });
        // Without a choice, a flag is the next best thing to colour by.
        let flag = variables().find(|(_, variable)| matches!(variable.initial, Value::Bool(_)));
        let states =
            states.or(flag.map(|(index, flag)| (index, vec![flag.name.clone(), format!("not {}", flag.name)])));
        let pointers = variables()
            .filter(|(_, variable)| variable.meaning == Meaning::Direction)
            .map(|(index, _)| index)
            .collect();
        Self { header, chart: Box::new(chart), states, pointers }
    }

    pub(crate) fn state_names(&self) -> &[String] {
        self.states.as_ref().map_or(&[], |(_, names)| names)
    }

    fn state(&self, memory: &[Value]) -> Option<usize> {
        let (variable, names) = self.states.as_ref()?;
        match memory.get(*variable)? {
            Value::Text(state) => names.iter().position(|name| name == state),
            Value::Bool(flag) => Some(usize::from(!flag)).filter(|index| *index < names.len()),
            _ => None,
        }
    }
}

impl Scene {
    pub(crate) fn new(stage: &Stage) -> Self {
        let Header { setup, declaration, .. } = &stage.header;
        let mut census = vec![0; stage.state_names().len()];
        let figures = setup.placements.iter().map(|placement| {
            let memory = declaration.initial_memory(placement.seed);
            let state = stage.state(&memory).inspect(|state| census[*state] += 1);
            Figure { head: placement.site, memory, state, ..Figure::default() }
        });
        let (figures, owners) =
            (figures.collect(), setup.placements.iter().map(|placement| placement.site).zip(0..).collect());
        Self { at: 0, us: 0, figures, counters: Counters::default(), census, rested: None, owners }
    }

    /// An event about an amoebot that does not exist changes nothing.
    pub(crate) fn apply(&mut self, stage: &Stage, record: &Record) {
        (self.at, self.us) = (self.at + 1, record.us);
        match (record.by, &record.event) {
            (_, Event::Crash(id)) => self.change(*id, |figure| (figure.crashed, figure.is_active) = (true, false)),
            (Some(id), event) if (id as usize) < self.figures.len() => self.follow(stage, id, event),
            (None, Event::Move(movement)) => self.shift(movement),
            (None, Event::Retreat { amoebot, site }) => {
                self.counters.collisions += 1;
                self.change(*amoebot, |figure| {
                    (figure.entering, figure.aim, figure.collided) = (None, None, Some(*site))
                });
            }
            _ => {}
        }
    }

    pub(crate) fn owner(&self, site: Site) -> Option<AmoebotId> {
        self.owners.get(&site).copied()
    }

    fn change(&mut self, id: AmoebotId, change: impl FnOnce(&mut Figure)) {
        if let Some(figure) = self.figures.get_mut(id as usize) {
            change(figure);
            figure.changed = self.at;
        }
    }

    fn follow(&mut self, stage: &Stage, id: AmoebotId, event: &Event) {
        let figure = &self.figures[id as usize];
        match event {
            Event::Activate => self.change(id, |figure| (figure.is_active, figure.action) = (true, None)),
            Event::Act(label) | Event::Choose(label) => {
                self.counters.actions += u64::from(matches!(event, Event::Act(_)));
                self.change(id, |figure| (figure.action, figure.collided) = (Some(label.clone()), None));
            }
            Event::Rest(verdict) => {
                self.counters.failed_actions += u64::from(matches!(verdict, Verdict::Failed(_)));
                self.rested = Some(id);
                self.change(id, |figure| figure.is_active = false);
            }
            Event::Call(Operation::Expand(port)) => {
                let site = stage.chart.toward(&stage.header.setup.placements[id as usize], figure.head, port.direction);
                let looks_empty = |site: &Site| {
                    self.owners.get(site).is_none_or(|owner| self.figures[*owner as usize].leaving == Some(*site))
                };
                self.figures[id as usize].aim = site.filter(looks_empty);
            }
            Event::Return(Reply::Failed(Failure::Occupied)) if figure.aim.is_some() => {
                self.counters.collisions += 1;
                self.change(id, |figure| figure.collided = figure.aim.take());
            }
            Event::Memory { variable, value } if usize::from(*variable) < figure.memory.len() => {
                figure.state.inspect(|state| self.census[*state] -= 1);
                self.change(id, |figure| {
                    figure.memory[usize::from(*variable)] = value.clone();
                    figure.state = stage.state(&figure.memory);
                });
                self.figures[id as usize].state.inspect(|state| self.census[*state] += 1);
            }
            Event::Send(_) => self.counters.messages += 1,
            Event::Flush(_) => self.counters.flushed += 1,
            _ => {}
        }
    }

    fn shift(&mut self, &Movement { moment, site, giver, taker, .. }: &Movement) {
        let is_done = moment != Moment::Start;
        if let Some(giver) = giver {
            self.change(giver, |figure| {
                figure.leaving = (!is_done).then_some(site);
                if let Some(tail) = figure.tail.take_if(|_| is_done) {
                    figure.head = if figure.head == site { tail } else { figure.head };
                    figure.memory[usize::from(SHAPE)] = Value::Bool(false);
                }
            });
        }
        if let Some(taker) = taker {
            self.change(taker, |figure| {
                figure.entering = (!is_done).then_some(site);
                if is_done {
                    (figure.head, figure.tail, figure.collided) = (site, Some(figure.head), None);
                    figure.memory[usize::from(SHAPE)] = Value::Bool(true);
                }
            });
        }
        if is_done {
            self.counters.moves += giver.iter().chain(&taker).count() as u64;
            match taker.filter(|taker| (*taker as usize) < self.figures.len()) {
                Some(taker) => self.owners.insert(site, taker),
                None => self.owners.remove(&site),
            };
        }
    }
}
