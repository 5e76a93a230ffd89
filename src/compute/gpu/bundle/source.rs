//! Writes one shader for a bundle. Each kernel's own code becomes a function of it, under names of its own.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

use super::part;
use crate::compute::gpu::binding::{Binding, Slot};
use crate::compute::gpu::shader::{MAX_INVOCATIONS, Shader};
use crate::compute::gpu::{Dispatch, Target};
use crate::error::Result;

pub fn write(target: Target, strands: &[Vec<Dispatch>]) -> Result<Dispatch> {
    let members: Vec<&Dispatch> = strands.iter().flatten().collect();
    let bindings: Vec<&Binding> = members.iter().flat_map(|dispatch| &dispatch.bindings).collect();
    let mut writer = Writer { shader: Shader::new(target), bindings, members: 0 };
    let mut workgroups: usize = 0;
    let mut describe = |strand: &Vec<Dispatch>| {
        let count: usize = if let [one] = &strand[..] { part(one).workgroups() } else { 1 };
        workgroups += count;
        let parts: Vec<Json> = strand.iter().map(|dispatch| writer.member(dispatch)).collect();
        json!({ "first": workgroups - count, "count": count, "parts": parts })
    };
    let described: Vec<Json> = strands.iter().map(&mut describe).collect();
    let mut shader: Shader = writer.shader;
    shader.set(json!({ "strands": described }));
    shader.launch([workgroups, 1, 1], MAX_INVOCATIONS);
    shader.traffic = members.iter().map(|dispatch| dispatch.traffic).sum();
    let mut bundle: Dispatch = shader.finish("bundle", 0)?;
    bundle.kernels.extend(members.iter().flat_map(|dispatch| &dispatch.kernels));
    Ok(bundle)
}

struct Writer<'a> {
    shader: Shader,
    /// Of all the members.
    bindings: Vec<&'a Binding>,
    members: usize,
}

impl Writer<'_> {
    fn member(&mut self, dispatch: &Dispatch) -> Json {
        let prefix: String = format!("part{}_", self.members);
        self.members += 1;
        let code: String = self.with_own_parameters(dispatch);
        let declared = code.lines().filter_map(|line| line.strip_prefix("const ").or(line.strip_prefix("fn ")));
        let declared = declared.filter_map(|rest| rest.split([':', '(', ' ']).next());
        let mut names: HashMap<String, String> = declared.map(|name| (name.into(), prefix.clone() + name)).collect();
        let mut routed: Vec<Json> = Vec::new();
        for binding in &dispatch.bindings {
            let own: &str = &binding.name;
            let mut rename =
                |to: &str| names.extend(["", "read_", "write_"].map(|way| (way.to_owned() + own, way.to_owned() + to)));
            if let Slot::Table(values) = &binding.slot {
                routed.push(
                    json!({ "name": prefix.clone() + own, "start": self.shader.tabulate(values.iter().copied()) }),
                );
                rename(&(prefix.clone() + own));
                continue;
            }
            let (name, vector) = self.bind(binding);
            if vector == binding.vector {
                rename(&name);
            } else {
                routed.push(json!({ "name": prefix.clone() + own, "scalars": name, "is_written": binding.writable }));
                rename(&(prefix.clone() + own));
            }
        }
        json!({
            "code": renamed(&without_entry_point(&code), &names), "main": prefix + "main", "routed": routed,
            "items": part(dispatch).items, "has_barriers": part(dispatch).has_barriers,
        })
    }

    /// A buffer is bound once, and as scalars unless every member reads it in vectors. Returns its name and that width.
    fn bind(&mut self, binding: &Binding) -> (String, usize) {
        let sharing = || self.bindings.iter().filter(|other| other.slot.shares(&binding.slot));
        let vector: usize = sharing().map(|other| other.vector).min().unwrap_or(1);
        let longest: &Slot = &sharing().max_by_key(|other| other.length()).unwrap_or(&binding).slot;
        let name: String = format!("buffer{}", self.shader.bound());
        (self.shader.bind(&name, longest.clone(), binding.writable, vector), vector)
    }

    /// Its code, with its parameters after those of the members before it.
    fn with_own_parameters(&mut self, dispatch: &Dispatch) -> String {
        let first: usize = self.shader.parameters.count();
        self.shader.parameters.append(&dispatch.parameters);
        // From the last down, so that none is moved twice.
        let moved = |code: String, index: usize| {
            code.replace(&self.shader.parameter(index), &self.shader.parameter(first + index))
        };
        (0..dispatch.parameters.count()).rev().fold(dispatch.code().to_owned(), moved)
    }
}

/// With `main` as a plain function, and without the workgroup memory, which the members share.
fn without_entry_point(code: &str) -> String {
    let lines = code.lines().filter(|line| !line.starts_with("@compute") && !line.starts_with("var<workgroup>"));
    let code: String = lines.flat_map(|line| [line, "\n"]).collect();
    ["global_invocation_id", "local_invocation_index", "workgroup_id"]
        .iter()
        .fold(code, |code, builtin| code.replace(&format!("@builtin({builtin}) "), ""))
}

fn renamed(code: &str, names: &HashMap<String, String>) -> String {
    let ends_word = |letter: char| !letter.is_ascii_alphanumeric() && letter != '_';
    let rename = |piece: &str| {
        let word: &str = piece.trim_end_matches(ends_word);
        names.get(word).map_or(word, String::as_str).to_owned() + &piece[word.len()..]
    };
    code.split_inclusive(ends_word).map(rename).collect()
}
