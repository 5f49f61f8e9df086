//! Amoebots pair up, until no two neighbours are both single.

use amoebot::algorithm::*;

choice! {
    enum State {
        Paired = "paired",
        Single = "single",
    }
}

memory! {
    MEMORY {
        STATE: State = State::Single,
        PARTNER: Option<Direction> = None,
    }
}

/// The guard finds a single neighbour's port, and the direction in which that neighbour sees us.
async fn sees_a_single(a: &mut View) -> Result<Option<(Port, Direction)>> {
    if a.read_own(STATE).await? == State::Single {
        for contact in a.ports().await?.contacts() {
            if a.read(contact.port(), STATE).await? == State::Single {
                return Ok(Some((contact.port(), contact.facing())));
            }
        }
    }
    Ok(None)
}

async fn pair(a: &mut Amoebot, (port, back): (Port, Direction)) -> Result<()> {
    a.write_own(PARTNER, Some(port.direction())).await?;
    a.write_own(STATE, State::Paired).await?;
    a.write(port, PARTNER, Some(back)).await?;
    a.write(port, STATE, State::Paired).await
}

fn partner(amoebot: Member) -> Option<Member> {
    amoebot.toward(amoebot.get(PARTNER)?)
}

fn is_a_maximal_matching(swarm: &Configuration) -> std::result::Result<(), String> {
    for amoebot in swarm.amoebots() {
        match partner(amoebot) {
            Some(other) if partner(other).map(Member::id) != Some(amoebot.id()) => {
                return Err(format!("amoebot {} points at {}, which points elsewhere", amoebot.id(), other.id()));
            }
            None if amoebot.neighbours().any(|other| partner(other).is_none()) => {
                return Err(format!("amoebot {} and a neighbour are both single", amoebot.id()));
            }
            _ => {}
        }
    }
    Ok(())
}

fn matching(name: &str, actions: Actions<impl ActionList>) -> Algorithm {
    Algorithm::new(name, MEMORY, actions)
        .stationary()
        .allows_any_space()
        .goal("a maximal matching", is_a_maximal_matching)
        .measure("pairs", |swarm| swarm.amoebots().filter_map(partner).count() as f64 / 2.0)
}

pub(crate) fn naive() -> Algorithm {
    matching("matching", Actions::ordered().action_with("pair", sees_a_single, pair))
}

async fn pair_under_lock(a: &mut Amoebot, _stale: (Port, Direction)) -> Result<()> {
    let locks = a.lock().await?;
    if let Some(single) = sees_a_single(a).await? {
        pair(a, single).await?;
    }
    a.unlock(&locks).await
}

pub(crate) fn locked() -> Algorithm {
    matching("locked-matching", Actions::ordered().action_with("pair", sees_a_single, pair_under_lock))
}
