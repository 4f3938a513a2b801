//! The definition of a view as clients are shown it, whose columns have the view's own names.
//!
//! It is laid out as PostgreSQL does it where [`deparse`] can, and is otherwise the user's text.

use dsql_catalog::{Table, View};
use dsql_parser::Node;
use dsql_parser::ast::{self, SetOperation};
use dsql_types::Result;
use dsql_types::text::quote_identifier;

use super::notes::{Tokens, bind_noting};
use super::{parse_query, text};
use crate::Context;
use crate::query::{Style, deparse};
use crate::syntax::{Child, child, ends_in_star};

/// The words that can end a select list.
const AFTER_TARGETS: [&str; 13] = [
    "from",
    "where",
    "group",
    "having",
    "window",
    "union",
    "intersect",
    "except",
    "order",
    "limit",
    "offset",
    "fetch",
    "for",
];

/// A query that makes the same view again, as `pg_get_viewdef` gives it.
pub fn view_definition(
    table: &Table,
    view: &View,
    style: Style,
    context: Context,
) -> Result<String> {
    let mut sql = text::render(&view.query, context)?;
    let names: Vec<&str> = table
        .visible_columns()
        .map(|(_, column)| &*column.name)
        .collect();
    if let Some(laid_out) = laid_out(&sql, &names, view, style, context) {
        return Ok(format!("{laid_out};"));
    }
    if names != view.query.labels {
        sql = match relabel(&sql, &names, &view.query.labels)? {
            Some(relabelled) => relabelled,
            None => {
                let names: Vec<_> = names.into_iter().map(quote_identifier).collect();
                let (names, alias) = (names.join(", "), quote_identifier(&table.name));
                format!("SELECT {names} FROM ({sql}) {alias}({names})")
            }
        };
    }
    Ok(format!(" {sql};"))
}

/// Whether the view's column at `position` is a column of its source, and not computed.
pub fn is_plain_column(view: &View, position: usize, context: Context) -> Result<bool> {
    let select = parse_query(&text::render(&view.query, context)?)?;
    let Some(target) = select.target_list.get(position.wrapping_sub(1)) else {
        return Ok(false);
    };
    Ok(matches!(
        child!(target, ResTarget)?.val.optional(),
        Some(Node::ColumnRef(_))
    ))
}

/// `None` unless the new text gives the same columns when it is read back.
fn laid_out(
    sql: &str,
    names: &[&str],
    view: &View,
    style: Style,
    context: Context,
) -> Option<String> {
    // A bound expression has lost its collation, which would matter to PostgreSQL.
    if text::mentions(&view.query, "collate") {
        return None;
    }
    let types = |sql: &str| {
        let fields = bind_noting(sql, context).ok()?.0.fields?;
        Some(Vec::from_iter(fields.iter().map(|field| field.ty)))
    };
    let text = deparse(&*parse_query(sql).ok()?, names, style, context).ok()?;
    (types(&text)? == types(sql)?).then_some(text)
}

/// Changes the names in the select list, unless other clauses could refer to them.
fn relabel(sql: &str, names: &[&str], labels: &[String]) -> Result<Option<String>> {
    let select = parse_query(sql)?;
    let targets = select
        .target_list
        .iter()
        .map(|target| child!(target, ResTarget));
    let targets = targets.collect::<Result<Vec<_>>>()?;
    let referring = [
        &select.sort_clause,
        &select.group_clause,
        &select.distinct_clause,
    ];
    if select.op() != SetOperation::SetopNone
        || referring.iter().any(|clause| !clause.is_empty())
        || targets.len() != names.len()
        || targets.iter().any(|target| is_star(target))
    {
        return Ok(None);
    }
    let tokens = Tokens {
        sql,
        spans: dsql_parser::token_spans(sql)?,
    };
    let mut relabelled = sql.to_owned();
    for (place, target) in targets.iter().enumerate().rev() {
        if names[place] == labels[place] {
            continue;
        }
        let end = end_of_target(&tokens, tokens.at(target.location as usize)?);
        let mut kept = end - usize::from(!target.name.is_empty());
        kept -= usize::from(!target.name.is_empty() && tokens.is(kept - 1, "as"));
        let label = format!(" AS {}", quote_identifier(names[place]));
        relabelled.replace_range(
            tokens.spans[kept - 1].end..tokens.spans[end - 1].end,
            &label,
        );
    }
    Ok(Some(relabelled))
}

fn is_star(target: &ast::ResTarget) -> bool {
    match target.val.optional() {
        Some(Node::ColumnRef(column)) => ends_in_star(&column.fields),
        Some(Node::AIndirection(path)) => ends_in_star(&path.indirection),
        _ => false,
    }
}

/// The number of the first token after the entry of a select list that begins with `first`.
fn end_of_target(tokens: &Tokens, first: usize) -> usize {
    let mut depth = 0_usize;
    for number in first..tokens.spans.len() {
        let is = |word: &&str| tokens.is(number, word);
        let follows = |word: &&str| tokens.is(number.wrapping_sub(1), word);
        // After these, the words belong to the entry: `IS DISTINCT FROM`, `t.order`.
        let is_keyword = AFTER_TARGETS.iter().any(is)
            && !["as", ".", "distinct", "within", "collation"]
                .iter()
                .any(follows);
        if depth == 0 && (is_keyword || [",", ")"].iter().any(is)) {
            return number;
        }
        depth += usize::from(["(", "["].iter().any(is));
        depth = depth.saturating_sub(usize::from([")", "]"].iter().any(is)));
    }
    tokens.spans.len()
}
