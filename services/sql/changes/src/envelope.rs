//! Writes a change as one line of JSON: the payload of a Debezium event, with no schema.

use dsql_catalog::Catalog;
use dsql_expr::functions::spell_as_json;
use dsql_types::json::write_string;
use dsql_types::{Formats, Io, Names, Oid, Result, Structure, Type, row};

use crate::Change;
use crate::decoder::Described;

/// Appends the line with its end. The same change always gives the same line.
pub fn write_envelope(change: &Change, out: &mut Vec<u8>) -> Result<()> {
    let operation = match (change.before, change.after) {
        (None, Some(_)) => 'c',
        (Some(_), Some(_)) => 'u',
        (Some(_), None) => 'd',
        (None, None) => 't',
    };
    out.extend_from_slice(b"{\"before\":");
    write_image(change.before, out)?;
    out.extend_from_slice(b",\"after\":");
    write_image(change.after.map(|stored| (change.table, stored)), out)?;
    out.extend_from_slice(b",\"source\":");
    write_source(change, out);
    let rest = format!(
        ",\"op\":\"{operation}\",\"ts_ms\":{},\"transaction\":\
        {{\"id\":\"{:032x}\",\"total_order\":{},\"data_collection_order\":{}}}}}\n",
        change.commit.time.0 / 1_000_000,
        change.commit.id.0,
        change.order,
        change.order_in_table,
    );
    out.extend_from_slice(rest.as_bytes());
    Ok(())
}

fn write_source(change: &Change, out: &mut Vec<u8>) {
    let Described { catalog, table } = change.table;
    let schema = catalog.schema(table.schema);
    let database = schema.and_then(|schema| catalog.database(schema.database));
    let (nanos, id) = (change.commit.time.0, change.commit.id.0);
    let start = format!(
        "{{\"connector\":\"dsql\",\"ts_ms\":{},\"ts_us\":{},\"ts_ns\":{nanos},\
        \"txId\":\"{id:032x}\",\"position\":\"{}\"",
        nanos / 1_000_000,
        nanos / 1_000,
        change.position,
    );
    out.extend_from_slice(start.as_bytes());
    for (field, name) in [
        (",\"db\":", database.map_or("", |it| &it.name)),
        (",\"schema\":", schema.map_or("", |it| &it.name)),
        (",\"table\":", &table.name),
    ] {
        out.extend_from_slice(field.as_bytes());
        write_string(name, out);
    }
    out.push(b'}');
}

fn write_image(image: Option<(Described, &[u8])>, out: &mut Vec<u8>) -> Result<()> {
    let Some((Described { catalog, table }, stored)) = image else {
        out.extend_from_slice(b"null");
        return Ok(());
    };
    let (values, formats) = (row::decode(stored)?, Formats::default());
    let io = Io {
        formats: &formats,
        names: &UserTypes(catalog),
    };
    out.push(b'{');
    for (count, (position, column)) in table.visible_columns().enumerate() {
        if count > 0 {
            out.push(b',');
        }
        write_string(&column.name, out);
        out.push(b':');
        let value = values.get(position).unwrap_or(&column.missing);
        // A `json` value keeps its spacing, which is the only place where a line can end in it.
        let on_one_line = |byte| {
            if matches!(byte, b'\n' | b'\r') {
                b' '
            } else {
                byte
            }
        };
        out.extend(
            spell_as_json(value, column.ty, io)?
                .into_iter()
                .map(on_one_line),
        );
    }
    out.push(b'}');
    Ok(())
}

/// With no session there is no search path, so the `reg*` types stay numbers.
struct UserTypes<'a>(&'a Catalog);

impl Names for UserTypes<'_> {
    fn name_of(&self, _: Type, _: Oid) -> Option<String> {
        None
    }

    fn oid_of(&self, ty: Type, name: &str) -> Result<Oid> {
        ().oid_of(ty, name)
    }

    fn structure(&self, ty: Type) -> Option<Structure<'_>> {
        self.0.structure(ty)
    }
}
