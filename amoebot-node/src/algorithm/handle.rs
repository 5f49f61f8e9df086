//! The operations, as guards and actions call them.

use std::{
    future::poll_fn,
    ops::{Deref, DerefMut},
    rc::Rc,
};

use amoebot_protocol::{
    declaration::Declaration,
    operation::{Failure, Operation, Reply},
    port::{Edge, End},
    value::{FIRST_DECLARED, MAX_MEMORY_BYTES, VariableSet},
};

use futures::FutureExt;

use super::{ActionError, Contact, Direction, LockSet, Port, Ports, Readable, Result, Storable, Var, call::Line};
use crate::host::{Host, Immediate};

/// What a guard can do: Connected and Read.
///
/// Every operation borrows it mutably, because the model allows one operation at a time.
pub struct View(Line);

impl View {
    /// `Connected(p)`: whether a neighbour is connected through `port`.
    #[inline(always)]
    pub fn connected(&mut self, port: Port) -> impl Future<Output = Result<bool>> {
        self.0.call(
            move |line| Some(Ok(line.immediate.as_ref()?.connected(port.0))),
            move || Operation::Connected(port.0),
            |_, reply| Ok(matches!(reply, Reply::Connected(true))),
        )
    }

    /// `Connected()`: a snapshot of all ports.
    #[inline(always)]
    pub fn ports(&mut self) -> impl Future<Output = Result<Ports>> {
        self.0.call(
            |line| Some(Ok(Ports { table: line.immediate.as_ref()?.ports(), host: None })),
            || Operation::Snapshot,
            snapshot,
        )
    }

    /// Whether a snapshot shows an expanded neighbour. The atomic engine can tell without making one.
    #[inline(always)]
    pub(crate) fn touches_expanded(&mut self) -> impl Future<Output = Result<bool>> {
        self.0.call(
            |line| line.immediate.as_ref()?.touches_expanded().map(Ok),
            || Operation::Snapshot,
            |line, reply| Ok(snapshot(line, reply)?.contacts().any(Contact::is_expanded)),
        )
    }

    /// `Read(⊥, x)`: a variable of the amoebot's own, or a tuple of them at one instant.
    #[inline(always)]
    pub fn read_own<R: Readable>(&mut self, variables: R) -> impl Future<Output = Result<R::Output>> {
        self.read_from(None, variables)
    }

    /// `Read(p, x)`: a variable of a neighbour, or a tuple of them at one instant.
    ///
    /// Fails with [`Failure::Disconnect`] if the port has no neighbour, or loses it.
    #[inline(always)]
    pub fn read<R: Readable>(&mut self, port: Port, variables: R) -> impl Future<Output = Result<R::Output>> {
        self.read_from(Some(port.0), variables)
    }

    /// As [`read`](Self::read), with `None` in place of a `disconnect-failure`.
    #[inline(always)]
    pub fn try_read<R: Readable>(
        &mut self,
        port: Port,
        variables: R,
    ) -> impl Future<Output = Result<Option<R::Output>>> {
        let mut read = self.read_from(Some(port.0), variables);
        poll_fn(
            #[inline(always)]
            move |context| {
                read.poll_unpin(context).map(|result| match result {
                    Err(ActionError::Failed(Failure::Disconnect)) => Ok(None),
                    other => other.map(Some),
                })
            },
        )
    }

    /// Names the port that leaves the head in this direction.
    #[inline]
    pub fn head_port(&self, direction: Direction) -> Port {
        Port(Edge { site: self.0.host.head(), direction: direction.0 })
    }

    /// Names the port that has this label now: 0 to 5 if contracted, 0 to 9 if expanded.
    pub fn port(&self, label: usize) -> Option<Port> {
        self.0.host.outline().ports.get(label).map(|(edge, _)| Port(*edge))
    }

    /// The value of a parameter. Panics if the algorithm did not declare it.
    #[inline]
    pub fn parameter(&self, name: &str) -> f64 {
        let declared = self.0.declaration.parameters.iter().find(|parameter| parameter.name == name);
        declared.unwrap_or_else(|| panic!("no parameter {name:?} is declared")).value
    }

    #[inline(always)]
    fn read_from<R: Readable>(
        &mut self,
        port: Option<Edge>,
        wanted: R,
    ) -> impl Future<Output = Result<R::Output>> + Unpin {
        self.0.call(
            #[inline(always)]
            move |line| wanted.pick(VariableSet::ALL, &line.host.peek(port, wanted.variables())?).map(Ok),
            move || Operation::Read { port, variables: wanted.variables() },
            move |line, reply| match reply {
                Reply::Values(values) => {
                    let (held, values) = values.laid_out(wanted.variables());
                    wanted.pick(held, values).ok_or_else(|| mistyped(&line.declaration, wanted.variables()))
                }
                other => Err(unexpected(&other)),
            },
        )
    }

    pub(crate) fn call(&mut self, operation: Operation) -> impl Future<Output = Result<Reply>> {
        self.0.call(|_| None, || operation, |_, reply| Ok(reply))
    }

    #[inline(always)]
    pub(crate) fn begin(&mut self, label: &'static str) -> impl Future<Output = ()> {
        let mut label = Some(label);
        poll_fn(
            #[inline(always)]
            move |_| match label.take() {
                Some(label) => self.0.host.begin(label),
                None => self.0.host.resume().map(drop),
            },
        )
    }
}

fn snapshot(line: &Line, reply: Reply) -> Result<Ports> {
    match reply {
        Reply::Ports(table) => Ok(Ports { table, host: Some(line.host.clone()) }),
        other => Err(unexpected(&other)),
    }
}

#[cold]
fn mistyped(declaration: &Declaration, variables: VariableSet) -> ActionError {
    let names: Vec<_> = variables.iter().map(|variable| declaration.variable_name(variable)).collect();
    ActionError::Fault(format!(
        "a Read of {} found another type; is it another algorithm's variable?",
        names.join(", ")
    ))
}

#[cold]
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
        Self(View(Line::new(host, declaration)))
    }

    #[inline(always)]
    pub(super) fn line(&mut self) -> &mut Line {
        &mut self.0.0
    }

    // These three are here as well as behind `Deref`, so that `a.read(a.head_port(d), X)` compiles.

    /// See [`View::connected`].
    #[inline(always)]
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
    #[inline(always)]
    pub fn expand(&mut self, port: Port) -> impl Future<Output = Result<()>> {
        self.move_by(move |host| Some(host.expand(port.0)), move || Operation::Expand(port.0))
    }

    /// `Contract(v)`: leaves the given end. Fails with `Shape` or `Handover`.
    #[inline(always)]
    pub fn contract(&mut self, out_of: End) -> impl Future<Output = Result<()>> {
        self.move_by(move |host| Some(host.contract(out_of)), move || Operation::Contract(out_of))
    }

    /// `Pull(p)`: hands the port's site to the neighbour behind it.
    /// Fails with `Shape`, `Handover`, `Disconnect` or `Nack`.
    pub async fn pull(&mut self, port: Port) -> Result<()> {
        self.move_by(|_| None, || Operation::Pull(port.0)).await
    }

    /// `Push(p)`: takes the site behind the port from the expanded neighbour on it.
    /// Fails with `Shape`, `Handover`, `Disconnect` or `Nack`.
    pub async fn push(&mut self, port: Port) -> Result<()> {
        self.move_by(|_| None, || Operation::Push(port.0)).await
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
    #[inline(always)]
    pub fn random(&mut self) -> impl Future<Output = Result<f64>> {
        self.draw(|fraction| fraction)
    }

    /// A uniform random number in `0..bound`.
    #[inline(always)]
    pub fn random_below(&mut self, bound: usize) -> impl Future<Output = Result<usize>> {
        self.draw(move |fraction| (fraction * bound as f64) as usize)
    }

    #[inline(always)]
    fn draw<T>(&mut self, scale: impl Fn(f64) -> T + Copy) -> impl Future<Output = Result<T>> {
        let of_bits = move |bits: u64| Ok(scale((bits >> 11) as f64 / (1u64 << 53) as f64));
        self.0.0.call(
            move |line| Some(of_bits(line.immediate.as_ref()?.random())),
            || Operation::Random,
            move |_, reply| match reply {
                Reply::Random(bits) => of_bits(bits),
                other => Err(unexpected(&other)),
            },
        )
    }

    async fn write_to<T: Storable>(&mut self, port: Option<Edge>, variable: Var<T>, value: T) -> Result<()> {
        let (variable, value) = (variable.index(), value.to_value());
        let problem = if variable < FIRST_DECLARED {
            "only the system layer writes it"
        } else if usize::from(variable - FIRST_DECLARED) >= self.0.0.declaration.variables.len() {
            "it is not in this algorithm's memory"
        } else if !value.is_storable() {
            "the value is a nested list, or a number that is not finite"
        } else if value.size() > MAX_MEMORY_BYTES {
            "the value is above the limit of 16 KiB"
        } else {
            return self.call(Operation::Write { port, variable, value }).await.map(drop);
        };
        Err(ActionError::Fault(format!("cannot write {}: {problem}", self.0.0.declaration.variable_name(variable))))
    }

    #[inline(always)]
    fn move_by(
        &mut self,
        at_once: impl Fn(&dyn Immediate) -> Option<std::result::Result<(), Failure>>,
        movement: impl FnOnce() -> Operation,
    ) -> impl Future<Output = Result<()>> {
        let short_cut = move |line: &Line| {
            if line.declaration.assumptions.stationary {
                return Some(Err(ActionError::fault("an algorithm that is declared stationary cannot move")));
            }
            Some(at_once(line.immediate.as_deref()?)?.map_err(ActionError::Failed))
        };
        self.0.0.call(short_cut, movement, |_, _| Ok(()))
    }
}
