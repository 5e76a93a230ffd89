//! The whole case file: its common tables and the sections of the features, and the order in which they are read.

use std::path::{Path, PathBuf};

use super::define::Scope;
use super::keys::{Key, Kind};
use super::reader::{Document, Node};
use super::{
    Case, Exact, Fluid, Method, Opening, Section, Side, Steering, Timing, arrays, boundary, combinations, expect,
    files, fluid, flux, grid, manufactured, method, openings, origins, output, overrides, schema, timing,
};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::Grid;

pub struct Format {
    pub keys: Kind,
    sections: Vec<Section>,
}

impl Format {
    pub fn new(sections: Vec<Section>) -> Self {
        let [fluid, initial, exact] = fluid::keys();
        let mut keys: Kind = Kind::table([
            Key::new("title", Kind::Text, "The heading of the pictures and of the report."),
            Key::new("define", Kind::Formula.named(), "Named numbers and formulas, for use in any other formula."),
            grid::key(),
            fluid,
            boundary::key(),
            openings::key(),
            initial,
            exact,
            method::key(),
            timing::key(),
            output::key(),
            expect::key(),
        ]);
        for key in sections.iter().flat_map(|section| (section.keys)()) {
            keys.insert(key);
        }
        Self { keys, sections }
    }

    pub fn schema(&self) -> serde_json::Value {
        schema::schema(&self.keys)
    }

    /// Overrides that make the files that the text of the case at `path` names absolute.
    pub fn files_beside(&'static self, path: &Path, text: &str) -> Result<Vec<String>> {
        let document: Document = Document::parse(&path.display().to_string(), text.to_owned(), &self.keys)?;
        Ok(files::beside(&document, path))
    }

    /// `label` is what messages call the text.
    pub fn read(&'static self, name: &str, label: &str, text: &str, overrides: &[&str]) -> Result<Case> {
        self.read_steered(name, label, text, overrides, &[])
    }

    /// Leaves some definitions open to change. Each must be a number.
    pub fn read_steered(
        &'static self,
        name: &str,
        label: &str,
        text: &str,
        overrides: &[&str],
        steered: &[String],
    ) -> Result<Case> {
        let document: Document = overrides::apply(Document::parse(label, text.to_owned(), &self.keys)?, overrides)?;
        let root: Node = document.root().table()?;
        root.take("grid")?.table()?;
        let mut variables: Vec<(String, Variable)> = Vec::new();
        for section in &self.sections {
            variables.extend((section.variables)(&root)?);
        }
        let mut scope = Scope::new(&root, document.dimensions(), &variables, steered)?;
        scope.density = scope.positive(&root.take("fluid")?.table()?.take("density")?)?;
        let mut case: Case = read_common(name, document.text(), &root, &scope)?;
        for section in &self.sections {
            (section.read)(&root, &scope, &mut case)?;
        }
        (case.outputs.fields, case.outputs.arrays) = arrays::read(&root, &scope, &case)?;
        manufactured::add_sources(&root, &mut case)?;
        case.features.iter().try_for_each(|settings| settings.check(&root, &case))?;
        combinations::check(&root, &case)?;
        case.origins = origins::choose(&case);
        case.expectations = expect::read(&root, &scope, &case)?;
        case.formulas = scope.read.take();
        case.steering = scope.steering.take();
        (case.inputs, case.stored_text) = files::inputs(document)?;
        Ok(case)
    }
}

fn read_common(name: &str, text: &str, root: &Node, scope: &Scope) -> Result<Case> {
    let method: Method = method::read(root, scope)?;
    let timing: Timing = timing::read(root, scope)?;
    let exact: Option<Exact> = fluid::read_exact(root, scope)?;
    let sides: [Option<[Side; 2]>; 3] = boundary::read(root, scope, exact.as_ref())?;
    let grid: Grid = grid::read(root, scope, sides.each_ref().map(Option::is_none), method.space.centres())?;
    let fluid: Fluid = fluid::read(root, scope, &grid)?;
    let openings: Vec<Opening> = openings::read(root, scope, &grid, &sides)?;
    if !fluid.is_prescribed && !scope.has_surface && openings.iter().all(|opening| opening.pressure().is_none()) {
        flux::check_closed_box(root, &grid, (&sides, &openings), timing.end)?;
        flux::build_in_imbalance(root, scope, &grid, (&sides, &openings), timing.end);
    }
    Ok(Case {
        name: name.to_owned(),
        title: root.optional("title", Node::text)?.unwrap_or(name).to_owned(),
        text: text.to_owned(),
        definitions: scope.definitions(root)?,
        names: scope.names.clone(),
        steering: Steering::default(),
        initial: fluid::read_initial(root, scope, exact.as_ref())?,
        initial_file: root.table_or_defaults("initial")?.optional("file", Node::text)?.map(PathBuf::from),
        outputs: output::read(root, scope, &grid, timing.end)?,
        has_surface: scope.has_surface,
        expectations: Vec::new(),
        scalars: Vec::new(),
        immersed: Vec::new(),
        zones: Vec::new(),
        modelled_walls: Vec::new(),
        bodies_slip: false,
        features: Vec::new(),
        origins: Vec::new(),
        formulas: Vec::new(),
        inputs: Vec::new(),
        stored_text: String::new(),
        grid,
        fluid,
        sides,
        openings,
        exact,
        method,
        timing,
    })
}
