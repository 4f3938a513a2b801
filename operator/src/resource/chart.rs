//! The values schema of `charts/dsql-cluster` follows the CRD, so that Helm refuses a mistake.

use serde_json::{Value, json};

const PATH: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../charts/dsql-cluster/values.schema.json"
);

#[test]
fn the_charts_values_schema_is_that_of_the_types() {
    let schema = format!("{:#}\n", values_schema());
    if std::env::var_os("UPDATE_CHART").is_some() {
        std::fs::write(PATH, &schema).unwrap();
    }
    assert!(
        std::fs::read_to_string(PATH).is_ok_and(|committed| committed == schema),
        "run: UPDATE_CHART=1 cargo test -p dsql-operator chart"
    );
}

fn values_schema() -> Value {
    let definition: Value = serde_saphyr::from_str(&super::definition().unwrap()).unwrap();
    let resource = &definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
    let strings = json!({"type": "object", "additionalProperties": {"type": "string"}});
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "type": "object",
        "additionalProperties": false,
        "properties": {
            "global": {"type": "object"},
            "name": {
                "type": "string",
                "maxLength": super::MAX_NAME_LENGTH,
                "pattern": "^([a-z]([-a-z0-9]*[a-z0-9])?)?$",
            },
            "labels": strings,
            "annotations": strings,
            "spec": as_json_schema(&resource["properties"]["spec"]),
        },
    })
}

/// Keeps what constrains a value. Rules across fields are left to the API server.
fn as_json_schema(field: &Value) -> Value {
    let mut schema = json!({});
    for (keyword, value) in field.as_object().into_iter().flatten() {
        match keyword.as_str() {
            "default" | "description" | "format" | "nullable" => {}
            "x-kubernetes-int-or-string" => schema["type"] = json!(["integer", "string"]),
            extension if extension.starts_with("x-kubernetes-") => {}
            "items" | "additionalProperties" => schema[keyword] = as_json_schema(value),
            "properties" => {
                // The API server would drop a misspelt field, perhaps without a word.
                schema["additionalProperties"] = json!(false);
                for (name, property) in value.as_object().into_iter().flatten() {
                    schema[keyword][name] = as_json_schema(property);
                }
            }
            _ => schema[keyword] = value.clone(),
        }
    }
    schema
}
