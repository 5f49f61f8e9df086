//! The atomic engine: whole actions, one at a time, on shared memory. It is the sequential reference.

mod executor;
#[cfg(test)]
mod stationary;
mod steering;

use std::collections::BTreeSet;

use amoebot_node::host::Program;
use amoebot_protocol::{
    AmoebotId,
    event::{Event, Outcome},
    operation::Verdict,
    process::Error,
    random::{Generator, Stream},
    setup::{Fairness, OnLoss, Setup},
    trace::Engine,
};
use lattice_server::{
    recorder::{Recorder, Taps},
    report::{self, Counts, Ending, Report},
    server::victims,
};
use rand::Rng;

pub(crate) use self::executor::{Deed, Draws, Executor, Turn};
use self::steering::Steering;
use crate::{engine::Monitor, sim::HOP, world::World};

const MONITOR_PERIOD: u64 = 1 << 14;

/// The amoebots that may be enabled. All others are known not to be.
struct Candidates {
    /// The unfair adversary's victims are in the second pool, which waits for the first to be empty.
    pools: [Vec<AmoebotId>; 2],
    /// Under strong fairness instead, by the turn of their last action.
    by_last_action: Option<BTreeSet<(u64, AmoebotId)>>,
    standings: Vec<Standing>,
    random: Generator,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    is_listed: bool,
    is_victim: bool,
    last_action: u64,
}

impl Candidates {
    fn new(setup: &Setup) -> Self {
        let mut random = Stream::Adversary.of(setup.seed);
        let mut standings = vec![Standing::default(); setup.placements.len()];
        victims(setup, &mut random).into_iter().for_each(|victim| standings[victim].is_victim = true);
        Self {
            pools: Default::default(),
            by_last_action: (setup.fairness == Fairness::Strong).then(BTreeSet::new),
            standings,
            random,
        }
    }

    fn add(&mut self, id: AmoebotId) {
        let standing = &mut self.standings[id as usize];
        if !std::mem::replace(&mut standing.is_listed, true) {
            match &mut self.by_last_action {
                Some(queue) => drop(queue.insert((standing.last_action, id))),
                None => self.pools[usize::from(standing.is_victim)].push(id),
            }
        }
    }

    fn is_empty(&self) -> bool {
        self.pools.iter().all(Vec::is_empty) && self.by_last_action.as_ref().is_none_or(BTreeSet::is_empty)
    }

    fn take(&mut self) -> Option<AmoebotId> {
        let id = match &mut self.by_last_action {
            Some(queue) => queue.pop_first()?.1,
            None => {
                let pool = self.pools.iter_mut().find(|pool| !pool.is_empty())?;
                pool.swap_remove(self.random.random_range(0..pool.len()))
            }
        };
        self.standings[id as usize].is_listed = false;
        Some(id)
    }
}

pub(crate) fn run(setup: &Setup, program: &Program, taps: Taps<'_>, monitor: Monitor<'_>) -> Result<Report, Error> {
    let mut recorder = Recorder::new(taps, Engine::Atomic, setup, &program.declaration)?;
    let executor = Executor::new(World::new(setup, &program.declaration), Some(program.clone()));
    executor.set_draws(Draws::Random(Box::new(Stream::Algorithm(0).of(setup.seed))));
    let mut candidates = Candidates::new(setup);
    executor.world().ids().for_each(|id| candidates.add(id));
    recorder.record(0, None, Event::Start(Vec::new()));

    let mut counts = Counts::default();
    let mut turns = 0;
    let mut crashes = setup.crashes.clone();
    crashes.sort_by_key(|crash| std::cmp::Reverse(crash.at));
    let mut steering = Steering::new(recorder.take_remote(), setup);
    let ending = loop {
        if let Some(crash) = crashes.pop_if(|crash| crash.at.0 <= turns * HOP) {
            if setup.on_loss == OnLoss::Abort {
                break Ending::broken(crash.abort_message());
            }
            recorder.record(turns * HOP, None, Event::Crash(crash.amoebot));
            let near = executor.world_mut().crash(crash.amoebot);
            near.into_iter().for_each(|near| candidates.add(near));
            continue;
        }
        let mut chosen = None;
        if let Some(steering) = steering.as_mut().filter(|_| !candidates.is_empty()) {
            match steering.await_turn(counts.actions, || monitor(counts.moves)) {
                Ok(choice) => chosen = choice.filter(|id| executor.world().ids().contains(id)),
                Err(ending) => break ending,
            }
        }
        let Some(id) = chosen.or_else(|| candidates.take()) else { break Ending::of(Outcome::Terminated) };
        if executor.world()[id].crashed {
            continue;
        }
        turns += 1;
        if setup.timeout.is_some_and(|timeout| turns * HOP > timeout.0) {
            break Ending::of(Outcome::Timeout);
        }
        if turns % MONITOR_PERIOD == 0
            && let Some(ending) = recorder.failure().or_else(|| monitor(counts.moves))
        {
            break ending;
        }
        if setup.max_actions == Some(counts.actions) {
            if executor.is_enabled(id) {
                break Ending::of(Outcome::Limit);
            }
            continue;
        }
        let lot = if program.choices > 1 { candidates.random.random_range(0..program.choices) } else { 0 };
        let (verdict, mut deed) =
            executor.activate(Turn { id, lot, hidden: Default::default(), traced: recorder.is_on() });
        deed.events.drain(..).for_each(|(by, event)| recorder.record(turns * HOP, by, event));
        counts.moves +=
            deed.shifts.iter().map(|(_, giver, taker)| giver.iter().chain(taker).count() as u64).sum::<u64>();
        counts.actions += u64::from(deed.label.is_some());
        match verdict {
            Verdict::Disabled => continue,
            Verdict::Fault(cause) => break Ending::fault(format!("amoebot {id}: {cause}")),
            Verdict::Failed(_) => counts.failed_actions += 1,
            Verdict::Done => {}
        }
        candidates.standings[id as usize].last_action = turns;
        candidates.add(id);
        executor.world().near(deed.changed.iter().copied()).into_iter().for_each(|near| candidates.add(near));
    };
    let remains = executor.world().remains();
    let ending = recorder.finish(turns * HOP, ending, &remains);
    Ok(report::compile(setup, Some(&program.declaration), ending, counts, remains))
}
