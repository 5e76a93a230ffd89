//! `initial.spectrum`: a random field in which each shell of wavenumbers has exactly the energy that is asked for.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use super::waves::Waves;
use crate::case::method::FORMS;
use crate::case::{Case, Form, HostMemory, Key, Kind, Node, Rule, Scope, Settings};
use crate::compute::{Backend, Basis, Op, Program, Transform, Way};
use crate::error::Result;
use crate::flow::{Discretisation, Feature, Flow, Inputs, Scratch};
use crate::formula::{Tape, Variable};
use crate::grid::{Axis, Grid, Location, Region};
use crate::scheme::AxisOperators;
use crate::table::interpolate_power_law;
use crate::text::number;

#[derive(Clone, Debug)]
struct RandomField {
    /// By shell, from that of the mean flow on: the energy per wavenumber.
    spectrum: Vec<f64>,
    /// Of a shell.
    thickness: f64,
    seed: u64,
}

pub fn seed_key() -> Key {
    Key::new("seed", Kind::Formula, "A whole number that picks the random phases.").default(1)
}

pub fn read_seed(table: &Node, scope: &Scope) -> Result<u64> {
    Ok(scope.count(&table.take("seed")?, 0, u32::MAX as usize)? as u64)
}

pub fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new("energy", Kind::Formula, "The spectrum E, as a formula of the wavenumber `k` in radians per length.").exclusive(),
        Key::new(
            "points",
            Kind::RANGE.many(),
            "The spectrum as pairs of k and E, which are joined by power laws. It rises as k⁴ up to the first, and is zero past the last.",
        )
        .exclusive(),
        seed_key(),
    ]);
    vec![
        Key::new("spectrum", keys, "Adds a [random field](turbulence.md#random-initial-fields) to the velocity.")
            .within("initial"),
    ]
}

type Spectrum = Box<dyn Fn(f64) -> f64>;

fn read_points(node: &Node, scope: &Scope) -> Result<Spectrum> {
    let point = |pair: &Node| pair.list(2, |item| scope.not_negative(item)).map(|pair| (pair[0], pair[1]));
    let points: Vec<(f64, f64)> = node.items().iter().map(point).collect::<Result<_>>()?;
    if points.len() < 2 || !points.is_sorted_by(|a, b| a.0 < b.0) {
        return Err(node.must_be("two pairs or more, in order of rising k", "[[1, 0.1], [4, 0.5], [30, 0.01]]"));
    }
    let (first, lowest) = points[0];
    Ok(Box::new(move |k: f64| {
        if k < first { lowest * (k / first).powi(4) } else { interpolate_power_law(&points, k).unwrap_or(0.0) }
    }))
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let Some(node) = root.table_or_defaults("initial")?.optional("spectrum", Node::table)? else { return Ok(()) };
    let (given, energy): (Node, Spectrum) = match node.exclusive_entries().as_slice() {
        [("points", points)] => (points.clone(), read_points(points, scope)?),
        [(_, formula)] => {
            let tape: Tape<Variable> = scope.formula_of(formula, "k")?.tape();
            (formula.clone(), Box::new(move |k: f64| tape.evaluate(|_| k)[0]))
        }
        _ => return Err(node.needs_one_exclusive("for example: energy = \"k^4*exp(-k^2/8)\"")),
    };
    let axes = || case.grid.axes[case.grid.directions()].iter();
    let thickness: f64 = TAU / axes().map(|axis| axis.length()).fold(0.0, f64::max);
    let highest: f64 = PI / axes().map(|axis| axis.mean_width()).fold(0.0, f64::max);
    // Only those that the grid holds whole.
    let shells = 1..=(highest / thickness - 0.5 - 1e-9).floor() as usize;
    let spectrum: Vec<f64> = [0.0].into_iter().chain(shells.map(|shell| energy(shell as f64 * thickness))).collect();
    if let Some(shell) = spectrum.iter().position(|energy| !(0.0..f64::INFINITY).contains(energy)) {
        let message = format!("the spectrum is {} at k = {}", spectrum[shell], number(shell as f64 * thickness, 4));
        return Err(given.error(message, "it must be finite, and not negative"));
    }
    if spectrum.iter().all(|&energy| energy == 0.0) {
        let [least, most] = [thickness, highest].map(|end| number(end, 4));
        let help = format!("its wavenumbers are in radians per length, and run from {least} to {most}");
        return Err(given.error("the spectrum has no energy at the wavenumbers of this grid", help));
    }
    case.add(RandomField { spectrum, thickness, seed: read_seed(&node, scope)? });
    Ok(())
}

impl Settings for RandomField {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a random field" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered, Form::Collocated])?;
        rule.require(
            case.grid.mapping.is_none(),
            "initial.spectrum",
            "needs a grid that is not curvilinear",
            "use `noise` in the velocity",
        )
    }

    /// The waves, and two stages of their sum in complex numbers.
    fn host_memory(&self, grid: &Grid) -> HostMemory {
        HostMemory { passing: 36 * grid.layout().len(), ..HostMemory::default() }
    }

    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        let speed: f64 = (2.0 * self.spectrum.iter().sum::<f64>() * self.thickness).sqrt();
        grid.directions().map(|axis| speed / grid.axes[axis].mean_width()).sum()
    }
}

pub fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(discrete.case.settings::<RandomField>()?.clone()))
}

impl Feature for RandomField {
    fn amend_initial(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        if backend.pieces(&grid.layout().whole()).len() > 1 {
            return self.add_by_planes(flow, backend);
        }
        let mut waves: Waves = self.waves(discrete, None);
        self.scale(&self.members(waves.all.iter().map(|wave| wave.wavenumber)), &mut waves);
        for (component, &field) in discrete.velocity.iter().enumerate() {
            let region: Region = grid.whole(discrete.location(component));
            let mut values: Vec<f64> = waves.sample(component, discrete.location(component));
            values.iter_mut().zip(backend.read_region(field, &region)?).for_each(|(value, given)| *value += given);
            backend.write_region(field, &region, &values)?;
        }
        Ok(())
    }
}

impl RandomField {
    fn cut_off(&self) -> f64 {
        (self.spectrum.len() as f64 - 0.5) * self.thickness
    }

    fn waves(&self, discrete: &Discretisation, periods: Option<i32>) -> Waves {
        let operators: Vec<Option<&AxisOperators>> =
            discrete.operators.iter().map(|own| (!discrete.is_nodal()).then_some(own)).collect();
        Waves::some(discrete.grid().axes.clone(), &operators, (self.seed, self.cut_off()), periods)
    }

    fn shell(&self, wavenumber: f64) -> usize {
        ((wavenumber / self.thickness).round() as usize).min(self.spectrum.len() - 1)
    }

    /// By shell: how many waves it has.
    fn members(&self, wavenumbers: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut members: Vec<f64> = vec![0.0; self.spectrum.len()];
        wavenumbers.for_each(|wavenumber| members[self.shell(wavenumber)] += 1.0);
        members
    }

    fn scale(&self, members: &[f64], waves: &mut Waves) {
        for wave in &mut waves.all {
            let shell: usize = self.shell(wave.wavenumber);
            wave.scale_energy(self.spectrum[shell] * self.thickness / members[shell]);
        }
    }

    /// For a host that cannot hold a field. It sums the waves across the last axis, into a plane for each cosine and
    /// each sine along that axis, and the device then sums those.
    fn add_by_planes(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        let (discrete, grid, axis) = (&flow.discrete, flow.grid(), flow.grid().dimensions - 1);
        let along: &Axis = &grid.axes[axis];
        let most = (self.cut_off() * along.length() / TAU).floor() as usize;
        let layers = || (0..=most).map(|periods| (periods, self.waves(discrete, Some(periods as i32))));
        let members: Vec<f64> = self.members(layers().flat_map(|layer| layer.1.all).map(|wave| wave.wavenumber));
        let (planes, sum): (Scratch, Scratch) = (discrete.scratch(), discrete.scratch());
        for (component, &velocity) in discrete.velocity.iter().enumerate() {
            let location: Location = discrete.location(component);
            let (region, place, input) = (grid.whole(location), location[axis], planes.field);
            for (periods, mut waves) in layers() {
                self.scale(&members, &mut waves);
                for plane in (2 * periods).saturating_sub(1)..=2 * periods {
                    let values: Vec<f64> = waves.flattened(axis, plane % 2 == 1).sample(component, location);
                    backend.write_region(input, &region.clone().layer(axis, plane), &values)?;
                }
            }
            let weight = |point: usize, plane: usize| {
                let phase: f64 = TAU * plane.div_ceil(2) as f64 * along.offset(place, point as isize) / along.length();
                f64::from(plane <= 2 * most) * if plane % 2 == 1 { phase.sin() } else { phase.cos() }
            };
            let count: usize = along.count(place);
            let forward: Arc<[f64]> = (0..count * count).map(|entry| weight(entry / count, entry % count)).collect();
            let (basis, output) = (Basis::Dense { inverse: forward.clone(), forward }, sum.field);
            let transform = Transform { axis, region: region.clone(), basis, way: Way::Forward, input, output };
            let mut program = Program::default();
            program.push("random field", Op::Transform(transform));
            program.assign("random field", region, velocity, velocity.value() + sum.value());
            backend.compile(&program).and_then(|program| flow.run(backend, &program, Inputs::default()))?;
        }
        Ok(())
    }
}
