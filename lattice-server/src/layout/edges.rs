//! Edge lists, as people, spreadsheets and graph libraries save them.

use std::path::Path;

use amoebot_protocol::{
    process::Error,
    space::{Graph, MAX_DEGREE, Node},
};
use rustc_hash::FxHashMap;

use super::{
    MAX_AMOEBOTS,
    cells::{FORMULA_ERRORS, clean, is_comment, node_name, split},
};

/// What headers call the two ends.
const HEADERS: [[&str; 2]; 9] = [
    ["source", "target"],
    ["from", "to"],
    ["src", "dst"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["start", "end"],
    ["u", "v"],
    ["a", "b"],
    ["i", "j"],
];
const ARROWS: [&str; 4] = ["-", "--", "->", "<->"];

struct Row {
    line: usize,
    cells: Vec<String>,
}

/// Nodes are numbered as they first appear, and a node's directions as its edges do.
pub fn parse_graph(text: &str, path: &Path) -> Result<Graph, Error> {
    let rows = rows(text);
    let (first, columns) = find_start(&rows);
    let names = || rows[first..].iter().flat_map(|row| ends(&row.cells, columns)).flatten();
    let is_number = |name: &str| name.parse::<f64>().is_ok_and(f64::is_finite);
    // More likely a slip, or a missing value, than a node.
    let stray = names()
        .find(|name| !is_number(name))
        .filter(|_| names().count() > 4 && names().filter(|name| !is_number(name)).count() == 1);
    let mut nodes: Vec<Node> = Vec::new();
    let mut numbers = FxHashMap::default();
    for Row { line, cells } in &rows[first..] {
        let refuse = |cause: String| Error::bad_input(format_args!("{}, line {line}", path.display()), cause);
        let ends = ends(cells, columns).map_err(refuse)?;
        if let Some(stray) = stray.filter(|stray| ends.contains(stray)) {
            return Err(refuse(format!("{stray:?} is the only node that is not a number")));
        }
        let [a, b] = ends.map(|name| {
            *numbers.entry(name).or_insert_with(|| {
                nodes.push(Node { name: name.into(), adjacent: Vec::new() });
                nodes.len() as u32 - 1
            })
        });
        if nodes.len() > MAX_AMOEBOTS {
            return Err(refuse(format!("the limit is {MAX_AMOEBOTS} nodes")));
        }
        for (from, to) in [(a, b), (b, a)] {
            let Node { name, adjacent } = &mut nodes[from as usize];
            // Many tools list an edge in both directions.
            if !adjacent.contains(&to) {
                adjacent.push(to);
            }
            if adjacent.len() > MAX_DEGREE {
                return Err(refuse(format!("node {name:?} has more edges than the limit of {MAX_DEGREE}")));
            }
        }
    }
    nodes.try_into().map_err(|cause| Error::bad_input(path.display(), cause))
}

/// The rows that are neither blank nor comments.
fn rows(text: &str) -> Vec<Row> {
    let lines = text
        .lines()
        .zip(1..)
        .filter(|(line, _)| !is_comment(line) && !line.starts_with('%') && !line.starts_with("sep="));
    let lines: Vec<_> = lines
        .map(|(line, number)| (without_remarks(line), number))
        .filter(|(line, _)| !clean(line).is_empty())
        .collect();
    let is_usual = |delimiter: &u8| {
        2 * lines.iter().filter(|(line, _)| line.trim().as_bytes().contains(delimiter)).count() >= lines.len()
    };
    let delimiter = b";,\t|".iter().copied().find(is_usual).unwrap_or(b' ');
    let row = |&(text, line): &(&str, usize)| {
        let delimiter = if text.trim().as_bytes().contains(&delimiter) { delimiter } else { b' ' };
        let cells = split(text, delimiter);
        Row { line, cells: cells.iter().map(node_name).filter(|cell| !ARROWS.contains(&cell.as_str())).collect() }
    };
    lines.iter().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// Takes off a comment, and the attributes that NetworkX writes in braces.
fn without_remarks(line: &str) -> &str {
    let is_remark = |at: &usize| line[..*at].ends_with([' ', '\t', ',', ';']) && is_comment(&line[*at..]);
    let line = line.match_indices('#').map(|(at, _)| at).find(is_remark).map_or(line, |at| &line[..at]);
    line.split_once(" {").map_or(line, |(edge, _)| edge)
}

/// The first row that is an edge, and the columns of its ends if a header names them.
fn find_start(rows: &[Row]) -> (usize, Option<[usize; 2]>) {
    for (index, row) in rows.iter().enumerate().take(20) {
        let column =
            |name: &str| row.cells.iter().position(|cell| cell.replace([' ', '_'], "").eq_ignore_ascii_case(name));
        // A header's words occur nowhere else. Single letters may well be nodes, unless the others are numbers.
        let is_word = |column: &usize| {
            let (word, mut others) = (&row.cells[*column], rows.iter().filter(|other| other.line != row.line));
            if word.len() == 1 {
                rows[index + 1..].iter().all(is_numeric)
            } else {
                others.all(|other| !other.cells.contains(word))
            }
        };
        if let Some(columns) = HEADERS
            .iter()
            .find_map(|[a, b]| Some([column(a)?, column(b)?]).filter(|columns| columns.iter().all(is_word)))
        {
            return (index + 1, Some(columns));
        }
    }
    // Above nothing but numbers, words are a title or a header.
    let numbers = rows.iter().rev().take_while(|row| is_numeric(row)).count();
    let above = &rows[..rows.len() - numbers];
    let is_heading = |row: &Row| row.cells.len() != 2 || row.cells.iter().all(|cell| cell.parse::<f64>().is_err());
    (if numbers > 0 && above.len() <= 2 && above.iter().all(is_heading) { above.len() } else { 0 }, None)
}

fn is_numeric(row: &Row) -> bool {
    row.cells.iter().filter(|cell| !cell.is_empty()).take(2).filter(|cell| cell.parse::<f64>().is_ok()).count() == 2
}

fn ends(cells: &[String], columns: Option<[usize; 2]>) -> Result<[&str; 2], String> {
    let filled: Vec<_> = cells.iter().map(String::as_str).filter(|cell| !cell.is_empty()).collect();
    let ends =
        match (columns, &filled[..]) {
            (Some(columns), _) => columns.map(|column| cells.get(column).map_or("", String::as_str)),
            (None, &[a, b]) => [a, b],
            (None, &[a, b, weight]) if weight.replace(',', ".").parse::<f64>().is_ok() => [a, b],
            (None, &[a]) => [a, ""],
            (None, _) => return Err(
                "an edge is two nodes, and perhaps a weight; with other columns, head those two `source` and `target`"
                    .into(),
            ),
        };
    match ends {
        ["", _] | [_, ""] => Err("an edge needs two nodes".into()),
        [a, b] if a == b => Err(format!("the edge leads from node {a:?} to itself")),
        _ if ends.iter().any(|end| FORMULA_ERRORS.contains(end)) => {
            Err("a cell holds a spreadsheet's error in place of a node".into())
        }
        _ => Ok(ends),
    }
}
