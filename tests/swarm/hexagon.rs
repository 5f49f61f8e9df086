//! The main job, against AmoebotSim's results.

use std::collections::BTreeSet;

use amoebot::{Chirality, Position, Site, Swarm};
use serde::Deserialize;

use crate::support::*;

#[derive(Deserialize)]
struct Case {
    name: String,
    seed_direction: u8,
    start: Vec<Site>,
    end: BTreeSet<Site>,
    moves: Option<u64>,
}

fn reference() -> Vec<Case> {
    let json: serde_json::Value =
        serde_json::from_slice(&std::fs::read(sample("hexagon-reference.json")).unwrap()).unwrap();
    serde_json::from_value(json["cases"].clone()).unwrap()
}

fn swarm(sites: impl Iterator<Item = Site>, direction: u8, chirality: Chirality) -> Swarm {
    let position = |Site(x, y)| {
        if (x, y) == (0, 0) { Position::at(0, 0).seed().oriented(direction, chirality) } else { Position::at(x, y) }
    };
    Swarm::new().positions(sites.map(position))
}

#[test]
fn every_engine_ends_each_reference_layout_on_its_sites_with_the_moves_of_the_lines() {
    let cases = reference();
    assert_eq!(cases.len(), 7);
    for (case, seed) in cases.iter().zip(1..) {
        let swarm = swarm(case.start.iter().copied(), case.seed_direction, Chirality::Ccw).seed(seed);
        let reports = [
            swarm.clone().processes(AMOEBOT).run(),
            swarm.clone().set("delay", "pareto:100us").simulate(),
            swarm.simulate_atomic(),
        ];
        for report in reports.map(succeeds) {
            assert_eq!(sites(&report), case.end, "{}", case.name);
            assert_eq!(report.counts.moves, case.moves.unwrap_or(report.counts.moves), "{}", case.name);
        }
    }
}

#[test]
fn the_moves_on_a_line_depend_on_neither_orientations_nor_timing() {
    for (orientation, seed) in
        ["assorted", "common-chirality", "common-direction", "common"].into_iter().cycle().zip(0..24)
    {
        let swarm = Swarm::new().set("layout", "line").set("orientation", orientation).seed(seed);
        let report = succeeds(
            swarm.set("delay", "exp:300us").set("move-time", ["0", "0..2ms", "1ms"][seed as usize % 3]).simulate(),
        );
        assert_eq!(report.counts.moves, 444, "{orientation}, seed {seed}");
    }
}

#[test]
fn a_clockwise_seed_gives_the_mirror_image() {
    let mirror = |Site(x, y)| Site(x + y, -y);
    for case in reference().iter().filter(|case| case.start.len() != 37) {
        let report = succeeds(
            swarm(case.start.iter().copied().map(mirror), (6 - case.seed_direction) % 6, Chirality::Cw).seed(5).run(),
        );
        assert_eq!(sites(&report), case.end.iter().copied().map(mirror).collect(), "{}", case.name);
        assert_eq!(report.counts.moves, case.moves.unwrap_or(report.counts.moves), "{}", case.name);
    }
}

#[test]
fn one_two_and_three_amoebots_form_the_start_of_the_spiral() {
    let spiral = [Site(0, 0), Site(1, 0), Site(0, 1)];
    for size in 1..=3 {
        let report = succeeds(
            Swarm::new()
                .positions([(0, 0), (-1, 1), (-2, 1)][..size].to_vec())
                .set("orientation", "common")
                .processes(AMOEBOT)
                .run(),
        );
        assert_eq!(sites(&report), spiral[..size].iter().copied().collect());
    }
}

#[test]
fn layouts_with_holes_form_the_hexagon() {
    for size in [6, 13, 24] {
        succeeds(Swarm::new().set("layout", "ring").amoebots(size).seed(3).run());
    }
    let two_holes = [(0, 0), (0, 1), (-1, 2), (-2, 2), (-2, 1), (-1, 0), (1, -1), (2, -1), (2, 0), (1, 1)];
    succeeds(Swarm::new().positions(two_holes).seed(3).set("move-time", "0..1ms").run());
}

/// `scripts/soak.sh` is the long version.
#[test]
fn real_processes_form_the_hexagon_under_a_mix_of_delays_and_pass_the_checker() {
    let timings = [("0", "0"), ("0..1ms", "0"), ("0", "0..2ms"), ("exp:300us", "1ms"), ("pareto:100us", "exp:500us")];
    for (seed, (delay, move_time)) in (0..10).zip(timings.into_iter().cycle()) {
        let swarm = Swarm::new()
            .processes(AMOEBOT)
            .amoebots(3 + 2 * seed as usize)
            .seed(seed)
            .set("delay", delay)
            .set("move-time", move_time);
        let Traced { report, findings, .. } = Engine::Run.traced(&swarm);
        assert_eq!((findings.disconnected_at, findings.coverage.moves), (None, report.counts.moves));
        succeeds(Ok(report));
    }
}

#[test]
fn the_printed_algorithm_is_right_one_action_at_a_time() {
    for seed in 0..60 {
        succeeds(
            Swarm::new()
                .set("algorithm", "hexagon-paper")
                .amoebots(3 + seed as usize % 20)
                .seed(seed)
                .simulate_atomic(),
        );
    }
    let line = Swarm::new()
        .set("algorithm", "hexagon-paper")
        .set("layout", "line")
        .amoebots(7)
        .set("concurrency", "sequential");
    assert_eq!(succeeds(line.run()).counts.moves, 60);
}
