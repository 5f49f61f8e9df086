//! The operations, as guards and actions call them.

use std::{
    future::{poll_fn, ready},
    ops::{Deref, DerefMut},
    rc::Rc,
};

use amoebot_protocol::{
    declaration::Declaration,
    operation::{Failure, Operation, Reply},
    port::{Edge, End},
    value::{FIRST_DECLARED, MAX_MEMORY_BYTES, VariableSet},
};

use futures::future::Either;

use super::{ActionError, Direction, LockSet, Port, Ports, Readable, Result, Storable, Var};
use crate::host::{Host, Immediate};

/// An action is a finite sequence of operations; this many are taken for an endless one.
const MAX_OPERATIONS: u32 = 100_000;

/// What a guard can do: Connected and Read.
///
/// Every operation borrows it mutably, because the model allows one operation at a time.
pub struct View {
    host: Rc<dyn Host>,
    declaration: Rc<Declaration>,
    operations: u32,
}

impl View {
    /// `Connected(p)`: whether a neighbour is connected through `port`.
    #[inline]
    pub async fn connected(&mut self, port: Port) -> Result<bool> {
        if let Some(host) = self.immediate() {
            return Ok(host.connected(port.0));
        }
        Ok(matches!(self.call(Operation::Connected(port.0)).await?, Reply::Connected(true)))
    }

    /// `Connected()`: a snapshot of all ports.
    #[inline]
    pub async fn ports(&mut self) -> Result<Ports> {
        if let Some(table) = self.immediate().map(Immediate::ports) {
            return Ok(Ports { table, host: self.host.clone() });
        }
        match self.call(Operation::Snapshot).await? {
            Reply::Ports(table) => Ok(Ports { table, host: self.host.clone() }),
            other => Err(unexpected(&other)),
        }
    }

    /// `Read(⊥, x)`: a variable of the amoebot's own, or a tuple of them at one instant.
    #[inline(always)]
    pub fn read_own<R: Readable>(&mut self, variables: R) -> impl Future<Output = Result<R::Output>> {
        self.read_from(None, variables)
    }

    /// `Read(p, x)`: a variable of a neighbour, or a tuple of them at one instant.
    ///
    /// Fails with [`Failure::Disconnect`] if the port has no neighbour, or loses it.
    pub fn read<R: Readable>(&mut self, port: Port, variables: R) -> impl Future<Output = Result<R::Output>> {
        self.read_from(Some(port.0), variables)
    }

    /// As [`read`](Self::read), with `None` in place of a `disconnect-failure`.
    #[inline]
    pub async fn try_read<R: Readable>(&mut self, port: Port, variables: R) -> Result<Option<R::Output>> {
        match self.read(port, variables).await {
            Err(ActionError::Failed(Failure::Disconnect)) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Names the port that leaves the head in this direction.
    pub fn head_port(&self, direction: Direction) -> Port {
        Port(Edge { site: self.host.head(), direction: direction.0 })
    }

    /// Names the port that has this label now: 0 to 5 if contracted, 0 to 9 if expanded.
    pub fn port(&self, label: usize) -> Option<Port> {
        self.host.outline().ports.get(label).map(|(edge, _)| Port(*edge))
    }

    /// The value of a parameter. Panics if the algorithm did not declare it.
    pub fn parameter(&self, name: &str) -> f64 {
        let declared = self.declaration.parameters.iter().find(|parameter| parameter.name == name);
        declared.unwrap_or_else(|| panic!("no parameter {name:?} is declared")).value
    }

    /// Counts an operation, unless it has to go through `call`.
    #[inline]
    fn immediate(&mut self) -> Option<&dyn Immediate> {
        let host = self.host.immediate().filter(|_| self.operations < MAX_OPERATIONS)?;
        self.operations += 1;
        Some(host)
    }

    #[inline(always)]
    fn read_from<R: Readable>(&mut self, port: Option<Edge>, wanted: R) -> impl Future<Output = Result<R::Output>> {
        let memory = self.host.peek(port, wanted.variables()).filter(|_| self.operations < MAX_OPERATIONS);
        match memory.and_then(|memory| wanted.pick(VariableSet::ALL, &memory)) {
            Some(values) => {
                self.operations += 1;
                Either::Left(ready(Ok(values)))
            }
            None => Either::Right(self.call_read(port, wanted)),
        }
    }

    async fn call_read<R: Readable>(&mut self, port: Option<Edge>, wanted: R) -> Result<R::Output> {
        let variables = wanted.variables();
        match self.call(Operation::Read { port, variables }).await? {
            Reply::Values(values) => wanted.pick(variables, &values).ok_or_else(|| self.mistyped(variables)),
            other => Err(unexpected(&other)),
        }
    }

    fn mistyped(&self, variables: VariableSet) -> ActionError {
        let names: Vec<_> = variables.iter().map(|variable| self.declaration.variable_name(variable)).collect();
        ActionError::Fault(format!(
            "a Read of {} found another type; is it another algorithm's variable?",
            names.join(", ")
        ))
    }

    pub(crate) fn call(&mut self, operation: Operation) -> impl Future<Output = Result<Reply>> {
        let mut operation = Some(operation);
        poll_fn(move |_| {
            let reply = match operation.take() {
                Some(_) if self.operations >= MAX_OPERATIONS => {
                    // A panic, since a loop that ignores errors would swallow one.
                    panic!("an activation ran {MAX_OPERATIONS} operations without ending")
                }
                Some(operation) => {
                    self.operations += 1;
                    self.host.call(operation)
                }
                None => self.host.resume(),
            };
            reply.map(|reply| if let Reply::Failed(failure) = reply { Err(failure.into()) } else { Ok(reply) })
        })
    }

    #[inline]
    pub(crate) async fn begin(&mut self, label: &'static str) {
        if self.host.begin(label).is_pending() {
            poll_fn(|_| self.host.resume()).await;
        }
    }

    pub(super) fn is_stale(&self) -> bool {
        self.host.is_stale()
    }
}

fn unexpected(reply: &Reply) -> ActionError {
    ActionError::Fault(format!("the engine gave the unexpected reply {reply:?}"))
}

/// What an action can do: all of a [`View`], and Write, move, lock and draw at random.
pub struct Amoebot(View);

impl Deref for Amoebot {
    type Target = View;

    fn deref(&self) -> &View {
        &self.0
    }
}

impl DerefMut for Amoebot {
    fn deref_mut(&mut self) -> &mut View {
        &mut self.0
    }
}

impl Amoebot {
    pub(crate) fn new(host: Rc<dyn Host>, declaration: Rc<Declaration>) -> Self {
        Self(View { host, declaration, operations: 0 })
    }

    // These three are here as well as behind `Deref`, so that `a.read(a.head_port(d), X)` compiles.

    /// See [`View::connected`].
    pub fn connected(&mut self, port: Port) -> impl Future<Output = Result<bool>> {
        self.0.connected(port)
    }

    /// See [`View::read`].
    pub fn read<R: Readable>(&mut self, port: Port, variables: R) -> impl Future<Output = Result<R::Output>> {
        self.0.read(port, variables)
    }

    /// See [`View::try_read`].
    pub fn try_read<R: Readable>(
        &mut self,
        port: Port,
        variables: R,
    ) -> impl Future<Output = Result<Option<R::Output>>> {
        self.0.try_read(port, variables)
    }

    /// `Write(⊥, x, value)`.
    pub async fn write_own<T: Storable>(&mut self, variable: Var<T>, value: T) -> Result<()> {
        self.write_to(None, variable, value).await
    }

    /// `Write(p, x, value)`. It returns once the message is sent, which may be before it lands.
    ///
    /// Fails with [`Failure::Disconnect`], and is never applied, if the port has no neighbour or
    /// loses it before the message is sent.
    pub async fn write<T: Storable>(&mut self, port: Port, variable: Var<T>, value: T) -> Result<()> {
        self.write_to(Some(port.0), variable, value).await
    }

    /// `Expand(p)`. Fails with `Shape`, `Handover` or `Occupied`.
    pub async fn expand(&mut self, port: Port) -> Result<()> {
        if !self.declaration.assumptions.stationary
            && let Some(host) = self.immediate()
        {
            return Ok(host.expand(port.0)?);
        }
        self.start_moving(Operation::Expand(port.0)).await
    }

    /// `Contract(v)`: leaves the given end. Fails with `Shape` or `Handover`.
    pub async fn contract(&mut self, out_of: End) -> Result<()> {
        if !self.declaration.assumptions.stationary
            && let Some(host) = self.immediate()
        {
            return Ok(host.contract(out_of)?);
        }
        self.start_moving(Operation::Contract(out_of)).await
    }

    /// `Pull(p)`: hands the port's site to the neighbour behind it.
    /// Fails with `Shape`, `Handover`, `Disconnect` or `Nack`.
    pub async fn pull(&mut self, port: Port) -> Result<()> {
        self.start_moving(Operation::Pull(port.0)).await
    }

    /// `Push(p)`: takes the site behind the port from the expanded neighbour on it.
    /// Fails with `Shape`, `Handover`, `Disconnect` or `Nack`.
    pub async fn push(&mut self, port: Port) -> Result<()> {
        self.start_moving(Operation::Push(port.0)).await
    }

    /// `Lock()`: locks the amoebot and every neighbour that stays connected throughout the call.
    ///
    /// Fails with [`Failure::Lock`] if the amoebot still holds locks, or if it needs one that
    /// another amoebot is keeping between its actions.
    pub async fn lock(&mut self) -> Result<LockSet> {
        match self.call(Operation::Lock).await? {
            Reply::Locked(locked) => Ok(LockSet(locked)),
            other => Err(unexpected(&other)),
        }
    }

    /// `Unlock(L)`. It passes over locks that have lapsed or that the amoebot does not hold.
    pub async fn unlock(&mut self, locks: &LockSet) -> Result<()> {
        self.call(Operation::Unlock(locks.0.clone())).await.map(drop)
    }

    /// A uniform random number in `0.0..1.0`.
    #[inline]
    pub async fn random(&mut self) -> Result<f64> {
        let bits = match self.immediate() {
            Some(host) => host.random(),
            None => match self.call(Operation::Random).await? {
                Reply::Random(bits) => bits,
                other => return Err(unexpected(&other)),
            },
        };
        Ok((bits >> 11) as f64 / (1u64 << 53) as f64)
    }

    /// A uniform random number in `0..bound`.
    #[inline]
    pub async fn random_below(&mut self, bound: usize) -> Result<usize> {
        Ok((self.random().await? * bound as f64) as usize)
    }

    async fn write_to<T: Storable>(&mut self, port: Option<Edge>, variable: Var<T>, value: T) -> Result<()> {
        let (variable, value) = (variable.index(), value.to_value());
        let problem = if variable < FIRST_DECLARED {
            "only the system layer writes it"
        } else if usize::from(variable - FIRST_DECLARED) >= self.declaration.variables.len() {
            "it is not in this algorithm's memory"
        } else if !value.is_storable() {
            "the value is a nested list, or a number that is not finite"
        } else if value.size() > MAX_MEMORY_BYTES {
            "the value is above the limit of 16 KiB"
        } else {
            return self.call(Operation::Write { port, variable, value }).await.map(drop);
        };
        Err(ActionError::Fault(format!("cannot write {}: {problem}", self.declaration.variable_name(variable))))
    }

    async fn start_moving(&mut self, movement: Operation) -> Result<()> {
        if self.declaration.assumptions.stationary {
            return Err(ActionError::fault("an algorithm that is declared stationary cannot move"));
        }
        self.call(movement).await.map(drop)
    }
}
