//! `amoebot sweep`.

use std::{fs, process::Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::{support::*, watched::until};

#[test]
fn each_row_is_the_run_that_sim_makes_and_the_exponents_are_fitted() {
    let folder = Folder::new();
    let summary = folder
        .run(
            "sweep --layout line --sizes 7,19,37 --seeds 2 --vary orientation=common,assorted --atomic --rounds --json",
        )
        .exits(0)
        .json();
    let rows = table(folder.path("sweep.csv"));
    assert_eq!(rows.len(), 12);
    for row in &rows {
        let flags = format!("-n {} --seed {} --orientation {}", row["amoebots"], row["seed"], row["orientation"]);
        let counts =
            folder.run(&format!("sim --atomic --layout line --rounds --json {flags}")).json()["counts"].clone();
        assert!(
            ["moves", "actions", "rounds"].iter().all(|name| row[*name].parse().ok() == counts[name].as_u64())
                && row["goal_met"] == "TRUE"
        );
    }
    let series = &summary["series"][1];
    assert_eq!(
        (&series["settings"], &series["groups"][1]["means"][0]["value"]),
        (&"orientation=assorted".into(), &444.0.into())
    );
    // The slope through ln(60), ln(444) and ln(1632).
    assert!((series["fits"][0]["exponent"]["value"].as_f64().unwrap() - 1.9856).abs() < 1e-3, "{series}");
    assert!(fs::read_to_string(folder.path("sweep.svg")).unwrap().contains("orientation=common: exponent 1.99"));
}

#[test]
fn a_sweep_that_is_interrupted_or_killed_resumes_and_loses_no_row() {
    let folder = Folder::new();
    // Far more than it can finish before the signal.
    let flags = "sweep --layout line --sizes 40 --seeds 3000 --jobs 1";
    let text = || fs::read_to_string(folder.path("sweep.csv")).unwrap_or_default();
    let mut kept = String::new();
    for (signal, code) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
        let mut child = folder.command(flags).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        until("two more rows", || (text().lines().count() > kept.lines().count() + 2).then_some(()));
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), code);
        assert!(text().starts_with(&kept));
        kept = text();
    }
    folder.write("sweep.csv", format!("{kept}r0123,sim,hexa"));
    let total = kept.lines().count() + 3;
    folder
        .run(&format!("sweep --layout line --sizes 40 --seeds {total}"))
        .exits(0)
        .says(&format!("has {} already", total - 4));
    let mut seeds: Vec<usize> =
        table(folder.path("sweep.csv")).iter().map(|row| row["seed"].parse().unwrap()).collect();
    seeds.sort_unstable();
    assert!(text().starts_with(&kept) && seeds == Vec::from_iter(1..=total));
}

#[test]
fn rows_of_other_settings_are_kept_but_not_counted() {
    let folder = Folder::new();
    folder.run("sweep -n 5 --seeds 2").exits(0);
    folder.run("sweep -n 5 --seeds 2 --memory unbounded").exits(0).says("Sweeping 2 runs\n").says("2 of 2 runs");
    assert_eq!(table(folder.path("sweep.csv")).len(), 4);
}

#[test]
fn a_numeric_setting_becomes_the_axis_and_real_processes_can_be_swept() {
    let folder = Folder::new();
    let summary =
        folder.run("sweep -n 3 --seeds 1 --engine run --vary delay=0,0..1ms --plot time_s --json").exits(0).json();
    assert_eq!((&summary["x"], &summary["series"][0]["groups"][1]["x"]), (&"mean delay (ms)".into(), &0.5.into()));
    let flags =
        "sweep --algorithm compression --atomic --max-actions 99 --vary lambda=2,4 --plot perimeter --out c.csv";
    folder.run(flags).exits(0).says("lambda");
    assert_eq!(table(folder.path("c.csv")).iter().filter(|row| row["lambda"] == "2").count(), 5);
}

#[test]
fn failed_runs_get_rows_but_no_place_in_the_means() {
    let folder = Folder::new();
    let summary = folder.run("sweep --layout line --sizes 1,19 --seeds 2 --timeout 10ms --json").exits(1).json();
    assert_eq!((&summary["failed"], &summary["series"][0]["groups"][1]["means"][0]), (&2.into(), &().into()));
}

#[test]
fn a_name_stays_text_in_the_table_and_the_plot() {
    let folder = Folder::new();
    folder.write("=<b>.csv", "x,y\n0,0\n1,0\n");
    folder.run("sweep --seeds 1 --vary layout==<b>.csv,line").exits(0);
    assert!(table(folder.path("sweep.csv")).iter().any(|row| row["layout"] == "'=<b>.csv"));
    assert!(fs::read_to_string(folder.path("sweep.svg")).unwrap().contains("layout==&lt;b&gt;.csv"));
}

#[test]
fn a_bad_sweep_is_refused_before_it_touches_a_file() {
    let folder = Folder::new();
    folder.write("mine.csv", "my,data");
    for (flags, cause) in [
        ("--out mine.csv", "it is left alone"),
        ("--vary delay=1ms,soon", "soon"),
        ("--vary dealy=1", "no parameter \"dealy\""),
        ("--vary seed=1,2", "--seeds"),
        ("--sizes 5,0", "not 0"),
        ("--sizes 9..3", "10..50:10"),
        ("--sizes 1..2000 --seeds 1000", "the limit is 1000000"),
        ("--plot movez", "no column \"movez\""),
        ("--algorithm compression", "--max-actions"),
        ("--out same.svg", "the same file"),
    ] {
        folder.run(&format!("sweep {flags}")).exits(2).says(cause);
    }
    assert_eq!(fs::read_to_string(folder.path("mine.csv")).unwrap(), "my,data");
    assert!(!folder.path("sweep.csv").exists());
}
