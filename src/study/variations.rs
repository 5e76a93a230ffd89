//! `--vary KEY=A,B,1..4`.

use std::collections::HashSet;

use crate::error::{Error, Result};

const MAX_RUNS: usize = 100_000;

pub struct Variation {
    pub key: String,
    pub values: Vec<String>,
}

pub fn short_key(key: &str) -> &str {
    key.strip_prefix("define.").unwrap_or(key)
}

/// Splits at the commas that are outside brackets and quotes.
fn split_values(list: &str) -> Vec<&str> {
    let (mut depth, mut is_quoted): (i32, bool) = (0, false);
    let is_separator = |letter: char| {
        is_quoted ^= letter == '"';
        depth += if is_quoted { 0 } else { i32::from("([{".contains(letter)) - i32::from(")]}".contains(letter)) };
        letter == ',' && depth == 0 && !is_quoted
    };
    list.split(is_separator).map(str::trim).collect()
}

pub fn read(vary: &[String]) -> Result<Vec<Variation>> {
    let (mut all, mut runs): (Vec<Variation>, usize) = (Vec::new(), 1);
    for setting in vary {
        let refuse = |cause: &str| {
            Error::Input(format!(
                "cannot apply --vary {setting}: {cause}\n  help: for example: --vary define.Re=100,400 or --vary define.seed=1..8"
            ))
        };
        let (key, list) = setting.split_once('=').ok_or_else(|| refuse("it has no `=`"))?;
        let mut values: Vec<String> = Vec::new();
        for value in split_values(list) {
            let is_range = |(from, to): &(&str, &str)| [from, to].iter().all(|end| end.trim().parse::<f64>().is_ok());
            match value
                .split_once("..")
                .filter(is_range)
                .map(|(from, to)| [from, to].map(|end| end.trim().parse::<i64>()))
            {
                Some([Ok(from), Ok(to)]) if from <= to => values.extend(
                    (from..=to).take((MAX_RUNS + 1).saturating_sub(values.len())).map(|value| value.to_string()),
                ),
                Some(_) => return Err(refuse("a range has two whole numbers, the smaller first")),
                None => values.push(value.to_owned()),
            }
        }
        if values.iter().any(String::is_empty) || values.iter().collect::<HashSet<_>>().len() < values.len() {
            return Err(refuse("a value is empty or repeated"));
        }
        if all.iter().any(|earlier| earlier.key == key.trim()) {
            return Err(refuse("that key is varied twice"));
        }
        runs *= values.len();
        if runs > MAX_RUNS {
            return Err(refuse("that makes more than 100,000 runs"));
        }
        all.push(Variation { key: key.trim().to_owned(), values });
    }
    Ok(all)
}

/// Each run's overrides. The last key changes fastest.
pub fn combinations(variations: &[Variation]) -> Vec<Vec<String>> {
    variations.iter().fold(vec![Vec::new()], |runs: Vec<Vec<String>>, Variation { key, values }| {
        runs.iter()
            .flat_map(|run| values.iter().map(move |value| [run.clone(), vec![format!("{key}={value}")]].concat()))
            .collect()
    })
}

/// As in `Re = 100, seed = 2`.
pub fn caption(overrides: &[String]) -> String {
    overrides.iter().map(|setting| short_key(setting).replacen('=', " = ", 1)).collect::<Vec<String>>().join(", ")
}
