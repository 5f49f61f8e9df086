//! Runs an algorithm's guards and compute phase in private memory, against the lock set.

use std::{cell::RefCell, rc::Rc, sync::Arc, task::Poll};

use amoebot_protocol::{
    LinkId,
    operation::{Failure, Operation, Reply},
    port::{Edge, PortTable},
    value::{FIRST_DECLARED, Values, VariableSet},
};

use crate::host::Host;

/// What the chosen action decided to do.
#[derive(Default)]
pub(super) struct Plan {
    pub(super) writes: Vec<Operation>,
    pub(super) movement: Option<Operation>,
}

/// The amoebot itself (`None`), or a neighbour.
type Owner = Option<LinkId>;

pub(super) struct ComputePhase {
    host: Rc<dyn Host>,
    /// Holds only the locked neighbours, none of which can move.
    table: Arc<PortTable>,
    variables: VariableSet,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    plan: Plan,
    /// A locked amoebot's memory cannot change, so one Read of it serves every guard.
    copies: Vec<(Owner, Values)>,
    reading: Option<(Owner, VariableSet)>,
    breach: Option<&'static str>,
}

impl ComputePhase {
    pub(super) fn new(host: Rc<dyn Host>, table: Arc<PortTable>, declared: usize) -> Self {
        let variables = VariableSet::first(declared + usize::from(FIRST_DECLARED));
        Self { host, table, variables, state: RefCell::default() }
    }

    pub(super) fn plan(&self) -> Result<Plan, String> {
        let state = self.state.take();
        match state.breach {
            Some(breach) => Err(format!("the framework needs the phase structure convention, but an action {breach}")),
            None => Ok(state.plan),
        }
    }

    /// `None` if the port leads to nobody in the lock set.
    fn owner(&self, port: Option<Edge>) -> Option<Owner> {
        port.map_or(Some(None), |port| self.table.link(port).map(Some))
    }

    /// Answers a Read from a copy, with the action's own buffered Writes on top.
    fn recall(&self, state: &State, owner: Owner, variables: VariableSet) -> Option<Reply> {
        let (_, copy) = state.copies.iter().find(|(known, _)| *known == owner)?;
        let latest = |wanted: u8| {
            let written = state.plan.writes.iter().rev().find_map(|write| match write {
                Operation::Write { port, variable, value }
                    if *variable == wanted && self.owner(*port) == Some(owner) =>
                {
                    Some(value)
                }
                _ => None,
            });
            written.or(copy.iter().nth(usize::from(wanted))).cloned().unwrap_or_default()
        };
        Some(Reply::Values(variables.iter().map(latest).collect()))
    }

    fn keep_copy(&self, reply: Reply) -> Reply {
        let state = &mut *self.state.borrow_mut();
        match (state.reading.take(), reply) {
            (Some((owner, variables)), Reply::Values(values)) => {
                state.copies.push((owner, values));
                self.recall(state, owner, variables).expect("the copy was just kept")
            }
            (_, reply) => reply,
        }
    }
}

impl Host for ComputePhase {
    fn call(&self, operation: Operation) -> Poll<Reply> {
        let mut state = self.state.borrow_mut();
        if state.plan.movement.is_some() && operation != Operation::Random {
            state.breach = Some("calls an operation after its movement");
        }
        let owner = self.owner(operation.port());
        Poll::Ready(match (operation, owner) {
            (Operation::Connected(_), _) => Reply::Connected(owner.is_some()),
            (Operation::Snapshot, _) => Reply::Ports(self.table.clone()),
            (Operation::Random, _) => return self.host.call(Operation::Random),
            (Operation::Read { .. } | Operation::Write { .. }, None) => Reply::Failed(Failure::Disconnect),
            (Operation::Read { port, variables }, Some(owner)) => match self.recall(&state, owner, variables) {
                Some(reply) => reply,
                None => {
                    state.reading = Some((owner, variables));
                    drop(state);
                    return self
                        .host
                        .call(Operation::Read { port, variables: self.variables })
                        .map(|reply| self.keep_copy(reply));
                }
            },
            (write @ Operation::Write { .. }, _) => {
                state.plan.writes.push(write);
                Reply::Done
            }
            (Operation::Lock | Operation::Unlock(_), _) => {
                state.breach = Some("uses Lock or Unlock");
                Reply::Failed(Failure::Lock)
            }
            (movement, _) => {
                state.plan.movement = Some(movement);
                Reply::Done
            }
        })
    }

    fn begin(&self, label: &'static str) -> Poll<()> {
        self.host.choose(label);
        Poll::Ready(())
    }

    fn resume(&self) -> Poll<Reply> {
        self.host.resume().map(|reply| self.keep_copy(reply))
    }

    fn outline(&self) -> Arc<PortTable> {
        self.table.clone()
    }

    fn choose(&self, label: &'static str) {
        self.host.choose(label);
    }
}
