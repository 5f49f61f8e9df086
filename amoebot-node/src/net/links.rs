//! The TCP connections to an amoebot's neighbours.

use std::{
    collections::VecDeque,
    io, mem,
    net::SocketAddr,
    task::{Context, Poll, ready},
};

use amoebot_protocol::{
    AmoebotId, LinkId,
    control::Introduction,
    frame::{self, FrameError, Stamped},
    peer::{LinkGreeting, LinkSecret, PeerMessage},
    pulse::Pulse,
    token,
};
use futures::{FutureExt, future::BoxFuture};
use tokio::{
    net::{TcpListener, TcpStream},
    time::Interval,
};
use tokio_util::bytes::BytesMut;

use super::{bell::Bell, connection::Connection};

/// Connections that have not yet shown a link's secret. Beyond this, the oldest is dropped.
const MAX_STRANGERS: usize = 64;
/// While a neighbour is to dial, one of them may be it, between its connection and its greeting.
const MAX_STRANGERS_WHILE_EXPECTING: usize = 2048;

const STRANGER_BEATS: u32 = 10;

/// The neighbour whose link broke, and how.
pub(super) type Break = (AmoebotId, String);

pub(super) type Arrival = (LinkId, AmoebotId, Stamped<PeerMessage>);

pub(super) struct Links {
    listener: TcpListener,
    doorbell: Bell,
    /// Each with the heartbeats that it has waited.
    strangers: VecDeque<(Connection, u32)>,
    links: Vec<Link>,
}

struct Link {
    id: LinkId,
    peer: AmoebotId,
    state: State,

    heard_farewell: bool,
    /// Where the neighbour listens, if this side dialled.
    address: Option<SocketAddr>,
    /// Only for a link between machines: on one, it cannot fail without a word.
    pulse: Option<Pulse>,
}

/// Until the connection is there, what is sent waits in the state.
enum State {
    Dialling(BoxFuture<'static, io::Result<TcpStream>>, BytesMut),
    Expecting(LinkSecret, BytesMut),
    Open(Connection),
    Broken,
}

impl Links {
    pub(super) fn new(listener: TcpListener) -> Self {
        Self { listener, doorbell: Bell::default(), strangers: VecDeque::new(), links: Vec::new() }
    }

    pub(super) fn open(
        &mut self,
        Introduction { link, peer, secret, dial, .. }: Introduction,
    ) -> Result<(), FrameError> {
        let mut output = BytesMut::new();
        let state = match dial {
            Some(address) => {
                frame::encode_greeting(&LinkGreeting { link, secret }, &mut output)?;
                State::Dialling(TcpStream::connect(address).boxed(), output)
            }
            None => State::Expecting(secret, output),
        };
        self.links.push(Link {
            id: link,
            peer,
            state,
            heard_farewell: false,
            address: dial,
            pulse: dial.and_then(pulse_towards),
        });
        Ok(())
    }

    pub(super) fn close(&mut self, link: LinkId) {
        self.links.retain(|known| known.id != link);
    }

    pub(super) fn send(&mut self, link: LinkId, clock: u64, message: &PeerMessage) -> Result<(), FrameError> {
        self.links.iter_mut().find(|known| known.id == link).map_or(Ok(()), |link| link.send(clock, message))
    }

    /// The most bytes that wait for any one neighbour.
    pub(super) fn backlog(&self) -> usize {
        let waiting = |link: &Link| if let State::Open(connection) = &link.state { connection.output.len() } else { 0 };
        self.links.iter().map(waiting).max().unwrap_or(0)
    }

    /// The next message from any neighbour, or a link that broke.
    pub(super) fn poll_arrival(&mut self, context: &mut Context<'_>) -> Poll<Result<Arrival, Break>> {
        self.admit(context)?;
        for link in &mut self.links {
            match link.poll_message(context) {
                Poll::Ready(Ok(frame)) => return Poll::Ready(Ok((link.id, link.peer, frame))),
                Poll::Ready(Err(error)) => link.fail(error)?,
                Poll::Pending => {}
            }
        }
        Poll::Pending
    }

    pub(super) fn flush(&mut self, context: &mut Context<'_>) -> Result<(), Break> {
        for link in &mut self.links {
            if let State::Open(connection) = &mut link.state
                && let Poll::Ready(Err(error)) = connection.poll_flush(context)
            {
                link.fail(error)?;
            }
        }
        Ok(())
    }

    pub(super) fn needs_beats(&self) -> bool {
        !self.strangers.is_empty() || self.links.iter().any(|link| link.pulse.is_some())
    }

    /// Counts a heartbeat on each link between machines, and gives those that have fallen silent.
    pub(super) fn beat(&mut self, metronome: &Interval) -> Vec<Break> {
        self.strangers.retain_mut(|(stranger, beats)| {
            *beats += 1;
            *beats < STRANGER_BEATS || {
                refuse(stranger, "it took too long to greet");
                false
            }
        });
        let beat = |link: &mut Link| {
            if link.pulse.as_mut()?.is_lost(metronome, link.address) {
                return link.fail("it has been silent for longer than the heartbeat timeout").err();
            }
            link.send(0, &PeerMessage::Ping).or_else(|error| link.fail(error)).err()
        };
        self.links.iter_mut().filter_map(beat).collect()
    }

    /// Accepts connections, and gives each link the one that shows its secret.
    fn admit(&mut self, context: &mut Context<'_>) -> Result<(), Break> {
        while let Poll::Ready(accepted) = self.doorbell.poll(context, |context| self.listener.poll_accept(context)) {
            match accepted {
                Ok((stream, _)) => self.strangers.push_back((Connection::new(stream), 0)),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                // Most likely the descriptors have run out.
                Err(_) if self.strangers.pop_front().is_some() => {}
                Err(error) => {
                    let expected = self.links.iter_mut().find(|link| matches!(link.state, State::Expecting(..)));
                    return expected.map_or(Ok(()), |link| link.fail(format_args!("cannot accept it: {error}")));
                }
            }
            if self.strangers.len() > self.room() {
                self.hear_strangers(context);
            }
        }
        self.hear_strangers(context);
        Ok(())
    }

    fn room(&self) -> usize {
        let is_expecting = self.links.iter().any(|link| matches!(link.state, State::Expecting(..)));
        if is_expecting { MAX_STRANGERS_WHILE_EXPECTING } else { MAX_STRANGERS }
    }

    fn hear_strangers(&mut self, context: &mut Context<'_>) {
        for _ in 0..self.strangers.len() {
            let Some((mut stranger, beats)) = self.strangers.pop_front() else { return };
            match stranger.poll_frame(context, frame::decode_greeting) {
                Poll::Pending => self.strangers.push_back((stranger, beats)),
                Poll::Ready(Ok(Some(LinkGreeting { link, secret }))) => {
                    let expected = |known: &&mut Link| {
                        known.id == link
                            && matches!(&known.state, State::Expecting(own, _) if token::is_same(own, &secret))
                    };
                    match self.links.iter_mut().find(expected) {
                        Some(link) => link.attach(stranger),
                        None => refuse(&stranger, "no link with that number and secret is expected"),
                    }
                }
                Poll::Ready(Ok(None)) => {}
                Poll::Ready(Err(error)) => refuse(&stranger, &error.to_string()),
            }
        }
        let excess = self.strangers.len().saturating_sub(self.room());
        self.strangers
            .drain(..excess)
            .for_each(|(stranger, _)| refuse(&stranger, "too many connections have not yet greeted"));
    }
}

fn refuse(stranger: &Connection, reason: &str) {
    tracing::warn!(reason, "dropped a connection");
    // The socket's buffer is empty, and a stranger that has gone needs no reason.
    let _ = rustix::net::send(&stranger.stream, &frame::refusal(reason), rustix::net::SendFlags::empty());
}

fn pulse_towards(address: SocketAddr) -> Option<Pulse> {
    (!address.ip().to_canonical().is_loopback()).then(Pulse::default)
}

impl Link {
    fn attach(&mut self, mut connection: Connection) {
        // Both only tune a socket, and one that is broken shows so at its next read.
        let _ = connection.stream.set_nodelay(true);
        // A link closes when all has been read. An abortive close leaves no socket in TIME_WAIT.
        let _ = connection.stream.set_zero_linger();
        if let State::Dialling(_, output) | State::Expecting(_, output) = &mut self.state {
            connection.output = mem::take(output);
        }
        self.pulse = connection.stream.peer_addr().ok().and_then(pulse_towards);
        self.state = State::Open(connection);
    }

    fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Result<Stamped<PeerMessage>, FrameError>> {
        if let State::Dialling(dial, _) = &mut self.state
            && let Poll::Ready(stream) = dial.poll_unpin(context)?
        {
            self.attach(Connection::new(stream));
        }
        while let State::Open(connection) = &mut self.state {
            let frame = ready!(connection.poll_frame(context, frame::decode))?
                .ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?;
            self.pulse.iter_mut().for_each(Pulse::hear);
            match frame.message {
                PeerMessage::Ping => self.send(0, &PeerMessage::Pong)?,
                PeerMessage::Pong => {}
                _ => {
                    self.heard_farewell |= frame.message == PeerMessage::Farewell;
                    return Poll::Ready(Ok(frame));
                }
            }
        }
        Poll::Pending
    }

    fn send(&mut self, clock: u64, message: &PeerMessage) -> Result<(), FrameError> {
        match &mut self.state {
            State::Dialling(_, output) | State::Expecting(_, output) | State::Open(Connection { output, .. }) => {
                frame::encode(clock, message, output)
            }
            State::Broken => Ok(()),
        }
    }

    /// After its farewell the neighbour may close at any time; if it misses ours, it says so itself.
    fn fail(&mut self, cause: impl std::fmt::Display) -> Result<(), Break> {
        (self.state, self.pulse) = (State::Broken, None);
        if self.heard_farewell { Ok(()) } else { Err((self.peer, cause.to_string())) }
    }
}
