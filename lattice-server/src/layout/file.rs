//! Layout files: CSV as spreadsheets and editors really save it.

use std::path::Path;

use amoebot_protocol::{
    process::Error,
    setup::{MAX_COORDINATE, Site},
};
use csv::{ReaderBuilder, StringRecord};

use super::{Origin, Position};
use crate::text_file::resembles;

const COLUMNS: [&str; 5] = ["x", "y", "role", "direction", "chirality"];
const DELIMITERS: [u8; 5] = *b",;\t| ";
/// What a spreadsheet writes for a formula that failed. Taken for a comment, it would drop an amoebot.
const FORMULA_ERRORS: [&str; 8] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!"];
/// Titles and comments may push the header down this far.
const MAX_HEADER_LINE: usize = 1000;

struct Header {
    line: usize,
    delimiter: u8,
    names: Vec<String>,
}

pub fn parse(text: &str, path: &Path) -> Result<(Vec<Position>, Origin), Error> {
    let refuse = |line: u64, cause: &str| Error::bad_input(format_args!("{}, line {line}", path.display()), cause);
    let lines: Vec<&str> = text.lines().collect();
    let header = find_header(&lines).ok_or_else(|| refuse(1, "there is no header that names the columns x and y"))?;
    let columns = header.columns().map_err(|cause| refuse(header.line as u64 + 1, &cause))?;

    let mut positions = Vec::new();
    let mut origin = Origin { file: Some(path.into()), lines: Vec::new() };
    let mut rest = lines.iter().zip(1..).skip(header.line + 1);
    while let Some((line, number)) = rest.next() {
        if is_comment(line) {
            continue;
        }
        let mut row = (*line).to_owned();
        // A quoted cell may run over several lines.
        while ends_inside_quotes(&row, header.delimiter) {
            let (next, _) = rest.next().ok_or_else(|| refuse(number, "a quote opens here and never closes"))?;
            row.extend(["\n", next]);
        }
        if let Some(position) = read_row(&split(&row, header.delimiter), &columns, header.names.len())
            .map_err(|cause| refuse(number, &cause))?
        {
            positions.push(position);
            origin.lines.push(number);
        }
    }
    Ok((positions, origin))
}

fn is_comment(line: &str) -> bool {
    let text = line.trim_start().trim_start_matches('"');
    text.starts_with('#') && !FORMULA_ERRORS.iter().any(|error| text.starts_with(error))
}

fn ends_inside_quotes(row: &str, delimiter: u8) -> bool {
    // Only inside quotes does a line ending fail to end the record.
    row.contains('"')
        && split(&format!("{row}\n"), delimiter).iter().next_back().is_some_and(|cell| cell.ends_with('\n'))
}

fn split(row: &str, delimiter: u8) -> StringRecord {
    if delimiter == b' ' {
        return row.split_whitespace().collect();
    }
    if !row.contains('"') {
        return row.split(char::from(delimiter)).collect();
    }
    let mut reader =
        ReaderBuilder::new().has_headers(false).delimiter(delimiter).buffer_capacity(256).from_reader(row.as_bytes());
    reader.records().next().and_then(Result::ok).unwrap_or_default()
}

/// Takes off spaces, and the quotes that a space before them kept the CSV reader from seeing.
fn clean(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}' | '\u{feff}'))
}

fn find_header(lines: &[&str]) -> Option<Header> {
    // In order of trust: a plain header, one that numpy wrote as a comment, and one set off by spaces.
    let (separated, spaced) = DELIMITERS.split_at(4);
    [(separated, false), (separated, true), (spaced, false), (spaced, true)].into_iter().find_map(
        |(delimiters, commented)| {
            let candidates =
                lines.iter().take(MAX_HEADER_LINE).enumerate().filter(|(_, text)| is_comment(text) == commented);
            candidates.flat_map(|line| delimiters.iter().map(move |delimiter| (line, *delimiter))).find_map(
                |((line, text), delimiter)| {
                    let text = text.trim_start_matches(' ').trim_start_matches('#');
                    let text = text.split_once(" #").map_or(text, |(header, _comment)| header);
                    let names: Vec<_> = split(text, delimiter).iter().map(|name| clean(name).to_lowercase()).collect();
                    COLUMNS[..2].iter().all(|needed| names.iter().any(|name| name == needed)).then_some(Header {
                        line,
                        delimiter,
                        names,
                    })
                },
            )
        },
    )
}

impl Header {
    /// Where each of `COLUMNS` is.
    fn columns(&self) -> Result<[Option<usize>; 5], String> {
        let mut columns = [None; 5];
        for (index, name) in self.names.iter().enumerate() {
            if let Some(known) = COLUMNS.iter().position(|known| known == name) {
                if columns[known].replace(index).is_some() {
                    return Err(format!("there are two columns named {name}"));
                }
            } else if let Some(meant) =
                resembles(name, COLUMNS, 1).filter(|meant| !self.names.iter().any(|name| name == meant))
            {
                return Err(format!("the column {name:?} looks like a misspelt {meant:?}; correct or rename it"));
            }
        }
        Ok(columns)
    }
}

/// `None` for a blank row.
fn read_row(record: &StringRecord, columns: &[Option<usize>; 5], width: usize) -> Result<Option<Position>, String> {
    let mut cells = Vec::new();
    for (index, cell) in record.iter().enumerate() {
        // Other columns may hold anything, such as a colour that starts with #.
        let comment =
            cell.find('#').filter(|at| is_comment(&cell[*at..]) && (index >= width || columns.contains(&Some(index))));
        cells.push(clean(comment.map_or(cell, |at| &cell[..at])));
        if comment.is_some() {
            break;
        }
    }
    if cells.iter().all(|cell| cell.is_empty()) {
        return Ok(None);
    }
    if let Some(extra) = cells.iter().skip(width).find(|cell| !cell.is_empty()) {
        return Err(format!("{extra:?} is beyond the header's {width} columns"));
    }
    let [x, y, role, direction, chirality] =
        columns.map(|column| cells.get(column?).copied().filter(|cell| !cell.is_empty()));
    let coordinate = |name, cell: Option<&str>| {
        whole(name, cell.ok_or(format!("{name} is empty"))?, -MAX_COORDINATE, MAX_COORDINATE)
    };
    Ok(Some(Position {
        site: Site(coordinate("x", x)?, coordinate("y", y)?),
        seed: match role {
            Some(role) if !role.eq_ignore_ascii_case("seed") => {
                return Err(format!("the role must be seed or empty, not {role:?}"));
            }
            role => role.is_some(),
        },
        direction: direction.map(|cell| whole("direction", cell, 0, 5).map(|direction| direction as u8)).transpose()?,
        chirality: chirality.map(|cell| cell.parse().map_err(|cause| format!("the chirality {cause}"))).transpose()?,
    }))
}

fn whole(name: &str, cell: &str, least: i32, most: i32) -> Result<i32, String> {
    // A comma before three digits may separate thousands, so it is not taken for a decimal one.
    let has_decimal_comma = cell.rsplit_once(',').is_some_and(|(_, decimals)| decimals.len() != 3);
    let number =
        if has_decimal_comma { cell.replace(',', ".") } else { cell.into() }.replace(['−', '–'], "-").parse::<f64>();
    match number {
        Ok(number) if number.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(&number) => {
            Ok(number as i32)
        }
        _ => Err(format!("{name} must be a whole number from {least} to {most}, not {cell:?}")),
    }
}
