//! Scenarios: the settings of an experiment, from flags and from a TOML file.

mod file;
mod outputs;
mod plan;
mod rules;

use std::{
    collections::BTreeMap,
    fmt::Display,
    path::{Path, PathBuf},
};

use amoebot_protocol::{
    delay::{Delay, Span},
    process::Error,
    setup::{Concurrency, Contention, Crash, Fairness, MemorySize, OnLoss, Orientation, Recipe},
    space::Space,
};
use serde::Deserialize;

use self::rules::{Rule, Slow};
pub use self::{
    file::parse,
    outputs::{Outputs, check_writable},
    plan::Plan,
};
use crate::{
    layout::{self, Generator, Position},
    text_file,
};

/// What is not set takes its default. In a file, each key is its flag's name.
#[derive(clap::Args, Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
#[command(next_help_heading = "Settings", about = None, long_about = None)]
pub struct Scenario {
    /// The algorithm to run; `amoebot algorithms` lists them [default: hexagon]
    #[arg(long, value_name = "NAME")]
    pub algorithm: Option<String>,

    /// A parameter of the algorithm; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = file::key_and_value)]
    #[serde(deserialize_with = "file::parameters")]
    pub param: Vec<(String, String)>,

    /// How many amoebots a generated layout has; 10x30 means 300 [default: 19]
    #[arg(short = 'n', long, value_name = "N", value_parser = product)]
    #[serde(alias = "n")]
    pub amoebots: Option<usize>,

    /// blob, line, hexagon, ring, or a CSV file [default: blob]
    #[arg(long, value_name = "NAME|FILE")]
    pub layout: Option<PathBuf>,

    /// triangular, square, or an edge-list file [default: triangular]
    #[arg(long, value_name = "NAME|FILE")]
    pub space: Option<PathBuf>,
    /// The seed of every random choice [default: random]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// assorted, common-chirality, common-direction or common [default: assorted]
    #[arg(long, value_name = "VARIANT")]
    pub orientation: Option<Orientation>,

    /// asynchronous, synchronous, isolated:K or sequential [default: asynchronous]
    #[arg(long, value_name = "VARIANT")]
    pub concurrency: Option<Concurrency>,

    /// weak, strong or unfair [default: weak]
    #[arg(long, value_name = "VARIANT")]
    pub fairness: Option<Fairness>,

    /// constant, oblivious, finite:BYTES or unbounded [default: constant]
    #[arg(long, value_name = "VARIANT")]
    pub memory: Option<MemorySize>,

    /// Wrap the algorithm in the concurrency control framework
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub framework: Option<bool>,
    /// Wrap the algorithm in the energy framework; its parameters are energy-capacity and energy-demand
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub energy: Option<bool>,

    /// The delay of each message and step: 0, 2ms, 0..5ms, exp:2ms or pareto:1ms [default: 0]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub delay: Option<Delay>,

    /// How long a movement takes, written as --delay is [default: 0]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub move_time: Option<Delay>,

    /// How colliding expansions are decided: arbiter or backoff [default: arbiter]
    #[arg(long, value_name = "RULE")]
    pub contention: Option<Contention>,

    /// Stop after this time, counted from the start of the run (virtual time in a simulation)
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub timeout: Option<Span>,

    /// Stop after exactly this many actions
    #[arg(long, value_name = "N")]
    pub max_actions: Option<u64>,

    /// What a lost node does to the run: abort or freeze [default: abort]
    #[arg(long, value_name = "RULE")]
    pub on_loss: Option<OnLoss>,

    /// How long a node, the server or a link may be silent [default: 10s, or 10ms for each amoebot if that is more]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub heartbeat_timeout: Option<Span>,

    #[arg(skip)]
    crash: Vec<Crash>,

    #[arg(skip)]
    delay_rule: Vec<Rule>,

    #[arg(skip)]
    slow: Vec<Slow>,

    /// A layout given by a program. It overrides `layout`.
    #[arg(skip)]
    #[serde(skip)]
    pub positions: Option<Vec<Position>>,

    /// What `space` names, once it has been read.
    #[arg(skip)]
    #[serde(skip)]
    fixed_space: Option<Space>,
    /// The file and line of each setting that came from a file.
    #[arg(skip)]
    #[serde(skip)]
    sources: BTreeMap<String, String>,
}

impl Scenario {
    pub fn read(path: &Path) -> Result<(Self, Outputs), Error> {
        parse(&text_file::read(path)?, path)
    }

    /// These settings, with those of `base` where they are silent.
    pub fn over(self, base: Self) -> Self {
        let mut sources = base.sources;
        macro_rules! pick {
            ($field:ident) => {
                self.$field.inspect(|_| drop(sources.remove(&stringify!($field).replace('_', "-")))).or(base.$field)
            };
        }
        // A layout file brings its own size, whatever the scenario's was.
        let brings_size = self.layout.as_deref().is_some_and(|layout| generator(layout).is_none());
        Self {
            algorithm: pick!(algorithm),
            param: [base.param, self.param].concat(),
            amoebots: if brings_size { self.amoebots } else { pick!(amoebots) },
            layout: pick!(layout),
            seed: pick!(seed),
            orientation: pick!(orientation),
            concurrency: pick!(concurrency),
            fairness: pick!(fairness),
            memory: pick!(memory),
            framework: pick!(framework),
            energy: pick!(energy),
            space: pick!(space),
            fixed_space: None,
            delay: pick!(delay),
            move_time: pick!(move_time),
            contention: pick!(contention),
            timeout: pick!(timeout),
            max_actions: pick!(max_actions),
            on_loss: pick!(on_loss),
            heartbeat_timeout: pick!(heartbeat_timeout),
            crash: [self.crash, base.crash].concat(),
            delay_rule: [self.delay_rule, base.delay_rule].concat(),
            slow: [self.slow, base.slow].concat(),
            positions: self.positions.or(base.positions),
            sources,
        }
    }

    /// An error about a setting, with its file and line if it came from one.
    pub fn refuse(&self, setting: &str, cause: impl Display) -> Error {
        Error::bad_input(self.sources.get(setting).cloned().unwrap_or_else(|| format!("--{setting}")), cause)
    }

    pub fn recipe(&self, default_algorithm: &str) -> Recipe {
        let energy = Recipe::ENERGY
            .iter()
            .filter(|_| self.energy == Some(true))
            .map(|(name, default)| (name.to_string(), default.to_string()));
        Recipe {
            algorithm: self.algorithm.as_deref().unwrap_or(default_algorithm).trim().into(),
            parameters: energy.chain(self.param.iter().cloned()).collect(),
            framework: self.framework.unwrap_or(false),
        }
    }

    /// Whether the layout is fixed by a file or a program, rather than generated.
    pub fn has_fixed_layout(&self) -> bool {
        self.positions.is_some() || self.layout_file().is_some()
    }

    pub fn layout_file(&self) -> Option<&Path> {
        self.layout.as_deref().filter(|layout| generator(layout).is_none())
    }

    /// The files that it reads, which no output may replace.
    pub fn inputs(&self) -> Vec<&Path> {
        self.layout_file().into_iter().chain(self.graph_file()).collect()
    }

    fn graph_file(&self) -> Option<&Path> {
        self.space.as_deref().filter(|space| lattice(space).is_none())
    }

    /// The space, read now so that no later plan has to.
    pub fn fix_space(&mut self) -> Result<Space, Error> {
        Ok(self.fixed_space.insert(self.read_space()?).clone())
    }

    fn read_space(&self) -> Result<Space, Error> {
        match (&self.fixed_space, self.graph_file()) {
            (Some(space), _) => Ok(space.clone()),
            (None, Some(path)) if !path.exists() => Err(self
                .refuse("space", format_args!("{:?} is neither a file nor one of triangular, square", path.display()))),
            (None, Some(path)) => Ok(Space::Graph(layout::parse_graph(&text_file::read(path)?, path)?.into())),
            (None, None) => Ok(self.space.as_deref().and_then(lattice).unwrap_or_default()),
        }
    }

    /// The seed, drawn now if there was none.
    pub fn fix_seed(&mut self) -> u64 {
        *self.seed.get_or_insert_with(random_seed)
    }
}

/// A compose file cannot multiply its containers by their nodes.
fn product(text: &str) -> Result<usize, std::num::ParseIntError> {
    text.split('x').try_fold(1, |product: usize, factor| Ok(product.saturating_mul(factor.trim().parse()?)))
}

/// Small enough to type, and for every JSON reader to keep exact.
fn random_seed() -> u64 {
    rand::random_range(0..1_000_000_000)
}

fn generator(layout: &Path) -> Option<Generator> {
    let text = layout.to_str()?.trim();
    Generator::NAMES.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, generator)| generator)
}

fn lattice(space: &Path) -> Option<Space> {
    match space.to_str()?.trim().to_lowercase().as_str() {
        "triangular" => Some(Space::Triangular),
        "square" => Some(Space::Square),
        _ => None,
    }
}
