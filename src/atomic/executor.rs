//! Runs one activation of an algorithm on a [`World`], with everyone else standing still.

use std::{
    cell::{Ref, RefCell, RefMut},
    collections::VecDeque,
    mem,
    rc::Rc,
    sync::Arc,
    task::Poll,
};

use amoebot_node::host::{FOREIGN_AWAIT, Host, Program};
use amoebot_protocol::{
    AmoebotId, LinkId,
    event::{Event, Moment, Movement, Source},
    operation::{Failure, Locked, Operation, Reply, Verdict},
    port::{Edge, PortTable},
    random::Generator,
    setup::Site,
    value::{LOCK, Value},
};
use rand::RngCore;
use smallvec::SmallVec;
use smol_str::SmolStr;

use crate::world::{Group, Motion, World};

/// Whose turn it is, and on what terms.
#[derive(Default)]
pub(crate) struct Turn {
    pub(crate) id: AmoebotId,
    /// Which action is tried first, unless the algorithm orders them.
    pub(crate) lot: usize,
    /// Neighbours that the amoebot is not to see, as in the paper's expansion-robust variant.
    pub(crate) hidden: Group,
    pub(crate) traced: bool,
}

/// What an activation did.
#[derive(Default)]
pub(crate) struct Deed {
    pub(crate) label: Option<&'static str>,
    pub(crate) shifts: SmallVec<[Motion; 1]>,
    /// The sites on which something changed.
    pub(crate) changed: SmallVec<[Site; 6]>,
    /// Empty unless the turn was traced.
    pub(crate) events: Vec<(Source, Event)>,
}

/// Where an algorithm's random numbers come from.
pub(crate) enum Draws {
    Random(Box<Generator>),
    /// Zeros follow the last.
    Given(VecDeque<u64>),
}

pub(crate) struct Executor {
    stage: Rc<SharedStage>,
    /// Without one, there is only the world.
    program: Option<Program>,
}

struct SharedStage(RefCell<Stage>);

struct Stage {
    world: World,
    draws: Draws,
    turn: Turn,
    guards_only: bool,
    /// The amoebot's ports, until it moves.
    table: Option<Arc<PortTable>>,
    deed: Deed,
    fault: Option<String>,
}

impl Executor {
    pub(crate) fn new(world: World, program: Option<Program>) -> Self {
        let stage = Stage {
            world,
            draws: Draws::Given(VecDeque::new()),
            turn: Turn::default(),
            guards_only: false,
            table: None,
            deed: Deed::default(),
            fault: None,
        };
        Self { stage: Rc::new(SharedStage(RefCell::new(stage))), program }
    }

    pub(crate) fn has_program(&self) -> bool {
        self.program.is_some()
    }

    pub(crate) fn world(&self) -> Ref<'_, World> {
        Ref::map(self.stage.0.borrow(), |stage| &stage.world)
    }

    pub(crate) fn world_mut(&self) -> RefMut<'_, World> {
        RefMut::map(self.stage.0.borrow_mut(), |stage| &mut stage.world)
    }

    pub(crate) fn set_draws(&self, draws: Draws) {
        self.stage.0.borrow_mut().draws = draws;
    }

    pub(crate) fn activate(&self, turn: Turn) -> (Verdict, Deed) {
        self.run(turn, false)
    }

    /// The action that is enabled for `id`, if any.
    pub(crate) fn enabled_action(&self, id: AmoebotId) -> Option<&'static str> {
        self.run(Turn { id, ..Turn::default() }, true).1.label
    }

    pub(crate) fn is_enabled(&self, id: AmoebotId) -> bool {
        self.enabled_action(id).is_some()
    }

    fn run(&self, turn: Turn, guards_only: bool) -> (Verdict, Deed) {
        let (id, lot) = (turn.id, turn.lot);
        {
            let stage = &mut *self.stage.0.borrow_mut();
            (stage.turn, stage.guards_only, stage.table) = (turn, guards_only, None);
            stage.trace(|| Event::Activate);
        }
        let is_alive = !self.world()[id].crashed;
        let progress = self
            .program
            .as_ref()
            .filter(|_| is_alive)
            .map_or(Poll::Ready(Verdict::Disabled), |program| program.activate(self.stage.clone(), lot).advance());
        let stage = &mut *self.stage.0.borrow_mut();
        let verdict = match (progress, stage.fault.take()) {
            (_, Some(cause)) => Verdict::Fault(cause),
            (Poll::Ready(verdict), None) => verdict,
            (Poll::Pending, None) if guards_only => Verdict::Done,
            (Poll::Pending, None) => Verdict::Fault(FOREIGN_AWAIT.into()),
        };
        stage.trace(|| Event::Rest(verdict.clone()));
        (verdict, mem::take(&mut stage.deed))
    }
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

    fn begin(&self, label: &'static str) -> Poll<Reply> {
        let stage = &mut *self.0.borrow_mut();
        stage.deed.label = Some(label);
        stage.trace(|| Event::Act(SmolStr::new_static(label)));
        if stage.guards_only { Poll::Pending } else { Poll::Ready(Reply::Done) }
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

impl Stage {
    fn trace(&mut self, event: impl FnOnce() -> Event) {
        self.trace_by(Some(self.turn.id), event);
    }

    fn trace_by(&mut self, source: Source, event: impl FnOnce() -> Event) {
        if self.turn.traced {
            self.deed.events.push((source, event()));
        }
    }

    /// There are no links here, so a neighbour's number stands for its link.
    fn table(&mut self) -> Arc<PortTable> {
        let Turn { id, hidden, .. } = &self.turn;
        self.table
            .get_or_insert_with(|| {
                Arc::new(
                    self.world.port_table(*id, |neighbour| (!hidden.contains(&neighbour)).then_some(neighbour.into())),
                )
            })
            .clone()
    }

    fn behind(&self, port: Edge) -> Result<AmoebotId, Failure> {
        let neighbour = match &self.table {
            Some(table) => table.link(port).map(|link| link as AmoebotId),
            None => self.world.behind(self.turn.id, port).filter(|neighbour| !self.turn.hidden.contains(neighbour)),
        };
        neighbour.ok_or(Failure::Disconnect)
    }

    fn living(&self, port: Edge) -> Result<AmoebotId, Failure> {
        self.behind(port).ok().filter(|neighbour| !self.world[*neighbour].crashed).ok_or(Failure::Disconnect)
    }

    fn perform(&mut self, operation: Operation) -> Result<Reply, Failure> {
        let id = self.turn.id;
        let figure = &self.world[id];
        let shape = |expanded: bool| if figure.tail.is_some() == expanded { Ok(()) } else { Err(Failure::Shape) };
        let target = |port: Option<Edge>| port.map_or(Ok(id), |port| self.living(port));
        match operation {
            Operation::Connected(port) => return Ok(Reply::Connected(self.behind(port).is_ok())),
            Operation::Snapshot => return Ok(Reply::Ports(self.table())),
            Operation::Read { port, variables } => {
                return Ok(Reply::Values(self.world[target(port)?].memory.read(variables)));
            }
            Operation::Random => {
                return Ok(Reply::Random(match &mut self.draws {
                    Draws::Random(random) => random.next_u64(),
                    Draws::Given(given) => given.pop_front().unwrap_or(0),
                }));
            }
            Operation::Lock => return self.lock(),
            Operation::Write { port, variable, value } => self.write(target(port)?, variable, value),
            Operation::Expand(port) => {
                let (_, site) = shape(false).and(self.world.span(id, port).ok_or(Failure::Shape))?;
                self.world.owner(site).map_or(Ok(()), |_| Err(Failure::Occupied))?;
                self.shift(site, None, Some(id));
            }
            Operation::Contract(end) => {
                self.shift(shape(true).and(figure.site(end).ok_or(Failure::Shape))?, Some(id), None)
            }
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
                    self.touch(target);
                }
            }
            Err(cause) => self.fault = Some(cause),
        }
    }

    fn touch(&mut self, id: AmoebotId) {
        for site in self.world[id].sites() {
            if !self.deed.changed.contains(&site) {
                self.deed.changed.push(site);
            }
        }
    }

    fn shift(&mut self, site: Site, giver: Option<AmoebotId>, taker: Option<AmoebotId>) {
        giver.into_iter().for_each(|giver| self.touch(giver));
        self.world.shift(site, giver, taker);
        taker.into_iter().for_each(|taker| self.touch(taker));
        self.table = None;
        self.deed.shifts.push((site, giver, taker));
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
        // Locks lapse between amoebots that have parted.
        for member in giver.map(|_| self.world.near([site].into_iter())).unwrap_or_default() {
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
        self.world[member].holder = holder;
        self.world[member].memory.set_flag(LOCK, holder.is_some());
        self.touch(member);
        self.trace_by(Some(member), || Event::Memory { variable: LOCK, value: Value::Bool(holder.is_some()) });
    }
}
