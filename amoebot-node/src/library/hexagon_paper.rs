//! Hexagon formation as Algorithm 1 of "The Canonical Amoebot Model" (Daymude, Richa and
//! Scheideler, arXiv 2105.02420) prints it, with the departures that `shape.rs` lists.
//!
//! One flaw is mended: α1 looks at head ports only. The two races that `hexagon.rs` describes are
//! left in, so this version is right only under the sequential adversary or the framework.

use amoebot_protocol::setup::{Concurrency, Fairness};

use super::shape::{self, MEMORY, PARENT, Parent, STATE, State};
use crate::algorithm::{Actions, Algorithm, Amoebot, EXPANDED, End, Port, Result, View};

pub(super) fn algorithm() -> Algorithm {
    let actions = Actions::ordered()
        .action(
            "α1",
            async |a| {
                Ok(matches!(a.read_own(STATE).await?, State::Idle | State::Follower)
                    && shape::touches_surface(a).await?)
            },
            shape::become_root,
        )
        .action_with("α2", shape::finds_parent, shape::follow)
        .action("α3", shape::may_retire, shape::retire)
        .action_with("α4", shape::finds_room, shape::advance)
        .action("α5", async |a| Ok(may_leave_tail(a).await? && contracted_tail_child(a).await?.is_some()), pull_child)
        .action(
            "α6",
            async |a| Ok(may_leave_tail(a).await? && tail_children(a).await?.is_empty()),
            shape::draw_in_tail,
        );
    shape::seeded(Algorithm::new("hexagon-paper", MEMORY, actions).goal_hexagon())
        .summary("Hexagon formation as the paper prints it, with two races left in")
        .assumes_adversary(Concurrency::Sequential, Fairness::Unfair)
}

async fn may_leave_tail(a: &mut View) -> Result<bool> {
    if !shape::is_expanded_walker(a).await? {
        return Ok(false);
    }
    for contact in a.ports().await?.neighbours() {
        if a.try_read(contact.port(), STATE).await? == Some(State::Idle) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// TailChildren: the tail ports that a neighbour's `parent` points at.
async fn tail_children(a: &mut View) -> Result<Vec<Port>> {
    let mut children = Vec::new();
    for contact in a.ports().await?.contacts().filter(|contact| contact.end() == End::Tail) {
        if let Some(Parent::At(parent)) = a.try_read(contact.port(), PARENT).await?
            && a.ports().await?.at(contact.port()).is_some_and(|now| now.meets() == End::Head && now.facing() == parent)
        {
            children.push(contact.port());
        }
    }
    Ok(children)
}

async fn contracted_tail_child(a: &mut View) -> Result<Option<Port>> {
    for port in tail_children(a).await? {
        if a.try_read(port, EXPANDED).await? == Some(false) {
            return Ok(Some(port));
        }
    }
    Ok(None)
}

/// The operations of α5.
async fn pull_child(a: &mut Amoebot) -> Result<()> {
    shape::aim_if_root(a).await?;
    let Some(port) = contracted_tail_child(a).await? else { return Ok(()) };
    let ports = a.ports().await?;
    let (Some(child), Some(tail)) = (ports.at(port), ports.tail_direction()) else { return Ok(()) };
    a.write(port, PARENT, Parent::At(child.to_theirs(tail.opposite()))).await?;
    a.pull(port).await
}
