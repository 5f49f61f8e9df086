//! How a guard or an action stops early.

use amoebot_protocol::operation::{Failure, Verdict};

/// What guards, actions and operations return.
pub type Result<T> = std::result::Result<T, ActionError>;

/// Why a guard or an action stopped early.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ActionError {
    /// An operation failed as the model allows. Left unhandled, this ends only the action.
    #[error(transparent)]
    Failed(#[from] Failure),
    /// The algorithm is wrong. This ends the run.
    #[error("{0}")]
    Fault(String),
}

impl ActionError {
    /// An error that ends the run.
    pub fn fault(cause: impl Into<String>) -> Self {
        Self::Fault(cause.into())
    }

    #[inline(never)]
    pub(crate) fn verdict(label: &str, result: Result<()>) -> Verdict {
        match result {
            Ok(()) => Verdict::Done,
            Err(Self::Failed(failure)) => Verdict::Failed(failure),
            Err(Self::Fault(cause)) => Verdict::Fault(format!("{label}: {cause}")),
        }
    }
}
