//! A spanning tree by broadcast and echo. It needs no geometry, so it runs in every space.
//!
//! The seed's news spreads, and each amoebot takes a neighbour that has it for its parent. An
//! amoebot is done once all its neighbours have the news and all its children are done.

use crate::{
    algorithm::{Actions, Algorithm, Configuration, Direction, Result, View},
    choice, memory,
};

choice! {
    enum State {
        Informed = "informed",
        Waiting = "waiting",
        Done = "done",
    }
}

memory! {
    MEMORY {
        STATE: State = State::Waiting,
        PARENT: Option<Direction> = None,
    }
}

pub(super) fn algorithm() -> Algorithm {
    let actions = Actions::ordered()
        .action_with("join", hears_news, async |a, parent| {
            a.write_own(PARENT, Some(parent)).await?;
            a.write_own(STATE, State::Informed).await
        })
        .action("echo", has_all_echoes, async |a| a.write_own(STATE, State::Done).await);
    Algorithm::new("broadcast", MEMORY, actions)
        .summary("A spanning tree by broadcast and echo, in any space")
        .seed(STATE, State::Informed)
        .allows_any_space()
        .stationary()
        .goal_all(STATE, &[State::Done])
        .goal("the parents form a tree with the seed as its root", |configuration| {
            let astray = depths(configuration).iter().position(Option::is_none);
            astray.map_or(Ok(()), |id| Err(format!("the parents of amoebot {id} do not lead to the seed")))
        })
        .measure("depth", |configuration| depths(configuration).into_iter().flatten().max().unwrap_or(0).into())
}

async fn hears_news(a: &mut View) -> Result<Option<Direction>> {
    if a.read_own(STATE).await? != State::Waiting {
        return Ok(None);
    }
    for contact in a.ports().await?.contacts() {
        if a.try_read(contact.port(), STATE).await? == Some(State::Informed) {
            return Ok(Some(contact.port().direction()));
        }
    }
    Ok(None)
}

async fn has_all_echoes(a: &mut View) -> Result<bool> {
    if a.read_own(STATE).await? != State::Informed {
        return Ok(false);
    }
    for contact in a.ports().await?.contacts() {
        match a.try_read(contact.port(), (STATE, PARENT)).await? {
            Some((State::Waiting, _)) => return Ok(false),
            Some((State::Informed, Some(parent))) if parent == contact.facing() => return Ok(false),
            _ => {}
        }
    }
    Ok(true)
}

/// How many parents lie between each amoebot and the seed, if they lead there.
fn depths(configuration: &Configuration) -> Vec<Option<u32>> {
    let mut depths = vec![None; configuration.amoebots().len()];
    let mut frontier = vec![(configuration.seed(), 0)];
    while let Some((parent, depth)) = frontier.pop() {
        if depths[parent.id()].replace(depth).is_none() {
            let children = parent.neighbours().filter(|child| {
                child
                    .get(PARENT)
                    .and_then(|direction| child.toward(direction))
                    .is_some_and(|other| other.id() == parent.id())
            });
            frontier.extend(children.map(|child| (child, depth + 1)));
        }
    }
    depths
}
