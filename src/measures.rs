//! `--measures`: follows a run's events, and writes a row of CSV every so many actions.

use std::{fs::File, io, num::NonZeroU64, path::Path};

use amoebot_protocol::{
    Micros,
    event::{Event, Moment},
    operation::Verdict,
    process::Error,
    text::inert,
    trace::{Record, Sink},
    value::FIRST_DECLARED,
};

use crate::{engine::Job, survey, world::World};

pub(crate) struct Measures<'a> {
    job: &'a Job,
    path: &'a Path,
    writer: csv::Writer<File>,
    world: World,
    every: u64,
    /// Those that have ended.
    actions: u64,
    moves: u64,
    /// The actions and moves in the last row.
    written: Option<(u64, u64)>,
}

impl<'a> Measures<'a> {
    pub(crate) fn create(path: &'a Path, every: Option<NonZeroU64>, job: &'a Job) -> Result<Self, Error> {
        let failed = |error| Error::broken(format_args!("cannot write {}", path.display()), error);
        let mut writer = csv::Writer::from_path(path).map_err(failed)?;
        let names = survey::measure_names(&job.program);
        writer
            .write_record(["time_s", "actions", "moves"].into_iter().chain(names.iter().map(String::as_str)).map(inert))
            .map_err(failed)?;
        let world = World::new(&job.plan.setup, &job.program.declaration);
        let every = every.map_or(world.ids().len() as u64, NonZeroU64::get);
        Ok(Self { job, path, writer, world, every, actions: 0, moves: 0, written: None })
    }

    fn write_row(&mut self, us: Micros) -> io::Result<()> {
        if self.written.replace((self.actions, self.moves)) == self.written {
            return Ok(());
        }
        let measures = survey::measure(&self.job.plan.setup, &self.job.program, &self.world.remains())
            .map_err(io::Error::other)?;
        let progress = [format!("{:.6}", us as f64 / 1e6), self.actions.to_string(), self.moves.to_string()];
        self.writer.write_record(progress.into_iter().chain(measures)).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: impl std::fmt::Display) -> io::Error {
        io::Error::other(format!("cannot write {}: {error}", self.path.display()))
    }
}

impl Sink for Measures<'_> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        match (record.by, &record.event) {
            (None, Event::Start(_) | Event::End { .. }) => self.write_row(record.us)?,
            (None, Event::Move(movement)) if movement.moment != Moment::Start => {
                self.world.shift(movement.site, movement.giver, movement.taker);
                self.moves += movement.giver.iter().chain(&movement.taker).count() as u64;
            }
            (None, Event::Crash(id)) => drop(self.world.crash(*id)),
            (Some(id), Event::Memory { variable, value }) if *variable >= FIRST_DECLARED => {
                self.world[id].memory.write(*variable, value.clone()).map_err(io::Error::other)?;
            }
            (Some(_), Event::Rest(Verdict::Done | Verdict::Failed(_))) => {
                self.actions += 1;
                if self.actions.is_multiple_of(self.every) {
                    self.write_row(record.us)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.failure(error))
    }
}
