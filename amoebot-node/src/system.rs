//! The system layer of one amoebot: a state machine with no socket, clock or task.
//!
//! [`SystemLayer`] runs the algorithm's activations. The modules below each add one concern to the
//! `Core` that the algorithm calls into.

mod activation;
mod change;
mod crash;
mod link;
mod lock;
mod messages;
mod operations;
mod pacer;

use std::{cell::RefCell, collections::VecDeque, iter, mem, rc::Rc, sync::Arc, task::Poll};

use amoebot_protocol::{
    AmoebotId, LinkId, Micros,
    control::{Brief, Final, Gates, Introduction, Tally, ToNode, ToServer},
    event::Event,
    operation::{Failure, Reply, Verdict},
    peer::PeerMessage,
    port::PortTable,
    random::{Dormant, Stream},
    trace::Record,
};

use self::{
    activation::{Interest, Phase, Step},
    change::PendingChange,
    link::Link,
    lock::Locks,
    operations::Call,
    pacer::Pacer,
};
use crate::{
    host::{Activation, Program},
    memory::PublicMemory,
};

pub enum Input {
    Server(ToNode),
    Peer(LinkId, PeerMessage),
    /// The time of [`SystemLayer::deadline`] has come.
    Timeout,
}

pub enum Effect {
    Server(ToServer),
    Peer {
        link: LinkId,
        peer: AmoebotId,
        message: PeerMessage,
    },
    /// Dial this link, or expect the neighbour to.
    Open(Introduction),
    /// Nothing more is on its way in either direction.
    Close(LinkId),
}

/// What a system layer leaves for its driver.
#[derive(Default)]
pub struct Outbox {
    /// The events of a traced run, without their clocks. They come before the effects of the same input.
    pub records: Vec<Record>,
    pub effects: Vec<Effect>,
    /// How many actions have started.
    pub actions: u64,
}

pub struct SystemLayer {
    core: Rc<SharedCore>,
    program: Program,
    activation: Option<Activation>,
}

/// The algorithm holds this as its `Host`.
struct SharedCore(RefCell<Core>);

struct Core {
    id: AmoebotId,
    now: Micros,
    /// The driver's, for the time of an input.
    outbox: Box<Outbox>,
    tracing: bool,
    gates: Gates,
    /// The run is paused.
    is_held: bool,
    seed: u64,
    move_bound: Micros,
    pacer: Option<Box<Pacer>>,
    /// For the algorithm alone, so that its draws do not depend on the engine's.
    algorithm_random: Dormant,
    random: Dormant,

    memory: PublicMemory,
    table: Arc<PortTable>,
    links: Vec<Link>,
    /// When a link next has a message to move on, or `Micros::MAX`.
    links_due: Micros,
    change: Option<PendingChange>,
    /// What arrived while a change was pending.
    held: VecDeque<(LinkId, PeerMessage)>,
    /// The link to the neighbour whose handover the amoebot has agreed to, until that ends.
    handover: Option<LinkId>,
    /// `None` until the amoebot first has to do with a Lock.
    locks: Option<Box<Locks>>,

    phase: Phase,
    /// For the phases `Due` and `Landing`.
    due: Micros,
    verdict: Verdict,
    call: Call,
    interest: Interest,

    tally: Tally,
    probed: bool,
}

impl SystemLayer {
    pub fn new(brief: Brief, program: Program) -> Self {
        let core = Core {
            id: brief.id,
            now: 0,
            outbox: Box::default(),
            tracing: brief.tracing,
            gates: brief.gates,
            is_held: false,
            seed: brief.seed,
            move_bound: brief.move_bound,
            algorithm_random: Dormant::new(Stream::Algorithm(brief.id), brief.seed),
            random: Dormant::new(Stream::SystemLayer(brief.id), brief.seed),
            memory: PublicMemory::new(&program.declaration, brief.is_seed, brief.memory),
            pacer: Pacer::new(brief.id, brief.seed, brief.timing),
            table: Arc::default(),
            links: Vec::new(),
            links_due: Micros::MAX,
            change: None,
            held: VecDeque::new(),
            handover: None,
            locks: None,
            phase: Phase::Unstarted,
            due: 0,
            verdict: Verdict::Disabled,
            call: Call::None,
            interest: Interest::default(),
            tally: Tally::default(),
            probed: false,
        };
        Self { core: Rc::new(SharedCore(RefCell::new(core))), program, activation: None }
    }

    /// Takes one input, adds to `outbox` what is to be done about it, and gives the new [`deadline`](Self::deadline).
    #[inline(always)]
    pub fn handle(&mut self, now: Micros, input: Input, outbox: &mut Box<Outbox>) -> Option<Micros> {
        let mut core = self.core.0.borrow_mut();
        core.now = now;
        mem::swap(&mut core.outbox, outbox);
        // At most one activation starts per input, so that the driver gets its turn in between.
        let may_start = matches!(input, Input::Timeout);
        core.accept(input);
        if let Some(step) = core.next_step(may_start, self.program.choices) {
            drop(core);
            self.run_algorithm(step);
            core = self.core.0.borrow_mut();
        }
        if core.probed {
            core.answer_probe();
        }
        mem::swap(&mut core.outbox, outbox);
        core.deadline()
    }

    #[inline(never)]
    fn run_algorithm(&mut self, step: Step) {
        if let Step::Start { lot } = step {
            self.activation = Some(self.program.activate(self.core.clone(), lot));
        }
        let progress = self.activation.as_mut().map_or(Poll::Pending, Activation::advance);
        match progress {
            Poll::Ready(verdict) => {
                self.activation = None;
                self.core.0.borrow_mut().conclude(verdict);
            }
            Poll::Pending => self.core.0.borrow_mut().expect_blocked(),
        }
    }

    /// When to give `Input::Timeout` next. It may be in the past.
    pub fn deadline(&self) -> Option<Micros> {
        self.core.0.borrow().deadline()
    }
}

impl Core {
    #[inline(always)]
    fn accept(&mut self, input: Input) {
        match input {
            Input::Server(message) => self.obey(message),
            _ if self.phase == Phase::Stopped => {}
            Input::Peer(link, message) => self.arrive(link, message),
            Input::Timeout if self.links_due <= self.now => self.pump_links(),
            Input::Timeout => {}
        }
    }

    #[inline(never)]
    fn obey(&mut self, message: ToNode) {
        match message {
            ToNode::Stop => {
                self.phase = Phase::Stopped;
                let memory = self.memory.declared().to_vec();
                self.tell(ToServer::Final(Box::new(Final { memory, tally: self.tally })));
            }
            _ if self.phase == Phase::Stopped => {}
            ToNode::Prepare(change) => self.prepare(change),
            ToNode::Commit => self.commit(),
            ToNode::Occupied => self.call = Call::Ready(Reply::Failed(Failure::Occupied)),
            ToNode::Nack => self.call = Call::Ready(Reply::Failed(Failure::Nack)),
            ToNode::Crashed { peer, is_moving } => self.mourn(peer, is_moving),
            ToNode::Retracted => self.back_off(),
            ToNode::Probe => self.probed = true,
            ToNode::Activate => self.phase = Phase::Granted,
            ToNode::Execute => self.execute(),
            ToNode::Hold(is_held) => self.is_held = is_held,
            ToNode::Delay(delay) => self.set_delay(delay),
            other => self.trouble(format!("the server sent {other:?} in the middle of the run")),
        }
    }

    #[inline(always)]
    fn deadline(&self) -> Option<Micros> {
        let step = match (&self.phase, &self.call) {
            (Phase::Stopped, _) => return None,
            _ if self.change.is_some() => None,
            (Phase::Due, _) => Some(self.due),
            (_, Call::Paused { until: at, .. } | Call::BackingOff { until: at, .. }) => Some(*at),
            _ => None,
        };
        let first = step.unwrap_or(Micros::MAX).min(self.links_due);
        (first < Micros::MAX).then_some(first)
    }

    /// A node answers only once nothing but a message could make it act again.
    fn answer_probe(&mut self) {
        if (matches!(self.phase, Phase::Asleep | Phase::Wanting) || matches!(self.call, Call::Gated(_)))
            && self.change.is_none()
            && self.deadline().is_none()
        {
            self.probed = false;
            let sum = |count: fn(&Link) -> u64| self.links.iter().filter(|link| !link.is_dead).map(count).sum();
            self.tell(ToServer::Passive { sent: sum(|link| link.sent), received: sum(|link| link.received) });
        }
    }

    fn tell(&mut self, message: ToServer) {
        self.outbox.effects.push(Effect::Server(message));
    }

    #[inline(always)]
    fn trace(&mut self, event: impl FnOnce() -> Event) {
        if self.tracing {
            let (us, by) = (self.now, Some(self.id));
            // Unlike `push`, this builds the record in its place.
            self.outbox.records.extend(iter::once_with(|| Record { clock: 0, us, by, event: event() }));
        }
    }

    /// The algorithm is at fault, which ends the run.
    #[cold]
    fn fault(&mut self, mut cause: String) {
        // The cause may quote any text of the algorithm's, and has to fit in a frame.
        if let Some((end, _)) = cause.char_indices().nth(1000) {
            cause.truncate(end);
        }
        self.trace(|| Event::Rest(Verdict::Fault(cause.clone())));
        self.halt(ToServer::Fault(cause));
    }

    /// The server or a neighbour has broken the protocol, which ends the run.
    #[cold]
    fn trouble(&mut self, cause: String) {
        self.halt(ToServer::Trouble(cause));
    }

    fn halt(&mut self, report: ToServer) {
        self.phase = Phase::Stopped;
        self.tell(report);
    }
}
