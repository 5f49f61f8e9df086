//! The command line of `amoebot server` and `lattice-server`, and the settings that other commands share.

use std::{net::ToSocketAddrs, path::PathBuf, time::Duration};

use amoebot_protocol::{
    declaration::Declaration,
    delay::Span,
    event::Outcome,
    process::{self, Error},
};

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
        outputs.check(&Vec::from_iter(self.scenario.file.as_deref().into_iter().chain(scenario.layout_file())))?;
        Ok((scenario, outputs))
    }
}

#[derive(clap::Args, Debug)]
#[command(about = None, long_about = None)]
pub struct ServerArgs {
    /// Where nodes join; port 0 takes any free port. Beyond loopback, they need a token
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7400")]
    listen: String,

    /// Give up if not all nodes have joined in this time
    #[arg(long, value_name = "TIME")]
    join_timeout: Option<Span>,

    #[command(flatten)]
    pub experiment: ExperimentArgs,
}

impl ServerArgs {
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
            process::tell(format_args!("Listening on {address} for {size} amoebots (seed {})", plan.setup.seed));
            let mut token = std::env::var("AMOEBOT_TOKEN").unwrap_or_default();
            if token.is_empty() && !address.ip().is_loopback() {
                token = net::new_token();
                process::tell(format_args!("Nodes need AMOEBOT_TOKEN={token}"));
            }
            let session = Session {
                plan,
                declaration,
                token,
                join_timeout: self.join_timeout.map(|span| Duration::from_micros(span.0)),
                taps,
                progress: Progress::shown(),
            };
            let stop = async {
                interruption.await;
                Ending::of(Outcome::Interrupted)
            };
            session.serve(listener, stop).await
        })
    }
}
