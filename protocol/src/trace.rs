//! Trace files: JSON Lines with a versioned header, gzipped where the name ends in `.gz`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Write},
    path::Path,
};

use flate2::{Compression, bufread::MultiGzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize};

use crate::{
    Micros,
    declaration::Declaration,
    event::{Event, Source},
    setup::Setup,
    text::keywords,
};

/// The newest version of the trace format.
pub const VERSION: u32 = 2;

const KIND: &str = "amoebot-trace";
const MAX_LINE_BYTES: u64 = 256 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

keywords! {
    /// What drove a run.
    Engine {
        /// Real sockets.
        Run,
        /// The same messages in virtual time.
        Sim,
        /// Whole actions on shared memory.
        Atomic,
    }
}

/// The first line of a trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub kind: String,
    pub format: u32,
    pub engine: Engine,
    pub setup: Setup,
    pub declaration: Declaration,
}

impl Header {
    pub fn new(engine: Engine, setup: &Setup, declaration: &Declaration) -> Self {
        let format = if declaration.has_own_goal() { 2 } else { setup.space.format() };
        Self { kind: KIND.into(), format, engine, setup: setup.clone(), declaration: declaration.clone() }
    }
}

/// Every other line of a trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// A logical clock: it rises from line to line, and a cause has a lower one than its effect.
    pub clock: u64,
    /// For people only. It is virtual in `sim`, and the server's in `run`.
    pub us: Micros,
    pub by: Source,
    pub event: Event,
}

/// Takes the events of a run as they come.
pub trait Sink {
    fn record(&mut self, record: &Record) -> io::Result<()>;

    fn record_all(&mut self, records: &[Record]) -> io::Result<()> {
        records.iter().try_for_each(|record| self.record(record))
    }

    /// Called now and then, so that a run that is killed loses little.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Sink for Vec<Record> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.push(record.clone());
        Ok(())
    }
}

impl Sink for Vec<&mut dyn Sink> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.iter_mut().try_for_each(|sink| sink.record(record))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.iter_mut().try_for_each(|sink| sink.flush())
    }
}

/// Streams a trace to disk.
pub struct TraceWriter(BufWriter<Box<dyn Write>>);

impl TraceWriter {
    pub fn create(path: &Path, header: &Header) -> io::Result<Self> {
        let file = File::create(path)?;
        let output: Box<dyn Write> = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            Box::new(GzEncoder::new(file, Compression::fast()))
        } else {
            Box::new(file)
        };
        let mut writer = Self(BufWriter::with_capacity(1 << 16, output));
        writer.line(header)?;
        writer.flush()?;
        Ok(writer)
    }

    fn line(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.0, value)?;
        self.0.write_all(b"\n")
    }
}

impl Sink for TraceWriter {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.line(record)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("this is not an amoebot trace")]
    Foreign,
    #[error("the trace has format {0}, and this release reads up to {VERSION}")]
    Newer(u32),
    #[error("line {line}: {cause}")]
    Malformed { line: u64, cause: String },
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Reads a trace one event at a time. One that was cut short ends at its last whole event.
pub struct TraceReader {
    input: Box<dyn BufRead>,
    text: Vec<u8>,
    line: u64,
}

impl TraceReader {
    pub fn open(path: &Path) -> Result<(Header, Self), TraceError> {
        Self::new(BufReader::with_capacity(1 << 16, File::open(path)?))
    }

    pub fn new(mut input: impl BufRead + 'static) -> Result<(Header, Self), TraceError> {
        #[derive(Deserialize)]
        struct Label {
            kind: String,
            format: u32,
        }

        let input: Box<dyn BufRead> = if input.fill_buf()?.starts_with(&GZIP_MAGIC) {
            Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(input)))
        } else {
            Box::new(input)
        };
        let mut reader = Self { input, text: Vec::new(), line: 0 };
        reader.next_line()?;
        let text = reader.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&reader.text);
        match serde_json::from_slice::<Label>(text) {
            Ok(label) if label.kind != KIND => Err(TraceError::Foreign),
            Ok(label) if label.format > VERSION => Err(TraceError::Newer(label.format)),
            Ok(_) => Ok((serde_json::from_slice(text).map_err(|error| reader.malformed(error))?, reader)),
            Err(_) => Err(TraceError::Foreign),
        }
    }

    /// Fills `text`, and says whether it holds a whole line.
    fn next_line(&mut self) -> Result<bool, TraceError> {
        self.text.clear();
        self.line += 1;
        match self.input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.text) {
            Ok(size) if size as u64 == MAX_LINE_BYTES => Err(self.malformed("it is longer than the limit of 256 MiB")),
            Ok(_) => Ok(self.text.ends_with(b"\n")),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    fn malformed(&self, cause: impl ToString) -> TraceError {
        TraceError::Malformed { line: self.line, cause: cause.to_string() }
    }
}

impl Iterator for TraceReader {
    type Item = Result<Record, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let whole = match self.next_line() {
                Ok(whole) => whole,
                Err(error) => return Some(Err(error)),
            };
            match serde_json::from_slice(&self.text) {
                Ok(record) => return Some(Ok(record)),
                Err(_) if !whole => return None,
                Err(_) if self.text.trim_ascii().is_empty() => {}
                Err(error) => return Some(Err(self.malformed(error))),
            }
        }
    }
}
