//! A configuration seen from above, for an algorithm's own goals and measures. No action sees one.
#![warn(missing_docs)]

use std::{collections::HashMap, sync::Arc};

use amoebot_protocol::{
    setup::Site,
    value::{FIRST_DECLARED, Value},
};
use smallvec::SmallVec;

use crate::algorithm::{Direction, Storable, Var};

pub(crate) type Judge = Arc<dyn Fn(&Configuration) -> Result<(), String> + Send + Sync>;
pub(crate) type Gauge = Arc<dyn Fn(&Configuration) -> f64 + Send + Sync>;

/// What an engine knows of one amoebot.
pub struct Sighting {
    /// The site of its head.
    pub head: Site,
    /// The site of its tail.
    pub tail: Option<Site>,
    /// Whether it is the seed.
    pub is_seed: bool,
    /// Whether it has crashed.
    pub has_crashed: bool,
    /// The declared variables.
    pub memory: Vec<Value>,
    /// The sites next to its head, by its own directions.
    pub ahead: SmallVec<[Site; 6]>,
    /// The sites next to its tail.
    pub behind: SmallVec<[Site; 6]>,
}

/// The configuration of these amoebots.
pub fn assemble(sightings: Vec<Sighting>) -> Configuration {
    let sites = sightings
        .iter()
        .enumerate()
        .flat_map(|(id, seen)| seen.tail.into_iter().chain([seen.head]).map(move |site| (site, id)));
    Configuration { owners: sites.collect(), sightings }
}

/// The whole swarm at one instant, as [goals](crate::algorithm::Algorithm::goal) and
/// [measures](crate::algorithm::Algorithm::measure) see it.
pub struct Configuration {
    sightings: Vec<Sighting>,
    owners: HashMap<Site, usize>,
}

/// One amoebot of a [`Configuration`].
#[derive(Clone, Copy)]
pub struct Member<'a> {
    configuration: &'a Configuration,
    id: usize,
}

impl Configuration {
    /// All amoebots, in the order of the layout.
    pub fn amoebots(&self) -> impl ExactSizeIterator<Item = Member<'_>> {
        (0..self.sightings.len()).map(|id| Member { configuration: self, id })
    }

    /// The layout's seed, or its first amoebot if it names none.
    pub fn seed(&self) -> Member<'_> {
        Member { configuration: self, id: self.sightings.iter().position(|seen| seen.is_seed).unwrap_or(0) }
    }

    /// The amoebot on a site.
    pub fn at(&self, site: Site) -> Option<Member<'_>> {
        self.owners.get(&site).map(|id| Member { configuration: self, id: *id })
    }
}

impl<'a> Member<'a> {
    fn seen(self) -> &'a Sighting {
        &self.configuration.sightings[self.id]
    }

    /// Its row in the layout, from 0.
    pub fn id(self) -> usize {
        self.id
    }

    /// The site of its head.
    pub fn head(self) -> Site {
        self.seen().head
    }

    /// The site of its tail, if it is expanded.
    pub fn tail(self) -> Option<Site> {
        self.seen().tail
    }

    /// Whether it has crashed. Its memory is then the last that is known, or the initial one.
    pub fn has_crashed(self) -> bool {
        self.seen().has_crashed
    }

    /// The value of a variable. Panics unless the algorithm's memory declares it.
    pub fn get<T: Storable>(self, variable: Var<T>) -> T {
        let value =
            variable.index().checked_sub(FIRST_DECLARED).and_then(|index| self.seen().memory.get(usize::from(index)));
        value.and_then(T::from_value).expect("the variable is not one of this algorithm's memory")
    }

    /// The site next to its head, in a direction of its own.
    pub fn site_toward(self, direction: Direction) -> Option<Site> {
        self.seen().ahead.get(direction.number()).copied()
    }

    /// The other amoebot that a direction of its own points at.
    pub fn toward(self, direction: Direction) -> Option<Self> {
        self.configuration.at(self.site_toward(direction)?).filter(|other| other.id != self.id)
    }

    /// The amoebots that it touches, each once.
    pub fn neighbours(self) -> impl Iterator<Item = Self> {
        let touched =
            self.seen().ahead.iter().chain(&self.seen().behind).filter_map(|site| self.configuration.at(*site));
        let mut neighbours: Vec<_> = touched.filter(|other| other.id != self.id).collect();
        neighbours.sort_unstable_by_key(|other| other.id);
        neighbours.dedup_by_key(|other| other.id);
        neighbours.into_iter()
    }
}
