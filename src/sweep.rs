//! Runs a grid of sizes, seeds and settings, and keeps one row for each run.

mod grid;
mod plot;
mod statistics;
mod summary;
mod table;

use std::{
    path::Path,
    sync::{
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

use amoebot_node::{fleet, library::Library};
use amoebot_protocol::{
    event::Outcome,
    process::{self, Error, Exit},
    trace::Engine,
};
use lattice_server::{
    progress::Progress,
    report::{self, Ending, Report},
};

use self::{
    grid::Point,
    table::{Row, Table},
};
pub(crate) use self::{
    grid::{Grid, Variation},
    plot::plot,
    summary::Summary,
};
use crate::{
    engine::{Job, Observers},
    launch::{self, Order},
    survey::{self, RESULTS},
};

const TICK: Duration = Duration::from_millis(100);

pub(crate) struct Sweep<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) library: &'a Library,
    pub(crate) jobs: usize,
    pub(crate) interrupted: &'a AtomicBool,
}

impl Sweep<'_> {
    /// Makes the runs that `path` does not have yet, and sums up these `measures` of all.
    pub(crate) fn complete(&self, path: &Path, measures: &[String]) -> Result<Summary, Error> {
        let (points, columns) = self.grid.points(self.library)?;
        let numeric = &columns[columns.iter().position(|column| column == "actions").unwrap_or(0)..];
        if let Some(unknown) = measures.iter().find(|measure| !numeric.contains(measure)) {
            return Err(Error::bad_input(
                "--plot",
                format_args!("there is no column {unknown:?}; choose from {}", numeric.join(", ")),
            ));
        }
        let mut table = Table::open(path, columns)?;
        let missing: Vec<_> = points.iter().filter(|point| table.row(&point.id).is_none()).collect();
        let kept = points.len() - missing.len();
        let resumed =
            if kept > 0 { format!(", of which {} has {kept} already", path.display()) } else { String::new() };
        process::tell(format_args!("Sweeping {} runs{resumed}", points.len()));

        let mut progress = Progress::towards(points.len() as u64);
        let mut done = kept;
        self.run_all(&missing, |row| {
            done += usize::from(row.is_some());
            progress.advance(done as u64, || format!("{done} of {} runs", points.len()));
            row.map_or(Ok(()), |row| table.append(row))
        })?;
        Ok(Summary::new(self.grid, &points, &table, measures))
    }

    /// `take` gets each row as it is finished, and `None` now and then.
    fn run_all(&self, points: &[&Point], mut take: impl FnMut(Option<Row>) -> Result<(), Error>) -> Result<(), Error> {
        let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let should_stop = || self.interrupted.load(Relaxed) || has_failed.load(Relaxed);
        let (sender, rows) = mpsc::channel();
        thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, self.jobs.min(points.len())) {
                let next = &next;
                scope.spawn(move || {
                    while let Some(point) = points.get(next.fetch_add(1, Relaxed)).filter(|_| !should_stop()) {
                        // The receiver outlives every worker.
                        let _ = sender.send(self.run(point, &should_stop));
                    }
                });
            }
            let mut outcome = Ok(());
            loop {
                let row = match rows.recv_timeout(TICK) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => return outcome,
                    received => received.unwrap_or(Ok(None)),
                };
                outcome = outcome.and(row.and_then(&mut take));
                has_failed.store(outcome.is_err(), Relaxed);
            }
        })
    }

    /// `None` if the run was cut short.
    fn run(&self, point: &Point, should_stop: &impl Fn() -> bool) -> Result<Option<Row>, Error> {
        let job = self.grid.job(point, self.library)?;
        let observers = Observers::counting_rounds(self.grid.rounds);
        let started = Instant::now();
        let report = if job.engine == Engine::Run {
            let stop = async {
                while !should_stop() {
                    tokio::time::sleep(TICK).await;
                }
            };
            let executable = fleet::own_executable()?;
            process::runtime()?.block_on(async {
                launch::run_in_processes(&executable, &job, Order::new(&job, observers), stop)
                    .await
                    .map(|(report, _)| report)
            })?
        } else {
            let monitor = &mut |_| should_stop().then(|| Ending::of(Outcome::Interrupted));
            job.observe(self.library, &observers, None, |taps| job.simulate(taps, monitor))?
        };
        match report::exit_code(&report) {
            Exit::Interrupted => Ok(None),
            Exit::Broken => {
                Err(Error::broken(format_args!("the run with seed {}", report.seed), report.error.unwrap_or_default()))
            }
            _ => self.row(point, &job, &report, started.elapsed()).map(Some),
        }
    }

    fn row(&self, point: &Point, job: &Job, report: &Report, wall: Duration) -> Result<Row, Error> {
        let counts = report.counts;
        let results = [
            report.outcome.to_string(),
            report.goal_met.map(table::logical).unwrap_or_default(),
            report.error.clone().or(report.goal_missed.clone()).unwrap_or_default(),
            counts.actions.to_string(),
            counts.failed_actions.to_string(),
            counts.moves.to_string(),
            counts.messages.to_string(),
            counts.flushed.to_string(),
            counts.collisions.to_string(),
            counts.rounds.map(|rounds| rounds.to_string()).unwrap_or_default(),
            report.simulated_s.or(report.elapsed_s).map(|seconds| format!("{seconds:.6}")).unwrap_or_default(),
            format!("{:.6}", wall.as_secs_f64()),
        ];
        let measures = survey::measure(&job.plan.setup, &job.program, &survey::remains(report, &job.program))
            .map_err(Error::BadInput)?;
        let mut row = self.grid.settings(point, job);
        row.extend(RESULTS.map(String::from).into_iter().zip(results));
        row.extend(survey::measure_names(&job.program).into_iter().zip(measures));
        Ok(row)
    }
}
