//! Joining a swarm: from the first connection to the server's brief.

use std::{
    future::poll_fn,
    io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    ops::RangeInclusive,
    time::Duration,
};

use amoebot_protocol::{
    control::{Hello, ToNode, ToServer},
    delay::Span,
    frame::{self, FrameError},
};
use rustix::net::sockopt;
use tokio::{
    net::{TcpListener, TcpStream, lookup_host},
    time::{Instant, sleep, timeout_at},
};

use super::{NodeError, connection::Connection};
use crate::{library::Library, system::SystemLayer};

const KEEPALIVE: Duration = Duration::from_secs(6);
const RETRY_PAUSE: Duration = Duration::from_millis(200);
/// What one attempt may take, however little patience the node has.
const LEAST_ATTEMPT: Duration = Duration::from_secs(30);

/// How a node finds its server.
#[derive(Clone, Debug)]
pub struct Contact {
    /// `HOST:PORT`.
    pub server: String,
    pub token: String,
    /// How long to keep trying a server that is not up yet.
    pub patience: Duration,
    /// The name or address at which neighbours reach this node, if not where the server does.
    pub advertise: Option<String>,
    /// The ports that the node may listen on. 0 is any.
    pub ports: RangeInclusive<u16>,
}

impl Contact {
    /// For a server on this machine that is already up.
    pub fn local(server: String, token: String) -> Self {
        Self { server, token, patience: Duration::ZERO, advertise: None, ports: 0..=0 }
    }
}

pub(super) struct Joined {
    pub(super) system: SystemLayer,
    pub(super) server: Connection,
    pub(super) listener: TcpListener,
    pub(super) heartbeat_timeout: Span,
}

/// `None` means that the run ended before it began.
pub(super) async fn join(contact: &Contact, library: &Library) -> Result<Option<Joined>, NodeError> {
    let unreachable = |cause: String| NodeError::Unreachable { server: contact.server.clone(), cause };
    let stream = connect(contact).await.map_err(|error| unreachable(error.to_string()))?;
    let (listener, address) = listen(contact, &stream).await.map_err(NodeError::Listen)?;
    let hello = Hello { token: contact.token.clone(), pid: std::process::id(), address };
    let mut server = Connection::new(stream);
    frame::encode_greeting(&hello, &mut server.output)?;

    let welcome = timeout_at(Instant::now() + contact.patience.max(LEAST_ATTEMPT), exchange(&mut server)).await;
    let recipe = match welcome.map_err(|_| unreachable("it accepted the connection but does not answer".into()))?? {
        ToNode::Welcome(recipe) => recipe,
        other => return dismissal(other),
    };
    let program = library.program(&recipe);
    let declaration = program.as_ref().map(|program| Box::new((*program.declaration).clone())).map_err(Clone::clone);
    if declaration.as_ref().is_ok_and(|declaration| declaration.assumptions.any_space) {
        frame::encode(0, &ToServer::AnySpace, &mut server.output)?;
    }
    frame::encode(0, &ToServer::Declare(declaration), &mut server.output)?;
    let answer = exchange(&mut server).await;
    let program = program.map_err(NodeError::Unable)?;
    match answer? {
        ToNode::Brief(brief) => {
            tracing::debug!(id = brief.id, "joined");
            Ok(Some(Joined {
                heartbeat_timeout: brief.heartbeat_timeout,
                system: SystemLayer::new(*brief, program),
                server,
                listener,
            }))
        }
        other => dismissal(other),
    }
}

async fn connect(contact: &Contact) -> io::Result<TcpStream> {
    let start = Instant::now();
    loop {
        let attempt =
            timeout_at(start + contact.patience.max(LEAST_ATTEMPT), TcpStream::connect(&contact.server)).await?;
        match attempt {
            Err(error) if error.kind() != io::ErrorKind::InvalidInput && start.elapsed() < contact.patience => {
                tracing::debug!(%error, "the server is not there yet");
                sleep(RETRY_PAUSE).await;
            }
            attempt => return attempt.and_then(|stream| tune(&stream).map(|()| stream)),
        }
    }
}

/// Heartbeats begin with the run. Until then, the kernel's probes notice a server that has vanished.
fn tune(stream: &TcpStream) -> io::Result<()> {
    sockopt::set_socket_keepalive(stream, true)?;
    sockopt::set_tcp_keepidle(stream, KEEPALIVE)?;
    sockopt::set_tcp_keepintvl(stream, KEEPALIVE)?;
    stream.set_nodelay(true)
}

/// Opens the node's port, and says at which address neighbours find it.
async fn listen(contact: &Contact, to_server: &TcpStream) -> io::Result<(TcpListener, SocketAddr)> {
    let own = to_server.local_addr()?.ip();
    let (bound, advertised) = match &contact.advertise {
        None => (own, own),
        Some(host) => {
            let unknown = |cause: &dyn std::fmt::Display| io::Error::other(format!("--advertise {host:?}: {cause}"));
            let found = lookup_host((host.trim_matches(['[', ']']), 0)).await.map_err(|error| unknown(&error))?;
            let ip = found
                .map(|found| found.ip())
                .min_by_key(|ip| ip.is_ipv4() != own.is_ipv4())
                .ok_or_else(|| unknown(&"it has no address"))?;
            // Behind a NAT, the advertised address is not one of this machine's.
            (
                if ip.is_loopback() {
                    ip
                } else if ip.is_ipv4() {
                    Ipv4Addr::UNSPECIFIED.into()
                } else {
                    Ipv6Addr::UNSPECIFIED.into()
                },
                ip,
            )
        }
    };
    for port in contact.ports.clone() {
        match TcpListener::bind((bound, port)).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            bound => {
                return bound.and_then(|listener| {
                    listener.local_addr().map(|local| (listener, (advertised, local.port()).into()))
                });
            }
        }
    }
    Err(io::Error::other(format!("every port from {} to {} is in use", contact.ports.start(), contact.ports.end())))
}

/// Sends what is waiting, and reads the server's next message.
async fn exchange(server: &mut Connection) -> Result<ToNode, NodeError> {
    poll_fn(|context| server.poll_flush(context)).await.map_err(FrameError::from)?;
    let frame = poll_fn(|context| server.poll_frame(context, frame::decode)).await?;
    frame
        .map(|frame| frame.message)
        .ok_or_else(|| NodeError::ServerLost("it closed the connection before the run began".into()))
}

fn dismissal(message: ToNode) -> Result<Option<Joined>, NodeError> {
    match message {
        ToNode::Bye(None) => Ok(None),
        ToNode::Bye(Some(cause)) => Err(NodeError::RunBroken(cause)),
        ToNode::Refused(cause) => Err(NodeError::Refused(cause)),
        other => Err(NodeError::ServerLost(format!("it sent {other:?} before the run began"))),
    }
}
