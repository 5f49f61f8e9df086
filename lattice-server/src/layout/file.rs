//! Layout files: CSV as spreadsheets and editors really save it.

use std::path::Path;

use amoebot_protocol::{
    process::Error,
    setup::{MAX_COORDINATE, Site},
    space::Space,
};
use csv::StringRecord;
use rustc_hash::FxHashMap;

use super::{
    Origin, Position,
    cells::{clean, ends_inside_quotes, is_comment, node_name, split},
};
use crate::text_file::resembles;

type Columns = [&'static str; 5];
const IN_A_LATTICE: Columns = ["x", "y", "role", "direction", "chirality"];
/// One column gives the site, in place of two.
const IN_A_GRAPH: Columns = ["node", "node", "role", "direction", "chirality"];
const DELIMITERS: [u8; 5] = *b",;\t| ";
/// Titles and comments may push the header down this far.
const MAX_HEADER_LINE: usize = 1000;

struct Header {
    line: usize,
    delimiter: u8,
    names: Vec<String>,
}

pub fn parse(text: &str, path: &Path, space: &Space) -> Result<(Vec<Position>, Origin), Error> {
    let refuse = |line: u64, cause: &str| Error::bad_input(format_args!("{}, line {line}", path.display()), cause);
    let lines: Vec<&str> = text.lines().collect();
    let nodes: Option<FxHashMap<_, _>> =
        space.graph().map(|graph| graph.nodes().iter().map(|node| node.name.as_str()).zip(0..).collect());
    let (wanted, needed) =
        if nodes.is_some() { (IN_A_GRAPH, "the column node") } else { (IN_A_LATTICE, "the columns x and y") };
    let header =
        find_header(&lines, wanted).ok_or_else(|| refuse(1, &format!("there is no header that names {needed}")))?;
    let columns = header.columns(wanted).map_err(|cause| refuse(header.line as u64 + 1, &cause))?;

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
        if let Some(position) = read_row(&split(&row, header.delimiter), &columns, header.names.len(), nodes.as_ref())
            .map_err(|cause| refuse(number, &cause))?
        {
            positions.push(position);
            origin.lines.push(number);
        }
    }
    Ok((positions, origin))
}

fn find_header(lines: &[&str], wanted: Columns) -> Option<Header> {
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
                    wanted[..2].iter().all(|needed| names.iter().any(|name| name == needed)).then_some(Header {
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
    /// Where each of `wanted` is.
    fn columns(&self, wanted: Columns) -> Result<[Option<usize>; 5], String> {
        let mut columns = [None; 5];
        for (index, name) in self.names.iter().enumerate() {
            if let Some(known) = wanted.iter().position(|known| known == name) {
                if columns[known].replace(index).is_some() {
                    return Err(format!("there are two columns named {name}"));
                }
            } else if let Some(meant) =
                resembles(name, wanted, 1).filter(|meant| !self.names.iter().any(|name| name == meant))
            {
                return Err(format!("the column {name:?} looks like a misspelt {meant:?}; correct or rename it"));
            }
        }
        Ok(columns)
    }
}

/// `None` for a blank row.
fn read_row(
    record: &StringRecord,
    columns: &[Option<usize>; 5],
    width: usize,
    nodes: Option<&FxHashMap<&str, i32>>,
) -> Result<Option<Position>, String> {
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
        site: match nodes.map(|nodes| (nodes, node_name(x.unwrap_or_default()))) {
            Some((nodes, name)) => Site(*nodes.get(name.as_str()).ok_or(format!("the graph has no node {name:?}"))?, 0),
            None => Site(coordinate("x", x)?, coordinate("y", y)?),
        },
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
