//! The square lattice and graphs.

use amoebot::{Outcome, Swarm, algorithm::*};

use crate::support::*;

/// A triangle with a tail that ends in a hub of degree 8.
const EDGES: &str = "a b\nb c\nc a\nc d\nd hub\nhub 1\nhub 2\nhub 3\nhub 4\nhub 5\nhub 6\nhub 7\n6 7\n";

#[test]
fn broadcast_spans_each_space_in_every_engine() {
    let folder = Folder::new();
    let graph = folder.write("graph.txt", EDGES);
    for (space, size) in [("square".into(), 19), (graph.display().to_string(), 12)] {
        let swarm = Swarm::new().set("algorithm", "broadcast").set("space", &space).processes(AMOEBOT);
        for engine in Engine::ALL {
            let report = succeeds(Ok(engine.traced(&swarm.clone().set("delay", "0..200us")).report));
            assert_eq!(
                (report.goal_met, report.amoebots.len(), report.counts.actions),
                (Some(true), size, 2 * size as u64 - 1)
            );
        }
        survives(&swarm, 60, 12);
        survives(&swarm.set("concurrency", "isolated:2"), 15, 12);
    }
}

#[test]
fn neighbours_are_those_of_the_space() {
    let folder = Folder::new();
    folder.write("graph.txt", EDGES);
    folder.write("block.csv", "x,y\n0,0\n1,0\n0,1\n1,1\n");
    let links = |flags: &str| {
        folder.run(&format!("sim --algorithm broadcast --json {flags}")).exits(0).json()["counts"]["links_opened"]
            .clone()
    };
    assert_eq!(
        [links("--layout block.csv"), links("--layout block.csv --space square"), links("--space graph.txt")],
        [5, 4, 13]
    );
    folder.write("some.csv", "Node;Role\nd;\nhub;seed\n7.0;\n");
    assert_eq!(links("--space graph.txt --layout some.csv"), 2);
}

#[test]
fn amoebots_move_in_every_way_in_every_space_and_keep_the_model() {
    let wander = async |a: &mut Amoebot, _| {
        let ports = a.ports().await?;
        let port = ports.all().nth(a.random_below(ports.all().count()).await?);
        match (port, ports.is_expanded(), port.and_then(|port| ports.at(port))) {
            (Some(port), false, None) => a.expand(port).await,
            (Some(port), false, Some(_)) => a.push(port).await,
            (Some(port), true, Some(_)) => a.pull(port).await,
            _ => {
                let end = if a.random().await? < 0.5 { End::Head } else { End::Tail };
                a.contract(end).await
            }
        }
    };
    let folder = Folder::new();
    for space in ["square".into(), folder.write("graph.txt", EDGES).display().to_string()] {
        let swarm = Swarm::new()
            .algorithm(script(12, always, wander).allows_any_space())
            .set("space", space)
            .amoebots(6)
            .seed(2);
        for engine in Engine::ALL {
            let report = engine.traced(&swarm.clone().set("move-time", "0..300us")).report;
            assert!(report.outcome == Outcome::Terminated && report.counts.moves > 5, "{report:?}");
        }
        survives(&swarm, 150, 7);
    }
}

#[test]
fn a_declaration_has_the_same_bytes_whether_or_not_it_needs_geometry() {
    use amoebot_protocol::{control::ToServer, frame};
    let declaration = |name: &str| {
        let listed = Folder::new().run("algorithms --json").json();
        let found = listed["algorithms"]
            .as_array()
            .unwrap()
            .iter()
            .find(|algorithm| algorithm["name"] == name)
            .unwrap()
            .clone();
        serde_json::from_value::<amoebot_protocol::declaration::Declaration>(found).unwrap()
    };

    let (general, mut geometric) = (declaration("broadcast"), declaration("broadcast"));
    geometric.assumptions.any_space = false;
    let bytes = |declaration| {
        let mut bytes = Default::default();
        frame::encode(0, &ToServer::Declare(Ok(Box::new(declaration))), &mut bytes).unwrap();
        bytes
    };
    assert!(general.assumptions.any_space);
    assert_eq!(bytes(general), bytes(geometric));
}

#[test]
fn edge_lists_as_people_save_them_give_the_clean_files_result() {
    let folder = Folder::new();
    let result = |bytes: &[u8]| {
        folder.write("graph.txt", bytes);
        folder.run("sim --algorithm broadcast --space graph.txt --seed 1 --json").exits(0).out
    };
    let clean = result(b"1 2\n2 3\n3 1\n3 4\n");
    for saved in [
        "\u{feff}1,2\r\n2,3\r\n3,1\r\n3,4",
        "# nodes: 4\n% more\n\n1\t2\n2\t3 # a comment\n3\t1\n3\t4\n",
        "My graph;;\n;;\nWeight;Source;Target\n0,5;1;2\n1;2;3\n1;3;1\n1;3;4\n",
        ",from,to\n0,1.0,2.0\n1,2.0,3.0\n2,3.0,1.0\n3,3.0,4.0\n",
        "left right\n1 2\n2 1\n2 3\n3 1\n3 4\n4 3\n",
        "\"U\", \"V\"\n\"1\", \"2\"\n\"2\", \"3\"\n\"3\", \"1\"\n\"3\", \"4\"\n",
        "1 2 {}\n2 3 {'weight': 2, 'x': 1}\n3 1 {}\n3 4 {}\n",
        "1 2 0.5\n2 3 1\n3 1 1\n3 4 7\n",
        "1 -- 2\n2 -- 3\n3 -- 1\n3 -- 4\n",
        "sep=;\n1.0e+00;2E+00\n2;3\n3;1\n3;4\n",
    ] {
        assert_eq!(result(saved.as_bytes()), clean, "{saved}");
    }
    let utf16: Vec<_> = "\u{feff}1\t2\r\n2\t3\r\n3\t1\r\n3\t4\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(result(&utf16), clean);
}

#[test]
fn what_does_not_fit_a_space_is_refused_with_its_cause() {
    let folder = Folder::new();
    let star: String = (1..=33).map(|leaf| format!("0 {leaf}\n")).collect();
    folder.write("far.csv", "node\nnowhere\n");
    folder.write("turned.csv", "x,y,direction\n0,0,4\n");
    for (edges, flags, cause) in [
        ("1 2\n2 2\n", "", "graph.txt, line 2: the edge leads from node \"2\" to itself"),
        ("1 2\n3\n", "", "line 2: an edge needs two nodes"),
        ("1 2 3 4\n", "", "line 1: an edge is two nodes"),
        ("1,2\n#REF!,2\n", "", "line 2: a cell holds a spreadsheet's error"),
        ("1,2\nNaN,2\n2,3\n", "", "line 2: \"NaN\" is the only node that is not a number"),
        ("# nothing\n", "", "no edges"),
        (&star, "", "line 33: node \"0\" has more edges than the limit of 32"),
        ("1 2\n3 4\n", "", "node 3 is disconnected"),
        ("1 2\n", "-n 3", "3 amoebots do not fit"),
        ("1 2\n", "--layout ring", "no such layout"),
        ("1 2\n", "--layout far.csv", "far.csv, line 2: the graph has no node \"nowhere\""),
        ("1 2\n", "--svg graph.txt", "it is an input"),
    ] {
        folder.write("graph.txt", edges);
        folder.run(&format!("run --algorithm broadcast --space graph.txt {flags}")).exits(2).says(cause);
    }
    folder.run("run --algorithm broadcast --space square --layout turned.csv").exits(2).says("from 0 to 3");
    folder.run("run --space cubic").exits(2).says("neither a file nor one of triangular, square");
    for command in ["run", "sim", "sim --atomic", "explore", "conventions", "sweep"] {
        folder.run(&format!("{command} --space square")).exits(2).says("hexagon needs the triangular lattice");
    }
}
