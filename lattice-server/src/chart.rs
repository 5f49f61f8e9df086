//! Where pictures put the sites of a space.

use std::collections::VecDeque;

use amoebot_protocol::{
    port::End,
    random::Stream,
    setup::{Placement, Site},
    space::{Graph, Space},
};
use amoebot_viewer::{Chart, Point};
use rand::{Rng, seq::SliceRandom};

use crate::{
    geometry::{self, Compass},
    space::Geometry,
};

/// About how many pairs of nodes have their distance kept.
const PAIRS: usize = 100_000;
const EPOCHS: i32 = 30;
/// A graph seldom lies flat, so its edges get more room than a lattice's.
const EDGE_LENGTH: f64 = 2.2;

pub struct SpaceChart {
    space: Space,
    /// Empty for a lattice.
    nodes: Vec<Point>,
}

impl SpaceChart {
    pub fn new(space: &Space) -> Self {
        Self { space: space.clone(), nodes: space.graph().map(lay_flat).unwrap_or_default() }
    }
}

impl Chart for SpaceChart {
    fn point(&self, site: Site) -> Point {
        match self.space {
            Space::Triangular => geometry::point(site),
            Space::Square => (site.0.into(), site.1.into()),
            Space::Graph(_) => self.nodes.get(site.0 as usize).copied().unwrap_or_default(),
        }
    }

    fn name(&self, site: Site) -> String {
        self.space.name(site)
    }

    fn toward(&self, amoebot: &Placement, from: Site, direction: u8) -> Option<Site> {
        self.space.toward(Compass::of(amoebot), from, direction)
    }

    fn ports(&self, amoebot: &Placement, head: Site, tail: Option<Site>) -> Vec<(Site, Site)> {
        let span = |(end, direction)| {
            let from = if end == End::Head { head } else { tail? };
            Some((from, self.toward(amoebot, from, direction)?))
        };
        self.space.outline(Compass::of(amoebot), head, tail).iter().copied().filter_map(span).collect()
    }
}

/// Draws distances as near to the numbers of hops as the plane allows, by relaxing one pair at a time.
fn lay_flat(graph: &Graph) -> Vec<Point> {
    let size = graph.nodes().len();
    let mut random = Stream::Layout.of(0);
    let mut pairs: Vec<_> = graph.edges().map(|(a, b)| (a as usize, b as usize, 1.0)).collect();
    for pivot in rand::seq::index::sample(&mut random, size, (PAIRS / size).max(8).min(size)) {
        let hops = hops_from(graph, pivot);
        let beyond = hops.iter().flatten().max().map_or(0, |most| most + 2);
        let others = (0..size).filter(|other| *other != pivot);
        pairs.extend(others.map(|other| (pivot, other, f64::from(hops[other].unwrap_or(beyond)))));
    }
    let longest = pairs.iter().map(|(.., hops)| *hops).fold(1.0, f64::max);
    let mut points: Vec<Point> = (0..size).map(|_| (random.random(), random.random())).collect();
    for epoch in 0..EPOCHS {
        let rate = longest.powi(2) * (0.1 / longest.powi(2)).powf(f64::from(epoch) / f64::from(EPOCHS - 1));
        pairs.shuffle(&mut random);
        for &(a, b, hops) in &pairs {
            let (x, y) = (points[a].0 - points[b].0, points[a].1 - points[b].1);
            let pull = (rate / hops.powi(2)).min(1.0) * (1.0 - hops * EDGE_LENGTH / x.hypot(y).max(1e-9)) / 2.0;
            points[a] = (points[a].0 - pull * x, points[a].1 - pull * y);
            points[b] = (points[b].0 + pull * x, points[b].1 + pull * y);
        }
    }
    points
}

fn hops_from(graph: &Graph, start: usize) -> Vec<Option<u32>> {
    let mut hops = vec![None; graph.nodes().len()];
    let mut frontier = VecDeque::from([(start, 0)]);
    while let Some((node, distance)) = frontier.pop_front() {
        if hops[node].is_none() {
            hops[node] = Some(distance);
            frontier.extend(graph.nodes()[node].adjacent.iter().map(|next| (*next as usize, distance + 1)));
        }
    }
    hops
}
