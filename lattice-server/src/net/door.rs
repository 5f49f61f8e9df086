//! Accepts connections, turns strangers away, and passes on what the nodes say.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use amoebot_protocol::{
    control::{Hello, ToNode, ToServer},
    declaration::Declaration,
    frame::{self, FrameError, Stamped},
    setup::Recipe,
    token,
};
use bytes::BytesMut;
use tokio::{
    io::AsyncWriteExt,
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{mpsc, oneshot},
    task::JoinSet,
    time::{sleep, timeout},
};

/// Connections that have not yet shown the token. Beyond this, the oldest is dropped.
const MAX_STRANGERS: usize = 512;
const GREETING_TIMEOUT: Duration = Duration::from_secs(30);
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(500);
const ACCEPT_BACKOFF: Duration = Duration::from_millis(50);
const INBOX_SIZE: usize = 1024;

/// Counts the connections that were accepted.
pub(super) type ConnectionId = u64;

pub(super) enum Inbound {
    Applied(Box<Applicant>),
    Frame(ConnectionId, Stamped<ToServer>),
    Closed(ConnectionId, String),
}

/// A node that has shown the token and answered the welcome.
pub(super) struct Applicant {
    pub(super) connection: ConnectionId,
    pub(super) hello: Hello,
    pub(super) declaration: Result<Box<Declaration>, String>,
    pub(super) writer: OwnedWriteHalf,
    /// Dropping it stops the connection's reader.
    pub(super) hold: oneshot::Receiver<()>,
}

impl Applicant {
    pub(super) fn refuse(self, reason: &str) {
        tracing::warn!(pid = self.hello.pid, reason, "refused a node");
        // The socket's buffer is empty, so it takes a short message at once.
        let _ = self.writer.try_write(&frame::refusal(reason));
    }
}

/// Dropping it closes the port and ends all readers.
pub(super) struct Door {
    pub(super) inbox: mpsc::Receiver<Inbound>,
    _acceptor: JoinSet<()>,
}

struct Policy {
    token: String,
    recipe: Recipe,
    inbox: mpsc::Sender<Inbound>,
}

impl Door {
    pub(super) fn open(listener: TcpListener, token: String, recipe: Recipe) -> Self {
        let (sender, inbox) = mpsc::channel(INBOX_SIZE);
        let mut acceptor = JoinSet::new();
        acceptor.spawn(accept(listener, Arc::new(Policy { token, recipe, inbox: sender })));
        Self { inbox, _acceptor: acceptor }
    }
}

async fn accept(listener: TcpListener, policy: Arc<Policy>) {
    let mut readers = JoinSet::new();
    let mut strangers = VecDeque::<oneshot::Sender<()>>::new();
    for connection in 0.. {
        let accepted = listener.accept().await;
        while readers.try_join_next().is_some() {}
        strangers.retain(|stranger| !stranger.is_closed());
        if strangers.len() >= MAX_STRANGERS || accepted.is_err() {
            strangers.pop_front();
        }
        match accepted {
            Ok((stream, _)) => {
                let (eviction, evicted) = oneshot::channel();
                strangers.push_back(eviction);
                readers.spawn(receive(stream, connection, policy.clone(), evicted));
                // Lets a node that has already spoken leave the strangers before more come.
                tokio::task::yield_now().await;
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_BACKOFF).await;
            }
        }
    }
}

async fn receive(stream: TcpStream, connection: ConnectionId, policy: Arc<Policy>, evicted: oneshot::Receiver<()>) {
    // A socket that is broken shows so at its first read.
    let _ = stream.set_nodelay(true);
    let (mut reader, mut writer) = stream.into_split();
    let mut input = BytesMut::new();
    let introduced = timeout(GREETING_TIMEOUT, introduce(&mut reader, &mut writer, &mut input, &policy, evicted)).await;
    let (hello, declaration) = match introduced.unwrap_or_else(|_| Err("it took too long to join".into())) {
        Ok(introduced) => introduced,
        Err(reason) => {
            tracing::warn!(reason, "refused a connection");
            // Closing on unread bytes would reset the connection, and could destroy the reason.
            let _ = timeout(REFUSAL_TIMEOUT, async {
                writer.write_all(&frame::refusal(&reason)).await?;
                writer.shutdown().await?;
                tokio::io::copy(&mut reader, &mut tokio::io::sink()).await
            })
            .await;
            return;
        }
    };
    let (mut holder, hold) = oneshot::channel();
    let mut next = Inbound::Applied(Box::new(Applicant { connection, hello, declaration, writer, hold }));
    let relay = async {
        loop {
            let is_last = matches!(next, Inbound::Closed(..));
            if policy.inbox.send(next).await.is_err() || is_last {
                return;
            }
            next = match frame::read(&mut reader, &mut input, frame::decode).await {
                Ok(Some(frame)) => Inbound::Frame(connection, frame),
                Ok(None) => Inbound::Closed(connection, "its connection closed".into()),
                Err(error) => Inbound::Closed(connection, error.to_string()),
            };
        }
    };
    tokio::select! {
        biased;
        () = relay => {}
        () = holder.closed() => {}
    }
}

async fn introduce(
    reader: &mut OwnedReadHalf,
    writer: &mut OwnedWriteHalf,
    input: &mut BytesMut,
    policy: &Policy,
    evicted: oneshot::Receiver<()>,
) -> Result<(Hello, Result<Box<Declaration>, String>), String> {
    let describe = |error: FrameError| error.to_string();
    let hello: Hello = tokio::select! {
        biased;
        hello = frame::read(reader, input, frame::decode_greeting) => hello.map_err(describe)?.ok_or("it said nothing")?,
        _ = evicted => return Err(format!("more than {MAX_STRANGERS} connections have not yet joined")),
    };
    if !policy.token.is_empty() && !token::is_same(hello.token.as_bytes(), policy.token.as_bytes()) {
        return Err("the join token is wrong or missing; give the server's in AMOEBOT_TOKEN or --token-file".into());
    }
    let mut output = BytesMut::new();
    frame::encode(0, &ToNode::Welcome(Box::new(policy.recipe.clone())), &mut output).map_err(describe)?;
    writer.write_all(&output).await.map_err(|error| error.to_string())?;
    let mut any_space = false;
    loop {
        match frame::read(reader, input, frame::decode).await.map_err(describe)?.map(|frame| frame.message) {
            Some(ToServer::AnySpace) if !any_space => any_space = true,
            Some(ToServer::Declare(mut declaration)) => {
                declaration.iter_mut().for_each(|declaration| declaration.assumptions.any_space = any_space);
                return Ok((hello, declaration));
            }
            _ => return Err("it did not answer the welcome".into()),
        }
    }
}
