//! The energy framework.

use amoebot::Swarm;

use crate::{support::*, tutorial::convoy};

fn powered(swarm: Swarm) -> Swarm {
    swarm.set("energy", true).amoebots(6).seed(3)
}

/// Follows every battery through a sequential trace, and gives the energy harvested and spent.
fn audit(traced: &Traced, capacity: i64, demand: i64) -> (i64, i64) {
    let lines = traced.lines();
    let variables = lines[0]["declaration"]["variables"].as_array().unwrap();
    let battery = 2 + variables.iter().position(|variable| variable["name"] == "battery").unwrap();
    let mut batteries = vec![0; traced.report.amoebots.len()];
    let (mut harvested, mut spent, mut label) = (0, 0, "");
    for line in &lines[1..] {
        let event = &line["event"];
        if let Some(started) = event["act"].as_str() {
            label = started;
            spent += if label == "energy" { 0 } else { demand };
        } else if event["memory"]["variable"] == battery {
            let level = event["memory"]["value"].as_i64().unwrap();
            assert!((0..=capacity).contains(&level), "{line}");
            batteries[line["by"].as_u64().unwrap() as usize] = level;
        } else if event["rest"] == "done" {
            // Only the source gains, by one unit, and only an action of the algorithm loses.
            let gained = batteries.iter().sum::<i64>() + spent - harvested;
            assert!(gained == 0 || (gained == 1 && line["by"] == 0 && label == "energy"), "{gained} at {line}");
            harvested += gained;
        }
    }
    (harvested, spent)
}

#[test]
fn wrapped_algorithms_meet_their_goals_on_conserved_energy_within_capacity() {
    let named = |name| Swarm::new().set("algorithm", name);
    for (swarm, engine) in [
        (named("hexagon").processes(AMOEBOT), Engine::Run),
        (named("hexagon-paper"), Engine::Sim),
        (named("triangle"), Engine::Atomic),
        (named("erosion"), Engine::Atomic),
        (named("broadcast").set("space", "square"), Engine::Sim),
        (Swarm::new().algorithm(convoy::convoy()), Engine::Atomic),
    ] {
        let traced = engine.traced(&powered(swarm).set("concurrency", "sequential"));
        let (harvested, spent) = audit(&traced, 10, 5);
        assert_eq!(succeeds(Ok(traced.report)).goal_met, Some(true));
        assert!(spent > 0 && harvested == spent + 6 * 10, "all batteries end full: {harvested}, {spent}");
    }
}

#[test]
fn capacity_and_demand_are_parameters() {
    let swarm = powered(Swarm::new()).set("param", "energy-capacity=3").set("param", "energy-demand=3");
    let (harvested, spent) = audit(&Engine::Atomic.traced(&swarm), 3, 3);
    assert_eq!(harvested, spent + 6 * 3);
    let folder = Folder::new();
    folder.run("sim --energy --param energy-demand=11").exits(2).says("from 1 to 10");
    folder.run("sim --energy --param energy-capacity=2.5").exits(2).says("whole number");
    folder.run("sim --param energy-demand=1").exits(2).says("need --energy");
}

#[test]
fn energy_composes_with_the_framework_and_is_serializable() {
    let swarm = powered(Swarm::new().set("algorithm", "hexagon-paper")).amoebots(4).set("framework", true);
    let traced = Engine::Run.traced(&swarm.clone().processes(AMOEBOT));
    assert!(traced.findings.serialized > Some(0));
    succeeds(Ok(traced.report));
    survives(&swarm, 6, 4);
    survives(&powered(Swarm::new()).set("concurrency", "sequential").set("fairness", "unfair"), 12, 5);
}
