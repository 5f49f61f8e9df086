//! Whose turn it is in the atomic engine.

use std::collections::BTreeSet;

use amoebot_protocol::{
    AmoebotId,
    random::{Generator, Stream},
    setup::{Fairness, Setup, Site},
};
use lattice_server::server::victims;
use rand::Rng;

use super::executor::{Deed, Interest};
use crate::world::World;

/// The amoebots that may be enabled. All others are known not to be.
pub(super) struct Candidates {
    /// The unfair adversary's victims are in the second pool, which waits for the first to be empty.
    pools: [Vec<AmoebotId>; 2],
    /// Under strong fairness instead, by the turn of their last action.
    by_last_action: Option<BTreeSet<(u64, AmoebotId)>>,
    standings: Vec<Standing>,
    /// How many are not listed.
    asleep: usize,
    random: Generator,
}

#[derive(Clone, Default)]
struct Standing {
    is_listed: bool,
    is_victim: bool,
    last_action: u64,
    interest: Interest,
}

impl Candidates {
    pub(super) fn new(setup: &Setup) -> Self {
        let mut random = Stream::Adversary.of(setup.seed);
        let mut standings = vec![Standing::default(); setup.placements.len()];
        victims(setup, &mut random).into_iter().for_each(|victim| standings[victim].is_victim = true);
        Self {
            pools: Default::default(),
            by_last_action: (setup.fairness == Fairness::Strong).then(BTreeSet::new),
            asleep: standings.len(),
            standings,
            random,
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, id: AmoebotId) {
        let standing = &mut self.standings[id as usize];
        if !std::mem::replace(&mut standing.is_listed, true) {
            self.asleep -= 1;
            match &mut self.by_last_action {
                Some(queue) => drop(queue.insert((standing.last_action, id))),
                None => self.pools[usize::from(standing.is_victim)].push(id),
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.asleep == self.standings.len()
    }

    /// Which of so many actions is tried first.
    pub(super) fn draw_lot(&mut self, choices: usize) -> usize {
        if choices > 1 { self.random.random_range(0..choices) } else { 0 }
    }

    pub(super) fn found_disabled(&mut self, id: AmoebotId, deed: &Deed) {
        self.standings[id as usize].interest = deed.looked_at.clone();
    }

    /// Lists the amoebot again, and all whose guards looked at something that it has changed.
    #[inline(always)]
    pub(super) fn acted(&mut self, id: AmoebotId, turn: u64, deed: &Deed, world: &World) {
        self.standings[id as usize].last_action = turn;
        self.add(id);
        if self.asleep > 0 {
            self.wake_for(deed, world);
        }
    }

    #[inline(never)]
    fn wake_for(&mut self, deed: &Deed, world: &World) {
        for &(target, variables) in &deed.written {
            let is_interested = |near, interest: &Interest| {
                variables.meets(if near == target { interest.own.get() } else { interest.neighbours.get() })
            };
            world[target].sites().for_each(|site| self.wake_near(world, site, is_interested));
        }
        for &(site, giver, taker) in &deed.shifts {
            for mover in giver.into_iter().chain(taker) {
                self.add(mover);
                world[mover]
                    .sites()
                    .filter(|own| *own != site)
                    .for_each(|own| self.wake_near(world, own, |_, interest| interest.ports.get()));
            }
            self.wake_near(world, site, |_, interest| interest.ports.get());
        }
    }

    fn wake_near(&mut self, world: &World, site: Site, is_interested: impl Fn(AmoebotId, &Interest) -> bool) {
        world.visit_near(site, |near| {
            if is_interested(near, &self.standings[near as usize].interest) {
                self.add(near);
            }
        });
    }

    #[inline(always)]
    pub(super) fn take(&mut self) -> Option<AmoebotId> {
        let id = match &mut self.by_last_action {
            Some(queue) => queue.pop_first()?.1,
            None => {
                let pool = self.pools.iter_mut().find(|pool| !pool.is_empty())?;
                pool.swap_remove(self.random.random_range(0..pool.len() as u32) as usize)
            }
        };
        self.standings[id as usize].is_listed = false;
        self.asleep += 1;
        Some(id)
    }
}
