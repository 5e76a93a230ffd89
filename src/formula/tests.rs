use proptest::prelude::*;

use super::parse::ParseError;
use super::*;

fn read(text: &str) -> Result<Formula, ParseError> {
    let names = [("x", 0), ("y", 1)].map(|(name, axis)| (name.to_owned(), Formula::leaf(Variable::Position(axis))));
    parse(text, &names)
}

fn at(formula: &Formula, x: f64) -> f64 {
    formula.tape().at([x, 2.0, 0.0], 0.0)[0]
}

#[test]
fn operators_bind_as_in_mathematics() {
    let table: [(&str, f64); 13] = [
        ("-x^2", -9.0),
        ("-x**2", -9.0),
        ("2^x^2", 512.0),
        ("2^-x", 0.125),
        ("x^-2*18", 2.0),
        ("1 - x - y", -4.0),
        ("12/x/y", 2.0),
        ("1 + x*y < 8", 1.0),
        ("if(x >= 3, 1E-3, 2)", 0.001),
        ("(x != 3) + (y == 2) + (x > y) + (x <= y)", 2.0),
        ("hypot(x, 4) + max(x, y) + floor(-.5)", 7.0),
        ("cos(pi)", -1.0),
        ("(-x)^3", -27.0),
    ];
    for (text, expected) in table {
        assert!((at(&read(text).unwrap(), 3.0) - expected).abs() < 1e-14, "{text}");
    }
}

#[test]
fn functions_have_their_tabulated_values() {
    // Abramowitz and Stegun (1964), chapters 4 and 7.
    let table = [
        ("ln(x)", 1.09861228866811),
        ("log10(x)", 0.477121254719662),
        ("pow(x, 1.5)", 27f64.sqrt()),
        ("asin(x/6)*6/pi + arccos(-x/6)*3/pi + atan(x/3)*4/pi + asin(1)/pi + acos(-x/3)/pi", 5.5),
        ("asinh(x/3)", 0.881373587019543),
        ("arcosh(x - 1)", 1.316957896924817),
        ("atanh(x/6)", 0.549306144334055),
        ("sech(-x/3) + sech(1000*x)", 0.648054273663885),
        ("erf(x/6)", 0.520499877813047),
        ("erfc(x)*1e5", 2.209049699858544),
        ("sign(x) + 2*sign(-x) + 4*sign(x - 3)", -1.0),
        ("mod(x, 2) + 10*mod(-x, 2.5)", 21.0),
        ("ceil(x/2) + 10*ceil(-x/2) + 100*ceil(x)", 292.0),
        ("round(x/2) + 10*round(-x/2) + 100*round(x/7)", -18.0),
        ("clamp(x, 0, 2) + 10*clamp(-x, -1, 2) + 100*clamp(x, 0, 4)", 292.0),
        ("min(x, y, 5) + 10*max(y, 1, x, 0) + hypot(x, y, 6)", 39.0),
        ("and(x, y, 1) + 2*and(x, 0) + 4*or(0, x) + 8*or(0, x < 0) + 16*not(x) + 32*not(x < 0)", 37.0),
        ("x > 4 and y > 0 or not y > 2", 1.0),
        ("not (x - 3) + 1 > 0", 0.0),
        ("not(x < 0)*5", 5.0),
    ];
    for (text, expected) in table {
        assert!((at(&read(text).unwrap(), 3.0) - expected).abs() < 1e-14, "{text}");
    }
    assert!(
        ["asin(x)", "acosh(-x)", "atanh(x)", "clamp(ln(-x), 0, 1)"]
            .iter()
            .all(|text| at(&read(text).unwrap(), 3.0).is_nan())
    );
}

#[test]
fn text_from_a_paper_means_what_it_would_if_typed() {
    let pairs = [
        ("1 − x² × y³", "1 - x^2*y^3"),
        ("−x²", "-x^2"),
        ("sin(2πx/7)·cos²(πy ÷ 5)", "sin(2*pi*x/7)*cos(pi*y/5)^2"),
        ("1.5×10⁻³ + 2e−2", "1.5e-3 + 2e-2"),
        ("2√(x + y) – ½*π²", "2*sqrt(x + y) - 0.5*pi^2"),
        ("(x ≥ 3) + (y ≠ 2) + (x + 1)¹²", "1 + 4^12"),
    ];
    for (pasted, typed) in pairs {
        assert!((at(&read(pasted).unwrap(), 3.0) / at(&read(typed).unwrap(), 3.0) - 1.0).abs() < 1e-14, "{pasted}");
    }
}

#[test]
fn a_case_keeps_the_names_that_it_has_defined() {
    let names = [("sign", 2.0), ("U²", 3.0), ("π", 5.0), ("not", 7.0), ("or", 11.0)]
        .map(|(name, value)| (name.to_owned(), value.into()));
    assert_eq!(parse("not*sign*U²*π*or*sign(-sign)", &names).unwrap().as_constant(), Some(-2310.0));
    assert_eq!(names_in("sign(U²) + V²", &|name| ["sign", "U", "U²", "V"].contains(&name)), ["U²", "V"]);
}

#[test]
fn errors_point_at_the_fault_and_advise() {
    let table = [
        ("1 + sinn(x)", 4, "did you mean `sin`"),
        ("2x", 1, "2*x"),
        ("0,5", 1, "with a point"),
        ("(x + 1", 6, "close the bracket"),
        ("0 < x < 1", 6, "a < x and x < b"),
        ("x % 2", 2, "mod(a, b)"),
        ("if(x > 0 && y > 0, 1, 0)", 9, "write `and`"),
        ("1/2π", 3, "brackets"),
        ("2^-2π", 4, "brackets"),
        ("sin⁻¹(x)", 0, "asin(x)"),
        ("e^x", 0, "exp(x)"),
        ("noise(x)", 0, "noise(1)"),
        ("x +", 3, "put a number"),
    ];
    for (text, position, advice) in table {
        let error: ParseError = read(text).unwrap_err();
        assert_eq!(error.span.start, position, "{text}");
        assert!(error.help.contains(advice), "{text}: {}", error.help);
    }
    assert!(read(&"(".repeat(5000)).unwrap_err().message.contains("nests"));
    assert!(read(&"x+".repeat(5000)).unwrap_err().message.contains("chains"));
}

#[test]
fn derivatives_match_difference_quotients() {
    let texts = [
        "sin(x*y)*cos(x^2) - tan(x/3)",
        "sinh(x)/cosh(2*x) + tanh(x^3)",
        "exp(-x)*log(x + 1) + sqrt(x) + x^2.5 + x^x",
        "abs(x - 1) + min(x, y) + max(x^2, 0.1) + floor(x)",
        "atan2(x, y - x) + hypot(x, y) + if(x < 1, x^2, -x)",
        "ln(x) + log10(x) + pow(x, y) + asin(x/2) + acos(x/3) + atan(x)",
        "asinh(x) + acosh(x + 1) + atanh(x/2) + sech(x - 1) + erf(x) + 2*erfc(x^2)",
        "sign(x - 1)*x + mod(x^2, x/3) + ceil(x) + round(x) + clamp(x^2, x, 1.5) + max(0, x, x^2)",
    ];
    for text in texts {
        let formula: Formula = read(text).unwrap();
        for x in [0.7, 1.3] {
            let quotient: f64 = (at(&formula, x + 1e-6) - at(&formula, x - 1e-6)) / 2e-6;
            let slope: f64 = at(&formula.derivative(Variable::Position(0)), x);
            assert!((slope - quotient).abs() < 1e-7, "{text}: {slope} against {quotient}");
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn any_text_parses_or_is_blamed_within_itself(text in "([-+*/^(),<=!. 0-9exyéπ²⁻−√%]|sin|if|noise|pi|not|and|or|clamp){0,24}") {
        if let Err(error) = read(&text) {
            prop_assert!(text.get(error.span).is_some());
        }
    }
}

/// Formulas of position and time with every kind of function, and constants as large as an origin.
const MIXED: [&str; 7] = [
    "9.81*((x - 1000)/288 - 1)*cos(t)",
    "sin(3*(x - 7*t)) + tan((y + t)/9)",
    "if(x < 1000.5 + t, 300, 301 + y) - max(x - 700, 300.2) + min(1e30, y)",
    "exp(-(x - 1000 - t)^2)/(2 + t^2) + floor(t*y) + (t == y)",
    "sqrt(abs(t - y))*log(2 + t) + atan2(t - 1, y - 0.5) + (1 + y)^t",
    "tanh(t - y)*cosh(t - 1) - sinh(y*t)",
    "erf(t - y) + erfc(2*t - 3) + asinh(t - 1)*atanh(t/6) + asin(t/6) + mod(t, 0.7) + sech(t - 2)",
];

fn mixed(text: &str) -> Formula {
    let variables = [("x", Variable::Position(0)), ("y", Variable::Position(1)), ("t", Variable::Time)];
    parse(text, &variables.map(|(name, variable)| (name.to_owned(), Formula::leaf(variable)))).unwrap()
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn a_split_formula_is_the_same_function(text in prop::sample::select(&MIXED[..]), x in 0.0..1.0, y in 0.0..1.0, t in 0.0..3.0) {
        let split = mixed(text).split(|variable| if variable == Variable::Position(0) { 1000.0 } else { 0.0 });
        let expected: f64 = mixed(text).tape().at([1000.0 + x, y, 0.0], t)[0];
        prop_assert!((split.whole().tape().at([x, y, 0.0], t)[0] - expected).abs() < 1e-10);
        prop_assert!(!split.uniform.varies_in_space());
    }

    #[test]
    fn an_interval_holds_every_value(text in prop::sample::select(&MIXED[..]), y in 0.0..1.0, from in 0.0..3.0, span in 0.0..2.0, share in 0.0..1.0) {
        let (tape, point) = (mixed(text).tape(), [1000.3, y, 0.0]);
        let during = |variable: &Variable| if let Variable::Position(axis) = *variable { [point[axis]; 2] } else { [from, from + span] };
        let ([low, high], value) = (tape.intervals(during)[tape.outputs[0]], tape.at(point, from + share * span)[0]);
        prop_assert!(low - 1e-9 <= value && value <= high + 1e-9, "{low} {value} {high}");
    }
}
