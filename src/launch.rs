//! Swarms on this machine: a server process and one process for each amoebot, or threads for tests.

mod served;
mod threads;

use std::{
    path::Path,
    pin::pin,
    process::Stdio,
    time::{Duration, Instant},
};

use amoebot_node::fleet::Fleet;
use amoebot_protocol::{
    event::Outcome,
    process::{self, Error},
    setup::{OnLoss, Setup},
    token,
};
use futures::FutureExt;
use lattice_server::{
    net,
    report::{self, Counts, Ending, Report},
    watch::Watch,
};
use serde::{Deserialize, Serialize};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines},
    process::{Child, ChildStdin, ChildStdout, Command},
    time::timeout,
};

pub(crate) use self::{served::serve_launcher, threads::run_in_threads};
use crate::engine::{Job, Observers};

/// How long the server may take to end a run once it has been told to.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);

/// The first line on the server's standard input. Any later line is an `Ending`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Order {
    setup: Setup,
    token: String,
    observers: Observers,
    pub(crate) watch: Option<Watch>,
    pub(crate) shows_progress: bool,
}

/// A line on the server's standard output.
#[derive(Serialize, Deserialize)]
enum Notice {
    Listening(String),
    /// All nodes have joined.
    Running,
    Finished(Result<Box<Report>, Error>),
}

impl Order {
    pub(crate) fn new(job: &Job, observers: Observers) -> Self {
        Self { setup: job.plan.setup.clone(), token: token::generate(), observers, watch: None, shows_progress: false }
    }
}

/// Runs a swarm of processes of `executable`, until it ends or `interruption` does.
///
/// If the run is watched, this also gives the server, which serves the page for as long as it lives.
pub(crate) async fn run_in_processes(
    executable: &Path,
    job: &Job,
    order: Order,
    interruption: impl Future<Output = ()>,
) -> Result<(Report, Option<ServerProcess>), Error> {
    let size = order.setup.placements.len();
    net::reserve_descriptors(size)?;
    process::reserve_processes(size as u64 + 16, format_args!("{size} amoebots"))?;
    let started = Instant::now();
    let mut server = ServerProcess::start(executable)?;
    let result = supervise(executable, &order, &mut server, interruption).await;
    let server = if order.watch.is_some() && matches!(result, Ok(Ok(_))) {
        Some(server)
    } else {
        server.end().await;
        None
    };
    let mut report = match result? {
        Ok(report) => report,
        Err(ending) => report::compile(
            &order.setup,
            Some(&job.program.declaration),
            ending,
            Counts::default(),
            report::unmoved(&order.setup),
        ),
    };
    report.elapsed_s = Some(started.elapsed().as_micros() as f64 / 1e6);
    Ok((report, server))
}

/// The inner error is for a server that left no report.
async fn supervise(
    executable: &Path,
    order: &Order,
    server: &mut ServerProcess,
    interruption: impl Future<Output = ()>,
) -> Result<Result<Report, Ending>, Error> {
    server.send(order).await?;
    let address = match server.next_notice().await {
        Ok(Notice::Listening(address)) => address,
        other => return conclude(other),
    };
    let arguments = ["node", "--supervised", "--connect-timeout=0", "--server", &address];
    let mut fleet = Fleet::new(executable, &arguments, &order.token, server.pid)?;
    let mut watches_nodes = true;
    let mut unstarted = order.setup.placements.len();
    let mut interruption = pin!(interruption.fuse());
    let ending = loop {
        tokio::select! {
            biased;
            notice = server.next_notice() => match notice {
                // From now on the server deals with a lost node, and may go on without it.
                Ok(Notice::Running) => watches_nodes = order.setup.on_loss == OnLoss::Abort,
                notice => return conclude(notice),
            },
            () = &mut interruption => break Ending::of(Outcome::Interrupted),
            () = tokio::task::yield_now(), if unstarted > 0 => match fleet.spawn() {
                Ok(()) => unstarted -= 1,
                Err(error) => break Ending::broken(error.to_string()),
            },
            failure = fleet.next_failure(), if unstarted == 0 && watches_nodes => {
                let Some((pid, status)) = failure else { return conclude(server.last_notice().await) };
                let said = Some(fleet.complaints().await).filter(|said| !said.is_empty()).map(|said| format!(" ({said})"));
                break Ending::broken(format!("node process {pid} ended with {status}{}", said.unwrap_or_default()));
            }
        }
    };
    server.send(&ending).await?;
    let patience = STOP_TIMEOUT + Duration::from_micros(500) * order.setup.placements.len() as u32;
    timeout(patience, server.last_notice()).await.map_or(Ok(Err(ending)), conclude)
}

fn conclude(notice: Result<Notice, Ending>) -> Result<Result<Report, Ending>, Error> {
    match notice {
        Ok(Notice::Finished(result)) => result.map(|report| Ok(*report)),
        Ok(_) => Err(Error::Broken("the lattice server spoke out of turn".into())),
        Err(ending) => Ok(Err(ending)),
    }
}

pub(crate) struct ServerProcess {
    child: Child,
    pid: u32,
    input: ChildStdin,
    output: Lines<BufReader<ChildStdout>>,
}

impl ServerProcess {
    fn start(executable: &Path) -> Result<Self, Error> {
        let mut command = Command::new(executable);
        // The nodes join its process group. Ctrl-C then reaches the launcher alone, which ends things in order.
        command
            .args(["server", "--launched"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .kill_on_drop(true);
        let mut child = command
            .spawn()
            .map_err(|error| Error::broken(format_args!("cannot start {}", executable.display()), error))?;
        let (pid, input, output) = (child.id(), child.stdin.take(), child.stdout.take());
        let ((pid, input), output) = pid.zip(input).zip(output).expect("a new child has its pid and its pipes");
        Ok(Self { child, pid, input, output: BufReader::new(output).lines() })
    }

    pub(crate) async fn end(mut self) {
        // An error means that it has gone already.
        let _ = self.child.kill().await;
    }

    async fn send(&mut self, message: &impl Serialize) -> Result<(), Error> {
        let line = serde_json::to_string(message)
            .map_err(|error| Error::bad_input("cannot pass the scenario on", error))?
            + "\n";
        // If the server has gone, its output says so.
        let _ = self.input.write_all(line.as_bytes()).await;
        Ok(())
    }

    async fn last_notice(&mut self) -> Result<Notice, Ending> {
        match self.next_notice().await? {
            Notice::Running => self.next_notice().await,
            notice => Ok(notice),
        }
    }

    async fn next_notice(&mut self) -> Result<Notice, Ending> {
        if let Ok(Some(line)) = self.output.next_line().await {
            return serde_json::from_str(&line)
                .map_err(|error| Ending::broken(format!("cannot understand the lattice server: {error}")));
        }
        let status = self.child.wait().await.map_or_else(|error| error.to_string(), |status| status.to_string());
        Err(Ending::broken(format!(
            "lost the lattice server (pid {}): it ended with {status}; the positions shown are the initial ones",
            self.pid
        )))
    }
}
