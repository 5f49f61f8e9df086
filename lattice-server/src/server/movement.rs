//! Movements: their time, and the contest between expansions into one site.

use std::cmp::Reverse;

use amoebot_protocol::{
    AmoebotId, Micros,
    control::{Move, ToNode},
    event::{self, Event, Moment},
    setup::{Contention, Site},
};
use rand::seq::IndexedRandom;
use smallvec::SmallVec;

use super::{Breach, Server};

/// An expansion has a taker, a contraction a giver, and a handover both.
#[derive(Clone, Copy)]
pub(super) struct Movement {
    pub(super) site: Site,
    pub(super) giver: Option<AmoebotId>,
    pub(super) taker: Option<AmoebotId>,
    duration: Micros,
    /// When the current course ends. A timer for any other time is out of date.
    due: Micros,
    course: Course,
}

#[derive(Clone, Copy, PartialEq)]
enum Course {
    Advancing,
    /// An expansion towards a site that is taken.
    Blocked,
    /// An expansion that collided, under the backoff rule.
    Retracting,
}

/// The expansions under way into one empty site.
#[derive(Default)]
pub(super) struct Claim {
    contenders: SmallVec<[AmoebotId; 6]>,
    winner: Option<AmoebotId>,
}

impl Movement {
    pub(super) fn movers(self) -> impl Iterator<Item = AmoebotId> {
        self.giver.into_iter().chain(self.taker)
    }

    pub(super) fn event(self, moment: Moment) -> event::Movement {
        event::Movement {
            moment,
            site: self.site,
            giver: self.giver,
            taker: self.taker,
            opened: Vec::new(),
            closed: Vec::new(),
        }
    }
}

impl Server {
    pub(super) fn begin_movement(&mut self, id: AmoebotId, request: Move) -> Result<(), Breach> {
        let (site, giver, taker) =
            self.resolve(id, request).ok_or("it asked for a movement that its shape or its neighbour's rules out")?;
        if giver.into_iter().chain(taker).any(|mover| self.has_crashed(mover)) {
            self.send(id, ToNode::Nack);
            self.disturb();
            return Ok(());
        }
        let duration = self.move_time.draw(&mut self.random);
        let movement = Movement { site, giver, taker, duration, due: self.now + duration, course: Course::Advancing };
        if movement.movers().any(|mover| self.members[mover as usize].moving) {
            return Err("it asked for a movement of an amoebot that is moving");
        }
        movement.movers().for_each(|mover| self.members[mover as usize].moving = true);
        self.movements.insert(id, movement);
        self.disturb();
        match giver {
            None => self.begin_expansion(id, movement),
            Some(_) => self.change(id, if duration == 0 { Moment::Whole } else { Moment::Start }),
        }
        Ok(())
    }

    /// The site, the giver and the taker of a movement, if it is legal.
    fn resolve(&self, id: AmoebotId, request: Move) -> Option<(Site, Option<AmoebotId>, Option<AmoebotId>)> {
        let span = |port| self.lattice.span(id, port);
        let (site, giver, taker) = match request {
            Move::Expand(port) => (span(port)?.1, None, Some(id)),
            Move::Contract(end) => (self.lattice.body(id).at(end)?.site, Some(id), None),
            Move::Pull(port) => (span(port)?.0, Some(id), Some(self.lattice.owner(span(port)?.1)?)),
            Move::Push(port) => (span(port)?.1, Some(self.lattice.owner(span(port)?.1)?), Some(id)),
        };
        let is_expanded = |id| self.lattice.body(id).tail.is_some();
        (giver.is_none_or(is_expanded) && !taker.is_some_and(is_expanded)).then_some((site, giver, taker))
    }

    fn begin_expansion(&mut self, id: AmoebotId, movement: Movement) {
        let site = movement.site;
        if !self.claims.contains_key(&site) && (self.lattice.owner(site).is_some() || self.vacated.contains_key(&site))
        {
            // The port showed no neighbour, so the expansion has met another movement.
            self.counts.collisions += 1;
            // Failing takes as long as moving, so that retrying is no busy loop.
            return self.set_course(id, Course::Blocked, movement.duration);
        }
        let claim = self.claims.entry(site).or_default();
        claim.contenders.push(id);
        if claim.contenders.len() == 1 && movement.duration == 0 {
            claim.winner = Some(id);
            return self.change(id, Moment::Whole);
        }
        let (is_open, contenders) = (claim.winner.is_none(), claim.contenders.clone());
        self.trace(|| Event::Move(Box::new(movement.event(Moment::Start))));
        if is_open && contenders.len() > 1 && self.contention == Contention::Backoff {
            for contender in contenders {
                if self.movements[&contender].course == Course::Advancing {
                    self.counts.collisions += 1;
                    let retraction = self.move_time.draw(&mut self.random);
                    self.set_course(contender, Course::Retracting, retraction);
                }
            }
        } else if is_open {
            self.set_course(id, Course::Advancing, movement.duration);
        }
    }

    fn set_course(&mut self, id: AmoebotId, course: Course, duration: Micros) {
        let due = self.now + duration;
        self.movements.entry(id).and_modify(|movement| (movement.course, movement.due) = (course, due));
        self.timers.push(Reverse((due, id)));
    }

    pub(super) fn movement_due(&mut self, id: AmoebotId, at: Micros) {
        let Some(movement) = self.movements.get_mut(&id).filter(|movement| movement.due == at) else { return };
        movement.due = Micros::MAX;
        let Movement { site, giver, course, .. } = *movement;
        match course {
            Course::Blocked => self.give_up(id, ToNode::Occupied),
            Course::Retracting => {
                self.claims.entry(site).and_modify(|claim| claim.contenders.retain(|contender| *contender != id));
                if self.claims[&site].contenders.is_empty() {
                    self.claims.remove(&site);
                }
                self.trace(|| Event::Retreat { amoebot: id, site });
                self.give_up(id, ToNode::Retracted);
            }
            Course::Advancing if giver.is_some() => self.change(id, Moment::End),
            Course::Advancing => {
                // The first to arrive brings the decision; the winner still takes its own time.
                let Some(claim) = self.claims.get_mut(&site) else { return };
                claim.winner = claim.winner.or_else(|| claim.contenders.choose(&mut self.random).copied());
                if claim.winner == Some(id) {
                    self.change(id, Moment::End);
                }
            }
        }
    }

    /// Goes on with the movement that `id` asked for, now that its change has been committed.
    pub(super) fn after_commit(&mut self, id: AmoebotId, moment: Moment) {
        let movement = self.movements[&id];
        if moment == Moment::Start {
            return self.set_course(id, Course::Advancing, movement.duration);
        }
        self.counts.moves += movement.movers().count() as u64;
        self.end_movement(id);
        for loser in self
            .claims
            .remove(&movement.site)
            .into_iter()
            .flat_map(|claim| claim.contenders)
            .filter(|contender| *contender != id)
        {
            self.counts.collisions += 1;
            self.trace(|| Event::Retreat { amoebot: loser, site: movement.site });
            self.give_up(loser, ToNode::Occupied);
        }
    }

    fn give_up(&mut self, id: AmoebotId, answer: ToNode) {
        self.end_movement(id);
        self.send(id, answer);
    }

    fn end_movement(&mut self, id: AmoebotId) {
        for mover in self.movements.remove(&id).into_iter().flat_map(Movement::movers) {
            self.members[mover as usize].moving = false;
        }
        self.disturb();
    }
}
