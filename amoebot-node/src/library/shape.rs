//! What the shape algorithms share: the memory, the helpers of the paper's
//! Algorithm 2, and the actions α2, α3 and α4.
//!
//! Departures from the pseudocode:
//! - `parent` and `dir` are directions from the head, since port labels change with shape.
//! - "Clockwise" is the seed's. `mirrored` passes it on from each settled amoebot to the next.
//! - GetNextDir reads each neighbour once, and fails where the printed one would loop for ever.
//! - A neighbour's orientation is taken after its memory, as it may be replaced in between.

use amoebot_protocol::setup::Site;

use crate::{
    algorithm::{
        ActionError, Algorithm, Amoebot, Configuration, Direction, EXPANDED, End, Meaning, Member, Result, Storable,
        Value, View,
    },
    choice, memory,
};

choice! {
    pub(super) enum State {
        Seed = "seed",
        Idle = "idle",
        Follower = "follower",
        Root = "root",
        Retired = "retired",
        /// A follower that has reached the surface, and makes sure that it is not being pulled.
        Leaving = "leaving",
    }
}

impl State {
    /// Whether the amoebot has its place in the shape.
    pub(super) fn is_settled(self) -> bool {
        matches!(self, Self::Seed | Self::Retired)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parent {
    None,
    At(Direction),
    /// Where the parent will be once its Pull has ended.
    Handover(Direction),
}

impl Storable for Parent {
    fn to_value(&self) -> Value {
        match self {
            Self::None => Value::Null,
            Self::At(direction) => direction.to_value(),
            Self::Handover(direction) => Value::List([Value::name("handover"), direction.to_value()].into()),
        }
    }

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Null => Some(Self::None),
            Value::List(items) => Direction::from_value(items.get(1)?).map(Self::Handover),
            _ => Direction::from_value(value).map(Self::At),
        }
    }

    fn meaning() -> Meaning {
        Meaning::Direction
    }
}

memory! {
    pub(super) MEMORY {
        STATE: State = State::Idle,
        PARENT: Parent = Parent::None,
        /// Where a root goes next, or where the next amoebot is to retire.
        DIR: Option<Direction> = None,
        /// Whether a settled amoebot's chirality is the opposite of the seed's.
        MIRRORED: bool = false,
    }
}

/// Gives `algorithm` the seed, and the goal that all others retire.
pub(super) fn seeded(algorithm: Algorithm) -> Algorithm {
    algorithm
        .seed(STATE, State::Seed)
        .seed(DIR, Some(Direction::new(0)))
        .goal_all(STATE, &[State::Seed, State::Retired])
}

/// For goals: where everyone is, as steps in the seed's directions 0 and 1.
pub(super) fn offsets(configuration: &Configuration) -> std::result::Result<Vec<(i32, i32)>, String> {
    let seed = configuration.seed();
    let from_seed = |site: Site| (site.0 - seed.head().0, site.1 - seed.head().1);
    let [u, v] = [0, 1].map(|direction| seed.site_toward(Direction::new(direction)).map_or((0, 0), from_seed));
    // The determinant is 1 or -1, and so its own inverse.
    let sign = u.0 * v.1 - u.1 * v.0;
    let offset = |amoebot: Member| match (from_seed(amoebot.head()), amoebot.tail()) {
        ((x, y), None) => Ok((sign * (x * v.1 - y * v.0), sign * (u.0 * y - u.1 * x))),
        _ => Err(format!("amoebot {} is expanded", amoebot.id())),
    };
    configuration.amoebots().map(offset).collect()
}

/// Where a retiring amoebot points, given the direction in which the last one pointed at it.
pub(super) type Rule = fn(&Surface, Direction) -> Direction;

/// The settled amoebots next to the head.
pub(super) struct Surface {
    settled: [bool; 6],
    mirrored: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Clockwise,
    CounterClockwise,
}

impl Surface {
    async fn read(a: &mut View) -> Result<Self> {
        let mut settled = [false; 6];
        let mut guide = None;
        let ports = a.ports().await?;
        for port in ports.contacts().filter(|contact| contact.end() == End::Head).map(|contact| contact.port()) {
            if let Some((state, mirrored)) = a.try_read(port, (STATE, MIRRORED)).await?
                && state.is_settled()
            {
                settled[port.direction().number()] = true;
                guide = Some((port, mirrored));
            }
        }
        let ports = a.ports().await?;
        let mirrored = guide.and_then(|(port, mirrored)| Some(mirrored != ports.at(port)?.is_mirrored()));
        let mirrored =
            mirrored.ok_or_else(|| ActionError::fault("GetNextDir finds no seed or retired amoebot at the head"))?;
        Ok(Self { settled, mirrored })
    }

    pub(super) fn is_settled(&self, direction: Direction) -> bool {
        self.settled[direction.number()]
    }

    /// Turns by sixths of a circle, the way that the seed counts.
    pub(super) fn turn(&self, direction: Direction, steps: i32) -> Direction {
        direction.turn(if self.mirrored { -steps } else { steps })
    }

    /// GetNextDir: the first direction past the settled amoebots, going round the given way.
    fn next_dir(&self, turn: Turn) -> Result<Direction> {
        let step = if turn == Turn::CounterClockwise { 1 } else { -1 };
        let past = Direction::ALL
            .into_iter()
            .find(|direction| !self.is_settled(*direction) && self.is_settled(self.turn(*direction, -step)));
        past.ok_or_else(|| ActionError::fault("GetNextDir finds the head enclosed by retired amoebots"))
    }
}

/// Whether the head touches a settled amoebot. The tail must not count, or GetNextDir finds none.
pub(super) async fn touches_surface(a: &mut View) -> Result<bool> {
    let ports = a.ports().await?;
    for contact in ports.contacts().filter(|contact| contact.end() == End::Head) {
        if a.try_read(contact.port(), STATE).await?.is_some_and(State::is_settled) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The operations of α1.
pub(super) async fn become_root(a: &mut Amoebot) -> Result<()> {
    a.write_own(PARENT, Parent::None).await?;
    a.write_own(STATE, State::Root).await?;
    aim_along_surface(a).await
}

/// The first line of α5 and α6.
pub(super) async fn aim_if_root(a: &mut Amoebot) -> Result<()> {
    if a.read_own(STATE).await? == State::Root { aim_along_surface(a).await } else { Ok(()) }
}

async fn aim_along_surface(a: &mut Amoebot) -> Result<()> {
    let dir = Surface::read(a).await?.next_dir(Turn::CounterClockwise)?;
    a.write_own(DIR, Some(dir)).await
}

/// The guard of α2: an idle amoebot finds a neighbour that is on its way.
pub(super) async fn finds_parent(a: &mut View) -> Result<Option<Direction>> {
    if a.read_own(STATE).await? != State::Idle {
        return Ok(None);
    }
    for contact in a.ports().await?.contacts() {
        if let Some(State::Follower | State::Root | State::Leaving) = a.try_read(contact.port(), STATE).await? {
            return Ok(Some(contact.port().direction()));
        }
    }
    Ok(None)
}

/// The operations of α2.
pub(super) async fn follow(a: &mut Amoebot, parent: Direction) -> Result<()> {
    a.write_own(PARENT, Parent::At(parent)).await?;
    a.write_own(STATE, State::Follower).await
}

/// The guard of α3: a contracted root with no idle neighbour, at which a settled amoebot points.
pub(super) async fn may_retire(a: &mut View) -> Result<bool> {
    if a.read_own((STATE, EXPANDED)).await? != (State::Root, false) {
        return Ok(false);
    }
    let mut pointed_at = false;
    for contact in a.ports().await?.neighbours() {
        match a.try_read(contact.port(), (STATE, DIR)).await? {
            Some((State::Idle, _)) => return Ok(false),
            Some((state, Some(dir))) if state.is_settled() => {
                pointed_at |= a.ports().await?.at(contact.port()).is_some_and(|now| now.facing() == dir);
            }
            _ => {}
        }
    }
    Ok(pointed_at)
}

/// The operations of α3.
pub(super) async fn retire(a: &mut Amoebot) -> Result<()> {
    let surface = Surface::read(a).await?;
    settle(a, &surface, surface.next_dir(Turn::Clockwise)?).await
}

/// The operations of α3 for a shape other than the hexagon.
pub(super) async fn retire_by(a: &mut Amoebot, rule: Rule) -> Result<()> {
    let surface = Surface::read(a).await?;
    for contact in a.ports().await?.contacts().filter(|contact| surface.is_settled(contact.port().direction())) {
        // The snapshot is later than the surface, so it has this neighbour's orientation.
        if a.try_read(contact.port(), DIR).await? == Some(Some(contact.facing())) {
            return settle(a, &surface, rule(&surface, contact.port().direction().opposite())).await;
        }
    }
    Ok(())
}

async fn settle(a: &mut Amoebot, surface: &Surface, dir: Direction) -> Result<()> {
    a.write_own(MIRRORED, surface.mirrored).await?;
    a.write_own(DIR, Some(dir)).await?;
    a.write_own(STATE, State::Retired).await
}

/// A root's way is barred by an amoebot that has retired since it aimed. In a hexagon it would be the next to retire.
pub(super) async fn is_cut_off(a: &mut View) -> Result<bool> {
    let (State::Root, false, Some(dir)) = a.read_own((STATE, EXPANDED, DIR)).await? else { return Ok(false) };
    let ahead = a.head_port(dir);
    Ok(a.try_read(ahead, STATE).await?.is_some_and(State::is_settled))
}

/// The guard of α4: a contracted root with an empty site ahead.
pub(super) async fn finds_room(a: &mut View) -> Result<Option<Direction>> {
    let (State::Root, false, Some(dir)) = a.read_own((STATE, EXPANDED, DIR)).await? else { return Ok(None) };
    let ahead = a.head_port(dir);
    Ok((!a.connected(ahead).await?).then_some(dir))
}

/// The operations of α4.
pub(super) async fn advance(a: &mut Amoebot, dir: Direction) -> Result<()> {
    let ahead = a.head_port(dir);
    a.expand(ahead).await
}

/// The part that the guards of α5 and α6 start with.
///
/// Giving Settle priority is not enough to rule out a `handover`: the amoebot can be pulled after
/// Settle's guard has been evaluated and before this one is.
pub(super) async fn is_expanded_walker(a: &mut View) -> Result<bool> {
    let own = a.read_own((STATE, EXPANDED, PARENT)).await?;
    Ok(matches!(own, (State::Follower | State::Root, true, Parent::None | Parent::At(_))))
}

/// The operations of α6.
pub(super) async fn draw_in_tail(a: &mut Amoebot) -> Result<()> {
    aim_if_root(a).await?;
    a.contract(End::Tail).await
}
