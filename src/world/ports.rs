//! An amoebot's ports, worked out from where everyone is.

use amoebot_protocol::{
    AmoebotId, LinkId,
    port::{Contact, Edge, End, PortTable},
    setup::Site,
};
use lattice_server::{geometry, space::Geometry};

use super::{Figure, World};

/// A direction of the triangular lattice, as an index that needs no check.
#[derive(Clone, Copy)]
pub(super) enum Way {
    East,
    NorthEast,
    NorthWest,
    West,
    SouthWest,
    SouthEast,
}

impl Way {
    pub(super) const ALL: [Self; 6] =
        [Self::East, Self::NorthEast, Self::NorthWest, Self::West, Self::SouthWest, Self::SouthEast];
}

impl World {
    /// Looking round is much of the atomic engine's work, so the usual case goes by tables. This gives the cell to start from.
    #[inline(always)]
    fn usual_cell(&self, site: Site) -> Option<usize> {
        self.owners.inner_cell(site).filter(|_| self.space.is_triangular() && self.leavers == 0)
    }

    /// The neighbour that a port is connected to.
    #[inline(always)]
    pub(crate) fn behind(&self, id: AmoebotId, port: Edge) -> Option<AmoebotId> {
        let figure = &self[id];
        let Some(cell) = self.usual_cell(figure.foothold(port)?) else { return self.behind_in_general(id, port) };
        let neighbour = self.owners.beside(cell, *figure.outward.get(usize::from(port.direction))?).id();
        (self.ids().contains(&neighbour) && neighbour != id).then_some(neighbour)
    }

    #[inline(never)]
    fn behind_in_general(&self, id: AmoebotId, port: Edge) -> Option<AmoebotId> {
        self.span(id, port).and_then(|(from, to)| self.connected(id, from, to))
    }

    /// Whether a neighbour is expanded, in the usual case.
    #[inline(always)]
    pub(crate) fn touches_expanded(&self, id: AmoebotId) -> Option<bool> {
        let is_expanded =
            |other| other != id && self.figures.get(other as usize).is_some_and(|other| other.tail.is_some());
        let look_round = |site| {
            let cell = self.usual_cell(site)?;
            Some(Way::ALL.into_iter().any(|way| is_expanded(self.owners.beside(cell, way).id())))
        };
        Some(look_round(self[id].head)? || self[id].tail.map_or(Some(false), look_round)?)
    }

    /// Puts the ports of `id` into `table`. `link` names the link to a neighbour, or hides the neighbour.
    #[inline(always)]
    pub(crate) fn fill_ports(&self, id: AmoebotId, link: impl Fn(AmoebotId) -> Option<LinkId>, table: &mut PortTable) {
        let figure = &self[id];
        (table.head, table.tail) = (figure.numbers[0], figure.inward[0]);
        let fill = |slot: &mut (Edge, Option<Contact>), site: u32, cell: usize, direction: u8| {
            let way = figure.outward[usize::from(direction)];
            let foot = self.owners.beside(cell, way);
            *slot = (Edge { site, direction }, None);
            if let Some(other) = self.figures.get(foot.id() as usize)
                && let Some(link) = link(foot.id())
            {
                slot.1 = Some(other.contact(link, foot.is_tail(), other.backward[way as usize], figure));
            }
        };
        match (self.usual_cell(figure.head), figure.tail.map(|tail| self.usual_cell(tail))) {
            (Some(head), None) => {
                for (slot, direction) in slots(table, 6).iter_mut().zip(0..6) {
                    fill(slot, figure.numbers[0], head, direction);
                }
            }
            (Some(head), Some(Some(tail))) => {
                let cells = [head, tail];
                for (slot, &(end, direction)) in slots(table, 10).iter_mut().zip(geometry::outline(figure.inward[0])) {
                    fill(slot, figure.numbers[end as usize], cells[end as usize], direction);
                }
            }
            _ => self.fill_ports_in_general(id, link, table),
        }
    }

    #[inline(never)]
    fn fill_ports_in_general(&self, id: AmoebotId, link: impl Fn(AmoebotId) -> Option<LinkId>, table: &mut PortTable) {
        let figure = &self[id];
        let contact = |from, direction| {
            let to = self.space.toward(figure.compass, from, direction)?;
            let neighbour = self.connected(id, from, to)?;
            let other = &self[neighbour];
            Some(other.contact(
                link(neighbour)?,
                other.head != to,
                self.space.bearing(other.compass, to, from)?,
                figure,
            ))
        };
        let outline = self.space.outline(figure.compass, figure.head, figure.tail);
        let ends = [(figure.head, figure.numbers[0]), (figure.tail.unwrap_or(figure.head), figure.numbers[1])];
        for (slot, &(end, direction)) in slots(table, outline.len()).iter_mut().zip(outline.iter()) {
            let (from, site) = ends[usize::from(end == End::Tail)];
            *slot = (Edge { site, direction }, contact(from, direction));
        }
    }
}

impl Figure {
    /// What `viewer` knows of this amoebot.
    #[inline(always)]
    fn contact(&self, link: LinkId, is_tail: bool, direction: u8, viewer: &Figure) -> Contact {
        Contact {
            link,
            end: if is_tail { End::Tail } else { End::Head },
            direction,
            other_end: self.inward[usize::from(is_tail)],
            mirrored: self.compass.chirality != viewer.compass.chirality,
        }
    }
}

#[inline(always)]
fn slots(table: &mut PortTable, count: usize) -> &mut [(Edge, Option<Contact>)] {
    if table.ports.len() != count {
        table.ports.resize(count, (Edge { site: 0, direction: 0 }, None));
    }
    &mut table.ports[..count]
}

#[cfg(test)]
mod tests {
    use amoebot_node::library::Library;
    use amoebot_protocol::{random::Stream, trace::Engine};
    use lattice_server::scenario;
    use rand::Rng;

    use super::*;
    use crate::engine::Job;

    #[test]
    fn the_tables_agree_with_the_geometry_while_a_swarm_moves_in_every_way_and_drifts_off_its_grid() {
        let scenario = scenario::parse("n = 9\nseed = 1", "test".as_ref()).unwrap().0;
        let job = Job::new(Engine::Atomic, &scenario, &Library::built_in()).unwrap();
        let mut world = World::new(&job.plan.setup, &job.program.declaration);
        let mut random = Stream::Search.of(1);
        let mut on_the_grid = [0; 2];
        for _ in 0..5000 {
            let id = random.random_range(world.ids());
            let Figure { head, tail, .. } = world[id];
            let next = geometry::step(head, random.random_range(0..6));
            match (tail, world.owner(next)) {
                (Some(tail), _) => world.shift(if random.random() { head } else { tail }, Some(id), None),
                (None, owner) if owner.is_none_or(|owner| world[owner].tail.is_some()) => {
                    world.shift(next, owner, Some(id))
                }
                _ => {}
            }
            for id in world.ids() {
                let mut quick = PortTable::default();
                world.fill_ports(id, |neighbour| Some(neighbour.into()), &mut quick);
                let mut general = PortTable { ports: Default::default(), ..quick.clone() };
                world.fill_ports_in_general(id, |neighbour| Some(neighbour.into()), &mut general);
                assert_eq!(quick, general);
                let touches_expanded = general.contacts().any(|(_, contact)| contact.other_end.is_some());
                assert_ne!(world.touches_expanded(id), Some(!touches_expanded));
                assert_eq!(
                    quick.tail,
                    world[id].tail.and_then(|tail| world.space.bearing(world[id].compass, world[id].head, tail))
                );
                for port in
                    world[id].numbers.into_iter().flat_map(|site| (0..7).map(move |direction| Edge { site, direction }))
                {
                    assert_eq!(world.behind(id, port).map(LinkId::from), general.link(port));
                }
                on_the_grid[usize::from(world.usual_cell(world[id].head).is_some())] += 1;
            }
        }
        assert!(on_the_grid.iter().all(|count| *count > 1000), "{on_the_grid:?}");
    }
}
