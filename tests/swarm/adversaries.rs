//! The adversaries of Table 1. The checker holds each trace to its bound; these tests show that it is used.

use amoebot::{Swarm, algorithm::*};

use crate::support::*;

const CONCURRENCY: [&str; 4] = ["asynchronous", "synchronous", "isolated:1", "sequential"];
const FAIRNESS: [&str; 3] = ["weak", "strong", "unfair"];

#[test]
fn hexagon_meets_its_goal_under_every_adversary_and_orientation_in_both_engines() {
    let mut seeds = 0..;
    for (concurrency, fairness) in
        CONCURRENCY.into_iter().flat_map(|concurrency| FAIRNESS.map(|fairness| (concurrency, fairness)))
    {
        for orientation in ["assorted", "common-chirality", "common-direction", "common"] {
            let swarm = Swarm::new().amoebots(8).seed(seeds.next().unwrap()).set("orientation", orientation);
            // Counting rounds puts the checker on the run.
            let swarm = swarm.set("concurrency", concurrency).set("fairness", fairness).set("rounds", true);
            succeeds(swarm.clone().processes(AMOEBOT).run());
            succeeds(swarm.set("delay", "exp:1ms").set("move-time", "0..1ms").simulate());
        }
    }
}

/// Every amoebot of a line is enabled until it has written to its neighbours so many times.
fn busy_line(steps: u8) -> Swarm {
    let algorithm = script(steps, always, async |a, _| {
        for contact in a.ports().await?.neighbours() {
            a.write(contact.port(), MARK, 1).await?;
        }
        Ok(())
    });
    Swarm::new().algorithm(algorithm.stationary()).set("layout", "line").amoebots(8).seed(2).set("delay", "0..200us")
}

#[test]
fn activations_overlap_wherever_that_is_allowed() {
    for (engine, fairness) in
        Engine::MESSAGE_PASSING.into_iter().flat_map(|engine| FAIRNESS.map(|fairness| (engine, fairness)))
    {
        let most_active = |concurrency| {
            engine
                .traced(&busy_line(10).set("concurrency", concurrency).set("fairness", fairness))
                .findings
                .coverage
                .most_active
        };
        assert_eq!(most_active("sequential"), 1);
        // No more than these fit on a line of eight.
        assert!((2..=4).contains(&most_active("isolated:1")), "{engine:?} {fairness}");
        assert!((2..=3).contains(&most_active("isolated:2")), "{engine:?} {fairness}");
        assert!(most_active("synchronous") >= 2 && most_active("asynchronous") >= 2, "{engine:?} {fairness}");
    }
}

/// The amoebots in the order of their actions.
fn actors(traced: &Traced) -> Vec<u64> {
    traced.events("/act").iter().map(|line| line["by"].as_u64().unwrap()).collect()
}

#[test]
fn the_unfair_adversary_starves_its_victims_until_nobody_else_can_act() {
    for (engine, concurrency) in
        Engine::ALL.into_iter().flat_map(|engine| CONCURRENCY.map(|concurrency| (engine, concurrency)))
    {
        let traced = engine.traced(&busy_line(10).set("concurrency", concurrency).set("fairness", "unfair"));
        let actors = actors(&traced);
        let (others, victims) = actors.split_at(60);
        assert!(
            victims.len() == 20 && victims.iter().all(|victim| !others.contains(victim)),
            "{engine:?} {concurrency}: {actors:?}"
        );
        assert!(traced.findings.longest_wait >= Some(60));
    }
}

#[test]
fn the_fair_adversaries_let_nobody_wait_for_long() {
    for concurrency in &CONCURRENCY[1..] {
        let longest_wait = |fairness| {
            Engine::Sim
                .traced(&busy_line(100).set("concurrency", concurrency).set("fairness", fairness))
                .findings
                .longest_wait
                .unwrap()
        };
        assert!(longest_wait("weak") <= 40 && longest_wait("strong") <= 16, "{concurrency}");
    }
}

#[test]
fn strong_fairness_catches_an_amoebot_that_is_enabled_only_now_and_then() {
    // Amoebot 1 is enabled only while the mark of amoebot 0 is odd, and its wake-ups come far too late.
    let ready = async |a: &mut View, cue| Ok(matches!(cue, Cue::First(_)) || a.read(head(a, 3), MARK).await? % 2 == 1);
    let algorithm = script(20, ready, async |a, cue| match cue {
        Cue::First(step) => a.write_own(MARK, i64::from(step) + 1).await,
        Cue::Other(_) => Ok(()),
    });
    let swarm = Swarm::new().algorithm(algorithm).positions(aligned(&[(0, 0), (1, 0)])).seed(1);
    let swarm =
        swarm.scenario("concurrency = 'sequential'\n[[delay-rule]]\nfrom = 1\nkind = 'activation'\ndelay = '1s'");
    let turns = |fairness| {
        actors(&Engine::Sim.traced(&swarm.clone().set("fairness", fairness)))
            .into_iter()
            .filter(|actor| *actor == 1)
            .count()
    };
    assert!(turns("weak") <= 1);
    assert_eq!(turns("strong"), 10);
}

#[test]
fn a_synchronous_step_evaluates_all_guards_before_any_action() {
    // Each of the two marks itself only while the other is unmarked.
    let ready =
        async |a: &mut View, cue| Ok(a.read(head(a, if cue == Cue::First(0) { 0 } else { 3 }), MARK).await? == 0);
    let swarm = Swarm::new()
        .algorithm(script(1, ready, async |a, _| a.write_own(MARK, 1).await))
        .positions(aligned(&[(0, 0), (1, 0)]));
    for engine in Engine::MESSAGE_PASSING {
        let actions = |concurrency| {
            engine
                .traced(&swarm.clone().set("fairness", "strong").set("concurrency", concurrency).set("delay", "0..2ms"))
                .report
                .counts
                .actions
        };
        assert_eq!(["synchronous", "isolated:1", "sequential"].map(actions), [2, 1, 1]);
    }
}
