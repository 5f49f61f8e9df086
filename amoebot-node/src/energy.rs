//! The energy distribution framework of Weber, Chhabra, Richa and Daymude (arXiv 2309.04898), round
//! any algorithm.
//!
//! The seed is the source. An action of the algorithm runs only on enough battery, and with nobody
//! near outside the forest. One more action, in `forest.rs`, harvests, shares and mends the forest.

mod forest;

use std::{
    cell::{Cell, Ref},
    future::poll_fn,
    rc::Rc,
    sync::Arc,
    task::Poll,
};

use amoebot_protocol::{
    declaration::{Declaration, Meaning, Parameter, Variable},
    operation::{Operation, Reply, Verdict},
    port::{Edge, PortTable},
    setup::{Concurrency, Recipe},
    value::{Value, VariableSet},
};
use futures::{FutureExt, future::LocalBoxFuture};

use self::forest::{Forest, Link, Supply};
use crate::{
    algorithm::{ActionError, Amoebot, Result, Storable, Var},
    host::{Host, Program, Runner},
    survey::Configuration,
};

const LABEL: &str = "energy";
const MAX_CAPACITY: u32 = 1_000_000;

/// `settings` are the values of `Recipe::ENERGY`.
pub(crate) fn wrap(inner: Program, settings: [String; 2]) -> std::result::Result<Program, String> {
    let mut declaration = Declaration::clone(&inner.declaration);
    let mut parameter = |index: usize, most: u32, help: &str| {
        let (name, text) = (Recipe::ENERGY[index].0, &settings[index]);
        let value =
            text.trim().parse::<f64>().ok().filter(|value| value.fract() == 0.0 && (1.0..=most.into()).contains(value));
        let value = value.ok_or_else(|| format!("{name} must be a whole number from 1 to {most}, not {text:?}"))?;
        declaration.parameters.push(Parameter {
            name: name.into(),
            help: help.into(),
            value,
            least: 1.0,
            most: most.into(),
        });
        Ok::<_, String>(value as u32)
    };
    let capacity = parameter(0, MAX_CAPACITY, "what a battery holds")?;
    let demand = parameter(1, capacity, "what an action costs")?;

    let own = declaration.variables.len();
    for (name, meaning, initial, seed) in [
        ("supply", Supply::meaning(), Supply::Idle.to_value(), Some(Supply::Source.to_value())),
        ("supplier", Meaning::Plain, None::<Link>.to_value(), None),
        ("battery", Meaning::Plain, 0u32.to_value(), None),
    ] {
        if declaration.variables.iter().any(|variable| variable.name == name) {
            return Err(format!("--energy adds the variable {name}, which {} has already", declaration.name));
        }
        declaration.variables.push(Variable { name: name.into(), meaning, initial, seed });
    }
    declaration.actions.push(LABEL.into());
    (declaration.assumptions.concurrency, declaration.assumptions.connected) = (Concurrency::Sequential, true);

    let forest = Forest {
        supply: Var::declared(own),
        supplier: Var::declared(own + 1),
        battery: Var::declared(own + 2),
        capacity,
    };
    let mut outside = inner.outside.clone();
    let stored =
        move |swarm: &Configuration| swarm.amoebots().map(|amoebot| f64::from(amoebot.get(forest.battery))).sum();
    outside.gauges.push(("stored_energy".into(), Arc::new(stored)));
    let (choices, declaration) = (declaration.actions.len(), Rc::new(declaration));
    let runner = Rc::new(Energy { inner, declaration: declaration.clone(), forest, demand });
    Ok(Program { declaration, choices, runner, outside })
}

struct Energy {
    inner: Program,
    declaration: Rc<Declaration>,
    forest: Forest,
    demand: u32,
}

impl Runner for Energy {
    fn activate(self: Rc<Self>, host: Rc<dyn Host>, lot: usize) -> LocalBoxFuture<'static, Verdict> {
        Box::pin(async move {
            let a = &mut Amoebot::new(host.clone(), self.declaration.clone());
            self.choose(a, host, lot).await.unwrap_or_else(|error| ActionError::verdict(LABEL, Err(error)))
        })
    }
}

impl Energy {
    async fn choose(&self, a: &mut Amoebot, host: Rc<dyn Host>, lot: usize) -> Result<Verdict> {
        let seen = self.forest.look(a).await?;
        let is_needed = self.forest.has_work(&seen);
        let goes_first = is_needed && lot == self.inner.declaration.actions.len();
        if !goes_first && seen.battery() >= self.demand && seen.is_intact() {
            match self.run_metered(a, host, lot, &seen).await? {
                Verdict::Disabled => {}
                verdict => return Ok(verdict),
            }
        }
        if !is_needed {
            return Ok(Verdict::Disabled);
        }
        a.begin(LABEL).await;
        self.forest.work(a, seen).await.map(|()| Verdict::Done)
    }

    /// Runs the algorithm, and steps in when an action starts and before it moves.
    async fn run_metered(
        &self,
        a: &mut Amoebot,
        host: Rc<dyn Host>,
        lot: usize,
        seen: &forest::Seen,
    ) -> Result<Verdict> {
        let meter = Rc::new(Meter { host, stopped_at: Cell::new(None), reply: Cell::new(None) });
        let mut activation = self.inner.runner.clone().activate(meter.clone(), lot);
        loop {
            let stop = poll_fn(|context| match activation.poll_unpin(context) {
                Poll::Ready(verdict) => Poll::Ready(Stop::End(verdict)),
                Poll::Pending => meter.stopped_at.take().map_or(Poll::Pending, Poll::Ready),
            });
            let reply = match stop.await {
                Stop::End(verdict) => return Ok(verdict),
                Stop::Action(label) => {
                    a.begin(label).await;
                    let battery = a.read_own(self.forest.battery).await?;
                    a.write_own(self.forest.battery, battery.saturating_sub(self.demand)).await?;
                    Reply::Done
                }
                Stop::Movement(movement) => {
                    self.forest.prepare_for(a, &movement, seen).await?;
                    match a.call(movement).await {
                        Err(ActionError::Failed(failure)) => Reply::Failed(failure),
                        other => other?,
                    }
                }
            };
            meter.reply.set(Some(reply));
        }
    }
}

enum Stop {
    Action(&'static str),
    Movement(Operation),
    End(Verdict),
}

/// The algorithm's host. It passes on everything that is not a `Stop`.
struct Meter {
    host: Rc<dyn Host>,
    stopped_at: Cell<Option<Stop>>,
    reply: Cell<Option<Reply>>,
}

impl Host for Meter {
    fn call(&self, operation: Operation) -> Poll<Reply> {
        if !operation.is_movement() {
            return self.host.call(operation);
        }
        self.stopped_at.set(Some(Stop::Movement(operation)));
        Poll::Pending
    }

    fn begin(&self, label: &'static str) -> Poll<()> {
        self.stopped_at.set(Some(Stop::Action(label)));
        Poll::Pending
    }

    fn resume(&self) -> Poll<Reply> {
        self.reply.take().map_or_else(|| self.host.resume(), Poll::Ready)
    }

    fn peek(&self, port: Option<Edge>, variables: VariableSet) -> Option<Ref<'_, [Value]>> {
        self.host.peek(port, variables)
    }

    fn outline(&self) -> Arc<PortTable> {
        self.host.outline()
    }

    fn notice_shapes(&self) {
        self.host.notice_shapes();
    }

    fn is_stale(&self) -> bool {
        self.host.is_stale()
    }
}
