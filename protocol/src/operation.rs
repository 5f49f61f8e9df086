//! The operations that an algorithm calls, and what they return.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    LinkId,
    port::{Edge, End, PortTable},
    value::{Value, Values, VariableSet},
};

/// A call from an algorithm to its system layer. A `port` of `None` is the amoebot itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[repr(u64)]
pub enum Operation {
    Connected(Edge),
    /// The form of Connected that covers all ports.
    Snapshot,
    Read {
        port: Option<Edge>,
        variables: VariableSet,
    },
    Write {
        port: Option<Edge>,
        variable: u8,
        value: Value,
    },
    Expand(Edge),
    /// Leaves the given end.
    Contract(End),
    Pull(Edge),
    Push(Edge),
    Lock,
    Unlock(Locked),
    /// Draws 64 random bits. It is traced so that an action can be replayed.
    Random,
}

impl Operation {
    pub fn is_movement(&self) -> bool {
        matches!(self, Self::Expand(_) | Self::Contract(_) | Self::Pull(_) | Self::Push(_))
    }

    /// The port that the operation goes through.
    pub fn port(&self) -> Option<Edge> {
        match self {
            Self::Connected(port) | Self::Expand(port) | Self::Pull(port) | Self::Push(port) => Some(*port),
            Self::Read { port, .. } | Self::Write { port, .. } => *port,
            _ => None,
        }
    }
}

/// How an operation ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[repr(u64)]
pub enum Reply {
    Done,
    Connected(bool),
    Ports(Arc<PortTable>),
    Values(Values),
    Locked(Locked),
    Random(u64),
    Failed(Failure),
}

/// A lock set, or a part of one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Locked {
    pub own: bool,
    pub links: Vec<LinkId>,
}

/// The ways in which the paper lets an operation fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
pub enum Failure {
    /// The amoebot has the wrong shape for the movement.
    #[error("shape-failure")]
    Shape,
    /// The amoebot is in a neighbour's handover.
    #[error("handover-failure")]
    Handover,
    /// The site is taken, or another expansion won it.
    #[error("occupied-failure")]
    Occupied,
    /// The port had no neighbour, or lost it.
    #[error("disconnect-failure")]
    Disconnect,
    /// The neighbour refused the handover, or left.
    #[error("nack-failure")]
    Nack,
    /// A lock that the caller needs is being kept between actions.
    #[error("lock-failure")]
    Lock,
}

/// How an activation ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[repr(u64)]
pub enum Verdict {
    /// No guard held.
    Disabled,
    /// An action ran to its end.
    Done,
    /// An action left a failure unhandled.
    Failed(Failure),
    /// The algorithm panicked or returned an error. This ends the run.
    Fault(String),
}
