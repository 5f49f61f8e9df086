//! The examples: the tutorial's algorithm, and the one that pushes.

use amoebot::{Outcome, Site, Swarm, Symptom};

use crate::support::*;

#[allow(dead_code)]
#[path = "../../examples/convoy.rs"]
pub(crate) mod convoy;
#[path = "../../examples/matching/matching.rs"]
mod matching;

#[test]
fn the_tutorial_shows_the_code_of_its_example() {
    let tutorial = include_str!("../../docs/tutorial.md");
    let source = include_str!("../../examples/matching/matching.rs");
    for paragraph in source.split("\n\n") {
        assert!(tutorial.contains(paragraph.trim()), "{paragraph}");
    }
}

#[test]
fn the_naive_matching_is_right_one_action_at_a_time_and_races_otherwise() {
    let naive = Swarm::new().algorithm(matching::naive()).seed(1);
    survives(&naive.clone().set("concurrency", "sequential"), 100, 10);
    let failure = naive.explore(200, None).unwrap().failure.unwrap();
    assert_eq!((failure.symptom, failure.amoebots), (Symptom::GoalMissed, 3));
}

#[test]
fn the_framework_and_a_lock_each_mend_it() {
    for swarm in
        [Swarm::new().algorithm(matching::naive()).set("framework", true), Swarm::new().algorithm(matching::locked())]
    {
        survives(&swarm, 150, 10);
        assert_eq!(succeeds(swarm.set("delay", "0..300us").run()).goal_met, Some(true));
    }
}

#[test]
fn a_goal_or_a_measure_that_panics_is_an_error_with_its_message() {
    let report = Swarm::new().algorithm(matching::locked().goal("none", |_| panic!("oops"))).simulate().unwrap();
    assert!(report.outcome == Outcome::Failed && report.algorithm_fault && report.error.unwrap().contains("oops"));
    let folder = Folder::new();
    let swarm = Swarm::new().algorithm(matching::locked().measure("none", |_| panic!("oops")));
    assert!(swarm.set("measures", folder.path("m.csv").display()).simulate().unwrap().error.unwrap().contains("oops"));
}

#[test]
fn the_convoy_advances_by_push() {
    let swarm = Swarm::new().algorithm(convoy::convoy()).set("framework", true);
    for engine in Engine::ALL {
        let traced = engine.traced(&swarm.clone().amoebots(5).set("layout", "line"));
        assert_eq!(traced.events("/call/push").len(), 3 * 4);
        assert_eq!(sites(&succeeds(Ok(traced.report))), (-3..2).map(|x| Site(x, 0)).collect());
    }
    survives(&swarm, 60, 8);
}

#[test]
#[ignore = "skipped here: it compiles amoebot once more; .ci/run and `cargo test outside -- --ignored` run it"]
fn the_tutorials_crate_builds_and_runs_outside_the_checkout() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/test-tutorial.sh");
    assert!(std::process::Command::new(script).status().unwrap().success());
}

#[test]
fn an_own_measure_is_a_column_and_hides_no_other() {
    let folder = Folder::new();
    let swarm = Swarm::new().algorithm(matching::locked().measure("moves", |_| 7.0)).amoebots(2);
    succeeds(swarm.set("measures", folder.path("m.csv").display()).simulate());
    let last = table(folder.path("m.csv")).pop().unwrap();
    assert_eq!(["pairs", "moves", "own_moves"].map(|name| last[name].as_str()), ["1", "0", "7"]);
}
