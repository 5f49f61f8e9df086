//! Everything that defines a run: the model's variants and the initial configuration.

use std::{collections::BTreeMap, fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{
    delay::{Delay, Span},
    space::Space,
    text::{keywords, serde_as_text},
    timing::Timing,
    value::MAX_MEMORY_BYTES,
};

/// The largest coordinate, positive or negative, that a layout may use.
pub const MAX_COORDINATE: i32 = 1_000_000;

/// The bytes of public memory that count as constant size.
pub const CONSTANT_MEMORY_BYTES: usize = 256;

/// A position, in axial coordinates. The paper calls it a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Site(pub i32, pub i32);

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({},{})", self.0, self.1)
    }
}

keywords! {
    /// The way round in which an amoebot's port labels increase.
    Chirality {
        /// Counter-clockwise.
        Ccw,
        /// Clockwise.
        Cw,
    }
}

keywords! {
    /// What the amoebots' orientations have in common.
    Orientation {
        /// Nothing.
        Assorted,
        /// The sense of rotation.
        CommonChirality,
        /// The direction of port 0.
        CommonDirection,
        /// Both.
        Common,
    }
}

impl Orientation {
    /// Whether all amoebots agree on direction 0.
    pub fn shares_direction(self) -> bool {
        matches!(self, Self::CommonDirection | Self::Common)
    }

    /// Whether all amoebots agree on clockwise.
    pub fn shares_chirality(self) -> bool {
        matches!(self, Self::CommonChirality | Self::Common)
    }
}

keywords! {
    /// Whom the adversary has to activate.
    Fairness {
        /// Every amoebot that stays enabled.
        Weak,
        /// Every amoebot that is enabled again and again.
        Strong,
        /// Only some enabled amoebot.
        Unfair,
    }
}

keywords! {
    /// How expansions into one site are decided.
    Contention {
        /// The server picks a winner.
        Arbiter,
        /// All retract, wait at random and try again (the paper's appendix B).
        Backoff,
    }
}

keywords! {
    /// What happens when a node is lost.
    OnLoss {
        /// The run ends.
        Abort,
        /// Its body stays in place, as a crashed amoebot.
        Freeze,
    }
}

/// A crash that a scenario schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Crash {
    pub amoebot: crate::AmoebotId,
    pub at: Span,
}

impl Crash {
    pub fn abort_message(self) -> String {
        format!("lost amoebot {}: the scenario crashes it at {} (--on-loss freeze would go on)", self.amoebot, self.at)
    }
}

/// Which amoebots the adversary may keep active together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Concurrency {
    /// Any.
    Asynchronous,
    /// Any, in steps: all evaluate their guards, then all execute.
    Synchronous,
    /// None within this many hops of each other.
    Isolated(u8),
    /// One at a time.
    Sequential,
}

const MAX_ISOLATION: u8 = 32;

impl FromStr for Concurrency {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "asynchronous" => Ok(Self::Asynchronous),
            "synchronous" => Ok(Self::Synchronous),
            "sequential" => Ok(Self::Sequential),
            other => match other.strip_prefix("isolated:").map(|hops| hops.trim().parse()) {
                Some(Ok(hops @ 1..=MAX_ISOLATION)) => Ok(Self::Isolated(hops)),
                Some(_) => Err(format!("the K of isolated:K must be from 1 to {MAX_ISOLATION}")),
                None => Err(format!("{text:?} is not one of asynchronous, synchronous, isolated:K, sequential")),
            },
        }
    }
}

impl fmt::Display for Concurrency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Asynchronous => f.write_str("asynchronous"),
            Self::Synchronous => f.write_str("synchronous"),
            Self::Isolated(hops) => write!(f, "isolated:{hops}"),
            Self::Sequential => f.write_str("sequential"),
        }
    }
}

serde_as_text!(Concurrency);

/// How much public memory an amoebot has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemorySize {
    /// None beyond its shape and its lock.
    Oblivious,
    /// 256 bytes, whatever the size of the swarm.
    Constant,
    /// This many bytes.
    Finite(u32),
    /// As much as the emulator allows: 16 KiB.
    Unbounded,
}

impl MemorySize {
    /// The bytes that an algorithm's variables may take together.
    pub fn bytes(self) -> usize {
        match self {
            Self::Oblivious => 0,
            Self::Constant => CONSTANT_MEMORY_BYTES,
            Self::Finite(bytes) => bytes as usize,
            Self::Unbounded => MAX_MEMORY_BYTES,
        }
    }
}

impl FromStr for MemorySize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "oblivious" => Ok(Self::Oblivious),
            "constant" => Ok(Self::Constant),
            "unbounded" => Ok(Self::Unbounded),
            other => match other.strip_prefix("finite:").map(|bytes| bytes.trim().parse::<u32>()) {
                Some(Ok(bytes)) if bytes as usize <= MAX_MEMORY_BYTES => Ok(Self::Finite(bytes)),
                Some(_) => Err(format!("the BYTES of finite:BYTES must be from 0 to {MAX_MEMORY_BYTES}")),
                None => Err(format!("{text:?} is not one of constant, oblivious, finite:BYTES, unbounded")),
            },
        }
    }
}

impl fmt::Display for MemorySize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Oblivious => f.write_str("oblivious"),
            Self::Constant => f.write_str("constant"),
            Self::Finite(bytes) => write!(f, "finite:{bytes}"),
            Self::Unbounded => f.write_str("unbounded"),
        }
    }
}

serde_as_text!(MemorySize);

/// Names the program that every amoebot runs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recipe {
    pub algorithm: String,
    pub parameters: BTreeMap<String, String>,
    pub framework: bool,
}

impl Recipe {
    /// The parameters of the energy framework, with their defaults. A recipe that has them asks for it.
    pub const ENERGY: [(&str, u32); 2] = [("energy-capacity", 10), ("energy-demand", 5)];

    pub fn has_energy(&self) -> bool {
        Self::ENERGY.iter().any(|(name, _)| self.parameters.contains_key(*name))
    }
}

/// Where one amoebot starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    pub site: Site,
    pub direction: u8,
    pub chirality: Chirality,
    pub seed: bool,
}

/// A scenario with every choice made. One setup gives one simulated run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub recipe: Recipe,
    pub seed: u64,
    pub concurrency: Concurrency,
    pub fairness: Fairness,
    pub memory: MemorySize,
    pub contention: Contention,
    pub timing: Timing,
    pub move_time: Delay,
    pub timeout: Option<Span>,
    pub max_actions: Option<u64>,
    pub heartbeat_timeout: Span,
    pub on_loss: OnLoss,
    pub crashes: Vec<Crash>,
    #[serde(default, skip_serializing_if = "Space::is_triangular")]
    pub space: Space,
    /// Indexed by amoebot.
    pub placements: Vec<Placement>,
}

impl Setup {
    /// So that the next one can be popped.
    pub fn crashes_from_last(&self) -> Vec<Crash> {
        let mut crashes = self.crashes.clone();
        crashes.sort_by_key(|crash| std::cmp::Reverse(crash.at));
        crashes
    }
}
