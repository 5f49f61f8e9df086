//! The lattice server as the launcher's child, which takes its orders from standard input.

use std::{
    io::{self, Write},
    net::Ipv4Addr,
    thread,
};

use amoebot_node::library::Library;
use amoebot_protocol::{
    event::Outcome,
    process::{self, Error, Exit},
    trace::Engine,
};
use amoebot_viewer::Viewer;
use lattice_server::{
    net::{self, Session},
    progress::Progress,
    report::{Ending, Report},
    scenario::Plan,
};
use rustix::process::{Signal, getpgrp, getpid, kill_current_process_group};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::oneshot,
};

use super::{Notice, Order};
use crate::engine::Job;

const ORPHANED: &str = "the launcher has gone, so the swarm was stopped";

pub(crate) fn serve_launcher(library: &Library) -> Result<Exit, Error> {
    let mut viewer = None;
    if notify(&Notice::Finished(serve(library, &mut viewer).map(Box::new))).is_ok() {
        // The page stays up until the launcher ends this process, or dies.
        while viewer.is_some() && read_line::<Ending>().is_some() {}
        return Ok(Exit::Success);
    }
    process::tell(format_args!("error: {ORPHANED}"));
    // Nobody else is left to end a node that is stuck. The group holds this swarm and nothing more.
    if getpgrp() == getpid() {
        kill_current_process_group(Signal::KILL).map_err(|error| Error::broken("cannot end the nodes", error))?;
    }
    Ok(Exit::Broken)
}

fn serve(library: &Library, viewer: &mut Option<Viewer>) -> Result<Report, Error> {
    let order: Order = read_line().ok_or_else(|| Error::Broken(ORPHANED.into()))?;
    let program = library.program(&order.setup.recipe).map_err(Error::BadInput)?;
    let job = Job::of_plan(Engine::Run, Plan::new(order.setup)?, program)?;
    let (sender, told) = oneshot::channel();
    thread::spawn(move || sender.send(read_line().unwrap_or_else(|| Ending::broken(ORPHANED.into()))));

    *viewer = order.watch.map(|watch| watch.open()).transpose()?;
    job.observe(library, &order.observers, viewer.as_ref(), |taps| {
        process::runtime()?.block_on(async {
            let interruption = process::interruption()?;
            // If the launcher dies while a node is stopped, the kernel hangs up on the group. The server has to outlive that.
            let _hang_up =
                signal(SignalKind::hangup()).map_err(|error| Error::broken("cannot listen for signals", error))?;
            let (listener, address) = net::listen((Ipv4Addr::LOCALHOST, 0).into())?;
            notify(&Notice::Listening(address.to_string())).map_err(|error| Error::broken(ORPHANED, error))?;
            let stop = async {
                tokio::select! {
                    Ok(ending) = told => ending,
                    () = interruption => Ending::of(Outcome::Interrupted),
                }
            };
            let progress = if order.shows_progress { Progress::shown() } else { Progress::hidden() };
            let session = Session {
                plan: &job.plan,
                declaration: Some((*job.program.declaration).clone()),
                token: order.token,
                join_timeout: None,
                taps,
                progress,
                // If the launcher has gone, standard input says so.
                on_start: || drop(notify(&Notice::Running)),
            };
            Ok(session.serve(listener, stop).await?.0)
        })
    })
}

fn read_line<T: serde::de::DeserializeOwned>() -> Option<T> {
    serde_json::from_str(&io::stdin().lines().next()?.ok()?).ok()
}

fn notify(notice: &Notice) -> io::Result<()> {
    io::stdout().write_all((serde_json::to_string(notice)? + "\n").as_bytes())
}
