//! The command line of `amoebot server` and `lattice-server`, and the settings that other commands share.

use std::{
    io,
    net::ToSocketAddrs,
    os::unix::fs::{MetadataExt, chown},
    path::{Path, PathBuf},
    time::Duration,
};

use amoebot_protocol::{
    declaration::Declaration,
    delay::Span,
    event::Outcome,
    process::{self, Error},
    token,
};
use rustix::thread::{Gid, Uid, set_thread_gid, set_thread_groups, set_thread_uid};

use crate::{
    net::{self, Session},
    progress::Progress,
    recorder::Taps,
    report::{Ending, Report},
    scenario::{Outputs, Plan, Scenario},
};

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub struct ScenarioArgs {
    /// A TOML file whose keys are the names of the flags below; flags override it
    #[arg(value_name = "SCENARIO")]
    pub file: Option<PathBuf>,

    #[command(flatten)]
    flags: Scenario,
}

impl ScenarioArgs {
    /// Every file that the scenario was read from, or reads.
    pub fn inputs<'a>(&'a self, scenario: &'a Scenario) -> Vec<&'a Path> {
        self.file.as_deref().into_iter().chain(scenario.inputs()).collect()
    }

    /// The flags over the file, and the outputs that the file asks for.
    pub fn load(&self) -> Result<(Scenario, Outputs), Error> {
        let (scenario, outputs) = self.file.as_deref().map(Scenario::read).transpose()?.unwrap_or_default();
        Ok((self.flags.clone().over(scenario), outputs))
    }
}

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub struct ExperimentArgs {
    #[command(flatten)]
    scenario: ScenarioArgs,

    #[command(flatten)]
    outputs: Outputs,
}

impl ExperimentArgs {
    pub fn load(&self) -> Result<(Scenario, Outputs), Error> {
        let (scenario, outputs) = self.scenario.load()?;
        let outputs = self.outputs.clone().over(outputs);
        outputs.check(&self.scenario.inputs(&scenario))?;
        Ok((scenario, outputs))
    }
}

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub struct ServerArgs {
    /// Where nodes join; port 0 takes any free port. Beyond loopback, they need a token
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7400")]
    listen: String,

    /// The file with the join token, instead of AMOEBOT_TOKEN; if it is missing, a new token is written to it
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// For containers that start as root: go on as the owner of this folder, or as a nobody who is given it
    #[arg(long, value_name = "FOLDER")]
    run_as_owner_of: Option<PathBuf>,

    /// Give up if not all nodes have joined in this time
    #[arg(long, value_name = "TIME")]
    join_timeout: Option<Span>,

    #[command(flatten)]
    experiment: ExperimentArgs,
}

impl ServerArgs {
    /// To be called before any thread is started.
    pub fn load(&self) -> Result<(Scenario, Outputs), Error> {
        if let Some(folder) = &self.run_as_owner_of {
            become_owner_of(folder)
                .map_err(|error| Error::bad_input(format_args!("--run-as-owner-of {}", folder.display()), error))?;
        }
        self.experiment.load()
    }

    fn token(&self, is_exposed: bool) -> Result<String, Error> {
        if let Some(token) = token::find(self.token_file.as_deref())? {
            return Ok(token);
        }
        let token = token::generate();
        match &self.token_file {
            // In a container the nodes are another user, and the volume is what keeps others out.
            Some(file) => token::store(&token, file, if self.run_as_owner_of.is_some() { 0o644 } else { 0o600 })?,
            None if is_exposed => process::tell(format_args!("Nodes need {}={token}", token::VARIABLE)),
            None => return Ok(String::new()),
        }
        Ok(token)
    }

    /// Serves one run. Without a `declaration`, that of the first node to join is taken.
    pub fn serve(
        &self,
        plan: &Plan,
        declaration: Option<Declaration>,
        taps: Taps<'_>,
    ) -> Result<(Report, Option<Declaration>), Error> {
        let size = plan.setup.placements.len();
        net::reserve_descriptors(size)?;
        let address = self
            .listen
            .to_socket_addrs()
            .map_err(|error| Error::bad_input(format_args!("--listen {:?}", self.listen), error))?
            .next();
        let address = address.ok_or_else(|| Error::bad_input("--listen", "the name has no address"))?;
        process::runtime()?.block_on(async {
            let interruption = process::interruption()?;
            let (listener, address) = net::listen(address)?;
            let token = self.token(!address.ip().is_loopback())?;
            taps.viewer.inspect(|viewer| viewer.accept_token(&token));
            process::tell(format_args!("Listening on {address} for {size} amoebots (seed {})", plan.setup.seed));
            let session = Session {
                plan,
                declaration,
                token,
                join_timeout: self.join_timeout.map(|span| Duration::from_micros(span.0)),
                taps,
                progress: Progress::shown(),
                on_start: || {},
            };
            let stop = async {
                interruption.await;
                Ending::of(Outcome::Interrupted)
            };
            session.serve(listener, stop).await
        })
    }
}

/// A folder that is mounted into a container belongs to a user whom the image cannot know.
fn become_owner_of(folder: &Path) -> io::Result<()> {
    const NOBODY: u32 = 65532;
    if !rustix::process::geteuid().is_root() {
        return Ok(());
    }
    let (user, group) = match folder.metadata()? {
        owned if owned.uid() != 0 => (owned.uid(), owned.gid()),
        _ => chown(folder, Some(NOBODY), Some(NOBODY)).map(|()| (NOBODY, NOBODY))?,
    };
    // These act on one thread, and there is no other yet.
    set_thread_groups(&[])?;
    set_thread_gid(Gid::from_raw(group))?;
    Ok(set_thread_uid(Uid::from_raw(user))?)
}
