//! Draws a trial from a seed: the layout, the orientations and the adversary itself.
//!
//! Uniform delays rarely hold one amoebot still while another does several things, which is what
//! most races need. So each trial also draws how its delays are distributed.

use std::ops::RangeInclusive;

use amoebot_node::library::Library;
use amoebot_protocol::{
    AmoebotId, Micros,
    declaration::Assumptions,
    delay::{Delay, Span},
    peer::Kind,
    process::Error,
    random::{Generator, Stream},
    setup::{OnLoss, Recipe, Setup, Site},
    space::Space,
    timing::{DelayRule, Stage},
    trace::Engine,
};
use lattice_server::{
    geometry,
    layout::{self, Position},
    scenario::Scenario,
    shape::Shape,
};
use rand::{
    Rng,
    seq::{IndexedRandom, SliceRandom},
};

use super::{USUAL_SIZES, trial::Trial};
use crate::{engine::Job, sim};

/// Longer than many actions, so that a stalled amoebot misses a lot.
pub(super) const LONG_STALL: Micros = 20_000;

/// Where a run of an algorithm that never terminates is stopped, unless the scenario says.
const ENDLESS_ACTIONS: u64 = 200;
/// Groups of kinds, each with the odds that a trial makes it often late. The best odds go to those
/// that carry out a decision, since what the guard saw then has time to go stale.
const LATE_KINDS: [(&[Kind], f64); 6] = [
    (&[Kind::WriteRequest], 0.4),
    (&[Kind::PullRequest, Kind::PushRequest], 0.4),
    (&[Kind::PullAck, Kind::PushAck], 0.4),
    (&[Kind::Update], 0.2),
    (&[Kind::Activation, Kind::Wake], 0.2),
    (&[Kind::ReadAck, Kind::Lock], 0.05),
];

/// The trials that a scenario allows. What it sets stays fixed, and the rest varies.
pub(super) struct Trials {
    scenario: Scenario,
    recipe: Recipe,
    space: Space,
    assumptions: Assumptions,
    seed: u64,
    sizes: RangeInclusive<usize>,
}

impl Trials {
    pub(super) fn new(
        scenario: &Scenario,
        sizes: Option<RangeInclusive<usize>>,
        library: &Library,
    ) -> Result<Self, Error> {
        let mut scenario = scenario.clone();
        if scenario.has_fixed_layout() && sizes.is_some() {
            return Err(Error::bad_input("--sizes", "the layout file fixes the size"));
        }
        let space = scenario.fix_space()?;
        let room = space.graph().map_or(usize::MAX, |graph| graph.nodes().len());
        let usual = room.min(*USUAL_SIZES.start())..=room.min(*USUAL_SIZES.end());
        let sizes = sizes.or(scenario.amoebots.map(|size| size..=size)).unwrap_or(usual);
        let mut job = None;
        for size in [*sizes.start(), *sizes.end()] {
            scenario.amoebots = if scenario.has_fixed_layout() { scenario.amoebots } else { Some(size) };
            job = Some(Job::new(Engine::Sim, &scenario, library)?);
        }
        let job = job.expect("both ends were vetted");
        if job.plan.setup.on_loss == OnLoss::Abort && !job.plan.setup.crashes.is_empty() {
            return Err(scenario.refuse("crash.0", "every run would end at this crash; set on-loss = \"freeze\""));
        }
        if job.program.outside.is_endless {
            scenario.max_actions.get_or_insert(ENDLESS_ACTIONS);
        }
        let Setup { recipe, seed, .. } = job.plan.setup;
        Ok(Self { scenario, recipe, space, assumptions: job.program.declaration.assumptions.clone(), seed, sizes })
    }

    pub(super) fn recipe(&self) -> Recipe {
        self.recipe.clone()
    }

    pub(super) fn seed(&self) -> u64 {
        self.seed
    }

    /// Whether trials may have any layout at all.
    pub(super) fn has_free_layout(&self) -> bool {
        self.scenario.layout.is_none() && self.scenario.positions.is_none()
    }

    pub(super) fn trial(&self, index: u64) -> Result<Trial, Error> {
        let mut random = Stream::Search.of(self.seed);
        // Each trial has a stretch of the stream to itself.
        random.set_word_pos(u128::from(index) << 32);
        let size = random.random_range(self.sizes.clone());
        self.trial_of_size(size, &mut random)
    }

    pub(super) fn trial_of_size(&self, size: usize, random: &mut Generator) -> Result<Trial, Error> {
        let mut scenario = self.scenario.clone();
        scenario.seed = Some(random.random_range(0..1 << 53));
        if !scenario.has_fixed_layout() {
            scenario.amoebots = Some(size);
        }
        if self.has_free_layout() {
            let positions = self.layout(size, random);
            (scenario.amoebots, scenario.positions) = (Some(positions.len()), Some(positions));
        }
        let setup = scenario.plan(&self.recipe.algorithm)?.setup;
        let mut trial = Trial { setup, options: sim::Options::default() };
        self.draw_adversary(&mut trial, random);
        Ok(trial)
    }

    fn layout(&self, size: usize, random: &mut Generator) -> Vec<Position> {
        use layout::Generator::{Blob, Hexagon, Line, Ring};
        if !self.space.is_triangular() {
            let start =
                Site(self.space.graph().map_or(0, |graph| random.random_range(0..graph.nodes().len())) as i32, 0);
            // The search ends, since a single amoebot has no hole.
            let is_fit = |sites: &Vec<Site>| {
                !self.assumptions.hole_free || Shape::of(&self.space, &sites.iter().copied().collect()).holes() == 0
            };
            let sites = (1..=size)
                .rev()
                .map(|size| layout::grow(&self.space, start, size, random))
                .find(is_fit)
                .unwrap_or_default();
            return sites.iter().map(|site| Position::at(site.0, site.1)).collect();
        }
        let generator = match random.random_range(0..10) {
            0 => Some(Line),
            1 if self.assumptions.hole_free => Some(Hexagon),
            1 => Some(Ring),
            roll if roll < 5 || self.assumptions.hole_free => Some(Blob),
            _ => None,
        };
        let mut sites = match generator {
            Some(generator) => generator.sites(size, random.random()),
            None => straggle(size, random),
        };
        // The first is the seed.
        sites.swap(0, random.random_range(0..size));
        sites.iter().map(|site| Position::at(site.0 - sites[0].0, site.1 - sites[0].1)).collect()
    }

    /// Adds delays to those that the trial has.
    pub(super) fn draw_adversary(&self, trial: &mut Trial, random: &mut Generator) {
        let Trial { setup, options } = trial;
        let size = setup.placements.len();
        let usual = |random: &mut Generator| match random.random_range(0..5) {
            0 => Delay::default(),
            1 => Delay::Fixed(Span(random.random_range(1..500))),
            2 => Delay::Uniform(Span(0), Span(random.random_range(50..2000))),
            3 => Delay::Exponential(Span(random.random_range(50..1000))),
            _ => Delay::Pareto(Span(random.random_range(10..200))),
        };
        setup.timing.delay = self.scenario.delay.unwrap_or_else(|| usual(random));
        setup.move_time =
            self.scenario.move_time.unwrap_or_else(|| if random.random() { usual(random) } else { Delay::default() });
        options.server_delay = if random.random_ratio(1, 4) { usual(random) } else { Delay::default() };
        let overhead = |is_on, factor| if is_on { factor } else { 1 };
        let wrappers = overhead(setup.recipe.framework, 10) * overhead(setup.recipe.has_energy(), 10 * size as u64);
        let actions = (20_000 + 200 * (size as u64).pow(2)) * wrappers;
        options.budget = setup.max_actions.is_none().then_some(actions);

        let rules = &mut setup.timing.rules;
        rules.extend(long_stalls(random));
        let mut ids: Vec<AmoebotId> = (0..size as AmoebotId).collect();
        match random.random_range(0..3) {
            0 => {
                ids.shuffle(random);
                let slow = ids[..random.random_range(1..=size.div_ceil(3))].to_vec();
                rules.push(DelayRule::slow(slow, Delay::Exponential(Span(random.random_range(200..3000)))));
            }
            1 => {
                // Priorities: each rank is three times slower than the last, and the ranks change twice.
                let mut after = Span(0);
                for epoch in 0..3 {
                    ids.shuffle(random);
                    let until =
                        (epoch < 2).then(|| Span(after.0 + random.random_range(1..=size as Micros * LONG_STALL)));
                    for (rank, peers) in ids.chunks(size.div_ceil(5)).enumerate() {
                        let delay = Delay::Fixed(Span(30 * 3u64.pow(rank as u32)));
                        rules.push(DelayRule { after, until, ..DelayRule::slow(peers.to_vec(), delay) });
                    }
                    after = until.unwrap_or(after);
                }
            }
            _ => {}
        }
    }
}

/// Rules that hold up a few messages and steps for long. Many would only slow everything alike.
pub(super) fn long_stalls(random: &mut Generator) -> Vec<DelayRule> {
    let stage = *[Stage::Both, Stage::Buffer, Stage::Travel].choose(random).expect("the list is not empty");
    let stalls = DelayRule { stage, ..DelayRule::new(Delay::Uniform(Span(0), Span(LONG_STALL))) };
    let mut rules = Vec::new();
    for (kinds, odds) in LATE_KINDS {
        if random.random_bool(odds) {
            rules.push(DelayRule { kinds: kinds.to_vec(), chance: random.random_range(0.1..1.0), ..stalls.clone() });
        }
    }
    if random.random_ratio(3, 4) {
        let chance = *[0.002, 0.005, 0.01, 0.02].choose(random).expect("the list is not empty");
        // Steps that others can see are few, so they get a better chance.
        rules.push(DelayRule { kinds: vec![Kind::Activation, Kind::Update], chance: 4.0 * chance, ..stalls.clone() });
        rules.push(DelayRule { chance, ..stalls });
    }
    rules
}

/// A connected shape that grows mostly at its newest sites, so it has thin arms and may have holes.
fn straggle(size: usize, random: &mut Generator) -> Vec<Site> {
    let mut sites = vec![Site(0, 0)];
    let mut taken = rustc_hash::FxHashSet::from_iter([Site(0, 0)]);
    while sites.len() < size {
        let from =
            if random.random_ratio(2, 3) { sites[sites.len() - 1] } else { sites[random.random_range(0..sites.len())] };
        sites.extend(Some(geometry::step(from, random.random_range(0..6))).filter(|site| taken.insert(*site)));
    }
    sites
}
