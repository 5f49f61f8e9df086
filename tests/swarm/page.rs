//! The viewer's page, in a real browser.

use amoebot::{Swarm, algorithm::*};

use crate::{
    browser::Browser,
    support::*,
    watched::{Watched, until},
};

const ENTER: &str = "\u{e007}";
const END: &str = "\u{e010}";
const HOME: &str = "\u{e011}";
const UP: &str = "\u{e013}";
const RIGHT: &str = "\u{e014}";

#[test]
fn a_real_swarm_is_paused_stepped_inspected_sped_up_and_watched_to_its_hexagon() {
    let Some(browser) = Browser::start() else { return };
    let folder = Folder::new();
    // At this delay the run would take several minutes.
    let mut swarm =
        Watched::start(folder.command("run -n 19 --layout line --seed 1 --delay 40ms --view --paused --json"));
    browser.open(&swarm.address);
    browser.shows("#status", "Paused");
    browser.drag("#stage", &[(0, 0)]);
    browser.shows("#inspector", "site(9,0)");
    browser.click("#pause");
    let moves = || browser.text("#count-moves").parse::<u32>().unwrap_or(0);
    until("a move", || (moves() > 0).then_some(()));

    browser.click("#pause");
    browser.shows("#status", "Paused");
    let (paused_at, events) = (moves(), swarm.get("frame")["at"].clone());

    browser.fill("#selected", "0");
    browser.shows("#inspector", "stateseed");
    browser.shows("#inspector", "direction 0, ccw");
    browser.shows("#inspector", "Read(⊥, state)");
    browser.fill("#delay", &format!("fast{ENTER}"));
    browser.shows("#problem", "not a length of time");
    browser.fill("#delay", &format!("0{ENTER}"));
    until("the new delay", || (swarm.get("frame")["delay"] == "0").then_some(()));
    assert_eq!((moves(), &swarm.reaches("paused")["at"]), (paused_at, &events));

    browser.click("#release");
    until("the activation", || (swarm.reaches("paused")["at"] != events).then_some(()));
    browser.press("#stage", " ");
    browser.shows("#verdict", "goal met");
    browser.shows("#legend", "retired (18)");
    assert_eq!(moves(), 444);

    // The page has stayed up, opens at the result, and has become the run's replay.
    browser.open(&swarm.address);
    browser.shows("#legend", "retired (18)");
    browser.press("#slider", HOME);
    browser.shows("#legend", "idle (18)");
    browser.has_a_clean_console();
    swarm.hear("The page stays up");
    assert_eq!(swarm.end().exits(0).json()["counts"]["moves"], 444);
}

#[test]
fn a_replay_seeks_steps_and_exports_what_it_shows() {
    let Some(browser) = Browser::start() else { return };
    let folder = Folder::new();
    let result =
        folder.run("sim -n 7 --layout line --seed 1 --delay 0..1ms --trace run.jsonl.gz --json").exits(0).json();
    let viewer = Watched::start(folder.command("view run.jsonl.gz"));
    browser.open(&viewer.address);
    browser.shows("#position", "0 / ");
    browser.click("#forward");
    browser.shows("#caption", "expands into");
    assert_eq!(browser.text("#count-moves"), "1");
    browser.press("#slider", END);
    browser.shows("#count-moves", "60");
    assert_eq!(browser.save("#save-picture", "swarm.svg").matches(">re</text>").count(), 6 + 1);
    folder.write("formed.csv", browser.save("#save-layout", "layout.csv"));
    let reloaded = folder.run("sim --layout formed.csv --max-actions 0 --json").json();
    for (id, field) in (0..7).flat_map(|id| ["head", "direction", "chirality"].map(|field| (id, field))) {
        assert_eq!(reloaded["amoebots"][id][field], result["amoebots"][id][field]);
    }
    browser.press("#stage", ",,");
    browser.shows("#count-moves", "59");
    browser.fill("#lanes", "5, 6");
    browser.shows("#diagram", "#6");
    assert!(browser.save("#save-diagram", "diagram.svg").contains("Space-time diagram of amoebots 5, 6"));
    browser.click("#play");
    browser.shows("#count-moves", "60");
    browser.has_a_clean_console();
}

#[test]
fn a_saved_failure_opens_at_its_race_and_jumps_to_its_fault() {
    let Some(browser) = Browser::start() else { return };
    let folder = Folder::new();
    folder.write("race.json", std::fs::read(sample("v1/failure.json")).unwrap());
    let viewer = Watched::start(folder.command("view race.json"));
    browser.open(&viewer.address);
    browser.shows("#caption", "The race");
    browser.shows("#diagram", "pull-request");
    browser.shows("#story", "GetNextDir");
    browser.click("#next-failure");
    browser.shows("#caption", "is at fault");
    browser.has_a_clean_console();
}

#[test]
fn a_layout_that_is_drawn_with_mouse_and_keys_runs() {
    let Some(browser) = Browser::start() else { return };
    let folder = Folder::new();
    let viewer = Watched::start(folder.command("view"));
    browser.open(&viewer.address);
    browser.shows("#drawing-state", "1 amoebot;");
    browser.drag("#stage", &[(48, 0), (96, 0), (144, 0)]);
    browser.drag("#stage", &[(96, 0)]);
    browser.shows("#drawing-state", "3 amoebots, not connected");
    browser.press("#stage", &format!(" {UP} {RIGHT}s"));
    let layout = browser.save("#save-drawing", "layout.csv");
    assert_eq!(layout, "x,y,role\n0,0,\n1,0,\n3,0,\n2,0,\n2,1,\n3,1,seed\n");
    folder.write("drawn.csv", layout);
    folder.run("run --layout drawn.csv").exits(0).says("goal met").says("6 amoebots");
    browser.has_a_clean_console();
}

#[test]
fn hostile_names_and_values_show_as_text_in_the_page_and_in_every_svg() {
    const HOSTILE: &str = "</script><img src=x onerror=alert(1)>";
    choice! { enum Mood { Hostile = "</script><img src=x onerror=alert(1)>", } }
    memory! { MEMORY { MOOD: Mood = Mood::Hostile, NOTE: String = String::new(), } }
    let Some(browser) = Browser::start() else { return };
    let actions = Actions::ordered().action(
        HOSTILE,
        async |a| Ok(a.read_own(NOTE).await?.is_empty()),
        async |a| a.write_own(NOTE, format!("{HOSTILE}\u{1}")).await,
    );
    let folder = Folder::new();
    let swarm = Swarm::new().algorithm(Algorithm::new(HOSTILE, MEMORY, actions)).amoebots(2);
    succeeds(swarm.set("trace", folder.path("run.jsonl").display()).simulate());
    let viewer = Watched::start(folder.command("view run.jsonl"));
    browser.open(&viewer.address);
    browser.shows("#position", "0 / ");
    browser.press("#slider", END);
    browser.press("#stage", "n");
    for part in ["#title", "#legend", "#inspector", "#diagram"] {
        browser.shows(part, HOSTILE);
    }
    assert_eq!(browser.evaluate("document.querySelectorAll(arguments[0]).length", "img"), 0);
    for svg in [browser.save("#save-picture", "swarm.svg"), browser.save("#save-diagram", "diagram.svg")] {
        let parsed = "new DOMParser().parseFromString(arguments[0], 'image/svg+xml').documentElement";
        assert_eq!(browser.evaluate(&format!("{parsed}.querySelectorAll('img, script, parsererror').length"), &svg), 0);
        assert!(browser.evaluate(&format!("{parsed}.textContent"), &svg).as_str().unwrap().contains(HOSTILE));
    }
    browser.has_a_clean_console();
}
