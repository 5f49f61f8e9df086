//! Makes every choice that a scenario leaves open.

use amoebot_protocol::{
    declaration::Declaration,
    delay::{MAX_SPAN, Span},
    process::Error,
    setup::{Concurrency, Contention, Fairness, MemorySize, OnLoss, Orientation, Setup},
    space::Space,
    timing::Timing,
};

use super::{Scenario, generator, random_seed};
use crate::{
    layout::{self, Generator, MAX_AMOEBOTS, Origin, Position},
    text_file,
};

const DEFAULT_AMOEBOTS: usize = 19;
const DEFAULT_HEARTBEAT_TIMEOUT: Span = Span(10_000_000);
/// In microseconds. It keeps the heartbeats of a large swarm to 500 a second in all.
const TIMEOUT_PER_AMOEBOT: u64 = 10_000;
const LEAST_HEARTBEAT_TIMEOUT: Span = Span(100_000);

/// A scenario with every choice made.
pub struct Plan {
    pub setup: Setup,
    origin: Origin,
}

impl Plan {
    /// Checks a setup that was read from a file or put together by hand.
    pub fn new(setup: Setup) -> Result<Self, Error> {
        layout::validate(&setup.placements, &Origin::default(), &setup.space)?;
        if setup.timing.stalls.iter().any(|stall| u128::from(stall.wait.max(stall.travel)) > MAX_SPAN.as_micros()) {
            return Err(Error::BadInput("a stall is above the limit of 30 days".into()));
        }
        Ok(Self { setup, origin: Origin::default() })
    }

    /// Refuses a run that breaks the algorithm's assumptions about layout or memory.
    pub fn admit(&self, declaration: &Declaration) -> Result<(), Error> {
        declaration.check_fits(self.setup.memory).map_err(Error::BadInput)?;
        layout::admit(&self.setup.placements, &self.origin, &self.setup.space, declaration)
    }
}

impl Scenario {
    pub fn plan(&self, default_algorithm: &str) -> Result<Plan, Error> {
        let seed = self.seed.unwrap_or_else(random_seed);
        let space = self.read_space()?;
        let (positions, origin) = self.lay_out(&space, seed)?;
        let placements =
            layout::place(&positions, &origin, &space, self.orientation.unwrap_or(Orientation::Assorted), seed)?;
        let heartbeat_timeout = self
            .heartbeat_timeout
            .unwrap_or(DEFAULT_HEARTBEAT_TIMEOUT.max(Span(TIMEOUT_PER_AMOEBOT * placements.len() as u64)));
        if heartbeat_timeout < LEAST_HEARTBEAT_TIMEOUT {
            return Err(self.refuse("heartbeat-timeout", format_args!("it must be at least {LEAST_HEARTBEAT_TIMEOUT}")));
        }
        let setup = Setup {
            recipe: self.recipe(default_algorithm),
            seed,
            concurrency: self.concurrency.unwrap_or(Concurrency::Asynchronous),
            fairness: self.fairness.unwrap_or(Fairness::Weak),
            memory: self.memory.unwrap_or(MemorySize::Constant),
            contention: self.contention.unwrap_or(Contention::Arbiter),
            timing: Timing {
                delay: self.delay.unwrap_or_default(),
                rules: self.rules(placements.len())?,
                stalls: Vec::new(),
            },
            move_time: self.move_time.unwrap_or_default(),
            timeout: self.timeout,
            max_actions: self.max_actions,
            heartbeat_timeout,
            on_loss: self.on_loss.unwrap_or(OnLoss::Abort),
            crashes: self.crashes(placements.len())?,
            space,
            placements,
        };
        Ok(Plan { setup, origin })
    }

    fn lay_out(&self, space: &Space, seed: u64) -> Result<(Vec<Position>, Origin), Error> {
        if let Some(size) = self.amoebots.filter(|size| !(1..=MAX_AMOEBOTS).contains(size)) {
            return Err(self.refuse("amoebots", format_args!("there must be 1 to {MAX_AMOEBOTS} amoebots, not {size}")));
        }
        let (positions, origin) = match (&self.positions, self.layout_file()) {
            (Some(positions), _) => (positions.clone(), Origin::default()),
            (None, Some(path)) if !path.exists() => {
                let cause = format_args!("{:?} is neither a file nor one of blob, line, hexagon, ring", path.display());
                return Err(self.refuse("layout", cause));
            }
            (None, Some(path)) => layout::parse(&text_file::read(path)?, path, space)?,
            (None, None) => {
                let generator = self.layout.as_deref().and_then(generator).unwrap_or(Generator::Blob);
                let size = self.amoebots.unwrap_or(space.graph().map_or(DEFAULT_AMOEBOTS, |graph| graph.nodes().len()));
                let positions = generator.positions(space, size, seed).map_err(|cause| self.refuse("layout", cause))?;
                (positions, self.graph_file().map(|file| Origin::of_graph(file.into())).unwrap_or_default())
            }
        };
        match self.amoebots {
            Some(size) if size != positions.len() => {
                Err(self
                    .refuse("amoebots", format_args!("{size} were asked for, but the layout has {}", positions.len())))
            }
            _ => Ok((positions, origin)),
        }
    }
}
