//! Labelled actions: each a guard that can only read, and its operations.

use amoebot_protocol::operation::Verdict;

use super::{ActionError, Amoebot, Result, View};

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
        self.action_with(
            label,
            async move |view: &mut View| Ok(guard(view).await?.then_some(())),
            async move |amoebot: &mut Amoebot, ()| operations(amoebot).await,
        )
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
        mut self,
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
        let list = Link { earlier: self.list, index: self.labels.len(), labels, which, guard, operations };
        self.labels.extend(labels);
        Actions { labels: self.labels, ordered: self.ordered, list }
    }

    pub(super) async fn activate(&self, amoebot: &mut Amoebot, lot: usize) -> Verdict {
        let count = self.labels.len();
        let first = if self.ordered || count == 0 { 0 } else { lot % count };
        for range in [first..count, 0..first] {
            if let Some(verdict) = self.list.attempt(range.start, range.end, amoebot).await {
                return verdict;
            }
        }
        Verdict::Disabled
    }
}

mod sealed {
    use super::{Amoebot, Verdict};

    pub trait Attempt {
        /// Runs the first enabled action among `from..to`. `None` means that no guard held.
        fn attempt(&self, from: usize, to: usize, amoebot: &mut Amoebot) -> impl Future<Output = Option<Verdict>>;
    }
}
use sealed::Attempt;

/// The actions inside [`Actions`]. Their types are known, so a guard costs no allocation.
pub trait ActionList: Attempt + Send + Sync + 'static {}

impl<L: Attempt + Send + Sync + 'static> ActionList for L {}

impl Attempt for () {
    async fn attempt(&self, _: usize, _: usize, _: &mut Amoebot) -> Option<Verdict> {
        None
    }
}

struct Link<L, const N: usize, T, G, O> {
    earlier: L,
    index: usize,
    labels: [&'static str; N],
    which: fn(&T) -> usize,
    guard: G,
    operations: O,
}

impl<L, const N: usize, T, G, O> Attempt for Link<L, N, T, G, O>
where
    L: Attempt,
    G: AsyncFn(&mut View) -> Result<Option<T>>,
    O: AsyncFn(&mut Amoebot, T) -> Result<()>,
{
    async fn attempt(&self, from: usize, to: usize, amoebot: &mut Amoebot) -> Option<Verdict> {
        if from < self.index.min(to)
            && let Some(verdict) = self.earlier.attempt(from, to, amoebot).await
        {
            return Some(verdict);
        }
        if !(from..to).contains(&self.index) {
            return None;
        }
        let found = match (self.guard)(amoebot).await {
            Ok(found) => found?,
            // A neighbour left in mid-guard: nothing is known, and the amoebot will look again.
            // A failure with nothing changed would recur for ever, so that guard is just false.
            Err(ActionError::Failed(_)) => return amoebot.is_stale().then_some(Verdict::Disabled),
            Err(ActionError::Fault(cause)) => {
                return Some(Verdict::Fault(format!("the guard of {}: {cause}", self.labels.join(" and "))));
            }
        };
        let label = self.labels[(self.which)(&found)];
        amoebot.begin(label).await;
        Some(ActionError::verdict(label, (self.operations)(amoebot, found).await))
    }
}
