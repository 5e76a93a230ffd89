//! The formula language: text to an expression.

use std::ops::Range;

use super::functions::{self, Meaning};
use super::tokens::{self, raised_number, starts_name, starts_number, typed};
use super::{Formula, Function, Variable};
use crate::error::suggestion;

/// The longest chain of operations in a formula, with its definitions expanded.
pub const MAX_DEPTH: usize = 400;
const MAX_NESTING: usize = 100;
const MAX_LENGTH: usize = 20_000;

const COMPARISONS: &[&str] = &["<", "<=", ">", ">=", "==", "!="];

/// Binary operators from the loosest to the tightest. Signs and powers bind tighter still.
const LEVELS: [&[&str]; 5] = [&["or"], &["and"], COMPARISONS, &["+", "-"], &["*", "/"]];

#[derive(Debug)]
pub struct ParseError {
    pub message: String,
    pub help: String,
    /// Bytes of the formula's text.
    pub span: Range<usize>,
}

/// Whether the language itself gives `name` a meaning.
pub fn is_reserved(name: &str) -> bool {
    name == "pi" || functions::RESERVED.iter().any(|entry| entry.0 == name)
}

/// The words of `text` that name a definition.
pub fn names_in<'a>(text: &'a str, is_defined: &dyn Fn(&str) -> bool) -> Vec<&'a str> {
    let is_used = |span: &Range<usize>| {
        let is_called: bool = text[span.end..].trim_start().starts_with('(');
        is_defined(&text[span.clone()]) && !(is_called && functions::find(&text[span.clone()]).is_some())
    };
    tokens::split(text, is_defined).into_iter().filter(is_used).map(|span| &text[span]).collect()
}

/// Parses `text`; `names` gives every variable and definition that it may use.
pub fn parse(text: &str, names: &[(String, Formula)]) -> Result<Formula, ParseError> {
    if text.len() > MAX_LENGTH {
        let message = format!("a formula may be {MAX_LENGTH} characters long at most");
        return Err(ParseError { message, help: "name its parts in [define]".into(), span: 0..0 });
    }
    let tokens: Vec<Range<usize>> = tokens::split(text, &|word| names.iter().any(|entry| entry.0 == word));
    let mut parser = Parser { text, tokens, next: 0, nesting: 0, names };
    let formula: Formula = parser.binary(0)?;
    match parser.peek() {
        "" => Ok(formula),
        "," => Err(parser.error("unexpected `,`", "write decimals with a point, as in 0.5")),
        ")" => Err(parser.error("this `)` closes nothing", "remove it, or add its `(`")),
        token => Err(parser.foreign().unwrap_or_else(|| {
            parser.error(format!("expected an operator before `{token}`"), "write products with `*`, as in 2*x")
        })),
    }
}

/// What to write for a sign of another language.
fn advice_on(token: &str) -> Option<&'static str> {
    Some(match token {
        "=" => "compare with `==`",
        "%" => "write a remainder as mod(a, b), and a percentage as a fraction",
        "&" | "∧" => "write `and`, as in x > 0 and y < 1",
        "|" | "∨" => "write `or` between conditions, and abs(x) for |x|",
        "!" | "~" | "¬" => "write `not`",
        "?" | ":" | "if" | "else" => "write a choice as if(condition, a, b)",
        "[" | "]" | "{" | "}" => "use round brackets",
        "\\" => "write it without LaTeX, as in sin(pi*x)/2",
        "°" => "angles are in radians, so write 30*pi/180",
        _ => return None,
    })
}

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
        self.token(self.next)
    }

    fn token(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |span| typed(&self.text[span.clone()]))
    }

    fn known(&self, name: &str) -> Option<&'a Formula> {
        self.names.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
    }

    fn foreign(&self) -> Option<ParseError> {
        advice_on(self.peek()).map(|advice| self.error(format!("unexpected `{}`", self.peek()), advice))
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
        if *operators == COMPARISONS && self.is_at_loose_not() {
            self.next += 1;
            return self.nested(|parser| parser.binary(level)).map(|negated| functions::not(&negated));
        }
        let mut left: Formula = self.binary(level + 1)?;
        let mut last: &str = "";
        while let Some(operator) =
            self.accept(operators).map_or_else(|| self.implied(operators, last), |it| Ok(Some(it)))?
        {
            last = operator;
            let right: Formula = self.binary(level + 1)?;
            if *operators == COMPARISONS && operators.contains(&self.peek()) {
                return Err(self.error("comparisons cannot be chained", "write a < x < b as a < x and x < b"));
            }
            left = self.shallow(match operator {
                "or" => functions::or(&left, &right),
                "and" => functions::and(&left, &right),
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

    /// Whether `not` stands before a whole comparison, and is no call such as the one in `not(x > 0)*2`.
    fn is_at_loose_not(&self) -> bool {
        if self.peek() != "not" || self.known("not").is_some() {
            return false;
        }
        let mut depth: isize = 0;
        let closes = |&index: &usize| {
            depth += isize::from(self.token(index) == "(") - isize::from(self.token(index) == ")");
            depth <= 0
        };
        let closing: Option<usize> = (self.next + 1..self.tokens.len()).find(closes);
        let mut rest = closing.into_iter().flat_map(|closing| closing + 1..self.tokens.len());
        let ends = |&index: &usize| {
            COMPARISONS.contains(&self.token(index)) || ["(", ")", ",", "and", "or"].contains(&self.token(index))
        };
        self.token(self.next + 1) != "("
            || rest.find(ends).is_some_and(|index| COMPARISONS.contains(&self.token(index)))
    }

    /// A paper leaves out the sign of a product beside π and before a root.
    fn implied(&self, operators: &[&str], last: &str) -> Result<Option<&'a str>, ParseError> {
        let (before, token) = (self.token(self.next - 1), self.peek());
        let is_factor: bool = token == "(" || (token.starts_with(starts_name) && !["and", "or"].contains(&token));
        if !operators.contains(&"*") || !(token == "π" || token == "√" || (before == "π" && is_factor)) {
            return Ok(None);
        }
        let earlier: Option<&str> = (0..self.next - 1).rev().map(|index| self.token(index)).find(|&token| token != "-");
        if last == "/" || matches!(earlier, Some("^" | "√")) {
            return Err(self.error("this product can be read in two ways", "add brackets and `*`, as in 1/(2*π)"));
        }
        Ok(Some("*"))
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<Formula, ParseError>) -> Result<Formula, ParseError> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!("this formula nests more than {MAX_NESTING} deep"), "simplify it"));
        }
        let formula: Formula = read(self)?;
        self.nesting -= 1;
        self.shallow(formula)
    }

    fn signed(&mut self) -> Result<Formula, ParseError> {
        self.nested(|parser| match parser.accept(&["-", "+", "√"]) {
            Some("-") => Ok(-parser.signed()?),
            Some("+") => parser.signed(),
            Some(_) => Ok(parser.signed()?.apply(Function::Sqrt)),
            None => {
                let base: Formula = parser.atom()?;
                if let Some(power) = raised_number(parser.peek()) {
                    parser.next += 1;
                    return Ok(base.with(Function::Pow, power));
                }
                if parser.accept(&["^"]).is_some() { Ok(base.with(Function::Pow, parser.signed()?)) } else { Ok(base) }
            }
        })
    }

    fn atom(&mut self) -> Result<Formula, ParseError> {
        if self.accept(&["("]).is_some() {
            let inner: Formula = self.binary(0)?;
            return self.close().map(|()| inner);
        }
        let token: &str = self.peek();
        let is_raised: bool = raised_number(self.token(self.next + 1)).is_some();
        let is_called: bool = self.token(self.next + 1 + usize::from(is_raised)) == "(";
        let formula: Formula = match (self.known(token), functions::find(token)) {
            _ if token.starts_with(starts_number) => {
                let refusal = |_| self.error(format!("`{token}` is not a number"), "write numbers as 0.5 or 5e-1");
                token.replace('−', "-").parse::<f64>().map_err(refusal)?.into()
            }
            (_, Some(meaning)) if is_called => return self.call(meaning),
            (Some(formula), _) => formula.clone(),
            _ if token == "pi" || token == "π" => std::f64::consts::PI.into(),
            _ if token.starts_with(starts_name) => return Err(self.unknown_name(is_called)),
            _ => {
                let found: String =
                    if token.is_empty() { "the end of the formula".into() } else { format!("`{token}`") };
                let general =
                    self.error(format!("expected a value, found {found}"), "put a number, a name or `(` here");
                return Err(self.foreign().unwrap_or(general));
            }
        };
        self.next += 1;
        Ok(formula)
    }

    fn unknown_name(&self, is_called: bool) -> ParseError {
        let name: &str = self.peek();
        if is_called {
            return self.error(format!("unknown function `{name}`"), suggestion(name, &functions::names()));
        }
        if functions::find(name).is_some() {
            return self.error(format!("`{name}` is a function"), format!("call it as {name}(...)"));
        }
        let known: Vec<&str> = self.names.iter().map(|entry| entry.0.as_str()).chain(["pi"]).collect();
        let advice: String = match name {
            "e" => "write e^x as exp(x)".into(),
            "np" | "numpy" | "math" => format!("leave out `{name}.`"),
            _ => format!("{} (or add it to [define])", suggestion(name, &known)),
        };
        self.error(format!("unknown name `{name}`"), advice)
    }

    fn close(&mut self) -> Result<(), ParseError> {
        let general = |parser: &Self| parser.error("expected `)`", "close the bracket, or add the missing operator");
        self.accept(&[")"]).map(drop).ok_or_else(|| self.foreign().unwrap_or_else(|| general(self)))
    }

    /// A power may follow the function's name, as in sin²(x).
    fn call(&mut self, meaning: &Meaning) -> Result<Formula, ParseError> {
        let (name, span) = (self.peek(), self.span());
        let refuse = |message: String, help: &str| ParseError { message, help: help.into(), span: span.clone() };
        let power: Option<f64> = raised_number(self.token(self.next + 1));
        if power.is_some_and(|power| power < 0.0) {
            let help: &str = "write asin(x) for the inverse, or 1/sin(x) for the reciprocal";
            return Err(refuse(format!("a negative power of `{name}` can be read in two ways"), help));
        }
        self.next += 2 + usize::from(power.is_some());
        let mut arguments: Vec<Formula> = vec![self.binary(0)?];
        while self.accept(&[","]).is_some() {
            arguments.push(self.binary(0)?);
        }
        self.close()?;
        let value: Formula = match (meaning, &arguments[..]) {
            (Meaning::Noise, [seed]) => match seed.as_constant() {
                Some(seed) if seed == f64::from(seed as u32) => Formula::leaf(Variable::Noise(seed as u32)),
                _ => {
                    let message: String = "the seed of `noise` must be a whole number, 0 or more".into();
                    return Err(refuse(message, "write noise(1), noise(2) and so on"));
                }
            },
            _ => meaning.call(&arguments).map_err(|wanted| {
                let message = format!("`{name}` takes {wanted} argument(s), not {}", arguments.len());
                refuse(message, "separate arguments with commas; decimals take a point")
            })?,
        };
        Ok(power.map_or(value.clone(), |power| value.with(Function::Pow, power)))
    }
}
