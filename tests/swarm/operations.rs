//! The operations and each of their failures, over real sockets and in the simulator.
//!
//! Where an order matters, a script waits for what it can see, or a message is held for an hour so
//! that only a flush can end its wait.
//! Where only time can order two steps, one is given a second.

use amoebot::{Outcome, Site, Swarm, Value, algorithm::*};

use crate::support::{Cue::*, *};

const PAIR: [(i32, i32); 2] = [(0, 0), (1, 0)];
const EAST: usize = 0;
const WEST: usize = 3;

#[track_caller]
fn play(engines: &[Engine], swarm: Swarm, log: &Log, expected: &[&str]) -> Vec<Traced> {
    let traced = engines.iter().map(|engine| {
        let traced = engine.traced(&swarm);
        assert_eq!(traced.report.outcome, Outcome::Terminated, "{:?}", traced.report.error);
        assert_eq!(log.take(), expected, "{engine:?}");
        traced
    });
    traced.collect()
}

fn pair(algorithm: Algorithm) -> Swarm {
    Swarm::new().algorithm(algorithm).positions(aligned(&PAIR))
}

fn logs() -> (Log, Log) {
    let log = Log::default();
    (log.clone(), log)
}

#[test]
fn each_operation_fails_at_once_on_the_wrong_shape_or_an_unsuitable_port() {
    let (log, seen) = logs();
    let algorithm = script(1, always, async move |a, cue| {
        let (east, west) = (head(a, EAST), head(a, WEST));
        if cue == First(0) {
            log.note("a read nobody", a.read(west, MARK).await);
            log.note("b write nobody", a.write(west, MARK, 1).await);
            log.note("c contract contracted", a.contract(End::Tail).await);
            log.note("d pull contracted", a.pull(east).await);
            log.note("e push nobody", a.push(west).await);
            log.note("f push the contracted", a.push(east).await);
            log.note("g expand into a neighbour", a.expand(east).await);
            a.expand(west).await?;
            log.note("h expand expanded", a.expand(head(a, WEST)).await);
            log.note("i push expanded", a.push(east).await);
            log.note("j pull nobody", a.pull(head(a, WEST)).await);
        }
        Ok(())
    });
    let expected = [
        "a read nobody: Err(Failed(Disconnect))",
        "b write nobody: Err(Failed(Disconnect))",
        "c contract contracted: Err(Failed(Shape))",
        "d pull contracted: Err(Failed(Shape))",
        "e push nobody: Err(Failed(Disconnect))",
        "f push the contracted: Err(Failed(Nack))",
        "g expand into a neighbour: Err(Failed(Occupied))",
        "h expand expanded: Err(Failed(Shape))",
        "i push expanded: Err(Failed(Shape))",
        "j pull nobody: Err(Failed(Disconnect))",
    ];
    play(&Engine::ALL, pair(algorithm), &seen, &expected);
}

#[test]
fn pulling_an_expanded_neighbour_is_refused() {
    let (log, seen) = logs();
    let ready = async |a: &mut View, cue| {
        Ok(cue != First(1) || a.ports().await?.contacts().any(|contact| contact.other_end().is_some()))
    };
    let algorithm = script(2, ready, async move |a, cue| match cue {
        First(0) => a.expand(head(a, WEST)).await,
        Other(0) => a.expand(head(a, EAST)).await,
        First(_) => {
            let port = a.ports().await?.contacts().next().unwrap().port();
            log.note("pull", a.pull(port).await);
            Ok(())
        }
        Other(_) => Ok(()),
    });
    play(&Engine::ALL, pair(algorithm), &seen, &["pull: Err(Failed(Nack))"]);
}

#[test]
fn a_port_keeps_meaning_its_edge_through_a_change_of_shape_and_then_fails() {
    let (log, seen) = logs();
    let algorithm = script(1, always, async move |a, cue| {
        let east = a.port(0).unwrap();
        if cue == First(0) {
            a.expand(head(a, 1)).await?;
            // Label 0 now belongs to the new head, which touches nobody in that direction.
            log.note("a relabelled", (a.port(0) == Some(east), a.read(east, IS_FIRST).await));
            a.contract(End::Tail).await?;
            log.note("b left behind", (a.connected(east).await, a.read(east, IS_FIRST).await, a.expand(east).await));
            log.note("c still a neighbour", a.read(head(a, 5), IS_FIRST).await);
        }
        Ok(())
    });
    let expected = [
        "a relabelled: (false, Ok(false))",
        "b left behind: (Ok(false), Err(Failed(Disconnect)), Err(Failed(Shape)))",
        "c still a neighbour: Ok(false)",
    ];
    play(&Engine::ALL, pair(algorithm), &seen, &expected);
}

#[test]
fn a_push_and_a_pull_hand_over_either_end() {
    let ready = async |a: &mut View, cue| match cue {
        Other(0) => Ok(a.try_read(head(a, WEST), EXPANDED).await? == Some(true)),
        _ => Ok(true),
    };
    let algorithm = script(1, ready, async |a, cue| {
        if cue == First(0) {
            return a.expand(head(a, WEST)).await;
        }
        a.push(head(a, WEST)).await?;
        // The head that it has just gained goes back.
        a.pull(head(a, WEST)).await
    });
    for move_time in ["0", "2ms"] {
        for Traced { report, .. } in
            play(&Engine::ALL, pair(algorithm.clone()).set("move-time", move_time), &Log::default(), &[])
        {
            let bodies: Vec<_> = report.amoebots.iter().map(|amoebot| (amoebot.head, amoebot.tail)).collect();
            assert_eq!((bodies, report.counts.moves), (vec![(Site(0, 0), Some(Site(-1, 0))), (Site(1, 0), None)], 5));
        }
    }
}

/// Amoebot 0 tells amoebot 1 to leave, and calls `operation` in the same step.
fn deserted(operation: impl AsyncFn(&mut Amoebot, Port) -> Result<()> + Send + Sync + 'static) -> Swarm {
    let ready = async |a: &mut View, cue| Ok(cue == First(0) || a.read_own(MARK).await? == 1);
    pair(script(1, ready, async move |a, cue| {
        if cue == First(0) {
            a.write(head(a, EAST), MARK, 1).await?;
            return operation(a, head(a, EAST)).await;
        }
        a.expand(head(a, EAST)).await?;
        a.contract(End::Tail).await
    }))
}

#[test]
fn a_teardown_flushes_a_write_which_fails_and_is_never_applied() {
    let (log, seen) = logs();
    let algorithm = script(
        1,
        async |a, cue| Ok(cue != First(0) || a.read_own(MARK).await? == 1),
        async move |a, cue| {
            if cue == First(0) {
                log.note("write", a.write(head(a, EAST), MARK, 7).await);
                return Ok(());
            }
            a.write(head(a, WEST), MARK, 1).await?;
            a.expand(head(a, EAST)).await?;
            a.contract(End::Tail).await
        },
    );
    let swarm =
        pair(algorithm).set("move-time", "500ms").scenario("[[delay-rule]]\nfrom = 0\nstage = 'buffer'\ndelay = '1h'");
    for traced in play(&Engine::MESSAGE_PASSING, swarm, &seen, &["write: Err(Failed(Disconnect))"]) {
        assert_eq!(traced.events("/flush/message/write-request").len(), 1);
        assert_eq!((traced.report.counts.flushed, &traced.report.amoebots[1].memory["mark"]), (1, &Value::Int(0)));
    }
}

#[test]
fn a_teardown_flushes_the_answer_to_a_read_which_fails() {
    let (log, seen) = logs();
    let swarm = deserted(async move |a, port| log.end("read", a.read(port, MARK).await));
    let swarm = swarm.scenario("[[delay-rule]]\nfrom = 1\nkind = 'read-ack'\nstage = 'buffer'\ndelay = '1h'");
    for traced in play(&Engine::MESSAGE_PASSING, swarm, &seen, &["read: Err(Failed(Disconnect))"]) {
        assert_eq!(traced.events("/flush/message/read-ack").len(), 1);
    }
}

#[test]
fn a_write_that_succeeded_is_applied_before_the_teardown_goes_on() {
    let (log, seen) = logs();
    let algorithm = script(1, always, async move |a, cue| {
        if cue == First(0) {
            let east = head(a, EAST);
            a.expand(head(a, WEST)).await?;
            log.note("write", a.write(east, MARK, 7).await);
            a.contract(End::Tail).await?;
        }
        Ok(())
    });
    let swarm = pair(algorithm).scenario("[[delay-rule]]\nkind = 'write-request'\nstage = 'travel'\ndelay = '150ms'");
    for traced in play(&Engine::MESSAGE_PASSING, swarm, &seen, &["write: Ok(())"]) {
        assert_eq!((traced.report.counts.links_closed, &traced.report.amoebots[1].memory["mark"]), (1, &Value::Int(7)));
        let clock = |pointer| traced.events(pointer)[0]["clock"].as_u64();
        assert!(clock("/receive/message/write-request") < clock("/move/closed/0"));
    }
}

/// Amoebot 0 calls `operation` with its request held for an hour, and amoebot 1 steps away regardless.
fn held_request(
    direction: usize,
    operation: impl AsyncFn(&mut Amoebot, Port) -> Result<()> + Send + Sync + 'static,
) -> Swarm {
    let algorithm = script(1, always, async move |a, cue| {
        if cue == First(0) {
            return operation(a, head(a, EAST)).await;
        }
        a.expand(head(a, direction)).await?;
        a.contract(End::Tail).await
    });
    pair(algorithm).set("move-time", "500ms").scenario("[[delay-rule]]\nfrom = 0\nstage = 'buffer'\ndelay = '1h'")
}

#[test]
fn a_read_is_flushed_by_a_teardown_and_also_by_the_loss_of_its_port_alone() {
    for (direction, links_closed) in [(EAST, 1), (2, 0)] {
        let (log, seen) = logs();
        let swarm = held_request(direction, async move |a, port| log.end("read", a.read(port, MARK).await));
        for traced in play(&Engine::MESSAGE_PASSING, swarm, &seen, &["read: Err(Failed(Disconnect))"]) {
            assert_eq!(
                (traced.events("/flush/message/read-request").len(), traced.report.counts.links_closed),
                (1, links_closed)
            );
        }
    }
}

#[test]
fn a_handover_whose_partner_leaves_fails_with_a_nack_and_is_counted_if_unhandled() {
    let swarm = held_request(EAST, async |a, port| a.push(port).await);
    for traced in play(&Engine::MESSAGE_PASSING, swarm, &Log::default(), &[]) {
        assert_eq!(
            (traced.report.counts.failed_actions, &traced.events("/rest/failed")[0]["event"]["rest"]["failed"]),
            (1, &"nack".into())
        );
    }
}

/// Amoebot 0 expands westwards, and amoebot 1 waits to see that. Then each does its part of `contest`.
fn after_expansion(contest: impl AsyncFn(&mut Amoebot, Cue, Port) -> Result<()> + Send + Sync + 'static) -> Swarm {
    let ready = async |a: &mut View, cue| {
        Ok(cue == First(0) || a.ports().await?.contacts().any(|contact| contact.other_end().is_some()))
    };
    pair(script(1, ready, async move |a, cue| {
        let port = head(a, if cue == First(0) { EAST } else { WEST });
        if cue == First(0) {
            a.expand(head(a, WEST)).await?;
        }
        contest(a, cue, port).await
    }))
}

#[test]
fn an_amoebot_in_a_neighbours_handover_can_start_no_movement() {
    for is_pull in [true, false] {
        let (log, seen) = logs();
        let swarm = after_expansion(async move |a, cue, port| {
            if (cue == First(0)) == is_pull {
                // Asks only once the partner is in its action.
                while a.read_own(MARK).await? == 0 {
                    a.read(port, MARK).await?;
                }
                return if is_pull { a.pull(port).await } else { a.push(port).await };
            }
            // The probe fails locally for another reason, until the request has come.
            a.write(port, MARK, 1).await?;
            loop {
                let probe = if is_pull { a.expand(port).await } else { a.pull(head(a, WEST)).await };
                if probe == Err(Failure::Handover.into()) {
                    log.note("other", if is_pull { a.push(port).await } else { a.contract(End::Head).await });
                    return Err(ActionError::fault("seen enough"));
                }
            }
        });
        // The consent is held for an hour, so the handover is under way until the script ends the run.
        let rules = "[[delay-rule]]\nkind = ['pull-ack', 'push-ack']\nstage = 'buffer'\ndelay = '1h'\n[[delay-rule]]\nkind = 'update'\ndelay = '1ms'";
        for engine in Engine::MESSAGE_PASSING {
            let traced = engine.traced(&swarm.clone().scenario(rules));
            assert!(traced.report.error.as_ref().unwrap().ends_with("seen enough"));
            assert_eq!(seen.take(), ["other: Err(Failed(Handover))"]);
        }
    }
}

#[test]
fn a_pull_and_a_push_that_cross_both_fail_and_nobody_moves() {
    let (log, seen) = logs();
    let swarm = after_expansion(async move |a, cue, port| {
        log.end("handover", if cue == First(0) { a.pull(port).await } else { a.push(port).await })
    });
    let swarm =
        swarm.scenario("[[delay-rule]]\nkind = ['pull-request', 'push-request']\nstage = 'travel'\ndelay = '1s'");
    for traced in play(&Engine::MESSAGE_PASSING, swarm, &seen, &["handover: Err(Failed(Nack))"; 2]) {
        assert_eq!(traced.report.counts.moves, 1);
    }
}

/// So many of the six amoebots round (0,0) expand into it.
fn contest(contenders: usize, log: Log) -> Swarm {
    let ring = [(-1, 0), (0, -1), (1, -1), (1, 0), (0, 1), (-1, 1)];
    let positions = ring
        .into_iter()
        .zip(0..)
        .take(contenders)
        .map(|((x, y), inwards)| amoebot::Position::at(x, y).oriented(inwards, amoebot::Chirality::Ccw));
    Swarm::new()
        .positions(positions)
        .algorithm(script(1, always, async move |a, _| log.end("expand", a.expand(head(a, 0)).await)))
}

fn one_winner(contenders: usize) -> Vec<&'static str> {
    [vec!["expand: Err(Failed(Occupied))"; contenders - 1], vec!["expand: Ok(())"]].concat()
}

#[test]
fn of_six_expansions_into_one_site_exactly_one_wins() {
    for move_time in ["0", "50ms"] {
        let (log, seen) = logs();
        for traced in play(&Engine::MESSAGE_PASSING, contest(6, log).set("move-time", move_time), &seen, &one_winner(6))
        {
            assert_eq!(traced.report.amoebots.iter().filter(|amoebot| amoebot.head == Site(0, 0)).count(), 1);
            assert_eq!(traced.report.counts.collisions, traced.findings.coverage.collisions);
        }
    }
}

#[test]
fn the_arbiter_lets_any_contender_win() {
    let winner = |seed| {
        let report = contest(6, Log::default()).set("move-time", "1ms").seed(seed).simulate().unwrap();
        assert_eq!(report.counts.collisions, 5);
        report.amoebots.iter().position(|amoebot| amoebot.tail.is_some()).unwrap()
    };
    assert_eq!((0..60).map(winner).collect::<std::collections::BTreeSet<_>>().len(), 6);
}

/// With `--nocapture` it prints the table in `docs/performance.md`.
#[test]
fn backoff_leaves_exactly_one_winner_among_two_to_six() {
    for contenders in 2..=6 {
        let (log, seen) = logs();
        let swarm = contest(contenders, log).set("contention", "backoff").set("move-time", "2ms");
        play(&Engine::MESSAGE_PASSING, swarm.clone(), &seen, &one_winner(contenders));
        let attempts = (0..200).map(|seed| {
            let traced = Engine::Sim.traced(&swarm.clone().seed(seed));
            assert_eq!(seen.take(), one_winner(contenders));
            let winner = traced.report.amoebots.iter().find(|amoebot| amoebot.tail.is_some()).unwrap().id;
            let starts = traced
                .events("/move")
                .into_iter()
                .filter(|line| line["event"]["move"]["moment"] == "start" && line["event"]["move"]["taker"] == winner);
            let times: Vec<_> = starts.map(|line| line["us"].as_u64().unwrap()).collect();
            // A retraction of T, and a wait of 5T to 10T.
            assert!(
                times.len() >= 2 && times.windows(2).all(|pair| (12_000..25_000).contains(&(pair[1] - pair[0]))),
                "{times:?}"
            );
            times.len()
        });
        let attempts: Vec<_> = attempts.collect();
        println!(
            "{contenders} contenders: mean {:.2}, most {}",
            attempts.iter().sum::<usize>() as f64 / 200.0,
            attempts.iter().max().unwrap()
        );
    }
}

#[test]
fn a_site_that_is_being_left_shows_no_neighbour_but_cannot_be_entered() {
    let (log, seen) = logs();
    let ready = async |a: &mut View, cue| Ok(cue == First(0) || !a.connected(head(a, WEST)).await?);
    let algorithm = script(1, ready, async move |a, cue| {
        if cue == First(0) {
            a.expand(head(a, WEST)).await?;
            return a.contract(End::Tail).await;
        }
        log.end("expand", a.expand(head(a, WEST)).await)
    });
    play(&Engine::MESSAGE_PASSING, pair(algorithm).set("move-time", "1s"), &seen, &["expand: Err(Failed(Occupied))"]);
}

#[test]
fn an_expansion_beside_a_site_whose_contraction_is_still_draining_waits_for_it() {
    let ready = async |a: &mut View, cue| Ok(cue == First(0) || a.ports().await?.contacts().next().is_none());
    let algorithm = script(1, ready, async |a, cue| {
        if cue != First(0) {
            return a.expand(head(a, 1)).await;
        }
        let east = head(a, EAST);
        a.expand(head(a, 2)).await?;
        a.write(east, MARK, 1).await?;
        a.contract(End::Tail).await
    });
    // Amoebot 2 heads for (0,-1), which touches nothing but the site that amoebot 0 is leaving.
    let rules = "[[delay-rule]]\nstage = 'travel'\ndelay = '1s'\n[[slow]]\namoebots = 2\ndelay = '50ms'";
    let traced = Engine::Sim
        .traced(&Swarm::new().algorithm(algorithm).positions(aligned(&[(0, 0), (1, 0), (0, -2)])).scenario(rules));
    let asked = traced.events("/call/expand").into_iter().find(|line| line["by"] == 2).unwrap();
    let moved = traced.events("/move").into_iter().find(|line| line["event"]["move"]["taker"] == 2).unwrap();
    assert!(asked["us"].as_u64() < Some(1_000_000) && moved["us"].as_u64() > Some(1_000_000));
}
