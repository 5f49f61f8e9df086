//! Directions in an amoebot's own orientation.

/// One of the six directions from a site, in the amoebot's own orientation.
///
/// Unlike a port's label, a direction does not change with the amoebot's shape, so it can be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Direction(pub(super) u8);

impl Direction {
    /// All six, in the order of the amoebot's chirality.
    pub const ALL: [Self; 6] = [Self(0), Self(1), Self(2), Self(3), Self(4), Self(5)];

    /// The direction with this number, modulo 6.
    pub const fn new(number: usize) -> Self {
        Self((number % 6) as u8)
    }

    /// From 0 to 5 in the triangular lattice.
    pub const fn number(self) -> usize {
        self.0 as usize
    }

    /// Turns by sixths of a circle: the way the labels increase, or the other way if negative.
    pub const fn turn(self, steps: i32) -> Self {
        Self((self.0 as i32 + steps % 6).rem_euclid(6) as u8)
    }

    /// Turns by half a circle.
    pub const fn opposite(self) -> Self {
        self.turn(3)
    }
}
