//! The tests of the three conventions, on algorithms that keep them and on planted breaches.

use amoebot::{Chirality, Convention, Position, Swarm, algorithm::*};

use crate::support::*;

#[test]
fn the_papers_algorithms_keep_the_conventions() {
    let folder = Folder::new();
    folder
        .run("conventions --algorithm hexagon-paper -n 3 --seed 1")
        .exits(0)
        .says("No breach")
        .says("up to 3 amoebots");
    let result = folder.run("conventions --algorithm erosion --seed 1 --json").exits(0).json();
    assert!(result["layouts"].as_u64() > Some(100) && result["cut_short"] == 0);
}

fn once(operations: impl AsyncFn(&mut Amoebot) -> Result<()> + Send + Sync + 'static) -> Swarm {
    let actions = Actions::ordered().action(
        "planted",
        async |a| Ok(a.read_own(STEP).await? == 0),
        async move |a| {
            a.write_own(STEP, 1).await?;
            operations(a).await
        },
    );
    Swarm::new().algorithm(Algorithm::new("planted", SCRIPT, actions)).seed(1)
}

#[track_caller]
fn breaks(swarm: Swarm, convention: Convention, detail: &str) -> amoebot::Breach {
    let breach = swarm.conventions().unwrap().breach.unwrap();
    assert!(breach.convention == convention && breach.detail.contains(detail), "{breach:?}");
    breach
}

#[test]
fn an_action_that_can_fail_alone_is_invalid() {
    let breach = breaks(once(async |a| a.expand(head(a, 0)).await), Convention::Validity, "occupied-failure");
    assert_eq!((breach.layout.lines().count(), breach.steps.len()), (3, 1));
}

#[test]
fn locking_or_going_on_after_a_movement_breaks_the_phase_structure() {
    breaks(once(async |a| a.lock().await.map(drop)), Convention::PhaseStructure, "uses Lock");
    let write_after_moving = async |a: &mut Amoebot| {
        a.expand(head(a, 0)).await?;
        a.write_own(MARK, 1).await
    };
    breaks(once(write_after_moving), Convention::PhaseStructure, "after its movement");
}

#[test]
fn a_ring_of_amoebots_that_expand_while_alone_is_not_expansion_robust() {
    let is_alone = async |a: &mut View| {
        let ports = a.ports().await?;
        Ok(!ports.is_expanded() && ports.contacts().next().is_none())
    };
    let actions = Actions::ordered().action("grow", is_alone, async |a| a.expand(head(a, 0)).await);
    let swarm = Swarm::new().algorithm(Algorithm::new("loner", Memory::NONE, actions).allows_disconnection()).seed(1);
    // Every other site round (0,0), each facing the next one.
    let ring = [(1, 0, 2), (-1, 1, 4), (0, -1, 0)]
        .map(|(x, y, direction)| Position::at(x, y).oriented(direction, Chirality::Ccw));
    let breach = breaks(swarm.clone().positions(ring), Convention::ExpansionRobustness, "cannot end in");
    assert!(breach.steps.len() == 3 && breach.steps[2].contains("overlooking"), "{breach:?}");
    // With no layout given, the enumeration finds one by itself.
    breaks(swarm, Convention::ExpansionRobustness, "cannot end in");
}
