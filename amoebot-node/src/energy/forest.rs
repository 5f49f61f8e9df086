//! The spanning forest that carries energy from the source, one unit at a time.
//!
//! A movement that could break a link prunes the subtree behind it. An amoebot adopts idle
//! neighbours only with leave from the source, asked for along its path, so that a pruned subtree
//! cannot keep regrowing from its own leaves.

use amoebot_protocol::operation::Operation;
use smallvec::SmallVec;

use crate::{
    algorithm::{Amoebot, Contact, Direction, End, Port, Result, Storable, Value, Var},
    choice,
};

choice! {
    pub(super) enum Supply {
        Source = "source",
        Idle = "idle",
        Active = "active",
        Asking = "asking",
        Growing = "growing",
        Pruning = "pruning",
    }
}

/// An amoebot's port to its supplier. A contracted one counts as all tail, so that expanding changes nothing.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Link(End, Direction);

impl Link {
    /// The neighbour's port that faces this one.
    fn back_from(contact: Contact<'_>) -> Self {
        Self(if contact.is_expanded() { contact.meets() } else { End::Tail }, contact.facing())
    }
}

impl Storable for Link {
    fn to_value(&self) -> Value {
        match self {
            Self(End::Tail, direction) => direction.to_value(),
            Self(End::Head, direction) => Value::List([Value::name("head"), direction.to_value()].into()),
        }
    }

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::List(items) => Some(Self(End::Head, Direction::from_value(items.get(1)?)?)),
            _ => Some(Self(End::Tail, Direction::from_value(value)?)),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Forest {
    pub(super) supply: Var<Supply>,
    pub(super) supplier: Var<Option<Link>>,
    pub(super) battery: Var<u32>,
    pub(super) capacity: u32,
}

/// What the guards have read.
pub(super) struct Seen {
    supply: Supply,
    battery: u32,
    neighbours: SmallVec<[Neighbour; 8]>,
}

struct Neighbour {
    port: Port,
    back: Link,
    supply: Supply,
    battery: u32,
    is_child: bool,
}

impl Seen {
    pub(super) fn battery(&self) -> u32 {
        self.battery
    }

    /// Whether the amoebot and all its neighbours are in the forest.
    pub(super) fn is_intact(&self) -> bool {
        let mut supplies = self.neighbours.iter().map(|neighbour| neighbour.supply).chain([self.supply]);
        supplies.all(|supply| !matches!(supply, Supply::Idle | Supply::Pruning))
    }

    fn children(&self) -> impl Iterator<Item = &Neighbour> {
        self.neighbours.iter().filter(|neighbour| neighbour.is_child)
    }

    fn is_growth_wanted(&self) -> bool {
        self.neighbours.iter().any(|neighbour| neighbour.supply == Supply::Idle)
            || self.children().any(|child| child.supply == Supply::Asking)
    }
}

impl Forest {
    pub(super) async fn look(&self, a: &mut Amoebot) -> Result<Seen> {
        let (supply, battery) = a.read_own((self.supply, self.battery)).await?;
        let mut seen = Seen { supply, battery, neighbours: SmallVec::new() };
        // It can only wait to be adopted.
        if supply == Supply::Idle {
            return Ok(seen);
        }
        let ports = a.ports().await?;
        for first in ports.neighbours() {
            if let Some((supply, supplier, battery)) =
                a.try_read(first.port(), (self.supply, self.supplier, self.battery)).await?
            {
                let is_child = ports.contacts().any(|contact| {
                    contact.neighbour() == first.neighbour() && supplier == Some(Link::back_from(contact))
                });
                seen.neighbours.push(Neighbour {
                    port: first.port(),
                    back: Link::back_from(first),
                    supply,
                    battery,
                    is_child,
                });
            }
        }
        Ok(seen)
    }

    pub(super) fn has_work(&self, seen: &Seen) -> bool {
        match seen.supply {
            Supply::Idle => false,
            Supply::Pruning | Supply::Growing => true,
            Supply::Source if seen.battery < self.capacity => true,
            Supply::Source | Supply::Active if seen.is_growth_wanted() => true,
            _ => seen.battery > 0 && self.neediest(seen).is_some(),
        }
    }

    fn neediest<'a>(&self, seen: &'a Seen) -> Option<&'a Neighbour> {
        seen.children().filter(|child| child.battery < self.capacity).min_by_key(|child| child.battery)
    }

    pub(super) async fn work(&self, a: &mut Amoebot, seen: Seen) -> Result<()> {
        match seen.supply {
            Supply::Pruning => return self.prune(a, &seen).await,
            Supply::Active if seen.is_growth_wanted() => a.write_own(self.supply, Supply::Asking).await?,
            Supply::Source | Supply::Growing => self.grow(a, &seen).await?,
            _ => {}
        }
        let mut battery = seen.battery;
        if seen.supply == Supply::Source && battery < self.capacity {
            battery += 1;
            a.write_own(self.battery, battery).await?;
        }
        if let Some(child) = self.neediest(&seen).filter(|_| battery > 0) {
            a.write_own(self.battery, battery - 1).await?;
            a.write(child.port, self.battery, child.battery + 1).await?;
        }
        Ok(())
    }

    async fn grow(&self, a: &mut Amoebot, seen: &Seen) -> Result<()> {
        for neighbour in &seen.neighbours {
            if neighbour.supply == Supply::Idle {
                a.write(neighbour.port, self.supplier, Some(neighbour.back)).await?;
                a.write(neighbour.port, self.supply, Supply::Active).await?;
            } else if neighbour.is_child && neighbour.supply == Supply::Asking {
                a.write(neighbour.port, self.supply, Supply::Growing).await?;
            }
        }
        if seen.supply == Supply::Growing { a.write_own(self.supply, Supply::Active).await } else { Ok(()) }
    }

    async fn prune(&self, a: &mut Amoebot, seen: &Seen) -> Result<()> {
        for child in seen.children() {
            self.cut_off(a, child.port).await?;
        }
        self.leave(a, seen, Supply::Idle).await
    }

    async fn cut_off(&self, a: &mut Amoebot, port: Port) -> Result<()> {
        a.write(port, self.supplier, None).await?;
        a.write(port, self.supply, Supply::Pruning).await
    }

    async fn leave(&self, a: &mut Amoebot, seen: &Seen, supply: Supply) -> Result<()> {
        if seen.supply == Supply::Source {
            return Ok(());
        }
        a.write_own(self.supplier, None).await?;
        a.write_own(self.supply, supply).await
    }

    /// Prunes whoever is about to give up a site.
    pub(super) async fn prepare_for(&self, a: &mut Amoebot, movement: &Operation, seen: &Seen) -> Result<()> {
        match *movement {
            Operation::Contract(_) | Operation::Pull(_) => self.prune(a, seen).await,
            // The partner's children at that site will point at this amoebot, which then prunes them.
            Operation::Push(edge) => {
                if a.try_read(Port(edge), self.supply).await?.is_some_and(|supply| supply != Supply::Source) {
                    self.cut_off(a, Port(edge)).await?;
                }
                self.leave(a, seen, Supply::Pruning).await
            }
            _ => Ok(()),
        }
    }
}
