//! The thread that serves the page, and the handle that feeds it.

use std::{
    collections::VecDeque,
    net::{SocketAddr, TcpListener, ToSocketAddrs},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use amoebot_protocol::{
    process::{self, Error},
    trace::{Header, Record},
};
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::task::JoinHandle;

use crate::{Chart, Command, Recording, Remote, access::Access, remote::Controls, routes};

/// Beyond this, the oldest is dropped.
const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST_BYTES: usize = 32 * 1024;
const ACCEPT_BACKOFF: Duration = Duration::from_millis(50);

/// Serves the page until the process ends.
pub struct Viewer {
    shared: Shared,
    address: SocketAddr,
}

pub(crate) struct State {
    /// `None` until the run begins.
    pub(crate) recording: Option<Recording>,
    /// `None` unless a run is going on, or is yet to.
    pub(crate) controls: Option<Controls>,
    pub(crate) access: Access,
    remote: Remote,
}

/// Locked only to copy something in or out, never while a socket is written.
#[derive(Clone)]
pub(crate) struct Shared(Arc<Mutex<State>>);

impl Shared {
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Viewer {
    /// For a run that is about to begin.
    pub fn serve(listen: &str, paused: bool) -> Result<Self, Error> {
        let (mut controls, remote) = Controls::new();
        if paused {
            controls.send(Command::Pause).map_err(|cause| Error::broken("cannot pause", cause))?;
        }
        Self::start(listen, None, Some(controls), remote)
    }

    pub fn replay(listen: &str, recording: Recording) -> Result<Self, Error> {
        Self::start(listen, Some(recording), None, Remote::default())
    }

    fn start(
        listen: &str,
        recording: Option<Recording>,
        controls: Option<Controls>,
        remote: Remote,
    ) -> Result<Self, Error> {
        let addresses = listen.to_socket_addrs().map_err(|error| {
            Error::bad_input(format_args!("the viewer's address {listen:?} (as in 127.0.0.1:7480)"), error)
        })?;
        let failed = |error| Error::broken(format_args!("cannot serve the viewer on {listen}"), error);
        let listener = TcpListener::bind(&Vec::from_iter(addresses)[..]).map_err(failed)?;
        let address = listener.set_nonblocking(true).and(listener.local_addr()).map_err(failed)?;
        let shared =
            Shared(Arc::new(Mutex::new(State { recording, controls, access: Access::new(address.ip()), remote })));
        let runtime = process::runtime()?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) }).map_err(failed)?;
        let serving = accept(listener, routes::router(shared.clone()));
        thread::Builder::new().name("viewer".into()).spawn(move || runtime.block_on(serving)).map_err(failed)?;
        Ok(Self { shared, address })
    }

    /// What to open in a browser.
    pub fn address(&self) -> String {
        let host = if self.address.ip().is_unspecified() {
            format!("localhost:{}", self.address.port())
        } else {
            self.address.to_string()
        };
        let state = self.shared.lock();
        let token = state.access.own_token().filter(|_| state.controls.is_some());
        format!("http://{host}/{}", token.map(|token| format!("#token={token}")).unwrap_or_default())
    }

    /// Lets this token work the controls too.
    pub fn accept_token(&self, token: &str) {
        self.shared.lock().access.accept(token);
    }

    pub fn take_remote(&self) -> Remote {
        std::mem::take(&mut self.shared.lock().remote)
    }

    pub fn begin(&self, header: Header, chart: impl Chart) {
        self.shared.lock().recording = Some(Recording::new(header, chart));
    }

    pub fn show(&self, record: &Record) {
        self.shared.lock().recording.iter_mut().for_each(|recording| recording.add_live(record));
    }

    /// The run is over, and the page becomes its replay.
    pub fn conclude(&self, verdict: String) {
        let state = &mut *self.shared.lock();
        state.controls = None;
        if let Some(recording) = &mut state.recording {
            recording.conclude(verdict);
        }
    }
}

async fn accept(listener: tokio::net::TcpListener, router: axum::Router) {
    let mut connections = VecDeque::<JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_BACKOFF).await;
            continue;
        };
        // A socket that is broken shows so at its first read.
        let _ = stream.set_nodelay(true);
        connections.retain(|connection| !connection.is_finished());
        connections.drain(..connections.len().saturating_sub(MAX_CONNECTIONS - 1)).for_each(|oldest| oldest.abort());
        let service = TowerToHyperService::new(router.clone());
        let connection =
            http1::Builder::new().max_buf_size(MAX_REQUEST_BYTES).serve_connection(TokioIo::new(stream), service);
        connections.push_back(tokio::spawn(connection));
    }
}
