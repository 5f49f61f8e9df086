//! The seam between an algorithm and the engine that runs it.

mod series;

use std::{
    cell::{Cell, Ref},
    panic::{self, AssertUnwindSafe},
    rc::Rc,
    sync::{Arc, Once},
    task::{Context, Poll, Waker},
};

use amoebot_protocol::{
    declaration::Declaration,
    operation::{Failure, Operation, Reply, Verdict},
    port::{Edge, End, PortTable},
    value::{Value, VariableSet},
};
use futures::future::LocalBoxFuture;

pub(crate) use self::series::Hatch;
pub use self::series::Series;
use crate::survey::{Configuration, Gauge, Judge};

/// Carries out an algorithm's operations. A call that is `Pending` ends through `resume`.
pub trait Host {
    fn call(&self, operation: Operation) -> Poll<Reply>;

    /// A whole memory, if a Read of these variables would end at once and leave no trace. It saves copying them.
    fn peek(&self, _port: Option<Edge>, _variables: VariableSet) -> Option<Ref<'_, [Value]>> {
        None
    }

    /// Asked once for a whole [`Series`] of activations.
    fn immediate(self: Rc<Self>) -> Option<Rc<dyn Immediate>> {
        None
    }

    /// The guard of this action held. The host may hold the action back, or never let it start.
    fn begin(&self, label: &'static str) -> Poll<()>;

    fn resume(&self) -> Poll<Reply>;

    /// The amoebot's current ports, for naming one. Their connections are not to be looked at.
    fn outline(&self) -> Arc<PortTable>;

    /// The number of the site that the head is on.
    fn head(&self) -> u32 {
        self.outline().head
    }

    /// A wrapper has chosen an action of the algorithm inside it.
    fn choose(&self, _label: &'static str) {}

    /// The guards have looked at the shape of a neighbour in a snapshot.
    fn notice_shapes(&self) {}

    /// Whether something that the guards looked at has changed since.
    fn is_stale(&self) -> bool {
        false
    }
}

/// A host whose operations end at once and leave no trace, and so need not be put into an `Operation`.
pub trait Immediate {
    fn connected(&self, port: Edge) -> bool;

    fn ports(&self) -> Arc<PortTable>;

    /// `None` if it takes a snapshot to tell.
    fn touches_expanded(&self) -> Option<bool>;

    fn random(&self) -> u64;

    fn expand(&self, port: Edge) -> Result<(), Failure>;

    fn contract(&self, out_of: End) -> Result<(), Failure>;
}

pub(crate) trait Runner: 'static {
    fn activate(self: Rc<Self>, host: Rc<dyn Host>, lot: usize) -> LocalBoxFuture<'static, Verdict>;

    /// Runs one activation after another, for ever.
    fn serve(self: Rc<Self>, host: Rc<dyn Host>, hatch: Rc<Hatch>) -> LocalBoxFuture<'static, Verdict> {
        Box::pin(async move {
            loop {
                hatch.hand_in(self.clone().activate(host.clone(), hatch.lot()).await).await;
            }
        })
    }
}

/// An algorithm with its parameters and wrappers, ready to run on one thread.
#[derive(Clone)]
pub struct Program {
    pub declaration: Rc<Declaration>,
    /// How many values of `lot` can lead to different actions.
    pub choices: usize,
    pub(crate) runner: Rc<dyn Runner>,
    pub outside: Outside,
}

/// What an algorithm offers to those who look at its swarm from outside.
#[derive(Clone, Default)]
pub struct Outside {
    pub is_endless: bool,
    pub(crate) judges: Vec<Judge>,
    pub(crate) gauges: Vec<(String, Gauge)>,
}

impl Outside {
    /// The inner error says what is missing, and the outer one is a panic.
    pub fn judge(&self, configuration: &Configuration) -> Result<Result<(), String>, String> {
        catching(|| self.judges.iter().try_for_each(|judge| judge(configuration)))
    }

    pub fn measure_names(&self) -> impl Iterator<Item = &str> {
        self.gauges.iter().map(|(name, _)| name.as_str())
    }

    pub fn measure(&self, configuration: &Configuration) -> Result<Vec<f64>, String> {
        catching(|| self.gauges.iter().map(|(_, gauge)| gauge(configuration)).collect())
    }
}

impl Program {
    /// Starts one activation. Unless the algorithm orders its actions, `lot` says which is tried first.
    pub fn activate(&self, host: Rc<dyn Host>, lot: usize) -> Activation {
        Activation(self.runner.clone().activate(host, lot))
    }
}

/// An activation in progress.
pub struct Activation(LocalBoxFuture<'static, Verdict>);

thread_local! {
    /// Set while an algorithm's code runs.
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
    /// The panic hook then leaves its message here.
    static PANIC: Cell<String> = const { Cell::new(String::new()) };
}

impl Activation {
    /// Runs the algorithm until it waits for its host, or ends.
    #[inline(always)]
    pub fn advance(&mut self) -> Poll<Verdict> {
        catching(|| self.0.as_mut().poll(&mut Context::from_waker(Waker::noop())))
            .unwrap_or_else(|panic| Poll::Ready(Verdict::Fault(panic)))
    }
}

/// A panic in an algorithm is a result to report. Every other panic prints as usual.
#[inline(always)]
fn catching<T>(code: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if IS_CATCHING.get() { PANIC.set(info.to_string().replace('\n', " ")) } else { usual(info) }
        }));
    });
    let outer = IS_CATCHING.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(code));
    IS_CATCHING.set(outer);
    result.map_err(|_| PANIC.take())
}

/// The fault of an algorithm that is `Pending` although its host is not.
pub const FOREIGN_AWAIT: &str = "the algorithm waits for something that is not an operation";
