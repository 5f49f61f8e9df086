//! What the commands print, and their exit codes.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::*;

#[test]
fn run_without_arguments_shows_a_hexagon_of_19() {
    let ran = Folder::new().run("run").exits(0).says("goal met").says("19 amoebots, seed ");
    assert!(ran.out.contains("    ● ● ●\n   ● ● ● ●\n  ● ● ◉ ● ●\n   ● ● ● ●\n    ● ● ●\n"), "{}", ran.out);
    assert!(ran.err.contains("Running hexagon"));
}

#[test]
fn the_json_result_has_the_documented_fields_and_a_process_for_each_amoebot() {
    let folder = Folder::new();
    let result = folder.run("run --layout line --seed 7 --json --svg out.svg").exits(0).json();
    for (pointer, value) in [
        ("/format", json!(1)),
        ("/outcome", json!("terminated")),
        ("/goal_met", json!(true)),
        ("/seed", json!(7)),
        ("/counts/moves", json!(444)),
        ("/counts/rounds", json!(null)),
        ("/amoebots/0/head", json!([0, 0])),
        ("/amoebots/0/tail", json!(null)),
        ("/amoebots/0/chirality", json!("ccw")),
        ("/amoebots/0/memory/state", json!("seed")),
    ] {
        assert_eq!(result.pointer(pointer), Some(&value), "{pointer}");
    }
    // A hexagon of 19 has 42 edges.
    assert_eq!(
        result["counts"]["links_opened"].as_u64().unwrap() - result["counts"]["links_closed"].as_u64().unwrap(),
        42
    );
    let pids: BTreeSet<_> =
        result["amoebots"].as_array().unwrap().iter().map(|amoebot| amoebot["pid"].as_u64().unwrap()).collect();
    assert_eq!(pids.len(), 19);
    assert!(result["elapsed_s"].as_f64().unwrap() > 0.0);
    assert_eq!(std::fs::read_to_string(folder.path("out.svg")).unwrap().matches("<title>amoebot ").count(), 19);
}

#[test]
fn max_actions_stops_every_engine_after_exactly_so_many() {
    for command in [
        "run",
        "sim",
        "sim --atomic",
        "run --concurrency synchronous",
        "sim --concurrency sequential --fairness unfair",
    ] {
        let result = Folder::new().run(&format!("{command} --max-actions 25 --json")).exits(1).json();
        assert_eq!(
            (&result["outcome"], &result["counts"]["actions"], &result["goal_met"]),
            (&json!("limit"), &json!(25), &json!(false)),
            "{command}"
        );
    }
}

#[test]
fn a_run_that_needs_exactly_its_limit_has_terminated() {
    for command in ["run", "sim", "sim --atomic"] {
        let result =
            Folder::new().run(&format!("{command} --algorithm erosion -n 1 --max-actions 2 --json")).exits(0).json();
        assert_eq!(result["outcome"], "terminated");
    }
}

#[test]
fn a_timeout_gives_exit_code_1_and_the_state_so_far() {
    for command in ["run", "sim"] {
        let result = Folder::new().run(&format!("{command} --delay 1h --timeout 100ms --json")).exits(1).json();
        assert_eq!(
            (&result["outcome"], &result["amoebots"][1]["memory"]["state"]),
            (&json!("timeout"), &json!("idle"))
        );
    }
}

#[test]
fn algorithms_lists_each_with_its_assumptions() {
    Folder::new()
        .run("algorithms")
        .exits(0)
        .says("hexagon-paper")
        .says("sequential, unfair")
        .says("exactly 1 with state = leader");
}

#[test]
fn the_example_scenario_meets_its_goal() {
    let example = |name: &str| format!("sim {}/examples/{name}", env!("CARGO_MANIFEST_DIR"));
    Folder::new().run(&example("probe.toml")).exits(0).says("goal met");
}

#[cfg(target_os = "linux")]
#[test]
fn a_trace_that_cannot_be_written_ends_the_run() {
    Folder::new().run("run --trace /dev/full").exits(3).says("cannot write /dev/full");
}
