//! The simulator: the server's and the nodes' own state machines, in one thread and virtual time.

mod agenda;

use std::mem;

use amoebot_node::{
    host::Program,
    system::{Effect, Input, Outbox, SystemLayer},
};
use amoebot_protocol::{
    AmoebotId, Micros,
    control::ToNode,
    delay::Delay,
    event::Outcome,
    process::Error,
    random::{Generator, Stream},
    setup::Setup,
    trace::{Engine, Record},
};
use lattice_server::{
    recorder::{Recorder, Taps},
    report::{self, Ending, Report},
    server::{Output, Server},
};
use serde::{Deserialize, Serialize};

use self::agenda::{Agenda, Delivery, Timer};
use crate::{
    engine::Monitor,
    pace::{Cue, Pace},
};

/// The virtual time that a message takes with no delay injected, about that of loopback.
pub(crate) const HOP: Micros = 50;
/// The checker and the state machines each run faster for not taking turns at every event.
const BATCH: usize = 128;
const MONITOR_PERIOD: u64 = 1 << 14;

/// What the explorer varies beyond a scenario.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Options {
    /// Extra delay between the nodes and the server, which tests the emulator's own protocol.
    pub(crate) server_delay: Delay,
    /// The run times out after this many actions.
    pub(crate) budget: Option<u64>,
}

struct Node {
    system: SystemLayer,
    timer: Micros,
    /// The latest arrivals at the server and from it, which keep delayed connections in order.
    latest: [Micros; 2],
}

/// The connections between the server and the nodes.
struct Wires {
    delay: Delay,
    random: Generator,
}

struct Simulation<'a, 'r> {
    program: &'a Program,
    options: Options,
    recorder: Recorder<'r>,
    agenda: Agenda,
    wires: Wires,
    server: Server,
    server_timer: Micros,
    nodes: Vec<Node>,
    outputs: Vec<Output>,
    /// Its records include the server's.
    outbox: Box<Outbox>,
    /// How many records are handed on at a time.
    batch: usize,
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
        wires: Wires { delay: options.server_delay, random: Stream::Network.of(setup.seed) },
        server: Server::new(setup, &program.declaration, recorder.is_on()),
        server_timer: Micros::MAX,
        nodes: Vec::with_capacity(setup.placements.len()),
        outputs: Vec::new(),
        outbox: Box::default(),
        batch: if recorder.is_watched() { 1 } else { BATCH },
        recorder,
    };
    simulation.after_server();
    let mut pace = Pace::new(simulation.recorder.take_remote());
    let mut steps = 0;
    while !simulation.server.is_finished() {
        steps += 1;
        if simulation.outbox.records.len() >= simulation.batch {
            simulation.hand_on_records();
        }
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
    simulation.hand_on_records();
    // The report can then have their room.
    drop(simulation.nodes);
    let (ending, counts, remains) = simulation.server.finish();
    let ending = simulation.recorder.finish(simulation.agenda.now, ending, &remains);
    let mut report = report::compile(setup, Some(&program.declaration), ending, counts, remains);
    report.simulated_s = Some(simulation.agenda.now as f64 / 1e6);
    Ok(report)
}

impl Simulation<'_, '_> {
    #[inline(never)]
    fn hand_on_records(&mut self) {
        self.recorder.record_all(&mut self.outbox.records);
        self.outbox.records.clear();
    }

    #[cold]
    fn stop(&mut self, ending: Ending) {
        self.server.stop(ending);
        self.after_server();
    }

    /// Whether the viewer keeps the next step from being taken yet.
    #[inline(never)]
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

    #[inline(always)]
    fn deliver(&mut self, delivery: Delivery) {
        let now = self.agenda.now;
        match delivery {
            Delivery::Node(id, input) => self.step_node(id, input),
            Delivery::Server(from, message) => {
                self.server.handle(now, from, message);
                self.after_server();
            }
            // A timer is out of date if an earlier one has replaced it.
            Delivery::Timer(Timer::Node(id)) if self.nodes[id as usize].timer == now => {
                self.nodes[id as usize].timer = Micros::MAX;
                self.step_node(id, Input::Timeout);
            }
            Delivery::Timer(Timer::Server) if self.server_timer == now => {
                self.server_timer = Micros::MAX;
                self.server.handle_timeout(now);
                self.after_server();
            }
            Delivery::Timer(_) => {}
        }
    }

    #[inline(always)]
    fn step_node(&mut self, id: AmoebotId, input: Input) {
        let now = self.agenda.now;
        let node = &mut self.nodes[id as usize];
        let deadline = node.system.handle(now, input, &mut self.outbox);
        self.agenda.arm(&mut node.timer, deadline, Timer::Node(id));
        if !self.outbox.effects.is_empty() {
            self.carry_effects(id);
        }
        if self.options.budget.is_some_and(|budget| self.outbox.actions > budget) {
            self.stop(Ending::of(Outcome::Timeout));
        }
    }

    #[inline(never)]
    fn carry_effects(&mut self, id: AmoebotId) {
        for effect in self.outbox.effects.drain(..) {
            match effect {
                Effect::Peer { link, peer, message } => {
                    self.agenda.soon(Delivery::Node(peer, Input::Peer(link, message)))
                }
                Effect::Server(message) => self.wires.carry(
                    &mut self.agenda,
                    &mut self.nodes[id as usize].latest[0],
                    Delivery::Server(id, message),
                ),
                Effect::Open(_) | Effect::Close(_) => {}
            }
        }
    }

    #[inline(never)]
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
                Output::Node(id, message) => self.wires.carry(
                    &mut self.agenda,
                    &mut self.nodes[id as usize].latest[1],
                    Delivery::Node(id, Input::Server(message)),
                ),
                Output::Trace(event) => {
                    self.outbox.records.push(Record { clock: 0, us: self.agenda.now, by: None, event })
                }
            }
        }
        // Only a message to everyone needs more.
        outputs.shrink_to(256);
        self.outputs = outputs;
        self.agenda.arm(&mut self.server_timer, self.server.deadline(), Timer::Server);
    }
}

impl Wires {
    /// Sends something in the direction whose last arrival is `latest`.
    fn carry(&mut self, agenda: &mut Agenda, latest: &mut Micros, delivery: Delivery) {
        if self.delay.is_zero() {
            return agenda.soon(delivery);
        }
        *latest = (agenda.now + HOP + self.delay.draw(&mut self.random)).max(*latest);
        agenda.at(*latest, delivery);
    }
}
