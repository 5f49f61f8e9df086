//! The join token: where it comes from, and how two are compared.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, Read, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
};

use crate::process::Error;

pub const VARIABLE: &str = "AMOEBOT_TOKEN";
const MAX_BYTES: usize = 256;

pub fn generate() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// The token in `file`, or without one in the environment. `None` if there is none yet.
pub fn find(file: Option<&Path>) -> Result<Option<String>, Error> {
    let source = file.map_or(VARIABLE.into(), |file| file.display().to_string());
    let mut text = String::new();
    match file.map(|file| File::open(file)?.take(4 * MAX_BYTES as u64).read_to_string(&mut text)) {
        None => text = std::env::var(VARIABLE).unwrap_or_default(),
        Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Some(Err(error)) => return Err(Error::bad_input(source, error)),
        Some(Ok(_)) => {}
    }
    match text.trim_start_matches('\u{feff}').trim() {
        "" if file.is_some() => Err(Error::bad_input(source, "the token file is empty")),
        "" => Ok(None),
        token if token.len() > MAX_BYTES => {
            Err(Error::bad_input(source, format_args!("a token has at most {MAX_BYTES} bytes")))
        }
        token => Ok(Some(token.into())),
    }
}

/// Creates the file in one step, since nodes may be waiting to read it.
pub fn store(token: &str, file: &Path, mode: u32) -> Result<(), Error> {
    let draft = file.with_extension(format!("{}.new", std::process::id()));
    let written = OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(&draft)
        .and_then(|mut draft| writeln!(draft, "{token}"));
    written
        .and_then(|()| fs::rename(draft, file))
        .map_err(|error| Error::bad_input(format_args!("cannot write {}", file.display()), error))
}

/// Takes the same time wherever the two differ.
pub fn is_same(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len() && a.iter().zip(b).fold(0, |difference, (a, b)| difference | (a ^ b)) == 0
}
