//! Scenario files: TOML whose keys are the names of the flags.

use std::{collections::BTreeMap, ops::Range, path::Path};

use amoebot_protocol::process::Error;
use clap::Args;
use serde::{Deserialize, Deserializer, de::Error as _};
use toml::{
    Spanned,
    de::{DeArray, DeTable, DeValue},
};

use super::{Outputs, Scenario, generator, lattice, rules::LIST_KEYS};
use crate::text_file::resembles;

/// The version of the scenario format, which a file may state as `format`.
const FORMAT: &str = "1";
const RULE_TABLES: [&str; 3] = ["delay-rule", "slow", "crash"];

/// `path` names the file in messages, and other files are found relative to it.
pub fn parse(text: &str, path: &Path) -> Result<(Scenario, Outputs), Error> {
    let locate = |span: Range<usize>| {
        let line = text.bytes().take(span.start).filter(|byte| *byte == b'\n').count() + 1;
        format!("{}, line {line}", path.display())
    };
    let refuse = |error: toml::de::Error| Error::bad_input(locate(error.span().unwrap_or(0..0)), error.message());
    let (setting_keys, output_keys) = (flag_names::<Scenario>(), flag_names::<Outputs>());
    let (mut settings, mut outputs, mut sources) = (DeTable::new(), DeTable::new(), BTreeMap::new());

    for (key, mut value) in DeTable::parse(text).map_err(refuse)?.into_inner() {
        let name = key.get_ref().to_lowercase().replace('_', "-");
        let name = if name == "n" { "amoebots".into() } else { name };
        let place = locate(key.span());
        if sources.insert(name.clone(), place.clone()).is_some() {
            return Err(Error::bad_input(place, format_args!("{name} is set twice")));
        }
        let table = if name == "format" {
            if value.get_ref().as_integer().is_none_or(|format| format.as_str() != FORMAT) {
                return Err(Error::bad_input(place, format_args!("this release reads scenarios of format {FORMAT}")));
            }
            continue;
        } else if RULE_TABLES.contains(&name.as_str()) {
            for (index, rule) in as_list(&mut value).iter_mut().enumerate() {
                sources.insert(format!("{name}.{index}"), locate(rule.span()));
                if let DeValue::Table(rule) = rule.get_mut() {
                    for (_, value) in rule.iter_mut().filter(|(key, _)| LIST_KEYS.contains(&key.get_ref().as_ref())) {
                        as_list(value);
                    }
                }
            }
            &mut settings
        } else if setting_keys.contains(&name) {
            &mut settings
        } else if output_keys.contains(&name) {
            &mut outputs
        } else {
            let known = || setting_keys.iter().chain(&output_keys).map(String::as_str).chain(RULE_TABLES);
            let hint = resembles(&name, known(), 2).map_or_else(
                || format!("the settings are {}", Vec::from_iter(known()).join(", ")),
                |meant| format!("did you mean {meant:?}?"),
            );
            return Err(Error::bad_input(place, format_args!("there is no setting {:?}; {hint}", key.get_ref())));
        };
        table.insert(Spanned::new(key.span(), name.into()), value);
    }

    let deserializer = |table| toml::de::Deserializer::from(Spanned::new(0..0, table));
    let mut scenario = Scenario { sources, ..Scenario::deserialize(deserializer(settings)).map_err(refuse)? };
    let mut outputs = Outputs::deserialize(deserializer(outputs)).map_err(refuse)?;
    let layout = scenario.layout.as_mut().filter(|layout| generator(layout).is_none());
    let space = scenario.space.as_mut().filter(|space| lattice(space).is_none());
    for file in [
        layout,
        space,
        outputs.trace.as_mut(),
        outputs.svg.as_mut(),
        outputs.result.as_mut(),
        outputs.measures.as_mut(),
    ]
    .into_iter()
    .flatten()
    {
        *file = path.parent().unwrap_or(Path::new("")).join(&file);
    }
    Ok((scenario, outputs))
}

fn flag_names<A: Args>() -> Vec<String> {
    A::augment_args(clap::Command::new(""))
        .get_arguments()
        .filter_map(|flag| flag.get_long().map(String::from))
        .collect()
}

/// Turns a single item into a list of one.
fn as_list<'a, 'i>(value: &'a mut Spanned<DeValue<'i>>) -> &'a mut [Spanned<DeValue<'i>>] {
    if !value.get_ref().is_array() {
        *value = Spanned::new(value.span(), DeValue::Array(DeArray::from_iter([value.clone()])));
    }
    if let DeValue::Array(items) = value.get_mut() { items } else { &mut [] }
}

pub(super) fn key_and_value(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or_else(|| format!("{text:?} is not of the form KEY=VALUE"))?;
    Ok((key.trim().into(), value.trim().into()))
}

/// `param` is a table, or is written as the flag is: one `KEY=VALUE`, or a list of them.
pub(super) fn parameters<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<(String, String)>, D::Error> {
    let text = |value: &toml::Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    match toml::Value::deserialize(deserializer)? {
        toml::Value::Table(table) => Ok(table.iter().map(|(key, value)| (key.clone(), text(value))).collect()),
        toml::Value::Array(items) => items.iter().map(|item| key_and_value(&text(item))).collect(),
        one => key_and_value(&text(&one)).map(|parameter| vec![parameter]),
    }
    .map_err(D::Error::custom)
}
