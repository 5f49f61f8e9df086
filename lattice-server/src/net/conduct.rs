//! The run itself: feeds the server's state machine from the sockets and the clock.

use std::{
    pin::{Pin, pin},
    time::Duration,
};

use amoebot_protocol::{
    AmoebotId, Micros,
    control::{ToNode, ToServer},
    declaration::Declaration,
    event::{Clock, Entry, Fact},
    frame::Stamped,
    pulse,
    setup::Setup,
};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use super::{
    TICK,
    door::{Door, Inbound},
    merge::Merger,
    roster::Roster,
};
use crate::{
    progress::Progress,
    recorder::Recorder,
    report::{Counts, Ending, Remains},
    server::{Output, Server},
};

/// Once the run is stopping, this much silence means that the remaining nodes will not answer.
const LAST_WORD_TIMEOUT: Duration = Duration::from_secs(2);
const BATCH: usize = 256;

struct Conductor<'a, 'r> {
    server: Server,
    roster: &'a mut Roster,
    recorder: &'a mut Recorder<'r>,
    merger: Merger,
    clock: Clock,
    outputs: Vec<Output>,
    started: Instant,
    now: Micros,
    /// The number of the last `Ping`.
    pings: u64,
    /// Broken links: if this neighbour answers this `Ping`, both ends are alive and the run fails so.
    doubts: Vec<(AmoebotId, u64, String)>,
    notes: Vec<String>,
}

/// Also gives the time that the run took.
pub(super) async fn conduct(
    setup: &Setup,
    declaration: &Declaration,
    door: &mut Door,
    roster: &mut Roster,
    recorder: &mut Recorder<'_>,
    progress: &mut Progress,
    mut stop: Pin<&mut impl Future<Output = Ending>>,
) -> (Ending, Counts, Vec<Remains>, Micros) {
    let started = Instant::now();
    let server = Server::new(setup, declaration, recorder.is_on());
    let merger = Merger::new(roster.len());
    let mut run = Conductor {
        server,
        roster,
        recorder,
        merger,
        clock: Clock::default(),
        outputs: Vec::new(),
        started,
        now: 0,
        pings: 0,
        doubts: Vec::new(),
        notes: Vec::new(),
    };
    let mut timer = pin!(sleep_until(started));
    let mut tick = interval(TICK);
    tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut metronome = pulse::metronome(setup.heartbeat_timeout);
    let mut batch = Vec::new();
    let mut last_heard = started;
    let mut remote = run.recorder.take_remote();
    // A pause that is already asked for has to reach the nodes before the start does.
    while let Some(command) = remote.try_next() {
        run.server.steer(0, command);
    }

    while !run.server.is_finished() {
        run.read_clock();
        // Handled here and not by the timer, which would round a wait of zero up to a millisecond.
        if run.server.deadline().is_some_and(|deadline| deadline <= run.now) {
            run.server.handle_timeout(run.now);
        }
        run.carry_out();
        run.roster.flush();
        let deadline = run.server.deadline().map(|at| started + Duration::from_micros(at));
        if let Some(deadline) = deadline.filter(|deadline| *deadline != timer.deadline()) {
            timer.as_mut().reset(deadline);
        }
        let was_stopping = run.server.is_stopping();
        tokio::select! {
            ending = &mut stop => run.server.stop(ending),
            _ = door.inbox.recv_many(&mut batch, BATCH) => {
                run.read_clock();
                for inbound in batch.drain(..) {
                    if run.take(inbound) {
                        last_heard = started + Duration::from_micros(run.now);
                    }
                }
            }
            Some(()) = run.roster.unblocked() => {}
            Some(command) = remote.next() => {
                run.read_clock();
                run.server.steer(run.now, command);
            }
            () = &mut timer, if deadline.is_some() => {}
            _ = metronome.tick() => {
                run.read_clock();
                for id in run.roster.beat(&metronome) {
                    run.lose(id, &format!("it has been silent for longer than the heartbeat timeout of {}", setup.heartbeat_timeout));
                }
                (0..run.roster.len()).for_each(|id| run.ping(id as AmoebotId));
            }
            _ = tick.tick() => {
                progress.update(|| format!("{} moves", run.server.moves()));
                run.recorder.flush();
                remote.report(run.server.is_still());
                run.recorder.failure().into_iter().for_each(|ending| run.server.stop(ending));
                if was_stopping && last_heard.elapsed() > LAST_WORD_TIMEOUT {
                    run.server.silent().into_iter().for_each(|id| run.lose(id, "it does not answer"));
                }
            }
        }
        run.notes.drain(..).for_each(|note| progress.note(note));
        if !was_stopping {
            last_heard = Instant::now();
        }
    }
    let (ending, counts, remains) = run.server.finish();
    (ending, counts, remains, run.now)
}

impl Conductor<'_, '_> {
    fn read_clock(&mut self) {
        self.now = self.started.elapsed().as_micros() as Micros;
    }

    /// Says whether it was news from a node of the swarm.
    fn take(&mut self, inbound: Inbound) -> bool {
        match inbound {
            Inbound::Applied(applicant) => {
                applicant.refuse(&format!("the swarm is full: all {} amoebots have joined", self.roster.len()))
            }
            Inbound::Closed(connection, cause) => {
                self.roster.id(connection).into_iter().for_each(|id| self.lose(id, &cause))
            }
            Inbound::Frame(connection, frame) => {
                let is_news = !matches!(frame.message, ToServer::Pong(_));
                return self.roster.id(connection).map(|from| self.hear(from, frame)).is_some() && is_news;
            }
        }
        false
    }

    fn hear(&mut self, from: AmoebotId, Stamped { clock, message }: Stamped<ToServer>) {
        self.roster.hear(from);
        match message {
            ToServer::Pong(answered) => {
                let confirmed = self.doubts.extract_if(.., |(peer, ping, _)| *peer == from && *ping <= answered).next();
                if let Some((.., cause)) = confirmed.filter(|_| !self.server.has_crashed(from)) {
                    self.server.stop(Ending::broken(cause));
                }
            }
            ToServer::LinkBroken { peer, cause } if (peer as usize) < self.roster.len() => {
                if !self.server.has_crashed(from) && self.doubts.iter().all(|(doubted, ..)| *doubted != peer) {
                    self.ping(peer);
                    let (own, other) = (self.roster.describe(from), self.roster.describe(peer));
                    self.doubts.push((peer, self.pings, format!("the link between {own} and {other} is cut: {cause}")));
                }
            }
            ToServer::Trace(entry) if self.recorder.is_on() => {
                self.merger.add(Some(from), *entry, self.now, self.recorder)
            }
            message => {
                if let Some(entry) = self.clock.witness(Some(from), if self.recorder.is_on() { clock } else { 0 }) {
                    self.merger.add(None, entry, self.now, self.recorder);
                }
                self.server.handle(self.now, from, message);
                self.carry_out();
            }
        }
    }

    fn ping(&mut self, id: AmoebotId) {
        self.pings += 1;
        // A node that reads nothing answers nothing, and is lost for that.
        let _ = self.roster.send(id, 0, ToNode::Ping(self.pings));
    }

    fn lose(&mut self, id: AmoebotId, cause: &str) {
        let cause = format!("lost {}: {cause}", self.roster.describe(id));
        if !self.roster.expel(id, &cause) {
            return;
        }
        if self.recorder.is_on() && self.server.silent().contains(&id) {
            self.merger.close(id, self.now, self.recorder);
            // The server's own events about the crash come after that one.
            self.merger.add(
                None,
                Entry { clock: self.clock.now(), fact: Fact::After { source: Some(id), clock: u64::MAX } },
                self.now,
                self.recorder,
            );
        }
        self.server.lose(self.now, id, cause.clone());
        if self.server.has_crashed(id) && !self.server.is_stopping() {
            self.notes.push(format!("Going on without it: {cause}"));
        }
        self.carry_out();
    }

    fn carry_out(&mut self) {
        let mut outputs = std::mem::take(&mut self.outputs);
        self.server.take_outputs(&mut outputs);
        let mut unreachable = None;
        for output in outputs.drain(..) {
            match output {
                Output::Trace(event) => self.merger.add(None, self.clock.record(event), self.now, self.recorder),
                Output::Node(to, message) => {
                    unreachable =
                        unreachable.or(self.roster.send(to, self.clock.now(), message).err().map(|error| (to, error)))
                }
            }
        }
        self.outputs = outputs;
        if let Some((id, error)) = unreachable {
            self.lose(id, &error.to_string());
        }
    }
}
