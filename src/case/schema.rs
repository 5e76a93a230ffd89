//! The JSON Schema of the case file, for editors.

use serde_json::{Value as Json, json};

use super::{boundary, expect, frames, method, side_name};
use crate::formula::AXIS_NAMES;
use crate::scheme::{Space, TimeScheme};

fn table(required: &[&str], properties: Json) -> Json {
    json!({ "type": "object", "required": required, "properties": properties, "additionalProperties": false })
}

fn number(description: &str) -> Json {
    json!({ "type": ["number", "string"], "description": description })
}

fn list(least: usize, most: usize, description: &str) -> Json {
    json!({ "type": "array", "items": { "type": ["number", "string"] }, "minItems": least, "maxItems": most, "description": description })
}

fn words<T>(words: &[(&str, T)]) -> Json {
    json!({ "enum": words.iter().map(|word| word.0).collect::<Vec<&str>>() })
}

fn by_axis(entry: &Json) -> Json {
    AXIS_NAMES.iter().map(|&axis| (axis, entry.clone())).collect()
}

fn one_or_many(entry: Json) -> Json {
    json!({ "anyOf": [entry, { "type": "array", "items": entry }, { "type": "boolean" }] })
}

/// A table with `every` and `steps`, and more.
fn scheduled(mut more: Json) -> Json {
    (more["every"], more["steps"]) = (number("Simulated time between outputs"), number("Steps between outputs"));
    table(&[], more)
}

fn named(entry: Json) -> Json {
    json!({ "type": "object", "additionalProperties": entry })
}

fn by_side(entry: &Json) -> Json {
    let names = (0..3).flat_map(|axis| [AXIS_NAMES[axis].into(), side_name(axis, 0), side_name(axis, 1)]);
    table(&[], names.map(|name| (name, entry.clone())).collect())
}

fn region() -> Json {
    json!({ "anyOf": [table(&[], by_axis(&list(2, 2, "A range"))), { "type": "array", "items": list(2, 3, "A corner") }] })
}

fn scalar() -> Json {
    let condition: Json =
        table(&[], json!({ "value": number("A formula"), "gradient": number("Along the side's axis") }));
    table(
        &["diffusivity"],
        json!({
            "diffusivity": number("Zero or more"), "initial": number("A formula of position"), "exact": number("A formula"),
            "source": number("A formula of position, time, velocity and scalars"), "bounds": list(2, 2, "Never left"),
            "boundary": by_side(&json!({ "anyOf": [condition, { "enum": ["exact"] }] })),
        }),
    )
}

fn body() -> Json {
    let ball: Json =
        table(&["centre", "radius"], json!({ "centre": list(2, 3, "A point"), "radius": number("Above zero") }));
    let stl: Json = table(
        &["file"],
        json!({
            "file": { "type": "string" }, "scale": number("Applied first"),
            "rotation": list(3, 3, "Degrees about x, then y, then z"), "offset": list(2, 3, "Applied last"),
        }),
    );
    table(
        &[],
        json!({
            "circle": ball, "sphere": ball, "box": region(), "distance": number("A formula that is negative inside"),
            "stl": { "anyOf": [stl, { "type": "string" }] }, "velocity": list(2, 3, "On the surface"),
            "scalars": named(number("The fixed value")), "pivot": list(2, 3, "What the torque is about"),
        }),
    )
}

fn particles() -> Json {
    table(
        &[],
        json!({
            "points": { "type": "array", "items": list(2, 3, "A point") }, "file": { "type": "string" },
            "region": region(), "count": number("How many fill the region"),
        }),
    )
}

fn output() -> Json {
    let (text, flag) = (json!({ "type": "string" }), json!({ "type": "boolean" }));
    let series: Json = scheduled(json!({
        "field": { "type": "string", "description": "vorticity, speed, pressure, u, v, w, Q, or a formula of them" },
        "name": text, "range": list(2, 2, "The ends of the colour bar"), "colours": words(&frames::COLOUR_MAPS),
        "size": number("Pixels along the longer side"), "slice": table(&[], by_axis(&number("Where the plane cuts"))),
        "crop": table(&[], by_axis(&list(2, 2, "What is shown"))), "contours": number("How many contour lines"),
        "streamlines": flag, "movie": flag, "view": words(&frames::VIEWS), "level": number("The value on the isosurface"),
        "camera": table(&[], json!({ "azimuth": number("Degrees"), "elevation": number("Degrees"), "zoom": number("1 fits the box") })),
    }));
    let reference: Json = table(
        &["field", "points"],
        json!({ "field": text, "source": text, "points": { "type": "array", "items": list(2, 2, "Position and value") } }),
    );
    let line: Json = table(
        &["from", "to"],
        json!({ "from": list(2, 3, "A point"), "to": list(2, 3, "A point"), "points": number("How many"), "reference": reference }),
    );
    table(
        &[],
        json!({
            "history": scheduled(json!({})), "frames": one_or_many(series), "fields": scheduled(json!({})),
            "checkpoint": scheduled(json!({ "minutes": number("Wall time between checkpoints") })),
            "probes": named(list(2, 3, "A point")),
            "lines": named(line),
            "wall_shear": one_or_many(text), "statistics": table(&[], json!({ "start": number("The first time"), "end": number("The last time") })),
            "particles": scheduled(json!({})),
            "averages": table(&[], json!({ "start": number("The time that averaging starts") })),
        }),
    )
}

pub fn schema() -> Json {
    let (text, vector) = (json!({ "type": "string" }), |description: &str| list(2, 3, description));
    let axis: Json = table(
        &["range", "cells"],
        json!({
            "range": list(2, 2, "The two ends"), "cells": number("4 or more"),
            "stretch": number("Clusters cells at both ends; 1 to 3 is usual"), "map": number("An increasing formula in s from [0, 1] to [0, 1]"),
        }),
    );
    let side = json!({ "anyOf": [words(&boundary::KINDS), table(&["type"], json!({ "type": words(&boundary::KINDS), "velocity": vector("Formulas of position and time"), "pressure": number("An outflow's mean; a formula of time") }))] });
    let mut schema: Json = table(
        &["grid", "fluid", "boundary", "time"],
        json!({
            "title": text,
            "define": named(number("A named formula")),
            "grid": table(&["x", "y"], json!({ "x": axis, "y": axis, "z": axis, "map": list(2, 2, "x and y as formulas in xi and eta") })),
            "fluid": table(&[], json!({
                "viscosity": number("Kinematic"), "force": vector("Formulas of position, time and velocity"),
                "velocity": vector("Prescribed formulas of position and time"),
                "stokes": { "type": "boolean", "description": "Leave convection out" },
                "mean_velocity": table(&[], by_axis(&number("Held by a uniform force"))),
            })),
            "boundary": by_side(&side),
            "scalar": named(scalar()),
            "body": named(body()),
            "particles": named(particles()),
            "surface": table(&["gravity", "height"], json!({
                "gravity": number("Along −y"), "height": number("The y of the surface at the start"),
                "pressure": number("On the surface: a formula of position and time"),
            })),
            "initial": table(&[], json!({ "velocity": vector("Formulas of position"), "streamfunction": number("u = dψ/dy"), "file": text })),
            "exact": table(&[], json!({ "velocity": vector("Formulas of position and time"), "streamfunction": number("u = dψ/dy"), "pressure": number("A formula"), "manufactured": { "type": "boolean" } })),
            "method": table(&[], json!({
                "preset": words(&method::PRESETS), "form": words(&method::FORMS), "space": words(&Space::NAMES), "time": words(&TimeScheme::NAMES),
                "viscous": words(&method::VISCOUS), "projection": words(&method::PROJECTIONS), "pressure": words(&method::SOLVERS),
                "convection": words(&method::CONVECTIONS), "intermediate_boundary": words(&method::INTERMEDIATE_BOUNDARIES),
                "damping": number("Of the shortest waves; 0 is none"), "tolerance": number("Where multigrid or the inner iteration stops"),
            })),
            "time": table(&["end"], json!({
                "end": number("The last time"), "cfl": number("The step as a share of the stability limit"),
                "dt": number("A fixed step"), "steady": number("Stop once max |du/dt| stays below this"),
            })),
            "output": output(),
            "expect": one_or_many(table(&["quantity"], json!({
                "quantity": text, "value": number("The expected value"), "tolerance": number("Absolute"), "min": number("A lower bound"),
                "max": number("An upper bound"), "at": number("The time of the check"), "statistic": words(&expect::STATISTICS),
                "during": list(2, 2, "The times that the statistic covers"), "source": text,
            }))),
        }),
    );
    (schema["$schema"], schema["title"]) = ("http://json-schema.org/draft-07/schema#".into(), "Eddyline case".into());
    schema
}
