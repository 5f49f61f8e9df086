//! The TCP connections to an amoebot's neighbours.

use std::{
    collections::VecDeque,
    io, mem,
    task::{Context, Poll},
};

use amoebot_protocol::{
    AmoebotId, LinkId,
    control::Introduction,
    frame::{self, FrameError, Stamped},
    peer::{LinkGreeting, LinkSecret, PeerMessage},
};
use futures::{FutureExt, future::BoxFuture};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::bytes::BytesMut;

use super::connection::Connection;

/// Connections that have not yet shown a link's secret. Beyond this, the oldest is dropped.
const MAX_STRANGERS: usize = 64;

pub(super) type Arrival = (LinkId, AmoebotId, Stamped<PeerMessage>);

pub(super) struct Links {
    listener: TcpListener,
    strangers: VecDeque<Connection>,
    links: Vec<Link>,
}

struct Link {
    id: LinkId,
    peer: AmoebotId,
    state: State,
    /// After its farewell, the neighbour may close the connection at any time.
    heard_farewell: bool,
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
        Self { listener, strangers: VecDeque::new(), links: Vec::new() }
    }

    pub(super) fn open(&mut self, Introduction { link, peer, secret, dial }: Introduction) -> Result<(), FrameError> {
        let mut output = BytesMut::new();
        let state = match dial {
            Some(address) => {
                frame::encode_greeting(&LinkGreeting { link, secret }, &mut output)?;
                State::Dialling(TcpStream::connect(address).boxed(), output)
            }
            None => State::Expecting(secret, output),
        };
        self.links.push(Link { id: link, peer, state, heard_farewell: false });
        Ok(())
    }

    pub(super) fn close(&mut self, link: LinkId) {
        self.links.retain(|known| known.id != link);
    }

    pub(super) fn send(&mut self, link: LinkId, clock: u64, message: &PeerMessage) -> Result<(), FrameError> {
        match self.links.iter_mut().find(|known| known.id == link).map(|link| &mut link.state) {
            Some(State::Dialling(_, output) | State::Expecting(_, output) | State::Open(Connection { output, .. })) => {
                frame::encode(clock, message, output)
            }
            Some(State::Broken) | None => Ok(()),
        }
    }

    /// The most bytes that wait for any one neighbour.
    pub(super) fn backlog(&self) -> usize {
        let waiting = |link: &Link| if let State::Open(connection) = &link.state { connection.output.len() } else { 0 };
        self.links.iter().map(waiting).max().unwrap_or(0)
    }

    /// The next message from any neighbour, or why a link broke.
    pub(super) fn poll_arrival(&mut self, context: &mut Context<'_>) -> Poll<Result<Arrival, String>> {
        self.admit(context).map_err(|error| format!("cannot accept a link: {error}"))?;
        for link in &mut self.links {
            if let Poll::Ready(result) = link.poll_message(context) {
                return Poll::Ready(result.map(|frame| (link.id, link.peer, frame)).map_err(|cause| link.fail(cause)));
            }
        }
        Poll::Pending
    }

    pub(super) fn flush(&mut self, context: &mut Context<'_>) -> Result<(), String> {
        for link in &mut self.links {
            if let State::Open(connection) = &mut link.state
                && let Poll::Ready(Err(error)) = connection.poll_flush(context)
            {
                return Err(link.fail(error));
            }
        }
        Ok(())
    }

    /// Accepts connections, and gives each link the one that shows its secret.
    fn admit(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        while let Poll::Ready(accepted) = self.listener.poll_accept(context) {
            match accepted {
                Ok((stream, _)) => self.strangers.push_back(Connection::new(stream)),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                // Returning the error each time would spin, so the caller hears of it only while it matters.
                Err(error) => {
                    return self.links.iter_mut().find(|link| matches!(link.state, State::Expecting(..))).map_or(
                        Ok(()),
                        |link| {
                            link.state = State::Broken;
                            Err(error)
                        },
                    );
                }
            }
            if self.strangers.len() > MAX_STRANGERS {
                self.hear_strangers(context);
                self.strangers.drain(..self.strangers.len().saturating_sub(MAX_STRANGERS));
            }
        }
        self.hear_strangers(context);
        Ok(())
    }

    fn hear_strangers(&mut self, context: &mut Context<'_>) {
        for _ in 0..self.strangers.len() {
            let Some(mut stranger) = self.strangers.pop_front() else { return };
            match stranger.poll_frame(context, frame::decode_greeting) {
                Poll::Pending => self.strangers.push_back(stranger),
                Poll::Ready(Ok(Some(LinkGreeting { link, secret }))) => {
                    let expected = |known: &&mut Link| {
                        known.id == link && matches!(known.state, State::Expecting(own, _) if own == secret)
                    };
                    match self.links.iter_mut().find(expected) {
                        Some(link) => link.attach(stranger),
                        None => tracing::warn!(link, "dropped a connection with a wrong link secret"),
                    }
                }
                Poll::Ready(Ok(None)) => {}
                Poll::Ready(Err(error)) => tracing::warn!(%error, "dropped a connection"),
            }
        }
    }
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
        self.state = State::Open(connection);
    }

    fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Result<Stamped<PeerMessage>, FrameError>> {
        if let State::Dialling(dial, _) = &mut self.state
            && let Poll::Ready(stream) = dial.poll_unpin(context)?
        {
            self.attach(Connection::new(stream));
        }
        let (State::Open(connection), false) = (&mut self.state, self.heard_farewell) else { return Poll::Pending };
        connection.poll_frame(context, frame::decode::<PeerMessage>).map(|frame| {
            let frame = frame?.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?;
            self.heard_farewell = frame.message == PeerMessage::Farewell;
            Ok(frame)
        })
    }

    fn fail(&mut self, cause: impl std::fmt::Display) -> String {
        self.state = State::Broken;
        format!("its link to amoebot {} broke: {cause}", self.peer)
    }
}
