//! Runs one activation of an algorithm on a [`World`], with everyone else standing still.

use std::{
    cell::{Cell, Ref, RefCell, RefMut},
    collections::VecDeque,
    mem,
    rc::Rc,
    sync::Arc,
    task::Poll,
};

use amoebot_node::host::{FOREIGN_AWAIT, Program, Series};
use amoebot_protocol::{
    AmoebotId,
    event::{Event, Source},
    operation::Verdict,
    port::{Edge, PortTable},
    random::Generator,
    value::VariableSet,
};
use rand::RngCore;

use super::stage::{SharedStage, Stage};
use crate::world::{Motion, World};

/// Whose turn it is, and on what terms.
#[derive(Default)]
pub(crate) struct Turn {
    pub(crate) id: AmoebotId,
    /// Which action is tried first, unless the algorithm orders them.
    pub(crate) lot: usize,
    /// Neighbours that the amoebot is not to see, as in the paper's expansion-robust variant.
    pub(crate) hidden: Vec<AmoebotId>,
    pub(crate) traced: bool,
}

impl Turn {
    #[inline(always)]
    pub(super) fn sees(&self, neighbour: AmoebotId) -> bool {
        self.hidden.is_empty() || !self.hidden.contains(&neighbour)
    }

    #[inline(never)]
    pub(super) fn hide_from(&self, table: &mut Arc<PortTable>) {
        *table = Arc::new(table.restricted(|link| self.sees(link as AmoebotId)));
    }
}

/// What an activation did.
#[derive(Default)]
pub(crate) struct Deed {
    pub(crate) label: Option<&'static str>,
    pub(crate) shifts: Vec<Motion>,
    /// A handover is two.
    pub(super) moves: u64,
    /// The variables that changed, with their amoebots.
    pub(crate) written: Vec<(AmoebotId, VariableSet)>,
    pub(crate) looked_at: Interest,
    /// Empty unless the turn was traced.
    pub(crate) events: Vec<(Source, Event)>,
}

impl Deed {
    /// Whoever traces a turn has taken its events.
    #[inline(always)]
    fn clear(&mut self) {
        (self.label, self.moves, self.looked_at) = (None, 0, Interest::default());
        self.shifts.clear();
        self.written.clear();
    }
}

/// What an activation has looked at. One that was disabled stays so until some of this changes.
#[derive(Clone, Default)]
pub(crate) struct Interest {
    pub(crate) own: Cell<VariableSet>,
    pub(crate) neighbours: Cell<VariableSet>,
    pub(crate) ports: Cell<bool>,
}

impl Interest {
    #[inline(always)]
    pub(super) fn read(&self, port: Option<Edge>, variables: VariableSet) {
        if port.is_some() {
            self.neighbours.update(|seen| seen.union(variables));
            self.ports.set(true);
        } else {
            self.own.update(|seen| seen.union(variables));
        }
    }
}

/// Where an algorithm's random numbers come from.
pub(crate) enum Draws {
    Random(Box<Generator>),
    /// Zeros follow the last.
    Given(VecDeque<u64>),
}

impl Draws {
    pub(super) fn next(&mut self) -> u64 {
        match self {
            Self::Random(random) => random.next_u64(),
            Self::Given(given) => given.pop_front().unwrap_or(0),
        }
    }
}

pub(crate) struct Executor {
    stage: Rc<SharedStage>,
    /// For untraced turns and traced ones. Without a program, there is only the world.
    series: Option<RefCell<[Series; 2]>>,
}

impl Executor {
    pub(crate) fn new(world: World, program: Option<Program>) -> Self {
        let stage = Stage {
            world,
            draws: Draws::Given(VecDeque::new()),
            turn: Turn::default(),
            has_locked: false,
            guards_only: false,
            tables: Default::default(),
            has_table: false,
            deed: Deed::default(),
            fault: None,
        };
        let stage = Rc::new(SharedStage(RefCell::new(stage)));
        let series = |program: Program| [program.clone(), program].map(|program| Series::new(program, stage.clone()));
        Self { series: program.map(series).map(RefCell::new), stage }
    }

    pub(crate) fn has_program(&self) -> bool {
        self.series.is_some()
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
        let Turn { id, lot, hidden, traced } = turn;
        self.stage.0.borrow_mut().turn.hidden = hidden;
        let verdict = self.run(id, lot, traced, false);
        let stage = &mut *self.stage.0.borrow_mut();
        stage.turn.hidden.clear();
        (verdict, mem::take(&mut stage.deed))
    }

    /// As `activate`, but it leaves the deed for `aftermath`, which saves making a new one.
    #[inline(always)]
    pub(super) fn give_turn(&self, id: AmoebotId, lot: usize, traced: bool) -> Verdict {
        self.run(id, lot, traced, false)
    }

    #[inline(always)]
    pub(super) fn aftermath(&self) -> (RefMut<'_, Deed>, RefMut<'_, World>) {
        RefMut::map_split(self.stage.0.borrow_mut(), |stage| (&mut stage.deed, &mut stage.world))
    }

    /// The action that is enabled for `id`, if any.
    pub(crate) fn enabled_action(&self, id: AmoebotId) -> Option<&'static str> {
        self.run(id, 0, false, true);
        self.stage.0.borrow().deed.label
    }

    pub(crate) fn is_enabled(&self, id: AmoebotId) -> bool {
        self.enabled_action(id).is_some()
    }

    #[inline(always)]
    fn run(&self, id: AmoebotId, lot: usize, traced: bool, guards_only: bool) -> Verdict {
        let is_alive = {
            let stage = &mut *self.stage.0.borrow_mut();
            (stage.turn.id, stage.turn.traced, stage.guards_only, stage.has_table) = (id, traced, guards_only, false);
            stage.deed.clear();
            stage.trace(|| Event::Activate);
            !stage.world[id].crashed
        };
        let progress = match self.series.as_ref().filter(|_| is_alive) {
            Some(series) => series.borrow_mut()[usize::from(traced)].activate(lot),
            None => Poll::Ready(Verdict::Disabled),
        };
        let stage = &mut *self.stage.0.borrow_mut();
        let verdict = match progress {
            _ if stage.fault.is_some() => Verdict::Fault(stage.fault.take().unwrap_or_default()),
            Poll::Ready(verdict) => verdict,
            Poll::Pending if guards_only => Verdict::Done,
            Poll::Pending => Verdict::Fault(FOREIGN_AWAIT.into()),
        };
        stage.trace(|| Event::Rest(verdict.clone()));
        verdict
    }
}
