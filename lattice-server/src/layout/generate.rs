//! The generated layouts. In each, amoebot 0 is the seed, at (0,0) with direction 0 and `ccw`.

use amoebot_protocol::{
    random::Stream,
    setup::{Chirality, Site},
    space::Space,
};
use rand::Rng;
use rustc_hash::FxHashSet;

use super::Position;
use crate::{
    geometry::{self, Compass},
    space::Geometry,
};

const ORIGIN: Site = Site(0, 0);
const PLAIN: Compass = Compass { direction: 0, chirality: Chirality::Ccw };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Generator {
    /// A random connected shape with bays and arms, but no holes.
    Blob,
    Line,
    Hexagon,
    /// The outline of a hexagon, with what is left over on its outside.
    Ring,
}

impl Generator {
    pub const NAMES: [(&str, Self); 4] =
        [("blob", Self::Blob), ("line", Self::Line), ("hexagon", Self::Hexagon), ("ring", Self::Ring)];

    pub fn sites(self, size: usize, seed: u64) -> Vec<Site> {
        match self {
            Self::Blob => blob(size, seed),
            Self::Line => (0..size).map(|x| Site(x as i32, 0)).collect(),
            Self::Hexagon => geometry::spiral(ORIGIN, PLAIN).take(size).collect(),
            Self::Ring => {
                let radius = (size / 6).max(1);
                let inside = 1 + 3 * radius * (radius - 1);
                let ring: Vec<_> = geometry::spiral(ORIGIN, PLAIN).skip(inside).take(size).collect();
                ring.iter().map(|site| Site(site.0 - ring[0].0, site.1 - ring[0].1)).collect()
            }
        }
    }

    pub fn positions(self, space: &Space, size: usize, seed: u64) -> Result<Vec<Position>, String> {
        let sites = match (self, space) {
            (_, Space::Triangular) | (Self::Line, Space::Square) => self.sites(size, seed),
            (Self::Blob, Space::Graph(graph)) if size == graph.nodes().len() => {
                (0..size).map(|node| Site(node as i32, 0)).collect()
            }
            (Self::Blob, _) => grow(space, ORIGIN, size, &mut Stream::Layout.of(seed)),
            _ => return Err(format!("{space} has no such layout; use blob or a file")),
        };
        if sites.len() < size {
            return Err(format!(
                "{size} amoebots do not fit: {} nodes can be reached from the graph's first",
                sites.len()
            ));
        }
        let position = |Site(x, y)| {
            if Site(x, y) == ORIGIN {
                Position::at(x, y).seed().oriented(0, Chirality::Ccw)
            } else {
                Position::at(x, y)
            }
        };
        Ok(sites.into_iter().map(position).collect())
    }
}

/// A random connected shape in any space. It is smaller than `size` if no more can be reached.
pub fn grow(space: &Space, start: Site, size: usize, random: &mut impl Rng) -> Vec<Site> {
    let (mut sites, mut frontier, mut seen) = (Vec::new(), vec![start], FxHashSet::from_iter([start]));
    while sites.len() < size && !frontier.is_empty() {
        let site = frontier.swap_remove(random.random_range(0..frontier.len()));
        sites.push(site);
        frontier.extend(space.around(site).into_iter().filter(|next| seen.insert(*next)));
    }
    sites
}

fn blob(size: usize, seed: u64) -> Vec<Site> {
    let mut random = Stream::Layout.of(seed);
    let mut sites = Vec::with_capacity(size);
    let mut taken = FxHashSet::default();
    // A site is listed once for each time that it gained a neighbour.
    let mut frontier = vec![ORIGIN];
    while sites.len() < size {
        let site = frontier.swap_remove(random.random_range(0..frontier.len()));
        // Joining two arcs of neighbours would close a loop.
        if geometry::arcs(site, |next| taken.contains(&next)) <= 1 && taken.insert(site) {
            sites.push(site);
            frontier.extend(geometry::around(site).into_iter().filter(|next| !taken.contains(next)));
        }
    }
    sites
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_generator_gives_exactly_so_many_connected_amoebots_with_the_seed_first() {
        for (name, generator) in Generator::NAMES {
            for size in 1..=150 {
                let positions = generator.positions(&Space::Triangular, size, size as u64).unwrap();
                let sites: FxHashSet<_> = positions.iter().map(|position| position.site).collect();
                assert_eq!(positions.len(), size, "{name}");
                assert_eq!(
                    Space::Triangular.component(ORIGIN, |site| sites.contains(&site)).len(),
                    size,
                    "{name} of {size}"
                );
                assert_eq!(positions[0], Position::at(0, 0).seed().oriented(0, Chirality::Ccw));
                assert_eq!(
                    crate::shape::Shape::of(&Space::Triangular, &sites).holes(),
                    usize::from(generator == Generator::Ring && size >= 6),
                    "{name} of {size}"
                );
            }
        }
    }
}
