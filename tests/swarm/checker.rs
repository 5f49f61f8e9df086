//! The checker must reject a good trace once it is corrupted, and for the right reason.

use std::sync::LazyLock;

use amoebot::{Rule, Swarm, algorithm::*};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use serde_json::{Value as Json, json};

use crate::support::*;

type Lines = Vec<Json>;

fn hexagon() -> Swarm {
    Swarm::new().amoebots(7).set("layout", "line").seed(2).set("delay", "exp:1ms").set("move-time", "1ms")
}

fn framework() -> Swarm {
    hexagon().set("algorithm", "hexagon-paper").amoebots(3).set("framework", true)
}

static GOOD: LazyLock<Lines> = LazyLock::new(|| Engine::Sim.traced(&hexagon()).lines());

fn text(lines: &Lines) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}

/// Corrupts a trace, renumbers its clocks, and requires this rule to catch it.
#[track_caller]
fn rejects(swarm: &Swarm, mut lines: Lines, corrupt: impl FnOnce(&mut Lines), rule: Rule, message: &str) {
    corrupt(&mut lines);
    lines.iter_mut().enumerate().skip(1).for_each(|(clock, line)| line["clock"] = clock.into());
    let folder = Folder::new();
    let violation = swarm.check(folder.write("trace.jsonl", text(&lines))).unwrap().violation.expect("it was accepted");
    assert!(
        violation.rule == rule && violation.message.contains(message) && !violation.events.is_empty(),
        "{violation}"
    );
}

#[track_caller]
fn hexagon_rejects(corrupt: impl FnOnce(&mut Lines), rule: Rule, message: &str) {
    rejects(&hexagon(), GOOD.clone(), corrupt, rule, message);
}

#[track_caller]
fn find(lines: &Lines, from: usize, wanted: impl Fn(&Json) -> bool) -> usize {
    from + lines[from..].iter().position(wanted).unwrap()
}

#[track_caller]
fn first(lines: &Lines, pointer: &str) -> usize {
    find(lines, 1, |line| has(line, pointer))
}

/// The next event of the same amoebot that has something at `pointer`.
#[track_caller]
fn next_own(lines: &Lines, index: usize, pointer: &str) -> usize {
    find(lines, index + 1, |line| line["by"] == lines[index]["by"] && has(line, pointer))
}

/// Changes the first event that has something at `pointer`.
fn set(pointer: &str, value: Json) -> impl FnOnce(&mut Lines) {
    move |lines| {
        let index = first(lines, pointer);
        *lines[index]["event"].pointer_mut(pointer).unwrap() = value;
    }
}

/// Changes what the first call of some kind returns.
fn answer(call: &str, reply: Json) -> impl FnOnce(&mut Lines) {
    move |lines| {
        let index = next_own(lines, first(lines, call), "/return");
        lines[index]["event"]["return"] = reply;
    }
}

fn remove(pointer: &str) -> impl FnOnce(&mut Lines) {
    move |lines| drop(lines.remove(first(lines, pointer)))
}

#[test]
fn two_amoebots_on_one_site() {
    hexagon_rejects(set("/move/site", json!([0, 0])), Rule::Exclusion, "which amoebot 0 occupies");
}

#[test]
fn illegal_movements() {
    hexagon_rejects(set("/move/site", json!([9, 9])), Rule::Movement, "cannot expand into (9,9)");
    hexagon_rejects(set("/move/site", json!([1, 1])), Rule::Movement, "no operation asked");
    hexagon_rejects(remove("/move"), Rule::Movement, "has not started");
    let without_consent = |lines: &mut Lines| lines.retain(|line| line["event"]["receive"]["message"] != "pull-ack");
    hexagon_rejects(without_consent, Rule::Movement, "did not consent");
}

#[test]
fn links_that_do_not_match_the_lattice() {
    hexagon_rejects(
        |lines| drop(lines[1]["event"]["start"].as_array_mut().unwrap().pop()),
        Rule::Links,
        "have no link",
    );
    let kept_open = |lines: &mut Lines| {
        let index = first(lines, "/move/closed/0");
        lines[index]["event"]["move"]["closed"] = json!([]);
    };
    hexagon_rejects(kept_open, Rule::Links, "do not touch");
}

#[test]
fn answers_that_were_never_true() {
    hexagon_rejects(answer("/call/connected", json!({"connected": true})), Rule::Connected, "at no instant");
    hexagon_rejects(set("/return/ports/tail", json!(2)), Rule::Connected, "at no instant");
    hexagon_rejects(
        answer("/call/read/port/0", json!({"values": ["retired"]})),
        Rule::Read,
        "not there at any instant",
    );
}

#[test]
fn a_value_that_was_true_only_before_the_read() {
    // Everyone but the seed was idle once. The messages agree with the lie, so only its instant gives it away.
    let stale = |lines: &mut Lines| {
        let retired = find(lines, 1, |line| line["event"]["memory"]["value"] == "retired");
        let call = find(lines, retired, |line| {
            line["event"]["send"]["message"]["read-request"]["variables"] == json!([2])
                && line["event"]["send"]["peer"] == lines[retired]["by"]
        });
        let (reader, end) = (lines[call]["by"].clone(), next_own(lines, call, "/return"));
        for line in lines[call..=end]
            .iter_mut()
            .filter(|line| line["by"] == reader || line.to_string().contains(&format!("\"peer\":{reader}")))
        {
            *line = serde_json::from_str(&line.to_string().replace("retired", "idle")).unwrap();
        }
    };
    hexagon_rejects(stale, Rule::Read, "not there at any instant");
}

#[test]
fn writes_that_are_not_applied_exactly_once_or_never() {
    let arrival = |lines: &Lines| first(lines, "/receive/message/write-request");
    hexagon_rejects(|lines| drop(lines.remove(arrival(lines) + 1)), Rule::Write, "did not apply");
    hexagon_rejects(
        |lines| lines.insert(arrival(lines) + 2, lines[arrival(lines) + 1].clone()),
        Rule::Write,
        "no Write accounts",
    );
    let other_value = |lines: &mut Lines| {
        let index = arrival(lines) + 1;
        lines[index]["event"]["memory"]["value"] = json!(5);
    };
    hexagon_rejects(other_value, Rule::Write, "another Write");
    hexagon_rejects(
        answer("/call/write/port/0", json!({"failed": "disconnect"})),
        Rule::Write,
        "fails although it was sent",
    );
    hexagon_rejects(remove("/memory"), Rule::Write, "without having been sent or applied");
}

#[test]
fn a_failure_without_its_cause() {
    hexagon_rejects(answer("/call/read/port/0", json!({"failed": "disconnect"})), Rule::Failure, "without its cause");
}

/// Amoebot 0 sends two Writes that travel for long, and then tears the link down.
fn parting() -> (Swarm, Lines) {
    let algorithm = script(
        1,
        async |_: &mut View, cue| Ok(cue == Cue::First(0)),
        async |a, _| {
            let east = head(a, 0);
            a.expand(head(a, 3)).await?;
            a.write(east, MARK, 1).await?;
            a.write(east, MARK, 2).await?;
            a.contract(End::Tail).await
        },
    );
    let swarm = Swarm::new()
        .algorithm(algorithm)
        .positions(aligned(&[(0, 0), (1, 0)]))
        .scenario("[[delay-rule]]\nstage = 'travel'\ndelay = '1s'");
    let lines = Engine::Sim.traced(&swarm).lines();
    (swarm, lines)
}

#[test]
fn messages_out_of_order() {
    let (swarm, lines) = parting();
    let arrival = first(&lines, "/receive");
    rejects(&swarm, lines, |lines| lines[arrival..arrival + 4].rotate_left(2), Rule::Fifo, "sent earlier");
}

#[test]
fn a_teardown_that_does_not_drain_or_is_crossed() {
    let (swarm, lines) = parting();
    let (arrival, teardown) = (first(&lines, "/receive"), first(&lines, "/move/closed/0"));
    rejects(
        &swarm,
        lines.clone(),
        |lines| drop(lines.drain(arrival + 2..arrival + 4)),
        Rule::Write,
        "has not been applied",
    );
    rejects(&swarm, lines, |lines| lines.insert(teardown + 1, lines[arrival].clone()), Rule::Teardown, "not open");
    let needless = |lines: &mut Lines| {
        let index = first(lines, "/buffer/message/wake");
        let mut flush = lines[index].clone();
        flush["event"] = json!({"flush": flush["event"]["buffer"]});
        let copy = [lines[index].clone(), flush];
        lines.splice(2..2, copy);
    };
    hexagon_rejects(needless, Rule::Teardown, "nothing was disconnected");
}

#[test]
fn an_end_with_somebody_enabled_or_another_configuration() {
    let premature = Engine::Sim.traced(&hexagon().set("timeout", "1us")).lines();
    rejects(
        &hexagon(),
        premature,
        set("/end/outcome", json!("terminated")),
        Rule::Termination,
        "α1 is still enabled for amoebot 1",
    );
    hexagon_rejects(set("/final/head", json!([7, 7])), Rule::Result, "the events leave amoebot 0 at (0,0)");
}

#[test]
fn events_out_of_turn() {
    hexagon_rejects(remove("/return"), Rule::Order, "while another is in progress");
    hexagon_rejects(remove("/act"), Rule::Order, "does more than read");
    let mut lines = GOOD.clone();
    lines[9]["clock"] = 1.into();
    let folder = Folder::new();
    folder.write("trace.jsonl", text(&lines));
    folder.run("check trace.jsonl").exits(1).says("order rule: the clock does not rise").says("\"clock\":1,");
}

#[test]
fn an_adversary_or_a_memory_beyond_its_variant() {
    let claim =
        |key: &'static str, variant: &'static str| move |lines: &mut Lines| lines[0]["setup"][key] = variant.into();
    hexagon_rejects(claim("concurrency", "sequential"), Rule::Adversary, "while another is active");
    hexagon_rejects(claim("concurrency", "isolated:1"), Rule::Adversary, "within 1 hops");
    hexagon_rejects(claim("concurrency", "synchronous"), Rule::Adversary, "outside an evaluation phase");
    hexagon_rejects(claim("memory", "finite:8"), Rule::Memory, "allows 8");

    let synchronous = Engine::Sim.traced(&hexagon().set("concurrency", "synchronous")).lines();
    rejects(
        &hexagon(),
        synchronous,
        |lines| lines.retain(|line| line["event"]["step"] != "execution"),
        Rule::Adversary,
        "outside an execution phase",
    );

    let writer =
        script(1, async |_: &mut View, cue| Ok(cue == Cue::First(0)), async |a, _| a.write(head(a, 0), MARK, 1).await);
    let swarm = Swarm::new().algorithm(writer).positions(aligned(&[(0, 0), (1, 0)])).set("concurrency", "sequential");
    let hasty = |lines: &mut Lines| {
        let rest = lines.remove(find(lines, 1, |line| line["event"]["rest"] == "done"));
        lines.insert(first(lines, "/receive"), rest);
    };
    rejects(&swarm, Engine::Sim.traced(&swarm).lines(), hasty, Rule::Adversary, "before its Write has landed");
}

#[test]
fn lock_sets_that_overlap_or_miss_a_neighbour() {
    let lines = Engine::Sim.traced(&framework()).lines();
    rejects(&framework(), lines.clone(), set("/return/locked/links", json!([])), Rule::Lock, "persistent neighbour");
    rejects(&framework(), lines, set("/call/unlock/links", json!([])), Rule::Lock, "in the lock sets of both");
}

#[test]
fn a_framework_run_that_no_serial_order_explains() {
    let lines = Engine::Sim.traced(&framework()).lines();
    rejects(&framework(), lines, set("/choose", json!("α3")), Rule::Serializable, "one at a time it runs \"α1\"");

    // Every event agrees that the loser of an election became a leader too, so only the replay can tell.
    let folder = Folder::new();
    folder.run("sim --algorithm erosion -n 2 --framework --seed 1 --trace good.jsonl").exits(0);
    let good = std::fs::read_to_string(folder.path("good.jsonl")).unwrap();
    let (header, events) = good.split_once('\n').unwrap();
    folder.write("doctored.jsonl", format!("{header}\n{}", events.replace("\"eroded\"", "\"leader\"")));
    folder.run("check good.jsonl --serializable").exits(0).says("Serializable: 4 actions");
    folder.run("check doctored.jsonl").exits(0);
    folder.run("check doctored.jsonl --serializable").exits(1).says("\"erode\" of amoebot");
}

#[test]
fn a_trace_that_is_cut_short_is_read_up_to_its_last_whole_event() {
    let folder = Folder::new();
    for name in ["trace.jsonl", "trace.jsonl.gz"] {
        folder.run(&format!("sim --seed 1 --trace {name}")).exits(0);
        let whole = std::fs::read(folder.path(name)).unwrap();
        let cut = &whole[..whole.len() / 2];
        folder.write(name, cut);
        let findings = folder.run(&format!("check {name} --json")).exits(0).json();
        assert!(findings["complete"] == false && findings["events"].as_u64() > Some(1000));
        assert!(name.ends_with("gz") || findings["events"] == cut.iter().filter(|byte| **byte == b'\n').count() - 1);
    }
}

#[test]
fn a_file_that_is_no_trace_is_bad_input() {
    let folder = Folder::new();
    let good = text(&GOOD);
    for (content, cause) in [
        (String::new(), "not an amoebot trace"),
        ("x,y\n0,0\n".into(), "not an amoebot trace"),
        ("{\"format\": 1}\n".into(), "not an amoebot trace"),
        (good.replacen("\"format\":1", "\"format\":99", 1), "format 99"),
        (good.replacen("\"activate\"", "\"dance\"", 1), "unknown variant `dance`"),
    ] {
        folder.write("file", content);
        folder.run("check file").exits(2).says(cause);
    }
    folder.run("check missing").exits(2).says("No such file");
    folder.write("file", good);
    folder.run("check file --serializable").exits(2).says("without --framework");
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_changed_number_or_a_missing_line_is_caught_no_earlier_than_it_occurs(line in 1..1200usize, digit in 0..12usize, number in any::<u8>()) {
        let mut lines: Vec<String> = GOOD[..1200].iter().map(Json::to_string).collect();
        match lines[line].match_indices(|c: char| c.is_ascii_digit()).nth(digit).map(|(at, _)| at) {
            Some(at) => lines[line].replace_range(at..=at, &number.to_string()),
            None => drop(lines.remove(line)),
        }
        let folder = Folder::new();
        match hexagon().check(folder.write("trace.jsonl", lines.join("\n") + "\n")) {
            Ok(findings) => prop_assert!(findings.events as usize >= line.min(1198)),
            Err(error) => prop_assert!(error.to_string().contains(&format!("line {}", line + 1)), "{error}"),
        }
    }
}
