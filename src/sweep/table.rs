//! A sweep's CSV file, which is also all that a resumed sweep needs.

use std::{
    fs::{File, OpenOptions},
    io::Read,
    path::{Path, PathBuf},
};

use amoebot_protocol::{process::Error, text::inert};
use csv::StringRecord;
use rustc_hash::FxHashMap;
use rustix::fs::{FlockOperation, flock};

/// Cells with the names of their columns.
pub(super) type Row = Vec<(String, String)>;

/// The spelling that both pandas and R read as a truth value.
pub(super) fn logical(flag: bool) -> String {
    flag.to_string().to_uppercase()
}

pub(super) struct Table {
    path: PathBuf,
    file: File,
    columns: Vec<String>,
    /// By the first cell.
    rows: FxHashMap<String, StringRecord>,
}

impl Table {
    /// Keeps every whole row that the file has, also those of other sweeps with the same columns.
    pub(super) fn open(path: &Path, columns: Vec<String>) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
        let mut file =
            OpenOptions::new().read(true).append(true).create(true).open(path).map_err(|error| refuse(&error))?;
        if !file.metadata().is_ok_and(|metadata| metadata.is_file()) {
            return Err(refuse(&"a sweep needs an ordinary file, from which it can resume"));
        }
        if flock(&file, FlockOperation::NonBlockingLockExclusive) == Err(rustix::io::Errno::WOULDBLOCK) {
            return Err(refuse(&"another sweep is writing to it"));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(|error| refuse(&error))?;
        let mut table = Self { path: path.into(), file, columns, rows: FxHashMap::default() };
        let header: StringRecord = table.columns.iter().map(|column| inert(column)).collect();
        if bytes.is_empty() {
            return table.write(&header).map(|()| table);
        }
        // What follows the last line ending is a row that a kill has cut short.
        let whole = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        let mut reader = csv::Reader::from_reader(&bytes[..whole]);
        if reader.headers().ok() != Some(&header) {
            return Err(refuse(
                &"it does not have this sweep's columns, so it is left alone; name another file with --out",
            ));
        }
        for record in reader.records() {
            let record = record.map_err(|error| refuse(&error))?;
            table.rows.insert(record[0].into(), record);
        }
        table.file.set_len(whole as u64).map_err(|error| refuse(&error))?;
        Ok(table)
    }

    /// A run's cells, by the names of their columns.
    pub(super) fn row<'a>(&'a self, id: &str) -> Option<impl Fn(&str) -> &'a str + use<'a>> {
        let record = self.rows.get(id)?;
        Some(move |name: &str| self.columns.iter().position(|column| column == name).map_or("", |index| &record[index]))
    }

    pub(super) fn append(&mut self, row: Row) -> Result<(), Error> {
        // One line for each row is what lets a cut be told from a whole row.
        let cell = |column: &String| {
            row.iter().find(|(name, _)| name == column).map(|(_, cell)| inert(&cell.replace(['\r', '\n'], " ")))
        };
        let record: StringRecord = self.columns.iter().map(|column| cell(column).unwrap_or_default()).collect();
        self.write(&record)?;
        self.rows.insert(record[0].into(), record);
        Ok(())
    }

    fn write(&mut self, record: &StringRecord) -> Result<(), Error> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(&self.file);
        let written = writer.write_record(record).map_err(Into::into).and_then(|()| writer.flush());
        written.map_err(|error| Error::broken(format_args!("cannot write {}", self.path.display()), error))
    }
}
