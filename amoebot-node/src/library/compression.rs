//! Compression: the local algorithm of Cannon, Daymude, Randall and Richa, "A Markov Chain Algorithm
//! for Compression in Self-Organizing Particle Systems" (2016).
//!
//! An amoebot expands at random, and decides on contracting whether to keep the move. Until then it
//! counts as being at its tail.
//!
//! As published, it gives way to expanded neighbours, and so looks round after it has expanded. With
//! `yield=0` it does not, which keeps the framework's conventions and samples λ^edges exactly.

use amoebot_protocol::setup::{Concurrency, Fairness, Site};

use crate::{
    algorithm::{Actions, Algorithm, Amoebot, Configuration, Direction, EXPANDED, End, Ports, Result},
    memory,
};

memory! {
    MEMORY {
        /// Whether it met an expanded neighbour on expanding, and so has to go back.
        CROWDED: bool = false,
    }
}

pub(super) fn algorithm() -> Algorithm {
    let actions = Actions::ordered().action("try", async |a| Ok(!a.read_own(EXPANDED).await?), try_a_site).action(
        "decide",
        async |a| a.read_own(EXPANDED).await,
        decide,
    );
    Algorithm::new("compression", MEMORY, actions)
        .summary("A Markov chain that gathers the swarm for λ above 3.42, and spreads it below 2.17")
        .parameter("lambda", 4.0, 0.001..=1000.0, "the bias towards having neighbours")
        .parameter("yield", 1.0, 0.0..=1.0, "1 gives way to expanded neighbours, as published; --framework needs 0")
        .assumes_adversary(Concurrency::Sequential, Fairness::Weak)
        .never_terminates()
        .measure("tail_edges", edges_between_tails)
}

async fn try_a_site(a: &mut Amoebot) -> Result<()> {
    let direction = Direction::new(a.random_below(6).await?);
    let port = a.head_port(direction);
    if a.connected(port).await? {
        return Ok(());
    }
    if a.parameter("yield") == 0.0 {
        return a.expand(port).await;
    }
    if a.touches_expanded().await? {
        return Ok(());
    }
    a.expand(port).await?;
    if a.touches_expanded().await? {
        a.write_own(CROWDED, true).await?;
    }
    Ok(())
}

async fn decide(a: &mut Amoebot) -> Result<()> {
    if a.read_own(CROWDED).await? {
        a.write_own(CROWDED, false).await?;
        return a.contract(End::Head).await;
    }
    let ring = Ring::of(&a.ports().await?);
    let [before, after] = [ring.at_tail, ring.at_head].map(|own| count(own) + count(ring.shared));
    let is_kept =
        before < 5 && ring.stays_connected() && (a.random().await? < a.parameter("lambda").powi(after - before));
    a.contract(if is_kept { End::Tail } else { End::Head }).await
}

fn count(sites: impl IntoIterator<Item = bool>) -> i32 {
    sites.into_iter().map(i32::from).sum()
}

/// Which of the eight sites round an expanded amoebot are taken. Heads of expanded neighbours do not count.
#[derive(Default)]
struct Ring {
    shared: [bool; 2],
    /// Each runs from the first shared site to the second.
    at_head: [bool; 3],
    at_tail: [bool; 3],
}

impl Ring {
    fn of(ports: &Ports) -> Self {
        let mut ring = Self::default();
        let tail = ports.tail_direction().map_or(0, Direction::number);
        for contact in ports.contacts().filter(|contact| !contact.is_expanded() || contact.meets() == End::Tail) {
            match (contact.end(), (contact.port().direction().number() + 6 - tail) % 6) {
                (End::Head, 1) => ring.shared[0] = true,
                (End::Head, 5) => ring.shared[1] = true,
                (End::Head, turns @ 2..=4) => ring.at_head[turns - 2] = true,
                (End::Tail, turns @ (0 | 1 | 5)) => ring.at_tail[(7 - turns) % 6] = true,
                _ => {}
            }
        }
        ring
    }

    /// The paper's two properties, either of which lets the move keep the swarm connected and free of new holes.
    fn stays_connected(&self) -> bool {
        let [first, last] = self.shared;
        [self.at_head, self.at_tail].into_iter().all(|[a, b, c]| {
            if first || last {
                let (from_first, from_last) = ([first, first && a, first && a && b], [last && c && b, last && c, last]);
                [a, b, c]
                    .into_iter()
                    .enumerate()
                    .all(|(index, is_taken)| !is_taken || from_first[index] || from_last[index])
            } else {
                b || a != c
            }
        })
    }
}

/// The edges that λ weighs: those of the shape in which everyone is at its tail.
fn edges_between_tails(configuration: &Configuration) -> f64 {
    let is_home =
        |site: Site| configuration.at(site).is_some_and(|amoebot| amoebot.tail().unwrap_or(amoebot.head()) == site);
    let homes = configuration.amoebots().map(|amoebot| amoebot.tail().unwrap_or(amoebot.head()));
    homes
        .flat_map(|Site(x, y)| [Site(x + 1, y), Site(x, y + 1), Site(x - 1, y + 1)])
        .filter(|site| is_home(*site))
        .count() as f64
}
