//! The viewer's endpoints and controls, without a browser.

use std::{io::Write, net::TcpStream};

use serde_json::{Value as Json, json};

use crate::{
    support::*,
    watched::{Watched, client, until},
};

fn events(folder: &Folder, name: &str) -> Vec<Json> {
    std::fs::read_to_string(folder.path(name))
        .unwrap()
        .lines()
        .skip(1)
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn a_pause_lets_through_exactly_the_released_activations_under_every_engine_and_adversary() {
    for (engine, flags) in [
        ("run", ""),
        ("run", "--concurrency sequential"),
        ("sim", "--timeout 5s"),
        ("sim", "--fairness unfair"),
        ("sim", "--concurrency isolated:1"),
        ("sim", "--framework"),
        ("sim", "--atomic"),
    ] {
        let folder = Folder::new();
        let mut swarm =
            Watched::start(folder.command(&format!("{engine} {flags} -n 5 --seed 2 --view --paused --trace t.jsonl")));
        assert_eq!(swarm.reaches("paused")["counters"]["actions"], 0);
        (0..3).for_each(|_| swarm.steer(json!({ "release": 99 })));
        let at = swarm.reaches("paused")["at"].as_u64().unwrap() as usize;
        swarm.steer(json!("resume"));
        swarm.hear("The page stays up");
        swarm.end().exits(0).says("goal met");
        let activations = events(&folder, "t.jsonl")[..at].iter().filter(|line| line["event"] == "activate").count();
        assert_eq!(activations, 3, "{engine} {flags}");
        folder.run("check t.jsonl").exits(0);
    }
}

#[test]
fn the_chosen_amoebot_is_released_and_a_new_delay_reaches_the_swarm() {
    let folder = Folder::new();
    let mut swarm = Watched::start(folder.command("run -n 4 --view --paused --trace t.jsonl"));
    swarm.reaches("paused");
    swarm.steer(json!({ "delay": "1234us" }));
    swarm.steer(json!({ "release": 3 }));
    swarm.reaches("paused");
    swarm.steer(json!("resume"));
    swarm.hear("The page stays up");
    let events = events(&folder, "t.jsonl");
    assert_eq!(events.iter().find(|line| line["event"] == "activate").unwrap()["by"], 3);
    let stalls: Vec<_> = events.iter().filter_map(|line| line["event"].get("stall")).collect();
    assert!(!stalls.is_empty());
    assert!(stalls.iter().all(|stall| stall["wait"].as_u64().unwrap() + stall["travel"].as_u64().unwrap() == 1234));
}

#[test]
fn browsers_that_never_read_change_nothing_and_the_counters_are_the_results() {
    let folder = Folder::new();
    let flags = "sim -n 30 --seed 4 --layout ring --delay exp:20us --move-time 0..2ms --json";
    let unwatched = folder.run(flags).exits(0).json();
    let mut swarm = Watched::start(folder.command(&format!("{flags} --view")));
    let host = swarm.address.trim_start_matches("http://").trim_end_matches('/').to_owned();
    let stalled = |_| {
        let mut stream = TcpStream::connect(&host).unwrap();
        // One that is beyond the limit may have been dropped already.
        let _ = stream.write_all(format!("GET /api/frame HTTP/1.1\r\nHost: {host}\r\n\r\n").repeat(3).as_bytes());
        stream
    };
    let _stalled: Vec<_> = (0..100).map(stalled).collect();
    swarm.hear("The page stays up");
    for (name, count) in swarm.get("frame")["counters"].as_object().unwrap() {
        assert_eq!(*count, unwatched["counts"][name], "{name}");
    }
    assert_eq!(swarm.end().exits(0).json(), unwatched);
}

#[test]
fn a_seek_shows_what_the_events_so_far_lead_to() {
    let folder = Folder::new();
    folder.run("sim -n 19 --layout line --seed 1 --trace t.jsonl").exits(0);
    let (viewer, events) = (Watched::start(folder.command("view t.jsonl")), events(&folder, "t.jsonl"));
    for at in [0, 1, 8191, 8192, 8193, 20_000, events.len()] {
        let mut heads: Vec<_> = (0..19).map(|x| format!("({x},0)")).collect();
        for step in
            events[..at].iter().filter_map(|line| line["event"].get("move")).filter(|step| step["taker"].is_u64())
        {
            heads[step["taker"].as_u64().unwrap() as usize] = format!("({},{})", step["site"][0], step["site"][1]);
        }
        for id in [1, 9, 18] {
            assert_eq!(viewer.get(&format!("frame?at={at}&inspect={id}"))["inspected"]["head"], heads[id], "at {at}");
        }
    }
}

#[test]
fn the_diagram_has_each_message_from_its_send_to_its_arrival_or_its_flush() {
    let folder = Folder::new();
    folder.run("sim -n 12 --seed 1 --delay exp:2ms --trace t.jsonl").exits(0);
    let (viewer, events) = (Watched::start(folder.command("view t.jsonl")), events(&folder, "t.jsonl"));
    let flush = events.iter().find(|line| has(line, "/flush")).unwrap();
    let lanes = format!("{},{}", flush["by"], flush["event"]["flush"]["peer"]);
    let diagram = viewer.get(&format!("diagram?amoebots={lanes}&at={}&columns=200&reads=true", flush["clock"]));
    let (flushed, sent): (Vec<_>, Vec<_>) =
        diagram["arrows"].as_array().unwrap().iter().partition(|arrow| arrow["flushed"] == true);
    assert!(flushed.iter().any(|arrow| arrow["end"] == flush["clock"]) && !sent.is_empty());
    for arrow in sent {
        let [start, end] = ["start", "end"].map(|end| &events[arrow[end].as_u64().unwrap() as usize - 1]);
        assert_eq!((&start["by"], &end["by"]), (&arrow["from"], &arrow["to"]));
        assert_eq!(start["event"]["send"]["message"], end["event"]["receive"]["message"]);
    }
}

#[test]
fn a_violation_in_a_trace_can_be_jumped_to() {
    let folder = Folder::new();
    folder.run("sim -n 3 --layout line --seed 1 --trace t.jsonl").exits(0);
    let text = std::fs::read_to_string(folder.path("t.jsonl")).unwrap();
    folder.write("t.jsonl", text.replacen(r#""return":{"connected":false}"#, r#""return":{"connected":true}"#, 1));
    let frame = Watched::start(folder.command("view t.jsonl")).get("frame?at=0&by=1&unit=failure");
    assert!(frame["mark"]["text"].as_str().unwrap().starts_with("Violation"), "{frame}");
}

#[test]
fn the_controls_refuse_other_origins_and_names() {
    let folder = Folder::new();
    let swarm = Watched::start(folder.command("sim --view --paused"));
    assert!(swarm.address.starts_with("http://127.0.0.1:"));
    for headers in [
        &[("Origin", "http://elsewhere.test")][..],
        &[("Origin", "null")],
        &[("Origin", "http://127.0.0.1:1")],
        &[("Origin", "http://rebound.test"), ("Host", "rebound.test")],
    ] {
        assert_eq!(swarm.post(&json!("resume"), headers).0, 403, "{headers:?}");
    }
    assert_eq!(
        client().post(swarm.url("control")).content_type("text/plain").send("\"resume\"").unwrap().status(),
        415
    );
    assert_eq!(swarm.reaches("paused")["counters"]["actions"], 0);
    swarm.end().exits(130);
}

#[test]
fn an_exposed_viewer_needs_its_token_or_the_join_token() {
    let folder = Folder::new();
    let mut command = folder.command("server -n 1 --listen 127.0.0.1:0 --view --view-listen 0.0.0.0:0");
    command.env("AMOEBOT_TOKEN", "joining");
    let mut server = Watched::start(command);
    server.address = server.address.replace("localhost", "127.0.0.1");
    let printed = format!("Bearer {}", server.address.split_once("#token=").unwrap().1);
    for (token, status) in
        [("", 403), ("Bearer ", 403), ("Bearer wrong", 403), (&printed, 200), ("Bearer joining", 200)]
    {
        assert_eq!(server.post(&json!("pause"), &[("Authorization", token)]).0, status, "{token}");
    }
    let address = server.hear("Listening on ");
    let mut node = folder.command(&format!("node --server {}", address.split(' ').next().unwrap()));
    let mut node = node.env("AMOEBOT_TOKEN", "joining").spawn().unwrap();
    server.reaches("paused");
    server.post(&json!("resume"), &[("Authorization", &printed)]);
    until("the verdict", || server.get("run")["verdict"].as_str()?.contains("goal met").then_some(()));
    assert!(node.wait().unwrap().success());
}

#[test]
fn what_cannot_be_viewed_is_refused_with_its_cause() {
    let folder = Folder::new();
    folder.write("notes.txt", "hello");
    folder.run("view notes.txt").exits(2).says("neither a trace nor a failure");
    folder.run("view missing.jsonl").exits(2).says("missing.jsonl");
    folder.run("sim --paused").exits(2).says("--view");
    folder.run("run --view --view-listen nonsense").exits(2).says("nonsense");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    folder.run(&format!("run --view --view-listen {}", taken.local_addr().unwrap())).exits(3).says("in use");
}
