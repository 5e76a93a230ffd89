//! The formula language: text to an expression.

use std::ops::Range;

use super::{Formula, Function, Variable};
use crate::error::suggestion;

/// The longest chain of operations in a formula, with its definitions expanded.
pub const MAX_DEPTH: usize = 400;
const MAX_NESTING: usize = 100;
const MAX_LENGTH: usize = 20_000;

const FUNCTIONS: [(&str, Function); 15] = [
    ("if", Function::If),
    ("sin", Function::Sin),
    ("cos", Function::Cos),
    ("tan", Function::Tan),
    ("sinh", Function::Sinh),
    ("cosh", Function::Cosh),
    ("tanh", Function::Tanh),
    ("exp", Function::Exp),
    ("log", Function::Log),
    ("sqrt", Function::Sqrt),
    ("abs", Function::Abs),
    ("min", Function::Min),
    ("max", Function::Max),
    ("floor", Function::Floor),
    ("atan2", Function::Atan2),
];

#[derive(Debug)]
pub struct ParseError {
    pub message: String,
    pub help: String,
    /// Bytes of the formula's text.
    pub span: Range<usize>,
}

fn function_names() -> Vec<&'static str> {
    FUNCTIONS.iter().map(|entry| entry.0).chain(["hypot", "noise"]).collect()
}

/// Whether the language itself gives `name` a meaning.
pub fn is_reserved(name: &str) -> bool {
    name == "pi" || function_names().contains(&name)
}

/// Every word of `text` that could name a definition.
pub fn names_in(text: &str) -> Vec<&str> {
    tokens(text).into_iter().map(|span| &text[span]).filter(|token| token.starts_with(starts_name)).collect()
}

/// Parses `text`; `names` gives every variable and definition that it may use.
pub fn parse(text: &str, names: &[(String, Formula)]) -> Result<Formula, ParseError> {
    if text.len() > MAX_LENGTH {
        let message = format!("a formula may be {MAX_LENGTH} characters long at most");
        return Err(ParseError { message, help: "name its parts in [define]".into(), span: 0..0 });
    }
    let mut parser = Parser { text, tokens: tokens(text), next: 0, nesting: 0, names };
    let formula: Formula = parser.binary(0)?;
    match parser.peek() {
        "" => Ok(formula),
        "," => Err(parser.error("unexpected `,`", "write decimals with a point, as in 0.5")),
        ")" => Err(parser.error("this `)` closes nothing", "remove it, or add its `(`")),
        "=" => Err(parser.error("unexpected `=`", "compare with `==`")),
        token => {
            Err(parser.error(format!("expected an operator before `{token}`"), "write products with `*`, as in 2*x"))
        }
    }
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn starts_number(c: char) -> bool {
    c.is_ascii_digit() || c == '.'
}

fn tokens(text: &str) -> Vec<Range<usize>> {
    let run = |from: usize, test: fn(char) -> bool| text[from..].find(|c| !test(c)).map_or(text.len(), |n| from + n);
    let mut spans: Vec<Range<usize>> = Vec::new();
    let mut start: usize = run(0, char::is_whitespace);
    while let Some(first) = text[start..].chars().next() {
        let end: usize = if starts_name(first) {
            run(start, |c| c.is_alphanumeric() || c == '_')
        } else if starts_number(first) {
            let mantissa: usize = run(start, starts_number);
            match text.as_bytes()[mantissa..] {
                [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
                    run(mantissa + 2, |c| c.is_ascii_digit())
                }
                _ => mantissa,
            }
        } else if ["**", "<=", ">=", "==", "!="].iter().any(|pair| text[start..].starts_with(pair)) {
            start + 2
        } else {
            start + first.len_utf8()
        };
        spans.push(start..end);
        start = run(end, char::is_whitespace);
    }
    spans
}

/// Binary operators from the loosest to the tightest. Signs and powers bind tighter still.
const LEVELS: [&[&str]; 3] = [&["<", "<=", ">", ">=", "==", "!="], &["+", "-"], &["*", "/"]];

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Range<usize>>,
    next: usize,
    nesting: usize,
    names: &'a [(String, Formula)],
}

impl<'a> Parser<'a> {
    fn span(&self) -> Range<usize> {
        self.tokens.get(self.next).cloned().unwrap_or(self.text.len()..self.text.len())
    }

    fn peek(&self) -> &'a str {
        &self.text[self.span()]
    }

    fn accept(&mut self, choices: &[&str]) -> Option<&'a str> {
        let token: &str = self.peek();
        choices.contains(&token).then(|| {
            self.next += 1;
            token
        })
    }

    fn error(&self, message: impl Into<String>, help: impl Into<String>) -> ParseError {
        ParseError { message: message.into(), help: help.into(), span: self.span() }
    }

    fn binary(&mut self, level: usize) -> Result<Formula, ParseError> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let mut left: Formula = self.binary(level + 1)?;
        while let Some(operator) = self.accept(operators) {
            let right: Formula = self.binary(level + 1)?;
            if level == 0 && operators.contains(&self.peek()) {
                return Err(self.error("comparisons cannot be chained", "write a < x < b as (a < x)*(x < b)"));
            }
            left = self.shallow(match operator {
                "+" => left + right,
                "-" => left - right,
                "*" => left * right,
                "/" => left / right,
                "<" => left.with(Function::Less, right),
                "<=" => left.with(Function::LessOrEqual, right),
                ">" => right.with(Function::Less, left),
                ">=" => right.with(Function::LessOrEqual, left),
                "==" => left.with(Function::Equal, right),
                _ => -left.with(Function::Equal, right) + 1.0,
            })?;
        }
        Ok(left)
    }

    fn shallow(&self, formula: Formula) -> Result<Formula, ParseError> {
        if formula.depth() > MAX_DEPTH {
            return Err(self.error(format!("this formula chains more than {MAX_DEPTH} operations"), "simplify it"));
        }
        Ok(formula)
    }

    fn signed(&mut self) -> Result<Formula, ParseError> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!("this formula nests more than {MAX_NESTING} deep"), "simplify it"));
        }
        let formula: Formula = match self.accept(&["-", "+"]) {
            Some("-") => -self.signed()?,
            Some(_) => self.signed()?,
            None => {
                let base: Formula = self.atom()?;
                match self.accept(&["^", "**"]) {
                    Some(_) => base.with(Function::Pow, self.signed()?),
                    None => base,
                }
            }
        };
        self.nesting -= 1;
        self.shallow(formula)
    }

    fn atom(&mut self) -> Result<Formula, ParseError> {
        if self.accept(&["("]).is_some() {
            let inner: Formula = self.binary(0)?;
            return self.close().map(|()| inner);
        }
        let token: &str = self.peek();
        let formula: Formula = if token.starts_with(starts_number) {
            let value = token.parse::<f64>();
            value.map_err(|_| self.error(format!("`{token}` is not a number"), "write numbers as 0.5 or 5e-1"))?.into()
        } else if token == "pi" {
            std::f64::consts::PI.into()
        } else if token.starts_with(starts_name) {
            let called: bool = self.tokens.get(self.next + 1).is_some_and(|next| &self.text[next.clone()] == "(");
            match self.names.iter().find(|entry| entry.0 == token) {
                Some(entry) => entry.1.clone(),
                None if called => return self.function(),
                None => return Err(self.unknown_name()),
            }
        } else {
            let found: String = if token.is_empty() { "the end of the formula".into() } else { format!("`{token}`") };
            return Err(self.error(format!("expected a value, found {found}"), "put a number, a name or `(` here"));
        };
        self.next += 1;
        Ok(formula)
    }

    fn unknown_name(&self) -> ParseError {
        let name: &str = self.peek();
        if is_reserved(name) {
            return self.error(format!("`{name}` is a function"), format!("call it as {name}(...)"));
        }
        let known: Vec<&str> = self.names.iter().map(|entry| entry.0.as_str()).chain(["pi"]).collect();
        self.error(format!("unknown name `{name}`"), format!("{} (or add it to [define])", suggestion(name, &known)))
    }

    fn close(&mut self) -> Result<(), ParseError> {
        let closed: Option<&str> = self.accept(&[")"]);
        closed.map(drop).ok_or_else(|| self.error("expected `)`", "close the bracket, or add the missing operator"))
    }

    fn function(&mut self) -> Result<Formula, ParseError> {
        let (name, span) = (self.peek(), self.span());
        if !is_reserved(name) {
            return Err(self.error(format!("unknown function `{name}`"), suggestion(name, &function_names())));
        }
        self.next += 2;
        let mut arguments: Vec<Formula> = vec![self.binary(0)?];
        while self.accept(&[","]).is_some() {
            arguments.push(self.binary(0)?);
        }
        self.close()?;
        let function: Option<Function> = FUNCTIONS.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        let arity: usize = function.map_or(if name == "hypot" { 2 } else { 1 }, Function::arity);
        if arguments.len() != arity {
            let message = format!("`{name}` takes {arity} argument(s), not {}", arguments.len());
            return Err(ParseError {
                message,
                help: "separate arguments with commas; decimals take a point".into(),
                span,
            });
        }
        match (function, &arguments[..]) {
            (Some(function), _) => Ok(Formula::call(function, &arguments)),
            (None, [a, b]) => Ok((a.squared() + b.squared()).apply(Function::Sqrt)),
            _ => match arguments[0].as_constant() {
                Some(seed) if seed == f64::from(seed as u32) => Ok(Formula::leaf(Variable::Noise(seed as u32))),
                _ => Err(ParseError {
                    message: "the seed of `noise` must be a whole number, 0 or more".into(),
                    help: "write noise(1), noise(2) and so on".into(),
                    span,
                }),
            },
        }
    }
}
