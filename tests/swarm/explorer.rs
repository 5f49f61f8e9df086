//! Finding, shrinking and replaying failures.

use amoebot::{Swarm, Symptom, algorithm::*};

use crate::support::*;

#[test]
fn a_race_of_the_printed_algorithm_is_found_shrunk_told_and_replayed() {
    let folder = Folder::new();
    let found = folder.run("explore --algorithm hexagon-paper --seed 1 --out race.json --json").exits(1).json();
    let failure = &found["failure"];
    assert!(failure["amoebots"].as_u64() <= Some(6) && failure["stalls"].as_u64() <= Some(4), "{failure}");
    assert!(failure["story"].to_string().contains("starts α5"), "{failure}");

    let replayed = folder.run("replay race.json --json --trace race.jsonl").exits(1).json();
    assert_eq!((&replayed["failure"], &replayed["exact"]), (failure, &true.into()));
    // The race is the algorithm's: the emulator kept the model.
    folder.run("check race.jsonl").exits(0);

    let mended = std::fs::read_to_string(folder.path("race.json")).unwrap().replace("hexagon-paper", "hexagon");
    folder.write("mended.json", mended);
    folder.run("replay mended.json").exits(0).says("does not fail any more");
}

#[test]
fn a_search_depends_on_its_seed_alone() {
    let search = || Swarm::new().set("algorithm", "erosion").seed(4).explore(1000, None).unwrap();
    assert_eq!(search(), search());
    let failure = search().failure.unwrap();
    assert_eq!((failure.amoebots, failure.symptom), (2, Symptom::GoalMissed));
    assert_eq!(failure.story.iter().filter(|line| line.contains("writes state = eroded")).count(), 2, "{failure}");
}

/// `scripts/explore.sh` is the long version.
#[test]
fn hexagon_survives_a_slice_that_reaches_the_hard_cases() {
    let exploration = Swarm::new().seed(1).explore(1500, Some(3..=10)).unwrap();
    assert!(exploration.failure.is_none(), "{}", exploration.failure.unwrap());
    let coverage = exploration.coverage.unwrap();
    assert!(
        exploration.runs == 1500
            && coverage.flushes > 0
            && coverage.collisions > 0
            && coverage.mid_action_handovers > 0,
        "{coverage}"
    );
}

#[test]
fn each_symptom_is_recognised() {
    let symptom = |algorithm: Algorithm| {
        Swarm::new().algorithm(algorithm).seed(1).amoebots(2).explore(50, None).unwrap().failure.unwrap().symptom
    };
    let forever = |operations| {
        Algorithm::new("planted", SCRIPT, Actions::ordered().action("again", async |_| Ok(true), operations))
    };
    assert_eq!(symptom(script(1, always, async |_, _| Ok(())).goal_all(STEP, &[2])), Symptom::GoalMissed);
    assert_eq!(symptom(script(1, always, async |_, _| panic!("planted"))), Symptom::Fault);
    assert_eq!(symptom(forever(async |_: &mut Amoebot| Ok(()))), Symptom::Endless);
    let actions = Actions::ordered().action(
        "stray",
        async |a| Ok(a.read_own(STEP).await? == 0),
        async |a| {
            a.write_own(STEP, 1).await?;
            a.expand(head(a, 0)).await?;
            a.contract(End::Tail).await
        },
    );
    assert_eq!(symptom(Algorithm::new("stray", SCRIPT, actions)), Symptom::Disconnected);
}

#[test]
fn an_algorithm_that_never_ends_can_be_explored_up_to_a_limit() {
    let algorithm =
        Algorithm::new("restless", SCRIPT, Actions::ordered().action("again", async |_| Ok(true), async |_| Ok(())));
    let exploration = Swarm::new().algorithm(algorithm).set("max-actions", 30).explore(20, None).unwrap();
    assert_eq!(exploration.coverage.unwrap().actions, 600);
}
