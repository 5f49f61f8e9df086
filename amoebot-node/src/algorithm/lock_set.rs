//! What a Lock returns, and an Unlock takes.

use amoebot_protocol::operation::Locked;

use super::Neighbour;

/// The amoebots that a Lock has locked, or some of them.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct LockSet(pub(crate) Locked);

impl LockSet {
    /// The caller and these neighbours: for unlocking in a later action than the one that locked.
    pub fn own_and(neighbours: impl IntoIterator<Item = Neighbour>) -> Self {
        Self(Locked { own: true, links: neighbours.into_iter().map(|neighbour| neighbour.0).collect() })
    }

    /// Whether the set holds the caller.
    pub fn has_own(&self) -> bool {
        self.0.own
    }

    /// The neighbours in the set.
    pub fn neighbours(&self) -> impl Iterator<Item = Neighbour> {
        self.0.links.iter().copied().map(Neighbour)
    }

    /// Moves the neighbours that `chosen` accepts into a set of their own.
    pub fn split_off(&mut self, mut chosen: impl FnMut(Neighbour) -> bool) -> Self {
        let (taken, kept) = self.0.links.iter().copied().partition(|link| chosen(Neighbour(*link)));
        self.0.links = kept;
        Self(Locked { own: false, links: taken })
    }
}

impl std::fmt::Debug for LockSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "LockSet(own: {}, neighbours: {})", self.0.own, self.0.links.len())
    }
}
