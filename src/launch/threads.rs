//! A swarm on real sockets whose nodes are threads: a test binary cannot be started again as a node.

use std::{future::pending, net::Ipv4Addr, thread};

use amoebot_node::{
    library::Library,
    net::{self as node, Contact},
};
use amoebot_protocol::{
    process::{self, Error},
    token,
};
use lattice_server::{
    net::{self, Session},
    progress::Progress,
    recorder::Taps,
    report::{Ending, Report},
};
use tokio::sync::mpsc;

use crate::engine::Job;

/// A node's runtime, its port, its connection to the server at both ends, and its links.
const DESCRIPTORS_PER_NODE: u64 = 16;

pub(crate) fn run_in_threads(job: &Job, library: &Library, taps: Taps<'_>) -> Result<Report, Error> {
    let size = job.plan.setup.placements.len();
    process::reserve_descriptors(
        size as u64 * DESCRIPTORS_PER_NODE + 64,
        format_args!("{size} amoebots in one process"),
    )?;
    process::runtime()?.block_on(async {
        let (listener, address) = net::listen((Ipv4Addr::LOCALHOST, 0).into())?;
        let token = token::generate();
        let (sender, mut failures) = mpsc::unbounded_channel();
        // They are not joined: each ends with its connection, and one that is stuck must not hang the caller.
        for _ in 0..size {
            let contact = Contact::local(address.to_string(), token.clone());
            let (library, sender) = (library.clone(), sender.clone());
            let body = move || {
                let outcome = process::runtime().and_then(|runtime| {
                    runtime
                        .block_on(node::run(&contact, &library))
                        .map_err(|error| Error::broken("a node failed", error))
                });
                // Nobody listens once the run is over.
                let _ = outcome.map_err(|error| sender.send(error));
            };
            thread::Builder::new()
                .name("amoebot".into())
                .spawn(body)
                .map_err(|error| Error::broken("cannot start a node's thread", error))?;
        }
        let stop = async {
            match failures.recv().await {
                Some(error) => Ending::broken(error.to_string()),
                None => pending().await,
            }
        };
        let session = Session {
            plan: &job.plan,
            declaration: Some((*job.program.declaration).clone()),
            token,
            join_timeout: None,
            taps,
            progress: Progress::hidden(),
            on_start: || {},
        };
        Ok(session.serve(listener, stop).await?.0)
    })
}
