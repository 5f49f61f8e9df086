//! The runs of a sweep, and the columns that describe them.

use std::{hash::Hasher, ops::Range, str::FromStr};

use amoebot_node::library::Library;
use amoebot_protocol::{
    process::{self, Error},
    trace::Engine,
};
use clap::Args;
use lattice_server::scenario::Scenario;

use super::table::{Row, logical};
use crate::{
    engine::{Job, setting},
    survey::{self, RESULTS},
};

const MAX_RUNS: usize = 1_000_000;

/// A setting or a parameter, and the values that it takes in turn.
#[derive(Clone)]
pub(crate) struct Variation {
    pub(super) name: String,
    pub(super) values: Vec<String>,
}

pub(crate) struct Grid {
    pub(crate) scenario: Scenario,
    pub(crate) engine: Engine,
    pub(crate) rounds: bool,
    /// If empty, the scenario's.
    pub(crate) sizes: Vec<usize>,
    pub(crate) seeds: Range<u64>,
    pub(crate) variations: Vec<Variation>,
}

/// One run.
pub(super) struct Point {
    /// A fingerprint of all that determines the run, by which a resumed sweep knows it.
    pub(super) id: String,
    pub(super) size: Option<usize>,
    seed: u64,
    /// For each variation, which of its values.
    pub(super) choices: Vec<usize>,
}

impl FromStr for Variation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, values) = text.split_once('=').ok_or("expected a setting and its values, as in delay=0,1ms,2ms")?;
        let name = name.trim().trim_start_matches('-');
        if matches!(name, "n" | "amoebots" | "seed" | "param") {
            return Err("vary the size with --sizes, the seed with --seeds, and a parameter by its own name".into());
        }
        Ok(Self { name: name.into(), values: values.split(',').map(|value| value.trim().into()).collect() })
    }
}

impl Variation {
    /// Otherwise it is a parameter.
    fn is_setting(&self) -> bool {
        let flag = self.name.replace('_', "-");
        Scenario::augment_args(clap::Command::new("")).get_arguments().any(|known| known.get_long() == Some(&flag))
    }

    fn scenario(&self, choice: usize) -> Result<Scenario, Error> {
        let (flag, value) = (self.name.replace('_', "-"), &self.values[choice]);
        let set =
            if self.is_setting() { setting(&flag, value) } else { setting("param", &format!("{}={value}", self.name)) };
        set.map(|(scenario, _)| scenario).map_err(|error| Error::bad_input("--vary", error))
    }
}

impl Grid {
    /// Every run, each checked, and the columns of their rows. Seeds vary slowest, so that half a sweep shows a trend.
    pub(super) fn points(&self, library: &Library) -> Result<(Vec<Point>, Vec<String>), Error> {
        let lengths = self.variations.iter().map(|variation| variation.values.len());
        let total = lengths.chain([self.sizes.len().max(1), self.seeds.clone().count()]).fold(1, usize::saturating_mul);
        if total > MAX_RUNS {
            return Err(Error::BadInput(format!("the sweep has {total} runs, and the limit is {MAX_RUNS}")));
        }
        let combinations = self.variations.iter().fold(vec![Vec::new()], |earlier, variation| {
            earlier
                .iter()
                .flat_map(|choices| (0..variation.values.len()).map(move |choice| [choices, &[choice][..]].concat()))
                .collect()
        });
        let sizes: Vec<_> =
            if self.sizes.is_empty() { vec![None] } else { self.sizes.iter().copied().map(Some).collect() };
        let (mut points, mut settings, mut measures) = (Vec::new(), Vec::new(), Vec::new());
        for (seed, size) in self.seeds.clone().flat_map(|seed| sizes.iter().map(move |size| (seed, *size))) {
            for choices in &combinations {
                let mut point = Point { id: String::new(), size, seed, choices: choices.clone() };
                let job = self.job(&point, library)?;
                if job.is_endless() {
                    return Err(Error::BadInput(format!(
                        "{} never terminates, so a sweep needs --max-actions",
                        job.program.declaration.name
                    )));
                }
                point.id = self.fingerprint(choices, &job)?;
                add_new(&mut settings, self.settings(&point, &job).into_iter().map(|(name, _)| name));
                add_new(&mut measures, survey::measure_names(&job.program));
                points.push(point);
            }
        }
        let mut seen = rustc_hash::FxHashSet::default();
        points.retain(|point| seen.insert(point.id.clone()));
        add_new(&mut settings, RESULTS.map(String::from).into_iter().chain(measures));
        Ok((points, settings))
    }

    fn fingerprint(&self, choices: &[usize], job: &Job) -> Result<String, Error> {
        let values: Vec<_> =
            choices.iter().zip(&self.variations).map(|(choice, variation)| &variation.values[*choice]).collect();
        let mut hasher = fnv::FnvHasher::default();
        hasher.write(process::json_line(&(self.engine, self.rounds, &job.plan.setup, values))?.as_bytes());
        // The letter keeps every reader from taking it for a number.
        Ok(format!("r{:016x}", hasher.finish()))
    }

    pub(super) fn job(&self, point: &Point, library: &Library) -> Result<Job, Error> {
        let mut scenario = self.scenario.clone();
        for (variation, choice) in self.variations.iter().zip(&point.choices) {
            scenario = variation.scenario(*choice)?.over(scenario);
        }
        (scenario.amoebots, scenario.seed) = (point.size.or(scenario.amoebots), Some(point.seed));
        Job::new(self.engine, &scenario, library)
    }

    /// The cells that say which run a row is.
    pub(super) fn settings(&self, point: &Point, job: &Job) -> Row {
        let (setup, scenario) = (&job.plan.setup, &self.scenario);
        let named = |path: &Option<std::path::PathBuf>, default: &str| {
            path.as_ref().map_or(default.into(), |path| path.display().to_string())
        };
        let cells = [
            ("run", point.id.clone()),
            ("engine", self.engine.to_string()),
            ("algorithm", job.program.declaration.name.clone()),
            ("amoebots", setup.placements.len().to_string()),
            ("seed", setup.seed.to_string()),
            ("layout", named(&scenario.layout, "blob")),
            ("space", named(&scenario.space, "triangular")),
            ("concurrency", setup.concurrency.to_string()),
            ("fairness", setup.fairness.to_string()),
            ("framework", logical(setup.recipe.framework)),
            ("energy", logical(setup.recipe.has_energy())),
            ("delay", setup.timing.delay.to_string()),
            ("mean_delay_ms", (setup.timing.delay.mean() / 1e3).to_string()),
            ("move_time", setup.move_time.to_string()),
        ];
        let mut row: Row = cells.into_iter().map(|(name, cell)| (name.into(), cell)).collect();
        let is_taken = |row: &Row, name: &str| row.iter().any(|(known, _)| known == name);
        for parameter in &job.program.declaration.parameters {
            let name = parameter.name.replace('-', "_");
            let would_hide = is_taken(&row, &name)
                || RESULTS.contains(&name.as_str())
                || survey::measure_names(&job.program).contains(&name);
            row.push((if would_hide { format!("param_{name}") } else { name }, parameter.value.to_string()));
        }
        for (variation, choice) in
            self.variations.iter().zip(&point.choices).filter(|(variation, _)| variation.is_setting())
        {
            let (name, value) = (variation.name.replace('-', "_"), variation.values[*choice].clone());
            match row.iter_mut().find(|(known, _)| *known == name) {
                Some((_, cell)) if name == "layout" || name == "space" => *cell = value,
                Some(_) => {}
                None => row.push((name, value)),
            }
        }
        row
    }
}

fn add_new(columns: &mut Vec<String>, names: impl IntoIterator<Item = String>) {
    for name in names {
        if !columns.contains(&name) {
            columns.push(name);
        }
    }
}
