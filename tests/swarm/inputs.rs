//! Flags, scenario files and layout files: as people write them, and when they are wrong.

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

use crate::support::*;

const CLEAN: &str = "x,y,role,direction,chirality\n1,0,,3,cw\n0,0,seed,2,ccw\n-1,1,,,\n";

fn result_of(layout: &[u8]) -> String {
    let folder = Folder::new();
    folder.write("layout.csv", layout);
    folder.run("sim --layout layout.csv --seed 1 --json").exits(0).out
}

#[test]
fn a_layout_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.to_uppercase(),
        CLEAN.replace('\n', "\n\n,,,,\n"),
        CLEAN.trim_end().into(),
        format!("# x,y are axial\n{}", CLEAN.replace("cw\n0", "cw # a note, with a comma\n# 5,5\n0")),
        format!("My swarm, version 2\n\n{CLEAN}"),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace("-1;", "-1,0;")),
        format!("# {CLEAN}"),
        CLEAN.replace("3,", "3.0,").replace("-1,1", "−1.0,+1"),
        "note,chirality,Y,colour,X,direction,role\n\"two\nlines, \"\"quoted\"\"\",cw,0,#f00,1,3,\n5\" tall,ccw,\"0\",,0,2,Seed\n,,1,,-1\n".into(),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        [b"# caf\xe9\n", CLEAN.as_bytes()].concat(),
    ];
    let clean = result_of(CLEAN.as_bytes());
    assert!(clean.contains(r#"{"id":1,"head":[0,0],"tail":null,"direction":2,"chirality":"ccw""#), "{clean}");
    for saved in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(result_of(&saved), clean, "{}", String::from_utf8_lossy(&saved));
    }
}

#[test]
fn the_first_row_is_the_seed_if_none_is_named() {
    assert!(result_of(b"x,y\n5,5\n4,5\n").contains(r#"{"id":0,"head":[5,5]"#));
}

#[track_caller]
fn is_refused(folder: &Folder, arguments: &str, cause: &str) {
    let ran = folder.run(arguments).exits(2).says(cause);
    assert!(ran.out.is_empty() && !ran.err.contains("Running") && !ran.err.contains("panicked"), "{}", ran.err);
}

#[test]
fn a_bad_layout_is_refused_with_file_line_and_cause() {
    for (layout, cause) in [
        ("x,y\n0,0\n\n0,0\n", "bad.csv, line 4: duplicate node: (0,0) is already taken by line 2"),
        ("x,y,role\n0,0,seed\n1,0,seed\n", "bad.csv, line 3: two seeds: line 2"),
        ("x,y\n0,0\n1,0\n5,5\n", "bad.csv, line 4: (5,5) is disconnected from line 2"),
        ("x,y\n0,0.5\n", "line 2: y must be a whole number"),
        ("x,y\n0,NaN\n", "line 2: y must be a whole number"),
        ("x,y\n2000000,0\n", "line 2: x must be a whole number from -1000000 to 1000000"),
        ("x,y\n0,0\n#N/A,1\n", "line 3: x must be a whole number"),
        ("x,y,direction\n0,0,#REF!\n", "line 2: direction must be a whole number"),
        ("x,y\n0\n", "line 2: y is empty"),
        ("x,y\n0,0,1\n", "line 2: \"1\" is beyond the header"),
        ("x,y,direction\n0,0,6\n", "line 2: direction must be a whole number from 0 to 5"),
        ("x,y,chirality\n0,0,left\n", "line 2: the chirality \"left\" is not one of ccw, cw"),
        ("x,y,role\n0,0,sead\n", "line 2: the role must be seed or empty"),
        ("x,y,chiralty\n0,0,cw\n", "line 1: the column \"chiralty\" looks like a misspelt \"chirality\""),
        ("x,y,x\n0,0,0\n", "two columns named x"),
        ("x,y,note\n0,0,\"open\n1,0\n", "line 2: a quote opens here and never closes"),
        ("0,0\n1,0\n", "no header"),
        ("x,y\n", "it has 0 amoebots"),
        ("PK\x03\x04\0\0 a workbook", "not a text file"),
    ] {
        let folder = Folder::new();
        folder.write("bad.csv", layout);
        is_refused(&folder, "run --layout bad.csv", cause);
    }
}

#[test]
fn a_bad_scenario_is_refused_with_file_line_and_cause() {
    for (scenario, cause) in [
        ("seed = 1\ndealy = '1ms'", "bad.toml, line 2: there is no setting \"dealy\"; did you mean \"delay\"?"),
        ("\nfairness = 'week'", "bad.toml, line 2: \"week\" is not one of weak, strong, unfair"),
        ("\nalgorithm = 'hexagone'", "bad.toml, line 2: there is no algorithm \"hexagone\""),
        ("\nlayout = 'blobb'", "bad.toml, line 2: \"blobb\" is neither a file nor"),
        ("\ndelay = 5", "line 2: \"5\" needs a unit"),
        ("\namoebots = 0", "line 2: there must be 1 to 1000000 amoebots"),
        ("n = 3\namoebots = 4", "amoebots is set twice"),
        ("\nseed = ", "bad.toml, line 2"),
        ("format = 2", "reads scenarios of format 1"),
        ("\n[param]\nlambda = 4", "line 2: hexagon has no parameter \"lambda\""),
        ("\n[[delay-rule]]\nfrom = 19\ndelay = '1ms'", "line 2: there is no amoebot 19"),
        ("[[delay-rule]]\nform = 1\ndelay = '1ms'", "line 2: unknown field `form`"),
        ("[[delay-rule]]\nkind = 'reed'\ndelay = '1ms'", "line 2: \"reed\" is not one of read-request"),
        ("[[delay-rule]]\nafter = '2s'\nuntil = '1s'\ndelay = '1ms'", "until must be later"),
        ("[[crash]]\namoebot = 19\nat = '1s'", "line 1: there is no amoebot 19"),
        ("\nheartbeat_timeout = '1ms'", "line 2: it must be at least 100ms"),
        ("[[slow]]\namoebots = [1]", "missing field `delay`"),
    ] {
        let folder = Folder::new();
        folder.write("bad.toml", scenario);
        is_refused(&folder, "run bad.toml", cause);
    }
}

#[test]
fn bad_flags_are_refused_and_no_file_is_harmed() {
    let folder = Folder::new();
    folder.write("layout.csv", CLEAN);
    folder.write("old.jsonl", "kept");
    for (arguments, cause) in [
        ("run -n 0 --trace old.jsonl", "1 to 1000000"),
        ("run -n 1000000 --layout line", "the limit here is"),
        ("sim -n 200001 --layout line", "the limit of sim is 200000"),
        ("run --delay -1ms", "not a length of time"),
        ("run --concurrency isolated:0", "from 1 to 32"),
        ("run --memory finite:4", "--memory finite:4 allows 4"),
        ("run --param lambda", "KEY=VALUE"),
        ("run missing.toml", "missing.toml: No such file"),
        ("run --layout layout.csv -n 4", "4 were asked for, but the layout has 3"),
        ("run --layout layout.csv --svg layout.csv", "it is an input"),
        ("run --svg nowhere/out.svg", "cannot write nowhere/out.svg"),
        ("run --svg nowhere/", "cannot write nowhere/"),
        ("run --svg layout.csv/out.svg", "cannot write layout.csv/out.svg"),
        (&format!("run --svg {}", "n".repeat(300)), "too long"),
        ("run --layout /dev/zero", "limit of 64 MiB"),
        ("server --listen nonsense", "--listen"),
        ("node --server nonsense", "a host and a port"),
        ("explore --sizes 5..3", "range of sizes"),
        ("conventions -n 7", "the limit for trying every layout is 6"),
        ("replay layout.csv", "not a failure that explore saved"),
    ] {
        is_refused(&folder, arguments, cause);
    }
    assert_eq!(
        [CLEAN, "kept"],
        ["layout.csv", "old.jsonl"].map(|name| std::fs::read_to_string(folder.path(name)).unwrap())
    );
}

#[test]
fn commands_that_start_together_can_vet_the_same_output() {
    let folder = Folder::new();
    let output = folder.path("failure-1.json");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..2000).for_each(|_| lattice_server::scenario::check_writable(&output, &[]).unwrap()));
        }
    });
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn flags_override_the_scenario_whose_paths_are_relative_to_it() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("inner")).unwrap();
    folder.write("inner/layout.csv", CLEAN);
    folder.write(
        "inner/s.toml",
        "\u{feff}layout = 'layout.csv'\r\nseed = 4\r\nMove_Time = 0\r\njson = true\r\nsvg = 'out.svg'\r\n",
    );
    let size_and_seed = |flags: &str| {
        let result = folder.run(&format!("sim inner/s.toml {flags}")).exits(0).json();
        (result["amoebots"].as_array().unwrap().len(), result["seed"].as_u64().unwrap())
    };
    assert_eq!([size_and_seed(""), size_and_seed("--layout ring -n 8 --seed 5")], [(3, 4), (8, 5)]);
    assert!(folder.path("inner/out.svg").exists());
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_mangled_layout_is_read_or_refused_by_name(noise in "[xy0-9,;\t\n\"# .a-e−-]{0,12}", at in 0..CLEAN.len()) {
        let text = format!("{}{noise}{}", &CLEAN[..at], &CLEAN[at..]);
        match lattice_server::layout::parse(&text, "noisy.csv".as_ref(), &Default::default()) {
            Ok((positions, _)) => prop_assert!(positions.len() < text.lines().count()),
            Err(error) => prop_assert!(error.to_string().starts_with("noisy.csv, line ")),
        }
    }

    #[test]
    fn a_mangled_scenario_is_read_or_refused_by_name(noise in "[a-z0-9=\\[\\]{}'\n., é-]{0,8}", at in 0..90usize) {
        let clean = "delay = '0..1ms'\nparam = ['a=1']\n[[delay-rule]]\nfrom = 1\nkind = ['wake']\ndelay = 'exp:1ms'\n";
        if let Err(error) = lattice_server::scenario::parse(&format!("{}{noise}{}", &clean[..at], &clean[at..]), "noisy.toml".as_ref()) {
            prop_assert!(error.to_string().starts_with("noisy.toml, line "));
        }
    }
}
