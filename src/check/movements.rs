//! Movements: who asked for them, whether they are legal, and what they do to the links.

use amoebot_protocol::{
    AmoebotId,
    event::{Link, Moment, Movement},
    operation::Operation,
    setup::Site,
    trace::Record,
};
use lattice_server::{geometry, space::Geometry};

use super::{Activity, Checker, Rule, Ruling, Violation, require};
use crate::world::{Group, Motion};

impl Checker {
    pub(super) fn start(&mut self, links: &[Link]) -> Ruling {
        self.started = true;
        links.iter().try_for_each(|link| self.open_link(*link))?;
        let mut ids = self.executor.world().ids();
        ids.try_for_each(|id| self.require_links(id))
    }

    pub(super) fn movement(&mut self, movement: &Movement, record: &Record) -> Ruling {
        let &Movement { moment, site, giver, taker, .. } = movement;
        let motion = (site, giver, taker);
        let movers: Group = giver.into_iter().chain(taker).collect();
        movers.iter().try_for_each(|mover| self.known(*mover))?;
        self.require_legal(motion)?;
        for &mover in &movers {
            let expected = (moment == Moment::End).then_some(motion);
            require!(
                self[mover].motion == expected,
                Movement,
                "amoebot {mover} ends a movement that it has not started, or starts a second one"
            );
            self[mover].motion = (moment == Moment::Start).then_some(motion);
        }
        let caller = self.caller(motion, &movers)?;

        if moment == Moment::Start {
            match giver {
                Some(giver) => self.executor.world_mut().start_leaving(site, giver, taker),
                None => self.claims.entry(site).or_default().push(caller),
            }
        } else {
            self.drop_claim(caller, site);
            self.executor.world_mut().shift(site, giver, taker);
            self.complete(motion, caller, &movers, record)?;
        }
        movement.closed.iter().try_for_each(|link| self.close_link(*link, &movers))?;
        movement.opened.iter().try_for_each(|link| self.open_link(*link))?;
        let linked = movement.opened.iter().map(|link| &link.1);
        movers.iter().chain(linked).try_for_each(|id| self.require_links(*id))?;

        let near = {
            let world = self.executor.world();
            world.near(movers.iter().flat_map(|mover| world[*mover].sites()).chain([site]))
        };
        near.iter().for_each(|id| self[*id].ports = None);
        self.lapse_locks(&near);
        self.changed(&near);
        taker.map_or(Ok(()), |taker| self.require_isolation(taker))
    }

    fn require_legal(&self, (site, giver, taker): Motion) -> Ruling {
        let world = self.executor.world();
        match (giver, world.owner(site)) {
            (None, Some(owner)) => {
                require!(false, Exclusion, "an amoebot enters {site}, which amoebot {owner} occupies")
            }
            (Some(giver), owner) => require!(
                owner == Some(giver) && world[giver].tail.is_some(),
                Movement,
                "amoebot {giver} cannot contract out of {site}"
            ),
            (None, None) => {}
        }
        if let Some(taker) = taker {
            require!(
                world[taker].tail.is_none() && world.space.around(world[taker].head).contains(&site),
                Movement,
                "amoebot {taker} cannot expand into {site}"
            );
        }
        Ok(())
    }

    /// The mover whose operation asks for exactly this movement.
    fn caller(&self, motion: Motion, movers: &[AmoebotId]) -> Ruling<AmoebotId> {
        let world = self.executor.world();
        let asks_for = |id: AmoebotId| {
            let pending = self[id].pending.as_ref().filter(|pending| !pending.has_effect)?;
            let partner = pending.target.filter(|partner| {
                self.is_atomic
                    || (pending.has_consent && (self[*partner].promised == Some(id) || self.has_crashed(*partner)))
            });
            Some(match pending.operation {
                Operation::Expand(port) => (world.span(id, port)?.1, None, Some(id)),
                Operation::Contract(end) => (world[id].site(end)?, Some(id), None),
                Operation::Pull(port) => (world.span(id, port)?.0, Some(id), Some(partner?)),
                Operation::Push(port) => (world.span(id, port)?.1, Some(partner?), Some(id)),
                _ => return None,
            })
        };
        let caller = movers
            .iter()
            .copied()
            .find(|mover| asks_for(*mover) == Some(motion))
            .or_else(|| movers.iter().copied().find(|mover| self.has_crashed(*mover)));
        caller.ok_or_else(|| {
            Violation::new(
                Rule::Movement,
                "no operation asked for this movement, or the partner did not consent".into(),
                &[],
            )
        })
    }

    fn complete(&mut self, motion: Motion, caller: AmoebotId, movers: &[AmoebotId], record: &Record) -> Ruling {
        self[caller].pending.iter_mut().for_each(|pending| pending.has_effect = true);
        self.findings.coverage.moves += movers.len() as u64;
        for &partner in movers.iter().filter(|mover| **mover != caller) {
            self[partner].promised = None;
            self.findings.coverage.mid_action_handovers += u64::from(self[partner].activity == Activity::Executing);
        }
        let (site, _, taker) = motion;
        if taker.is_none() && self.findings.disconnected_at.is_none() {
            let world = self.executor.world();
            // With one arc of neighbours, every path through the site has a way round it.
            let may_split =
                !world.space.is_triangular() || geometry::arcs(site, |next| world.owner(next).is_some()) > 1;
            if may_split && !world.is_connected() {
                self.findings.disconnected_at = Some(record.clock);
            }
        }
        self.serial.as_mut().map_or(Ok(()), |serial| serial.moved(caller, motion))
    }

    pub(super) fn retreat(&mut self, id: AmoebotId, site: Site) -> Ruling {
        self.known(id)?;
        require!(
            self[id].motion.take() == Some((site, None, Some(id))),
            Movement,
            "amoebot {id} retreats from {site} without having expanded towards it"
        );
        self.drop_claim(id, site);
        self[id].pending.iter_mut().for_each(|pending| pending.has_retreated = true);
        self.findings.coverage.collisions += 1;
        Ok(())
    }

    fn drop_claim(&mut self, id: AmoebotId, site: Site) {
        if let Some(contenders) = self.claims.get_mut(&site) {
            contenders.retain(|contender| *contender != id);
            if contenders.is_empty() {
                self.claims.remove(&site);
            }
        }
    }
}
