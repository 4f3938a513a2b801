//! The functions that combine, trim and take apart a `tsvector` or a `tsquery`.

use std::collections::BTreeSet;

use dsql_types::search::{Connective, Lexeme, Position, Query, Vector, WEIGHTS, weight_of};
use dsql_types::{Result, SqlError, Text, Type, Value, sql_error};

use super::{TSQUERY, TSVECTOR};
use crate::Body::{Pure, Set};
use crate::functions::Registry;
use crate::functions::types::*;
use crate::{Call, Rows};

const INT2_ARRAY: Type = INT2.array().unwrap();
const CHAR_ARRAY: Type = CHAR.array().unwrap();

pub(super) fn register(registry: &mut Registry) {
    let mut add = |name, args: &[Type], returns, body| {
        registry.function(name, args, returns, Pure(body));
    };
    add("length", &[TSVECTOR], INT4, |args| {
        Ok(Value::Int(Vector::of(&args[0])?.0.len() as i64))
    });
    add("strip", &[TSVECTOR], TSVECTOR, |args| {
        edit(&args[0], |lexeme| {
            lexeme.positions.clear();
            true
        })
    });
    add("setweight", &[TSVECTOR, CHAR], TSVECTOR, set_weight);
    add(
        "setweight",
        &[TSVECTOR, CHAR, TEXT_ARRAY],
        TSVECTOR,
        set_weight,
    );
    add("ts_delete", &[TSVECTOR, TEXT], TSVECTOR, delete);
    add("ts_delete", &[TSVECTOR, TEXT_ARRAY], TSVECTOR, delete);
    add("ts_filter", &[TSVECTOR, CHAR_ARRAY], TSVECTOR, filter);
    add("array_to_tsvector", &[TEXT_ARRAY], TSVECTOR, from_array);
    add("tsvector_to_array", &[TSVECTOR], TEXT_ARRAY, |args| {
        let lexemes = Vector::of(&args[0])?.0.into_iter();
        Ok(Value::array(
            lexemes.map(|lexeme| Value::Text(lexeme.word)).collect(),
        ))
    });
    add("numnode", &[TSQUERY], INT4, |args| {
        let count = Query::of(&args[0])?.map(|query| query.nodes().count());
        Ok(Value::Int(count.unwrap_or(0) as i64))
    });
    add("tsquery_phrase", &[TSQUERY; 2], TSQUERY, |args| {
        join(args, Connective::Phrase(1))
    });
    add(
        "tsquery_phrase",
        &[TSQUERY, TSQUERY, INT4],
        TSQUERY,
        |args| join(args, Connective::phrase(args[2].as_int()?)?),
    );
    registry
        .function("unnest", &[TSVECTOR], Type::RECORD, Set(unnest))
        .columns = &COLUMNS;

    let mut add = |name, args: &[Type], returns, body| {
        registry.operator(name, args, returns, Pure(body));
    };
    add("||", &[TSVECTOR; 2], TSVECTOR, concatenate);
    add("&&", &[TSQUERY; 2], TSQUERY, |args| {
        join(args, Connective::And)
    });
    add("||", &[TSQUERY; 2], TSQUERY, |args| {
        join(args, Connective::Or)
    });
    add("<->", &[TSQUERY; 2], TSQUERY, |args| {
        join(args, Connective::Phrase(1))
    });
    add("!!", &[TSQUERY], TSQUERY, |args| {
        Query::to_value(Query::negate(Query::of(&args[0])?)?.as_ref())
    });
    add("@>", &[TSQUERY; 2], BOOL, |args| {
        contains(&args[0], &args[1])
    });
    add("<@", &[TSQUERY; 2], BOOL, |args| {
        contains(&args[1], &args[0])
    });
}

static COLUMNS: [(&str, Type); 3] = [
    ("lexeme", TEXT),
    ("positions", INT2_ARRAY),
    ("weights", TEXT_ARRAY),
];

/// `change` tells whether the lexeme stays.
fn edit(vector: &Value, change: impl FnMut(&mut Lexeme) -> bool) -> Result<Value> {
    let mut vector = Vector::of(vector)?;
    vector.0.retain_mut(change);
    vector.to_value()
}

/// A word, or those of an array that are not NULL.
fn words(given: &Value) -> Result<BTreeSet<&str>> {
    let all = match given {
        Value::Array(array) => &array.elements[..],
        word => std::slice::from_ref(word),
    };
    all.iter()
        .filter(|word| !word.is_null())
        .map(Value::as_str)
        .collect()
}

fn weight(letter: &str) -> Result<u8> {
    let weight = letter.chars().next().and_then(weight_of);
    weight.ok_or_else(|| sql_error!(INVALID_PARAMETER_VALUE, "unrecognized weight: \"{letter}\""))
}

fn set_weight(args: &[Value]) -> Result<Value> {
    let weight = weight(args[1].as_str()?)?;
    let chosen = args.get(2).map(words).transpose()?;
    edit(&args[0], |lexeme| {
        if chosen
            .as_ref()
            .is_none_or(|chosen| chosen.contains(&*lexeme.word))
        {
            lexeme
                .positions
                .iter_mut()
                .for_each(|position| position.weight = weight);
        }
        true
    })
}

fn delete(args: &[Value]) -> Result<Value> {
    let unwanted = words(&args[1])?;
    edit(&args[0], |lexeme| !unwanted.contains(&*lexeme.word))
}

fn forbid_nulls(array: &Value, what: &str) -> Result<(), SqlError> {
    match array.as_array()?.elements.iter().any(Value::is_null) {
        true => Err(sql_error!(
            NULL_VALUE_NOT_ALLOWED,
            "{what} array may not contain nulls"
        )),
        false => Ok(()),
    }
}

fn filter(args: &[Value]) -> Result<Value> {
    forbid_nulls(&args[1], "weight")?;
    let wanted = words(&args[1])?
        .into_iter()
        .map(weight)
        .collect::<Result<Vec<_>>>()?;
    edit(&args[0], |lexeme| {
        lexeme
            .positions
            .retain(|position| wanted.contains(&position.weight));
        !lexeme.positions.is_empty()
    })
}

fn from_array(args: &[Value]) -> Result<Value> {
    forbid_nulls(&args[0], "lexeme")?;
    let words = words(&args[0])?;
    if words.contains("") {
        let message = "lexeme array may not contain empty strings";
        return Err(sql_error!(ZERO_LENGTH_CHARACTER_STRING, "{message}"));
    }
    let stripped = |word: &str| Lexeme {
        word: word.into(),
        positions: Vec::new(),
    };
    Vector(words.into_iter().map(stripped).collect()).to_value()
}

fn unnest(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let describe = |lexeme: Lexeme| {
        let list = |part: fn(&Position) -> Value| match &lexeme.positions[..] {
            [] => Value::Null,
            positions => Value::array(positions.iter().map(part).collect()),
        };
        let places = list(|position| Value::Int(position.place.into()));
        let weights = list(|position| Value::text(WEIGHTS[usize::from(position.weight)]));
        let values = [Value::Text(lexeme.word), places, weights];
        let names = COLUMNS.iter().map(|(name, _)| Text::from(*name)).collect();
        Value::named_record(
            COLUMNS.iter().map(|(_, ty)| *ty).zip(values).collect(),
            Some(names),
        )
    };
    Ok(Box::new(Vector::of(&args[0])?.0.into_iter().map(describe)))
}

/// The second document follows the first.
fn concatenate(args: &[Value]) -> Result<Value> {
    let (Vector(mut first), Vector(mut second)) = (Vector::of(&args[0])?, Vector::of(&args[1])?);
    let positions = first.iter().flat_map(|lexeme| &lexeme.positions);
    let shift = positions.map(|position| position.place).max().unwrap_or(0);
    for position in second.iter_mut().flat_map(|lexeme| &mut lexeme.positions) {
        *position = Position::new((position.place + shift).into(), position.weight);
    }
    first.append(&mut second);
    Vector::new(first).to_value()
}

fn join(args: &[Value], connective: Connective) -> Result<Value> {
    let joined = Query::join(Query::of(&args[0])?, connective, Query::of(&args[1])?)?;
    Query::to_value(joined.as_ref())
}

/// Whether one query names every word that the other does.
fn contains(whole: &Value, part: &Value) -> Result<Value> {
    let words = |query: Option<Query>| -> BTreeSet<Text> {
        let terms = query.iter().flat_map(Query::terms);
        terms.map(|term| term.word.clone()).collect()
    };
    Ok(Value::Bool(
        words(Query::of(whole)?).is_superset(&words(Query::of(part)?)),
    ))
}
