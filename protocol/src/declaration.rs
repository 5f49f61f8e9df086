//! What an algorithm says about itself, as data for those who do not have its code.

use serde::{Deserialize, Serialize};

use crate::{
    setup::{Concurrency, Fairness, MemorySize, Orientation},
    value::{FIRST_DECLARED, LOCK, MAX_VARIABLES, SHAPE, Value},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub name: String,
    pub summary: String,
    pub variables: Vec<Variable>,
    pub actions: Vec<String>,
    pub parameters: Vec<Parameter>,
    pub assumptions: Assumptions,
    /// All of these must hold at the end. An empty list means that there is no goal.
    pub goal: Vec<Goal>,
}

/// One variable of public memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub meaning: Meaning,
    pub initial: Value,
    /// What the seed amoebot starts with instead.
    pub seed: Option<Value>,
}

/// What a variable's values stand for, so that pictures can show them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Meaning {
    /// Nothing that a picture could show.
    Plain,
    /// One of these names. The first such variable gives the amoebot its colour.
    Choice(Vec<String>),
    /// Where the value is a number, a direction from the head, drawn as a pointer.
    Direction,
}

/// A number that tunes an algorithm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub help: String,
    /// The default, or the value given for this run.
    pub value: f64,
    pub least: f64,
    pub most: f64,
}

/// What an algorithm needs in order to be right, in the terms of the paper's Table 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assumptions {
    pub orientation: Orientation,
    pub memory: MemorySize,
    /// The most general adversary that it claims. Others may be tried: that is what probing is.
    pub concurrency: Concurrency,
    pub fairness: Fairness,
    pub connected: bool,
    pub hole_free: bool,
    pub stationary: bool,
    /// It needs no geometry. On the wire this is a message of its own, which older nodes never send.
    #[serde(default, with = "only_in_text")]
    pub any_space: bool,
}

mod only_in_text {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(flag: &bool, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() { serializer.serialize_bool(*flag) } else { serializer.serialize_unit() }
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
        if deserializer.is_human_readable() { bool::deserialize(deserializer) } else { Ok(false) }
    }
}

impl Default for Assumptions {
    fn default() -> Self {
        Self {
            orientation: Orientation::Assorted,
            memory: MemorySize::Constant,
            concurrency: Concurrency::Asynchronous,
            fairness: Fairness::Unfair,
            connected: true,
            hole_free: false,
            stationary: false,
            any_space: false,
        }
    }
}

/// One condition on the final configuration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Goal {
    /// All are contracted, on the spiral that the seed's position and orientation fix.
    Hexagon,
    /// The variable has this value in exactly so many amoebots.
    Count { variable: String, value: Value, amoebots: u32 },
    /// The variable has one of these values in every amoebot.
    All { variable: String, values: Vec<Value> },
    /// What the algorithm's own code judges, in words.
    Own(String),
}

impl Declaration {
    pub fn has_own_goal(&self) -> bool {
        self.goal.iter().any(|goal| matches!(goal, Goal::Own(_)))
    }

    pub fn needs_seed(&self) -> bool {
        self.variables.iter().any(|variable| variable.seed.is_some())
    }

    /// The public memory that an amoebot starts with, the built-in variables first.
    pub fn initial_memory(&self, seed: bool) -> Vec<Value> {
        let declared = self
            .variables
            .iter()
            .map(|variable| variable.seed.as_ref().filter(|_| seed).unwrap_or(&variable.initial).clone());
        [Value::Bool(false), Value::Bool(false)].into_iter().chain(declared).collect()
    }

    pub fn variable_name(&self, index: u8) -> &str {
        match index {
            SHAPE => "expanded",
            LOCK => "locked",
            _ => self.variables.get(usize::from(index - FIRST_DECLARED)).map_or("?", |variable| &variable.name),
        }
    }

    /// Says why the algorithm cannot start in so much memory.
    pub fn check_fits(&self, memory: MemorySize) -> Result<(), String> {
        let name = &self.name;
        if self.variables.len() > MAX_VARIABLES {
            return Err(format!("{name} declares {} variables; the limit is {MAX_VARIABLES}", self.variables.len()));
        }
        let size = |seed| self.initial_memory(seed).iter().skip(FIRST_DECLARED.into()).map(Value::size).sum::<usize>();
        let needed = size(false).max(size(true));
        if needed > memory.bytes() {
            return Err(format!(
                "{name} starts with {needed} bytes of public memory, but --memory {memory} allows {}",
                memory.bytes()
            ));
        }
        Ok(())
    }
}
