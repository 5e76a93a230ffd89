//! Splits a formula's text into words, numbers and signs, as they are typed or as a paper prints them.

use std::ops::Range;

const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

pub fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

fn is_in_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(is_in_name)
}

pub fn starts_number(letter: char) -> bool {
    letter.is_ascii_digit() || letter == '.'
}

fn is_raised(letter: char) -> bool {
    SUPERSCRIPTS.contains(&letter) || letter == '⁻' || letter == '⁺'
}

/// The value of a token such as ⁻³.
pub fn raised_number(token: &str) -> Option<f64> {
    let lowered = |letter: char| match letter {
        '⁻' => Some('-'),
        '⁺' => Some('+'),
        _ => char::from_digit(SUPERSCRIPTS.iter().position(|&digit| digit == letter)? as u32, 10),
    };
    token.chars().map(lowered).collect::<Option<String>>()?.parse().ok()
}

/// How a token is typed.
pub fn typed(token: &str) -> &str {
    match token {
        "−" | "–" | "‐" | "‑" => "-",
        "×" | "·" | "⋅" | "∗" | "∙" => "*",
        "÷" | "∕" | "⁄" => "/",
        "≤" | "⩽" => "<=",
        "≥" | "⩾" => ">=",
        "≠" => "!=",
        "**" => "^",
        "½" => "0.5",
        "¼" => "0.25",
        "¾" => "0.75",
        _ => token,
    }
}

/// A word such as `πx²` is taken apart, unless the case has given a meaning to the whole of it.
pub fn split(text: &str, is_known: &dyn Fn(&str) -> bool) -> Vec<Range<usize>> {
    let run = |from: usize, test: fn(char) -> bool| text[from..].find(|c| !test(c)).map_or(text.len(), |n| from + n);
    let is_blank = |letter: char| letter.is_whitespace() || letter == '\u{200b}' || letter == '\u{2061}';
    let mut spans: Vec<Range<usize>> = Vec::new();
    let mut start: usize = run(0, is_blank);
    while let Some(first) = text[start..].chars().next() {
        let end: usize = if starts_name(first) {
            match run(start, is_in_name) {
                whole if is_known(&text[start..whole]) => whole,
                _ if first == 'π' => start + first.len_utf8(),
                _ => run(start, |letter| is_in_name(letter) && !is_raised(letter) && letter != 'π'),
            }
        } else if starts_number(first) {
            let mantissa: usize = run(start, starts_number);
            let exponent = text[mantissa..].strip_prefix(['e', 'E']);
            match exponent.map(|rest| rest.strip_prefix(['+', '-', '−']).unwrap_or(rest)) {
                Some(digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => {
                    run(text.len() - digits.len(), |c| c.is_ascii_digit())
                }
                _ => mantissa,
            }
        } else if is_raised(first) {
            run(start, is_raised)
        } else if ["**", "<=", ">=", "==", "!="].iter().any(|pair| text[start..].starts_with(pair)) {
            start + 2
        } else {
            start + first.len_utf8()
        };
        spans.push(start..end);
        start = run(end, is_blank);
    }
    spans
}
