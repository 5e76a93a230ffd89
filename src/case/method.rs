//! `[method]`, and the papers' presets.

use super::define::Scope;
use super::keys::{Key, Kind};
use super::reader::Node;
use crate::error::{Result, word_for};
use crate::grid::{Axis, CENTRES, Location, NODES, on_faces};
use crate::scheme::{Space, Strengths, TimeScheme};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Form {
    #[default]
    Staggered,
    Collocated,
    Streamfunction,
}

impl Form {
    /// Where one velocity component lives.
    pub fn location(self, component: usize) -> Location {
        if self == Self::Staggered { on_faces(&[component]) } else { NODES }
    }

    pub fn pressure_location(self) -> Location {
        if self == Self::Staggered { CENTRES } else { NODES }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Viscous {
    Auto,
    Explicit,
    Implicit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Projection {
    /// The predictor has the last pressure, and the projection solves for its change.
    Incremental,
    /// The predictor has no pressure (Kim and Moin, 1985).
    PressureFree,
    /// Only the last stage is projected (Le and Moin, 1991, scheme B).
    OncePerStep,
    /// As pressure-free, with the compact equation and gradient of Tian, Liang and Yu (2011).
    NinePoint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PressureSolver {
    Auto,
    Direct,
    Multigrid,
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub form: Form,
    pub space: Space,
    pub time: TimeScheme,
    pub viscous: Viscous,
    pub projection: Projection,
    pub pressure: PressureSolver,
    /// Whether a central scheme convects by a q′, and not in its form that conserves energy.
    pub is_advective: bool,
    /// The rate at which the shortest wave decays, over that at which the flow crosses a cell.
    pub damping: f64,
    /// Whether a predictor without pressure takes Kim and Moin's boundary values, or the velocity's own.
    pub corrects_boundary: bool,
    /// Where an iteration stops: multigrid's, or the streamfunction form's.
    pub tolerance: Option<f64>,
}

pub const VISCOUS: [(&str, Viscous); 3] =
    [("auto", Viscous::Auto), ("explicit", Viscous::Explicit), ("implicit", Viscous::Implicit)];
pub const PROJECTIONS: [(&str, Projection); 4] = [
    ("incremental", Projection::Incremental),
    ("pressure-free", Projection::PressureFree),
    ("once-per-step", Projection::OncePerStep),
    ("nine-point", Projection::NinePoint),
];
pub const SOLVERS: [(&str, PressureSolver); 3] =
    [("auto", PressureSolver::Auto), ("direct", PressureSolver::Direct), ("multigrid", PressureSolver::Multigrid)];

pub const FORMS: [(&str, Form); 3] =
    [("staggered", Form::Staggered), ("collocated", Form::Collocated), ("streamfunction", Form::Streamfunction)];
pub const CONVECTIONS: [(&str, bool); 2] = [("conservative", false), ("advective", true)];
pub const INTERMEDIATE_BOUNDARIES: [(&str, bool); 2] = [("corrected", true), ("naive", false)];

const fn method(space: Space, time: TimeScheme, viscous: Viscous, projection: Projection) -> Method {
    Method {
        form: Form::Staggered,
        space,
        time,
        viscous,
        projection,
        pressure: PressureSolver::Auto,
        is_advective: false,
        damping: 0.0,
        corrects_boundary: true,
        tolerance: None,
    }
}

const MOST_DAMPING: f64 = 4.0;

const DEFAULT: Method =
    Method { damping: 0.25, ..method(Space::Compact6, TimeScheme::Rk3, Viscous::Auto, Projection::Incremental) };

/// A third-order step would damp a wave by a few percent in ten periods.
const WITH_SURFACE: Method = method(Space::Central2, TimeScheme::Rk4, Viscous::Auto, Projection::PressureFree);

const WILSON: Method = Method {
    form: Form::Collocated,
    is_advective: true,
    ..method(Space::Compact4, TimeScheme::WilliamsonRk3, Viscous::Explicit, Projection::PressureFree)
};
const FOURNIE_RIGAL: Method =
    Method { time: TimeScheme::Bdf1, viscous: Viscous::Implicit, projection: Projection::Incremental, ..WILSON };
const YU: Method = Method {
    form: Form::Streamfunction,
    ..method(Space::Upwind5, TimeScheme::CrankNicolson, Viscous::Implicit, Projection::Incremental)
};

pub const PRESETS: [(&str, Method); 9] = [
    ("chorin-1968", method(Space::Central2, TimeScheme::Euler, Viscous::Explicit, Projection::PressureFree)),
    ("kim-moin-1985", method(Space::Central2, TimeScheme::Ab2, Viscous::Implicit, Projection::PressureFree)),
    ("squires-1989", method(Space::Central2, TimeScheme::Ab2, Viscous::Implicit, Projection::Incremental)),
    ("le-moin-1991", method(Space::Central2, TimeScheme::Rk3, Viscous::Implicit, Projection::OncePerStep)),
    ("ma-1999", method(Space::Upwind5, TimeScheme::SspRk3, Viscous::Explicit, Projection::PressureFree)),
    ("tian-2011", method(Space::Upwind3, TimeScheme::Euler, Viscous::Explicit, Projection::NinePoint)),
    ("wilson-1998", Method { pressure: PressureSolver::Multigrid, ..WILSON }),
    ("fournie-rigal-2011", FOURNIE_RIGAL),
    ("yu-2024", YU),
];

impl Method {
    /// An upwind scheme damps the interior by itself. More than the default beside a side would shorten the step.
    pub fn strengths(&self) -> Strengths {
        Strengths {
            interior: if self.space.is_upwind() { 0.0 } else { self.damping },
            sides: (self.damping / DEFAULT.damping).min(1.0),
        }
    }

    /// Those, if they damp anything along this axis.
    pub fn damping_along(&self, axis: &Axis) -> Option<Strengths> {
        Some(self.strengths()).filter(|strengths| strengths.interior > 0.0 || (strengths.sides > 0.0 && !axis.periodic))
    }

    /// The schemes in words, once `viscous = "auto"` is decided.
    pub fn describe(&self, implicit: bool) -> String {
        let schemes = format!("{}, {}", word_for(&Space::NAMES, self.space), word_for(&TimeScheme::NAMES, self.time));
        let viscous: &str = if implicit { "implicit" } else { "explicit" };
        let projected =
            format!("{schemes}, {viscous} viscosity, {} projection", word_for(&PROJECTIONS, self.projection));
        match self.form {
            Form::Staggered => projected,
            Form::Collocated => format!("collocated, {projected}"),
            Form::Streamfunction => format!("streamfunction, {schemes}"),
        }
    }
}

pub fn key() -> Key {
    let keys: Kind = Kind::table([
        Key::new(
            "preset",
            Kind::words(&PRESETS),
            "Takes the method of one paper. Any other key that is given beside it wins.",
        ),
        Key::new(
            "form",
            Kind::words(&FORMS),
            "Where the fields lie on the grid. It is `staggered` unless a preset says otherwise.",
        ),
        Key::new(
            "space",
            Kind::words(&Space::NAMES),
            "The scheme in space, which is `compact6` unless a preset says otherwise.",
        ),
        Key::new(
            "time",
            Kind::words(&TimeScheme::NAMES),
            "The scheme in time, which is `rk3` unless a preset says otherwise. `bdf1` and `bdf2` need the \
                 collocated form, and `crank-nicolson` the streamfunction form.",
        ),
        Key::new(
            "viscous",
            Kind::words(&VISCOUS),
            "Whether viscosity is stepped explicitly or implicitly. Without a preset, `auto` chooses the faster.",
        ),
        Key::new(
            "projection",
            Kind::words(&PROJECTIONS),
            "How the pressure enters a step. It is `incremental` unless a preset says otherwise.",
        ),
        Key::new(
            "pressure",
            Kind::words(&SOLVERS),
            "How the pressure equation is solved. `auto` solves it directly where the grid allows that.",
        ),
        Key::new(
            "convection",
            Kind::words(&CONVECTIONS),
            "Whether a central scheme takes the form that conserves energy, as the staggered form does by \
                 default, or plain u·∇u.",
        ),
        Key::new(
            "damping",
            Kind::Formula,
            "How fast the shortest waves decay, from 0 to 4. It is 0.25, up to 0.65 in a [coarse 3D flow](turbulence.md#eddy-viscosity), 1 with a body whose layer is resolved, and 0 with a preset. \
                 `central2` and the forms that are not staggered have none.",
        ),
        Key::new(
            "intermediate_boundary",
            Kind::words(&INTERMEDIATE_BOUNDARIES),
            "Whether a predictor without pressure takes Kim and Moin's values on the sides, or the velocity's own.",
        )
        .default("corrected"),
        Key::new(
            "tolerance",
            Kind::Formula,
            "The `divergence_max` at which multigrid stops, which is 2e-7 in f32 and 2e-13 in f64 unless it is \
                 given. In the streamfunction form it ends the inner iteration.",
        ),
    ]);
    Key::new("method", keys, "The numerical method.")
}

pub fn read(root: &Node, scope: &Scope) -> Result<Method> {
    let staggered: Method = if scope.has_surface { WITH_SURFACE } else { DEFAULT };
    let node: Node = root.table_or_defaults("method")?;
    fn word<T: Clone>(node: &Node, key: &str, words: &[(&str, T)], otherwise: T) -> Result<T> {
        Ok(node.optional(key, |value| value.choice(words))?.unwrap_or(otherwise))
    }
    // Without a preset, the form and the time scheme say whose defaults the other keys take.
    let time: TimeScheme = word(&node, "time", &TimeScheme::NAMES, DEFAULT.time)?;
    let usual: Method = match word(&node, "form", &FORMS, Form::Staggered)? {
        Form::Staggered => staggered,
        Form::Collocated if time.is_backward() => FOURNIE_RIGAL,
        Form::Collocated => Method { space: DEFAULT.space, time, ..WILSON },
        Form::Streamfunction => YU,
    };
    let preset: Method = word(&node, "preset", &PRESETS, usual)?;
    let space: Space = word(&node, "space", &Space::NAMES, preset.space)?;
    if let (Some(convection), true) = (node.get("convection"), space.is_upwind()) {
        return Err(convection.key_error("an upwind scheme has no choice of `convection`", "remove it"));
    }
    let form: Form = word(&node, "form", &FORMS, preset.form)?;
    let is_damped: bool = form == Form::Staggered && space != Space::Central2;
    let damping: Option<f64> = node.optional("damping", |given| match scope.not_negative(given)? {
        damping if damping > MOST_DAMPING => Err(given.must_be(&format!("from 0 to {MOST_DAMPING}"), "0.5")),
        damping if damping > 0.0 && !is_damped => Err(given.error(
            "only the compact and upwind schemes of the staggered form have `damping`",
            "remove it, or take the default method",
        )),
        damping => Ok(damping),
    })?;
    Ok(Method {
        form,
        space,
        time: word(&node, "time", &TimeScheme::NAMES, preset.time)?,
        viscous: word(&node, "viscous", &VISCOUS, preset.viscous)?,
        projection: word(&node, "projection", &PROJECTIONS, preset.projection)?,
        pressure: word(&node, "pressure", &SOLVERS, preset.pressure)?,
        is_advective: word(&node, "convection", &CONVECTIONS, preset.is_advective)?,
        damping: damping.unwrap_or(if is_damped { preset.damping } else { 0.0 }),
        corrects_boundary: node.take("intermediate_boundary")?.choice(&INTERMEDIATE_BOUNDARIES)?,
        tolerance: node.optional("tolerance", |tolerance| scope.positive(tolerance))?,
    })
}
