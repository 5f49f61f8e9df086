//! Movement by Push: the seed walks off in its direction 3, and the others push along behind it.
//!
//! `cargo run --example convoy -- run --layout line --framework`

use amoebot::algorithm::*;

choice! {
    enum Role {
        Leader = "leader",
        Idle = "idle",
        Follower = "follower",
    }
}

memory! {
    MEMORY {
        ROLE: Role = Role::Idle,
        PARENT: Option<Direction> = None,
        STEPS: u8 = 0,
    }
}

const AHEAD: Direction = Direction::new(3);
const JOURNEY: u8 = 3;

async fn finds_parent(a: &mut View) -> Result<Option<Direction>> {
    if a.read_own(ROLE).await? == Role::Idle {
        for contact in a.ports().await?.contacts() {
            if a.read(contact.port(), ROLE).await? != Role::Idle {
                return Ok(Some(contact.port().direction()));
            }
        }
    }
    Ok(None)
}

async fn may_lead(a: &mut View) -> Result<Option<u8>> {
    let (Role::Leader, false, steps @ ..JOURNEY) = a.read_own((ROLE, EXPANDED, STEPS)).await? else { return Ok(None) };
    let ahead = a.head_port(AHEAD);
    Ok((!a.connected(ahead).await?).then_some(steps))
}

/// Finds the port to the parent's tail, and where the parent will be afterwards.
async fn faces_parents_tail(a: &mut View) -> Result<Option<(Port, Direction)>> {
    let (false, Some(parent)) = a.read_own((EXPANDED, PARENT)).await? else { return Ok(None) };
    let ports = a.ports().await?;
    let tail = ports.at_head(parent).filter(|contact| contact.meets() == End::Tail);
    Ok(tail.and_then(|tail| Some((tail.port(), tail.other_end()?))))
}

async fn is_last(a: &mut View) -> Result<bool> {
    let ports = a.ports().await?;
    for contact in ports.contacts().filter(|contact| contact.end() == End::Tail) {
        let (role, parent) = a.read(contact.port(), (ROLE, PARENT)).await?;
        if role == Role::Idle || (contact.meets() == End::Head && parent == Some(contact.facing())) {
            return Ok(false);
        }
    }
    Ok(ports.is_expanded())
}

pub(crate) fn convoy() -> Algorithm {
    let actions = Actions::ordered()
        .action_with("join", finds_parent, async |a, parent| {
            a.write_own(PARENT, Some(parent)).await?;
            a.write_own(ROLE, Role::Follower).await
        })
        .action_with("lead", may_lead, async |a, steps| {
            a.write_own(STEPS, steps + 1).await?;
            let ahead = a.head_port(AHEAD);
            a.expand(ahead).await
        })
        .action_with("push", faces_parents_tail, async |a, (port, parent)| {
            a.write_own(PARENT, Some(parent)).await?;
            a.push(port).await
        })
        .action("close up", is_last, async |a| a.contract(End::Tail).await);
    Algorithm::new("convoy", MEMORY, actions)
        .seed(ROLE, Role::Leader)
        .assumes_adversary(Concurrency::Sequential, Fairness::Unfair)
        .goal("all have closed up, and the leader has arrived or is blocked", |swarm| {
            let has_stopped = swarm.seed().get(STEPS) == JOURNEY || swarm.seed().toward(AHEAD).is_some();
            let has_closed_up = swarm.amoebots().all(|amoebot| amoebot.tail().is_none());
            if has_stopped && has_closed_up { Ok(()) } else { Err("the convoy is still on its way".into()) }
        })
}

fn main() -> std::process::ExitCode {
    amoebot::main([convoy()])
}
