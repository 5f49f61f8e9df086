//! Judges a trace against the model, without the server's or the node's state machines.
//!
//! It reads one event at a time, and keeps only the current configuration and what is in progress.
//! The modules below each add the rules for one kind of event to [`Checker`].

mod activations;
mod crashes;
mod findings;
mod locks;
mod messages;
mod movements;
mod operations;
mod rounds;
mod serial;

use std::{io, path::Path, sync::Arc};

use amoebot_node::library::Library;
use amoebot_protocol::{
    AmoebotId, LinkId,
    declaration::Declaration,
    event::{Event, Outcome, Phase},
    operation::Reply,
    port::PortTable,
    process::Error,
    setup::{Concurrency, Site},
    trace::{Engine, Header, Record, Sink, TraceReader},
    value::Value,
};
use lattice_server::{layout, layout::Origin};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::findings::{Coverage, Findings, Rule, Violation};
use self::{activations::Activity, messages::Channel, operations::Pending, rounds::Rounds, serial::Serial};
use crate::{
    atomic::Executor,
    world::{Motion, World},
};

/// The checks that cost extra.
#[derive(Clone, Copy, Default)]
pub(crate) struct Depth {
    pub(crate) rounds: bool,
    pub(crate) serializable: bool,
}

/// Whether an event keeps the rules. The event itself is added to the violation later.
type Ruling<T = ()> = Result<T, Box<Violation>>;

/// Returns a violation of the rule unless the condition holds. Earlier events may follow a `;`.
macro_rules! require {
    ($holds:expr, $rule:ident, $($message:expr),+ $(; $($evidence:expr),+)?) => {
        if !$holds {
            let rule = $crate::check::Rule::$rule;
            return Err($crate::check::rarely(|| {
                $crate::check::Violation::new(rule, format!($($message),+), &[$($($evidence),+)?])
            }));
        }
    };
}
use require;

/// Keeps the wording of a violation out of the way of the checks.
#[cold]
#[inline(never)]
fn rarely<T>(make: impl FnOnce() -> T) -> T {
    make()
}

pub(crate) struct Checker {
    /// Holds the configuration, and evaluates guards on it.
    executor: Executor,
    declaration: Declaration,
    /// The atomic engine has no links and no messages.
    is_atomic: bool,
    concurrency: Concurrency,
    clock: u64,
    started: bool,
    amoebots: Vec<Subject>,
    /// The expansions under way, by the site that they are heading for.
    claims: FxHashMap<Site, Vec<AmoebotId>>,
    active: FxHashSet<AmoebotId>,
    step: Option<Phase>,
    locks_were_kept: bool,
    finals: usize,
    /// The first wrong final state. It counts unless the run failed, which may lose events.
    wrong_final: Option<Box<Violation>>,
    rounds: Option<Rounds>,
    serial: Option<Serial>,
    findings: Findings,
}

/// What is in progress at one amoebot.
#[derive(Default)]
pub(crate) struct Subject {
    activity: Activity,
    pending: Option<Pending>,
    /// The replies that have been true since the pending operation was called.
    truths: Vec<Reply>,
    /// Its links at its last call of Lock.
    links_at_lock: Vec<LinkId>,
    /// Its own direction of each link.
    channels: Vec<Channel>,
    /// Its ports, once they have been worked out since the last movement nearby.
    ports: Option<Arc<PortTable>>,
    motion: Option<Motion>,
    /// The neighbour whose handover it has agreed to.
    promised: Option<AmoebotId>,
    /// A Write that has arrived, and has to be applied before anything else happens here.
    arrived: Option<(u8, Value, Record)>,
    /// Flushes that no disconnection has explained yet.
    flushes: Vec<(LinkId, Record)>,
}

/// Checks a trace file.
pub(crate) fn check_file(path: &Path, library: &Library, depth: Depth) -> Result<Findings, Error> {
    let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
    let (header, records) = TraceReader::open(path).map_err(|error| refuse(&error))?;
    let mut checker = Checker::new(&header, library, depth).map_err(|error| refuse(&error))?;
    for record in records {
        checker.take(&[record.map_err(|error| refuse(&error))?]);
        if checker.findings.violation.is_some() {
            break;
        }
    }
    Ok(checker.finish())
}

impl Checker {
    pub(crate) fn new(header: &Header, library: &Library, depth: Depth) -> Result<Self, Error> {
        let Header { setup, declaration, .. } = header;
        layout::validate(&setup.placements, &Origin::default(), &setup.space)?;
        // Guards of another version of the algorithm would give false alarms.
        let program = library.program(&setup.recipe).ok().filter(|program| {
            (&program.declaration.variables, &program.declaration.actions)
                == (&declaration.variables, &declaration.actions)
        });
        let serial = depth.serializable.then(|| Serial::new(setup, library, program.is_some())).transpose()?;
        let executor = Executor::new(World::new(setup, declaration), program);
        let findings = Findings::new(executor.has_program(), executor.world().is_connected());
        Ok(Self {
            rounds: (depth.rounds && executor.has_program()).then(|| Rounds::new(&executor)),
            executor,
            declaration: declaration.clone(),
            is_atomic: header.engine == Engine::Atomic,
            concurrency: setup.concurrency,
            clock: 0,
            started: false,
            amoebots: std::iter::repeat_with(Subject::default).take(setup.placements.len()).collect(),
            claims: FxHashMap::default(),
            active: FxHashSet::default(),
            step: None,
            locks_were_kept: false,
            finals: 0,
            wrong_final: None,
            serial,
            findings,
        })
    }

    /// Everything after the first violation is passed over.
    pub(crate) fn take(&mut self, records: &[Record]) {
        if self.findings.violation.is_some() {
            return;
        }
        for record in records {
            self.findings.events += 1;
            if let Err(violation) = self.judge(record) {
                self.findings.violation = Some(violation.at(record));
                return;
            }
        }
    }

    pub(crate) fn finish(mut self) -> Findings {
        if let Some(rounds) = &self.rounds {
            (self.findings.rounds, self.findings.longest_wait) =
                (Some(rounds.completed()), Some(rounds.longest_wait()));
        }
        self.findings.serialized = self.serial.map(|serial| serial.replayed());
        self.findings
    }

    #[inline(always)]
    fn judge(&mut self, record: &Record) -> Ruling {
        require!(record.clock > self.clock, Order, "the clock does not rise from {}", self.clock);
        require!(!self.findings.complete, Order, "an event follows the end");
        self.clock = record.clock;
        match record.by {
            Some(id) if self.started && !matches!(record.event, Event::Start(_) | Event::Crash(_)) => {
                self.judge_amoebot(id, record)
            }
            _ => self.judge_server(record),
        }
    }

    #[inline(never)]
    fn judge_server(&mut self, record: &Record) -> Ruling {
        let is_crash = matches!(record.event, Event::Crash(_));
        require!(
            is_crash || self.started != matches!(record.event, Event::Start(_)),
            Order,
            "a trace has one start, as its first event"
        );
        match (record.by, &record.event) {
            (_, Event::Crash(id)) => self.crash(*id)?,
            (Some(_), _) => require!(false, Order, "only the server can report this event"),
            (None, Event::Start(links)) => self.start(links)?,
            (None, Event::Move(movement)) => self.movement(movement, record)?,
            (None, Event::Retreat { amoebot, site }) => self.retreat(*amoebot, *site)?,
            (None, Event::Step(phase)) => self.step(*phase)?,
            (None, Event::Final { amoebot, head, tail, memory }) => {
                self.final_state(*amoebot, (*head, *tail), memory.as_deref(), record)?
            }
            (None, Event::End { outcome, .. }) => self.end(*outcome)?,
            (None, _) => require!(false, Order, "only an amoebot can report this event"),
        }
        Ok(())
    }

    #[inline(always)]
    fn judge_amoebot(&mut self, id: AmoebotId, record: &Record) -> Ruling {
        self.known(id)?;
        require!(!self.has_crashed(id), Order, "amoebot {id} acts after its crash");
        if !matches!(record.event, Event::Memory { .. } | Event::Rest(_)) {
            self.require_write_applied(id)?;
        }
        match &record.event {
            Event::Activate => self.activate(id),
            Event::Act(label) => self.act(id, label),
            Event::Choose(label) => self.choose(id, label),
            Event::Rest(verdict) => self.rest(id, verdict),
            Event::Call(operation) => self.call(id, operation, record),
            Event::Return(reply) => self.finish_call(id, reply),
            Event::Memory { variable, value } => self.memory(id, *variable, value),
            Event::Buffer(transfer) => self.buffer(id, transfer, record),
            Event::Send(transfer) => self.send(id, transfer, record),
            Event::Flush(transfer) => self.flush(id, transfer, record),
            Event::Receive(transfer) => self.receive(id, transfer, record),
            Event::Stall(_) => Ok(()),
            _ => Err(Violation::new(Rule::Order, "only the server can report this event".into(), &[])),
        }
    }

    #[inline(always)]
    fn known(&self, id: AmoebotId) -> Ruling {
        require!((id as usize) < self.amoebots.len(), Order, "there is no amoebot {id}");
        Ok(())
    }

    fn final_state(
        &mut self,
        id: AmoebotId,
        sites: (Site, Option<Site>),
        memory: Option<&[Value]>,
        record: &Record,
    ) -> Ruling {
        self.known(id)?;
        require!(id as usize == self.finals, Result, "the final state of amoebot {} is missing", self.finals);
        self.finals += 1;
        let world = self.executor.world();
        let figure = &world[id];
        if self.wrong_final.is_none()
            && ((figure.head, figure.tail) != sites || memory.is_some_and(|memory| memory != figure.memory.declared()))
        {
            let message = format!(
                "the events leave amoebot {id} at {} with {}",
                figure.head,
                Value::List(figure.memory.declared().into())
            );
            self.wrong_final = Some(Violation::new(Rule::Result, message, &[record]));
        }
        Ok(())
    }

    fn end(&mut self, outcome: Outcome) -> Ruling {
        (self.findings.complete, self.findings.outcome) = (true, Some(outcome));
        require!(self.finals == self.amoebots.len(), Result, "the final state of amoebot {} is missing", self.finals);
        if let Some(violation) = self.wrong_final.take().filter(|_| outcome != Outcome::Failed) {
            return Err(violation);
        }
        if outcome == Outcome::Terminated {
            self.require_nothing_on_its_way()?;
            let ids = self.executor.world().ids();
            for id in ids.filter(|id| !self.has_crashed(*id)) {
                require!(self[id].activity == Activity::Inactive, Termination, "amoebot {id} is still active");
                require!(self[id].motion.is_none(), Termination, "amoebot {id} is still moving");
                let enabled = self.executor.enabled_action(id);
                require!(
                    enabled.is_none(),
                    Termination,
                    "{} is still enabled for amoebot {id}",
                    enabled.unwrap_or_default()
                );
            }
        }
        match (&self.serial, outcome) {
            (Some(serial), Outcome::Terminated | Outcome::Limit) => serial.compare(&self.executor.world()),
            _ => Ok(()),
        }
    }
}

impl Sink for Checker {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.record_all(std::slice::from_ref(record))
    }

    fn record_all(&mut self, records: &[Record]) -> io::Result<()> {
        self.take(records);
        Ok(())
    }
}

impl std::ops::Index<AmoebotId> for Checker {
    type Output = Subject;

    fn index(&self, id: AmoebotId) -> &Subject {
        &self.amoebots[id as usize]
    }
}

impl std::ops::IndexMut<AmoebotId> for Checker {
    fn index_mut(&mut self, id: AmoebotId) -> &mut Subject {
        &mut self.amoebots[id as usize]
    }
}
