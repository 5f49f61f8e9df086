//! Swarms of separately started processes, and what is left when one of them is killed.
#![cfg(target_os = "linux")]

use std::{
    fs,
    io::{BufRead, BufReader, Read},
    net::TcpListener,
    os::unix::process::CommandExt,
    process::{Child, ChildStderr, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::support::*;

/// The promise is that nothing is left this long after a kill.
const GRACE: Duration = Duration::from_secs(5);
/// Swarms that are to be killed would take hours.
const ENDLESS: &str = "-n 7 --layout line --move-time 1h --json";

pub(crate) struct Started {
    child: Child,
    errors: BufReader<ChildStderr>,
}

impl Started {
    pub(crate) fn new(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0).spawn().unwrap();
        Self { errors: BufReader::new(child.stderr.take().unwrap()), child }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits for a line that starts so, and gives the next word.
    pub(crate) fn announces(&mut self, start: &str) -> String {
        let line = self.errors.by_ref().lines().map(Result::unwrap).find(|line| line.starts_with(start)).unwrap();
        line[start.len()..].split_whitespace().next().unwrap().into()
    }

    /// The children whose command line has this word.
    pub(crate) fn children(&self, word: &str) -> Vec<u32> {
        let listed = fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.child.id())).unwrap();
        let has_word = |pid: &u32| {
            fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap().split('\0').any(|argument| argument == word)
        };
        listed.split_whitespace().map(|pid| pid.parse().unwrap()).filter(has_word).collect()
    }

    /// Its output ends only when every process that shares it has gone.
    pub(crate) fn finish(mut self) -> Ran {
        let (mut out, mut err) = (String::new(), String::new());
        self.child.stdout.take().unwrap().read_to_string(&mut out).unwrap();
        self.errors.read_to_string(&mut err).unwrap();
        Ran { code: self.child.wait().unwrap().code().unwrap_or(-1), out, err }
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub(crate) fn pid(number: u32) -> Pid {
    Pid::from_raw(number as i32).unwrap()
}

#[track_caller]
fn all_end(pids: &[u32]) {
    let is_alive = |pid: &u32| fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "));
    let deadline = Instant::now() + GRACE;
    while pids.iter().any(is_alive) {
        assert!(Instant::now() < deadline, "left over: {:?}", Vec::from_iter(pids.iter().filter(|pid| is_alive(pid))));
        thread::sleep(Duration::from_millis(10));
    }
}

/// Starts a swarm, lets `harm` have the pids of its launcher, server and nodes, and sees them all end.
fn harmed(folder: &Folder, harm: impl FnOnce(u32, u32, &[u32])) -> Ran {
    let mut launcher = Started::new(folder.command(&format!("run {ENDLESS} --trace trace.jsonl.gz")));
    launcher.announces("Running ");
    let (server, nodes) = (launcher.children("server"), launcher.children("node"));
    assert_eq!((server.len(), nodes.len()), (1, 7));
    harm(launcher.child.id(), server[0], &nodes);
    all_end(&[server, nodes, vec![launcher.child.id()]].concat());
    launcher.finish()
}

#[test]
fn ctrl_c_leaves_the_result_and_the_trace_so_far_and_no_process() {
    let folder = Folder::new();
    let result =
        harmed(&folder, |launcher, _, _| kill_process_group(pid(launcher), Signal::INT).unwrap()).exits(130).json();
    assert_eq!(
        (result["outcome"].as_str(), result["amoebots"][0]["memory"]["state"].as_str()),
        (Some("interrupted"), Some("seed"))
    );
    folder.run("check trace.jsonl.gz").exits(0).says("outcome is interrupted");
}

#[test]
fn a_killed_node_is_named() {
    let (folder, mut victim) = (Folder::new(), 0);
    let ran = harmed(&folder, |_, _, nodes| {
        victim = nodes[3];
        kill_process(pid(victim), Signal::KILL).unwrap();
    });
    let result = ran.exits(3).says(&format!("(pid {victim} ")).json();
    let id = result["amoebots"].as_array().unwrap().iter().position(|amoebot| amoebot["pid"] == victim).unwrap();
    assert!(
        result["outcome"] == "failed" && result["error"].as_str().unwrap().starts_with(&format!("lost amoebot {id} "))
    );
    folder.run("check trace.jsonl.gz").exits(0).says("outcome is failed");
}

#[test]
fn a_killed_server_is_reported_and_its_trace_is_incomplete() {
    let folder = Folder::new();
    let ran = harmed(&folder, |_, server, _| kill_process(pid(server), Signal::KILL).unwrap());
    assert_eq!(ran.exits(3).says("lost the lattice server").json()["outcome"], "failed");
    folder.run("check trace.jsonl.gz").exits(0).says("incomplete");
}

#[test]
fn a_killed_launcher_leaves_no_process_even_if_a_node_is_stuck() {
    let ran = harmed(&Folder::new(), |launcher, _, nodes| {
        kill_process(pid(nodes[0]), Signal::STOP).unwrap();
        while !fs::read_to_string(format!("/proc/{}/stat", nodes[0])).unwrap().contains(") T ") {
            thread::yield_now();
        }
        kill_process(pid(launcher), Signal::KILL).unwrap();
    });
    ran.says("the launcher has gone");
}

pub(crate) fn serve(folder: &Folder, flags: &str) -> (Started, String) {
    let mut server = Started::new(folder.command(&format!("server --listen 127.0.0.1:0 {flags}")));
    let address = server.announces("Listening on ");
    (server, address)
}

#[test]
fn separately_started_nodes_form_the_hexagon_and_one_too_many_is_refused() {
    let folder = Folder::new();
    let (server, address) = serve(&folder, "-n 7 --layout line --json");
    let nodes = Started::new(folder.command(&format!("node --server {address} --count 6")));
    folder.run(&format!("node --server {address}")).exits(0);
    nodes.finish().exits(0);
    assert_eq!(server.finish().exits(0).json()["counts"]["moves"], 60);

    let (mut server, address) = serve(&folder, ENDLESS);
    let nodes = Started::new(folder.command(&format!("node --server {address} --count 7")));
    server.announces("Running ");
    folder.run(&format!("node --server {address}")).exits(3).says("the swarm is full");
    let pids = nodes.children("node");
    drop(server);
    all_end(&pids);
    nodes.finish().exits(3).says("7 of 7 nodes failed: lost the lattice server");
}

#[test]
fn nodes_do_not_outlive_the_process_that_started_them() {
    let folder = Folder::new();
    let (mut server, address) = serve(&folder, ENDLESS);
    let nodes = Started::new(folder.command(&format!("node --server {address} --count 7")));
    server.announces("Running ");
    let pids = nodes.children("node");
    drop(nodes);
    all_end(&pids);
    server.finish().exits(3).says("lost amoebot");
}

#[test]
fn a_port_in_use_a_missing_server_and_missing_nodes_give_exit_code_3() {
    let folder = Folder::new();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    folder.run(&format!("server --listen {address}")).exits(3).says("cannot listen on");
    folder.run("server --listen 127.0.0.1:0 --join-timeout 10ms").exits(3).says("only 0 of 19");

    // A port that is bound but not listening refuses connections, and no other test can take it.
    let unheard = tokio::net::TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    folder
        .run(&format!("node --server {} --connect-timeout 0", unheard.local_addr().unwrap()))
        .exits(3)
        .says("cannot reach the lattice server");
}

#[test]
fn the_soft_limit_on_descriptors_is_raised_and_the_hard_one_is_named() {
    let limited = |limit: &str| {
        Ran::from(
            Command::new("sh")
                .args(["-c", &format!("ulimit {limit} && exec \"$0\" run -n 60 --layout hexagon"), AMOEBOT])
                .output()
                .unwrap(),
        )
    };
    limited("-Sn 40").exits(0);
    limited("-n 40").exits(2).says("the limit here is 40");
}

#[test]
fn ctrl_c_ends_a_simulation_with_its_result() {
    let folder = Folder::new();
    let mut simulation = Started::new(folder.command("sim -n 3000 --layout line --json"));
    simulation.announces("Simulating ");
    kill_process(pid(simulation.child.id()), Signal::INT).unwrap();
    assert_eq!(simulation.finish().exits(130).json()["outcome"], "interrupted");
}
