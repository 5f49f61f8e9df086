//! Ports, as an amoebot's system layer knows them: without coordinates.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::LinkId;

/// One of an amoebot's two ends. A contracted amoebot is all head.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum End {
    /// The site that the amoebot entered last.
    Head,
    /// The other site of an expanded amoebot.
    Tail,
}

/// An edge that leaves a site of the amoebot. Unlike a port's label, it never changes meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "(u32, u8)", into = "(u32, u8)")]
pub struct Edge {
    /// Counts the sites that the amoebot has entered; it starts on number 0.
    pub site: u32,
    /// In the amoebot's own orientation.
    pub direction: u8,
}

impl From<(u32, u8)> for Edge {
    fn from((site, direction): (u32, u8)) -> Self {
        Self { site, direction }
    }
}

impl From<Edge> for (u32, u8) {
    fn from(edge: Edge) -> Self {
        (edge.site, edge.direction)
    }
}

/// What an amoebot knows of the neighbour behind one port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    pub link: LinkId,
    /// The end of the neighbour that the port meets.
    pub end: End,
    /// The direction of the neighbour's facing port, in the neighbour's orientation.
    pub direction: u8,
    /// From that end to the other one, in the neighbour's orientation. `None` if it is contracted.
    pub other_end: Option<u8>,
    /// Whether the two chiralities differ.
    pub mirrored: bool,
}

/// An amoebot's shape and connections at one instant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortTable {
    /// The number of the site that the head is on.
    pub head: u32,
    /// From the head to the tail. `None` if the amoebot is contracted.
    pub tail: Option<u8>,
    /// In the order of their labels.
    pub ports: SmallVec<[(Edge, Option<Contact>); 10]>,
}

impl PortTable {
    pub fn is_expanded(&self) -> bool {
        self.tail.is_some()
    }

    pub fn label(&self, edge: Edge) -> Option<usize> {
        self.ports.iter().position(|(port, _)| *port == edge)
    }

    pub fn contact(&self, edge: Edge) -> Option<&Contact> {
        self.ports.iter().find(|(port, _)| *port == edge)?.1.as_ref()
    }

    pub fn link(&self, edge: Edge) -> Option<LinkId> {
        self.contact(edge).map(|contact| contact.link)
    }

    pub fn end(&self, edge: Edge) -> End {
        if edge.site == self.head { End::Head } else { End::Tail }
    }

    /// The connected ports.
    pub fn contacts(&self) -> impl Iterator<Item = (Edge, &Contact)> {
        self.ports.iter().filter_map(|(edge, contact)| Some((*edge, contact.as_ref()?)))
    }

    /// The same table with only the neighbours that `keep` accepts.
    pub fn restricted(&self, keep: impl Fn(LinkId) -> bool) -> Self {
        let mut table = self.clone();
        for (_, contact) in &mut table.ports {
            contact.take_if(|contact| !keep(contact.link));
        }
        table
    }
}
