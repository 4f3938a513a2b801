//! Domains, composite types, and the elements of arrays.

use std::sync::Arc;

use dsql_catalog::{Check, Definition as TypeDefinition, Domain, UserType};
use dsql_expr::display;
use dsql_types::{Attribute, Modifier, Result, Type, TypeKind};

use super::relations::all_tables;
use super::routines::specific_name;
use super::type_facts::data_type;
use super::{Name, view};
use crate::definition::Definition;
use crate::{SessionFacts, View};

type NamedDomain = (Name, Domain);

/// One attribute of a composite type, with its number.
type Part = (Name, Attribute, usize);

/// A place where an array type is declared.
struct ArrayUse {
    object: Name,
    kind: &'static str,
    /// The number of the column or parameter. A routine's result has zero.
    number: usize,
    element: Type,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        domains(),
        domain_constraints(),
        domain_udt_usage(),
        user_defined_types(),
        attributes(),
        element_types(),
    ]
}

fn name_of(found: &UserType) -> Name {
    Name(found.schema, found.name.clone())
}

fn all_domains(view: View, _: &dyn SessionFacts) -> Result<Vec<NamedDomain>> {
    Ok(view
        .user_types()
        .filter_map(|found| Some((name_of(found), found.domain()?.clone())))
        .collect())
}

fn base((_, domain): &NamedDomain, _: View) -> (Type, Modifier) {
    (domain.base, domain.modifier)
}

fn domains() -> Definition {
    view(13_270, "domains", all_domains)
        .object("domain", |(name, _)| name.parts())
        .column("data_type", "varchar", |(_, domain)| {
            match domain.base.is_user_defined() {
                true => "USER-DEFINED".to_owned(),
                false => domain.base.to_string(),
            }
        })
        .length(base)
        .no_objects(&["character_set", "collation"])
        .numeric_precision(base)
        .time_precision(base)
        .computed("domain_default", "varchar", |(_, domain), view| {
            let write =
                |default| display::to_definition(default, &|_| String::new(), false, view.io());
            domain.default.as_ref().map(write).transpose()
        })
        .type_name("udt", |(_, domain), _| Some(domain.base))
        .no_objects(&["scope"])
        .nulls("maximum_cardinality int4")
        .constant("dtd_identifier", "name", "1")
        .finish()
}

fn domain_constraints() -> Definition {
    view::<(Name, Check)>(13_271, "domain_constraints", |view, _| {
        Ok(view
            .domain_checks()
            .map(|(domain, check)| (name_of(domain), check.clone()))
            .collect())
    })
    .object("constraint", |(domain, check)| (domain.0, &check.name))
    .object("domain", |(domain, _)| domain.parts())
    .constant("is_deferrable", "varchar", "NO")
    .constant("initially_deferred", "varchar", "NO")
    .finish()
}

fn domain_udt_usage() -> Definition {
    view(13_272, "domain_udt_usage", all_domains)
        .type_name("udt", |(_, domain), _| Some(domain.base))
        .object("domain", |(name, _)| name.parts())
        .finish()
}

fn user_defined_types() -> Definition {
    view::<Arc<UserType>>(13_273, "user_defined_types", |view, _| {
        let composites = view
            .user_types()
            .filter(|it| it.ty.kind() == Some(TypeKind::Composite));
        Ok(composites.cloned().collect())
    })
    .object("user_defined_type", |found| (found.schema, &found.name))
    .constant("user_defined_type_category", "varchar", "STRUCTURED")
    .constant("is_instantiable", "varchar", "YES")
    .nulls("is_final varchar, ordering_form varchar, ordering_category varchar")
    .no_objects(&["ordering_routine"])
    .nulls("reference_type varchar, data_type varchar")
    .no_length_or_precision()
    .nulls("source_dtd_identifier name, ref_dtd_identifier name")
    .finish()
}

fn all_parts(view: View, _: &dyn SessionFacts) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    for found in view.user_types() {
        if let TypeDefinition::Composite(attributes) = &found.definition {
            let numbered = attributes.iter().zip(1..);
            parts.extend(
                numbered.map(|(attribute, number)| (name_of(found), attribute.clone(), number)),
            );
        }
    }
    Ok(parts)
}

/// A domain gives its base's length and precision, though not its name.
fn measured((_, attribute, _): &Part, view: View) -> (Type, Modifier) {
    let domain = view
        .namespace
        .catalog
        .user_type(attribute.ty)
        .and_then(|it| it.domain());
    domain.map_or((attribute.ty, attribute.modifier), |it| {
        (it.base, it.modifier)
    })
}

fn attributes() -> Definition {
    view(13_274, "attributes", all_parts)
        .object("udt", |(name, ..)| name.parts())
        .text("attribute_name", "name", |(_, attribute, _)| {
            &attribute.name
        })
        .column("ordinal_position", "int4", |(.., number)| *number)
        .nulls("attribute_default varchar")
        .constant("is_nullable", "varchar", "YES")
        .column("data_type", "varchar", |(_, attribute, _)| {
            data_type(attribute.ty)
        })
        .length(measured)
        .no_objects(&["character_set", "collation"])
        .numeric_precision(measured)
        .time_precision(measured)
        .type_name("attribute_udt", |(_, attribute, _), _| Some(attribute.ty))
        .no_objects(&["scope"])
        .nulls("maximum_cardinality int4")
        .column("dtd_identifier", "name", |(.., number)| number.to_string())
        .constant("is_derived_reference_attribute", "varchar", "NO")
        .finish()
}

fn array_uses(view: View, session: &dyn SessionFacts) -> Result<Vec<ArrayUse>> {
    let mut uses = Vec::new();
    let mut add = |object: &Name, kind: &'static str, number: usize, ty: Type| {
        uses.extend(ty.element().map(|element| ArrayUse {
            object: object.clone(),
            kind,
            number,
            element,
        }));
    };
    for table in all_tables(view, session)? {
        let name = Name::of_table(&table);
        table
            .visible_columns()
            .for_each(|(position, column)| add(&name, "TABLE", position, column.ty));
    }
    for (name, attribute, number) in all_parts(view, session)? {
        add(&name, "USER-DEFINED TYPE", number, attribute.ty);
    }
    for (name, domain) in all_domains(view, session)? {
        add(&name, "DOMAIN", 1, domain.base);
    }
    for routine in view.routines() {
        let name = Name(routine.schema, specific_name(routine));
        let types = [routine.returns]
            .into_iter()
            .chain(routine.parameters.iter().map(|it| it.ty));
        types
            .enumerate()
            .for_each(|(number, ty)| add(&name, "ROUTINE", number, ty));
    }
    Ok(uses)
}

fn element_types() -> Definition {
    view(13_275, "element_types", array_uses)
        .object("object", |it| it.object.parts())
        .column("object_type", "varchar", |it| it.kind)
        .column("collection_type_identifier", "name", |it| {
            it.number.to_string()
        })
        .column("data_type", "varchar", |it| data_type(it.element))
        .no_length_or_precision()
        .nulls("domain_default varchar")
        .type_name("udt", |it, _| Some(it.element))
        .no_objects(&["scope"])
        .nulls("maximum_cardinality int4")
        .column("dtd_identifier", "name", |it| format!("a{}", it.number))
        .finish()
}
