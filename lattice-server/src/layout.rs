//! Initial configurations: generated or read from a file, oriented, and held against assumptions.

mod cells;
mod edges;
mod file;
mod generate;

use std::path::PathBuf;

use amoebot_protocol::{
    declaration::Declaration,
    process::Error,
    random::Stream,
    setup::{Chirality, MAX_COORDINATE, Orientation, Placement, Site},
    space::Space,
};
use rand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::{
    edges::parse_graph,
    file::parse,
    generate::{Generator, grow},
};
use crate::{shape::Shape, space::Geometry};

/// The most amoebots in any engine.
pub const MAX_AMOEBOTS: usize = 1_000_000;

/// One amoebot of a layout. What it leaves open is drawn according to the orientation variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    site: Site,
    seed: bool,
    direction: Option<u8>,
    chirality: Option<Chirality>,
}

impl Position {
    /// An amoebot at these axial coordinates.
    pub fn at(x: i32, y: i32) -> Self {
        Self { site: Site(x, y), seed: false, direction: None, chirality: None }
    }

    /// Makes it the seed. If none is, the first is.
    pub fn seed(self) -> Self {
        Self { seed: true, ..self }
    }

    /// Fixes the lattice direction (0 to 5) that it calls 0, and its chirality.
    pub fn oriented(self, direction: u8, chirality: Chirality) -> Self {
        Self { direction: Some(direction), chirality: Some(chirality), ..self }
    }
}

impl From<(i32, i32)> for Position {
    fn from((x, y): (i32, i32)) -> Self {
        Self::at(x, y)
    }
}

/// Where a layout came from, for messages.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    file: Option<PathBuf>,
    /// The line of each amoebot in the file.
    lines: Vec<u64>,
}

impl Origin {
    /// For amoebots that stand on the nodes of the graph in this file.
    pub(crate) fn of_graph(file: PathBuf) -> Self {
        Self { file: Some(file), lines: Vec::new() }
    }

    fn name(&self, index: usize) -> String {
        self.lines.get(index).map_or_else(|| format!("amoebot {index}"), |line| format!("line {line}"))
    }

    fn refuse(&self, index: Option<usize>, cause: impl std::fmt::Display) -> Error {
        let file = self.file.as_ref().map_or("the layout".into(), |file| file.display().to_string());
        Error::bad_input(index.map_or(file.clone(), |index| format!("{file}, {}", self.name(index))), cause)
    }
}

/// Fills in what `positions` leave open, after checking that they make a configuration.
pub fn place(
    positions: &[Position],
    origin: &Origin,
    space: &Space,
    orientation: Orientation,
    seed: u64,
) -> Result<Vec<Placement>, Error> {
    let mut random = Stream::Orientation.of(seed);
    // What is common follows the first amoebot that states it.
    let common_direction = positions.iter().find_map(|position| position.direction).unwrap_or(0);
    let common_chirality = positions.iter().find_map(|position| position.chirality).unwrap_or(Chirality::Ccw);
    let has_seed = positions.iter().any(|position| position.seed);
    let place = |(index, position): (usize, &Position)| {
        let (direction, chirality) = (
            random.random_range(0..space.orientations()),
            if random.random() { Chirality::Ccw } else { Chirality::Cw },
        );
        Placement {
            site: position.site,
            direction: position.direction.unwrap_or(if orientation.shares_direction() {
                common_direction
            } else {
                direction
            }),
            chirality: position.chirality.unwrap_or(if orientation.shares_chirality() {
                common_chirality
            } else {
                chirality
            }),
            seed: position.seed || (!has_seed && index == 0),
        }
    };
    let placements: Vec<_> = positions.iter().enumerate().map(place).collect();
    validate(&placements, origin, space).map(|()| placements)
}

/// Refuses what is no configuration of the model.
pub fn validate(placements: &[Placement], origin: &Origin, space: &Space) -> Result<(), Error> {
    if !(1..=MAX_AMOEBOTS).contains(&placements.len()) {
        return Err(origin
            .refuse(None, format_args!("it has {} amoebots, and must have 1 to {MAX_AMOEBOTS}", placements.len())));
    }
    let mut taken = FxHashMap::default();
    let mut seed = None;
    for (index, &Placement { site, direction, seed: is_seed, .. }) in placements.iter().enumerate() {
        let cause = if site.0.unsigned_abs().max(site.1.unsigned_abs()) > MAX_COORDINATE.unsigned_abs() {
            format!("{site} is beyond the limit of ±{MAX_COORDINATE} on coordinates")
        } else if !space.contains(site) {
            format!("{site} is no node of the graph")
        } else if direction >= space.orientations() {
            format!("the direction must be from 0 to {}, not {direction}", space.orientations() - 1)
        } else if let Some(earlier) = taken.insert(site, index) {
            format!("duplicate node: {} is already taken by {}", space.name(site), origin.name(earlier))
        } else if let Some(earlier) = is_seed.then(|| seed.replace(index)).flatten() {
            format!("two seeds: {} is the seed already", origin.name(earlier))
        } else {
            continue;
        };
        return Err(origin.refuse(Some(index), cause));
    }
    Ok(())
}

/// Refuses a configuration that breaks the algorithm's assumptions.
pub fn admit(placements: &[Placement], origin: &Origin, space: &Space, declaration: &Declaration) -> Result<(), Error> {
    let (name, assumptions, first) = (&declaration.name, &declaration.assumptions, placements[0]);
    if !space.is_triangular() && !assumptions.any_space {
        return Err(Error::bad_input(
            "--space",
            format_args!("{name} needs the triangular lattice, and this is {space}"),
        ));
    }
    let demand = |holds: &dyn Fn(&Placement) -> bool, breach: &str, need: &str| match placements
        .iter()
        .position(|placement| !holds(placement))
    {
        Some(index) => Err(origin.refuse(
            Some(index),
            format_args!("{} {breach} {}, and {name} needs {need}", space.name(placements[index].site), origin.name(0)),
        )),
        None => Ok(()),
    };
    let mut sites: FxHashSet<_> = placements.iter().map(|placement| placement.site).collect();
    if assumptions.connected {
        let reached = space.component(first.site, |site| sites.contains(&site));
        demand(&|placement| reached.contains(&placement.site), "is disconnected from", "a connected swarm")?;
    }
    if assumptions.orientation.shares_direction() {
        demand(
            &|placement| placement.direction == first.direction,
            "has another direction than",
            "a common one (see --orientation)",
        )?;
    }
    if assumptions.orientation.shares_chirality() {
        demand(
            &|placement| placement.chirality == first.chirality,
            "has another chirality than",
            "a common one (see --orientation)",
        )?;
    }
    for (index, placement) in placements.iter().enumerate() {
        if assumptions.hole_free && sites.contains(&placement.site) {
            let piece = space.component(placement.site, |site| sites.contains(&site));
            if Shape::of(space, &piece).holes() > 0 {
                return Err(origin.refuse(
                    Some(index),
                    format_args!("the shape that starts here has a hole, and {name} needs one without"),
                ));
            }
            for site in &piece {
                sites.remove(site);
            }
        }
    }
    Ok(())
}
