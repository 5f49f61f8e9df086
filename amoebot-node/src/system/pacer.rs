//! Draws the delays that the adversary gives one amoebot.

use amoebot_protocol::{
    AmoebotId, Micros,
    delay::Delay,
    event::Event,
    peer::Kind,
    random::{Generator, Stream},
    timing::{Stage, Stall, Timing},
};
use rand::Rng;
use smallvec::SmallVec;

use super::Core;

const KINDS: usize = Kind::ALL.len();

pub(super) struct Pacer {
    timing: Timing,
    random: Generator,
    /// For each kind, the rules that could apply to it.
    rules: [SmallVec<[u32; 4]>; KINDS],
    /// How often each kind has come up.
    counts: [u32; KINDS],
    spares_operations: bool,
}

impl Pacer {
    /// `None` if the amoebot is never delayed.
    pub(super) fn new(id: AmoebotId, seed: u64, mut timing: Timing) -> Option<Box<Self>> {
        timing.stalls.sort_by_key(|stall| (stall.kind, stall.nth));
        let covering = |kind: Kind| {
            timing.rules.iter().zip(0..).filter(move |(rule, _)| rule.covers(kind)).map(|(_, index)| index).collect()
        };
        let rules: [SmallVec<_>; KINDS] = std::array::from_fn(|kind| covering(Kind::ALL[kind]));
        let spares_operations = rules[Kind::Operation as usize].is_empty()
            && timing.stalls.iter().all(|stall| stall.kind != Kind::Operation);
        (!timing.is_zero()).then(|| {
            Box::new(Self {
                timing,
                rules,
                random: Stream::Delays(id).of(seed),
                counts: Default::default(),
                spares_operations,
            })
        })
    }

    /// Whether this is one of the many operations that nothing can delay.
    #[inline(always)]
    fn waves_through(&self, kind: Kind) -> bool {
        kind == Kind::Operation && self.spares_operations
    }

    fn draw(&mut self, amoebot: AmoebotId, kind: Kind, to: Option<AmoebotId>, now: Micros) -> Stall {
        let nth = self.counts[kind as usize];
        self.counts[kind as usize] = nth.wrapping_add(1);
        if let Ok(index) = self.timing.stalls.binary_search_by_key(&(kind, nth), |stall| (stall.kind, stall.nth)) {
            return self.timing.stalls[index];
        }
        let random = &mut self.random;
        let mut rule = None;
        for index in &self.rules[kind as usize] {
            let tried = &self.timing.rules[*index as usize];
            if tried.matches(to, now) && (tried.chance >= 1.0 || random.random::<f64>() < tried.chance) {
                rule = Some(tried);
                break;
            }
        }
        let (total, stage) = match rule {
            Some(rule) => (rule.delay.draw(random), rule.stage),
            None if kind == Kind::Operation => (0, Stage::Both),
            None => (self.timing.delay.draw(random), Stage::Both),
        };
        let wait = match stage {
            _ if total == 0 || !kind.is_message() => total,
            Stage::Both => random.random_range(0..=total),
            Stage::Buffer => total,
            Stage::Travel => 0,
        };
        Stall { amoebot, kind, nth, wait, travel: total - wait }
    }
}

impl Core {
    /// Waits that have been drawn stay as they are.
    pub(super) fn set_delay(&mut self, delay: Delay) {
        match &mut self.pacer {
            Some(pacer) => pacer.timing.delay = delay,
            None => self.pacer = Pacer::new(self.id, self.seed, Timing { delay, ..Timing::default() }),
        }
    }

    /// How long the next thing of this kind waits, and then travels.
    #[inline(always)]
    pub(super) fn delay(&mut self, kind: Kind, to: Option<AmoebotId>) -> (Micros, Micros) {
        if self.pacer.as_ref().is_none_or(|pacer| pacer.waves_through(kind)) {
            return (0, 0);
        }
        self.draw_delay(kind, to)
    }

    #[inline(never)]
    fn draw_delay(&mut self, kind: Kind, to: Option<AmoebotId>) -> (Micros, Micros) {
        let Some(pacer) = &mut self.pacer else { return (0, 0) };
        let stall = pacer.draw(self.id, kind, to, self.now);
        if stall.wait > 0 || stall.travel > 0 {
            self.trace(|| Event::Stall(stall));
        }
        (stall.wait, stall.travel)
    }
}
