//! `line`, `triangle` and `compression`, and the measures over time.

use std::collections::BTreeSet;

use amoebot::{Chirality, Outcome, Position, Site, Swarm};

use crate::support::*;

fn named(algorithm: &str) -> Swarm {
    Swarm::new().set("algorithm", algorithm).seed(1)
}

fn sorted(sites: &[(i32, i32)]) -> BTreeSet<Site> {
    sites.iter().map(|(x, y)| Site(*x, *y)).collect()
}

#[test]
fn line_and_triangle_end_on_their_sites_in_every_engine_and_as_processes() {
    let line: Vec<_> = (0..11).map(|x| (x, 0)).collect();
    let triangle = [(0, 0), (1, 0), (0, 1), (-1, 2), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (2, -1), (3, -1)];
    for (algorithm, expected) in [("line", &line[..]), ("triangle", &triangle)] {
        for (engine, layout) in Engine::ALL.into_iter().zip(["blob", "ring", "hexagon"]) {
            let swarm = named(algorithm).amoebots(11).set("layout", layout).set("delay", "0..200us").processes(AMOEBOT);
            let report = succeeds(Ok(engine.traced(&swarm).report));
            assert_eq!((report.goal_met, sites(&report)), (Some(true), sorted(expected)), "{algorithm}, {engine:?}");
        }
    }
}

#[test]
fn the_shapes_follow_the_seeds_orientation() {
    let start = [Position::at(5, 5).oriented(2, Chirality::Cw), (6, 5).into(), (7, 5).into(), (8, 5).into()];
    let formed = |algorithm| sites(&succeeds(named(algorithm).positions(start).simulate()));
    assert_eq!(formed("line"), sorted(&[(5, 5), (4, 6), (3, 7), (2, 8)]));
    assert_eq!(formed("triangle"), sorted(&[(5, 5), (4, 6), (5, 6), (6, 6)]));
}

#[test]
fn the_goals_refuse_other_shapes() {
    // All but the seed crash at once. Their states then do not count, so only the geometry is judged.
    for (algorithm, shape, missed) in [
        ("line", &[(0, 0), (1, 0), (1, 1)][..], Some("off the line")),
        ("line", &[(0, 0), (-1, 0)], Some("off the line")),
        ("line", &[(0, 0), (1, 0), (2, 0)], None),
        ("triangle", &[(0, 0), (1, 0), (2, 0), (3, 0)], Some("gaps")),
        ("triangle", &[(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)], Some("not in the middle")),
        ("triangle", &[(0, 0), (1, 0), (0, 1)], None),
    ] {
        let crashes: String = (1..shape.len()).map(|id| format!("[[crash]]\namoebot = {id}\nat = 0\n")).collect();
        let report = named(algorithm)
            .positions(aligned(shape))
            .set("on-loss", "freeze")
            .scenario(&crashes)
            .simulate_atomic()
            .unwrap();
        assert_eq!(report.goal_met, Some(missed.is_none()), "{shape:?}");
        assert!(report.goal_missed.unwrap_or_default().contains(missed.unwrap_or_default()), "{shape:?}");
    }
}

#[test]
fn the_shapes_take_linear_rounds_and_quadratic_moves() {
    for algorithm in ["hexagon", "line", "triangle"] {
        // The worst start: a line that runs away from the seed's direction.
        let counts = |size: i32| {
            let start = aligned(&Vec::from_iter((0..size).map(|x| (-x, 0))));
            succeeds(named(algorithm).positions(start).set("rounds", true).simulate()).counts
        };
        let (small, large) = (counts(12), counts(48));
        let exponent = |small: u64, large: u64| (large as f64 / small as f64).log(4.0);
        let (moves, rounds) =
            (exponent(small.moves, large.moves), exponent(small.rounds.unwrap(), large.rounds.unwrap()));
        assert!((1.8..2.2).contains(&moves) && (0.8..1.25).contains(&rounds), "{algorithm}: {moves}, {rounds}");
    }
}

#[test]
fn explored_runs_find_no_failure() {
    for algorithm in ["line", "triangle", "broadcast"] {
        survives(&named(algorithm), 60, 10);
        survives(&named(algorithm).set("fairness", "unfair").set("concurrency", "synchronous"), 15, 8);
    }
    survives(&named("compression").set("concurrency", "sequential"), 60, 12);
    survives(&named("compression").set("param", "yield=0").set("framework", true), 30, 8);
}

#[test]
fn compression_runs_as_processes_and_stays_connected() {
    let swarm = named("compression").amoebots(8).set("layout", "line").set("max-actions", 600).processes(AMOEBOT);
    for swarm in [swarm.clone().set("concurrency", "sequential"), swarm.set("param", "yield=0").set("framework", true)]
    {
        let Traced { report, findings, .. } = Engine::Run.traced(&swarm);
        assert_eq!((report.outcome, findings.disconnected_at), (Outcome::Limit, None));
        assert!(report.counts.moves > 20);
    }
}

#[test]
fn lambda_gathers_a_line_or_spreads_a_hexagon() {
    let folder = Folder::new();
    let perimeters = |flags: &str| {
        folder.run(&format!("sim --atomic --algorithm compression -n 19 --seed 1 --max-actions 100000 --measures m.csv --measure-every 500 {flags}")).exits(0);
        Vec::from_iter(
            table(folder.path("m.csv")).iter().map(|row| 3.0 * 19.0 - 3.0 - row["tail_edges"].parse::<f64>().unwrap()),
        )
    };
    let (gathered, spread) =
        (perimeters("--layout line --param lambda=6"), perimeters("--layout hexagon --param lambda=1.5"));
    let late = |perimeters: &[f64]| perimeters[151..].iter().sum::<f64>() / 50.0;
    assert_eq!((gathered.len(), gathered[0], spread[0]), (201, 36.0, 12.0));
    assert!(late(&gathered) < 19.0 && late(&spread) > 26.0, "{} and {}", late(&gathered), late(&spread));
}

#[test]
fn measures_run_from_the_layout_to_the_result_in_every_engine() {
    let folder = Folder::new();
    for engine in ["run", "sim", "sim --atomic"] {
        let result = folder.run(&format!("{engine} -n 7 --layout line --measures m.csv --json")).exits(0).json();
        let rows = table(folder.path("m.csv"));
        let cells = |row: usize| {
            ["moves", "expanded", "edges", "perimeter", "state_idle", "state_retired"]
                .map(|name| rows[row][name].as_str())
        };
        assert_eq!(
            [cells(0), cells(rows.len() - 1)],
            [["0", "0", "6", "12", "6", "0"], ["60", "0", "12", "6", "0", "6"]]
        );
        assert_eq!(
            (rows[1]["actions"].as_str(), &rows[rows.len() - 1]["actions"]),
            ("7", &result["counts"]["actions"].to_string())
        );
    }
    folder.run("sim --measures /dev/full").exits(3).says("cannot write /dev/full");
}
