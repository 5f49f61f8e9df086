//! Messages between neighbours.

use serde::{Deserialize, Serialize};

use crate::{
    LinkId,
    port::End,
    text::keywords,
    value::{Value, Values, VariableSet},
};

/// The first message on a link, from the node that dialled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkGreeting {
    pub link: LinkId,
    pub secret: LinkSecret,
}

pub type LinkSecret = [u8; 16];

/// The sender's port that a handover goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Through {
    pub end: End,
    pub direction: u8,
}

/// A Lock's place in every queue: the smaller goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bid {
    /// Above every ticket that the caller has seen, so that newcomers queue behind.
    pub ticket: u64,
    /// Breaks ties without identifiers.
    pub lot: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[repr(u64)]
pub enum PeerMessage {
    /// With `watch`, also asks for a `Wake` when one of the variables next changes.
    ReadRequest {
        variables: VariableSet,
        watch: bool,
    },
    ReadAck(Values),
    WriteRequest {
        variable: u8,
        value: Value,
    },
    PullRequest(Through),
    PullAck,
    PullNack,
    PushRequest(Through),
    PushAck,
    PushNack,
    /// A watched variable has changed.
    Wake(u8),
    /// The sender has flushed its buffer and sends nothing more: the link is being torn down.
    Farewell,
    /// Asks for a `Landed` once everything sent before it has been applied.
    Landing,
    Landed,
    LockRequest(Bid),
    /// Carries the highest ticket that the sender has seen.
    LockGrant(u64),
    /// A better bid has come: give the grant back unless the Lock has already succeeded.
    LockReclaim,
    LockYield,
    /// Gives up a lock or withdraws a bid.
    LockRelease,
    /// The sender's action has ended with the lock still held.
    LockKeep,
    LockRefuse,
    /// The heartbeat of a link between two machines. The system layer never sees these two.
    Ping,
    Pong,
}

keywords! {
    /// What a delay can hold up: a message, or an amoebot's next step.
    Kind {
        /// The question of a Read.
        ReadRequest,
        /// The answer of a Read.
        ReadAck,
        /// A Write to a neighbour.
        WriteRequest,
        /// The question of a Pull.
        PullRequest,
        /// Consent to a Pull.
        PullAck,
        /// Refusal of a Pull.
        PullNack,
        /// The question of a Push.
        PushRequest,
        /// Consent to a Push.
        PushAck,
        /// Refusal of a Push.
        PushNack,
        /// Notice that a watched variable has changed.
        Wake,
        /// Any message of Lock or Unlock.
        Lock,
        /// The start of an activation.
        Activation,
        /// The start of a Write to the amoebot's own memory, or of a movement.
        Update,
        /// The start of any other operation.
        Operation,
    }
}

impl Kind {
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    pub fn is_message(self) -> bool {
        !matches!(self, Self::Activation | Self::Update | Self::Operation)
    }
}

impl PeerMessage {
    /// `None` for the engine's own bookkeeping, which is neither delayed nor counted.
    pub fn kind(&self) -> Option<Kind> {
        Some(match self {
            Self::ReadRequest { .. } => Kind::ReadRequest,
            Self::ReadAck(_) => Kind::ReadAck,
            Self::WriteRequest { .. } => Kind::WriteRequest,
            Self::PullRequest(_) => Kind::PullRequest,
            Self::PullAck => Kind::PullAck,
            Self::PullNack => Kind::PullNack,
            Self::PushRequest(_) => Kind::PushRequest,
            Self::PushAck => Kind::PushAck,
            Self::PushNack => Kind::PushNack,
            Self::Wake(_) => Kind::Wake,
            Self::LockRequest(_)
            | Self::LockGrant(_)
            | Self::LockReclaim
            | Self::LockYield
            | Self::LockRelease
            | Self::LockKeep
            | Self::LockRefuse => Kind::Lock,
            Self::Farewell | Self::Landing | Self::Landed | Self::Ping | Self::Pong => return None,
        })
    }
}
