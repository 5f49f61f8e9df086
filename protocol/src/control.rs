//! Messages between a node and the lattice server.

use std::{net::SocketAddr, sync::Arc};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{
    AmoebotId, LinkId, Micros,
    declaration::Declaration,
    delay::{Delay, Span},
    event::Entry,
    peer::LinkSecret,
    port::{Edge, End, PortTable},
    setup::{MemorySize, Recipe},
    timing::Timing,
    value::Value,
};

/// A node's first message to the server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    pub token: String,
    pub pid: u32,
    /// Where the node accepts links.
    pub address: SocketAddr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToServer {
    /// The answer to `Welcome`: the algorithm's declaration, or why the node cannot run it.
    Declare(Result<Box<Declaration>, String>),
    /// The node has drained the links that the pending change closes, and holds back its answers.
    Prepared,
    Move(Move),
    /// The answer to `Probe`, sent once the node has nothing left to do by itself. It counts the
    /// messages on the links that are open now.
    Passive {
        sent: u64,
        received: u64,
    },
    /// The amoebot may be enabled, and waits for `Activate`.
    Want,
    /// A guard holds, and the action waits for `Execute`.
    Enabled,
    /// The activation that `Activate` began is over.
    Rested {
        acted: bool,
    },
    /// The algorithm panicked or returned an error.
    Fault(String),
    /// The node cannot go on: a neighbour broke the protocol, say.
    Trouble(String),
    /// The answer to `Stop`.
    Final(Box<Final>),
    Trace(Box<Entry>),
    /// The answer to `Ping`, with its number.
    Pong(u64),
    /// A link broke or fell silent. The server finds out whether the neighbour is still alive.
    LinkBroken {
        peer: AmoebotId,
        cause: String,
    },
    /// Comes before `Declare` if the algorithm needs no geometry.
    AnySpace,
}

/// A movement that the node's own checks have passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Move {
    Expand(Edge),
    Contract(End),
    Pull(Edge),
    Push(Edge),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Final {
    /// The algorithm's variables.
    pub memory: Vec<Value>,
    pub tally: Tally,
}

/// What one amoebot has counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub actions: u64,
    pub failed_actions: u64,
    pub messages: u64,
    pub flushed: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToNode {
    /// Why the server is closing the connection. It keeps its index in every version.
    Refused(String),
    Welcome(Box<Recipe>),
    /// All have joined. The first `Prepare` and `Commit` follow.
    Brief(Box<Brief>),
    Prepare(Box<Change>),
    /// The prepared change has taken effect.
    Commit,
    /// The expansion found the site taken, or lost it.
    Occupied,
    /// The expansion collided and has retracted. The node may try again after a wait.
    Retracted,
    Probe,
    Activate,
    Execute,
    Stop,
    /// The run is over, and the node may exit. It says why if the run broke down.
    Bye(Option<String>),
    Ping(u64),
    /// A neighbour has crashed. `is_moving` says whether the server has a movement of this amoebot.
    Crashed {
        peer: AmoebotId,
        is_moving: bool,
    },
    /// The partner of the handover crashed before it began.
    Nack,
    /// While this is on, the amoebot sends `Want` before each activation and waits for `Activate`.
    Hold(bool),
    /// Replaces the run's delay from now on.
    Delay(Delay),
}

/// What a node needs to know of the run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Brief {
    /// For traces and random streams; the system layer decides nothing by it.
    pub id: AmoebotId,
    pub seed: u64,
    pub is_seed: bool,
    pub memory: MemorySize,
    pub timing: Timing,
    /// The paper's T: no movement takes longer.
    pub move_bound: Micros,
    pub gates: Gates,
    pub tracing: bool,
    pub heartbeat_timeout: Span,
}

/// Where a node waits for the adversary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gates {
    /// Before evaluating guards. The activation then lasts until its Writes have landed.
    pub activation: bool,
    /// Between a guard and its action.
    pub action: bool,
}

/// A change of an amoebot's ports.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// A link that it no longer names is to be torn down.
    pub table: Arc<PortTable>,
    pub opened: SmallVec<[Introduction; 2]>,
    /// Whether the change completes a movement of this amoebot.
    pub ends_movement: bool,
}

/// A new link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Introduction {
    pub link: LinkId,
    /// For traces and delay rules.
    pub peer: AmoebotId,
    pub secret: LinkSecret,
    /// Set for the one of the two that dials.
    pub dial: Option<SocketAddr>,
    /// The neighbour has crashed, so there is nobody to connect to.
    pub crashed: bool,
}
