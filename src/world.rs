//! A configuration seen from above: every amoebot's sites and memory.
//!
//! The atomic engine and the checker work on it. It shares nothing with the lattice server but plain
//! geometry, so that the two can be held against each other.

mod owners;
mod ports;

use amoebot_node::memory::PublicMemory;
use amoebot_protocol::{
    AmoebotId,
    declaration::Declaration,
    port::{Edge, End},
    setup::{Setup, Site},
    space::Space,
    value::SHAPE,
};
use lattice_server::{
    geometry::{self, Compass},
    report::Remains,
    space::Geometry,
};
use smallvec::SmallVec;

use self::{
    owners::{Foot, Owners},
    ports::Way,
};

pub(crate) type Group = SmallVec<[AmoebotId; 16]>;

/// A movement: its site, its giver and its taker.
pub(crate) type Motion = (Site, Option<AmoebotId>, Option<AmoebotId>);

#[derive(Clone)]
pub(crate) struct World {
    pub(crate) space: Space,
    figures: Vec<Figure>,
    owners: Owners,
    /// How many are leaving a site.
    leavers: usize,
}

#[derive(Clone)]
pub(crate) struct Figure {
    pub(crate) head: Site,
    pub(crate) tail: Option<Site>,
    pub(crate) memory: PublicMemory,
    /// The site that it is leaving, and who takes it over.
    leaving: Option<(Site, Option<AmoebotId>)>,
    /// Who has locked it.
    pub(crate) holder: Option<AmoebotId>,
    pub(crate) crashed: bool,
    compass: Compass,
    /// On the triangular lattice, the compass as tables: for each of its directions the lattice's, and for each of the lattice's its opposite one.
    outward: [Way; 6],
    backward: [u8; 6],
    /// The numbers of its head and tail among the sites that it has entered, and the highest so far.
    numbers: [u32; 3],
    /// Its own directions from the head to the tail and back.
    inward: [Option<u8>; 2],
}

impl Figure {
    pub(crate) fn sites(&self) -> impl Iterator<Item = Site> + use<> {
        [self.head].into_iter().chain(self.tail)
    }

    pub(crate) fn site(&self, end: End) -> Option<Site> {
        if end == End::Head { Some(self.head) } else { self.tail }
    }

    /// The site that a port is on, unless the amoebot has left it.
    #[inline(always)]
    fn foothold(&self, port: Edge) -> Option<Site> {
        if port.site == self.numbers[0] { Some(self.head) } else { self.tail.filter(|_| port.site == self.numbers[1]) }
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
            outward: Way::ALL.map(|own| Way::ALL[usize::from(Compass::of(placement).global(own as u8))]),
            backward: Way::ALL.map(|global| Compass::of(placement).local(geometry::opposite(global as u8))),
            numbers: [0; 3],
            inward: [None; 2],
        });
        Self {
            space: setup.space.clone(),
            figures: figures.collect(),
            owners: Owners::new(setup.placements.iter().map(|placement| placement.site)),
            leavers: 0,
        }
    }

    pub(crate) fn ids(&self) -> std::ops::Range<AmoebotId> {
        0..self.figures.len() as AmoebotId
    }

    #[inline]
    pub(crate) fn owner(&self, site: Site) -> Option<AmoebotId> {
        self.owners.get(site)
    }

    /// The amoebot that `id` is connected to from its site `from` at the adjacent site `to`.
    #[inline(always)]
    fn connected(&self, id: AmoebotId, from: Site, to: Site) -> Option<AmoebotId> {
        let shows = |other| self.leavers == 0 || (self[id].shows(from, other) && self[other].shows(to, id));
        self.owner(to).filter(|other| *other != id && shows(*other))
    }

    /// The site that a port is on and the one that it faces, if the amoebot has that port.
    #[inline(always)]
    pub(crate) fn span(&self, id: AmoebotId, port: Edge) -> Option<(Site, Site)> {
        let figure = &self[id];
        let from = figure.foothold(port)?;
        let to = if self.space.is_triangular() {
            geometry::step(from, *figure.outward.get(usize::from(port.direction))? as u8)
        } else {
            self.space.toward(figure.compass, from, port.direction)?
        };
        (to != figure.head && Some(to) != figure.tail).then_some((from, to))
    }

    /// Those that `id` is connected to.
    pub(crate) fn neighbours(&self, id: AmoebotId) -> Group {
        let mut group = Group::new();
        for from in self[id].sites() {
            for &to in self.space.around(from).iter() {
                join(&mut group, self.connected(id, from, to));
            }
        }
        group
    }

    /// Those on or next to any of `sites`, connected or not.
    pub(crate) fn near(&self, sites: impl Iterator<Item = Site>) -> Group {
        let mut group = Group::new();
        sites.for_each(|site| self.visit_near(site, |id| join(&mut group, Some(id))));
        group
    }

    /// As `near` for one site, but an amoebot may come twice.
    #[inline]
    pub(crate) fn visit_near(&self, site: Site, visit: impl FnMut(AmoebotId)) {
        self.space.around(site).iter().chain([&site]).filter_map(|site| self.owner(*site)).for_each(visit);
    }

    pub(crate) fn is_within(&self, a: AmoebotId, b: AmoebotId, hops: u64) -> bool {
        self[a].sites().any(|from| self[b].sites().any(|to| self.space.is_within(from, to, hops)))
    }

    pub(crate) fn head_number(&self, id: AmoebotId) -> u32 {
        self[id].numbers[0]
    }

    /// Starts a movement that takes time: `giver` releases the connections of `site`, but those to `taker`.
    pub(crate) fn start_leaving(&mut self, site: Site, giver: AmoebotId, taker: Option<AmoebotId>) {
        self.leavers += usize::from(self[giver].leaving.replace((site, taker)).is_none());
    }

    /// Completes a movement that is known to be legal.
    #[inline(always)]
    pub(crate) fn shift(&mut self, site: Site, giver: Option<AmoebotId>, taker: Option<AmoebotId>) {
        if let Some(giver) = giver {
            let figure = &mut self.figures[giver as usize];
            if let Some(tail) = figure.tail.take().filter(|_| figure.head == site) {
                (figure.head, figure.numbers[0]) = (tail, figure.numbers[1]);
            }
            self.leavers -= usize::from(figure.leaving.take().is_some());
            figure.inward = [None; 2];
            figure.memory.set_flag(SHAPE, false);
            self.owners.set(site, None);
            self.owners.set(figure.head, Some(Foot::new(giver, End::Head)));
        }
        if let Some(taker) = taker {
            let figure = &mut self.figures[taker as usize];
            figure.inward = if self.space.is_triangular() {
                let onward = geometry::direction(figure.head, site);
                let back = onward.map(|global| figure.backward[usize::from(global)]);
                [back, back.map(geometry::opposite)]
            } else {
                [(site, figure.head), (figure.head, site)]
                    .map(|(from, to)| self.space.bearing(figure.compass, from, to))
            };
            self.owners.set(figure.head, Some(Foot::new(taker, End::Tail)));
            let entered = figure.numbers[2].wrapping_add(1);
            (figure.head, figure.tail, figure.numbers) =
                (site, Some(figure.head), [entered, figure.numbers[0], entered]);
            figure.memory.set_flag(SHAPE, true);
            self.owners.set(site, Some(Foot::new(taker, End::Head)));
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
        let sites = self.figures.iter().flat_map(Figure::sites).count();
        self.space.component(self.figures[0].head, |site| self.owner(site).is_some()).len() == sites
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

fn join(group: &mut Group, id: Option<AmoebotId>) {
    if let Some(id) = id.filter(|id| !group.contains(id)) {
        group.push(id);
    }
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
