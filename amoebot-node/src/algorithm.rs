//! The API that algorithms are written in.
#![warn(missing_docs)]

mod actions;
mod call;
mod direction;
mod error;
mod handle;
mod lock_set;
mod ports;
mod variable;

use std::{collections::BTreeMap, rc::Rc, sync::Arc};

use amoebot_protocol::{
    declaration::{Assumptions, Declaration, Goal, Parameter},
    operation::Verdict,
    setup::{Concurrency, Fairness, MemorySize, Orientation},
    value::FIRST_DECLARED,
};
pub use amoebot_protocol::{operation::Failure, port::End, value::Value};
use futures::future::LocalBoxFuture;

pub use self::{
    actions::{ActionList, Actions},
    direction::Direction,
    error::{ActionError, Result},
    handle::{Amoebot, View},
    lock_set::LockSet,
    ports::{Contact, Neighbour, Port, Ports},
    variable::{EXPANDED, LOCKED, Memory, Readable, Storable, Var},
};
use crate::host::{Hatch, Host, Outside, Program, Runner};
pub use crate::survey::{Configuration, Member};

#[doc(hidden)]
pub use amoebot_protocol::declaration::Meaning;

type Instantiate = dyn Fn(Rc<Declaration>) -> Rc<dyn Runner> + Send + Sync;

/// An algorithm: its memory, its actions, and what it assumes and promises.
///
/// Unless it says otherwise, it assumes a connected swarm on the triangular lattice, with assorted
/// orientations and constant-size memory, under an unfair asynchronous adversary, and it has no goal.
#[derive(Clone)]
pub struct Algorithm {
    declaration: Declaration,
    outside: Outside,
    ordered: bool,
    instantiate: Arc<Instantiate>,
}

impl Algorithm {
    /// Defines an algorithm under the name that `--algorithm` takes.
    pub fn new(name: &str, memory: Memory, actions: Actions<impl ActionList>) -> Self {
        let declaration = Declaration {
            name: name.into(),
            summary: String::new(),
            variables: memory.variables(),
            actions: actions.labels.iter().map(ToString::to_string).collect(),
            parameters: Vec::new(),
            assumptions: Assumptions::default(),
            goal: Vec::new(),
        };
        let ordered = actions.ordered;
        let actions = Arc::new(actions);
        let instantiate =
            move |declaration| Rc::new(Instance { actions: actions.clone(), declaration }) as Rc<dyn Runner>;
        Self { declaration, outside: Outside::default(), ordered, instantiate: Arc::new(instantiate) }
    }

    /// The line that `amoebot algorithms` shows.
    pub fn summary(mut self, summary: &str) -> Self {
        self.declaration.summary = summary.into();
        self
    }

    /// Asks for a seed amoebot, which starts with this value.
    pub fn seed<T: Storable>(mut self, variable: Var<T>, value: T) -> Self {
        let index = self.position(variable);
        self.declaration.variables[index].seed = Some(value.to_value());
        self
    }

    /// Declares a number that `--param` sets and [`View::parameter`] reads.
    pub fn parameter(mut self, name: &str, default: f64, range: std::ops::RangeInclusive<f64>, help: &str) -> Self {
        let (least, most) = (range.start().max(f64::MIN), range.end().min(f64::MAX));
        self.declaration.parameters.push(Parameter {
            name: name.into(),
            help: help.into(),
            value: default,
            least,
            most,
        });
        self
    }

    /// Refuses layouts whose orientations have less in common.
    pub fn assumes_orientation(mut self, orientation: Orientation) -> Self {
        self.declaration.assumptions.orientation = orientation;
        self
    }

    /// States the memory that the algorithm needs. `--memory` sets what it gets.
    pub fn assumes_memory(mut self, memory: MemorySize) -> Self {
        self.declaration.assumptions.memory = memory;
        self
    }

    /// States the most general adversary that the algorithm claims to survive. Any may be tried.
    pub fn assumes_adversary(mut self, concurrency: Concurrency, fairness: Fairness) -> Self {
        self.declaration.assumptions.concurrency = concurrency;
        self.declaration.assumptions.fairness = fairness;
        self
    }

    /// Refuses layouts that enclose empty sites.
    pub fn assumes_no_holes(mut self) -> Self {
        self.declaration.assumptions.hole_free = true;
        self
    }

    /// Accepts layouts in several pieces, and lets the swarm come apart.
    pub fn allows_disconnection(mut self) -> Self {
        self.declaration.assumptions.connected = false;
        self
    }

    /// Accepts every `--space`, where otherwise only the triangular lattice is.
    ///
    /// A [`Direction`] is then just the number of an edge at a site. It can be stored and compared, as
    /// with [`Contact::facing`], but not turned or translated.
    pub fn allows_any_space(mut self) -> Self {
        self.declaration.assumptions.any_space = true;
        self
    }

    /// Says that some action is always enabled, so that a run needs `--max-actions` to end.
    pub fn never_terminates(mut self) -> Self {
        self.outside.is_endless = true;
        self
    }

    /// Promises that no amoebot moves. A movement is then an error.
    pub fn stationary(mut self) -> Self {
        self.declaration.assumptions.stationary = true;
        self
    }

    /// Adds to the goal: all are contracted, on the hexagonal spiral round the seed.
    pub fn goal_hexagon(mut self) -> Self {
        self.declaration.goal.push(Goal::Hexagon);
        self
    }

    /// Adds to the goal: exactly so many amoebots end with this value.
    pub fn goal_count<T: Storable>(mut self, variable: Var<T>, value: T, amoebots: u32) -> Self {
        let variable = self.declaration.variables[self.position(variable)].name.clone();
        self.declaration.goal.push(Goal::Count { variable, value: value.to_value(), amoebots });
        self
    }

    /// Adds to the goal: every amoebot ends with one of these values.
    pub fn goal_all<T: Storable>(mut self, variable: Var<T>, values: &[T]) -> Self {
        let variable = self.declaration.variables[self.position(variable)].name.clone();
        self.declaration.goal.push(Goal::All { variable, values: values.iter().map(T::to_value).collect() });
        self
    }

    /// Adds to the goal whatever `judge` accepts of the final configuration. Its error says what is missing.
    pub fn goal(
        mut self,
        description: &str,
        judge: impl Fn(&Configuration) -> std::result::Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        self.declaration.goal.push(Goal::Own(description.into()));
        self.outside.judges.push(Arc::new(judge));
        self
    }

    /// Adds a column to `--measures` and to the rows of `sweep`.
    pub fn measure(mut self, name: &str, measure: impl Fn(&Configuration) -> f64 + Send + Sync + 'static) -> Self {
        self.outside.gauges.push((name.into(), Arc::new(measure)));
        self
    }

    /// The name that `--algorithm` takes.
    pub fn name(&self) -> &str {
        &self.declaration.name
    }

    fn position<T>(&self, variable: Var<T>) -> usize {
        let position = variable.index().checked_sub(FIRST_DECLARED).map(usize::from);
        position
            .filter(|position| *position < self.declaration.variables.len())
            .unwrap_or_else(|| panic!("{} names a variable that is not in its memory", self.name()))
    }

    pub(crate) fn declaration(&self) -> &Declaration {
        &self.declaration
    }

    pub(crate) fn program(&self, given: &BTreeMap<String, String>) -> std::result::Result<Program, String> {
        let mut declaration = self.declaration.clone();
        for (key, text) in given {
            let Some(parameter) = declaration.parameters.iter_mut().find(|parameter| parameter.name == *key) else {
                let known: Vec<_> = declaration.parameters.iter().map(|parameter| parameter.name.as_str()).collect();
                let known = if known.is_empty() { "none".into() } else { known.join(", ") };
                return Err(format!("{} has no parameter {key:?} (it has {known})", self.name()));
            };
            let Parameter { least, most, .. } = *parameter;
            let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
            parameter.value =
                number.ok_or_else(|| format!("{key} must be a number from {least} to {most}, not {text:?}"))?;
        }
        let choices = if self.ordered { 1 } else { declaration.actions.len().max(1) };
        let declaration = Rc::new(declaration);
        Ok(Program {
            runner: (self.instantiate)(declaration.clone()),
            declaration,
            choices,
            outside: self.outside.clone(),
        })
    }
}

struct Instance<L> {
    actions: Arc<Actions<L>>,
    declaration: Rc<Declaration>,
}

impl<L: ActionList> Runner for Instance<L> {
    fn activate(self: Rc<Self>, host: Rc<dyn Host>, lot: usize) -> LocalBoxFuture<'static, Verdict> {
        Box::pin(async move {
            let mut amoebot = Amoebot::new(host, self.declaration.clone());
            self.actions.activate(&mut amoebot, lot).await;
            amoebot.line().conclude()
        })
    }

    fn serve(self: Rc<Self>, host: Rc<dyn Host>, hatch: Rc<Hatch>) -> LocalBoxFuture<'static, Verdict> {
        Box::pin(async move {
            let mut amoebot = Amoebot::new(host, self.declaration.clone());
            loop {
                self.actions.activate(&mut amoebot, hatch.lot()).await;
                hatch.hand_in(amoebot.line().conclude()).await;
            }
        })
    }
}
