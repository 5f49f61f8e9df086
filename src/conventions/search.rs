//! Every sequential schedule from one initial configuration, as a graph of configurations.
//!
//! The expansion-robust variant (the paper's Algorithm 3) flags the ports on a newly entered site,
//! and an amoebot overlooks a neighbour that it meets only through flagged ports. The variant's α0
//! clears one flag and does nothing else, so it is folded into the next action that it matters to:
//! an amoebot may see any subset of the neighbours that it could overlook.

use std::{
    collections::VecDeque,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use amoebot_protocol::{
    AmoebotId,
    event::Event,
    frame,
    operation::{Failure, Operation, Reply, Verdict},
    random::Stream,
    setup::Site,
};
use bytes::BytesMut;
use lattice_server::space::Geometry;
use rustc_hash::FxHashMap;

use super::{Convention, Finding};
use crate::{
    atomic::{Deed, Draws, Executor, Turn},
    world::{Group, World},
};

pub(super) const MAX_STATES: usize = 100_000;
pub(super) const SAMPLED_DRAWS: u32 = 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variant {
    Plain,
    ExpansionRobust,
}

/// For each amoebot: `Some` if its head's ports are flagged, except those that face the sites inside.
type Flags = Vec<Option<Option<Site>>>;

/// An action, by whom, and whom it overlooked.
type Step = (AmoebotId, &'static str, Group);

#[derive(Default)]
pub(super) struct Graph {
    /// The step by which each state was first reached, and from where.
    arrivals: Vec<Option<(usize, Step)>>,
    successors: Vec<Vec<(usize, Step)>>,
    states: FxHashMap<(Vec<u8>, Flags), usize>,
    /// The configurations in which nobody is enabled, each with a state that has it.
    ends: FxHashMap<Vec<u8>, usize>,
    pub(super) is_complete: bool,
    pub(super) has_movement: bool,
    pub(super) has_draws: bool,
}

impl Graph {
    /// Breadth first, so that a counterexample is a shortest one.
    pub(super) fn search(
        executor: &Executor,
        initial: &World,
        variant: Variant,
        choices: usize,
        seed: u64,
        interrupted: &AtomicBool,
    ) -> Result<Self, Finding> {
        let mut graph = Self::default();
        let mut frontier = VecDeque::new();
        graph.reach(initial.clone(), vec![None; initial.ids().len()], None, &mut frontier);
        while let Some((state, world, flags)) = frontier.pop_front() {
            if graph.len() > MAX_STATES || interrupted.load(Relaxed) {
                return Ok(graph);
            }
            let mut is_end = true;
            *executor.world_mut() = world.clone();
            for (id, hidden) in world.ids().flat_map(|id| views(&world, &flags, id).map(move |hidden| (id, hidden))) {
                for (lot, sample) in (0..choices).flat_map(|lot| (0..SAMPLED_DRAWS).map(move |sample| (lot, sample))) {
                    if sample > 0 && !graph.has_draws {
                        continue;
                    }
                    executor.set_draws(Draws::Random(Box::new(Stream::Algorithm(sample).of(seed))));
                    let (verdict, deed) = executor.activate(Turn { id, lot, hidden: hidden.to_vec(), traced: true });
                    if verdict == Verdict::Disabled {
                        continue;
                    }
                    is_end &= !hidden.is_empty();
                    let step = (id, deed.label.unwrap_or("its guards"), hidden.clone());
                    let mut after = std::mem::replace(&mut *executor.world_mut(), world.clone());
                    if variant == Variant::ExpansionRobust && is_blocked_expansion(&deed) {
                        after = world.clone();
                    } else if let Some((convention, detail)) = breach(&verdict, &deed, variant) {
                        return Err((
                            convention,
                            detail,
                            graph.path_to(state).into_iter().chain([describe(&step)]).collect(),
                        ));
                    }
                    graph.has_movement |= !deed.shifts.is_empty();
                    graph.has_draws |= calls(&deed).any(|operation| *operation == Operation::Random);
                    let flags = if variant == Variant::Plain {
                        flags.clone()
                    } else {
                        reflag(&flags, &world, &after, id, &deed)
                    };
                    let next = graph.reach(after, flags, Some((state, step.clone())), &mut frontier);
                    graph.successors[state].push((next, step));
                }
            }
            if is_end {
                graph.ends.entry(key(&world)).or_insert(state);
            }
        }
        graph.is_complete = true;
        Ok(graph)
    }

    pub(super) fn len(&self) -> usize {
        self.arrivals.len()
    }

    fn reach(
        &mut self,
        world: World,
        flags: Flags,
        arrival: Option<(usize, Step)>,
        frontier: &mut VecDeque<(usize, World, Flags)>,
    ) -> usize {
        *self.states.entry((key(&world), flags.clone())).or_insert_with(|| {
            frontier.push_back((self.arrivals.len(), world, flags));
            self.arrivals.push(arrival);
            self.successors.push(Vec::new());
            self.arrivals.len() - 1
        })
    }

    fn path_to(&self, state: usize) -> Vec<String> {
        let arrivals = std::iter::successors(self.arrivals[state].as_ref(), |(from, _)| self.arrivals[*from].as_ref());
        let mut steps: Vec<_> = arrivals.map(|(_, step)| describe(step)).collect();
        steps.reverse();
        steps
    }

    pub(super) fn path_to_end_unknown_to(&self, other: &Self) -> Option<Vec<String>> {
        self.ends
            .iter()
            .filter(|(end, _)| !other.ends.contains_key(*end))
            .map(|(_, state)| *state)
            .min()
            .map(|state| self.path_to(state))
    }

    /// A schedule that comes back to a state that it has been in.
    pub(super) fn path_round_cycle(&self) -> Option<Vec<String>> {
        let (mut is_open, mut is_done) = (vec![false; self.len()], vec![false; self.len()]);
        // The states on the current path, each with the number of its successors that have been tried.
        let mut path = vec![(0, 0)];
        while let Some((state, tried)) = path.last_mut() {
            is_open[*state] = true;
            let Some(&(next, _)) = self.successors[*state].get(*tried) else {
                (is_open[*state], is_done[*state]) = (false, true);
                path.pop();
                continue;
            };
            *tried += 1;
            if is_open[next] {
                return Some(
                    path.iter().map(|(state, tried)| describe(&self.successors[*state][tried - 1].1)).collect(),
                );
            }
            path.extend((!is_done[next]).then_some((next, 0)));
        }
        None
    }
}

fn key(world: &World) -> Vec<u8> {
    let mut bytes = BytesMut::new();
    for id in world.ids() {
        frame::encode(0, &(world[id].head, world[id].tail, world[id].memory.declared()), &mut bytes)
            .expect("a memory fits in a frame");
    }
    bytes.into()
}

/// Every set of neighbours that `id` may overlook.
fn views(world: &World, flags: &Flags, id: AmoebotId) -> impl Iterator<Item = Group> + use<> {
    let mut flagged = world.neighbours(id);
    flagged.retain(|neighbour| {
        let touched = |site: Site| world[id].sites().filter(move |own| world.space.around(*own).contains(&site));
        let other = &world[*neighbour];
        flags[*neighbour as usize].is_some_and(|exempt| {
            other.tail.into_iter().flat_map(touched).next().is_none()
                && touched(other.head).all(|own| Some(own) != exempt)
        })
    });
    (0..1u32 << flagged.len()).map(move |subset| {
        flagged.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1).map(|(_, id)| *id).collect()
    })
}

/// An action clears the flags of its amoebot and of all its neighbours, and flags a site that it fills.
fn reflag(flags: &Flags, before: &World, after: &World, id: AmoebotId, deed: &Deed) -> Flags {
    let mut flags = flags.clone();
    before.neighbours(id).into_iter().chain([id]).for_each(|cleared| flags[cleared as usize] = None);
    for (_, giver, taker) in &deed.shifts {
        taker.iter().for_each(|taker| flags[*taker as usize] = Some(giver.map(|giver| after[giver].head)));
    }
    flags
}

fn calls(deed: &Deed) -> impl Iterator<Item = &Operation> {
    deed.events.iter().filter_map(|(_, event)| if let Event::Call(operation) = event { Some(operation) } else { None })
}

/// The variant undoes an action whose Expand runs into a neighbour that it overlooked.
fn is_blocked_expansion(deed: &Deed) -> bool {
    deed.events.iter().any(|(_, event)| *event == Event::Return(Reply::Failed(Failure::Occupied)))
}

fn breach(verdict: &Verdict, deed: &Deed, variant: Variant) -> Option<(Convention, String)> {
    let label = deed.label.unwrap_or("a guard");
    let (convention, detail) = match verdict {
        _ if calls(deed).any(|operation| matches!(operation, Operation::Lock | Operation::Unlock(_))) => {
            (Convention::PhaseStructure, format!("{label} uses Lock or Unlock"))
        }
        _ if calls(deed)
            .skip_while(|operation| !operation.is_movement())
            .skip(1)
            .any(|operation| *operation != Operation::Random) =>
        {
            (Convention::PhaseStructure, format!("{label} calls an operation after its movement"))
        }
        Verdict::Failed(failure) => (Convention::Validity, format!("{label} is enabled but ends in a {failure}")),
        Verdict::Fault(cause) => (Convention::Validity, cause.clone()),
        Verdict::Done | Verdict::Disabled => return None,
    };
    Some(match variant {
        Variant::Plain => (convention, detail),
        Variant::ExpansionRobust => {
            (Convention::ExpansionRobustness, format!("in the expansion-robust variant, {detail}"))
        }
    })
}

fn describe((id, label, hidden): &Step) -> String {
    let overlooked: Vec<_> = hidden.iter().map(|neighbour| format!(", overlooking amoebot {neighbour}")).collect();
    format!("Amoebot {id} runs {label}{}.", overlooked.concat())
}
