//! What the checker reports.

use std::fmt;

use amoebot_protocol::{event::Outcome, trace::Record};
use serde::Serialize;

/// What the checker found in a trace. `amoebot check --json` prints exactly this.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The version of this format.
    pub format: u32,
    /// The first violation of the model.
    pub violation: Option<Violation>,
    /// How many events were judged.
    pub events: u64,
    /// Whether the trace was read to its end event.
    pub complete: bool,
    /// How the run ended, if the trace says.
    pub outcome: Option<Outcome>,
    /// False if the trace's algorithm is unknown here. Nothing that needs its guards was checked then.
    pub guards_checked: bool,
    /// The clock at which the swarm first came apart, or 0 if it started so.
    pub disconnected_at: Option<u64>,
    /// How many amoebots crashed. Nothing is required of them, and serializability is not checked beyond.
    pub crashes: u64,
    /// Completed rounds, by the paper's definition.
    pub rounds: Option<u64>,
    /// The most actions of others that an amoebot sat out while it was enabled throughout.
    pub longest_wait: Option<u64>,
    /// How many actions were replayed one at a time, if serializability was checked.
    pub serialized: Option<u64>,
    /// The hard cases that occurred.
    pub coverage: Coverage,
}

/// How often the hard cases occurred, which shows what a clean result is worth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Actions that started.
    pub actions: u64,
    /// Moves, with a handover as two.
    pub moves: u64,
    /// Messages that a disconnection flushed.
    pub flushes: u64,
    /// Expansions that ran into another movement and had to give way.
    pub collisions: u64,
    /// Handovers that moved an amoebot in the middle of an action of its own.
    pub mid_action_handovers: u64,
    /// Locks that succeeded.
    pub locks: u64,
    /// Messages of Lock and Unlock.
    pub lock_messages: u64,
    /// The most amoebots that were active at once.
    pub most_active: u64,
}

/// A breach of the model.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The rule that is broken.
    pub rule: Rule,
    /// How it is broken.
    pub message: String,
    /// The lines of the trace that show it. The last is where it came to light.
    pub events: Vec<String>,
}

/// The rules that the checker enforces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rule {
    /// Clocks rise, and activations and operations begin and end in turn.
    Order,
    /// No site holds two amoebots.
    Exclusion,
    /// Each movement is legal, and somebody asked for it.
    Movement,
    /// Exactly the connected amoebots share a link.
    Links,
    /// An answer of Connected was true at some instant of the call.
    Connected,
    /// A value that was read was true at some instant of the call.
    Read,
    /// A Write that succeeded is applied exactly once, and one that failed never.
    Write,
    /// An operation fails only for the reasons that the paper gives.
    Failure,
    /// Messages arrive in the order in which they were sent.
    Fifo,
    /// A teardown flushes the buffers and drains the rest, and nothing crosses the link afterwards.
    Teardown,
    /// Public memory stays within its variant.
    Memory,
    /// Lock sets are disjoint, and hold every persistent neighbour.
    Lock,
    /// The adversary keeps to its concurrency variant.
    Adversary,
    /// A run that terminated left nobody enabled and nothing in progress.
    Termination,
    /// The final configuration follows from the events.
    Result,
    /// The actions of a framework run have the same effect one at a time.
    Serializable,
}

impl Findings {
    pub(super) fn new(guards_checked: bool, is_connected: bool) -> Self {
        Self {
            format: 1,
            violation: None,
            events: 0,
            complete: false,
            outcome: None,
            guards_checked,
            disconnected_at: (!is_connected).then_some(0),
            crashes: 0,
            rounds: None,
            longest_wait: None,
            serialized: None,
            coverage: Coverage::default(),
        }
    }
}

impl Coverage {
    pub(crate) fn add(&mut self, other: Self) {
        self.actions += other.actions;
        self.moves += other.moves;
        self.flushes += other.flushes;
        self.collisions += other.collisions;
        self.mid_action_handovers += other.mid_action_handovers;
        self.locks += other.locks;
        self.lock_messages += other.lock_messages;
        self.most_active = self.most_active.max(other.most_active);
    }
}

impl Violation {
    #[cold]
    pub(super) fn new(rule: Rule, message: String, evidence: &[&Record]) -> Box<Self> {
        Box::new(Self { rule, message, events: evidence.iter().copied().map(line).collect() })
    }

    pub(super) fn at(mut self, record: &Record) -> Self {
        self.events.push(line(record));
        self
    }
}

fn line(record: &Record) -> String {
    serde_json::to_string(record).unwrap_or_else(|error| error.to_string())
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "violation of the {} rule: {}", format!("{:?}", self.rule).to_lowercase(), self.message)?;
        self.events.iter().try_for_each(|event| write!(f, "\n  {event}"))
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { actions, moves, flushes, collisions, mid_action_handovers, locks, lock_messages, most_active } =
            self;
        write!(f, "{actions} actions, {moves} moves, {flushes} flushes, {collisions} collisions, ")?;
        write!(f, "{mid_action_handovers} mid-action handovers, at most {most_active} active at once")?;
        if *locks > 0 {
            write!(f, ", {locks} locks at {:.1} messages each", *lock_messages as f64 / *locks as f64)?;
        }
        Ok(())
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(violation) = &self.violation {
            return writeln!(f, "Found a {violation}");
        }
        match self.outcome {
            Some(outcome) => writeln!(f, "No violation in {} events; the run's outcome is {outcome}.", self.events)?,
            None => writeln!(
                f,
                "No violation in {} events, but the trace is incomplete: it stops before the run does.",
                self.events
            )?,
        }
        writeln!(f, "{}", self.coverage)?;
        match self.disconnected_at {
            Some(0) => writeln!(f, "The swarm was disconnected from the start.")?,
            Some(clock) => writeln!(f, "The swarm became disconnected at clock {clock}.")?,
            None => writeln!(f, "The swarm stayed connected.")?,
        }
        if let Some((rounds, wait)) = self.rounds.zip(self.longest_wait) {
            writeln!(f, "{rounds} rounds; an enabled amoebot waited for at most {wait} actions of others.")?;
        }
        if self.crashes > 0 {
            writeln!(f, "Crashed amoebots: {}. What passed between them and others was not checked.", self.crashes)?;
        }
        if let Some(actions) = self.serialized {
            writeln!(f, "Serializable: {actions} actions have the same effect one at a time.")?;
        }
        if !self.guards_checked {
            writeln!(
                f,
                "This binary does not have the trace's algorithm, so rounds and the final guards were not checked."
            )?;
        }
        Ok(())
    }
}
