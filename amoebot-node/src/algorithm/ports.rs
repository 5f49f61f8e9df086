//! Ports, and the snapshot of them that `Connected()` returns.

use std::{fmt, rc::Rc, sync::Arc};

use amoebot_protocol::{
    LinkId,
    port::{self, Edge, End, PortTable},
};

use smallvec::SmallVec;

use super::Direction;
use crate::host::Host;

/// One edge that leaves the amoebot.
///
/// It goes on meaning that edge when the amoebot changes shape, although its label changes.
/// Once the amoebot has left the edge's site, operations through it fail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Port(pub(crate) Edge);

impl Port {
    /// The direction in which the port faces.
    pub fn direction(self) -> Direction {
        Direction(self.0.direction)
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Port(direction {})", self.0.direction)
    }
}

/// Tells one neighbour from another, for as long as it stays connected. It cannot be stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Neighbour(pub(crate) LinkId);

impl fmt::Debug for Neighbour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Neighbour")
    }
}

/// The amoebot's shape and all its connections, at one instant.
pub struct Ports {
    pub(crate) table: Arc<PortTable>,
    /// The host, if it has to know whether the neighbours' shapes were looked at.
    pub(super) host: Option<Rc<dyn Host>>,
}

impl Ports {
    /// Whether the amoebot is expanded.
    pub fn is_expanded(&self) -> bool {
        self.table.is_expanded()
    }

    /// The direction from the head to the tail, if the amoebot is expanded.
    pub fn tail_direction(&self) -> Option<Direction> {
        self.table.tail.map(Direction)
    }

    /// Every port, connected or not, in the order of their labels.
    pub fn all(&self) -> impl Iterator<Item = Port> {
        self.table.ports.iter().map(|(edge, _)| Port(*edge))
    }

    /// Every connected port, in the order of their labels.
    pub fn contacts(&self) -> impl Iterator<Item = Contact<'_>> {
        self.table.contacts().map(|(edge, known)| Contact { ports: self, edge, known })
    }

    /// One connected port for each neighbour.
    pub fn neighbours(&self) -> impl Iterator<Item = Contact<'_>> {
        let mut seen = SmallVec::<[LinkId; 8]>::new();
        self.contacts().filter(move |contact| {
            let is_new = seen.iter().all(|link| *link != contact.known.link);
            if is_new {
                seen.push(contact.known.link);
            }
            is_new
        })
    }

    /// What is behind `port`.
    pub fn at(&self, port: Port) -> Option<Contact<'_>> {
        self.table.contact(port.0).map(|known| Contact { ports: self, edge: port.0, known })
    }

    /// What is next to the head in this direction. The amoebot's own tail does not count.
    pub fn at_head(&self, direction: Direction) -> Option<Contact<'_>> {
        self.at(Port(Edge { site: self.table.head, direction: direction.0 }))
    }

    /// The first port that leads to `neighbour`.
    pub fn to(&self, neighbour: Neighbour) -> Option<Contact<'_>> {
        self.contacts().find(|contact| contact.neighbour() == neighbour)
    }
}

/// One connected port in a snapshot, with what the model lets an amoebot know of the neighbour.
#[derive(Clone, Copy)]
pub struct Contact<'a> {
    ports: &'a Ports,
    edge: Edge,
    known: &'a port::Contact,
}

impl Contact<'_> {
    /// The amoebot's own port.
    pub fn port(self) -> Port {
        Port(self.edge)
    }

    /// The amoebot's own end that the port is on.
    pub fn end(self) -> End {
        self.ports.table.end(self.edge)
    }

    /// Who is behind the port.
    pub fn neighbour(self) -> Neighbour {
        Neighbour(self.known.link)
    }

    /// The neighbour's end that the port meets.
    pub fn meets(self) -> End {
        self.notice_shapes();
        self.known.end
    }

    /// The direction from the end that the port meets to the neighbour's other end, in this
    /// amoebot's orientation. `None` if the neighbour is contracted.
    pub fn other_end(self) -> Option<Direction> {
        self.notice_shapes();
        self.known.other_end.map(|direction| self.to_mine(Direction(direction)))
    }

    /// Whether the neighbour is expanded.
    pub fn is_expanded(self) -> bool {
        self.notice_shapes();
        self.known.other_end.is_some()
    }

    /// Whether the neighbour's chirality is the opposite of this amoebot's.
    pub fn is_mirrored(self) -> bool {
        self.known.mirrored
    }

    /// The direction in which the neighbour sees this port, in the neighbour's orientation.
    pub fn facing(self) -> Direction {
        Direction(self.known.direction)
    }

    /// What the neighbour calls one of this amoebot's directions.
    pub fn to_theirs(self, mine: Direction) -> Direction {
        self.translate(mine, self.port().direction(), self.facing())
    }

    /// What this amoebot calls one of the neighbour's directions.
    pub fn to_mine(self, theirs: Direction) -> Direction {
        self.translate(theirs, self.facing(), self.port().direction())
    }

    #[inline]
    fn notice_shapes(self) {
        self.ports.host.iter().for_each(|host| host.notice_shapes());
    }

    fn translate(self, direction: Direction, outward: Direction, inward: Direction) -> Direction {
        let steps = i32::from(direction.0) - i32::from(outward.0);
        inward.opposite().turn(if self.is_mirrored() { -steps } else { steps })
    }
}
