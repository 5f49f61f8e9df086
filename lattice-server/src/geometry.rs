//! The triangular lattice, in axial coordinates.

use std::sync::LazyLock;

use amoebot_protocol::{
    port::End,
    setup::{Chirality, Placement, Site},
};

/// Directions 0 to 5, counter-clockwise.
const STEPS: [(i32, i32); 6] = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)];

pub fn step(site: Site, direction: u8) -> Site {
    let (x, y) = STEPS[usize::from(wrap(direction))];
    Site(site.0.wrapping_add(x), site.1.wrapping_add(y))
}

/// The six adjacent sites, by direction.
#[inline]
pub fn around(site: Site) -> [Site; 6] {
    [step(site, 0), step(site, 1), step(site, 2), step(site, 3), step(site, 4), step(site, 5)]
}

/// `None` unless the two are adjacent.
pub fn direction(from: Site, to: Site) -> Option<u8> {
    let offset = (to.0.wrapping_sub(from.0), to.1.wrapping_sub(from.1));
    // By x + 1 and then y + 1.
    const DIRECTIONS: [[Option<u8>; 3]; 3] =
        [[None, Some(3), Some(2)], [Some(4), None, Some(1)], [Some(5), Some(0), None]];
    *DIRECTIONS.get(offset.0.wrapping_add(1) as usize)?.get(offset.1.wrapping_add(1) as usize)?
}

pub fn opposite(direction: u8) -> u8 {
    wrap(direction + 3)
}

/// The number of hops between two sites.
pub fn distance(a: Site, b: Site) -> u64 {
    let (x, y) = (i64::from(a.0) - i64::from(b.0), i64::from(a.1) - i64::from(b.1));
    (x.unsigned_abs() + y.unsigned_abs() + (x + y).unsigned_abs()) / 2
}

/// Where a site lies in the plane, with adjacent sites one unit apart and y upwards.
pub fn point(site: Site) -> (f64, f64) {
    (f64::from(site.0) + f64::from(site.1) / 2.0, f64::from(site.1) * 3f64.sqrt() / 2.0)
}

/// How many separate arcs the occupied sites round `site` form. A full circle has none.
pub fn arcs(site: Site, is_occupied: impl Fn(Site) -> bool) -> usize {
    let occupied = around(site).map(is_occupied);
    (0..6).filter(|direction| occupied[*direction] && !occupied[(direction + 5) % 6]).count()
}

/// An amoebot's orientation: translates between its directions and the lattice's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Compass {
    pub direction: u8,
    pub chirality: Chirality,
}

impl Compass {
    pub fn of(placement: &Placement) -> Self {
        Self { direction: placement.direction % 6, chirality: placement.chirality }
    }

    /// Both of these take a direction from 0 to 5.
    #[inline]
    pub fn global(self, local: u8) -> u8 {
        wrap(self.direction + if self.chirality == Chirality::Ccw { local } else { 6 - local })
    }

    #[inline]
    pub fn local(self, global: u8) -> u8 {
        let turns = wrap(global + 6 - self.direction);
        if self.chirality == Chirality::Ccw { turns } else { wrap(6 - turns) }
    }
}

/// Modulo 6, for a number below 12. It is quicker than a division.
#[inline]
fn wrap(direction: u8) -> u8 {
    direction.min(direction.wrapping_sub(6))
}

/// An amoebot's ports in the order of their labels, given the local direction from head to tail.
pub fn outline(tail: Option<u8>) -> &'static [(End, u8)] {
    static OUTLINES: LazyLock<[Vec<(End, u8)>; 7]> =
        LazyLock::new(|| std::array::from_fn(|tail| trace_outline((tail < 6).then_some(tail as u8))));
    &OUTLINES[tail.map_or(6, usize::from)]
}

fn trace_outline(tail: Option<u8>) -> Vec<(End, u8)> {
    let Some(tail) = tail else { return (0..6).map(|direction| (End::Head, direction)).collect() };
    let half = |end, inward: u8| (1..6).map(move |turn| (end, (inward + turn) % 6));
    let mut ports: Vec<_> = half(End::Head, tail).chain(half(End::Tail, opposite(tail))).collect();
    // Port 0 faces direction 0, on the end that lies farther that way.
    let first = (if (2..=4).contains(&tail) { End::Head } else { End::Tail }, 0);
    let start = ports.iter().position(|port| *port == first).unwrap_or(0);
    ports.rotate_left(start);
    ports
}

/// The sites of the hexagonal spiral round `centre`, from the centre outwards.
pub fn spiral(centre: Site, compass: Compass) -> impl Iterator<Item = Site> {
    let ring = |k: usize| [(0, 1), (1, k - 1), (2, k), (3, k), (4, k), (5, k), (0, k)];
    let turns = (1..).flat_map(ring).flat_map(|(direction, steps)| std::iter::repeat_n(direction, steps));
    std::iter::once(centre).chain(turns.scan(centre, move |site, direction| {
        *site = step(*site, compass.global(direction));
        Some(*site)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expanded_ports_run_round_the_outline_from_the_end_farthest_in_direction_zero() {
        for tail in 0..6 {
            let site = |end| if end == End::Head { Site(0, 0) } else { step(Site(0, 0), tail) };
            let ports = outline(Some(tail));
            let other = if ports[0].0 == End::Head { End::Tail } else { End::Head };
            assert_eq!((ports.len(), ports[0].1), (10, 0));
            assert!(point(site(ports[0].0)).0 > point(site(other)).0);
            for (label, (end, direction)) in ports.iter().enumerate() {
                // The next port is one turn on at the same end, or faces the same site from the other.
                let (next_end, next_direction) = ports[(label + 1) % 10];
                if next_end == *end {
                    assert_eq!(next_direction, (direction + 1) % 6);
                } else {
                    assert_eq!(step(site(next_end), next_direction), step(site(*end), *direction));
                }
            }
        }
    }

    #[test]
    fn a_clockwise_compass_counts_down_from_its_direction() {
        let compass = Compass { direction: 2, chirality: Chirality::Cw };
        assert_eq!([0, 1, 2, 3, 4, 5].map(|local| compass.global(local)), [2, 1, 0, 5, 4, 3]);
        assert_eq!([2, 1, 0, 5, 4, 3].map(|global| compass.local(global)), [0, 1, 2, 3, 4, 5]);
    }
}
