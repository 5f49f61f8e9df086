//! Replays a framework run one action at a time on the atomic engine, as the paper's proof does.
//!
//! The paper orders executions by a dependency graph: one comes after another if it next locks the
//! same amoebot, starts beside it later, or expands into a site that the other left. Each such edge
//! leads from an earlier completed Lock to a later one (the lemma that the graph is acyclic), so the
//! order of completed Locks sorts the graph, and the replay can follow the trace as it streams by.
//! As in the expansion-robust variant, an action does not see neighbours outside its lock set.

use std::collections::VecDeque;

use amoebot_node::library::Library;
use amoebot_protocol::{
    AmoebotId,
    event::Event,
    operation::Verdict,
    process::Error,
    setup::{Recipe, Setup},
    trace::Record,
    value::{FIRST_DECLARED, Value},
};
use rustc_hash::FxHashMap;
use smol_str::SmolStr;

use super::{Rule, Ruling, Violation, require};
use crate::{
    atomic::{Draws, Executor, Turn},
    world::{Group, Motion, World},
};

pub(super) struct Serial {
    executor: Executor,
    labels: Vec<String>,
    /// The index of the framework's first variable.
    own_variables: usize,
    /// In the order of their Locks. The first has the number `retired`.
    executions: VecDeque<Execution>,
    retired: usize,
    /// The number of each amoebot's execution in progress.
    open: FxHashMap<AmoebotId, usize>,
    replayed: u64,
}

struct Execution {
    id: AmoebotId,
    lock: Record,
    members: Group,
    /// `None` if it only kept house, or its Expand failed: the paper calls those irrelevant.
    label: Option<SmolStr>,
    draws: VecDeque<u64>,
    writes: Vec<(AmoebotId, u8, Value)>,
    motions: Vec<Motion>,
    has_ended: bool,
}

impl Serial {
    pub(super) fn new(setup: &Setup, library: &Library, is_known: bool) -> Result<Self, Error> {
        if !setup.recipe.framework {
            return Err(Error::bad_input("--serializable", "this run was made without --framework"));
        }
        let program = library.program(&Recipe { framework: false, ..setup.recipe.clone() }).ok().filter(|_| is_known);
        let program = program
            .ok_or_else(|| Error::bad_input("--serializable", "this binary does not have the trace's algorithm"))?;
        let declaration = program.declaration.clone();
        Ok(Self {
            executor: Executor::new(World::new(setup, &declaration), Some(program)),
            labels: declaration.actions.clone(),
            own_variables: declaration.variables.len() + usize::from(FIRST_DECLARED),
            executions: VecDeque::new(),
            retired: 0,
            open: FxHashMap::default(),
            replayed: 0,
        })
    }

    pub(super) fn replayed(&self) -> u64 {
        self.replayed
    }

    pub(super) fn locked(&mut self, id: AmoebotId, members: Group, lock: &Record) {
        self.open.insert(id, self.retired + self.executions.len());
        self.executions.push_back(Execution {
            id,
            lock: lock.clone(),
            members,
            label: None,
            draws: VecDeque::new(),
            writes: Vec::new(),
            motions: Vec::new(),
            has_ended: false,
        });
    }

    fn current(&mut self, id: AmoebotId) -> Ruling<&mut Execution> {
        let execution = self.open.get(&id).and_then(|number| self.executions.get_mut(number - self.retired));
        execution
            .ok_or_else(|| Violation::new(Rule::Serializable, format!("amoebot {id} acts without having locked"), &[]))
    }

    pub(super) fn chose(&mut self, id: AmoebotId, label: &SmolStr) -> Ruling {
        self.current(id).map(|execution| execution.label = Some(label.clone()))
    }

    pub(super) fn drew(&mut self, id: AmoebotId, bits: u64) {
        self.current(id).into_iter().for_each(|execution| execution.draws.push_back(bits));
    }

    pub(super) fn abort(&mut self, id: AmoebotId) {
        self.current(id).into_iter().for_each(|execution| execution.label = None);
    }

    pub(super) fn wrote(&mut self, id: AmoebotId, target: AmoebotId, variable: u8, value: &Value) -> Ruling {
        let is_the_algorithms = usize::from(variable) < self.own_variables;
        self.current(id)
            .map(|execution| execution.writes.extend(is_the_algorithms.then(|| (target, variable, value.clone()))))
    }

    pub(super) fn moved(&mut self, id: AmoebotId, motion: Motion) -> Ruling {
        self.current(id).map(|execution| execution.motions.push(motion))
    }

    pub(super) fn rested(&mut self, id: AmoebotId) -> Ruling {
        self.current(id).into_iter().for_each(|execution| execution.has_ended = true);
        self.open.remove(&id);
        while self.executions.front().is_some_and(|first| first.has_ended)
            && let Some(execution) = self.executions.pop_front()
        {
            self.retired += 1;
            self.replay(execution)?;
        }
        Ok(())
    }

    fn replay(&mut self, execution: Execution) -> Ruling {
        let Execution { id, lock, members, label, draws, writes, motions, .. } = execution;
        let Some(label) = label else {
            require!(writes.is_empty() && motions.is_empty(), Serializable, "amoebot {id} changes the configuration outside an action of the algorithm"; &lock);
            return Ok(());
        };
        let mut hidden = self.executor.world().neighbours(id);
        hidden.retain(|neighbour| !members.contains(neighbour));
        let lot = self.labels.iter().position(|known| *known == label).unwrap_or(0);
        self.executor.set_draws(Draws::Given(draws));
        let (verdict, deed) = self.executor.activate(Turn { id, lot, hidden: hidden.into_vec(), traced: true });
        require!(deed.label == Some(&label), Serializable, "amoebot {id} ran {label:?}, but one at a time it runs {:?}", deed.label.unwrap_or("nothing"); &lock);
        let replayed_writes = deed.events.into_iter().filter_map(|event| match event {
            (Some(target), Event::Memory { variable, value }) => Some((target, variable, value)),
            _ => None,
        });
        let is_same = verdict == Verdict::Done && replayed_writes.eq(writes) && deed.shifts[..] == motions[..];
        require!(is_same, Serializable, "{label:?} of amoebot {id} writes or moves otherwise when it runs alone"; &lock);
        self.replayed += 1;
        Ok(())
    }

    /// Requires the replay to have reached the configuration that the run did.
    pub(super) fn compare(&self, real: &World) -> Ruling {
        let serial = self.executor.world();
        for id in real.ids() {
            let (real, serial) = (&real[id], &serial[id]);
            let is_same =
                real.sites().eq(serial.sites()) && real.memory.declared().starts_with(serial.memory.declared());
            require!(is_same, Serializable, "amoebot {id} ends otherwise when the actions run one at a time");
        }
        Ok(())
    }
}
