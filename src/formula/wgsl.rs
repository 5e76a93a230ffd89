//! Prints a tape as WGSL statements. The elementary functions are those of `shaders/math.wgsl`.

use super::{Function, Step, Tape};

/// A finite number as a WGSL value of the type `real`.
pub fn literal(value: f64) -> String {
    format!("real({value:e})")
}

/// Returns the statements, and the name or literal that holds each output after them.
pub fn print_wgsl<L>(tape: &Tape<L>, mut leaf: impl FnMut(&L) -> String) -> (String, Vec<String>) {
    let mut statements = String::new();
    let mut count: usize = 0;
    let outputs: Vec<String> = tape.fold(|step, arguments: &[String]| {
        let value: String = match step {
            Step::Constant(bits) => return literal(f64::from_bits(*bits)),
            Step::Leaf(name) => leaf(name),
            Step::Call(function, _) => call(*function, arguments),
        };
        count += 1;
        statements += &format!("    let e{count}: real = {value};\n");
        format!("e{count}")
    });
    (statements, outputs)
}

fn call(function: Function, arguments: &[String]) -> String {
    use Function::*;
    let infix = |operator: &str| arguments.join(&format!(" {operator} "));
    let named = |prefix: &str| format!("{prefix}{}({})", format!("{function:?}").to_lowercase(), arguments.join(", "));
    match function {
        Add => infix("+"),
        Sub => infix("-"),
        Mul => infix("*"),
        Div => infix("/"),
        Neg => format!("-{}", arguments[0]),
        Less => format!("select(real(0.0), real(1.0), {})", infix("<")),
        LessOrEqual => format!("select(real(0.0), real(1.0), {})", infix("<=")),
        Equal => format!("select(real(0.0), real(1.0), {})", infix("==")),
        If => format!("select({}, {}, {} != real(0.0))", arguments[2], arguments[1], arguments[0]),
        Binade => format!("real(bitcast<f32>(bitcast<u32>(f32({})) & 0x7f800000u))", arguments[0]),
        Abs | Min | Max | Floor | Sqrt => named(""),
        Pow | Sin | Cos | Tan | Sinh | Cosh | Tanh | Exp | Log | Atan2 | Asinh | Atanh | Erf | Erfc => named("real_"),
    }
}
