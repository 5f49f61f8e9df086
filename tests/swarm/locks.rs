//! Lock and Unlock. The checker holds every run here to disjoint lock sets and persistent neighbours.

use amoebot::{Outcome, Swarm, algorithm::*};

use crate::support::*;

/// Each amoebot adds one to its own and its neighbours' marks, so many times, under a lock.
fn counting(steps: u8) -> Algorithm {
    script(steps, always, async |a, _| {
        let locks = a.lock().await?;
        for contact in a.ports().await?.neighbours() {
            let mark = a.read(contact.port(), MARK).await?;
            a.write(contact.port(), MARK, mark + 1).await?;
        }
        let mark = a.read_own(MARK).await?;
        a.write_own(MARK, mark + 1).await?;
        a.unlock(&locks).await
    })
}

/// Amoebots that wander at random with every kind of movement, each under a lock.
pub(crate) fn wanderers() -> Algorithm {
    let wander = async |a: &mut Amoebot, _| {
        let mut locks = a.lock().await?;
        let ports = a.ports().await?;
        let port = ports.all().nth(a.random_below(6).await?).unwrap();
        // Early unlocks let neighbours move while others still count them as theirs.
        let is_early = a.random().await? < 0.5;
        a.unlock(&locks.split_off(|_| is_early)).await?;
        let moved = match (ports.is_expanded(), ports.at(port).is_some()) {
            (false, false) => a.expand(port).await,
            (false, true) => a.push(port).await,
            (true, true) => a.pull(port).await,
            (true, false) => a.contract(if port.direction().number() < 3 { End::Head } else { End::Tail }).await,
        };
        a.unlock(&locks).await.and(moved)
    };
    script(6, always, wander).goal_all(STEP, &[6])
}

#[test]
fn no_update_is_lost_under_locks() {
    for engine in Engine::ALL {
        let traced = engine
            .traced(&Swarm::new().algorithm(counting(5)).set("layout", "hexagon").amoebots(7).set("delay", "0..300us"));
        let marks: Vec<_> = traced.report.amoebots.iter().map(|amoebot| amoebot.memory["mark"].to_string()).collect();
        assert_eq!(marks, ["35", "20", "20", "20", "20", "20", "20"], "{engine:?}");
    }
}

#[test]
fn on_a_saturated_patch_everyone_gets_its_turn() {
    for seed in 0..3 {
        let swarm = Swarm::new()
            .algorithm(counting(255))
            .set("layout", "hexagon")
            .seed(seed)
            .set("delay", "pareto:50us")
            .set("max-actions", 19 * 12);
        let report = swarm.simulate().unwrap();
        let turns: Vec<u8> =
            report.amoebots.iter().map(|amoebot| u8::from_value(&amoebot.memory["step"]).unwrap()).collect();
        assert!(report.outcome == Outcome::Limit && turns.iter().all(|turns| *turns >= 8), "{turns:?}");
    }
}

#[test]
fn the_messages_of_a_lock_do_not_grow_with_how_long_a_neighbour_holds_one() {
    let messages = |held: &str| {
        let swarm = Swarm::new().algorithm(counting(1)).set("layout", "hexagon").amoebots(7).seed(1);
        Engine::Sim
            .traced(&swarm.scenario(&format!("[[delay-rule]]\nkind = 'update'\ndelay = '{held}'")))
            .findings
            .coverage
            .lock_messages
    };
    assert_eq!([messages("1s"), messages("1h")], [messages("10ms"); 2]);
    // Uncontended: a request, a grant and a release for each of the 24 directed links.
    let alone =
        Swarm::new().algorithm(counting(1)).set("layout", "hexagon").amoebots(7).set("concurrency", "sequential");
    assert_eq!(Engine::Sim.traced(&alone).findings.coverage.lock_messages, 3 * 24);
}

#[test]
fn a_kept_lock_fails_its_rivals_survives_a_handover_and_lapses_on_parting() {
    let log = Log::default();
    let seen = log.clone();
    let ready = async |a: &mut View, cue| match cue {
        Cue::First(0) => Ok(true),
        Cue::First(step) => Ok(a.read_own(MARK).await? == i64::from(step)),
        Cue::Other(2) => Ok(a.ports().await?.contacts().next().is_none()),
        Cue::Other(step) => Ok(a.read_own(MARK).await? > i64::from(step)),
    };
    let algorithm = script(3, ready, async move |a, cue| {
        let other = async |a: &mut Amoebot| Ok::<_, ActionError>(a.ports().await?.contacts().next().unwrap().port());
        match cue {
            Cue::First(0) => log.note("a first locks", a.lock().await),
            Cue::First(1) => {
                let east = head(a, 0);
                a.expand(head(a, 3)).await?;
                a.pull(east).await?;
            }
            Cue::First(_) => {
                a.expand(head(a, 3)).await?;
                return a.contract(End::Tail).await;
            }
            Cue::Other(2) => {
                log.note("d after parting", a.lock().await);
                return Ok(());
            }
            Cue::Other(step) => log.note(
                ["b kept", "c after the handover"][usize::from(step)],
                (a.lock().await, a.read_own(LOCKED).await?),
            ),
        }
        let (Cue::First(step) | Cue::Other(step)) = cue;
        let port = other(a).await?;
        a.write(port, MARK, i64::from(step) + 1).await
    });
    for engine in Engine::ALL {
        engine.traced(
            &Swarm::new().algorithm(algorithm.clone()).positions(aligned(&[(0, 0), (1, 0)])).set("move-time", "1ms"),
        );
        let expected = [
            "a first locks: Ok(LockSet(own: true, neighbours: 1))",
            "b kept: (Err(Failed(Lock)), true)",
            "c after the handover: (Err(Failed(Lock)), true)",
            "d after parting: Ok(LockSet(own: true, neighbours: 0))",
        ];
        assert_eq!(seen.take(), expected, "{engine:?}");
    }
}

fn explore_wanderers(runs: u64) {
    for contention in ["arbiter", "backoff"] {
        let exploration =
            Swarm::new().algorithm(wanderers()).set("contention", contention).seed(1).explore(runs / 2, None).unwrap();
        assert!(exploration.failure.is_none(), "{}", exploration.failure.unwrap());
        let coverage = exploration.coverage.unwrap();
        println!("{contention}: {coverage}");
        assert_eq!(coverage.locks, coverage.actions);
        assert!(coverage.flushes > 0 && coverage.collisions > 0 && coverage.mid_action_handovers > 0);
    }
}

#[test]
fn every_lock_of_wandering_amoebots_ends_and_keeps_the_rules() {
    explore_wanderers(300);
    for seed in 0..6 {
        let swarm = Swarm::new()
            .algorithm(wanderers())
            .set("layout", "hexagon")
            .seed(seed)
            .set("delay", "0..300us")
            .set("move-time", ["0", "0..2ms"][seed as usize % 2]);
        succeeds(Ok(Engine::Run.traced(&swarm).report));
        succeeds(Ok(Engine::Atomic.traced(&swarm).report));
    }
}

#[test]
#[ignore = "long: scripts/explore.sh runs it"]
fn ten_thousand_runs_of_wandering_amoebots_keep_the_rules() {
    explore_wanderers(10_000);
}
