//! An amoebot's ports, worked out from where everyone is.

use amoebot_protocol::{
    AmoebotId, LinkId,
    port::{Contact, Edge, End, PortTable},
    setup::Site,
};
use lattice_server::{geometry, space::Geometry};

use super::{Figure, World};

impl World {
    /// Puts the ports of `id` into `table`. `link` names the link to a neighbour, or hides the neighbour.
    #[inline(always)]
    pub(crate) fn fill_ports(&self, id: AmoebotId, link: impl Fn(AmoebotId) -> Option<LinkId>, table: &mut PortTable) {
        let figure = &self[id];
        (table.head, table.tail) = (figure.numbers[0], figure.inward[0]);
        if !self.space.is_triangular() || self.leavers > 0 {
            return self.fill_ports_in_general(id, link, table);
        }
        // Snapshots are much of the atomic engine's work, so its usual case goes by tables.
        let port = |site: u32, from: Site, around: &[AmoebotId; 6], direction: u8| {
            let global = figure.outward[usize::from(direction)];
            let neighbour = around[usize::from(global)];
            let contact = self.figures.get(neighbour as usize).and_then(|other| {
                let is_tail = other.head != geometry::step(from, global);
                Some(other.contact(link(neighbour)?, is_tail, other.backward[usize::from(global)], figure))
            });
            (Edge { site, direction }, contact)
        };
        let at_head = self.owners.around(figure.head);
        let Some(tail) = figure.tail else {
            for (slot, direction) in slots(table, 6).iter_mut().zip(0..6) {
                *slot = port(figure.numbers[0], figure.head, &at_head, direction);
            }
            return;
        };
        let ends = [(figure.numbers[0], figure.head, at_head), (figure.numbers[1], tail, self.owners.around(tail))];
        for (slot, &(end, direction)) in slots(table, 10).iter_mut().zip(geometry::outline(figure.inward[0])) {
            let (number, site, around) = &ends[usize::from(end == End::Tail)];
            *slot = port(*number, *site, around, direction);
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
