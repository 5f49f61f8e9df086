//! Hexagon formation without locks: Algorithm 1 of "The Canonical Amoebot Model" (Daymude, Richa
//! and Scheideler, arXiv 2105.02420), with the departures that `shape.rs` lists and two races mended.
//!
//! - As printed, a child can turn root (α1) just as its parent pulls it (α5). Here a contracted
//!   follower first writes `leaving` and then looks at its parent: either the parent sees `leaving`
//!   and does not pull, or the child sees the parent's tail and waits.
//! - As printed, α5 gives the child its new `parent` before the Pull, when it still points
//!   somewhere else. Here α5 writes `handover(d)`, which the child settles once it has expanded.

use smallvec::SmallVec;

use super::shape::{self, MEMORY, PARENT, Parent, STATE, State};
use crate::algorithm::{
    ActionList, Actions, Algorithm, Amoebot, Direction, EXPANDED, End, Neighbour, Port, Result, View,
};

pub(super) fn algorithm() -> Algorithm {
    shape::seeded(Algorithm::new("hexagon", MEMORY, actions(shape::retire)).goal_hexagon())
        .summary("Hexagon formation without locks, with the printed version's races mended")
}

/// The formation of another shape, which `rule` makes.
pub(super) fn forming(name: &str, rule: shape::Rule) -> Algorithm {
    let actions = actions(async move |a: &mut Amoebot| shape::retire_by(a, rule).await);
    shape::seeded(Algorithm::new(name, MEMORY, actions.action("turn", shape::is_cut_off, shape::aim_if_root)))
}

fn actions(retire: impl AsyncFn(&mut Amoebot) -> Result<()> + Send + Sync + 'static) -> Actions<impl ActionList> {
    Actions::ordered()
        .action_with("settle", was_pulled, async |a, parent| {
            a.write_own(STATE, State::Follower).await?;
            a.write_own(PARENT, Parent::At(parent)).await
        })
        .action_with("α1", reaches_surface, async |a, may_be_pulled| {
            if may_be_pulled { a.write_own(STATE, State::Leaving).await } else { shape::become_root(a).await }
        })
        .action("leave", is_let_go, shape::become_root)
        .action_with("α2", shape::finds_parent, shape::follow)
        .action("α3", shape::may_retire, retire)
        .action_with("α4", shape::finds_room, shape::advance)
        .sharing_a_guard(
            ["α5", "α6"],
            |child| usize::from(child.is_none()),
            may_leave_tail,
            async |a, child| match child {
                Some(child) => pull_child(a, child).await,
                None => shape::draw_in_tail(a).await,
            },
        )
}

async fn was_pulled(a: &mut View) -> Result<Option<Direction>> {
    let (true, Parent::Handover(parent)) = a.read_own((EXPANDED, PARENT)).await? else { return Ok(None) };
    Ok(Some(parent))
}

/// The guard of α1. It finds out whether a parent could be about to pull the amoebot.
async fn reaches_surface(a: &mut View) -> Result<Option<bool>> {
    let may_be_pulled = match a.read_own((STATE, PARENT, EXPANDED)).await? {
        (State::Idle, ..) => false,
        (State::Follower, Parent::At(_), expanded) => !expanded,
        _ => return Ok(None),
    };
    Ok(shape::touches_surface(a).await?.then_some(may_be_pulled))
}

/// The guard of Leave. The shape and the parent's end must come from one snapshot.
async fn is_let_go(a: &mut View) -> Result<bool> {
    let (State::Leaving, Parent::At(parent)) = a.read_own((STATE, PARENT)).await? else { return Ok(false) };
    let ports = a.ports().await?;
    Ok(!ports.is_expanded() && ports.at_head(parent).is_none_or(|contact| contact.meets() == End::Head))
}

/// A tail-child that can be pulled, and what its `parent` will be afterwards.
struct Child {
    port: Port,
    parent: Direction,
}

enum Behind {
    Nobody,
    Contracted(Child),
    /// The tail has to stay, or the amoebot has none.
    Wait,
}

/// The guards of α5, which finds a child to hand the tail to, and of α6, which finds none.
async fn may_leave_tail(a: &mut View) -> Result<Option<Option<Child>>> {
    Ok(match look_behind(a).await? {
        Behind::Contracted(child) => Some(Some(child)),
        Behind::Nobody => Some(None),
        Behind::Wait => None,
    })
}

/// What the guards of α5 and α6 ask: is any neighbour idle, and who are the tail-children?
async fn look_behind(a: &mut View) -> Result<Behind> {
    if !shape::is_expanded_walker(a).await? {
        return Ok(Behind::Wait);
    }
    let ports = a.ports().await?;
    let mut behind = Behind::Nobody;
    let mut asked = SmallVec::<[Neighbour; 8]>::new();
    // A child is read through the port that meets its head, the only one that it cannot leave.
    for contact in ports.contacts().filter(|contact| contact.end() == End::Tail && contact.meets() == End::Head) {
        asked.push(contact.neighbour());
        match a.try_read(contact.port(), (STATE, PARENT, EXPANDED)).await? {
            Some((State::Idle, ..)) => return Ok(Behind::Wait),
            Some((State::Follower, Parent::At(parent), expanded)) if parent == contact.facing() => {
                let is_still_there =
                    a.ports().await?.at(contact.port()).is_some_and(|now| now.neighbour() == contact.neighbour());
                if let (true, false, Some(tail)) = (is_still_there, expanded, ports.tail_direction()) {
                    behind =
                        Behind::Contracted(Child { port: contact.port(), parent: contact.to_theirs(tail.opposite()) });
                } else if matches!(behind, Behind::Nobody) {
                    behind = Behind::Wait;
                }
            }
            Some((_, Parent::Handover(_), _)) if matches!(behind, Behind::Nobody) => behind = Behind::Wait,
            _ => {}
        }
    }
    if matches!(behind, Behind::Wait) {
        return Ok(behind);
    }
    for contact in ports.neighbours().filter(|contact| !asked.contains(&contact.neighbour())) {
        if a.try_read(contact.port(), STATE).await? == Some(State::Idle) {
            return Ok(Behind::Wait);
        }
    }
    Ok(behind)
}

/// The operations of α5.
async fn pull_child(a: &mut Amoebot, child: Child) -> Result<()> {
    shape::aim_if_root(a).await?;
    a.write(child.port, PARENT, Parent::Handover(child.parent)).await?;
    a.pull(child.port).await
}
