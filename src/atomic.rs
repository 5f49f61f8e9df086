//! The atomic engine: whole actions, one at a time, on shared memory. It is the sequential reference.

mod candidates;
mod executor;
mod stage;
#[cfg(test)]
mod stationary;
mod steering;

use amoebot_node::host::Program;
use amoebot_protocol::{
    event::{Event, Outcome},
    operation::Verdict,
    process::Error,
    random::Stream,
    setup::{OnLoss, Setup},
    trace::Engine,
};
use lattice_server::{
    recorder::{Recorder, Taps},
    report::{self, Counts, Ending, Report},
};

pub(crate) use self::executor::{Deed, Draws, Executor, Turn};
use self::{candidates::Candidates, steering::Steering};
use crate::{engine::Monitor, sim::HOP, world::World};

const MONITOR_PERIOD: u64 = 1 << 14;

pub(crate) fn run(setup: &Setup, program: &Program, taps: Taps<'_>, monitor: Monitor<'_>) -> Result<Report, Error> {
    let mut recorder = Recorder::new(taps, Engine::Atomic, setup, &program.declaration)?;
    let executor = Executor::new(World::new(setup, &program.declaration), Some(program.clone()));
    executor.set_draws(Draws::Random(Box::new(Stream::Algorithm(0).of(setup.seed))));
    let mut candidates = Candidates::new(setup);
    executor.world().ids().for_each(|id| candidates.add(id));
    recorder.record(0, None, Event::Start(Vec::new()));

    let mut counts = Counts::default();
    let mut turns = 0;
    let is_traced = recorder.is_on();
    let mut crashes = setup.crashes_from_last();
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
        let lot = candidates.draw_lot(program.choices);
        let verdict = executor.give_turn(id, lot, is_traced);
        let (mut deed, world) = executor.aftermath();
        if !deed.events.is_empty() {
            deed.events.drain(..).for_each(|(by, event)| recorder.record(turns * HOP, by, event));
        }
        counts.moves += deed.moves;
        counts.actions += u64::from(deed.label.is_some());
        match verdict {
            Verdict::Disabled => {
                candidates.found_disabled(id, &deed);
                continue;
            }
            Verdict::Fault(cause) => break Ending::fault(format!("amoebot {id}: {cause}")),
            Verdict::Failed(_) => counts.failed_actions += 1,
            Verdict::Done => {}
        }
        candidates.acted(id, turns, &deed, &world);
    };
    let remains = executor.world().remains();
    let ending = recorder.finish(turns * HOP, ending, &remains);
    Ok(report::compile(setup, Some(&program.declaration), ending, counts, remains))
}
