//! Assembles one dispatch: its bindings, and its WGSL from a template in `shaders/`.

use std::sync::{Arc, LazyLock};

use minijinja::value::Serde;
use serde_json::{Value as Json, json};

use super::binding::{Binding, Route, Slot, reroute};
use super::bundle::Part;
use super::{Reads, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Field, Precision, Register};
use crate::error::{Error, Result};
use crate::formula::literal;
use crate::grid::{Layout, Region, other_axes};

/// WebGPU's default limits, which every adapter has.
pub const MAX_INVOCATIONS: usize = 256;
pub const WORKGROUP_BYTES: usize = 16 * 1024;
pub const BINDING_BYTES: usize = 128 << 20;
pub const STORAGE_BUFFERS: usize = 8;
pub const MAX_WORKGROUPS: usize = 65_535;
/// llvmpipe silently ends an invocation's loops after this many turns in all.
const MAX_LOOP_TURNS: usize = 65_000;

macro_rules! templates {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../shaders/", $name, ".wgsl")))),*] };
}

static TEMPLATES: LazyLock<minijinja::Environment<'static>> = LazyLock::new(|| {
    let mut environment = minijinja::Environment::new();
    let syntax =
        minijinja::syntax::SyntaxConfig::builder().line_statement_prefix("#").keep_trailing_newline(true).build();
    environment.set_syntax(syntax.expect("the template syntax is valid"));
    for (name, source) in templates!(
        "bundle",
        "damping",
        "dense",
        "dense_tiles",
        "fft",
        "fft_global",
        "fft_workgroup",
        "fold",
        "fraction",
        "gate",
        "batch/gate",
        "gather",
        "layout",
        "lines",
        "list",
        "sample",
        "scan",
        "long_lines",
        "lookup",
        "map",
        "math",
        "modes",
        "nearest",
        "neighbours",
        "raycast",
        "rows",
        "tally",
        "reduce",
        "reduce_finish",
        "sweep",
        "segments",
        "sweep_segments",
        "sweep_thomas",
        "tridiagonal",
        "tridiagonal_lines",
        "tridiagonal_long",
        "tridiagonal_reduced",
        "tridiagonal_segments"
    ) {
        environment.add_template(name, source).expect("the shader templates are valid");
    }
    environment
});

/// Makes the table of a sweep for a shift.
pub type Refactor = Arc<dyn Fn(f64) -> Vec<f64> + Send + Sync>;

#[derive(Clone)]
pub struct Dispatch {
    /// The name of its template, and of any that it bundles.
    pub kernels: Vec<&'static str>,
    /// If it may share a dispatch.
    pub(super) part: Option<Part>,
    pub source: String,
    /// Where the declarations of its bindings end in that.
    pub(super) declared: usize,
    /// From binding 1, and then their mirrors. Binding 0 is the uniform buffer of the parameters.
    pub bindings: Vec<Binding>,
    pub parameters: Parameters,
    pub workgroups: [usize; 3],
    pub workgroup: [usize; 3],
    /// How many values of fields and scratch space cross global memory, each point of a buffer
    /// counted once for each pass that reads or writes it.
    pub traffic: usize,
    /// Whether it does the work of operations along different axes.
    pub spans_axes: bool,
    /// If the last binding is a table that must be made again when the last parameter changes.
    pub refactor: Option<Refactor>,
}

impl Dispatch {
    pub(super) fn code(&self) -> &str {
        &self.source[self.declared..]
    }
}

pub fn preamble(precision: Precision) -> String {
    let extension: &str = if precision == Precision::F64 { "enable wgpu_f64;\n" } else { "" };
    format!("{extension}alias real = {};\n\n", precision.name())
}

#[derive(Clone)]
pub struct Shader {
    precision: Precision,
    reads: Reads,
    /// The points of its region.
    points: usize,
    bindings: Vec<Binding>,
    context: Json,
    workgroups: [usize; 3],
    workgroup: [usize; 3],
    /// What is bound as `table`.
    table: Vec<f64>,
    pub parameters: Parameters,
    pub traffic: usize,
    pub part: Option<Part>,
}

impl Shader {
    pub fn new(target: Target) -> Self {
        Self {
            precision: target.precision,
            reads: target.reads,
            points: 0,
            bindings: Vec::new(),
            context: json!({}),
            workgroups: [1; 3],
            workgroup: [1; 3],
            table: Vec::new(),
            parameters: Parameters::new(&[]),
            traffic: 0,
            part: None,
        }
    }

    /// For a template that includes `layout`.
    pub fn over(target: Target, layout: Layout, region: &Region) -> Self {
        let mut shader = Self::new(target);
        shader.points = region.count();
        shader.set(json!({ "field_layout": describe(layout), "start": region.start(), "extent": region.size() }));
        shader
    }

    /// For a template that includes `lines`.
    pub fn along(target: Target, axis: usize, layout: Layout, region: &Region) -> Self {
        let mut shader = Self::over(target, layout, region);
        shader.set(json!({ "axis": axis, "others": other_axes(axis) }));
        shader
    }

    /// Adds the entries of a JSON object to what the template sees.
    pub fn set(&mut self, entries: Json) {
        for (key, value) in entries.as_object().into_iter().flatten() {
            self.context[key] = value.clone();
        }
    }

    /// Binds a slot as an array of vectors of so many values, unless it is bound, and returns its name.
    pub fn bind(&mut self, name: &str, slot: Slot, writable: bool, vector: usize) -> String {
        let is_table: bool = matches!(slot, Slot::Table(_));
        if let Some(binding) = self.bindings.iter_mut().find(|binding| !is_table && binding.slot == slot) {
            binding.writable |= writable;
            return binding.name.clone();
        }
        self.bindings.push(Binding { slot, writable, name: name.to_owned(), vector, route: Route::Storage });
        name.to_owned()
    }

    pub fn bound(&self) -> usize {
        self.bindings.len()
    }

    /// Fields are named in the order they are bound, so that like kernels share their source.
    pub fn field(&mut self, field: Field, writable: bool, vector: usize) -> String {
        self.bind(&format!("field{}", self.bound()), Slot::Field(field), writable, vector)
    }

    /// Appends to `table`, and returns where the values start.
    pub fn tabulate(&mut self, values: impl IntoIterator<Item = f64>) -> usize {
        let start: usize = self.table.len();
        self.table.extend(values);
        start
    }

    /// The WGSL for one of the parameters.
    pub fn parameter(&self, index: usize) -> String {
        let per_vector: usize = 16 / self.precision.bytes();
        format!("parameters[{}][{}]", index / per_vector, index % per_vector)
    }

    /// The WGSL that reads a register.
    pub fn register(&mut self, register: Register) -> String {
        format!("{}[{}]", self.bind("registers", Slot::Registers, false, 1), register.0)
    }

    /// At least one invocation per item, in workgroups of at most `threads`.
    pub fn cover(&mut self, items: [usize; 3], threads: usize) {
        let mut left: usize = threads;
        self.workgroup = items.map(|count| {
            // A count just past a power of two would leave half of a workgroup that wide idle.
            let wastes_little = |size: &usize| 4 * count.next_multiple_of(*size) <= 5 * count;
            let size: usize =
                [64, 32, 16, 8, 4, 2].into_iter().filter(|&size| size <= left).find(wastes_little).unwrap_or(1);
            left /= size;
            size
        });
        self.workgroups = std::array::from_fn(|axis| items[axis].div_ceil(self.workgroup[axis]));
    }

    pub fn launch(&mut self, workgroups: [usize; 3], threads: usize) {
        (self.workgroups, self.workgroup) = (workgroups, [threads, 1, 1]);
    }

    /// `loop_turns` bounds the turns of all the loops of one invocation.
    pub fn finish(mut self, kernel: &'static str, loop_turns: usize) -> Result<Dispatch> {
        if loop_turns > MAX_LOOP_TURNS || self.workgroups.iter().any(|&count| count > MAX_WORKGROUPS) {
            return Err(Error::Input(
                "this grid has too many cells along one axis for the GPU backend, which takes 32,000\n\
                 Use fewer cells, or --backend cpu."
                    .into(),
            ));
        }
        if !self.table.is_empty() {
            let table = Slot::Table(std::mem::take(&mut self.table).into());
            self.bind("table", table, false, 1);
        }
        self.set(json!({ "workgroup": self.workgroup }));
        let body: String = render(kernel, &self.context);
        #[cfg(test)]
        let body: String = super::mock::planted(kernel, body);
        if self.reads == Reads::Mirrored {
            reroute(&mut self.bindings, &body, self.points, self.precision);
            self.traffic += self
                .bindings
                .iter()
                .filter(|binding| binding.route == Route::Mirror)
                .map(|binding| 2 * binding.length())
                .sum::<usize>();
        }
        if self.bindings.len() > STORAGE_BUFFERS {
            for table in self.bindings.iter_mut().filter(|binding| binding.fits_uniform(self.precision)) {
                table.route = Route::Uniform;
            }
        }
        let math: String = if body.contains("= real_") {
            render("math", &json!({ "series": series(self.precision) }))
        } else {
            String::new()
        };
        let declarations: String = self.declarations();
        let (declared, source) = (declarations.len(), declarations + &math + &body);
        let Self { bindings, parameters, workgroups, workgroup, traffic, part, .. } = self;
        Ok(Dispatch {
            kernels: vec![kernel],
            part,
            source,
            declared,
            bindings,
            parameters,
            workgroups,
            workgroup,
            traffic,
            spans_axes: false,
            refactor: None,
        })
    }

    fn declarations(&self) -> String {
        let (mut text, per_vector) = (preamble(self.precision), 16 / self.precision.bytes());
        let vectors: usize = self.parameters.count().div_ceil(per_vector).max(1);
        text += &format!("@group(0) @binding(0) var<uniform> parameters: array<vec{per_vector}<real>, {vectors}>;\n");
        for (number, binding) in (1..).zip(&self.bindings) {
            text += &binding.declaration(number, number + self.bindings.len());
        }
        text + "\n"
    }
}

pub fn describe(layout: Layout) -> Json {
    json!({ "size": layout.size, "stride": layout.stride, "origin": layout.origin })
}

fn render(template: &str, context: &Json) -> String {
    let rendered = TEMPLATES.get_template(template).and_then(|template| template.render(Serde(context)));
    rendered.unwrap_or_else(|error| panic!("a shader template is faulty: {error:#}"))
}

/// The Taylor coefficients for `math.wgsl`, as many as the precision needs.
fn series(precision: Precision) -> Json {
    let [trigonometric, exponential, inverse, turns, error, levels] =
        if precision == Precision::F32 { [6, 8, 6, 2, 12, 24] } else { [10, 14, 12, 9, 20, 100] };
    let over_factorial = |n: usize| (1..=n).fold(1.0, |value: f64, k| value / k as f64);
    let alternating = |k: usize, n: usize| if k.is_multiple_of(2) { over_factorial(n) } else { -over_factorial(n) };
    let terms =
        |count: usize, term: &dyn Fn(usize) -> f64| (0..count).map(|k| literal(term(k))).collect::<Vec<String>>();
    json!({
        "sine": terms(trigonometric, &|k| alternating(k, 2 * k + 1)),
        "cosine": terms(trigonometric, &|k| alternating(k, 2 * k)),
        "exponential": terms(exponential, &over_factorial),
        "exponent_turns": turns,
        "error": terms(error, &|k| (1..=k).fold(1.0, |value: f64, n| value * 2.0 / (2 * n + 1) as f64)),
        "error_levels": levels,
        "odd_reciprocals": terms(inverse, &|k| 1.0 / (2 * k + 1) as f64),
    })
}
