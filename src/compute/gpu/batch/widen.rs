//! Rewrites the shader of one flow for many. Each buffer then holds one copy for each member, and the workgroups along z go
//! through the members that the `roster` lists. The numbers in which the members differ become parameters.

use std::ops::Range;

use super::MOST_MEMBERS;
use crate::compute::Precision;
use crate::compute::gpu::Dispatch;
use crate::compute::gpu::binding::{Binding, Route, Slot};
use crate::compute::gpu::shader::preamble;
use crate::compute::kernel::Parameters;

/// Where the literals are that a parameter could stand for, with their values. A `const` must stay one.
pub fn literals(code: &str) -> Vec<(Range<usize>, f64)> {
    let literal = |(start, call): (usize, &str)| {
        let (line, rest) =
            (&code[code[..start].rfind('\n').map_or(0, |end| end + 1)..start], &code[start + call.len()..]);
        let digits: &str = rest.split_once(')')?.0;
        let value: f64 = digits.parse().ok().filter(|_| line.starts_with(' ') && !line.contains("const "))?;
        Some((start..start + call.len() + digits.len() + 1, value))
    };
    code.match_indices("real(").filter_map(literal).collect()
}

/// The values of each member's row of parameters, with so many literals after the dispatch's own.
pub fn row_length(dispatch: &Dispatch, lifted: usize) -> usize {
    (dispatch.parameters.count() + lifted).max(1).next_multiple_of(4)
}

/// `strides` are the values between two members' copies of each binding, or zero where they share one. The parameters become the last binding.
pub fn widened(dispatch: &Dispatch, is_lifted: &[bool], strides: &[usize], precision: Precision) -> Dispatch {
    let per_vector: usize = 16 / precision.bytes();
    let mut code: String = dispatch.code().to_owned();
    let lifted: Vec<Range<usize>> =
        literals(&code).into_iter().zip(is_lifted).filter(|pair| *pair.1).map(|pair| pair.0.0).collect();
    for (number, place) in lifted.iter().enumerate().rev() {
        let index: usize = dispatch.parameters.count() + number;
        code.replace_range(place.clone(), &format!("parameters[{}][{}]", index / per_vector, index % per_vector));
    }
    let parameters = Binding {
        slot: Slot::Registers,
        writable: false,
        name: "parameters".into(),
        vector: per_vector,
        route: Route::Storage,
    };
    let bindings: Vec<Binding> = dispatch
        .bindings
        .iter()
        .map(|own| Binding { route: Route::Storage, ..own.clone() })
        .chain([parameters])
        .collect();
    let declarations: String = (1..).zip(&bindings).map(|(number, binding)| binding.declaration(number, 0)).collect();
    let mut source: String = declarations + &with_roster(&code, dispatch);
    for (binding, &stride) in
        bindings.iter().zip(strides.iter().chain([&row_length(dispatch, lifted.len())])).filter(|pair| *pair.1 > 0)
    {
        let elements: usize = stride / binding.vector;
        source = offset(&source, &binding.name, elements)
            .replace(&format!("arrayLength(&{})", binding.name), &format!("{elements}u"));
    }
    let roster: String = format!(
        "@group(0) @binding(0) var<uniform> roster: array<vec4<real>, {}>;\nvar<private> batch_member: u32;\n",
        MOST_MEMBERS / 4
    );
    Dispatch {
        source: preamble(precision) + &roster + &source,
        bindings,
        parameters: Parameters::new(&[]),
        refactor: None,
        ..dispatch.clone()
    }
}

/// Makes the entry point a function, which a new one calls as each member's own dispatch would.
fn with_roster(code: &str, dispatch: &Dispatch) -> String {
    let (before, rest) = code.split_once("@compute ").expect("a shader has an entry point");
    let (size, rest) = rest.split_once("\nfn main(").expect("that is called main");
    let (signature, body) = rest.split_once(") {\n").expect("its signature has one line");
    let (mut arguments, mut parameters): (Vec<&str>, Vec<&str>) = Default::default();
    for (builtin, parameter) in signature.split("@builtin(").filter_map(|part| part.split_once(") ")) {
        arguments.push(builtin);
        parameters.push(parameter);
    }
    let ([x, y, z], depth) = (dispatch.workgroup, dispatch.workgroups[2]);
    format!(
        "{before}fn of_member({}) {{\n{body}\n@compute {size}
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_id) local: vec3<u32>, @builtin(local_invocation_index) local_invocation_index: u32) {{
    let slot: u32 = group.z / {depth}u;
    batch_member = u32(roster[slot / 4u][slot % 4u]);
    let workgroup_id: vec3<u32> = vec3<u32>(group.xy, group.z % {depth}u);
    let global_invocation_id: vec3<u32> = workgroup_id * vec3<u32>({x}u, {y}u, {z}u) + local;
    of_member({});
}}\n",
        parameters.concat(),
        arguments.join(", ")
    )
}

/// Adds the member's offset to each index into an array.
fn offset(source: &str, array: &str, elements: usize) -> String {
    let mut result: String = String::with_capacity(2 * source.len());
    // For each open bracket: whether it is that array's.
    let mut open: Vec<bool> = Vec::new();
    for (place, letter) in source.char_indices() {
        match letter {
            '[' => {
                let before: Option<&str> = source[..place].strip_suffix(array);
                let is_own: bool = before.is_some_and(|before| {
                    !before.ends_with(|last: char| last.is_alphanumeric() || "_.".contains(last))
                });
                result += &if is_own { format!("[batch_member * {elements}u + u32(") } else { "[".into() };
                open.push(is_own);
            }
            ']' if open.pop() == Some(true) => result += ")]",
            _ => result.push(letter),
        }
    }
    result
}
