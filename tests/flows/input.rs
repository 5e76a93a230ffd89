//! Case files that are wrong, and ones that are only untidy.

use eddyline::Case;

use crate::support::*;

const GOOD: &str = "title = \"Café\"
[define]
Re = 1E3
[grid]
x = { range = [0, 1], cells = 8 }
y = { range = [0, 1], cells = 8 }
[fluid]
viscosity = \"1/Re\"
[boundary]
x = \"periodic\"
y = \"wall\"
[initial]
velocity = [\"y*(1 - y)\", 0]
[time]
end = 0.1
";

#[test]
fn each_fault_is_blamed_on_its_line_with_advice() {
    let faults: [(&str, &str, usize, &str); 23] = [
        ("end = 0.1", "end\u{a0}= 0.1", 15, "U+00A0"),
        ("viscosity =", "viscocity =", 8, "did you mean `viscosity`"),
        ("[fluid]", "[fluids]", 7, "did you mean `fluid`"),
        ("1/Re", "1/Ree", 8, "did you mean `Re`"),
        ("1/Re", "1/(Re", 8, "close the bracket"),
        ("1/Re", "0,001", 8, "with a point"),
        ("1/Re", "u/Re", 8, "cannot depend on the time, the velocity"),
        ("\"1/Re\"", "-1", 8, "zero or more"),
        ("\"1/Re\"", "nan", 8, "not a finite number"),
        ("end = 0.1", "end = 0,1", 15, "with a point"),
        ("end = 0.1", "end = 1\ndt = 0.1\ncfl = 0.5", 17, "not both"),
        ("cells = 8 }\ny", "cells = 3 }\ny", 5, "from 4 to"),
        ("cells = 8 }\ny", "cells = 8.5 }\ny", 5, "whole number"),
        ("x = { range = [0, 1]", "x = { range = [1, 0]", 5, "the smaller first"),
        ("cells = 8 }\ny", "cells = 8, map = \"s + sin(2*pi*s)\" }\ny", 5, "must increase"),
        ("Re = 1E3", "Re = \"2*a\"\na = \"Re\"", 4, "Re → a → Re"),
        ("\"wall\"", "\"wal\"", 11, "did you mean `wall`"),
        ("y = \"wall\"", "y_min = \"wall\"", 9, "needs `y_max`"),
        ("y = \"wall\"", "y = \"wall\"\ny_max = \"periodic\"", 12, "only one end"),
        (
            "y = \"wall\"",
            "y = \"wall\"\ny_min = { type = \"inflow\", velocity = [0, 0.25] }",
            9,
            "net inflow of 0.2500",
        ),
        ("(1 - y)\", 0]", "(1 - z)\", 0]", 13, "unknown name `z`"),
        ("end = 0.1", "end = 1\n[output]\nprobes = { \"../a\" = [0, 0] }", 17, "cannot be a name"),
        ("end = 0.1", "end = 1\n[[expect]]\nquantity = \"enstropy\"\nmax = 1", 17, "did you mean `enstrophy`"),
    ];
    for (good, bad, line, advice) in faults {
        let message: String = Case::parse(&GOOD.replacen(good, bad, 1), &[]).unwrap_err().to_string();
        assert!(message.contains(&format!("line {line}:")) && message.contains(advice), "{bad}:\n{message}");
    }
}

#[test]
fn definitions_that_double_at_every_level_do_not_hang() {
    let chain: String = (1..=90).map(|k| format!("a{k} = \"sin(a{0})*cos(a{0})\"\n", k - 1)).collect();
    let text: String = GOOD
        .replace("Re = 1E3", &format!("Re = 1\n{chain}a0 = \"y\""))
        .replace("velocity = [\"y*(1 - y)\", 0]", "streamfunction = \"a90\"");
    assert!(CPU.measure(&text, "", 0.0)["kinetic_energy"].is_finite());
}

#[test]
fn untidy_files_give_the_same_result() {
    let folder = tempfile::tempdir().unwrap();
    let result = |bytes: Vec<u8>| {
        std::fs::write(folder.path().join("case.txt"), bytes).unwrap();
        let printed: String = eddyline(folder.path(), "run case.txt --force --out run", 0).stdout;
        (printed, summary(&folder.path().join("run"))["title"].clone())
    };
    let utf16 =
        |to_bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{GOOD}").encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>();
    let clean = result(GOOD.into());
    for untidy in [
        format!("\u{feff}{GOOD}").into_bytes(),
        GOOD.replace('\n', "\r\n").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        GOOD.replace("= 8 ", "= 8.0 ").replace("periodic", "Periodic").replace("1/Re", "1E-3").into_bytes(),
    ] {
        assert_eq!(result(untidy), clean);
    }
    // Windows-1252.
    assert_eq!(result(GOOD.chars().map(|letter| letter as u8).collect()), (clean.0, "Caf\u{fffd}".into()));
}
