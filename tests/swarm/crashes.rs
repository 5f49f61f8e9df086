//! Crashes that a scenario schedules.

use amoebot::{Outcome, Site, Swarm, algorithm::*};

use crate::support::*;

/// A run that terminates first has no crash, so amoebot 0 takes its time.
const KEEP_ALIVE: &str = "\n[[delay-rule]]\nfrom = 0\nkind = 'activation'\ndelay = '1s'";

fn crash(amoebot: u32, at: &str) -> String {
    format!("on-loss = 'freeze'\n[[crash]]\namoebot = {amoebot}\nat = '{at}'")
}

#[test]
fn by_default_a_crash_ends_the_run_and_names_the_amoebot() {
    let folder = Folder::new();
    folder.write("crash.toml", "[[crash]]\namoebot = 4\nat = '1ms'");
    for command in ["run", "sim", "sim --atomic"] {
        folder.run(&format!("{command} crash.toml --layout line --trace trace.jsonl")).exits(3).says("lost amoebot 4");
        folder.run("check trace.jsonl").exits(0);
    }
}

#[test]
fn a_frozen_amoebot_keeps_its_site_fails_every_operation_and_loses_its_locks() {
    let log = Log::default();
    let seen = log.clone();
    // Amoebot 1 locks both and keeps the locks. Amoebot 0 waits until it no longer answers.
    let ready = async |a: &mut View, cue| Ok(cue == Cue::Other(0) || a.try_read(head(a, 0), MARK).await?.is_none());
    let algorithm = script(1, ready, async move |a, cue| {
        let east = head(a, 0);
        if cue == Cue::Other(0) {
            return a.lock().await.map(drop);
        }
        log.note(
            "after",
            (
                a.connected(east).await,
                a.write(east, MARK, 1).await,
                a.push(east).await,
                a.expand(east).await,
                a.lock().await.is_ok(),
            ),
        );
        Ok(())
    });
    for engine in Engine::MESSAGE_PASSING {
        let report = engine
            .traced(
                &Swarm::new()
                    .algorithm(algorithm.clone())
                    .positions(aligned(&[(0, 0), (1, 0)]))
                    .scenario(&(crash(1, "500ms") + KEEP_ALIVE)),
            )
            .report;
        assert_eq!(
            seen.take(),
            ["after: (Ok(true), Err(Failed(Disconnect)), Err(Failed(Disconnect)), Err(Failed(Occupied)), true)"],
            "{engine:?}"
        );
        assert_eq!(
            (report.outcome, report.amoebots[1].crashed, report.amoebots[1].head),
            (Outcome::Terminated, true, Site(1, 0))
        );
    }
}

#[test]
fn a_movement_that_the_crash_interrupts_is_settled() {
    let algorithm =
        script(1, async |_: &mut View, cue| Ok(cue == Cue::First(0)), async |a, _| a.expand(head(a, 1)).await);
    let swarm = Swarm::new()
        .algorithm(algorithm)
        .positions(aligned(&[(0, 0), (1, 0)]))
        .set("move-time", "1s")
        .scenario(&crash(0, "500ms"));
    for engine in Engine::MESSAGE_PASSING {
        let mover = engine.traced(&swarm).report.amoebots.remove(0);
        assert_eq!((mover.crashed, mover.head, mover.tail), (true, Site(0, 1), Some(Site(0, 0))));
    }
}

#[test]
fn a_crash_at_any_moment_under_any_adversary_hangs_nobody_and_keeps_the_rules() {
    let adversaries = [
        ("asynchronous", "weak"),
        ("asynchronous", "unfair"),
        ("synchronous", "strong"),
        ("isolated:1", "weak"),
        ("sequential", "weak"),
    ];
    let mut crashed = 0;
    for (seed, (concurrency, fairness)) in (0..40).zip(adversaries.into_iter().cycle()) {
        let swarm = Swarm::new()
            .algorithm(crate::locks::wanderers())
            .seed(seed)
            .set("concurrency", concurrency)
            .set("fairness", fairness);
        let swarm = swarm.scenario(&crash(seed as u32 % 3, &format!("{}us", seed * seed * 60)));
        let failure = swarm.explore(25, Some(3..=7)).unwrap().failure;
        assert!(failure.is_none(), "{concurrency} {fairness}: {}", failure.unwrap());
        for engine in [Engine::Run, Engine::Atomic] {
            let report = succeeds(Ok(engine.traced(&swarm.clone().amoebots(7).set("move-time", "0..2ms")).report));
            crashed += report.amoebots.iter().filter(|amoebot| amoebot.crashed).count();
        }
    }
    assert!(crashed > 10);
}
