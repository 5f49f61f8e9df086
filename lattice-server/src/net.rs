//! Drives the server over TCP.

mod conduct;
mod door;
mod lobby;
mod merge;
mod roster;

use std::{net::SocketAddr, pin::pin, time::Duration};

use amoebot_protocol::{
    declaration::Declaration,
    process::{self, Error},
    trace::Engine,
};
use futures::FutureExt;
use tokio::net::{TcpListener, TcpSocket};

use self::{door::Door, roster::Roster};
use crate::{
    progress::Progress,
    recorder::{Recorder, Taps},
    report::{self, Counts, Ending, Report},
    scenario::Plan,
};

/// How often the progress is shown and the trace is flushed.
const TICK: Duration = Duration::from_millis(200);

/// One run on real sockets.
pub struct Session<'a, 't> {
    pub plan: &'a Plan,
    /// If `None`, that of the first node to join is taken.
    pub declaration: Option<Declaration>,
    /// What nodes have to show. If it is empty, any will do.
    pub token: String,
    pub join_timeout: Option<Duration>,
    pub taps: Taps<'t>,
    pub progress: Progress,
    /// Called when all have joined.
    pub on_start: fn(),
}

impl Session<'_, '_> {
    /// Waits for the nodes and runs the swarm, until it ends or `stop` gives a reason to end it.
    pub async fn serve(
        mut self,
        listener: TcpListener,
        stop: impl Future<Output = Ending>,
    ) -> Result<(Report, Option<Declaration>), Error> {
        let setup = &self.plan.setup;
        let mut stop = pin!(stop.fuse());
        let mut door = Door::open(listener, self.token.clone(), setup.recipe.clone());
        let mut roster = Roster::default();

        let gathered = self.gather(&mut door, &mut roster, stop.as_mut()).await;
        let opened = gathered.and_then(|called_off| {
            let recorder =
                self.declaration.as_ref().map(|declaration| Recorder::new(self.taps, Engine::Run, setup, declaration));
            Ok((called_off, recorder.transpose()?))
        });
        let (called_off, mut recorder) = match opened {
            Ok(opened) => opened,
            Err(error) => {
                roster.dismiss(Some(error.to_string()), &mut door.inbox).await;
                return Err(error);
            }
        };

        let (ending, counts, remains, elapsed) = match (called_off, &self.declaration, &mut recorder) {
            (None, Some(declaration), Some(recorder)) => {
                (self.on_start)();
                self.progress.note(format_args!(
                    "Running {} on {} amoebots (seed {})",
                    declaration.name,
                    roster.len(),
                    setup.seed
                ));
                conduct::conduct(setup, declaration, &mut door, &mut roster, recorder, &mut self.progress, stop).await
            }
            (called_off, ..) => {
                (called_off.expect("a full lobby has a declaration"), Counts::default(), report::unmoved(setup), 0)
            }
        };
        let ending = match recorder {
            Some(recorder) => recorder.finish(elapsed, ending, &remains),
            None => ending,
        };
        let mut report = report::compile(setup, self.declaration.as_ref(), ending.clone(), counts, remains);
        report.elapsed_s = Some(elapsed as f64 / 1e6);
        report.amoebots.iter_mut().zip(roster.pids()).for_each(|(amoebot, pid)| amoebot.pid = Some(pid));
        roster.dismiss(ending.farewell(), &mut door.inbox).await;
        Ok((report, self.declaration))
    }
}

/// Binds the server's port, and says which it is.
pub fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr), Error> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        // A whole swarm may knock at once.
        let listener = socket.listen(4096)?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(|error| Error::broken(format_args!("cannot listen on {address}"), error))
}

/// Makes room for a connection to each amoebot, and for those that have not joined.
pub fn reserve_descriptors(amoebots: usize) -> Result<(), Error> {
    process::reserve_descriptors((amoebots + 32) as u64, format_args!("{amoebots} amoebots"))
}
