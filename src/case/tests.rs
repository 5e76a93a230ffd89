use proptest::prelude::*;
use serde_json::Value as Json;

use super::*;
use crate::error::Error;

/// A case with every table.
const FULL: &str = r#"
    grid = { x = { range = [0, 1], cells = 4 }, y = { range = [0, 1], cells = 4 }, z = { range = [0, 1], cells = 4 } }
    fluid.viscosity = 1
    boundary = { x = { type = "wall" }, y = "wall", z = "wall" }
    exact.velocity = [0, 0, 0]
    time.end = 1
    scalar.any = { diffusivity = 1 }
    body.any.sphere = { centre = [0, 0, 0], radius = 0.1 }
    opening.any = { side = "x_min", circle = { centre = [0.5, 0.5], radius = 0.1 }, pressure = 0 }
    zone.any.sphere = { centre = [0, 0, 0], radius = 0.1 }
    particles.any = { region = {}, count = 1 }
    output.measures.any.mean = "u"
    output.frames = [{ view = "volume" }]
    output.lines.any = { from = [0, 0, 0], to = [1, 1, 1], reference = { field = "u", points = [] } }
    expect = [{ quantity = "enstrophy", max = 1 }]
"#;

/// The dotted path and the keys of every table of the schema.
fn tables(schema: &Json, path: &str) -> Vec<(String, Vec<String>)> {
    let mut found: Vec<(String, Vec<String>)> =
        schema["anyOf"].as_array().into_iter().flatten().flat_map(|choice| tables(choice, path)).collect();
    if let Some(properties) = schema["properties"].as_object() {
        found.push((path.to_owned(), properties.keys().cloned().collect()));
        found.extend(properties.iter().flat_map(|(key, inner)| tables(inner, &format!("{path}{key}."))));
    }
    found
        .extend(schema.get("additionalProperties").into_iter().flat_map(|inner| tables(inner, &format!("{path}any."))));
    found
}

#[test]
fn every_table_refuses_a_key_that_the_schema_does_not_have() {
    let is_reachable = |path: &str| {
        !["slice", "any.boundary.x", "any.boundary.y", "any.boundary.z", "box"].iter().any(|rival| path.contains(rival))
            && (!path.starts_with("boundary.") || ["boundary.", "boundary.x."].contains(&path))
    };
    for (path, mut keys) in
        tables(&crate::features::FORMAT.schema(), "").into_iter().filter(|table| is_reachable(&table.0))
    {
        let top: &str = if path == "surface." { "boundary.y_max=surface" } else { "boundary.y_max=wall" };
        // Setting a shape as a whole takes the sphere away.
        let is_within = |table: &str| path.starts_with(table) && path != table;
        let is_shape: bool = (is_within("body.any.") || is_within("zone.any.")) && !path.contains("scalars");
        let unknown: String =
            if is_shape { format!("{}={{ 0000 = 1 }}", path.trim_end_matches('.')) } else { format!("{path}0000=1") };
        let message: String = Case::parse(FULL, &[top, &unknown]).unwrap_err().to_string();
        let mut known: Vec<&str> =
            message.split_once("use one of: ").unwrap_or_else(|| panic!("{path}: {message}")).1.split(", ").collect();
        known.sort_unstable();
        keys.sort_unstable();
        assert_eq!(keys, known, "{path}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn a_damaged_case_loads_or_is_refused(
        case in 0..BUILT_IN.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, r#"[-0-9e.,=\[\]{}"xyzté\n]{0,2}|nan|inf|1e308|true"#), 1..4),
    ) {
        let mut letters: Vec<char> = BUILT_IN[case].1.chars().collect();
        for (place, removed, inserted) in edits {
            let start: usize = place.index(letters.len());
            letters.splice(start..(start + removed).min(letters.len()), inserted.chars());
        }
        prop_assert!(matches!(Case::parse(&String::from_iter(letters), &[]), Ok(_) | Err(Error::Input(_))));
    }
}
