//! Sums up a sweep: a series for each combination of settings, along the size or a numeric setting.

use std::{collections::BTreeMap, fmt};

use amoebot_protocol::delay::Delay;
use serde::Serialize;

use super::{
    grid::{Grid, Point, Variation},
    statistics::{self, Estimate, PowerLaw},
    table::Table,
};

/// `amoebot sweep --json` prints exactly this.
#[derive(Serialize)]
pub(crate) struct Summary {
    format: u32,
    pub(super) title: String,
    pub(crate) planned: usize,
    pub(crate) finished: usize,
    /// Runs that failed, timed out or missed their goal. No mean includes them.
    pub(crate) failed: usize,
    pub(super) x: String,
    pub(super) measures: Vec<String>,
    pub(super) series: Vec<Series>,
}

#[derive(Serialize)]
pub(super) struct Series {
    pub(super) settings: String,
    pub(super) groups: Vec<Group>,
    /// For each measure.
    pub(super) fits: Vec<Option<PowerLaw>>,
}

/// The runs that differ only in their seed.
#[derive(Serialize)]
pub(super) struct Group {
    pub(super) x: f64,
    runs: usize,
    failed: usize,
    /// For each measure.
    pub(super) means: Vec<Option<Estimate>>,
}

/// Where a run lies on the axis, and its measures unless it failed.
type Sample = (f64, Option<Vec<Option<f64>>>);

/// A time counts as its mean, in milliseconds.
fn magnitude(value: &str) -> Option<f64> {
    value
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .or_else(|| Some(value.parse::<Delay>().ok()?.mean() / 1e3))
}

impl Summary {
    pub(super) fn new(grid: &Grid, points: &[Point], table: &Table, measures: &[String]) -> Self {
        let is_numeric = |variation: &Variation| variation.values.iter().all(|value| magnitude(value).is_some());
        let axis = grid.variations.iter().position(is_numeric).filter(|_| grid.sizes.len() <= 1);
        let mut samples: BTreeMap<Vec<(usize, usize)>, Vec<Sample>> = BTreeMap::new();
        let mut algorithms = Vec::new();
        for (point, cell) in points.iter().filter_map(|point| Some((point, table.row(&point.id)?))) {
            let x = magnitude(axis.map_or(cell("amoebots"), |axis| &grid.variations[axis].values[point.choices[axis]]));
            let is_good = matches!(cell("outcome"), "terminated" | "limit") && cell("goal_met") != "FALSE";
            let values = is_good.then(|| measures.iter().map(|measure| cell(measure).parse().ok()).collect());
            let others = point.choices.iter().copied().enumerate().filter(|(index, _)| Some(*index) != axis);
            samples.entry(others.collect()).or_default().extend(x.map(|x| (x, values)));
            algorithms.extend(Some(cell("algorithm")).filter(|name| !algorithms.contains(name)));
        }
        let name = |&(index, choice): &(usize, usize)| {
            format!("{}={}", grid.variations[index].name, grid.variations[index].values[choice])
        };
        let all = || samples.values().flatten();
        Self {
            format: 1,
            title: format!("{} in {}, {} seeds", algorithms.join(", "), grid.engine, grid.seeds.clone().count()),
            planned: points.len(),
            finished: all().count(),
            failed: all().filter(|(_, values)| values.is_none()).count(),
            x: axis.map(|axis| &grid.variations[axis]).map_or("amoebots".into(), |Variation { name, values }| {
                if values.iter().all(|value| value.parse::<f64>().is_ok()) {
                    name.clone()
                } else {
                    format!("mean {name} (ms)")
                }
            }),
            measures: measures.into(),
            series: samples
                .into_iter()
                .map(|(choices, samples)| {
                    Series::new(Vec::from_iter(choices.iter().map(name)).join(", "), samples, measures.len())
                })
                .collect(),
        }
    }
}

impl Series {
    fn new(settings: String, mut samples: Vec<Sample>, measures: usize) -> Self {
        fn pairs(samples: &[Sample], measure: usize) -> impl Iterator<Item = (f64, f64)> {
            samples.iter().filter_map(move |(x, values)| Some((*x, values.as_ref()?[measure]?)))
        }
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let group = |samples: &[Sample]| Group {
            x: samples[0].0,
            runs: samples.len(),
            failed: samples.iter().filter(|(_, values)| values.is_none()).count(),
            means: (0..measures)
                .map(|measure| statistics::mean(&Vec::from_iter(pairs(samples, measure).map(|(_, y)| y))))
                .collect(),
        };
        let fits = (0..measures).map(|measure| statistics::power_law(pairs(&samples, measure))).collect();
        Self { settings, groups: samples.chunk_by(|a, b| a.0 == b.0).map(group).collect(), fits }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |cell: Option<String>| cell.unwrap_or("-".into());
        for Series { settings, groups, fits } in &self.series {
            let mut rows = vec![[vec![self.x.clone(), "runs".into(), "failed".into()], self.measures.clone()].concat()];
            for Group { x, runs, failed, means } in groups {
                let means = means.iter().map(|mean| shown(mean.map(|mean| mean.to_string())));
                rows.push(
                    [((x * 1e3).round() / 1e3).to_string(), runs.to_string(), failed.to_string()]
                        .into_iter()
                        .chain(means)
                        .collect(),
                );
            }
            if fits.iter().any(Option::is_some) {
                let exponents = fits.iter().map(|fit| shown(fit.map(|fit| format!("{:.2}", fit.exponent))));
                rows.push(["exponent", "", ""].map(String::from).into_iter().chain(exponents).collect());
            }
            let width = |column: usize| 2 + rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
            writeln!(f, "{}", if settings.is_empty() { String::new() } else { format!("\n{settings}") })?;
            for row in &rows {
                row.iter().enumerate().try_for_each(|(column, cell)| write!(f, "{cell:>0$}", width(column)))?;
                writeln!(f)?;
            }
        }
        writeln!(
            f,
            "\n{} of {} runs, {} failed. Means are of the others, with 95% confidence intervals.",
            self.finished, self.planned, self.failed
        )
    }
}
