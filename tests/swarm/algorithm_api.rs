//! What an algorithm sees, and what happens when it goes wrong.

use amoebot::{Chirality, Outcome, Position, Swarm, Value, algorithm::*};

use crate::support::*;

#[track_caller]
fn is_at_fault(swarm: Swarm, cause: &str) {
    for engine in Engine::ALL {
        let report = engine.traced(&swarm).report;
        assert_eq!((report.outcome, report.algorithm_fault), (Outcome::Failed, true), "{engine:?}");
        assert!(report.error.as_ref().unwrap().contains(cause), "{engine:?}: {:?}", report.error);
    }
}

fn alone(algorithm: Algorithm) -> Swarm {
    Swarm::new().algorithm(algorithm).amoebots(2)
}

#[test]
fn a_panic_an_error_or_an_endless_action_ends_the_run_and_names_the_cause() {
    is_at_fault(alone(script(1, always, async |_, _| panic!("planted"))), "planted");
    is_at_fault(alone(script(1, always, async |_, _| Err(ActionError::fault("no way")))), "step: no way");
    is_at_fault(alone(script(1, always, async |_, _| std::future::pending().await)), "not an operation");
    is_at_fault(alone(script(1, always, async |a, _| a.write_own(EXPANDED, true).await)), "only the system layer");
    is_at_fault(alone(script(1, always, async |a, _| a.contract(End::Tail).await).stationary()), "stationary");
    let endless = script(1, always, async |a, _| {
        loop {
            let _ = a.read_own(MARK).await;
        }
    });
    assert!(alone(endless).simulate().unwrap().error.unwrap().contains("100000 operations"));
}

#[test]
fn directions_translate_between_any_two_orientations() {
    for (direction, chirality) in (0..6).flat_map(|direction| [(direction, Chirality::Ccw), (direction, Chirality::Cw)])
    {
        let log = Log::default();
        let seen = log.clone();
        let algorithm = script(1, always, async move |a, cue| {
            let ports = a.ports().await?;
            let contact = ports.contacts().next().unwrap();
            assert!(Direction::ALL.iter().all(|own| contact.to_mine(contact.to_theirs(*own)) == *own));
            if cue == Cue::First(0) {
                log.note(
                    "theirs",
                    (contact.is_mirrored(), Direction::ALL.map(|own| contact.to_theirs(own).number() as u8)),
                );
            }
            Ok(())
        });
        let positions =
            [Position::at(0, 0).oriented(0, Chirality::Ccw), Position::at(0, 1).oriented(direction, chirality)];
        succeeds(Swarm::new().algorithm(algorithm).positions(positions).simulate());
        let theirs = [0, 1, 2, 3, 4, 5].map(|global| {
            if chirality == Chirality::Ccw { (6 + global - direction) % 6 } else { (6 + direction - global) % 6 }
        });
        assert_eq!(seen.take(), [format!("theirs: {:?}", (chirality == Chirality::Cw, theirs))]);
    }
}

memory! {
    NOTES {
        TEXT: String = String::new(),
        NUMBERS: Vec<i32> = Vec::new(),
        RATIO: Option<f64> = None,
    }
}

/// Writes so many bytes of text to each neighbour.
fn scribe() -> Algorithm {
    let actions = Actions::ordered().action(
        "write",
        async |a| Ok(a.read_own(RATIO).await?.is_none()),
        async |a| {
            for contact in a.ports().await?.neighbours() {
                let text = "x".repeat(a.parameter("bytes") as usize);
                a.write(contact.port(), TEXT, text).await?;
            }
            a.write_own(NUMBERS, vec![-1, 2]).await?;
            a.write_own(RATIO, Some(2.0)).await
        },
    );
    Algorithm::new("scribe", NOTES, actions).parameter("bytes", 3.0, 0.0..=1e6, "the length of the text")
}

#[test]
fn every_kind_of_value_reaches_the_result() {
    for engine in Engine::ALL {
        let memory = engine.traced(&alone(scribe())).report.amoebots.remove(0).memory;
        let numbers = Value::List([Value::Int(-1), Value::Int(2)].into());
        assert_eq!(Vec::from_iter(memory.into_values()), [numbers, Value::Real(2.0), Value::name("xxx")]);
    }
}

#[test]
fn each_memory_variant_holds_exactly_its_size() {
    // The other variables and the text's own overhead come to 26 bytes.
    for (memory, bytes) in [("constant", 256), ("finite:1000", 1000), ("unbounded", 16384)] {
        let swarm = |text: usize| alone(scribe()).set("memory", memory).set("param", format!("bytes={text}"));
        for engine in Engine::ALL {
            succeeds(engine.run(&swarm(bytes - 26)));
        }
        is_at_fault(swarm(bytes - 25), &format!("--memory {memory} allows {bytes}"));
    }
    is_at_fault(alone(scribe()).set("param", "bytes=100000"), "16 KiB");
}

#[test]
fn only_an_algorithm_without_variables_runs_oblivious() {
    let error = alone(scribe()).set("memory", "oblivious").run().unwrap_err();
    assert!(error.to_string().contains("--memory oblivious allows 0"), "{error}");
    let actions = Actions::ordered().action(
        "grow",
        async |a| Ok(!a.read_own(EXPANDED).await?),
        async |a| a.expand(head(a, 1)).await,
    );
    let swarm = Swarm::new()
        .algorithm(Algorithm::new("grow", Memory::NONE, actions))
        .positions(aligned(&[(0, 0), (1, 0)]))
        .set("memory", "oblivious");
    let report = swarm.run().unwrap();
    assert_eq!((report.outcome, report.counts.moves, report.goal_met), (Outcome::Terminated, 2, None));
}

#[test]
fn parameters_and_assumptions_are_checked_before_the_run() {
    let refusal = |swarm: Swarm| swarm.run().unwrap_err().to_string();
    assert!(refusal(alone(scribe()).set("param", "bytes=-1")).contains("from 0 to 1000000"));
    assert!(refusal(alone(scribe()).set("param", "bites=1")).contains("it has bytes"));
    assert!(
        refusal(alone(scribe().assumes_orientation(Orientation::Common)).amoebots(19).seed(1))
            .contains("--orientation")
    );
    assert!(refusal(Swarm::new().set("algorithm", "erosion").set("layout", "ring")).contains("has a hole"));
    assert!(refusal(Swarm::new().set("dealy", "1ms")).contains("--dealy"));
}

#[test]
fn the_adversary_chooses_among_enabled_actions_unless_they_are_ordered() {
    let marks = |actions: Actions<()>, engine: Engine| {
        let is_unmarked = async |a: &mut View| Ok(a.read_own(MARK).await? == 0);
        let actions = actions.action("one", is_unmarked, async |a| a.write_own(MARK, 1).await).action(
            "two",
            is_unmarked,
            async |a| a.write_own(MARK, 2).await,
        );
        let report = engine.run(&Swarm::new().algorithm(Algorithm::new("choose", SCRIPT, actions)).seed(1)).unwrap();
        std::collections::BTreeSet::from_iter(report.amoebots.iter().map(|amoebot| amoebot.memory["mark"].to_string()))
    };
    for engine in Engine::ALL {
        assert_eq!((marks(Actions::ordered(), engine).len(), marks(Actions::unordered(), engine).len()), (1, 2));
    }
}

#[test]
fn a_disabled_amoebot_sleeps_until_something_that_it_read_changes() {
    // Amoebot 0 writes its mark 50 times, but amoebot 1 looks only at its step.
    let algorithm = script(
        1,
        async |a, cue| Ok(cue == Cue::First(0) || has_done(a, 3, 1).await?),
        async |a, _| {
            for mark in 0..50 {
                a.write_own(MARK, mark).await?;
            }
            Ok(())
        },
    );
    let swarm = Swarm::new()
        .algorithm(algorithm.goal_all(STEP, &[1]))
        .positions(aligned(&[(0, 0), (1, 0)]))
        .set("delay", "1ms");
    let traced = Engine::Sim.traced(&swarm);
    let activations = traced.lines().into_iter().filter(|line| line["by"] == 1 && line["event"] == "activate").count();
    assert_eq!((activations, traced.report.counts.messages, traced.report.goal_met), (3, 5, Some(true)));
}

#[test]
fn users_text_stays_text_in_the_picture() {
    choice! {
        enum Mood { Hostile = "</text><script>&\u{1}" }
    }
    memory! { MOODS { MOOD: Mood = Mood::Hostile } }
    let folder = Folder::new();
    let algorithm = Algorithm::new("<img onerror=x>", MOODS, Actions::ordered());
    succeeds(alone(algorithm).set("svg", folder.path("out.svg").display()).simulate());
    let svg = std::fs::read_to_string(folder.path("out.svg")).unwrap();
    assert!(svg.contains("&lt;/text&gt;&lt;script&gt;&amp;\u{fffd} (2)") && svg.contains("&lt;img onerror=x&gt;"));
    assert!(!svg.contains("<script") && !svg.contains("<img"));
}

#[allow(dead_code, reason = "its main is the example's")]
#[path = "../../examples/flood.rs"]
mod example;

#[test]
fn the_flood_example_meets_its_goal() {
    for engine in Engine::ALL {
        assert_eq!(succeeds(engine.run(&Swarm::new().algorithm(example::flood()))).counts.actions, 18);
    }
}
