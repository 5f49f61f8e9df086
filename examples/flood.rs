//! The seed's news spreads until every amoebot has it.

use amoebot::algorithm::*;

memory! {
    MEMORY {
        INFORMED: bool = false,
    }
}

async fn hears_news(a: &mut View) -> Result<bool> {
    if a.read_own(INFORMED).await? {
        return Ok(false);
    }
    for contact in a.ports().await?.neighbours() {
        if a.read(contact.port(), INFORMED).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(crate) fn flood() -> Algorithm {
    let actions = Actions::ordered().action("learn", hears_news, async |a| a.write_own(INFORMED, true).await);
    Algorithm::new("flood", MEMORY, actions).stationary().seed(INFORMED, true).goal_all(INFORMED, &[true])
}

fn main() -> std::process::ExitCode {
    amoebot::main([flood()])
}
