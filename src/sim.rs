//! The simulator: the server's and the nodes' own state machines, in one thread and virtual time.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
    mem,
};

use amoebot_node::{
    host::Program,
    system::{Effect, Input, SystemLayer},
};
use amoebot_protocol::{
    AmoebotId, Micros,
    control::{ToNode, ToServer},
    delay::Delay,
    event::{Event, Outcome},
    process::Error,
    random::{Generator, Stream},
    setup::Setup,
    trace::Engine,
};
use lattice_server::{
    recorder::{Recorder, Taps},
    report::{self, Ending, Report},
    server::{Output, Server},
};
use serde::{Deserialize, Serialize};

use crate::{
    engine::Monitor,
    pace::{Cue, Pace},
};

/// The virtual time that a message takes with no delay injected, about that of loopback.
pub(crate) const HOP: Micros = 50;
const MONITOR_PERIOD: u64 = 1 << 14;

/// What the explorer varies beyond a scenario.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Options {
    /// Extra delay between the nodes and the server, which tests the emulator's own protocol.
    pub(crate) server_delay: Delay,
    /// A traced run times out after this many actions.
    pub(crate) budget: Option<u64>,
}

enum Delivery {
    Node(AmoebotId, Input),
    Server(AmoebotId, ToServer),
    NodeTimer(AmoebotId),
    ServerTimer,
}

/// What is still to happen, in order of time.
#[derive(Default)]
struct Agenda {
    now: Micros,
    /// Everything that is due one hop after it was made, which is nearly everything.
    near: VecDeque<(Micros, Delivery)>,
    /// The rest, each with its time, its number and its place in `slots`.
    far: BinaryHeap<Reverse<(Micros, u64, u32)>>,
    made: u64,
    slots: Vec<Option<Delivery>>,
    free_slots: Vec<u32>,
}

struct Node {
    system: SystemLayer,
    timer: Micros,
    /// The latest arrivals at the server and from it, which keep delayed connections in order.
    latest: [Micros; 2],
}

struct Simulation<'a, 'r> {
    program: &'a Program,
    options: Options,
    recorder: Recorder<'r>,
    agenda: Agenda,
    random: Generator,
    server: Server,
    server_timer: Micros,
    nodes: Vec<Node>,
    actions: u64,
    outputs: Vec<Output>,
    effects: Vec<Effect>,
}

pub(crate) fn run(
    setup: &Setup,
    program: &Program,
    options: Options,
    taps: Taps<'_>,
    monitor: Monitor<'_>,
) -> Result<Report, Error> {
    let recorder = Recorder::new(taps, Engine::Sim, setup, &program.declaration)?;
    let mut simulation = Simulation {
        program,
        options,
        agenda: Agenda::default(),
        random: Stream::Network.of(setup.seed),
        server: Server::new(setup, &program.declaration, recorder.is_on()),
        server_timer: Micros::MAX,
        nodes: Vec::with_capacity(setup.placements.len()),
        actions: 0,
        outputs: Vec::new(),
        effects: Vec::new(),
        recorder,
    };
    simulation.after_server();
    let mut pace = Pace::new(simulation.recorder.take_remote());
    let mut steps = 0;
    while !simulation.server.is_finished() {
        steps += 1;
        let is_waiting = pace.as_mut().is_some_and(|pace| simulation.waits_for(pace));
        if (is_waiting || steps % MONITOR_PERIOD == 0)
            && let Some(ending) = simulation.recorder.failure().or_else(|| monitor(simulation.server.moves()))
        {
            simulation.stop(ending);
        }
        if is_waiting {
            continue;
        }
        match simulation.agenda.next() {
            Some(delivery) => simulation.deliver(delivery),
            None => simulation.stop(Ending::broken("deadlock: an operation waits, and nothing is on its way".into())),
        }
    }
    // The report can then have their room.
    drop(simulation.nodes);
    let (ending, counts, remains) = simulation.server.finish();
    let ending = simulation.recorder.finish(simulation.agenda.now, ending, &remains);
    let mut report = report::compile(setup, Some(&program.declaration), ending, counts, remains);
    report.simulated_s = Some(simulation.agenda.now as f64 / 1e6);
    Ok(report)
}

impl Simulation<'_, '_> {
    fn stop(&mut self, ending: Ending) {
        self.server.stop(ending);
        self.after_server();
    }

    /// Whether the viewer keeps the next step from being taken yet.
    fn waits_for(&mut self, pace: &mut Pace) -> bool {
        if self.server.is_stopping() {
            return false;
        }
        match pace.cue((!self.server.is_still()).then(|| self.agenda.next_time())) {
            Cue::Go => return false,
            Cue::Obey(command) => {
                self.server.steer(self.agenda.now, command);
                self.after_server();
            }
            Cue::Waited => {}
        }
        true
    }

    fn deliver(&mut self, delivery: Delivery) {
        let now = self.agenda.now;
        match delivery {
            Delivery::Node(id, input) => self.step_node(id, input),
            Delivery::Server(from, message) => {
                self.server.handle(now, from, message);
                self.after_server();
            }
            // A timer is out of date if an earlier one has replaced it.
            Delivery::NodeTimer(id) if self.nodes[id as usize].timer == now => {
                self.nodes[id as usize].timer = Micros::MAX;
                self.step_node(id, Input::Timeout);
            }
            Delivery::ServerTimer if self.server_timer == now => {
                self.server_timer = Micros::MAX;
                self.server.handle_timeout(now);
                self.after_server();
            }
            Delivery::NodeTimer(_) | Delivery::ServerTimer => {}
        }
    }

    fn step_node(&mut self, id: AmoebotId, input: Input) {
        let now = self.agenda.now;
        let node = &mut self.nodes[id as usize];
        node.system.handle(now, input, &mut self.effects);
        self.agenda.arm(&mut node.timer, node.system.deadline(), Delivery::NodeTimer(id));
        let mut effects = mem::take(&mut self.effects);
        for effect in effects.drain(..) {
            match effect {
                Effect::Peer { link, peer, message } => {
                    self.agenda.soon(Delivery::Node(peer, Input::Peer(link, message)))
                }
                Effect::Server(message) => self.carry(id, Delivery::Server(id, message)),
                Effect::Trace(event) => {
                    self.actions += u64::from(matches!(event, Event::Act(_)));
                    self.recorder.record(now, Some(id), event);
                }
                Effect::Open(_) | Effect::Close(_) => {}
            }
        }
        self.effects = effects;
        if self.options.budget.is_some_and(|budget| self.actions > budget) {
            self.stop(Ending::of(Outcome::Timeout));
        }
    }

    fn after_server(&mut self) {
        let mut outputs = mem::take(&mut self.outputs);
        self.server.take_outputs(&mut outputs);
        for output in outputs.drain(..) {
            match output {
                Output::Node(_, ToNode::Brief(brief)) => {
                    self.nodes.push(Node {
                        system: SystemLayer::new(*brief, self.program.clone()),
                        timer: Micros::MAX,
                        latest: [0; 2],
                    });
                }
                Output::Node(id, message) => self.carry(id, Delivery::Node(id, Input::Server(message))),
                Output::Trace(event) => self.recorder.record(self.agenda.now, None, event),
            }
        }
        // Only a message to everyone needs more.
        outputs.shrink_to(256);
        self.outputs = outputs;
        self.agenda.arm(&mut self.server_timer, self.server.deadline(), Delivery::ServerTimer);
    }

    /// Sends something over the connection between the server and node `id`.
    fn carry(&mut self, id: AmoebotId, delivery: Delivery) {
        if self.options.server_delay.is_zero() {
            return self.agenda.soon(delivery);
        }
        let latest = &mut self.nodes[id as usize].latest[usize::from(matches!(delivery, Delivery::Node(..)))];
        *latest = (self.agenda.now + HOP + self.options.server_delay.draw(&mut self.random)).max(*latest);
        self.agenda.at(*latest, delivery);
    }
}

impl Agenda {
    fn soon(&mut self, delivery: Delivery) {
        self.near.push_back((self.now + HOP, delivery));
    }

    fn at(&mut self, time: Micros, delivery: Delivery) {
        self.made += 1;
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        self.slots[slot as usize] = Some(delivery);
        self.far.push(Reverse((time, self.made, slot)));
    }

    /// Makes sure that `timer` goes off by `deadline`. One that is due takes a hop, so that time passes.
    fn arm(&mut self, timer: &mut Micros, deadline: Option<Micros>, delivery: Delivery) {
        match deadline {
            Some(due) if due <= self.now && self.now + HOP < *timer => {
                *timer = self.now + HOP;
                self.soon(delivery);
            }
            Some(due) if due > self.now && due < *timer => {
                *timer = due;
                self.at(due, delivery);
            }
            _ => {}
        }
    }

    fn next_time(&self) -> Micros {
        let far = self.far.peek().map(|Reverse((time, ..))| *time);
        far.into_iter().chain(self.near.front().map(|(time, _)| *time)).min().unwrap_or(self.now)
    }

    fn next(&mut self) -> Option<Delivery> {
        let far = self.far.peek().map_or(Micros::MAX, |Reverse((time, ..))| *time);
        let (time, delivery) = if self.near.front().is_some_and(|(time, _)| *time <= far) {
            self.near.pop_front()?
        } else {
            let Reverse((.., slot)) = self.far.pop()?;
            self.free_slots.push(slot);
            (far, self.slots[slot as usize].take()?)
        };
        self.now = time;
        Some(delivery)
    }
}
