//! The command line of `amoebot node` and `amoebot-node`.

use std::{
    ops::RangeInclusive,
    path::PathBuf,
    time::{Duration, Instant},
};

use amoebot_protocol::{
    delay::Span,
    process::{self, Error, Exit},
    token,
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
    #[arg(long, value_name = "TIME", default_value = "60s")]
    connect_timeout: Span,

    /// The file with the server's join token, instead of AMOEBOT_TOKEN; it is waited for as the server is
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// The name or address at which other nodes reach this machine [default: the one that reaches the server]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,

    /// The ports to accept links on, one for each amoebot [default: any]
    #[arg(long, value_name = "LOW-HIGH", value_parser = port_range)]
    ports: Option<RangeInclusive<u16>>,

    /// Wait this long after the run before exiting, so that a container outlives the server's report
    #[arg(long, value_name = "TIME", default_value = "0")]
    linger: Span,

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

fn port_range(text: &str) -> Result<RangeInclusive<u16>, String> {
    let (low, high) = text.split_once('-').or_else(|| text.split_once("..")).unwrap_or((text, text));
    match (low.trim().parse(), high.trim().parse()) {
        (Ok(low @ 1..), Ok(high)) if low <= high => Ok(low..=high),
        _ => Err("expected a range of ports, as in 7401-7500".into()),
    }
}

impl NodeArgs {
    /// `subcommand` is what comes before these arguments on this executable's command line.
    pub fn execute(self, library: &Library, subcommand: &[&str]) -> Result<Exit, Error> {
        if let Some(ports) = self.ports.as_ref().filter(|ports| ports.len() < self.count as usize) {
            return Err(Error::bad_input(
                "--ports",
                format_args!("{} nodes need as many ports, not {}", self.count, ports.len()),
            ));
        }
        // A node needs few, but this also raises the limit, which leaves room for strangers.
        process::reserve_descriptors(32, "a node's links")?;
        process::runtime()?.block_on(async {
            if self.supervised {
                return tokio::select! {
                    result = self.work(library, subcommand) => result,
                    _ = fleet::orphaned() => Ok(Exit::Broken),
                };
            }
            let mut interruption = std::pin::pin!(process::interruption()?);
            process::tell(format_args!("Joining {}", self.server));
            let result = tokio::select! {
                biased;
                () = &mut interruption => {
                    process::tell("interrupted");
                    return Ok(Exit::Interrupted);
                }
                result = self.work(library, subcommand) => result,
            };
            // An interruption now only cuts the wait short.
            let _ = tokio::time::timeout(Duration::from_micros(self.linger.0), interruption).await;
            result
        })
    }

    async fn work(&self, library: &Library, subcommand: &[&str]) -> Result<Exit, Error> {
        let patience = Duration::from_micros(self.connect_timeout.0);
        let contact = Contact {
            server: self.server.clone(),
            token: self.token(patience).await?,
            patience,
            advertise: self.advertise.clone(),
            ports: self.ports.clone().unwrap_or(0..=0),
        };
        match self.count {
            1 => net::run(&contact, library)
                .await
                .map(|()| Exit::Success)
                .map_err(|error| Error::Broken(error.to_string())),
            _ => self.supervise(&contact, subcommand).await,
        }
    }

    async fn token(&self, patience: Duration) -> Result<String, Error> {
        let started = Instant::now();
        loop {
            match (token::find(self.token_file.as_deref())?, &self.token_file) {
                (None, Some(_)) if started.elapsed() < patience => tokio::time::sleep(Duration::from_millis(200)).await,
                (None, Some(file)) => return Err(Error::bad_input(file.display(), "there is no such token file")),
                (token, _) => return Ok(token.unwrap_or_default()),
            }
        }
    }

    async fn supervise(&self, contact: &Contact, subcommand: &[&str]) -> Result<Exit, Error> {
        process::reserve_processes(u64::from(self.count) + 16, format_args!("{} nodes", self.count))?;
        let mut flags =
            vec![format!("--server={}", self.server), format!("--connect-timeout={}", self.connect_timeout)];
        flags.extend(self.advertise.as_ref().map(|host| format!("--advertise={host}")));
        flags.extend(self.ports.as_ref().map(|ports| format!("--ports={}-{}", ports.start(), ports.end())));
        let arguments: Vec<_> =
            subcommand.iter().copied().chain(["--supervised"]).chain(flags.iter().map(String::as_str)).collect();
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
