//! Delay rules and slow amoebots, measured in the simulator's virtual time.

use amoebot::{Outcome, Swarm};

use crate::support::*;

/// Each of three amoebots in a row writes to all its neighbours, twice, and then to itself.
fn chatter(rules: &str) -> Traced {
    let algorithm = script(2, always, async |a, _| {
        for contact in a.ports().await?.neighbours() {
            a.write(contact.port(), MARK, 1).await?;
        }
        Ok(())
    });
    Engine::Sim.traced(
        &Swarm::new().algorithm(algorithm).positions(aligned(&[(0, 0), (1, 0), (2, 0)])).seed(1).scenario(rules),
    )
}

/// Sender, receiver and time of each Write that arrived after more than a few hops.
fn late_writes(rules: &str) -> Vec<(u64, u64, u64)> {
    let arrivals = chatter(rules).events("/receive/message/write-request").into_iter();
    let mut late: Vec<_> = arrivals
        .map(|line| [&line["event"]["receive"]["peer"], &line["by"], &line["us"]].map(|field| field.as_u64().unwrap()))
        .map(|[from, to, us]| (from, to, us / 1000))
        .collect();
    late.retain(|(.., ms)| *ms > 0);
    late.sort_unstable();
    late
}

#[test]
fn a_rule_holds_up_only_what_it_matches() {
    let rule = |matcher: &str| late_writes(&format!("[[delay-rule]]\nstage = 'travel'\ndelay = '5ms'\n{matcher}"));
    assert_eq!(rule("from = 0"), [(0, 1, 5); 2]);
    assert_eq!(rule("to = [0]"), [(1, 0, 5); 2]);
    assert_eq!(rule("from = 1\nto = 2\nkind = 'write-request'"), [(1, 2, 5); 2]);
    assert_eq!(rule("kind = 'read-request'"), []);
    assert_eq!(rule("after = '1s'"), []);
    assert_eq!(rule("chance = 0"), []);
}

#[test]
fn a_window_ends_and_the_first_rule_wins() {
    let rules = "[[delay-rule]]\nfrom = 0\nuntil = '1ms'\nstage = 'buffer'\ndelay = '5ms'\n[[delay-rule]]\nfrom = 0\nstage = 'buffer'\ndelay = '20ms'";
    assert_eq!(late_writes(rules), [(0, 1, 5), (0, 1, 25)]);
}

#[test]
fn a_slow_amoebot_pauses_before_every_step_and_the_others_do_not() {
    let traced = chatter("[[slow]]\namoebots = [2]\ndelay = '10ms'");
    let calls = |id| {
        traced.events("/call").into_iter().filter(move |line| line["by"] == id).map(|line| line["us"].as_u64().unwrap())
    };
    assert!(calls(2).zip(calls(2).skip(1)).all(|(earlier, later)| later - earlier >= 10_000) && calls(2).count() > 6);
    assert!(calls(0).chain(calls(1)).all(|us| us < 1000));
}

#[test]
fn a_delay_lets_a_neighbour_read_between_two_own_writes() {
    let log = Log::default();
    let seen = log.clone();
    let algorithm = script(1, always, async move |a, cue| {
        if cue == Cue::First(0) {
            a.write_own(MARK, 1).await?;
            return a.write_own(MARK, 2).await;
        }
        log.note("mark", a.read(head(a, 3), MARK).await?);
        Ok(())
    });
    for seed in 0..40 {
        succeeds(
            Swarm::new()
                .algorithm(algorithm.clone())
                .positions(aligned(&[(0, 0), (1, 0)]))
                .set("delay", "0..1ms")
                .seed(seed)
                .simulate(),
        );
    }
    let mut marks = seen.take();
    marks.dedup();
    assert_eq!(marks, ["mark: 0", "mark: 1", "mark: 2"]);
}

#[test]
fn a_long_quiet_period_is_not_taken_for_termination() {
    let algorithm = script(
        1,
        async |a, cue| Ok(cue == Cue::First(0) || a.read_own(MARK).await? == 1),
        async |a, cue| match cue {
            Cue::First(_) => a.write(head(a, 0), MARK, 1).await,
            Cue::Other(_) => Ok(()),
        },
    );
    let swarm = Swarm::new().algorithm(algorithm.goal_all(STEP, &[1])).positions(aligned(&[(0, 0), (1, 0)]));
    let held = |time: &str| swarm.clone().scenario(&format!("[[delay-rule]]\nstage = 'travel'\ndelay = '{time}'"));
    succeeds(held("400ms").run());
    succeeds(held("10days").simulate());
    assert_eq!(held("1h").set("timeout", "200ms").run().unwrap().outcome, Outcome::Timeout);
}
