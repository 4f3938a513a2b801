//! Makes a `jsonb` value out of another: joining, deleting, setting and inserting.

use std::collections::BTreeSet;

use dsql_types::json::too_deep;
use dsql_types::limits::{MAX_JSON_NESTING, check_array_elements};
use dsql_types::{Json, Result, SqlError, Value, sql_error};

use super::{JSONB, invalid, parse_index, position};
use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

const SET_PARAMETERS: &[(&str, Option<&str>)] = &[
    ("jsonb_in", None),
    ("path", None),
    ("replacement", None),
    ("create_if_missing", Some("true")),
    ("null_value_treatment", Some("use_json_null")),
];
const INSERT_PARAMETERS: &[(&str, Option<&str>)] = &[
    ("jsonb_in", None),
    ("path", None),
    ("replacement", None),
    ("insert_after", Some("false")),
];

pub(super) fn register(registry: &mut Registry) {
    let listed_keys = Pure(|args| delete_keys(&args[0], &args[1..]));
    registry
        .function("jsonb_delete", &[JSONB, TEXT], JSONB, listed_keys)
        .variadic();
    registry.operator("-", &[JSONB, TEXT], JSONB, listed_keys);
    let array_of_keys = Pure(|args| delete_keys(&args[0], flat(&args[1])?));
    registry.operator("-", &[JSONB, TEXT_ARRAY], JSONB, array_of_keys);
    for (operator, function, right, body) in [
        ("||", "jsonb_concat", JSONB, Pure(concatenate)),
        ("-", "jsonb_delete", INT4, Pure(delete_element)),
        ("#-", "jsonb_delete_path", TEXT_ARRAY, Pure(delete_path)),
    ] {
        registry.operator(operator, &[JSONB, right], JSONB, body);
        registry.function(function, &[JSONB, right], JSONB, body);
    }
    let args = [JSONB, TEXT_ARRAY, JSONB, BOOL, TEXT];
    registry.with_defaults(
        "jsonb_set",
        &args[..4],
        JSONB,
        Pure(set),
        &SET_PARAMETERS[..4],
    );
    registry.with_defaults(
        "jsonb_insert",
        &args[..4],
        JSONB,
        Pure(insert),
        INSERT_PARAMETERS,
    );
    for overload in
        registry.with_defaults("jsonb_set_lax", &args, JSONB, Pure(set_lax), SET_PARAMETERS)
    {
        overload.takes_nulls();
    }
    registry
        .internal("set_json_part", &[JSONB, JSONB, ANY], JSONB, Pure(assign))
        .variadic();
}

fn concatenate(args: &[Value]) -> Result<Value> {
    fn elements(json: &Json) -> &[Json] {
        match json {
            Json::Array(elements) => elements,
            other => std::slice::from_ref(other),
        }
    }
    match (args[0].as_json()?, args[1].as_json()?) {
        (Json::Object(left), Json::Object(right)) => Json::object([&left[..], right].concat()),
        (left, right) => Json::Array([elements(left), elements(right)].concat().into()),
    }
    .checked()
}

/// Deletes an object's members, or an array's strings.
fn delete_keys(target: &Value, keys: &[Value]) -> Result<Value> {
    let keys: BTreeSet<&str> = keys.iter().flat_map(Value::as_str).collect();
    Ok(Value::from(match target.as_json()? {
        Json::Object(members) => {
            let kept = members
                .iter()
                .filter(|(key, _)| !keys.contains(key.as_str()));
            Json::Object(kept.cloned().collect())
        }
        Json::Array(elements) => {
            let stays =
                |json: &&Json| !matches!(json, Json::String(text) if keys.contains(text.as_str()));
            Json::Array(elements.iter().filter(stays).cloned().collect())
        }
        _ => return Err(invalid("cannot delete from scalar")),
    }))
}

fn delete_element(args: &[Value]) -> Result<Value> {
    let mut elements = match args[0].as_json()? {
        Json::Array(elements) => elements.to_vec(),
        Json::Object(_) => return Err(invalid("cannot delete from object using integer index")),
        _ => return Err(invalid("cannot delete from scalar")),
    };
    if let Some(at) = position(args[1].as_int()?, elements.len()) {
        elements.remove(at);
    }
    Ok(Json::Array(elements.into()).into())
}

fn delete_path(args: &[Value]) -> Result<Value> {
    edit_at_path(args, Action::Delete, &Json::Null)
}

fn set(args: &[Value]) -> Result<Value> {
    let creates = args.get(3).is_none_or(Value::is_true);
    let action = if creates {
        Action::Set
    } else {
        Action::Replace
    };
    edit_at_path(args, action, args[2].as_json()?)
}

fn insert(args: &[Value]) -> Result<Value> {
    let after = args.get(3).is_some_and(Value::is_true);
    edit_at_path(args, Action::Insert { after }, args[2].as_json()?)
}

fn set_lax(args: &[Value]) -> Result<Value> {
    if args[0].is_null() || args[1].is_null() || args.get(3).is_some_and(Value::is_null) {
        return Ok(Value::Null);
    }
    match args.get(4).map_or(Ok("use_json_null"), Value::as_str) {
        Ok(_) if !args[2].is_null() => set(args),
        Ok("use_json_null") => set(&[&args[..2], &[Json::Null.into()], &args[3..]].concat()),
        Ok("delete_key") => delete_path(args),
        Ok("return_target") => Ok(args[0].clone()),
        Ok("raise_exception") => Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "JSON value must not be null"
        )
        .with_detail("Exception was raised because null_value_treatment is \"raise_exception\".")),
        _ => Err(invalid(
            "null_value_treatment must be \"delete_key\", \"return_target\", \"use_json_null\", or \
             \"raise_exception\"",
        )),
    }
}

/// `SET target[step][step] = value`, whose arguments are the target, the value and the steps.
fn assign(args: &[Value]) -> Result<Value> {
    if args.len() - 2 > MAX_JSON_NESTING {
        return Err(too_deep());
    }
    let step = |subscript: &Value| match subscript {
        Value::Null => Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "jsonb subscript in assignment must not be null"
        )),
        Value::Int(index) => Ok(Value::text(index.to_string())),
        key => Ok(key.clone()),
    };
    let path = args[2..].iter().map(step).collect::<Result<Vec<_>>>()?;
    let target = match (&args[0], &args[2]) {
        (Value::Null, Value::Int(_)) => Json::Array([].into()),
        (Value::Null, _) => Json::object(Vec::new()),
        (target, _) => target.as_json()?.clone(),
    };
    let edit = Edit {
        action: Action::Assign,
        path: &path,
        value: args[1].as_json().unwrap_or(&Json::Null),
    };
    edit.apply(&target, 0)?.checked()
}

fn flat(array: &Value) -> Result<&[Value]> {
    let array = array.as_array()?;
    if array.dimensions.len() > 1 {
        return Err(sql_error!(
            ARRAY_SUBSCRIPT_ERROR,
            "wrong number of array subscripts"
        ));
    }
    Ok(&array.elements)
}

/// The first two arguments are the target and the path.
fn edit_at_path(args: &[Value], action: Action, value: &Json) -> Result<Value> {
    let (target, path) = (args[0].as_json()?, flat(&args[1])?);
    if target.is_scalar() {
        let verb = if action == Action::Delete {
            "delete"
        } else {
            "set"
        };
        return Err(invalid(format!("cannot {verb} path in scalar")));
    }
    if path.is_empty() || target.children().next().is_none() && !action.creates() {
        return Ok(args[0].clone());
    }
    Edit {
        action,
        path,
        value,
    }
    .apply(target, 0)?
    .checked()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Delete,
    Replace,
    /// Replaces, or adds the last step of the path.
    Set,
    Insert {
        after: bool,
    },
    /// Replaces, or adds all of the path that is missing, padding arrays with nulls.
    Assign,
}

impl Action {
    fn creates(self) -> bool {
        !matches!(self, Self::Delete | Self::Replace)
    }
}

struct Edit<'a> {
    action: Action,
    path: &'a [Value],
    value: &'a Json,
}

impl Edit<'_> {
    /// `json` is what the path's first `level` steps lead to.
    fn apply(&self, json: &Json, level: usize) -> Result<Json> {
        let Ok(step) = self.path[level].as_str() else {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "path element at position {} is null",
                level + 1
            ));
        };
        match json {
            Json::Array(elements) => self.in_array(elements.to_vec(), step, level),
            Json::Object(members) => {
                let mut members = members.to_vec();
                let found = members.iter().position(|(key, _)| key == step);
                let old = found.map(|at| members.remove(at).1);
                if old.is_some()
                    && self.is_last(level)
                    && matches!(self.action, Action::Insert { .. })
                {
                    let hint = "Try using the function jsonb_set to replace key value.";
                    return Err(key_exists().with_hint(hint));
                }
                members.extend(
                    self.new_part(old.as_ref(), level)?
                        .map(|new| (step.into(), new)),
                );
                Ok(Json::object(members))
            }
            _ if self.action == Action::Assign => Err(key_exists().with_detail(
                "The path assumes key is a composite object, but it is a scalar value.",
            )),
            scalar => Ok(scalar.clone()),
        }
    }

    fn in_array(&self, mut elements: Vec<Json>, step: &str, level: usize) -> Result<Json> {
        let number = level + 1;
        let index = parse_index(step).ok_or_else(|| {
            sql_error!(
                INVALID_TEXT_REPRESENTATION,
                "path element at position {number} is not an integer: \"{step}\""
            )
        })?;
        match (position(index, elements.len()), self.action) {
            (Some(at), Action::Insert { after }) if self.is_last(level) => {
                elements.insert(at + usize::from(after), self.value.clone());
            }
            (Some(at), _) => {
                let new = self.new_part(Some(&elements[at]), level)?;
                elements.splice(at..=at, new);
            }
            (None, Action::Assign) if index < 0 => {
                return Err(invalid(format!(
                    "path element at position {number} is out of range: {index}"
                )));
            }
            (None, action) => {
                if action == Action::Assign {
                    pad(&mut elements, index)?;
                }
                let at = if index < 0 { 0 } else { elements.len() };
                elements.splice(at..at, self.new_part(None, level)?);
            }
        }
        Ok(Json::Array(elements.into()))
    }

    /// What takes the place of the part that the step at `level` names, if anything does.
    fn new_part(&self, old: Option<&Json>, level: usize) -> Result<Option<Json>> {
        Ok(match old {
            Some(old) if !self.is_last(level) => Some(self.apply(old, level + 1)?),
            Some(_) => (self.action != Action::Delete).then(|| self.value.clone()),
            None if self.is_last(level) => self.action.creates().then(|| self.value.clone()),
            None if self.action == Action::Assign => Some(self.new_branch(level + 1)?),
            None => None,
        })
    }

    /// The value, inside a new container for each step from `level` on.
    fn new_branch(&self, level: usize) -> Result<Json> {
        let (mut branch, mut padding) = (self.value.clone(), 0);
        for step in self.path[level..].iter().rev() {
            let step = step.as_str()?;
            branch = match parse_index(step) {
                Some(index) => {
                    let mut elements = Vec::new();
                    pad(&mut elements, index)?;
                    padding += elements.len();
                    check_array_elements(padding)?;
                    elements.push(branch);
                    Json::Array(elements.into())
                }
                None => Json::object(vec![(step.into(), branch)]),
            };
        }
        Ok(branch)
    }

    fn is_last(&self, level: usize) -> bool {
        level + 1 == self.path.len()
    }
}

fn pad(elements: &mut Vec<Json>, length: i64) -> Result<()> {
    let length = usize::try_from(length).unwrap_or(0);
    check_array_elements(length)?;
    elements.resize(length, Json::Null);
    Ok(())
}

fn key_exists() -> SqlError {
    invalid("cannot replace existing key")
}
