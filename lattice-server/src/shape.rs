//! What can be counted of a set of occupied sites.

use amoebot_protocol::{setup::Site, space::Space};
use rustc_hash::FxHashSet;

use crate::space::Geometry;

pub struct Shape {
    sites: usize,
    /// Pairs of adjacent sites.
    pub edges: usize,
    /// The full triangles or squares, and the sides of one. A graph has no faces.
    faces: Option<(usize, usize)>,
}

impl Shape {
    pub fn of(space: &Space, sites: &FxHashSet<Site>) -> Self {
        let edges = sites.iter().flat_map(|site| space.around(*site)).filter(|next| sites.contains(next)).count() / 2;
        let full = |corners: &[(i32, i32)]| {
            let is_full = |site: &&Site| corners.iter().all(|(x, y)| sites.contains(&Site(site.0 + x, site.1 + y)));
            sites.iter().filter(is_full).count()
        };
        let faces = match space {
            Space::Triangular => Some((full(&[(1, 0), (0, 1)]) + full(&[(0, 1), (-1, 1)]), 3)),
            Space::Square => Some((full(&[(1, 0), (0, 1), (1, 1)]), 4)),
            Space::Graph(_) => None,
        };
        Self { sites: sites.len(), edges, faces }
    }

    /// The length of the walks round the shape and its holes: each side of an edge that is not in a full face.
    pub fn perimeter(&self) -> Option<usize> {
        self.faces.map(|(faces, sides)| 2 * self.edges - sides * faces)
    }

    /// For a connected shape, by Euler's formula. In a graph, every independent cycle is one.
    pub fn holes(&self) -> usize {
        (1 + self.edges).saturating_sub(self.sites + self.faces.map_or(0, |(faces, _)| faces))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Generator;

    #[test]
    fn holes_and_the_walks_round_them_are_counted() {
        let mut sites = FxHashSet::from_iter(Generator::Hexagon.sites(37, 0));
        let count = |sites: &FxHashSet<Site>| {
            let shape = Shape::of(&Space::Triangular, sites);
            (shape.holes(), shape.perimeter().unwrap())
        };
        assert_eq!(count(&sites), (0, 18));
        for (removed, expected) in [(Site(1, 0), (1, 24)), (Site(-1, 0), (2, 30)), (Site(0, 0), (1, 28))] {
            sites.remove(&removed);
            assert_eq!(count(&sites), expected);
        }
        let block = Shape::of(&Space::Square, &(0..6).map(|index| Site(index % 3, index / 3)).collect());
        assert_eq!((block.edges, block.perimeter(), block.holes()), (7, Some(6), 0));
    }
}
