//! Leader election by erosion (Briones, Chhabra, Daymude and Richa, arXiv 2205.15412), in the plane.
//!
//! It needs isolated actions: without them the last two candidates can both withdraw.

use amoebot_protocol::setup::{Concurrency, Fairness};

use crate::{
    algorithm::{Actions, Algorithm, Direction, Result, View},
    choice, memory,
};

choice! {
    enum State {
        Leader = "leader",
        Undecided = "undecided",
        Candidate = "candidate",
        Eroded = "eroded",
    }
}

memory! {
    MEMORY {
        STATE: State = State::Undecided,
    }
}

pub(super) fn algorithm() -> Algorithm {
    let actions = Actions::unordered()
        .action(
            "stand",
            async |a| Ok(a.read_own(STATE).await? == State::Undecided),
            async |a| a.write_own(STATE, State::Candidate).await,
        )
        .action(
            "erode",
            async |a| Ok(rivals(a).await?.is_some_and(form_one_arc)),
            async |a| a.write_own(STATE, State::Eroded).await,
        )
        .action(
            "lead",
            async |a| Ok(rivals(a).await? == Some([false; 6])),
            async |a| a.write_own(STATE, State::Leader).await,
        );
    Algorithm::new("erosion", MEMORY, actions)
        .summary("Leader election: candidates withdraw from the boundary until one is left")
        .assumes_adversary(Concurrency::Sequential, Fairness::Unfair)
        .assumes_no_holes()
        .stationary()
        .goal_count(STATE, State::Leader, 1)
}

/// For a candidate with no undecided neighbour, the directions in which other candidates are.
async fn rivals(a: &mut View) -> Result<Option<[bool; 6]>> {
    if a.read_own(STATE).await? != State::Candidate {
        return Ok(None);
    }
    let mut rivals = [false; 6];
    for contact in a.ports().await?.contacts() {
        match a.read(contact.port(), STATE).await? {
            State::Undecided => return Ok(None),
            state => rivals[contact.port().direction().number()] = state == State::Candidate,
        }
    }
    Ok(Some(rivals))
}

/// True for one to five rivals in a row: exactly then does one arc begin.
fn form_one_arc(rivals: [bool; 6]) -> bool {
    Direction::ALL.iter().filter(|direction| rivals[direction.number()] && !rivals[direction.turn(-1).number()]).count()
        == 1
}
