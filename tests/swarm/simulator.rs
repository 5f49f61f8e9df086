//! The simulator's determinism, and what the three engines have in common.

use amoebot::{Swarm, algorithm::*};

use crate::support::*;

#[test]
fn one_seed_gives_the_same_bytes_every_time_and_another_seed_does_not() {
    let folder = Folder::new();
    for flags in [
        "--delay pareto:1ms --move-time exp:1ms",
        "--atomic",
        "--framework --concurrency isolated:1 --fairness unfair -n 8",
    ] {
        let bytes = |seed| {
            let ran = folder.run(&format!("sim {flags} --seed {seed} --json --trace trace.jsonl.gz")).exits(0);
            assert!(ran.json()["elapsed_s"].is_null() && ran.json()["amoebots"][0]["pid"].is_null());
            (ran.out, std::fs::read(folder.path("trace.jsonl.gz")).unwrap())
        };
        assert!(bytes(1) == bytes(1) && bytes(1).1 != bytes(2).1, "{flags}");
    }
}

#[test]
fn tracing_does_not_change_a_simulation() {
    let swarm = Swarm::new().seed(3).set("delay", "exp:1ms").set("move-time", "0..2ms");
    // Untraced, the atomic engine takes short cuts, and compression has one of its own.
    let compression = Swarm::new().seed(3).set("algorithm", "compression").set("max-actions", 3000);
    for swarm in [swarm, compression.set("concurrency", "sequential")] {
        for engine in [Engine::Sim, Engine::Atomic] {
            assert_eq!(engine.traced(&swarm).report, engine.run(&swarm).unwrap());
        }
    }
}

#[test]
fn one_seed_gives_every_engine_the_same_start_and_the_same_final_sites() {
    let [run, sim, atomic] = Engine::ALL.map(|engine| {
        let traced = engine.traced(&Swarm::new().amoebots(23).seed(11));
        (traced.lines()[0]["setup"]["placements"].clone(), sites(&traced.report))
    });
    assert!(run == sim && sim == atomic);
}

#[test]
fn a_wave_along_a_line_takes_a_round_for_each_amoebot_and_independent_steps_share_theirs() {
    let wave = script(1, async |a, cue| Ok(cue == Cue::First(0) || has_done(a, 3, 1).await?), async |_, _| Ok(()));
    let line = Swarm::new().set("layout", "line").amoebots(6).set("orientation", "common").set("rounds", true);
    for engine in Engine::ALL {
        let rounds = |swarm: Swarm| engine.run(&swarm).unwrap().counts.rounds;
        assert_eq!(rounds(line.clone().algorithm(wave.clone())), Some(6), "{engine:?}");
        let independent = line.clone().algorithm(script(4, always, async |_, _| Ok(())));
        assert_eq!(
            rounds(independent.set("concurrency", "synchronous").set("fairness", "strong")),
            Some(4),
            "{engine:?}"
        );
    }
}

#[test]
fn check_counts_the_same_rounds_as_the_run() {
    let folder = Folder::new();
    for command in ["run --delay 0..1ms", "sim --delay 0..1ms", "sim --atomic"] {
        let result = folder.run(&format!("{command} -n 8 --rounds --trace trace.jsonl --json")).exits(0).json();
        let findings = folder.run("check trace.jsonl --json").exits(0).json();
        assert!(findings["rounds"] == result["counts"]["rounds"] && findings["rounds"].as_u64() > Some(0), "{command}");
    }
}

#[test]
fn the_checker_says_when_the_swarm_came_apart() {
    let algorithm = script(
        1,
        async |_: &mut View, cue| Ok(cue == Cue::First(0)),
        async |a, _| {
            a.expand(head(a, 3)).await?;
            a.contract(End::Tail).await
        },
    );
    for engine in Engine::ALL {
        let traced = engine.traced(&Swarm::new().algorithm(algorithm.clone()).positions(aligned(&[(0, 0), (1, 0)])));
        assert_eq!(traced.findings.disconnected_at, traced.events("/move")[1]["clock"].as_u64());
    }
}
