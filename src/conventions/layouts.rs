//! Enumerates the small initial configurations that an algorithm's assumptions allow.

use std::collections::BTreeSet;

use amoebot_protocol::{
    declaration::Declaration,
    process::Error,
    setup::{Chirality, Orientation, Placement, Site},
    space::Space,
};
use lattice_server::{
    geometry,
    layout::{self, Origin, Position},
    scenario::Scenario,
};

/// Up to this size every orientation is tried; beyond it, this many are drawn.
const FULLY_ORIENTED: usize = 2;
const ORIENTATION_SAMPLES: u64 = 2;
/// Layouts with gaps are many, so they stop at this size.
const MAX_GAPPED: usize = 3;

/// The layouts, smallest first, and their description.
pub(super) fn enumerate(
    largest: usize,
    scenario: &Scenario,
    seed: u64,
    declaration: &Declaration,
) -> Result<(Vec<Vec<Placement>>, String), Error> {
    let orientation = scenario.orientation.unwrap_or(Orientation::Assorted);
    let has_gaps = !declaration.assumptions.connected;
    let mut layouts = Vec::new();
    let (mut joined, mut gapped) = (BTreeSet::from([vec![Site(0, 0)]]), BTreeSet::from([vec![Site(0, 0)]]));
    for size in 1..=largest {
        for shape in if has_gaps && size <= MAX_GAPPED { &gapped } else { &joined } {
            for first in 0..if declaration.needs_seed() { size } else { 1 } {
                let mut positions: Vec<_> = shape.iter().map(|site| Position::at(site.0, site.1)).collect();
                positions.swap(0, first);
                // Shapes come in every rotation and reflection, so the first amoebot's orientation can be fixed.
                positions[0] = positions[0].oriented(0, Chirality::Ccw);
                for (positions, sample) in orientations(positions, orientation) {
                    let placements = layout::place(
                        &positions,
                        &Origin::default(),
                        &Space::Triangular,
                        orientation,
                        seed.wrapping_add(sample + layouts.len() as u64),
                    )?;
                    layouts.extend(
                        layout::admit(&placements, &Origin::default(), &Space::Triangular, declaration)
                            .ok()
                            .map(|()| placements),
                    );
                }
            }
        }
        joined = grow(&joined, 1);
        gapped = if has_gaps && size < MAX_GAPPED { grow(&gapped, 2) } else { BTreeSet::new() };
    }
    layouts.dedup();
    let gaps = if has_gaps {
        format!(", also with gaps of one site up to {}", largest.min(MAX_GAPPED))
    } else {
        String::new()
    };
    let seeds = if declaration.needs_seed() { ", with each as the seed" } else { "" };
    let scope = format!(
        "every admissible connected layout of up to {largest} amoebots{gaps}{seeds}; all orientations up to {FULLY_ORIENTED} amoebots, {ORIENTATION_SAMPLES} drawn ones beyond"
    );
    Ok((layouts, scope))
}

fn orientations(positions: Vec<Position>, variant: Orientation) -> Vec<(Vec<Position>, u64)> {
    let [first, second] = positions[..] else {
        return (0..ORIENTATION_SAMPLES).map(|sample| (positions.clone(), sample)).collect();
    };
    let directions = 0..if variant.shares_direction() { 1 } else { 6 };
    let chiralities = &[Chirality::Ccw, Chirality::Cw][..if variant.shares_chirality() { 1 } else { 2 }];
    directions
        .flat_map(|direction| {
            chiralities.iter().map(move |chirality| (vec![first, second.oriented(direction, *chirality)], 0))
        })
        .collect()
}

/// Every shape that has one more site, within `reach` of another. Shapes are sorted and start at the origin.
fn grow(shapes: &BTreeSet<Vec<Site>>, reach: i32) -> BTreeSet<Vec<Site>> {
    let offsets: Vec<_> = (-reach..=reach)
        .flat_map(|x| (-reach..=reach).map(move |y| Site(x, y)))
        .filter(|offset| geometry::distance(Site(0, 0), *offset) <= reach as u64)
        .collect();
    let mut grown = BTreeSet::new();
    for shape in shapes {
        for added in shape
            .iter()
            .flat_map(|site| offsets.iter().map(|offset| Site(site.0 + offset.0, site.1 + offset.1)))
            .filter(|site| !shape.contains(site))
        {
            let mut sites = [shape, &[added][..]].concat();
            sites.sort_unstable();
            grown.insert(sites.iter().map(|site| Site(site.0 - sites[0].0, site.1 - sites[0].1)).collect());
        }
    }
    grown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growing_gives_the_known_numbers_of_fixed_polyhexes() {
        let counts = std::iter::successors(Some(BTreeSet::from([vec![Site(0, 0)]])), |shapes| Some(grow(shapes, 1)))
            .map(|shapes| shapes.len());
        assert_eq!(counts.take(6).collect::<Vec<_>>(), [1, 3, 11, 44, 186, 814]);
    }
}
