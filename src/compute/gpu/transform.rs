//! Transforms as dispatches: FFTs, matrix products and the tridiagonal solve.

use serde_json::{Value as Json, json};

use super::binding::Slot;
use super::dense::Product;
use super::segments::{MOST_COUPLED, Needs, Tiling};
use super::shader::{MAX_INVOCATIONS, Shader, WORKGROUP_BYTES};
use super::tridiagonal::{HELD_BYTES, LongLines};
use super::{Dispatch, FftKernel, SweepKernel, Target};
use crate::compute::fourier::{cosine_mix, radices, twiddle};
use crate::compute::{Basis, Transform, Way};
use crate::error::Result;
use crate::formula::{Expr, Tape, print_wgsl};
use crate::grid::other_axes;

pub fn lower(target: Target, transform: &Transform) -> Result<Vec<Dispatch>> {
    let [across, outer] = other_axes(transform.axis).map(|axis| transform.region.size()[axis]);
    let lowering = Lowering { target, transform, rows: transform.region.size()[transform.axis], across, outer };
    let (input, output) = (Slot::Field(transform.input), Slot::Field(transform.output));
    let is_one_way_product: bool =
        matches!((&transform.basis, &transform.way), (Basis::Dense { .. }, Way::Forward | Way::Inverse));
    assert_eq!(input != output, is_one_way_product, "only a dense transform that goes one way changes fields");
    let fits_workgroup: bool = 2 * lowering.rows * target.precision.bytes() <= WORKGROUP_BYTES;
    match (&transform.basis, &transform.way) {
        (Basis::Tridiagonal { below, above }, _) => Ok(vec![lowering.tridiagonal(below, above)?]),
        (Basis::Dense { forward, inverse }, way) => {
            let product =
                |is_forward: bool| Product { points: lowering.rows, matrices: [forward, inverse], is_forward };
            if is_one_way_product {
                return Ok(vec![lowering.dense(&product(matches!(way, Way::Forward)), input, output, false)?]);
            }
            let scratch = Slot::Scratch { index: 0, length: transform.input.layout.len() };
            Ok(vec![
                lowering.dense(&product(true), input, scratch.clone(), true)?,
                lowering.dense(&product(false), scratch, output, false)?,
            ])
        }
        _ if target.fft == FftKernel::Workgroup && fits_workgroup => Ok(vec![lowering.fft_in_workgroups()?]),
        (_, Way::Solve(_)) => Ok([lowering.fft_by_passes(false)?, lowering.fft_by_passes(true)?].concat()),
        (_, way) => lowering.fft_by_passes(matches!(way, Way::Inverse)),
    }
}

struct Lowering<'a> {
    target: Target,
    transform: &'a Transform,
    rows: usize,
    /// The numbers of lines along the two other axes.
    across: usize,
    outer: usize,
}

impl Lowering<'_> {
    /// A shader that reads and writes a field `passes` times in all. Its table starts with `table`,
    /// and has the eigenvalues after that if it `divides` and the transform solves.
    fn shader(&self, passes: usize, table: Vec<f64>, divides: bool) -> Shader {
        let Transform { axis, region, input, way, .. } = self.transform;
        let mut shader = Shader::along(self.target, *axis, input.layout, region);
        shader.traffic = passes * region.count();
        shader.tabulate(table);
        if let (Way::Solve(eigenvalues), true) = (way, divides) {
            let starts: [usize; 3] = eigenvalues.each_ref().map(|values| shader.tabulate(values.iter().copied()));
            shader.set(json!({ "eigenvalues": starts }));
        }
        shader
    }

    /// Work items with the axis that is contiguous in memory first.
    fn items(&self, along: usize, across: usize) -> [usize; 3] {
        if self.transform.axis == 0 { [along, across, self.outer] } else { [across, along, self.outer] }
    }

    fn tridiagonal(&self, below: &[f64], above: &[f64]) -> Result<Dispatch> {
        let Transform { axis, region, input, .. } = self.transform;
        let needs = Needs {
            precision: self.target.precision,
            axis: *axis,
            layout: input.layout,
            region: region.clone(),
            is_periodic: false,
            margin: 0,
            staged: 1,
            shown: 6,
        };
        match Tiling::of_whole_lines(&needs, HELD_BYTES / self.target.precision.bytes(), MOST_COUPLED) {
            _ if self.target.sweep == SweepKernel::Thomas => self.tridiagonal_by_lines(below, above),
            Some(tiling) => self.tridiagonal_in_segments(below, above, &tiling),
            None => self.tridiagonal_on_long_lines(below, above),
        }
    }

    fn tridiagonal_on_long_lines(&self, below: &[f64], above: &[f64]) -> Result<Dispatch> {
        let Transform { axis, region, input, .. } = self.transform;
        let cut = LongLines::new(self.target.precision, *axis, region);
        let mut shader: Shader = self.shader(if cut.is_held { 2 } else { 8 }, Vec::new(), true);
        let field: String = shader.field(*input, true, 1);
        let couplings = below.iter().zip(above).flat_map(|(&below, &above)| [below, above]);
        shader.bind("couplings", Slot::Table(couplings.collect()), false, 2);
        if !cut.is_held {
            shader.bind("pivots", Slot::Scratch { index: 0, length: input.layout.len() }, true, 1);
        }
        shader.set(json!({ "field": field }));
        cut.launch(&mut shader);
        shader.finish("tridiagonal_long", 4 * cut.length + 30)
    }

    fn tridiagonal_in_segments(&self, below: &[f64], above: &[f64], tiling: &Tiling) -> Result<Dispatch> {
        let mut couplings: Vec<f64> = below.iter().zip(above).flat_map(|(&below, &above)| [below, above]).collect();
        couplings.resize(2 * tiling.segments * tiling.length, 0.0);
        let mut shader: Shader = self.shader(2, Vec::new(), true);
        let field: String = shader.field(self.transform.input, true, 1);
        shader.bind("couplings", Slot::Table(couplings.into()), false, 2);
        shader.set(json!({ "field": field, "tiling": tiling, "rows": self.transform.region.0[self.transform.axis] }));
        shader.launch(tiling.groups, tiling.threads);
        shader.finish("tridiagonal_segments", tiling.length + 3 * tiling.segments)
    }

    fn tridiagonal_by_lines(&self, below: &[f64], above: &[f64]) -> Result<Dispatch> {
        let mut shader: Shader = self.shader(6, [below, above].concat(), true);
        let field: String = shader.field(self.transform.input, true, 1);
        shader.bind("ratios", Slot::Scratch { index: 0, length: self.transform.input.layout.len() }, true, 1);
        shader.set(json!({ "field": field }));
        shader.cover([self.across, self.outer, 1], 64);
        shader.finish("tridiagonal", 2 * self.rows)
    }

    fn dense(&self, product: &Product, from: Slot, to: Slot, divides: bool) -> Result<Dispatch> {
        let n: usize = self.rows;
        let mut shader: Shader = self.shader(2, Vec::new(), divides);
        let names =
            json!({ "input": shader.bind("before", from, false, 1), "output": shader.bind("after", to, true, 1) });
        shader.set(names);
        if self.target.fft == FftKernel::Workgroup {
            return product.in_tiles(shader, [self.across, self.outer]);
        }
        let padded: usize = n.next_multiple_of(4);
        shader.bind(
            "matrix",
            Slot::Table((0..n * padded).map(|k| product.entry(k % padded, k / padded)).collect()),
            false,
            4,
        );
        shader.cover(self.items(n.div_ceil(4), self.across.div_ceil(4)), MAX_INVOCATIONS);
        shader.finish("dense", n)
    }

    /// A shader for a template that includes `fft`.
    fn fft_shader(&self, radices: &[usize], inverse: bool, divides: bool) -> Shader {
        let (n, cosine) = (self.rows, matches!(self.transform.basis, Basis::Cosine));
        let mixes = (0..if cosine { n } else { 0 }).flat_map(|k| cosine_mix(k, n));
        let mut shader: Shader = self.shader(2, (0..n).flat_map(|k| twiddle(k, n)).chain(mixes).collect(), divides);
        let field: String = shader.field(self.transform.input, true, 1);
        let distinct: std::collections::BTreeSet<usize> = radices.iter().copied().collect();
        let butterflies: Vec<Json> = distinct.into_iter().map(butterfly).collect();
        shader.set(json!({ "field": field, "cosine": cosine, "inverse": inverse, "butterflies": butterflies }));
        shader
    }

    fn fft_in_workgroups(&self) -> Result<Dispatch> {
        let (radices, pairs) = (radices(self.rows, 8), self.across.div_ceil(2));
        // Along x a few lines are read as well as many, and smaller tiles leave room for more workgroups.
        let bytes: usize = if self.transform.axis == 0 { WORKGROUP_BYTES / 2 } else { WORKGROUP_BYTES };
        let capacity: usize = bytes / (2 * self.target.precision.bytes());
        let lanes: usize = (1 << (capacity / self.rows).max(1).ilog2()).min(pairs.next_power_of_two());
        let threads: usize = (lanes * self.rows).div_ceil(4).next_power_of_two().min(MAX_INVOCATIONS);
        let mut shader: Shader = self.fft_shader(&radices, matches!(self.transform.way, Way::Inverse), true);
        shader.set(json!({ "lanes": lanes, "passes": passes(&radices) }));
        shader.launch([pairs.div_ceil(lanes), self.outer, 1], threads);
        shader.finish("fft_workgroup", 3 * (lanes * self.rows).div_ceil(threads))
    }

    fn fft_by_passes(&self, inverse: bool) -> Result<Vec<Dispatch>> {
        let (radices, pairs) = (radices(self.rows, 16), self.across.div_ceil(2));
        let scratch = |pass: usize| Slot::Scratch { index: pass % 2, length: 2 * pairs * self.rows * self.outer };
        let dispatch = |(index, pass): (usize, Json)| {
            let (radix, is_last) = (radices[index], index + 1 == radices.len());
            let mut shader: Shader = self.fft_shader(&[radix], inverse, is_last && !inverse);
            if index > 0 {
                shader.bind("before", scratch(index - 1), false, 2);
            }
            if !is_last {
                shader.bind("after", scratch(index), true, 2);
            }
            let per_line: usize = if is_last { self.rows / radix / 2 + 1 } else { self.rows / radix };
            shader.set(json!({ "pass": pass, "per_line": per_line }));
            shader.cover(self.items(per_line, pairs), MAX_INVOCATIONS);
            shader.finish("fft_global", 0)
        };
        passes(&radices).into_iter().enumerate().map(dispatch).collect()
    }
}

fn passes(radices: &[usize]) -> Vec<Json> {
    (0..radices.len()).map(|k| json!({ "radix": radices[k], "span": radices[..k].iter().product::<usize>() })).collect()
}

/// Real and imaginary parts, over the leaves (element, part).
type Symbolic = [Expr<(usize, usize)>; 2];

/// Straight-line WGSL for the discrete Fourier transform of `radix` points.
fn butterfly(radix: usize) -> Json {
    let inputs: Vec<Symbolic> = (0..radix).map(|k| [0, 1].map(|part| Expr::leaf((k, part)))).collect();
    let (statements, outputs) =
        print_wgsl(&Tape::new(&fourier(&inputs).concat()), |(k, part)| format!("x[{k}][{part}]"));
    json!({ "radix": radix, "statements": statements, "outputs": outputs })
}

/// By halving while the length is even, and by the definition after that.
fn fourier(x: &[Symbolic]) -> Vec<Symbolic> {
    let n: usize = x.len();
    let turned = |[re, im]: &Symbolic, k: usize| {
        let [cos, sin] = twiddle(k, n);
        [re * cos - im * sin, re * sin + im * cos]
    };
    if n % 2 == 1 {
        let sum =
            |q: usize, part: usize| x.iter().enumerate().map(|(r, value)| turned(value, q * r % n)[part].clone()).sum();
        return (0..n).map(|q| [sum(q, 0), sum(q, 1)]).collect();
    }
    let [even, odd] = [0, 1].map(|first| fourier(&x[first..].iter().step_by(2).cloned().collect::<Vec<Symbolic>>()));
    let output = |q: usize| {
        let (even, odd) = (&even[q % (n / 2)], turned(&odd[q % (n / 2)], q % (n / 2)));
        [0, 1].map(|part| if q < n / 2 { &even[part] + &odd[part] } else { &even[part] - &odd[part] })
    };
    (0..n).map(output).collect()
}
