//! The events of a trace.

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use crate::{
    AmoebotId, LinkId,
    operation::{Operation, Reply, Verdict},
    peer::PeerMessage,
    setup::Site,
    text::keywords,
    timing::Stall,
    value::Value,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
// With a whole word for the tag, as in replies and messages, a move is a few aligned copies.
#[repr(u64)]
pub enum Event {
    /// The amoebot starts to evaluate its guards.
    Activate,
    /// The guard of this action held, and its operations start.
    Act(SmolStr),
    /// A wrapper has chosen this action of the algorithm inside it.
    Choose(SmolStr),
    /// The amoebot is inactive again.
    Rest(Verdict),
    Call(Operation),
    Return(Reply),
    /// A variable of the amoebot was written.
    Memory {
        variable: u8,
        value: Value,
    },
    /// The adversary holds up the amoebot's next message or step.
    Stall(Stall),
    /// A message has to wait in the outgoing buffer. One that is sent at once has no such event.
    Buffer(Transfer),
    Send(Transfer),
    Flush(Transfer),
    Receive(Transfer),

    // The server reports the rest.
    /// The links of the initial configuration.
    Start(Vec<Link>),
    Move(Box<Movement>),
    /// An expansion has given up its claim on a site.
    Retreat {
        amoebot: AmoebotId,
        site: Site,
    },
    /// The synchronous adversary begins a phase of a step.
    Step(Phase),
    /// Where an amoebot ended, and with which values of the algorithm's variables.
    Final {
        amoebot: AmoebotId,
        head: Site,
        tail: Option<Site>,
        memory: Option<Vec<Value>>,
    },
    End {
        outcome: Outcome,
        error: Option<String>,
    },
    /// The amoebot has crashed. If its node was lost, its last events are missing.
    Crash(AmoebotId),
}

/// A message on a link. `peer` is the amoebot at the other end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transfer {
    pub link: LinkId,
    pub peer: AmoebotId,
    pub message: PeerMessage,
}

/// A link and the two amoebots that share it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link(pub LinkId, pub AmoebotId, pub AmoebotId);

/// One instant of a movement. An expansion has a taker, a contraction a giver, and a handover both.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Movement {
    pub moment: Moment,
    pub site: Site,
    pub giver: Option<AmoebotId>,
    pub taker: Option<AmoebotId>,
    pub opened: Vec<Link>,
    pub closed: Vec<LinkId>,
}

keywords! {
    /// Which instant of a movement an event marks.
    Moment {
        /// Connections are released.
        Start,
        /// Shapes change and connections are made.
        End,
        /// Both, for a movement that takes no time.
        Whole,
    }
}

keywords! {
    /// A half of a synchronous step.
    Phase {
        /// The chosen amoebots evaluate their guards.
        Evaluation,
        /// Those that are enabled execute.
        Execution,
    }
}

keywords! {
    /// Why a run ended.
    Outcome {
        /// Every amoebot is inactive and disabled.
        Terminated,
        /// The most actions allowed have run.
        Limit,
        /// The time allowed is up.
        Timeout,
        /// Somebody stopped it.
        Interrupted,
        /// The algorithm or the emulator could not go on.
        Failed,
    }
}

/// Whose event it is: an amoebot's, or (`None`) the server's.
pub type Source = Option<AmoebotId>;

/// One step in a process's own history, at a time of its Lamport clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub clock: u64,
    pub fact: Fact,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fact {
    Event(Event),
    /// What follows comes after all that `source` did up to `clock`.
    After {
        source: Source,
        clock: u64,
    },
}

/// A process's Lamport clock. It stays at zero when nobody is tracing.
#[derive(Debug, Default)]
pub struct Clock(u64);

impl Clock {
    /// The stamp for an outgoing frame.
    pub fn now(&self) -> u64 {
        self.0
    }

    pub fn record(&mut self, event: Event) -> Entry {
        self.0 = self.0.saturating_add(1);
        Entry { clock: self.0, fact: Fact::Event(event) }
    }

    /// Takes note of an incoming frame's stamp.
    pub fn witness(&mut self, source: Source, clock: u64) -> Option<Entry> {
        (clock > 0).then(|| {
            self.0 = self.0.max(clock).saturating_add(1);
            Entry { clock: self.0, fact: Fact::After { source, clock } }
        })
    }
}
