//! The concurrency control framework.

use amoebot::{Swarm, algorithm::*};

use crate::support::*;

fn framed(algorithm: &str) -> Swarm {
    Swarm::new().set("algorithm", algorithm).set("framework", true)
}

#[test]
fn real_swarms_under_the_framework_meet_their_goal_and_are_serializable() {
    for (algorithm, seed) in ["hexagon-paper", "erosion"].into_iter().cycle().zip(0..4) {
        let swarm = framed(algorithm)
            .amoebots(9)
            .seed(seed)
            .set("delay", "0..100us")
            .set("move-time", ["0", "1ms"][seed as usize / 2])
            .processes(AMOEBOT);
        let Traced { report, findings, .. } = Engine::Run.traced(&swarm);
        assert!(findings.serialized > Some(9));
        succeeds(Ok(report));
    }
}

#[test]
fn the_framework_makes_the_moves_of_the_sequential_algorithm_in_every_engine() {
    for engine in Engine::ALL {
        let report = engine.traced(&framed("hexagon-paper").set("layout", "line").amoebots(7)).report;
        assert_eq!(succeeds(Ok(report)).counts.moves, 60);
    }
}

#[test]
fn the_explorer_breaks_both_algorithms_but_not_under_the_framework_or_one_at_a_time() {
    for algorithm in ["hexagon-paper", "erosion"] {
        let bare = Swarm::new().set("algorithm", algorithm).seed(1);
        assert!(bare.explore(5000, None).unwrap().failure.is_some());
        for safe in [bare.clone().set("framework", true), bare.set("concurrency", "sequential")] {
            let failure = safe.explore(60, Some(3..=7)).unwrap().failure;
            assert!(failure.is_none(), "{}", failure.unwrap());
        }
    }
}

#[test]
fn an_action_reads_its_own_buffered_writes_which_outlive_its_expansion() {
    let log = Log::default();
    let seen = log.clone();
    let actions = Actions::ordered().action(
        "go",
        async |a| Ok(a.read_own((IS_FIRST, STEP)).await? == (true, 0)),
        async move |a| {
            let east = a.port(0).unwrap();
            a.write(east, MARK, 5).await?;
            a.write_own(STEP, 1).await?;
            log.note("read back", (a.read(east, MARK).await?, a.read_own(STEP).await?));
            a.expand(head(a, 1)).await
        },
    );
    let swarm =
        Swarm::new().algorithm(Algorithm::new("buffered", SCRIPT, actions).seed(IS_FIRST, true).goal_count(MARK, 5, 1));
    for engine in Engine::ALL {
        let traced = engine.traced(&swarm.clone().positions(aligned(&[(0, 0), (1, 0)])).set("framework", true));
        // Once in the run, and once in the checker's replay.
        assert_eq!(seen.take(), ["read back: (5, 1)"; 2]);
        let marked = traced.events("/memory").into_iter().find(|line| line["event"]["memory"]["value"] == 5).unwrap();
        assert!(traced.events("/move")[0]["clock"].as_u64() < marked["clock"].as_u64());
        succeeds(Ok(traced.report));
    }
}

/// Amoebots that move at random in every way, as far as the conventions allow.
#[test]
fn random_pushes_pulls_and_colliding_expansions_are_serializable() {
    let actions = Actions::ordered().action(
        "wander",
        async |a| Ok(a.read_own(STEP).await? < 4),
        async |a| {
            let (ports, step) = (a.ports().await?, a.read_own(STEP).await?);
            let port = ports.all().nth(a.random_below(6).await?).unwrap();
            a.write_own(STEP, step + 1).await?;
            match (ports.is_expanded(), ports.at(port).map(|contact| contact.other_end().is_some())) {
                (false, None) => a.expand(port).await,
                (false, Some(true)) => a.push(port).await,
                (false, Some(false)) => a.write(port, MARK, step.into()).await,
                (true, Some(false)) => a.pull(port).await,
                (true, _) => a.contract(End::Tail).await,
            }
        },
    );
    let algorithm = Algorithm::new("wander", SCRIPT, actions).allows_disconnection().goal_all(STEP, &[4]);
    // Across the hole of a ring, amoebots that share no lock can head for one site.
    let swarm =
        Swarm::new().algorithm(algorithm).set("framework", true).set("layout", "ring").set("move-time", "0..20ms");
    let exploration = swarm.seed(1).explore(150, Some(6..=14)).unwrap();
    assert!(exploration.failure.is_none(), "{}", exploration.failure.unwrap());
    assert!(exploration.coverage.unwrap().collisions > 0);
}

#[test]
fn an_action_that_breaks_the_phase_structure_is_refused() {
    // A script writes its step after whatever it did.
    let swarm = Swarm::new()
        .algorithm(script(1, always, async |a, _| a.expand(head(a, 1)).await))
        .amoebots(1)
        .set("framework", true);
    assert!(swarm.simulate().unwrap().error.unwrap().contains("phase structure"));
}
