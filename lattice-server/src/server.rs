//! The lattice server as a state machine with no socket, clock or task.
//!
//! The modules below each add one concern to [`Server`].

mod adversary;
mod change;
mod crash;
mod movement;
mod steering;
mod termination;

use std::{cmp::Reverse, collections::BinaryHeap};

use amoebot_protocol::{
    AmoebotId, Micros,
    control::{Brief, Final, ToNode, ToServer},
    declaration::Declaration,
    delay::Delay,
    event::{Event, Outcome},
    random::{Generator, Stream},
    setup::{Contention, Crash, OnLoss, Setup, Site},
};
use rustc_hash::FxHashMap;

pub use self::adversary::victims;
use self::{
    adversary::Adversary,
    change::PendingChange,
    movement::{Claim, Movement},
    steering::Steering,
    termination::Waves,
};
use crate::{
    lattice::Lattice,
    report::{Counts, Ending, Remains},
};

pub enum Output {
    Node(AmoebotId, ToNode),
    Trace(Event),
}

pub struct Server {
    now: Micros,
    outputs: Vec<Output>,
    tracing: bool,
    stage: Stage,
    timeout: Option<Micros>,
    members: Vec<Member>,
    counts: Counts,

    lattice: Lattice,
    move_time: Delay,
    contention: Contention,
    random: Generator,
    /// By the amoebot that asked for them.
    movements: FxHashMap<AmoebotId, Movement>,
    changes: FxHashMap<AmoebotId, PendingChange>,
    claims: FxHashMap<Site, Claim>,
    /// Sites that a prepared change frees, and whose. The lattice shows them empty, but they are taken until the commit.
    vacated: FxHashMap<Site, AmoebotId>,
    timers: BinaryHeap<Reverse<(Micros, AmoebotId)>>,

    adversary: Adversary,
    steering: Steering,
    waves: Waves,

    on_loss: OnLoss,
    /// The next one is last.
    crashes: Vec<Crash>,
    has_named_a_loss: bool,
}

enum Stage {
    Starting { awaited: usize },
    Running,
    Stopping { ending: Ending, awaited: usize },
}

#[derive(Default)]
struct Member {
    moving: bool,
    /// The movement whose change the amoebot is part of.
    engaged_by: Option<AmoebotId>,
    owes_prepared: bool,
    owes_passive: bool,
    /// It has been stopped for a scheduled crash.
    doomed: bool,
    crashed: bool,
    /// Set once nothing more is expected of it: `None` inside if it was lost.
    last_word: Option<Option<Final>>,
}

impl Server {
    /// Starts a run at time zero. The first outputs are ready at once.
    pub fn new(setup: &Setup, declaration: &Declaration, tracing: bool) -> Self {
        let size = setup.placements.len();
        let mut server = Self {
            now: 0,
            outputs: Vec::new(),
            tracing,
            stage: Stage::Starting { awaited: size },
            timeout: setup.timeout.map(|span| span.0),
            members: std::iter::repeat_with(Member::default).take(size).collect(),
            counts: Counts::default(),
            lattice: Lattice::new(setup),
            move_time: setup.move_time,
            contention: setup.contention,
            random: Stream::Physics.of(setup.seed),
            movements: FxHashMap::default(),
            changes: FxHashMap::default(),
            claims: FxHashMap::default(),
            vacated: FxHashMap::default(),
            timers: BinaryHeap::new(),
            adversary: Adversary::new(setup, declaration.assumptions.stationary),
            steering: Steering::default(),
            waves: Waves::new(size),
            on_loss: setup.on_loss,
            crashes: setup.crashes_from_last(),
            has_named_a_loss: false,
        };

        for (placement, id) in setup.placements.iter().zip(0..) {
            let brief = Brief {
                id,
                seed: setup.seed,
                is_seed: placement.seed,
                memory: setup.memory,
                timing: setup.timing.of(id),
                move_bound: setup.move_time.bound(),
                gates: server.adversary.gates(id),
                heartbeat_timeout: setup.heartbeat_timeout,
                tracing,
            };
            server.send(id, ToNode::Brief(Box::new(brief)));
        }
        server.prepare_start();
        server
    }

    pub fn handle(&mut self, now: Micros, from: AmoebotId, message: ToServer) {
        self.now = now;
        let result = match message {
            ToServer::Final(last_word) if self.is_stopping() => return self.take_last_word(from, Some(*last_word)),
            _ if self.is_stopping() || self.has_crashed(from) => return,
            ToServer::Final(last_word) if self.members[from as usize].doomed => {
                return self.freeze(from, Some(*last_word));
            }
            ToServer::Fault(cause) => return self.stop(Ending::fault(format!("amoebot {from}: {cause}"))),
            ToServer::Trouble(cause) => {
                return self.stop(Ending::broken(format!("amoebot {from} cannot go on: {cause}")));
            }
            ToServer::Prepared => self.take_prepared(from),
            _ if matches!(self.stage, Stage::Starting { .. }) => Err("it spoke before the start"),
            ToServer::Move(request) => self.begin_movement(from, request),
            ToServer::Passive { sent, received } => self.take_passive(from, sent, received),
            ToServer::Want => self.take_want(from),
            ToServer::Enabled => self.take_enabled(from),
            ToServer::Rested { acted } => self.take_rested(from, acted),
            ToServer::AnySpace
            | ToServer::Declare(_)
            | ToServer::Final(_)
            | ToServer::Trace(_)
            | ToServer::Pong(_)
            | ToServer::LinkBroken { .. } => Err("it sent a message out of turn"),
        };
        if let Err(breach) = result {
            self.stop(Ending::broken(format!("amoebot {from} broke the protocol: {breach}")));
        }
    }

    /// When to call `handle_timeout` next.
    pub fn deadline(&self) -> Option<Micros> {
        let movement = self.timers.peek().map(|Reverse((at, _))| *at);
        [movement, self.next_wave(), self.time_limit(), self.crashes.last().map(|crash| crash.at.0)]
            .into_iter()
            .flatten()
            .min()
            .filter(|_| !self.is_stopping())
    }

    /// A pause does not count towards it.
    fn time_limit(&self) -> Option<Micros> {
        self.timeout.filter(|_| !self.steering.is_paused())
    }

    pub fn handle_timeout(&mut self, now: Micros) {
        self.now = now;
        if self.time_limit().is_some_and(|at| at <= now) {
            self.stop(Ending::of(Outcome::Timeout));
        }
        if !self.is_stopping() {
            self.crash_on_schedule();
        }
        if self.is_stopping() {
            return;
        }
        while let Some(&Reverse((at, mover))) = self.timers.peek().filter(|Reverse((at, _))| *at <= now) {
            self.timers.pop();
            self.movement_due(mover, at);
        }
        if self.next_wave().is_some_and(|at| at <= now) {
            self.start_wave(None);
        }
    }

    /// Exchanges the outputs so far for the empty `buffer`.
    pub fn take_outputs(&mut self, buffer: &mut Vec<Output>) {
        std::mem::swap(&mut self.outputs, buffer);
    }

    pub fn moves(&self) -> u64 {
        self.counts.moves
    }

    pub fn is_stopping(&self) -> bool {
        matches!(self.stage, Stage::Stopping { .. })
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.stage, Stage::Stopping { awaited: 0, .. })
    }

    /// Asks every node for its last word. A run that is already stopping keeps its ending.
    pub fn stop(&mut self, ending: Ending) {
        if !self.is_stopping() {
            self.stage = Stage::Stopping { ending, awaited: self.silent().len() };
            self.broadcast(&ToNode::Stop);
        }
    }

    /// The nodes that have not yet answered `stop`.
    pub fn silent(&self) -> Vec<AmoebotId> {
        self.members.iter().zip(0..).filter(|(member, _)| member.last_word.is_none()).map(|(_, id)| id).collect()
    }

    fn take_last_word(&mut self, id: AmoebotId, last_word: Option<Final>) {
        if let Stage::Stopping { awaited, .. } = &mut self.stage
            && self.members[id as usize].last_word.is_none()
        {
            self.members[id as usize].last_word = Some(last_word);
            *awaited -= 1;
        }
    }

    /// Ends a run that `is_finished`.
    pub fn finish(self) -> (Ending, Counts, Vec<Remains>) {
        let mut bodies: Vec<_> = (0..self.members.len()).map(|id| *self.lattice.body(id as AmoebotId)).collect();
        // A change that was never committed never happened.
        for (id, before) in self.changes.values().flat_map(|change| &change.before) {
            bodies[*id as usize] = *before;
        }
        let mut counts = self.counts;
        let remains = self.members.into_iter().zip(bodies).map(|(member, body)| {
            let last_word = member.last_word.flatten().inspect(|last_word| counts.add(last_word.tally));
            Remains {
                head: body.head.site,
                tail: body.tail.map(|tail| tail.site),
                memory: last_word.map(|last_word| last_word.memory),
                crashed: member.crashed,
            }
        });
        let remains = remains.collect();
        let Stage::Stopping { ending, .. } = self.stage else { panic!("the run has not been stopped") };
        (ending, counts, remains)
    }

    fn send(&mut self, to: AmoebotId, message: ToNode) {
        if !self.has_crashed(to) {
            self.outputs.push(Output::Node(to, message));
        }
    }

    fn broadcast(&mut self, message: &ToNode) {
        (0..self.members.len()).for_each(|id| self.send(id as AmoebotId, message.clone()));
    }

    fn trace(&mut self, event: impl FnOnce() -> Event) {
        if self.tracing {
            self.outputs.push(Output::Trace(event()));
        }
    }
}

/// How a node broke the protocol.
type Breach = &'static str;
