//! The nodes that have joined, and the bytes that wait to go to them.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use amoebot_protocol::{
    AmoebotId,
    control::ToNode,
    frame::{self, FrameError},
    pulse::Pulse,
    random::Generator,
};
use bytes::{Buf, BytesMut};
use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashMap;
use tokio::{
    net::tcp::OwnedWriteHalf,
    sync::{mpsc, oneshot},
    time::{Interval, timeout},
};

use super::door::{Applicant, ConnectionId, Inbound};

const DISMISSAL_TIMEOUT: Duration = Duration::from_secs(1);
/// A node that leaves this much unread is not taking part.
const MAX_BACKLOG: usize = 16 * frame::MAX_FRAME;

pub(super) struct Roster {
    /// Indexed by amoebot.
    nodes: Vec<Node>,
    ids: FxHashMap<ConnectionId, AmoebotId>,
    unflushed: Vec<AmoebotId>,
    /// Each ends when a full socket can take more.
    blocked: FuturesUnordered<BoxFuture<'static, AmoebotId>>,
    /// Not drawn from the run's seed, which is public.
    secret_key: [u8; 32],
}

struct Node {
    connection: ConnectionId,
    pid: u32,
    address: SocketAddr,
    writer: Arc<OwnedWriteHalf>,
    output: BytesMut,
    pulse: Pulse,
    /// `None` once the node is lost.
    hold: Option<oneshot::Receiver<()>>,
}

impl Default for Roster {
    fn default() -> Self {
        Self {
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            unflushed: Vec::new(),
            blocked: FuturesUnordered::new(),
            secret_key: rand::random(),
        }
    }
}

impl Roster {
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn pids(&self) -> impl Iterator<Item = u32> {
        self.nodes.iter().map(|node| node.pid)
    }

    pub(super) fn id(&self, connection: ConnectionId) -> Option<AmoebotId> {
        self.ids.get(&connection).copied()
    }

    pub(super) fn describe(&self, id: AmoebotId) -> String {
        let node = &self.nodes[id as usize];
        format!("amoebot {id} (pid {} on {})", node.pid, node.address.ip())
    }

    pub(super) fn admit(&mut self, Applicant { connection, hello, writer, hold, .. }: Applicant) {
        self.ids.insert(connection, self.nodes.len() as AmoebotId);
        self.nodes.push(Node {
            connection,
            pid: hello.pid,
            address: hello.address,
            writer: Arc::new(writer),
            output: BytesMut::new(),
            pulse: Pulse::default(),
            hold: Some(hold),
        });
    }

    /// Frees a place. Only before the run, since it renumbers another node.
    pub(super) fn remove(&mut self, connection: ConnectionId) {
        if let Some(id) = self.ids.remove(&connection) {
            self.nodes.swap_remove(id as usize);
            self.ids.extend(self.nodes.get(id as usize).map(|moved| (moved.connection, id)));
        }
    }

    pub(super) fn hear(&mut self, id: AmoebotId) {
        self.nodes[id as usize].pulse.hear();
    }

    /// Counts a heartbeat, and gives the nodes that have now been silent for too long.
    pub(super) fn beat(&mut self, metronome: &Interval) -> Vec<AmoebotId> {
        let is_lost = |node: &mut Node| node.hold.is_some() && node.pulse.is_lost(metronome, Some(node.address));
        self.nodes.iter_mut().zip(0..).filter_map(|(node, id)| is_lost(node).then_some(id)).collect()
    }

    /// Stops listening to a node, and tells it why in case it comes back. Says whether it was still in.
    pub(super) fn expel(&mut self, id: AmoebotId, cause: &str) -> bool {
        // A node that cannot be told sees its connection fall silent.
        let _ = self.send(id, 0, ToNode::Bye(Some(cause.into())));
        let node = &mut self.nodes[id as usize];
        self.ids.remove(&node.connection);
        node.hold.take().is_some()
    }

    pub(super) fn send(&mut self, to: AmoebotId, clock: u64, mut message: ToNode) -> Result<(), FrameError> {
        if let ToNode::Prepare(change) = &mut message {
            for introduction in &mut change.opened {
                let mut secrets = Generator::from_seed(self.secret_key);
                secrets.set_stream(introduction.link);
                introduction.secret = secrets.random();
                // A node that joined over loopback cannot be dialled from another machine, so it dials.
                let rank = |id: AmoebotId| (!self.nodes[id as usize].address.ip().is_loopback(), id);
                introduction.dial =
                    (rank(to) < rank(introduction.peer)).then(|| self.nodes[introduction.peer as usize].address);
            }
        }
        let Node { output, hold: Some(_), .. } = &mut self.nodes[to as usize] else { return Ok(()) };
        if output.len() > MAX_BACKLOG {
            return Err(io::Error::other("it does not read what it is sent").into());
        }
        if output.is_empty() {
            self.unflushed.push(to);
        }
        frame::encode(clock, &message, output)
    }

    /// Writes what the sockets take without waiting.
    pub(super) fn flush(&mut self) {
        for id in self.unflushed.drain(..) {
            let node = &mut self.nodes[id as usize];
            while !node.output.is_empty() {
                match node.writer.try_write(&node.output) {
                    Ok(written) => node.output.advance(written),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                        let writer = node.writer.clone();
                        self.blocked.push(async move { writer.writable().map(|_| id).await }.boxed());
                        break;
                    }
                    // The connection's reader reports the loss.
                    Err(_) => node.output.clear(),
                }
            }
        }
    }

    /// Waits until a full socket can take more. `None` at once if none is full.
    pub(super) async fn unblocked(&mut self) -> Option<()> {
        self.blocked.next().await.map(|id| self.unflushed.push(id))
    }

    /// Lets the nodes close first: what they say to a closed connection resets it, which can destroy the `Bye`.
    pub(super) async fn dismiss(mut self, cause: Option<String>, inbox: &mut mpsc::Receiver<Inbound>) {
        for id in 0..self.nodes.len() {
            // A node that cannot be told sees its connection close.
            let _ = self.send(id as AmoebotId, 0, ToNode::Bye(cause.clone()));
        }
        let _ = timeout(DISMISSAL_TIMEOUT, async {
            self.flush();
            while self.unblocked().await.is_some() {
                self.flush();
            }
            while !self.ids.is_empty()
                && let Some(inbound) = inbox.recv().await
            {
                if let Inbound::Closed(connection, _) = inbound {
                    self.ids.remove(&connection);
                }
            }
        })
        .await;
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use amoebot_protocol::control::Hello;
    use tokio::net::{TcpListener, TcpStream};

    use super::*;

    #[tokio::test]
    async fn a_dismissed_node_is_left_to_close_first() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (_, writer) = TcpStream::connect(address).await.unwrap().into_split();
        writer.writable().await.unwrap();
        let hello = Hello { token: String::new(), pid: 1, address };
        let mut roster = Roster::default();
        roster.admit(Applicant {
            connection: 7,
            hello,
            declaration: Err(String::new()),
            writer,
            hold: oneshot::channel().1,
        });

        let (door, mut inbox) = mpsc::channel(1);
        let mut dismissal = pin!(roster.dismiss(None, &mut inbox));
        for (closed, is_over) in [(8, false), (7, true)] {
            door.try_send(Inbound::Closed(closed, String::new())).unwrap();
            assert_eq!(dismissal.as_mut().now_or_never().is_some(), is_over);
        }
    }
}
