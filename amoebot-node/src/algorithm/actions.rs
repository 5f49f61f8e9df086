//! Labelled actions: each a guard that can only read, and its operations.

use std::future::ready;

use amoebot_protocol::operation::Verdict;

use super::{ActionError, Amoebot, Result, View, call::Line};

/// An algorithm's actions, added one at a time.
pub struct Actions<L> {
    pub(super) labels: Vec<&'static str>,
    pub(super) ordered: bool,
    list: L,
}

impl Actions<()> {
    /// Of the enabled actions, the one that was added first runs.
    pub fn ordered() -> Self {
        Self { labels: Vec::new(), ordered: true, list: () }
    }

    /// The adversary chooses among the enabled actions.
    pub fn unordered() -> Self {
        Self { ordered: false, ..Self::ordered() }
    }
}

impl<L: ActionList> Actions<L> {
    /// Adds the action `label : guard → operations`.
    pub fn action<G, O>(self, label: &'static str, guard: G, operations: O) -> Actions<impl ActionList + use<L, G, O>>
    where
        G: AsyncFn(&mut View) -> Result<bool> + Send + Sync + 'static,
        O: AsyncFn(&mut Amoebot) -> Result<()> + Send + Sync + 'static,
    {
        self.link([label], |_| 0, guard, Plain(operations))
    }

    /// Adds an action whose guard holds when it finds something, which the operations then get.
    pub fn action_with<T, G, O>(
        self,
        label: &'static str,
        guard: G,
        operations: O,
    ) -> Actions<impl ActionList + use<L, T, G, O>>
    where
        T: 'static,
        G: AsyncFn(&mut View) -> Result<Option<T>> + Send + Sync + 'static,
        O: AsyncFn(&mut Amoebot, T) -> Result<()> + Send + Sync + 'static,
    {
        self.sharing_a_guard([label], |_| 0, guard, operations)
    }

    /// Adds actions whose guards exclude each other and read the same, so that one evaluation serves all.
    /// `which` tells from what was found whose guard holds.
    pub(crate) fn sharing_a_guard<const N: usize, T, G, O>(
        self,
        labels: [&'static str; N],
        which: fn(&T) -> usize,
        guard: G,
        operations: O,
    ) -> Actions<impl ActionList + use<L, N, T, G, O>>
    where
        T: 'static,
        G: AsyncFn(&mut View) -> Result<Option<T>> + Send + Sync + 'static,
        O: AsyncFn(&mut Amoebot, T) -> Result<()> + Send + Sync + 'static,
    {
        self.link(labels, which, guard, Given(operations))
    }

    fn link<const N: usize, F: Finding, G, O>(
        mut self,
        labels: [&'static str; N],
        which: fn(&F::Found) -> usize,
        guard: G,
        operations: O,
    ) -> Actions<Link<L, N, F, G, O>> {
        let list = Link { earlier: self.list, index: self.labels.len(), labels, which, guard, operations };
        self.labels.extend(labels);
        Actions { labels: self.labels, ordered: self.ordered, list }
    }

    /// Leaves the verdict in the amoebot's line, which spares passing it up through every link.
    pub(super) async fn activate(&self, amoebot: &mut Amoebot, lot: usize) {
        let count = self.labels.len();
        let first = if self.ordered || count == 0 { 0 } else { lot % count };
        amoebot.line().tried = first..count;
        while !self.list.attempt(amoebot).await && amoebot.line().tried.start > 0 {
            amoebot.line().tried = 0..first;
        }
    }
}

mod sealed {
    use super::Amoebot;

    pub trait Attempt {
        /// Runs the first enabled action among those to be tried, and says whether that ended the activation.
        fn attempt(&self, amoebot: &mut Amoebot) -> impl Future<Output = bool>;
    }
}
use sealed::Attempt;

/// The actions inside [`Actions`]. Their types are known, so a guard costs no allocation.
pub trait ActionList: Attempt + Send + Sync + 'static {}

impl<L: Attempt + Send + Sync + 'static> ActionList for L {}

impl Attempt for () {
    fn attempt(&self, _: &mut Amoebot) -> impl Future<Output = bool> {
        ready(false)
    }
}

/// What a guard returns.
trait Finding {
    type Found;

    fn found(self) -> Option<Self::Found>;
}

impl Finding for bool {
    type Found = ();

    fn found(self) -> Option<()> {
        self.then_some(())
    }
}

impl<T> Finding for Option<T> {
    type Found = T;

    fn found(self) -> Option<T> {
        self
    }
}

/// An action's operations, whether or not they take what the guard found.
trait Operations<T> {
    fn run(&self, amoebot: &mut Amoebot, found: T) -> impl Future<Output = Result<()>>;
}

struct Plain<O>(O);

struct Given<O>(O);

impl<O: AsyncFn(&mut Amoebot) -> Result<()>> Operations<()> for Plain<O> {
    fn run(&self, amoebot: &mut Amoebot, (): ()) -> impl Future<Output = Result<()>> {
        self.0(amoebot)
    }
}

impl<T, O: AsyncFn(&mut Amoebot, T) -> Result<()>> Operations<T> for Given<O> {
    fn run(&self, amoebot: &mut Amoebot, found: T) -> impl Future<Output = Result<()>> {
        self.0(amoebot, found)
    }
}

struct Link<L, const N: usize, F: Finding, G, O> {
    earlier: L,
    index: usize,
    labels: [&'static str; N],
    which: fn(&F::Found) -> usize,
    guard: G,
    operations: O,
}

impl<L, const N: usize, F, G, O> Attempt for Link<L, N, F, G, O>
where
    L: Attempt,
    F: Finding,
    G: AsyncFn(&mut View) -> Result<F>,
    O: Operations<F::Found>,
{
    async fn attempt(&self, amoebot: &mut Amoebot) -> bool {
        if self.earlier.attempt(amoebot).await {
            return true;
        }
        if !amoebot.line().tried.contains(&self.index) {
            return false;
        }
        let found = match (self.guard)(amoebot).await.map(F::found) {
            Ok(Some(found)) => found,
            Ok(None) => return false,
            Err(error) => return stumble(amoebot.line(), &self.labels, error),
        };
        let label = self.labels[if N == 1 { 0 } else { (self.which)(&found) }];
        amoebot.begin(label).await;
        amoebot.line().verdict = match self.operations.run(amoebot, found).await {
            Ok(()) => Verdict::Done,
            stopped => ActionError::verdict(label, stopped),
        };
        true
    }
}

/// Says whether a guard's error ends the activation.
#[cold]
fn stumble(line: &mut Line, labels: &[&str], error: ActionError) -> bool {
    match error {
        // A neighbour left in mid-guard: nothing is known, and the amoebot will look again.
        // A failure with nothing changed would recur for ever, so that guard is just false.
        ActionError::Failed(_) => line.host.is_stale(),
        ActionError::Fault(cause) => {
            line.verdict = Verdict::Fault(format!("the guard of {}: {cause}", labels.join(" and ")));
            true
        }
    }
}
