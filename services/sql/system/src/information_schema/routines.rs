//! Users' functions and procedures, with their parameters.

use std::sync::Arc;

use dsql_catalog::{Language, Mode, Parameter, Routine};
use dsql_expr::Volatility;
use dsql_types::Result;

use super::type_facts::data_type;
use super::{view, yes_or_no};
use crate::definition::Definition;
use crate::{SessionFacts, View, deparse};

pub(super) fn definitions() -> Vec<Definition> {
    vec![routines(), parameters()]
}

fn all_routines(view: View, _: &dyn SessionFacts) -> Result<Vec<Arc<Routine>>> {
    Ok(view.routines().cloned().collect())
}

/// Overloads share a name, and this tells them apart.
pub(super) fn specific_name(routine: &Routine) -> String {
    format!("{}_{}", routine.name, routine.oid)
}

fn routines() -> Definition {
    view(13_220, "routines", all_routines)
        .place("specific", |routine| routine.schema)
        .column("specific_name", "name", |routine| specific_name(routine))
        .object("routine", |routine| (routine.schema, &routine.name))
        .column("routine_type", "varchar", |routine| {
            routine.kind().to_uppercase()
        })
        .no_objects(&["module", "udt"])
        .column("data_type", "varchar", |it| {
            (!it.is_procedure).then(|| data_type(it.returns))
        })
        .no_length_or_precision()
        .type_name("type_udt", |it, _| (!it.is_procedure).then_some(it.returns))
        .no_objects(&["scope"])
        .nulls("maximum_cardinality int4")
        .column("dtd_identifier", "name", |it| {
            (!it.is_procedure).then_some("0")
        })
        .column("routine_body", "varchar", |routine| {
            match routine.language {
                Language::Sql => "SQL",
                Language::PlPgSql => "EXTERNAL",
            }
        })
        .text("routine_definition", "varchar", |routine| &routine.source)
        .nulls("external_name varchar")
        .column("external_language", "varchar", |it| {
            it.language.name().to_uppercase()
        })
        .constant("parameter_style", "varchar", "GENERAL")
        .yes_or_no("is_deterministic", |it| {
            it.volatility == Volatility::Immutable
        })
        .constant("sql_data_access", "varchar", "MODIFIES")
        .column("is_null_call", "varchar", |it| {
            (!it.is_procedure).then(|| yes_or_no(it.strict))
        })
        .nulls("sql_path varchar")
        .constant("schema_level_routine", "varchar", "YES")
        .constant("max_dynamic_result_sets", "int4", 0)
        .nulls("is_user_defined_cast varchar, is_implicitly_invocable varchar")
        .column("security_type", "varchar", |it| {
            if it.security_definer {
                "DEFINER"
            } else {
                "INVOKER"
            }
        })
        .no_objects(&["to_sql_specific"])
        .constant("as_locator", "varchar", "NO")
        .nulls("created timestamptz, last_altered timestamptz, new_savepoint_level varchar")
        .constant("is_udt_dependent", "varchar", "NO")
        .nulls("result_cast_from_data_type varchar, result_cast_as_locator varchar")
        .nulls("result_cast_char_max_length int4, result_cast_char_octet_length int4")
        .no_objects(&["result_cast_char_set", "result_cast_collation"])
        .nulls("result_cast_numeric_precision int4, result_cast_numeric_precision_radix int4")
        .nulls("result_cast_numeric_scale int4, result_cast_datetime_precision int4")
        .nulls("result_cast_interval_type varchar, result_cast_interval_precision int4")
        .no_objects(&["result_cast_type_udt", "result_cast_scope"])
        .nulls("result_cast_maximum_cardinality int4, result_cast_dtd_identifier name")
        .finish()
}

fn parameters() -> Definition {
    view::<(Arc<Routine>, Parameter, usize)>(13_221, "parameters", |view, session| {
        let mut parameters = Vec::new();
        for routine in all_routines(view, session)? {
            let numbered = routine.parameters.iter().zip(1..);
            parameters.extend(numbered.map(|(it, number)| (routine.clone(), it.clone(), number)));
        }
        Ok(parameters)
    })
    .place("specific", |(routine, ..)| routine.schema)
    .column("specific_name", "name", |(routine, ..)| {
        specific_name(routine)
    })
    .column("ordinal_position", "int4", |(.., number)| *number)
    .column(
        "parameter_mode",
        "varchar",
        |(_, parameter, _)| match parameter.mode {
            Mode::In | Mode::Variadic => "IN",
            Mode::Out | Mode::Table => "OUT",
            Mode::InOut => "INOUT",
        },
    )
    .constant("is_result", "varchar", "NO")
    .constant("as_locator", "varchar", "NO")
    .column("parameter_name", "name", |(_, it, _)| {
        Some(it.name.clone()).filter(|it| !it.is_empty())
    })
    .column("data_type", "varchar", |(_, parameter, _)| {
        data_type(parameter.ty)
    })
    .no_length_or_precision()
    .type_name("udt", |(_, parameter, _), _| Some(parameter.ty))
    .no_objects(&["scope"])
    .nulls("maximum_cardinality int4")
    .column("dtd_identifier", "name", |(.., number)| number.to_string())
    .computed(
        "parameter_default",
        "varchar",
        |(routine, parameter, _), view| {
            let no_columns = dsql_catalog::Table::new(0, routine.schema, "");
            let deparser = deparse::Deparser::new(view, &no_columns, false);
            parameter
                .default
                .as_ref()
                .map(|it| deparser.expression(it))
                .transpose()
        },
    )
    .finish()
}
