//! One simulated run under the checker, and the judgement of it.

use std::{
    path::Path,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use amoebot_node::{host::Program, library::Library};
use amoebot_protocol::{
    event::Outcome,
    process::Error,
    setup::{Recipe, Setup},
    trace::{Engine, Header, Sink},
};
use lattice_server::{
    recorder::Taps,
    report::{Ending, Report},
};
use serde::{Deserialize, Serialize};

use super::{Counterexample, Symptom, saved::Saved, story::Narrator};
use crate::{
    check::{Checker, Depth, Findings},
    sim, survey,
};

/// All that determines a simulated run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) setup: Setup,
    pub(super) options: sim::Options,
}

pub(super) struct TrialResult {
    pub(super) report: Report,
    pub(super) findings: Findings,
    pub(super) failure: Option<(Symptom, String)>,
}

/// Runs trials of one program on one thread.
pub(super) struct Bench<'a> {
    library: &'a Library,
    pub(super) program: Program,
    pub(super) interrupted: &'a AtomicBool,
}

impl<'a> Bench<'a> {
    pub(super) fn new(library: &'a Library, recipe: &Recipe, interrupted: &'a AtomicBool) -> Result<Self, Error> {
        Ok(Self { library, program: library.program(recipe).map_err(Error::BadInput)?, interrupted })
    }

    pub(super) fn run(
        &self,
        trial: &Trial,
        trace: Option<&Path>,
        observer: Option<&mut dyn Sink>,
    ) -> Result<TrialResult, Error> {
        let Trial { setup, options } = trial;
        let depth = Depth { rounds: false, serializable: setup.recipe.framework };
        let mut checker =
            Checker::new(&Header::new(Engine::Sim, setup, &self.program.declaration), self.library, depth)?;
        let mut both: Vec<&mut dyn Sink>;
        let observer: &mut dyn Sink = match observer {
            Some(second) => {
                both = vec![&mut checker, second];
                &mut both
            }
            None => &mut checker,
        };
        let taps = Taps { trace, observer: Some(observer), viewer: None };
        let mut report = sim::run(setup, &self.program, *options, taps, &mut |_| {
            self.interrupted.load(Relaxed).then(|| Ending::of(Outcome::Interrupted))
        })?;
        survey::judge(&mut report, setup, &self.program);
        let findings = checker.finish();
        Ok(TrialResult { failure: self.judge(trial, &report, &findings), report, findings })
    }

    fn judge(&self, trial: &Trial, report: &Report, findings: &Findings) -> Option<(Symptom, String)> {
        if let Some(violation) = &findings.violation {
            return Some((Symptom::Violation, violation.to_string()));
        }
        if let Some(clock) = findings.disconnected_at.filter(|_| self.program.declaration.assumptions.connected) {
            return Some((Symptom::Disconnected, format!("the swarm comes apart at clock {clock}")));
        }
        match report.outcome {
            Outcome::Failed => {
                Some((if report.algorithm_fault { Symptom::Fault } else { Symptom::Violation }, report.error.clone()?))
            }
            Outcome::Terminated => Some((
                Symptom::GoalMissed,
                format!("the run terminates without its goal: {}", report.goal_missed.as_ref()?),
            )),
            Outcome::Timeout => Some((
                Symptom::Endless,
                match trial.options.budget.filter(|budget| report.counts.actions > *budget) {
                    Some(budget) => format!(
                        "the run does not terminate within {budget} actions (if it is not meant to, give --max-actions)"
                    ),
                    None => "the run does not terminate within --timeout".into(),
                },
            )),
            Outcome::Limit | Outcome::Interrupted => None,
        }
    }

    /// Runs a trial, and tells the story of its failure if it has one.
    pub(super) fn recount(
        &self,
        trial: &Trial,
        trace: Option<&Path>,
    ) -> Result<(Report, Option<Counterexample>), Error> {
        let mut narrator = Narrator::new(&trial.setup, &self.program.declaration);
        let TrialResult { report, findings, failure } = self.run(trial, trace, Some(&mut narrator))?;
        let counterexample = failure.map(|(symptom, detail)| {
            let (story, race) =
                narrator.tell(findings.disconnected_at.filter(|_| symptom == Symptom::Disconnected), &detail);
            Counterexample {
                amoebots: trial.setup.placements.len(),
                stalls: narrator.stalls(),
                cast: narrator.cast(),
                story,
                race,
                saved: Box::new(Saved::new(trial, symptom, &detail, findings.events)),
                symptom,
                detail,
            }
        });
        Ok((report, counterexample))
    }
}
