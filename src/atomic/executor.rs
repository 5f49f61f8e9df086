//! Runs one activation of an algorithm on a [`World`], with everyone else standing still.

use std::{
    cell::{Ref, RefCell, RefMut},
    collections::VecDeque,
    mem,
    rc::Rc,
    sync::Arc,
    task::Poll,
};

use amoebot_node::host::{FOREIGN_AWAIT, Program};
use amoebot_protocol::{
    AmoebotId,
    event::{Event, Source},
    operation::Verdict,
    port::Edge,
    random::Generator,
    value::VariableSet,
};
use rand::RngCore;
use smallvec::SmallVec;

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
}

/// What an activation did.
#[derive(Default)]
pub(crate) struct Deed {
    pub(crate) label: Option<&'static str>,
    pub(crate) shifts: SmallVec<[Motion; 1]>,
    /// The variables that changed, with their amoebots.
    pub(crate) written: SmallVec<[(AmoebotId, VariableSet); 1]>,
    pub(crate) looked_at: Interest,
    /// Empty unless the turn was traced.
    pub(crate) events: Vec<(Source, Event)>,
}

/// What an activation has looked at. One that was disabled stays so until some of this changes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Interest {
    pub(crate) own: VariableSet,
    pub(crate) neighbours: VariableSet,
    pub(crate) ports: bool,
}

impl Interest {
    pub(super) fn read(&mut self, port: Option<Edge>, variables: VariableSet) {
        let seen = if port.is_some() { &mut self.neighbours } else { &mut self.own };
        *seen = seen.union(variables);
        self.ports |= port.is_some();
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
    /// Without one, there is only the world.
    program: Option<Program>,
}

impl Executor {
    pub(crate) fn new(world: World, program: Option<Program>) -> Self {
        let stage = Stage {
            world,
            draws: Draws::Given(VecDeque::new()),
            turn: Turn::default(),
            has_locked: false,
            guards_only: false,
            table: Arc::default(),
            has_table: false,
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
            (stage.turn, stage.guards_only, stage.has_table) = (turn, guards_only, false);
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
