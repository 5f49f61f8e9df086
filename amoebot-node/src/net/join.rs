//! Joining a swarm: from the first connection to the server's brief.

use std::{future::poll_fn, io, time::Duration};

use amoebot_protocol::{
    control::{Hello, ToNode, ToServer},
    frame::{self, FrameError},
};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{Instant, sleep, timeout_at},
};

use super::{NodeError, connection::Connection};
use crate::{library::Library, system::SystemLayer};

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
}

pub(super) struct Joined {
    pub(super) system: SystemLayer,
    pub(super) server: Connection,
    pub(super) listener: TcpListener,
}

/// `None` means that the run ended before it began.
pub(super) async fn join(contact: &Contact, library: &Library) -> Result<Option<Joined>, NodeError> {
    let unreachable = |cause: String| NodeError::Unreachable { server: contact.server.clone(), cause };
    let stream = connect(contact).await.map_err(|error| unreachable(error.to_string()))?;
    // Neighbours reach this node where the server does.
    let own_address = stream.local_addr().map_err(NodeError::Listen)?.ip();
    let listener = TcpListener::bind((own_address, 0)).await.map_err(NodeError::Listen)?;
    let hello = Hello {
        token: contact.token.clone(),
        pid: std::process::id(),
        address: listener.local_addr().map_err(NodeError::Listen)?,
    };
    let mut server = Connection::new(stream);
    frame::encode_greeting(&hello, &mut server.output)?;

    let welcome = timeout_at(Instant::now() + contact.patience.max(LEAST_ATTEMPT), exchange(&mut server)).await;
    let recipe = match welcome.map_err(|_| unreachable("it accepted the connection but does not answer".into()))?? {
        ToNode::Welcome(recipe) => recipe,
        other => return dismissal(other),
    };
    let program = library.program(&recipe);
    let declaration = program.as_ref().map(|program| Box::new((*program.declaration).clone())).map_err(Clone::clone);
    frame::encode(0, &ToServer::Declare(declaration), &mut server.output)?;
    let answer = exchange(&mut server).await;
    let program = program.map_err(NodeError::Unable)?;
    match answer? {
        ToNode::Brief(brief) => {
            tracing::debug!(id = brief.id, "joined");
            Ok(Some(Joined { system: SystemLayer::new(*brief, program), server, listener }))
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
            attempt => return attempt.and_then(|stream| stream.set_nodelay(true).map(|()| stream)),
        }
    }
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
