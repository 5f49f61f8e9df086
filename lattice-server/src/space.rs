//! The geometry of each space: what is adjacent to what, and how an amoebot numbers it.

use std::borrow::Cow;

use amoebot_protocol::{
    port::End,
    setup::{Chirality, Site},
    space::{Graph, Space},
};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::geometry::{self, Compass};

/// Directions 0 to 3, counter-clockwise.
const SQUARE_STEPS: [(i32, i32); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];

pub trait Geometry {
    fn contains(&self, site: Site) -> bool;

    /// How many directions an amoebot can call 0. In a graph they count modulo each node's degree.
    fn orientations(&self) -> u8;

    /// The adjacent sites, by direction.
    fn around(&self, site: Site) -> SmallVec<[Site; 6]>;

    /// The site that lies in an amoebot's own `direction`.
    fn toward(&self, compass: Compass, from: Site, direction: u8) -> Option<Site>;

    /// The inverse of `toward`. `None` unless the two are adjacent.
    fn bearing(&self, compass: Compass, from: Site, to: Site) -> Option<u8>;

    /// An amoebot's ports in the order of their labels, each with its own direction.
    fn outline(&self, compass: Compass, head: Site, tail: Option<Site>) -> Cow<'static, [(End, u8)]>;

    fn is_within(&self, a: Site, b: Site, hops: u64) -> bool;

    /// The sites that can be reached from `start` through `sites`.
    fn component(&self, start: Site, sites: impl Fn(Site) -> bool) -> FxHashSet<Site> {
        let mut reached = FxHashSet::from_iter([start]);
        let mut frontier = vec![start];
        while let Some(site) = frontier.pop() {
            frontier.extend(self.around(site).into_iter().filter(|next| sites(*next) && reached.insert(*next)));
        }
        reached
    }

    /// How messages name a site.
    fn name(&self, site: Site) -> String;
}

impl Geometry for Space {
    fn contains(&self, site: Site) -> bool {
        self.graph().is_none_or(|graph| site.1 == 0 && (site.0 as usize) < graph.nodes().len())
    }

    fn orientations(&self) -> u8 {
        if matches!(self, Self::Square) { 4 } else { 6 }
    }

    #[inline]
    fn around(&self, site: Site) -> SmallVec<[Site; 6]> {
        match self {
            Self::Triangular => geometry::around(site).into(),
            _ => around_in_general(self, site),
        }
    }

    #[inline]
    fn toward(&self, compass: Compass, from: Site, direction: u8) -> Option<Site> {
        match self {
            Self::Triangular => (direction < 6).then(|| geometry::step(from, compass.global(direction))),
            _ => toward_in_general(self, compass, from, direction),
        }
    }

    #[inline]
    fn bearing(&self, compass: Compass, from: Site, to: Site) -> Option<u8> {
        match self {
            Self::Triangular => geometry::direction(from, to).map(|global| compass.local(global)),
            _ => bearing_in_general(self, compass, from, to),
        }
    }

    #[inline]
    fn outline(&self, compass: Compass, head: Site, tail: Option<Site>) -> Cow<'static, [(End, u8)]> {
        match self {
            Self::Triangular => geometry::outline(tail.and_then(|tail| self.bearing(compass, head, tail))).into(),
            _ => outline_in_general(self, compass, head, tail).into(),
        }
    }

    fn is_within(&self, a: Site, b: Site, hops: u64) -> bool {
        match self {
            Self::Triangular => geometry::distance(a, b) <= hops,
            Self::Square => u64::from(a.0.abs_diff(b.0)) + u64::from(a.1.abs_diff(b.1)) <= hops,
            Self::Graph(_) => {
                let (mut reached, mut frontier) = (FxHashSet::from_iter([a]), vec![a]);
                for _ in 0..hops {
                    frontier = frontier
                        .iter()
                        .flat_map(|site| self.around(*site))
                        .filter(|site| reached.insert(*site))
                        .collect();
                }
                reached.contains(&b)
            }
        }
    }

    fn name(&self, site: Site) -> String {
        let node = self.graph().and_then(|graph| graph.nodes().get(site.0 as usize));
        node.map_or_else(|| site.to_string(), |node| format!("node {}", node.name.escape_debug()))
    }
}

// These stay out of line, so that the triangular lattice's few instructions can be inlined.

#[inline(never)]
fn around_in_general(space: &Space, site: Site) -> SmallVec<[Site; 6]> {
    match space.graph() {
        Some(graph) => adjacent(graph, site).iter().map(|node| Site(*node as i32, 0)).collect(),
        None => SQUARE_STEPS.iter().map(|(x, y)| Site(site.0.wrapping_add(*x), site.1.wrapping_add(*y))).collect(),
    }
}

#[inline(never)]
fn toward_in_general(space: &Space, compass: Compass, from: Site, direction: u8) -> Option<Site> {
    let around = space.around(from);
    let degree = around.len() as u8;
    let turns = if compass.chirality == Chirality::Ccw { direction } else { degree.checked_sub(direction)? };
    (direction < degree).then(|| around[usize::from((compass.direction + turns) % degree)])
}

#[inline(never)]
fn bearing_in_general(space: &Space, compass: Compass, from: Site, to: Site) -> Option<u8> {
    let around = space.around(from);
    let (global, degree) = (around.iter().position(|site| *site == to)? as u8, around.len() as u8);
    let turns = (global + degree - compass.direction % degree) % degree;
    Some(if compass.chirality == Chirality::Ccw { turns } else { (degree - turns) % degree })
}

fn adjacent(graph: &Graph, site: Site) -> &[u32] {
    graph.nodes().get(site.0 as usize).filter(|_| site.1 == 0).map_or(&[], |node| &node.adjacent)
}

fn outline_in_general(space: &Space, compass: Compass, head: Site, tail: Option<Site>) -> Vec<(End, u8)> {
    let to_tail = tail.and_then(|tail| space.bearing(compass, head, tail));

    let degree = |site| space.around(site).len() as u8;
    let Some((tail, to_tail)) = tail.zip(to_tail) else {
        return (0..degree(head)).map(|direction| (End::Head, direction)).collect();
    };
    let half = |end, inward: u8, degree: u8| (1..degree).map(move |turn| (end, (inward + turn) % degree));
    let to_head = space.bearing(compass, tail, head).unwrap_or(0);
    let mut ports: Vec<_> =
        half(End::Head, to_tail, degree(head)).chain(half(End::Tail, to_head, degree(tail))).collect();
    let first = ports.iter().position(|(_, direction)| *direction == 0).unwrap_or(0);
    ports.rotate_left(first);
    ports
}
