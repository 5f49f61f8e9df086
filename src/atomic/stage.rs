//! The operations of the atomic engine, carried out directly on a [`World`].

use std::{
    cell::{Ref, RefCell},
    mem,
    rc::Rc,
    sync::Arc,
    task::Poll,
};

use amoebot_node::host::{Host, Immediate};
use amoebot_protocol::{
    AmoebotId, LinkId,
    event::{Event, Moment, Movement, Source},
    operation::{Failure, Locked, Operation, Reply},
    port::{Edge, End, PortTable},
    setup::Site,
    value::{LOCK, Value, VariableSet},
};
use smol_str::SmolStr;

use super::executor::{Deed, Draws, Turn};
use crate::world::{Group, World};

pub(super) struct SharedStage(pub(super) RefCell<Stage>);

pub(super) struct Stage {
    pub(super) world: World,
    pub(super) draws: Draws,
    pub(super) turn: Turn,
    pub(super) has_locked: bool,
    pub(super) guards_only: bool,
    /// For a contracted amoebot and an expanded one, so that each keeps its length.
    pub(super) tables: [Arc<PortTable>; 2],
    /// Whether one of them has the amoebot's ports as they are now.
    pub(super) has_table: bool,
    pub(super) deed: Deed,
    pub(super) fault: Option<String>,
}

impl Host for SharedStage {
    fn call(&self, operation: Operation) -> Poll<Reply> {
        let stage = &mut *self.0.borrow_mut();
        stage.trace(|| Event::Call(operation.clone()));
        let reply = stage.perform(operation).unwrap_or_else(Reply::Failed);
        if stage.fault.is_some() {
            return Poll::Pending;
        }
        stage.trace(|| Event::Return(reply.clone()));
        Poll::Ready(reply)
    }

    fn peek(&self, port: Option<Edge>, variables: VariableSet) -> Option<Ref<'_, [Value]>> {
        Ref::filter_map(self.0.borrow(), |stage| {
            stage.deed.looked_at.read(port, variables);
            let target =
                port.map_or(Some(stage.turn.id), |port| stage.living(port).ok()).filter(|_| !stage.turn.traced)?;
            Some(stage.world[target].memory.all())
        })
        .ok()
    }

    fn immediate(self: Rc<Self>) -> Option<Rc<dyn Immediate>> {
        let is_traced = self.0.borrow().turn.traced;
        (!is_traced).then_some(self)
    }

    fn head(&self) -> u32 {
        let stage = self.0.borrow();
        stage.world.head_number(stage.turn.id)
    }

    fn begin(&self, label: &'static str) -> Poll<()> {
        let stage = &mut *self.0.borrow_mut();
        stage.deed.label = Some(label);
        stage.trace(|| Event::Act(SmolStr::new_static(label)));
        if stage.guards_only { Poll::Pending } else { Poll::Ready(()) }
    }

    fn resume(&self) -> Poll<Reply> {
        Poll::Pending
    }

    fn outline(&self) -> Arc<PortTable> {
        self.0.borrow_mut().table()
    }

    fn choose(&self, label: &'static str) {
        self.0.borrow_mut().trace(|| Event::Choose(SmolStr::new_static(label)));
    }
}

impl Immediate for SharedStage {
    fn connected(&self, port: Edge) -> bool {
        self.0.borrow_mut().is_connected(port)
    }

    fn ports(&self) -> Arc<PortTable> {
        self.0.borrow_mut().table()
    }

    fn touches_expanded(&self) -> Option<bool> {
        let stage = self.0.borrow();
        stage.deed.looked_at.ports.set(true);
        stage.world.touches_expanded(stage.turn.id).filter(|_| stage.turn.hidden.is_empty())
    }

    fn random(&self) -> u64 {
        self.0.borrow_mut().draws.next()
    }

    fn expand(&self, port: Edge) -> Result<(), Failure> {
        self.0.borrow_mut().expand(port)
    }

    fn contract(&self, out_of: End) -> Result<(), Failure> {
        self.0.borrow_mut().contract(out_of)
    }
}

impl Stage {
    #[inline(always)]
    pub(super) fn trace(&mut self, event: impl FnOnce() -> Event) {
        self.trace_by(Some(self.turn.id), event);
    }

    #[inline(always)]
    fn trace_by(&mut self, source: Source, event: impl FnOnce() -> Event) {
        if self.turn.traced {
            self.record(source, event);
        }
    }

    #[cold]
    fn record(&mut self, source: Source, event: impl FnOnce() -> Event) {
        self.deed.events.push((source, event()));
    }

    /// There are no links here, so a neighbour's number stands for its link.
    fn table(&mut self) -> Arc<PortTable> {
        self.deed.looked_at.ports.set(true);
        let table = &mut self.tables[usize::from(self.world[self.turn.id].tail.is_some())];
        if !mem::replace(&mut self.has_table, true) {
            self.world.fill_ports(self.turn.id, |neighbour| Some(neighbour.into()), Arc::make_mut(table));
            if !self.turn.hidden.is_empty() {
                self.turn.hide_from(table);
            }
        }
        table.clone()
    }

    #[inline(always)]
    fn behind(&self, port: Edge) -> Result<AmoebotId, Failure> {
        let neighbour = self.world.behind(self.turn.id, port).filter(|neighbour| self.turn.sees(*neighbour));
        neighbour.ok_or(Failure::Disconnect)
    }

    #[inline(always)]
    fn living(&self, port: Edge) -> Result<AmoebotId, Failure> {
        self.behind(port).ok().filter(|neighbour| !self.world[*neighbour].crashed).ok_or(Failure::Disconnect)
    }

    #[inline(always)]
    fn is_connected(&mut self, port: Edge) -> bool {
        self.deed.looked_at.ports.set(true);
        self.behind(port).is_ok()
    }

    fn expand(&mut self, port: Edge) -> Result<(), Failure> {
        let id = self.turn.id;
        let (_, site) = self.world.span(id, port).filter(|_| self.world[id].tail.is_none()).ok_or(Failure::Shape)?;
        self.world.owner(site).map_or(Ok(()), |_| Err(Failure::Occupied))?;
        self.shift(site, None, Some(id));
        Ok(())
    }

    fn contract(&mut self, out_of: End) -> Result<(), Failure> {
        let figure = &self.world[self.turn.id];
        self.shift(figure.tail.and(figure.site(out_of)).ok_or(Failure::Shape)?, Some(self.turn.id), None);
        Ok(())
    }

    fn perform(&mut self, operation: Operation) -> Result<Reply, Failure> {
        let id = self.turn.id;
        if let Operation::Read { port, variables } = operation {
            self.deed.looked_at.read(port, variables);
        }
        let figure = &self.world[id];
        let shape = |expanded: bool| if figure.tail.is_some() == expanded { Ok(()) } else { Err(Failure::Shape) };
        let target = |port: Option<Edge>| port.map_or(Ok(id), |port| self.living(port));
        match operation {
            Operation::Connected(port) => return Ok(Reply::Connected(self.is_connected(port))),
            Operation::Snapshot => return Ok(Reply::Ports(self.table())),
            Operation::Read { port, variables } => {
                return Ok(Reply::Values(self.world[target(port)?].memory.read(variables)));
            }
            Operation::Random => return Ok(Reply::Random(self.draws.next())),
            Operation::Lock => return self.lock(),
            Operation::Write { port, variable, value } => self.write(target(port)?, variable, value),
            Operation::Expand(port) => self.expand(port)?,
            Operation::Contract(end) => self.contract(end)?,
            Operation::Pull(port) | Operation::Push(port) => {
                let is_pull = matches!(operation, Operation::Pull(_));
                let partner = shape(is_pull).and(self.living(port))?;
                let (own, theirs) = self
                    .world
                    .span(id, port)
                    .filter(|_| self.world[partner].tail.is_some() != is_pull)
                    .ok_or(Failure::Nack)?;
                if is_pull {
                    self.shift(own, Some(id), Some(partner))
                } else {
                    self.shift(theirs, Some(partner), Some(id))
                }
            }
            Operation::Unlock(Locked { own, links }) => {
                for member in links.iter().map(|link| *link as AmoebotId).chain(own.then_some(id)) {
                    if self.world[member].holder == Some(id) {
                        self.set_holder(member, None);
                    }
                }
            }
        }
        Ok(Reply::Done)
    }

    fn write(&mut self, target: AmoebotId, variable: u8, value: Value) {
        let traced = self.turn.traced.then(|| value.clone());
        match self.world[target].memory.write(variable, value) {
            Ok(changed) => {
                self.trace_by(Some(target), || Event::Memory { variable, value: traced.unwrap_or_default() });
                if changed {
                    self.note_change(target, variable);
                }
            }
            Err(cause) => self.fault = Some(cause),
        }
    }

    fn note_change(&mut self, id: AmoebotId, variable: u8) {
        match self.deed.written.iter_mut().find(|(known, _)| *known == id) {
            Some((_, variables)) => *variables = variables.union(VariableSet::of(variable)),
            None => self.deed.written.push((id, VariableSet::of(variable))),
        }
    }

    #[inline(always)]
    fn shift(&mut self, site: Site, giver: Option<AmoebotId>, taker: Option<AmoebotId>) {
        self.world.shift(site, giver, taker);
        self.has_table = false;
        self.deed.shifts.push((site, giver, taker));
        self.deed.moves += u64::from(giver.is_some()) + u64::from(taker.is_some());
        self.trace_by(None, || {
            Event::Move(Box::new(Movement {
                moment: Moment::Whole,
                site,
                giver,
                taker,
                opened: Vec::new(),
                closed: Vec::new(),
            }))
        });
        if giver.is_some() && self.has_locked {
            self.lapse_locks(site);
        }
    }

    /// Locks lapse between amoebots that have parted at `site`.
    #[inline(never)]
    fn lapse_locks(&mut self, site: Site) {
        for member in self.world.near([site].into_iter()) {
            if self.world[member].holder.is_some_and(|holder| !self.world.is_within(member, holder, 1)) {
                self.set_holder(member, None);
            }
        }
    }

    fn lock(&mut self) -> Result<Reply, Failure> {
        let id = self.turn.id;
        let neighbours = self.world.neighbours(id);
        let members: Group =
            neighbours.iter().copied().filter(|member| !self.world[*member].crashed).chain([id]).collect();
        if members.iter().any(|member| self.world[*member].holder.is_some()) {
            return Err(Failure::Lock);
        }
        members.into_iter().for_each(|member| self.set_holder(member, Some(id)));
        Ok(Reply::Locked(Locked { own: true, links: neighbours.iter().copied().map(LinkId::from).collect() }))
    }

    fn set_holder(&mut self, member: AmoebotId, holder: Option<AmoebotId>) {
        self.has_locked = true;
        self.world[member].holder = holder;
        self.world[member].memory.set_flag(LOCK, holder.is_some());
        self.note_change(member, LOCK);
        self.trace_by(Some(member), || Event::Memory { variable: LOCK, value: Value::Bool(holder.is_some()) });
    }
}
