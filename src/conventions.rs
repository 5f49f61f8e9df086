//! Tests an algorithm against the three conventions that the concurrency control framework needs.

mod layouts;
mod search;

use std::{
    fmt,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use amoebot_node::library::Library;
use amoebot_protocol::{process::Error, setup::Setup, trace::Engine};
use lattice_server::scenario::Scenario;
use serde::Serialize;

use self::search::{Graph, MAX_STATES, SAMPLED_DRAWS, Variant};
use crate::{atomic::Executor, engine::Job, world::World};

/// The size of the largest layouts that are enumerated, unless the scenario says otherwise.
const USUAL_SIZE: usize = 4;
const MAX_SIZE: usize = 6;

/// What a test of the conventions covered and found. `amoebot conventions --json` prints exactly this.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Conventions {
    /// The version of this format.
    pub format: u32,
    /// The seed of the orientations and random draws that were sampled.
    pub seed: u64,
    /// The first breach.
    pub breach: Option<Breach>,
    /// Which initial configurations were to be tried, in words.
    pub scope: String,
    /// How many were tried.
    pub layouts: u64,
    /// How many of those had too many configurations to search. Expansion-robustness is open for them.
    pub cut_short: u64,
    /// The configurations visited, of the algorithm and of its expansion-robust variant.
    pub configurations: u64,
    /// Whether the algorithm drew at random. Its draws were then sampled, not enumerated.
    pub sampled_draws: bool,
}

/// A counterexample to a convention.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Breach {
    /// The convention that is broken.
    pub convention: Convention,
    /// How it is broken.
    pub detail: String,
    /// The initial configuration, as the text of a layout file.
    pub layout: String,
    /// The actions that lead there, one at a time.
    pub steps: Vec<String>,
}

/// The conventions of the paper's section 4.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Convention {
    /// An enabled action succeeds when everyone else stands still.
    Validity,
    /// An action computes, then moves at most once, and does not lock.
    PhaseStructure,
    /// Overlooking neighbours that have only just expanded nearby changes no outcome.
    ExpansionRobustness,
}

/// A breach, before it is known of which layout.
type Finding = (Convention, String, Vec<String>);

/// `progress` gets the layouts done and their total.
pub(crate) fn test(
    scenario: &Scenario,
    library: &Library,
    interrupted: &AtomicBool,
    mut progress: impl FnMut(u64, usize),
) -> Result<Conventions, Error> {
    let mut scenario = scenario.clone();
    // The conventions are about the algorithm inside the framework.
    scenario.framework = None;
    if !scenario.has_fixed_layout() {
        scenario.amoebots.get_or_insert(USUAL_SIZE);
    }
    let Job { plan, program, .. } = Job::new(Engine::Atomic, &scenario, library)?;
    let (layouts, scope) = match scenario
        .amoebots
        .filter(|_| scenario.layout.is_none() && scenario.positions.is_none() && plan.setup.space.is_triangular())
    {
        Some(size) if size > MAX_SIZE => {
            return Err(scenario.refuse(
                "amoebots",
                format_args!("the limit for trying every layout is {MAX_SIZE}; name one with --layout"),
            ));
        }
        Some(size) => layouts::enumerate(size, &scenario, plan.setup.seed, &program.declaration)?,
        None => (vec![plan.setup.placements.clone()], "the given layout".into()),
    };

    let mut result = Conventions {
        format: 1,
        seed: plan.setup.seed,
        breach: None,
        scope,
        layouts: 0,
        cut_short: 0,
        configurations: 0,
        sampled_draws: false,
    };
    let total = layouts.len();
    for placements in layouts {
        let setup = Setup { placements, ..plan.setup.clone() };
        let executor = Executor::new(World::new(&setup, &program.declaration), Some(program.clone()));
        let finding = test_layout(&executor, program.choices, setup.seed, interrupted, &mut result).err();
        if interrupted.load(Relaxed) {
            break;
        }
        result.layouts += 1;
        progress(result.layouts, total);
        if let Some((convention, detail, steps)) = finding {
            let rows = setup.placements.iter().map(|placement| {
                let role = if placement.seed && program.declaration.needs_seed() { "seed" } else { "" };
                format!(
                    "{},{},{role},{},{}\n",
                    placement.site.0, placement.site.1, placement.direction, placement.chirality
                )
            });
            result.breach = Some(Breach {
                convention,
                detail,
                layout: format!("x,y,role,direction,chirality\n{}", String::from_iter(rows)),
                steps,
            });
            break;
        }
    }
    Ok(result)
}

fn test_layout(
    executor: &Executor,
    choices: usize,
    seed: u64,
    interrupted: &AtomicBool,
    result: &mut Conventions,
) -> Result<(), Finding> {
    let initial = executor.world().clone();
    let mut search = |variant| {
        let graph = Graph::search(executor, &initial, variant, choices, seed, interrupted)?;
        result.configurations += graph.len() as u64;
        result.sampled_draws |= graph.has_draws;
        result.cut_short += u64::from(!graph.is_complete);
        Ok::<_, Finding>(graph)
    };
    let plain = search(Variant::Plain)?;
    // Without movement the variant is the algorithm itself.
    if !plain.is_complete || !plain.has_movement {
        return Ok(());
    }
    let robust = search(Variant::ExpansionRobust)?;
    if let Some(steps) = robust.path_to_end_unknown_to(&plain) {
        return Err((
            Convention::ExpansionRobustness,
            "the expansion-robust variant ends in a configuration that the algorithm cannot end in".into(),
            steps,
        ));
    }
    match robust.path_round_cycle().filter(|_| plain.path_round_cycle().is_none()) {
        Some(steps) => Err((
            Convention::ExpansionRobustness,
            "the expansion-robust variant can repeat its last steps for ever, and the algorithm always ends".into(),
            steps,
        )),
        None => Ok(()),
    }
}

impl fmt::Display for Conventions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Breach { convention, detail, layout, steps }) = &self.breach {
            let name = match convention {
                Convention::Validity => "Validity",
                Convention::PhaseStructure => "Phase structure",
                Convention::ExpansionRobustness => "Expansion-robustness",
            };
            writeln!(f, "{name} is broken: {detail}.\n")?;
            layout.lines().try_for_each(|line| writeln!(f, "  {line}"))?;
            writeln!(f)?;
            steps.iter().zip(1..).try_for_each(|(step, number)| writeln!(f, "{number:>3}. {step}"))?;
            writeln!(f)?;
        } else {
            writeln!(f, "No breach of validity, phase structure or expansion-robustness.")?;
        }
        writeln!(f, "Scope: {} (seed {}).", self.scope, self.seed)?;
        writeln!(
            f,
            "Covered: every sequential schedule from {} initial configurations, {} configurations in all.",
            self.layouts - self.cut_short.min(self.layouts),
            self.configurations
        )?;
        if self.cut_short > 0 {
            writeln!(
                f,
                "{} more were cut short at {MAX_STATES} configurations: expansion-robustness is open for them.",
                self.cut_short
            )?;
        }
        if self.sampled_draws {
            writeln!(
                f,
                "Each action that draws at random was tried with {SAMPLED_DRAWS} samples, not with every draw."
            )?;
        }
        Ok(())
    }
}
