//! Who is where, and the port tables that follow from it.

use std::sync::Arc;

use amoebot_protocol::{
    AmoebotId, LinkId,
    event::Link,
    port::{Contact, Edge, End, PortTable},
    setup::{Placement, Setup, Site},
    space::Space,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{geometry::Compass, space::Geometry};

pub(crate) type Group = SmallVec<[AmoebotId; 12]>;

/// A site that an amoebot is on, and its number among the sites that the amoebot has entered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Foothold {
    pub(crate) site: Site,
    number: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Body {
    pub(crate) head: Foothold,
    pub(crate) tail: Option<Foothold>,
    compass: Compass,
    entered: u32,
}

impl Body {
    pub(crate) fn sites(&self) -> impl Iterator<Item = Site> + use<> {
        [Some(self.head), self.tail].into_iter().flatten().map(|foothold| foothold.site)
    }

    pub(crate) fn at(&self, end: End) -> Option<Foothold> {
        if end == End::Head { Some(self.head) } else { self.tail }
    }
}

#[derive(Clone, Copy)]
struct Cell {
    owner: AmoebotId,
    /// Set while the site is being left. It then shows no connection, except to the amoebot that takes it over.
    leaving: Option<Option<AmoebotId>>,
}

pub(crate) struct Lattice {
    pub(crate) space: Space,
    bodies: Vec<Body>,
    cells: FxHashMap<Site, Cell>,
    links: Vec<SmallVec<[(AmoebotId, LinkId); 8]>>,
    next_link: LinkId,
}

impl Lattice {
    pub(crate) fn new(Setup { placements, space, .. }: &Setup) -> Self {
        let body = |placement: &Placement| Body {
            head: Foothold { site: placement.site, number: 0 },
            tail: None,
            compass: Compass::of(placement),
            entered: 0,
        };
        Self {
            space: space.clone(),
            bodies: placements.iter().map(body).collect(),
            cells: placements
                .iter()
                .zip(0..)
                .map(|(placement, owner)| (placement.site, Cell { owner, leaving: None }))
                .collect(),
            links: vec![SmallVec::new(); placements.len()],
            next_link: 0,
        }
    }

    pub(crate) fn body(&self, id: AmoebotId) -> &Body {
        &self.bodies[id as usize]
    }

    /// The site that a port is on and the one that it faces, if the amoebot has that port.
    pub(crate) fn span(&self, id: AmoebotId, port: Edge) -> Option<(Site, Site)> {
        let body = self.body(id);
        let from =
            [Some(body.head), body.tail].into_iter().flatten().find(|foothold| foothold.number == port.site)?.site;
        let to = self.space.toward(body.compass, from, port.direction)?;
        body.sites().all(|own| own != to).then_some((from, to))
    }

    /// The amoebot's own direction from one end to the other.
    fn other_end(&self, body: &Body, from: Site) -> Option<u8> {
        self.space.bearing(body.compass, from, body.sites().find(|site| *site != from)?)
    }

    pub(crate) fn owner(&self, site: Site) -> Option<AmoebotId> {
        self.cells.get(&site).map(|cell| cell.owner)
    }

    /// Adds to `group` the amoebots next to `site`.
    pub(crate) fn gather_around(&self, site: Site, group: &mut Group) {
        for owner in self.space.around(site).into_iter().filter_map(|next| self.owner(next)) {
            if !group.contains(&owner) {
                group.push(owner);
            }
        }
    }

    pub(crate) fn neighbours(&self, id: AmoebotId) -> impl Iterator<Item = AmoebotId> {
        self.links[id as usize].iter().map(|(peer, _)| *peer)
    }

    pub(crate) fn is_within(&self, a: AmoebotId, b: AmoebotId, hops: u64) -> bool {
        self.body(a).sites().any(|from| self.body(b).sites().any(|to| self.space.is_within(from, to, hops)))
    }

    pub(crate) fn begin_leaving(&mut self, site: Site, taker: Option<AmoebotId>) {
        self.cells.entry(site).and_modify(|cell| cell.leaving = Some(taker));
    }

    pub(crate) fn leave(&mut self, id: AmoebotId, site: Site) {
        let body = &mut self.bodies[id as usize];
        if let Some(tail) = body.tail.take()
            && body.head.site == site
        {
            body.head = tail;
        }
        self.cells.remove(&site);
    }

    pub(crate) fn enter(&mut self, id: AmoebotId, site: Site) {
        let body = &mut self.bodies[id as usize];
        body.entered = body.entered.wrapping_add(1);
        body.tail = Some(std::mem::replace(&mut body.head, Foothold { site, number: body.entered }));
        self.cells.insert(site, Cell { owner: id, leaving: None });
    }

    /// The amoebot that `own`'s site is connected to at the adjacent site `to`.
    fn connected(&self, own: Cell, to: Site) -> Option<AmoebotId> {
        let other = *self.cells.get(&to)?;
        let shows = |cell: Cell, viewer| cell.leaving.is_none_or(|taker| taker == Some(viewer));
        (other.owner != own.owner && shows(own, other.owner) && shows(other, own.owner)).then_some(other.owner)
    }

    /// Opens and closes the links of `id`, so that it has one to each amoebot that it is connected to.
    pub(crate) fn relink(&mut self, id: AmoebotId, opened: &mut Vec<Link>, closed: &mut Vec<LinkId>) {
        let mut touching = Group::new();
        for site in self.body(id).sites() {
            let own = self.cells[&site];
            touching.extend(self.space.around(site).into_iter().filter_map(|to| self.connected(own, to)));
        }
        for (peer, link) in self.links[id as usize].clone() {
            if !touching.contains(&peer) {
                closed.push(link);
                for end in [id, peer] {
                    self.links[end as usize].retain(|(_, known)| *known != link);
                }
            }
        }
        for peer in touching {
            if self.link(id, peer).is_none() {
                opened.push(Link(self.next_link, id, peer));
                self.links[id as usize].push((peer, self.next_link));
                self.links[peer as usize].push((id, self.next_link));
                self.next_link += 1;
            }
        }
    }

    fn link(&self, id: AmoebotId, peer: AmoebotId) -> Option<LinkId> {
        self.links[id as usize].iter().find(|(known, _)| *known == peer).map(|(_, link)| *link)
    }

    pub(crate) fn port_table(&self, id: AmoebotId) -> Arc<PortTable> {
        let body = self.body(id);
        let tail = self.other_end(body, body.head.site);
        let ends = [body.head, body.tail.unwrap_or(body.head)].map(|foothold| (foothold, self.cells[&foothold.site]));
        let outline = self.space.outline(body.compass, body.head.site, body.tail.map(|tail| tail.site));
        let mut table = Arc::new(PortTable { head: body.head.number, tail, ports: SmallVec::new() });
        let ports = &mut Arc::make_mut(&mut table).ports;
        for &(end, direction) in outline.iter() {
            let (foothold, own) = ends[usize::from(end == End::Tail)];
            let contact = self.space.toward(body.compass, foothold.site, direction).and_then(|to| {
                let peer = self.connected(own, to)?;
                let other = self.body(peer);
                Some(Contact {
                    link: self.link(id, peer)?,
                    end: if other.head.site == to { End::Head } else { End::Tail },
                    direction: self.space.bearing(other.compass, to, foothold.site)?,
                    other_end: other.tail.and_then(|_| self.other_end(other, to)),
                    mirrored: other.compass.chirality != body.compass.chirality,
                })
            });
            ports.push((Edge { site: foothold.number, direction }, contact));
        }
        table
    }
}
