//! A configuration seen from above: every amoebot's sites and memory.
//!
//! The atomic engine and the checker work on it. It shares nothing with the lattice server but plain
//! geometry, so that the two can be held against each other.

use amoebot_node::memory::PublicMemory;
use amoebot_protocol::{
    AmoebotId, LinkId,
    declaration::Declaration,
    port::{Contact, Edge, End, PortTable},
    setup::{Setup, Site},
    space::Space,
    value::SHAPE,
};
use lattice_server::{geometry::Compass, report::Remains, space::Geometry};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) type Group = SmallVec<[AmoebotId; 16]>;

/// A movement: its site, its giver and its taker.
pub(crate) type Motion = (Site, Option<AmoebotId>, Option<AmoebotId>);

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) space: Space,
    figures: Vec<Figure>,
    owners: FxHashMap<Site, AmoebotId>,
}

#[derive(Clone)]
pub(crate) struct Figure {
    pub(crate) head: Site,
    pub(crate) tail: Option<Site>,
    pub(crate) memory: PublicMemory,
    /// The site that it is leaving, and who takes it over.
    pub(crate) leaving: Option<(Site, Option<AmoebotId>)>,
    /// Who has locked it.
    pub(crate) holder: Option<AmoebotId>,
    pub(crate) crashed: bool,
    compass: Compass,
    /// The numbers of its head and tail among the sites that it has entered, and the highest so far.
    numbers: [u32; 3],
}

impl Figure {
    pub(crate) fn sites(&self) -> impl Iterator<Item = Site> + use<> {
        [self.head].into_iter().chain(self.tail)
    }

    pub(crate) fn site(&self, end: End) -> Option<Site> {
        if end == End::Head { Some(self.head) } else { self.tail }
    }

    fn shows(&self, site: Site, viewer: AmoebotId) -> bool {
        self.leaving.is_none_or(|(left, taker)| left != site || taker == Some(viewer))
    }
}

impl World {
    pub(crate) fn new(setup: &Setup, declaration: &Declaration) -> Self {
        let figures = setup.placements.iter().map(|placement| Figure {
            head: placement.site,
            tail: None,
            memory: PublicMemory::new(declaration, placement.seed, setup.memory),
            leaving: None,
            holder: None,
            crashed: false,
            compass: Compass::of(placement),
            numbers: [0; 3],
        });
        Self {
            space: setup.space.clone(),
            figures: figures.collect(),
            owners: setup.placements.iter().map(|placement| placement.site).zip(0..).collect(),
        }
    }

    pub(crate) fn ids(&self) -> std::ops::Range<AmoebotId> {
        0..self.figures.len() as AmoebotId
    }

    pub(crate) fn owner(&self, site: Site) -> Option<AmoebotId> {
        self.owners.get(&site).copied()
    }

    /// The amoebot that `id` is connected to from its site `from` at the adjacent site `to`.
    fn connected(&self, id: AmoebotId, from: Site, to: Site) -> Option<AmoebotId> {
        self.owner(to).filter(|other| *other != id && self[id].shows(from, *other) && self[*other].shows(to, id))
    }

    /// The site that a port is on and the one that it faces, if the amoebot has that port.
    pub(crate) fn span(&self, id: AmoebotId, port: Edge) -> Option<(Site, Site)> {
        let figure = &self[id];
        let from = if port.site == figure.numbers[0] {
            figure.head
        } else {
            figure.tail.filter(|_| port.site == figure.numbers[1])?
        };
        let to = self.space.toward(figure.compass, from, port.direction)?;
        (to != figure.head && Some(to) != figure.tail).then_some((from, to))
    }

    pub(crate) fn behind(&self, id: AmoebotId, port: Edge) -> Option<AmoebotId> {
        self.span(id, port).and_then(|(from, to)| self.connected(id, from, to))
    }

    /// Those that `id` is connected to.
    pub(crate) fn neighbours(&self, id: AmoebotId) -> Group {
        distinct(
            self[id].sites().flat_map(|from| {
                self.space.around(from).into_iter().filter_map(move |to| self.connected(id, from, to))
            }),
        )
    }

    /// Those on or next to any of `sites`, connected or not.
    pub(crate) fn near(&self, sites: impl Iterator<Item = Site>) -> Group {
        distinct(
            sites
                .flat_map(|site| self.space.around(site).into_iter().chain([site]))
                .filter_map(|site| self.owner(site)),
        )
    }

    pub(crate) fn is_within(&self, a: AmoebotId, b: AmoebotId, hops: u64) -> bool {
        self[a].sites().any(|from| self[b].sites().any(|to| self.space.is_within(from, to, hops)))
    }

    /// The ports of `id`. `link` names the link to a neighbour, or hides the neighbour.
    pub(crate) fn port_table(&self, id: AmoebotId, link: impl Fn(AmoebotId) -> Option<LinkId>) -> PortTable {
        let figure = &self[id];
        let tail = figure.tail.and_then(|tail| self.space.bearing(figure.compass, figure.head, tail));
        let contact = |port| {
            let (from, to) = self.span(id, port)?;
            let neighbour = self.connected(id, from, to)?;
            let other = &self[neighbour];
            Some(Contact {
                link: link(neighbour)?,
                end: if other.head == to { End::Head } else { End::Tail },
                direction: self.space.bearing(other.compass, to, from)?,
                other_end: other
                    .sites()
                    .find(|site| *site != to)
                    .and_then(|site| self.space.bearing(other.compass, to, site)),
                mirrored: other.compass.chirality != figure.compass.chirality,
            })
        };
        let edges = self
            .space
            .outline(figure.compass, figure.head, figure.tail)
            .into_iter()
            .map(|(end, direction)| Edge { site: figure.numbers[usize::from(end == End::Tail)], direction });
        PortTable { head: figure.numbers[0], tail, ports: edges.map(|edge| (edge, contact(edge))).collect() }
    }

    /// Completes a movement that is known to be legal.
    pub(crate) fn shift(&mut self, site: Site, giver: Option<AmoebotId>, taker: Option<AmoebotId>) {
        if let Some(giver) = giver {
            let figure = &mut self[giver];
            if let Some(tail) = figure.tail.take().filter(|_| figure.head == site) {
                (figure.head, figure.numbers[0]) = (tail, figure.numbers[1]);
            }
            figure.leaving = None;
            figure.memory.set_flag(SHAPE, false);
            self.owners.remove(&site);
        }
        if let Some(taker) = taker {
            let figure = &mut self[taker];
            let entered = figure.numbers[2].wrapping_add(1);
            (figure.head, figure.tail, figure.numbers) =
                (site, Some(figure.head), [entered, figure.numbers[0], entered]);
            figure.memory.set_flag(SHAPE, true);
            self.owners.insert(site, taker);
        }
    }

    /// Marks an amoebot as crashed, lets the locks on it and by it lapse, and gives those near it.
    pub(crate) fn crash(&mut self, id: AmoebotId) -> Group {
        let near = self.near(self[id].sites());
        self[id].crashed = true;
        for &member in &near {
            self[member].holder.take_if(|holder| *holder == id || member == id);
        }
        near
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.space.component(self.figures[0].head, |site| self.owners.contains_key(&site)).len() == self.owners.len()
    }

    pub(crate) fn remains(&self) -> Vec<Remains> {
        self.figures
            .iter()
            .map(|figure| Remains {
                head: figure.head,
                tail: figure.tail,
                memory: Some(figure.memory.declared().to_vec()),
                crashed: figure.crashed,
            })
            .collect()
    }
}

fn distinct(ids: impl Iterator<Item = AmoebotId>) -> Group {
    let mut group = Group::new();
    ids.for_each(|id| {
        if !group.contains(&id) {
            group.push(id);
        }
    });
    group
}

impl std::ops::Index<AmoebotId> for World {
    type Output = Figure;

    fn index(&self, id: AmoebotId) -> &Figure {
        &self.figures[id as usize]
    }
}

impl std::ops::IndexMut<AmoebotId> for World {
    fn index_mut(&mut self, id: AmoebotId) -> &mut Figure {
        &mut self.figures[id as usize]
    }
}
