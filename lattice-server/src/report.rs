//! The result of a run.

mod summary;
mod svg;

use std::collections::BTreeMap;

use amoebot_protocol::{
    control::Tally,
    declaration::{Declaration, Meaning},
    event::Outcome,
    process::Exit,
    setup::{Chirality, Setup, Site},
    value::Value,
};
use serde::{Deserialize, Serialize};

pub use self::{
    summary::{summary, verdict},
    svg::{COLOURS, escape, svg},
};
use crate::goal;

/// The version of the result's JSON form.
const FORMAT: u32 = 1;

/// The result of a run. `--json` prints exactly this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this format.
    pub format: u32,
    /// Why the run ended.
    pub outcome: Outcome,
    /// What went wrong, if the outcome is `Failed`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Whether the error is the algorithm's, rather than the emulator's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub algorithm_fault: bool,
    /// `None` if the algorithm has no goal.
    pub goal_met: Option<bool>,
    /// What is missing, if the goal is not met.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal_missed: Option<String>,
    /// The algorithm's name.
    pub algorithm: String,
    /// The seed of all random choices.
    pub seed: u64,
    /// Seconds of wall time. `None` in a simulation.
    pub elapsed_s: Option<f64>,
    /// Seconds of virtual time. `None` unless the run was simulated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulated_s: Option<f64>,
    /// What happened how often.
    pub counts: Counts,
    /// In the order of the layout.
    pub amoebots: Vec<FinalAmoebot>,
}

/// What happened how often in a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Actions that started.
    pub actions: u64,
    /// Actions that ended in an unhandled failure.
    pub failed_actions: u64,
    /// An expansion or a contraction is one move, and a handover is two.
    pub moves: u64,
    /// Messages that neighbours sent each other.
    pub messages: u64,
    /// Messages that a disconnection took out of a buffer.
    pub flushed: u64,
    /// Expansions that ran into another movement and had to give way.
    pub collisions: u64,
    /// Links that opened, the initial ones included.
    pub links_opened: u64,
    /// Links that were torn down.
    pub links_closed: u64,
    /// Rounds by the paper's definition, if they were asked for.
    pub rounds: Option<u64>,
}

/// Where an amoebot ended, and with what memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FinalAmoebot {
    /// Its row in the layout, from 0.
    pub id: u32,
    /// The site of its head.
    pub head: Site,
    /// The site of its tail, if it is expanded.
    pub tail: Option<Site>,
    /// In a graph, the name of the node that its head is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    /// The lattice direction that it calls 0.
    pub direction: u8,
    /// The way round in which its directions count.
    pub chirality: Chirality,
    /// The process that it ran in. `None` in a simulation.
    pub pid: Option<u32>,
    /// Its variables by name. Empty if its node was lost.
    pub memory: BTreeMap<String, Value>,
    /// Whether it crashed, and the run went on without it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub crashed: bool,
}

/// Why a run stops.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ending {
    pub outcome: Outcome,
    pub error: Option<String>,
    algorithm_fault: bool,
}

impl Ending {
    pub fn of(outcome: Outcome) -> Self {
        Self { outcome, error: None, algorithm_fault: false }
    }

    /// The algorithm panicked or returned an error.
    pub fn fault(cause: String) -> Self {
        Self { algorithm_fault: true, ..Self::broken(cause) }
    }

    /// The emulator could not go on.
    pub fn broken(cause: String) -> Self {
        Self { error: Some(cause), ..Self::of(Outcome::Failed) }
    }

    /// What to tell the nodes, if the run did not come to an end of its own.
    pub(crate) fn farewell(&self) -> Option<String> {
        self.error
            .clone()
            .or_else(|| (self.outcome == Outcome::Interrupted).then(|| "the server was interrupted".into()))
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.error.is_some() && !self.algorithm_fault
    }
}

/// What an engine knows of an amoebot at the end.
pub struct Remains {
    pub head: Site,
    pub tail: Option<Site>,
    /// `None` if its node was lost.
    pub memory: Option<Vec<Value>>,
    pub crashed: bool,
}

impl Counts {
    pub(crate) fn add(&mut self, tally: Tally) {
        self.actions = self.actions.saturating_add(tally.actions);
        self.failed_actions = self.failed_actions.saturating_add(tally.failed_actions);
        self.messages = self.messages.saturating_add(tally.messages);
        self.flushed = self.flushed.saturating_add(tally.flushed);
    }
}

/// Puts a result together and judges the goal, unless that takes the algorithm's own code.
/// There is no declaration if no node ever joined.
pub fn compile(
    setup: &Setup,
    declaration: Option<&Declaration>,
    ending: Ending,
    counts: Counts,
    remains: Vec<Remains>,
) -> Report {
    let names =
        || declaration.into_iter().flat_map(|declaration| &declaration.variables).map(|variable| variable.name.clone());
    let amoebots: Vec<_> = (remains.into_iter().zip(&setup.placements).zip(0..))
        .map(|((Remains { head, tail, memory, crashed }, placement), id)| FinalAmoebot {
            id,
            head,
            tail,
            node: setup.space.graph().and_then(|graph| Some(graph.nodes().get(head.0 as usize)?.name.clone())),
            direction: placement.direction,
            chirality: placement.chirality,
            pid: None,
            crashed,
            memory: names().zip(memory.unwrap_or_default()).collect(),
        })
        .collect();
    let goal = declaration.map(|declaration| &declaration.goal).filter(|goal| !goal.is_empty());
    let verdict = goal.map(|goal| goal.iter().try_for_each(|part| goal::judge(part, setup, &amoebots)));
    let verdict = verdict.filter(|verdict| verdict.is_err() || !declaration.is_some_and(Declaration::has_own_goal));
    Report {
        format: FORMAT,
        outcome: ending.outcome,
        error: ending.error,
        algorithm_fault: ending.algorithm_fault,
        goal_met: verdict.as_ref().map(Result::is_ok),
        goal_missed: verdict.and_then(Result::err),
        algorithm: declaration.map_or(&setup.recipe.algorithm, |declaration| &declaration.name).clone(),
        seed: setup.seed,
        elapsed_s: None,
        simulated_s: None,
        counts,
        amoebots,
    }
}

/// The initial positions, for a run that never began.
pub fn unmoved(setup: &Setup) -> Vec<Remains> {
    setup
        .placements
        .iter()
        .map(|placement| Remains { head: placement.site, tail: None, memory: None, crashed: false })
        .collect()
}

pub fn exit_code(report: &Report) -> Exit {
    match report.outcome {
        Outcome::Terminated | Outcome::Limit if report.goal_met != Some(false) => Exit::Success,
        Outcome::Interrupted => Exit::Interrupted,
        Outcome::Failed if !report.algorithm_fault => Exit::Broken,
        _ => Exit::Refuted,
    }
}

/// The variable that pictures colour amoebots by, and the names that it can hold.
struct States<'a> {
    variable: &'a str,
    names: &'a [String],
}

impl<'a> States<'a> {
    fn of(declaration: Option<&'a Declaration>) -> Self {
        let choice =
            declaration.into_iter().flat_map(|declaration| &declaration.variables).find_map(|variable| match &variable
                .meaning
            {
                Meaning::Choice(names) => Some(Self { variable: &variable.name, names }),
                _ => None,
            });
        choice.unwrap_or(Self { variable: "", names: &[] })
    }

    fn index(&self, amoebot: &FinalAmoebot) -> Option<usize> {
        let Value::Text(state) = amoebot.memory.get(self.variable).filter(|_| !amoebot.crashed)? else { return None };
        self.names.iter().position(|name| name == state)
    }

    /// The states that occur: index, name and number of amoebots.
    fn census(&self, report: &Report) -> Vec<(usize, &'a str, usize)> {
        let count = |index| report.amoebots.iter().filter(|amoebot| self.index(amoebot) == Some(index)).count();
        self.names
            .iter()
            .enumerate()
            .map(|(index, name)| (index, name.as_str(), count(index)))
            .filter(|(.., count)| *count > 0)
            .collect()
    }
}
