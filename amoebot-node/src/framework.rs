//! The concurrency control framework: Algorithm 4 of the paper, round any algorithm.
//!
//! The comments give the line of the pseudocode that each step follows.

mod compute;

use std::{rc::Rc, sync::Arc};

use amoebot_protocol::{
    declaration::{Declaration, Meaning, Variable},
    operation::{Failure, Operation, Verdict},
    port::{Edge, End},
    setup::Concurrency,
    value::Value,
};
use futures::future::LocalBoxFuture;

use self::compute::{ComputePhase, Plan};
use crate::{
    algorithm::{ActionError, Amoebot, LockSet, Port, Ports, Result, Var},
    host::{Host, Program, Runner},
};

/// The label of the framework's one action.
const LABEL: &str = "α′";

/// The framework's variables, which follow those of the algorithm.
const BITS: [(&str, bool); 2] = [("activity", true), ("awaken", false)];

pub(crate) fn wrap(inner: Program) -> Program {
    let mut declaration = Declaration::clone(&inner.declaration);
    let own = declaration.variables.len();
    let bit = |(name, initial): (&str, bool)| Variable {
        name: name.into(),
        meaning: Meaning::Plain,
        initial: Value::Bool(initial),
        seed: None,
    };
    declaration.variables.extend(BITS.map(bit));
    declaration.assumptions.concurrency = Concurrency::Asynchronous;
    let declaration = Rc::new(declaration);
    let (choices, outside) = (inner.choices, inner.outside.clone());
    let framework = Framework {
        inner,
        declaration: declaration.clone(),
        activity: Var::declared(own),
        awaken: Var::declared(own + 1),
    };
    Program { declaration, choices, outside, runner: Rc::new(framework) }
}

struct Framework {
    inner: Program,
    declaration: Rc<Declaration>,
    activity: Var<bool>,
    awaken: Var<bool>,
}

impl Runner for Framework {
    fn activate(self: Rc<Self>, host: Rc<dyn Host>, lot: usize) -> LocalBoxFuture<'static, Verdict> {
        Box::pin(async move {
            let a = &mut Amoebot::new(host.clone(), self.declaration.clone());
            // Line 1.
            if a.read_own(self.activity).await == Ok(false) {
                return Verdict::Disabled;
            }
            a.begin(LABEL).await;
            // Lines 2 and 3.
            let Ok(mut locks) = a.lock().await else { return Verdict::Done };
            let result = self.while_locked(a, host, &mut locks, lot).await;
            // Every path of the pseudocode ends by unlocking what is left.
            ActionError::verdict(LABEL, result.and(a.unlock(&locks).await))
        })
    }
}

impl Framework {
    async fn while_locked(&self, a: &mut Amoebot, host: Rc<dyn Host>, locks: &mut LockSet, lot: usize) -> Result<()> {
        let mut ports = a.ports().await?;
        ports.table = Arc::new(ports.table.restricted(|link| locks.0.links.contains(&link)));
        // Lines 4 to 6.
        if a.read_own(self.awaken).await? {
            self.set_activity(a, &ports).await?;
            return a.write_own(self.awaken, false).await;
        }
        // Lines 7 to 12.
        let compute = Rc::new(ComputePhase::new(host, ports.table.clone(), self.inner.declaration.variables.len()));
        match self.inner.runner.clone().activate(compute.clone(), lot).await {
            Verdict::Disabled => return a.write_own(self.activity, false).await,
            Verdict::Failed(failure) => return Err(failure.into()),
            Verdict::Fault(cause) => return Err(ActionError::Fault(cause)),
            Verdict::Done => {}
        }
        let Plan { writes, movement } = compute.plan().map_err(ActionError::Fault)?;
        // Lines 13 to 15.
        if let Some(Operation::Expand(edge)) = movement {
            if a.expand(Port(edge)).await.is_err() {
                return Ok(());
            }
            a.write_own(self.awaken, true).await?;
        }
        // Lines 16 and 17.
        self.set_activity(a, &ports).await?;
        for write in writes {
            let port = write.port();
            a.call(write).await?;
            self.set_awaken(a, port).await?;
        }
        match movement {
            // Lines 19 to 22.
            Some(Operation::Contract(end)) => {
                unlock_left_behind(a, &ports, locks, end, None).await?;
                a.contract(end).await
            }
            // Lines 23 to 26.
            Some(Operation::Push(edge)) => {
                self.set_awaken(a, None).await?;
                self.set_awaken(a, Some(edge)).await?;
                a.push(Port(edge)).await
            }
            // Lines 27 to 31.
            Some(Operation::Pull(edge)) => {
                self.set_awaken(a, Some(edge)).await?;
                unlock_left_behind(a, &ports, locks, ports.table.end(edge), Some(edge)).await?;
                a.pull(Port(edge)).await
            }
            // Line 18.
            _ => Ok(()),
        }
    }

    async fn set_activity(&self, a: &mut Amoebot, locked: &Ports) -> Result<()> {
        a.write_own(self.activity, true).await?;
        for contact in locked.neighbours() {
            set_bit(a, contact.port(), self.activity).await?;
        }
        Ok(())
    }

    async fn set_awaken(&self, a: &mut Amoebot, port: Option<Edge>) -> Result<()> {
        match port {
            Some(edge) => set_bit(a, Port(edge), self.awaken).await,
            None => a.write_own(self.awaken, true).await,
        }
    }
}

/// A locked neighbour is out of reach only if it has crashed, and then it needs no waking.
async fn set_bit(a: &mut Amoebot, port: Port, bit: Var<bool>) -> Result<()> {
    a.write(port, bit, true)
        .await
        .or_else(|error| if error == Failure::Disconnect.into() { Ok(()) } else { Err(error) })
}

/// Unlocks the neighbours that touch only the end that is being left, except the one being pulled.
async fn unlock_left_behind(
    a: &mut Amoebot,
    ports: &Ports,
    locks: &mut LockSet,
    leaving: End,
    pulled: Option<Edge>,
) -> Result<()> {
    let stays = |neighbour| {
        ports.contacts().any(|contact| {
            contact.neighbour() == neighbour && (contact.end() != leaving || Some(contact.port().0) == pulled)
        })
    };
    a.unlock(&locks.split_off(|neighbour| !stays(neighbour))).await
}
