//! Reads a file that a person has saved, in whatever encoding their editor chose.

use std::{fs::File, io::Read, path::Path};

use amoebot_protocol::process::Error;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const MAX_FILE_BYTES: u64 = 64 << 20;

/// The file's text, with `\n` for every line ending.
pub fn read(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let refuse = |cause: &dyn std::fmt::Display| Error::bad_input(path.display(), cause);
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(&error))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(refuse(&"the file is above the limit of 64 MiB"));
    }
    decode(&bytes).ok_or_else(|| refuse(&"this is not a text file (save a spreadsheet as CSV)"))
}

/// `None` if the bytes are no text.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let zeros_at = |offset| bytes.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count();
    let guess: &Encoding = match (zeros_at(0), zeros_at(1)) {
        (_, odd) if odd > bytes.len() / 4 => UTF_16LE,
        (even, _) if even > bytes.len() / 4 => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        // Every keyword and number is ASCII, so a wrong code page can only garble a comment or a path.
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, ..) = guess.decode(bytes);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    (!text.contains('\0')).then(|| text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// The one of `known` that `word` is probably a misspelling of.
pub(crate) fn resembles<'a>(word: &str, known: impl IntoIterator<Item = &'a str>, slips: usize) -> Option<&'a str> {
    let word = word.to_lowercase();
    let distances = known.into_iter().map(|known| (strsim::damerau_levenshtein(&word, known), known));
    distances.filter(|(distance, known)| *distance <= slips && known.len() > 2 * distance).min().map(|(_, known)| known)
}
