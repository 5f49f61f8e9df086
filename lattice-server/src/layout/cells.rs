//! Rows and cells, as spreadsheets and editors really save them.

use csv::{ReaderBuilder, StringRecord};

/// What a spreadsheet writes for a formula that failed. Taken for a comment, it would drop a row.
pub(super) const FORMULA_ERRORS: [&str; 8] =
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!"];

pub(super) fn is_comment(line: &str) -> bool {
    let text = line.trim_start().trim_start_matches('"');
    text.starts_with('#') && !FORMULA_ERRORS.iter().any(|error| text.starts_with(error))
}

pub(super) fn ends_inside_quotes(row: &str, delimiter: u8) -> bool {
    // Only inside quotes does a line ending fail to end the record.
    row.contains('"')
        && split(&format!("{row}\n"), delimiter).iter().next_back().is_some_and(|cell| cell.ends_with('\n'))
}

pub(super) fn split(row: &str, delimiter: u8) -> StringRecord {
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
pub(super) fn clean(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | '\'' | '\u{200b}' | '\u{feff}'))
}

/// One spelling for a node: `3.0` and `3e+00` are 3, and the mark that keeps a cell from being a formula is no part of it.
pub(super) fn node_name(cell: &str) -> String {
    let name = clean(cell);
    let is_decimal = name.rsplit_once(['.', ',']).is_some_and(|(_, decimals)| matches!(decimals, "0" | "00"));
    let number =
        name.replace(',', ".").parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
    number.filter(|_| is_decimal || name.to_lowercase().contains("e+")).map_or(name.into(), |number| number.to_string())
}
