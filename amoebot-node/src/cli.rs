//! The command line of `amoebot node` and `amoebot-node`.

use std::time::Duration;

use amoebot_protocol::{
    delay::Span,
    process::{self, Error, Exit},
};

use crate::{
    fleet::{self, Fleet},
    library::Library,
    net::{self, Contact},
};

#[derive(clap::Args, Debug)]
pub struct NodeArgs {
    /// The lattice server to join
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7400", value_parser = host_and_port)]
    server: String,

    /// Start this many amoebots, each in a process of its own
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,

    /// How long to keep trying a server that is not up yet
    #[arg(long, value_name = "TIME", default_value = "10s")]
    connect_timeout: Span,

    /// Set by the process that started this one, which it must not outlive
    #[arg(long, hide = true)]
    supervised: bool,
}

fn host_and_port(text: &str) -> Result<String, String> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(text.into()),
        _ => Err("expected a host and a port, as in 127.0.0.1:7400".into()),
    }
}

impl NodeArgs {
    /// `subcommand` is what comes before these arguments on this executable's command line.
    pub fn execute(self, library: &Library, subcommand: &[&str]) -> Result<Exit, Error> {
        let contact = Contact {
            server: self.server.clone(),
            token: std::env::var("AMOEBOT_TOKEN").unwrap_or_default(),
            patience: Duration::from_micros(self.connect_timeout.0),
        };
        let one = async {
            net::run(&contact, library).await.map(|()| Exit::Success).map_err(|error| Error::Broken(error.to_string()))
        };
        process::runtime()?.block_on(async {
            if self.supervised {
                return tokio::select! {
                    result = one => result,
                    _ = fleet::orphaned() => Ok(Exit::Broken),
                };
            }
            tokio::select! {
                biased;
                () = process::interruption()? => {
                    process::tell("interrupted");
                    Ok(Exit::Interrupted)
                }
                result = one, if self.count == 1 => result,
                result = self.supervise(&contact, subcommand), if self.count > 1 => result,
            }
        })
    }

    async fn supervise(&self, contact: &Contact, subcommand: &[&str]) -> Result<Exit, Error> {
        process::reserve_processes(u64::from(self.count) + 16, format_args!("{} nodes", self.count))?;
        let patience = self.connect_timeout.to_string();
        let arguments =
            [subcommand, &["--supervised", "--server", &self.server, "--connect-timeout", &patience]].concat();
        let mut fleet = Fleet::new(&fleet::own_executable()?, &arguments, &contact.token, 0)?;
        for _ in 0..self.count {
            fleet.spawn()?;
            tokio::task::yield_now().await;
        }
        // One failure need not end the rest: a node that was one too many is simply refused.
        let mut failures = Vec::new();
        while let Some(failure) = fleet.next_failure().await {
            failures.push(failure);
        }
        let Some((pid, status)) = failures.first() else { return Ok(Exit::Success) };
        let cause = Some(fleet.complaints().await)
            .filter(|said| !said.is_empty())
            .unwrap_or(format!("process {pid} ended with {status}"));
        Err(Error::broken(format_args!("{} of {} nodes failed", failures.len(), self.count), cause))
    }
}
