//! Swarms whose nodes are started separately: strangers, silence, and a node in another language.
#![cfg(target_os = "linux")]

use std::{
    fs,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    process::Command,
};

use amoebot_protocol::{
    control::{Hello, Move, ToNode, ToServer},
    frame,
    peer::LinkGreeting,
    port::End,
};
use bytes::BytesMut;
use rustix::process::{Signal, kill_process};

use crate::{
    processes::{Started, pid, serve},
    support::*,
};

fn greeting(greeting: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = BytesMut::new();
    frame::encode_greeting(greeting, &mut bytes).unwrap();
    bytes.into()
}

fn hello(token: &str) -> Vec<u8> {
    greeting(&Hello { token: token.into(), pid: 1, address: "127.0.0.1:1".parse().unwrap() })
}

fn next(stream: &mut TcpStream) -> ToNode {
    let mut bytes = vec![0; 4];
    stream.read_exact(&mut bytes).unwrap();
    bytes.resize(4 + u32::from_be_bytes(bytes[..].try_into().unwrap()) as usize, 0);
    stream.read_exact(&mut bytes[4..]).unwrap();
    frame::decode(&mut BytesMut::from(&bytes[..])).unwrap().unwrap().message
}

fn send(stream: &mut TcpStream, message: &ToServer) {
    let mut bytes = BytesMut::new();
    frame::encode(0, message, &mut bytes).unwrap();
    stream.write_all(&bytes).unwrap();
}

#[track_caller]
fn is_refused(stream: &mut TcpStream, reason: &str) {
    let answer = next(stream);
    assert!(matches!(&answer, ToNode::Refused(given) if given.contains(reason)), "{answer:?}");
}

/// The port on which a node of this test's own swarm accepts links.
fn link_address(node: u32) -> SocketAddr {
    let sockets: Vec<_> = fs::read_dir(format!("/proc/{node}/fd"))
        .unwrap()
        .filter_map(|entry| fs::read_link(entry.ok()?.path()).ok())
        .collect();
    let table = fs::read_to_string("/proc/net/tcp").unwrap();
    let mut rows = table.lines().map(|row| Vec::from_iter(row.split_whitespace()));
    let listening =
        rows.find(|row| row[3] == "0A" && sockets.contains(&format!("socket:[{}]", row[9]).into())).unwrap();
    ([127, 0, 0, 1], u16::from_str_radix(&listening[1][9..], 16).unwrap()).into()
}

#[test]
fn strangers_at_any_port_of_a_running_swarm_are_told_why_they_are_dropped_and_it_still_forms() {
    amoebot_protocol::process::reserve_descriptors(4096, "the silent connections").unwrap();
    let folder = Folder::new();
    let (mut server, address) =
        serve(&folder, "-n 7 --layout line --move-time 100ms --token-file token --heartbeat-timeout 1h");
    let nodes = Started::new(folder.command(&format!("node --server {address} --count 7 --token-file token")));
    server.announces("Running ");
    // While one node is stopped, the run cannot end.
    let pids = nodes.children("node");
    kill_process(pid(pids[0]), Signal::STOP).unwrap();

    let forged = greeting(&LinkGreeting { link: 0, secret: [0; 16] });
    let ports = [
        (address.parse().unwrap(), 512, hello("guess"), "token is wrong"),
        (link_address(pids[1]), 2048, forged, "no link with that number and secret"),
    ];
    for (port, room, impostor, objection) in ports {
        let mut silent: Vec<_> = (0..room + 500).map(|_| TcpStream::connect(port).unwrap()).collect();
        // Only so many are kept, whatever the number that knock.
        silent[..500].iter_mut().for_each(|stream| is_refused(stream, "have not yet"));
        let noise: Vec<u8> = (1..200u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
        for (bytes, reason) in [
            (&impostor[..], objection),
            (b"GET / HTTP/1.1\r\n\r\n", "not the amoebot protocol"),
            (&noise, "not the amoebot protocol"),
            (b"\xff\xff\xff\xff", "4294967295 bytes is above the limit of 1024"),
            (b"\0\0\0\x05AMBT\x09", "protocol version 9"),
        ] {
            let mut stream = TcpStream::connect(port).unwrap();
            stream.write_all(bytes).unwrap();
            is_refused(&mut stream, reason);
        }
    }
    folder.run(&format!("node --server {address} --token-file token")).exits(3).says("the swarm is full");

    kill_process(pid(pids[0]), Signal::CONT).unwrap();
    server.finish().exits(0).says("goal met");
    nodes.finish().exits(0);
}

#[test]
fn a_joined_node_that_asks_for_an_illegal_movement_ends_the_run_and_moves_nothing() {
    let folder = Folder::new();
    let declaration = serde_json::from_value(folder.run("algorithms --json").json()["algorithms"][0].clone()).unwrap();
    let off_its_body = (7, 0).into();
    for movement in
        [Move::Contract(End::Head), Move::Expand(off_its_body), Move::Expand((0, 9).into()), Move::Push((0, 0).into())]
    {
        let (server, address) = serve(&folder, "-n 1 --json");
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(&hello("")).unwrap();
        loop {
            let answer = match next(&mut stream) {
                ToNode::Welcome(_) => ToServer::Declare(Ok(Box::clone(&declaration))),
                ToNode::Prepare(_) => ToServer::Prepared,
                ToNode::Commit => ToServer::Move(movement),
                ToNode::Stop => ToServer::Final(Box::default()),
                ToNode::Bye(_) => break,
                _ => continue,
            };
            send(&mut stream, &answer);
        }
        let result = server.finish().exits(3).says("amoebot 0 broke the protocol").json();
        assert_eq!(
            (result["amoebots"][0]["head"].to_string(), result["amoebots"][0]["tail"].is_null()),
            ("[0,0]".into(), true)
        );
    }
}

#[test]
fn a_stopped_node_or_server_is_given_up_after_the_heartbeat_timeout() {
    let folder = Folder::new();
    for stops_server in [false, true] {
        let (mut server, address) = serve(&folder, "-n 3 --move-time 1h --heartbeat-timeout 2s --layout ring");
        let nodes = Started::new(folder.command(&format!("node --server {address} --count 3")));
        server.announces("Running ");
        if stops_server {
            // The announcement comes just before the briefs, which a refusal shows to be out.
            folder.run(&format!("node --server {address}")).exits(3);
            kill_process(pid(server.id()), Signal::STOP).unwrap();
            nodes.finish().exits(3).says("lost the lattice server: it has been silent");
        } else {
            let victim = nodes.children("node")[0];
            kill_process(pid(victim), Signal::STOP).unwrap();
            server.finish().exits(3).says(&format!("(pid {victim} on 127.0.0.1): it has been silent"));
            kill_process(pid(victim), Signal::CONT).unwrap();
            nodes.finish().exits(3);
        }
    }
}

#[test]
fn under_freeze_the_run_goes_on_without_a_killed_node_and_its_trace_passes() {
    let folder = Folder::new();
    let mut launcher = Started::new(folder.command(
        "run -n 12 --layout line --move-time 30ms --on-loss freeze --max-actions 150 --trace trace.jsonl --json",
    ));
    launcher.announces("Running ");
    let victim = launcher.children("node")[5];
    kill_process(pid(victim), Signal::KILL).unwrap();
    let result = launcher.finish().exits(1).says("Going on without it").json();
    let crashed = result["amoebots"].as_array().unwrap().iter().filter(|amoebot| amoebot["crashed"] == true);
    assert_eq!(Vec::from_iter(crashed.map(|amoebot| amoebot["pid"].as_u64())), [Some(victim.into())]);
    assert_ne!(result["outcome"], "failed");
    folder.run("check trace.jsonl").exits(0).says("Crashed amoebots: 1.");
}

#[test]
fn nodes_join_over_ipv6_and_by_name() {
    let folder = Folder::new();
    for host in ["[::1]", "localhost"] {
        if std::net::TcpListener::bind(format!("{host}:0")).is_err() {
            println!("skipped {host}: this machine does not have it");
            continue;
        }
        let mut server = Started::new(folder.command(&format!("server --listen {host}:0 -n 2x2")));
        let port = server.announces("Listening on ").rsplit(':').next().unwrap().to_owned();
        folder.run(&format!("node --server {host}:{port} --count 4 --advertise {host}")).exits(0);
        server.finish().exits(0).says("hexagon on 4 amoebots");
    }
}

#[test]
fn python_nodes_take_part_in_an_election() {
    let recent = Command::new("python3").args(["-c", "import sys; sys.exit(sys.version_info < (3, 10))"]).status();
    if !recent.is_ok_and(|status| status.success()) {
        return println!("skipped: this machine has no Python 3.10");
    }
    let folder = Folder::new();
    for adversary in ["sequential --fairness strong", "isolated:1 --fairness unfair --max-actions 99"] {
        let (server, address) =
            serve(&folder, &format!("--algorithm erosion -n 7 --layout hexagon --json --concurrency {adversary}"));
        let python = || {
            let mut command = Command::new("python3");
            command
                .args([concat!(env!("CARGO_MANIFEST_DIR"), "/examples/erosion_node.py"), &address])
                .env_remove("AMOEBOT_TOKEN");
            Started::new(command)
        };
        let nodes =
            [python(), python(), python(), Started::new(folder.command(&format!("node --server {address} --count 4")))];
        assert_eq!(server.finish().exits(0).json()["counts"]["actions"], 14);
        assert!(nodes.map(Started::finish).iter().all(|node| node.code == 0 && !node.err.contains("Traceback")));
    }
}
