//! The JSON Schema of the case file, for editors.

use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde_json::{Map, Value as Json, json};

use super::keys::{Key, Kind};

fn table(required: Vec<&str>, properties: Map<String, Json>) -> Json {
    json!({ "type": "object", "required": required, "properties": properties, "additionalProperties": false })
}

fn of_key(key: &Key) -> (String, Json) {
    let mut schema: Json = of_kind(&key.kind);
    schema["description"] = key.text.into();
    if let Some(default) = &key.default {
        schema["default"] = Json::deserialize(default.clone().into_deserializer()).unwrap_or_default();
    }
    (key.name.to_owned(), schema)
}

fn of_kind(kind: &Kind) -> Json {
    match kind {
        Kind::Formula => json!({ "type": ["number", "string"] }),
        Kind::Text | Kind::File => json!({ "type": "string" }),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Words(words) => json!({ "enum": words }),
        Kind::List(least, most) => {
            json!({ "type": "array", "items": of_kind(&Kind::Formula), "minItems": least, "maxItems": most })
        }
        Kind::Table(keys) => {
            let required = keys.iter().filter(|key| key.is_required).map(|key| key.name);
            table(required.collect(), keys.iter().map(of_key).collect())
        }
        Kind::Named(entry) => json!({ "type": "object", "additionalProperties": of_kind(entry) }),
        Kind::ByAxis(entry) | Kind::BySide(entry) => {
            table(Vec::new(), kind.names(3).into_iter().flatten().map(|name| (name, of_kind(entry))).collect())
        }
        Kind::Many(item) => json!({ "anyOf": [of_kind(item), { "type": "array", "items": of_kind(item) }] }),
        Kind::Either(choices) => json!({ "anyOf": choices.iter().map(of_kind).collect::<Vec<Json>>() }),
    }
}

pub fn schema(keys: &Kind) -> Json {
    let mut schema: Json = of_kind(keys);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "Eddyline case".into();
    schema
}
