//! Drives one system layer over TCP.

mod bell;
mod connection;
mod join;
mod links;

use std::{
    future::poll_fn,
    mem,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use amoebot_protocol::{
    Micros,
    control::{ToNode, ToServer},
    event::{Clock, Entry, Source},
    frame::{self, FrameError, Stamped},
    pulse::{self, Pulse},
};
use tokio::time::{Instant, Interval, Sleep};

pub use self::join::Contact;
use self::{bell::Bell, connection::Connection, links::Links};
use crate::{
    library::Library,
    system::{Effect, Input, Outbox, SystemLayer},
};

/// Trace entries wait this long for a message to travel with.
const TRACE_LINGER: Micros = 20_000;
const TRACE_BATCH_BYTES: usize = 16 * 1024;
/// With more than this unwritten, the amoebot waits for its readers.
const BACKLOG_BYTES: usize = 256 * 1024;
/// Activations that need no neighbour run this many in a row before the sockets get a turn.
const BURST: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    #[error("cannot reach the lattice server at {server}: {cause}")]
    Unreachable { server: String, cause: String },
    #[error("cannot listen for neighbours: {0}")]
    Listen(std::io::Error),
    #[error("the lattice server refused this node: {0}")]
    Refused(String),
    #[error("this node cannot run what the lattice server asks for: {0}")]
    Unable(String),
    #[error("lost the lattice server: {0}")]
    ServerLost(String),
    #[error("the run broke down: {0}")]
    RunBroken(String),
}

impl From<FrameError> for NodeError {
    fn from(error: FrameError) -> Self {
        Self::ServerLost(error.to_string())
    }
}

/// Joins a swarm and is one amoebot until the run ends.
pub async fn run(contact: &Contact, library: &Library) -> Result<(), NodeError> {
    let Some(joined) = join::join(contact, library).await? else { return Ok(()) };
    let mut node = Node {
        system: joined.system,
        server: joined.server,
        links: Links::new(joined.listener),
        outbox: Box::default(),
        clock: Clock::default(),
        started: Instant::now(),
        timer: Box::pin(tokio::time::sleep(Duration::ZERO)),
        flush_at: None,
        metronome: pulse::metronome(joined.heartbeat_timeout),
        metronome_bell: Bell::default(),
        pulse: Pulse::default(),
    };
    poll_fn(|context| node.poll(context).map_or_else(|error| Poll::Ready(Err(error)), |poll| poll.map(Ok))).await
}

struct Node {
    system: SystemLayer,
    server: Connection,
    links: Links,
    outbox: Box<Outbox>,
    clock: Clock,
    started: Instant,
    timer: Pin<Box<Sleep>>,
    /// When to write what is waiting for the server.
    flush_at: Option<Micros>,
    metronome: Interval,
    metronome_bell: Bell,
    /// The server's.
    pulse: Pulse,
}

impl Node {
    fn poll(&mut self, context: &mut Context<'_>) -> Result<Poll<()>, NodeError> {
        let now = self.started.elapsed().as_micros() as Micros;
        while let Poll::Ready(frame) = self.server.poll_frame(context, frame::decode) {
            let Stamped { clock, message } =
                frame?.ok_or_else(|| NodeError::ServerLost("it closed the connection".into()))?;
            self.pulse.hear();
            match message {
                ToNode::Ping(number) => {
                    // With only the server to watch, a waiting node then wakes once for each beat, not twice.
                    if !self.links.needs_beats() {
                        self.metronome.reset_after(self.metronome.period() * 5 / 4);
                    }
                    self.tell(now, &ToServer::Pong(number))?;
                }
                ToNode::Bye(None) => return Ok(Poll::Ready(())),
                ToNode::Bye(Some(cause)) => return Err(NodeError::RunBroken(cause)),
                ToNode::Refused(cause) => return Err(NodeError::Refused(cause)),
                message => self.handle(now, None, clock, Input::Server(message))?,
            }
        }
        while let Poll::Ready(arrival) = self.links.poll_arrival(context) {
            match arrival {
                Ok((link, peer, Stamped { clock, message })) => {
                    self.handle(now, Some(peer), clock, Input::Peer(link, message))?
                }
                Err((peer, cause)) => self.tell(now, &ToServer::LinkBroken { peer, cause })?,
            }
        }
        while self.metronome_bell.poll(context, |context| self.metronome.poll_tick(context)).is_ready() {
            if self.pulse.is_lost(&self.metronome, self.server.stream.peer_addr().ok()) {
                return Err(NodeError::ServerLost("it has been silent for longer than the heartbeat timeout".into()));
            }
            for (peer, cause) in self.links.beat(&self.metronome) {
                self.tell(now, &ToServer::LinkBroken { peer, cause })?;
            }
        }
        for _ in 0..BURST {
            if self.is_backlogged() || self.system.deadline().is_none_or(|deadline| deadline > now) {
                break;
            }
            self.handle(now, None, 0, Input::Timeout)?;
        }
        while let Err((peer, cause)) = self.links.flush(context) {
            self.tell(now, &ToServer::LinkBroken { peer, cause })?;
        }
        if self.flush_at.is_some_and(|at| at <= now)
            && self.server.poll_flush(context).map_err(FrameError::from)?.is_ready()
        {
            self.flush_at = None;
        }
        self.arm_timer(now, context);
        Ok(Poll::Pending)
    }

    fn is_backlogged(&self) -> bool {
        self.server.output.len().max(self.links.backlog()) > BACKLOG_BYTES
    }

    fn arm_timer(&mut self, now: Micros, context: &mut Context<'_>) {
        // What is due but blocked on a socket is woken by that socket.
        let deadline = self.system.deadline().filter(|_| !self.is_backlogged());
        let Some(at) = deadline.into_iter().chain(self.flush_at.filter(|at| *at > now)).min() else { return };
        let instant = self.started + Duration::from_micros(at);
        // tokio's timer rounds up to a millisecond, so a wait of zero must not touch it.
        if at > now && self.timer.deadline() != instant {
            self.timer.as_mut().reset(instant);
        }
        if at <= now || self.timer.as_mut().poll(context).is_ready() {
            context.waker().wake_by_ref();
        }
    }

    fn handle(&mut self, now: Micros, source: Source, stamp: u64, input: Input) -> Result<(), NodeError> {
        if let Some(entry) = self.clock.witness(source, stamp) {
            self.report(now, entry)?;
        }
        self.system.handle(now, input, &mut self.outbox);
        let (mut records, mut effects) = (mem::take(&mut self.outbox.records), mem::take(&mut self.outbox.effects));
        for record in records.drain(..) {
            let entry = self.clock.record(record.event);
            self.report(now, entry)?;
        }
        for effect in effects.drain(..) {
            match effect {
                Effect::Server(message) => self.tell(now, &message)?,
                Effect::Peer { link, message, .. } => self.links.send(link, self.clock.now(), &message)?,
                Effect::Open(introduction) => self.links.open(introduction)?,
                Effect::Close(link) => self.links.close(link),
            }
        }
        (self.outbox.records, self.outbox.effects) = (records, effects);
        Ok(())
    }

    fn tell(&mut self, now: Micros, message: &ToServer) -> Result<(), FrameError> {
        self.flush_at = Some(now);
        frame::encode(self.clock.now(), message, &mut self.server.output)
    }

    fn report(&mut self, now: Micros, entry: Entry) -> Result<(), FrameError> {
        let latest = if self.server.output.len() < TRACE_BATCH_BYTES { now + TRACE_LINGER } else { now };
        self.flush_at = Some(self.flush_at.map_or(latest, |at| at.min(latest)));
        frame::encode(0, &ToServer::Trace(Box::new(entry)), &mut self.server.output)
    }
}
