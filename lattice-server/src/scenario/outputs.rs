//! What a run leaves behind: the result, a picture and a trace.

use std::{
    fs::{self, File, OpenOptions},
    io::ErrorKind,
    num::NonZeroU64,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use amoebot_protocol::{
    declaration::Declaration,
    process::{self, Error, Exit},
    space::Space,
};
use serde::Deserialize;

use crate::{
    report::{self, Report},
    watch::{self, Watch},
};

#[derive(clap::Args, Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
#[command(next_help_heading = "Outputs", about = None, long_about = None)]
pub struct Outputs {
    /// Print the result as one JSON object
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub json: Option<bool>,

    /// Write the JSON result to a file
    #[arg(long, value_name = "FILE")]
    pub result: Option<PathBuf>,

    /// Draw the final configuration
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,

    /// Record every event, as JSON Lines (gzipped if the name ends in .gz)
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,

    /// Write the perimeter, edges, counts by state and the algorithm's own measures over time, as CSV
    #[arg(long, value_name = "FILE")]
    pub measures: Option<PathBuf>,
    /// The actions between two rows of --measures [default: the number of amoebots]
    #[arg(long, value_name = "N")]
    pub measure_every: Option<NonZeroU64>,
    /// Count rounds by the paper's definition
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub rounds: Option<bool>,
    /// Watch and steer the run in a browser
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub view: Option<bool>,
    /// Where --view listens; beyond loopback, its controls need a token [default: any port on 127.0.0.1]
    #[arg(long, value_name = "HOST:PORT")]
    pub view_listen: Option<String>,
    /// With --view: wait for Resume on the page before the first activation
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", hide_possible_values = true)]
    pub paused: Option<bool>,
}

impl Outputs {
    pub fn json(&self) -> bool {
        self.json == Some(true)
    }

    pub fn rounds(&self) -> bool {
        self.rounds == Some(true)
    }

    pub fn watch(&self) -> Option<Watch> {
        let listen = self.view_listen.as_deref().unwrap_or(watch::DEFAULT_ADDRESS).into();
        (self.view == Some(true)).then_some(Watch { listen, paused: self.paused == Some(true) })
    }

    pub fn over(self, base: Self) -> Self {
        Self {
            json: self.json.or(base.json),
            result: self.result.or(base.result),
            svg: self.svg.or(base.svg),
            trace: self.trace.or(base.trace),
            rounds: self.rounds.or(base.rounds),
            measures: self.measures.or(base.measures),
            measure_every: self.measure_every.or(base.measure_every),
            view: self.view.or(base.view),
            view_listen: self.view_listen.or(base.view_listen),
            paused: self.paused.or(base.paused),
        }
    }

    /// Refuses, before the run, files that cannot be written or that would replace an input.
    pub fn check(&self, inputs: &[&Path]) -> Result<(), Error> {
        if self.paused == Some(true) && self.watch().is_none() {
            return Err(Error::bad_input("--paused", "only the page of --view could resume the run"));
        }
        let mut seen = Vec::new();
        for output in [&self.result, &self.svg, &self.trace, &self.measures].into_iter().flatten() {
            check_writable(output, inputs)?;
            let absolute = std::path::absolute(output).ok();
            if seen.contains(&absolute) {
                return Err(Error::bad_input(output.display(), "two outputs name the same file"));
            }
            seen.push(absolute);
        }
        Ok(())
    }

    /// Prints and draws the result, and gives the exit code that goes with it. Under `--view` it
    /// returns only at Ctrl-C.
    pub fn deliver(&self, report: &Report, space: &Space, declaration: Option<&Declaration>) -> Result<Exit, Error> {
        watch::linger(report, self.watch().is_some(), || self.deliver_now(report, space, declaration))?
    }

    fn deliver_now(&self, report: &Report, space: &Space, declaration: Option<&Declaration>) -> Result<Exit, Error> {
        let printed = if self.json() {
            process::print_json(report)
        } else {
            process::print(report::summary(report, space, declaration))
        };
        if let Some(error) = &report.error {
            process::tell(format_args!("error: {error}"));
        }
        self.save(report, space, declaration).and(printed).map(|()| report::exit_code(report))
    }

    /// Writes the picture and the result file.
    pub fn save(&self, report: &Report, space: &Space, declaration: Option<&Declaration>) -> Result<(), Error> {
        let write = |path: &PathBuf, text: String| {
            fs::write(path, text).map_err(|error| Error::broken(format_args!("cannot write {}", path.display()), error))
        };
        let result = self.result.iter().try_for_each(|path| write(path, process::json_line(report)?));
        result.and(self.svg.iter().try_for_each(|path| write(path, report::svg(report, space, declaration))))
    }
}

/// Finds out whether `path` can be written, and leaves it as it is.
pub fn check_writable(path: &Path, inputs: &[&Path]) -> Result<(), Error> {
    let refuse =
        |cause: &dyn std::fmt::Display| Error::bad_input(format_args!("cannot write {}", path.display()), cause);
    let names_a_file = path.file_name().is_some_and(|name| path.as_os_str().as_bytes().ends_with(name.as_bytes()));
    match path.canonicalize() {
        Ok(real) if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) => {
            Err(refuse(&"it is an input of this command"))
        }
        // Opening a pipe would wait for its reader, and closing it would end the stream.
        Ok(real) if !real.is_file() && !real.is_dir() => Ok(()),
        Ok(_) => OpenOptions::new().append(true).open(path).map(drop).map_err(|error| refuse(&error)),
        Err(_) if path.is_symlink() => Ok(()),
        Err(error) if error.kind() == ErrorKind::NotFound && names_a_file => {
            // Another name, since a command that runs alongside may be checking or writing this one.
            let probe = path.with_file_name(format!(".amoebot-{:016x}", rand::random::<u64>()));
            File::create_new(&probe).and_then(|_| fs::remove_file(&probe)).map_err(|error| refuse(&error))
        }
        Err(error) => Err(refuse(&error)),
    }
}
