//! The graph that a swarm lives on, as data. `lattice-server` has its geometry.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};

/// The ports of an expanded amoebot have to fit in a 64-bit mask.
pub const MAX_DEGREE: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Space {
    #[default]
    Triangular,
    Square,
    /// Its node number `i` is the site `(i,0)`.
    Graph(Arc<Graph>),
}

impl Space {
    pub fn is_triangular(&self) -> bool {
        matches!(self, Self::Triangular)
    }

    pub fn graph(&self) -> Option<&Graph> {
        if let Self::Graph(graph) = self { Some(graph) } else { None }
    }

    /// The oldest format of traces and saved failures that can hold this space.
    pub fn format(&self) -> u32 {
        if self.is_triangular() { 1 } else { 2 }
    }
}

impl fmt::Display for Space {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Triangular => "the triangular lattice",
            Self::Square => "the square lattice",
            Self::Graph(_) => "a graph",
        })
    }
}

/// A finite, simple, undirected graph.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Node>", into = "Vec<Node>")]
pub struct Graph(Vec<Node>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    /// By direction.
    pub adjacent: Vec<u32>,
}

impl Graph {
    pub fn nodes(&self) -> &[Node] {
        &self.0
    }

    /// Each edge once.
    pub fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        let ends = self.0.iter().zip(0..).flat_map(|(node, from)| node.adjacent.iter().map(move |to| (from, *to)));
        ends.filter(|(from, to)| from < to)
    }
}

impl TryFrom<Vec<Node>> for Graph {
    type Error = String;

    fn try_from(nodes: Vec<Node>) -> Result<Self, String> {
        for (Node { name, adjacent }, own) in nodes.iter().zip(0..) {
            let is_mutual = |other: &u32| {
                let back = nodes.get(*other as usize).map_or(&[][..], |other| &other.adjacent);
                *other != own && back.iter().filter(|back| **back == own).count() == 1
            };
            if adjacent.len() > MAX_DEGREE || !adjacent.iter().all(is_mutual) {
                return Err(format!("node {name:?} needs at most {MAX_DEGREE} edges, each listed once at both ends"));
            }
        }
        if nodes.is_empty() { Err("the graph has no edges".into()) } else { Ok(Self(nodes)) }
    }
}

impl From<Graph> for Vec<Node> {
    fn from(graph: Graph) -> Self {
        graph.0
    }
}
