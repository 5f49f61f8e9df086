//! A sample of each version of each stored format. These must open, whole, in every release.

use crate::support::*;

fn copied(names: &[&str]) -> Folder {
    let folder = Folder::new();
    for name in names {
        std::fs::copy(sample("v1").join(name), folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn a_version_1_scenario_and_layout_give_their_run() {
    let result = copied(&["scenario.toml", "layout.csv"]).run("sim scenario.toml").exits(0).json();
    assert_eq!(
        (&result["seed"], &result["amoebots"][1]["chirality"], &result["goal_met"]),
        (&7.into(), &"cw".into(), &true.into())
    );
}

#[test]
fn version_1_traces_pass_the_checker() {
    let folder = copied(&["run.jsonl.gz", "atomic.jsonl.gz"]);
    for arguments in ["run.jsonl.gz --serializable", "atomic.jsonl.gz"] {
        let findings = folder.run(&format!("check {arguments} --json")).exits(0).json();
        assert!(findings["complete"] == true && findings["guards_checked"] == true, "{findings}");
    }
}

#[test]
fn version_2_files_bring_their_graph_and_a_version_1_trace_opens_in_the_viewer() {
    let folder = Folder::new();
    for name in ["v2/graph.jsonl.gz", "v2/failure.json", "v1/run.jsonl.gz"] {
        folder.write(&name.replace('/', "-"), std::fs::read(sample(name)).unwrap());
    }
    let findings = folder.run("check v2-graph.jsonl.gz --json").exits(0).json();
    assert!(findings["complete"] == true && findings["guards_checked"] == true, "{findings}");
    let replayed = folder.run("replay v2-failure.json --json").exits(1).json();
    assert!(replayed["exact"] == true && replayed["amoebots"][0]["node"].is_string(), "{replayed}");
    for (name, edges) in [("v2-graph.jsonl.gz", 15), ("v1-run.jsonl.gz", 0)] {
        let run = crate::watched::Watched::start(folder.command(&format!("view {name}"))).get("run");
        assert_eq!(
            (run["edges"].as_array().unwrap().len(), &run["verdict"]),
            (edges, &"The run ends: terminated.".into())
        );
    }
}

#[test]
fn a_failure_that_was_edited_beyond_the_limits_is_refused() {
    let folder = copied(&["failure.json"]);
    let saved: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path("failure.json")).unwrap()).unwrap();
    for (pointer, number, cause) in [
        ("/format", 3, "it has format 3"),
        ("/trial/setup/timing/stalls/0/wait", u64::MAX, "30 days"),
        ("/trial/setup/placements/0/direction", 6, "from 0 to 5"),
    ] {
        let mut edited = saved.clone();
        *edited.pointer_mut(pointer).unwrap() = number.into();
        folder.write("edited.json", edited.to_string());
        folder.run("replay edited.json").exits(2).says(cause);
    }
}

/// The sample came from a release build, so this also holds a debug build to the same bytes.
#[test]
fn a_version_1_failure_replays_to_the_same_trace() {
    let folder = copied(&["failure.json", "failure.jsonl.gz"]);
    assert_eq!(folder.run("replay failure.json --json --trace again.jsonl").exits(1).json()["exact"], true);
    let read = |name| {
        let (header, records) = amoebot_protocol::trace::TraceReader::open(&folder.path(name)).unwrap();
        (header.setup, Vec::from_iter(records.map(Result::unwrap)))
    };
    assert!(read("failure.jsonl.gz") == read("again.jsonl"));
}
