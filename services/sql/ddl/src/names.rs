//! The names that PostgreSQL gives to what the user leaves unnamed, such as `orders_pkey`.

/// PostgreSQL's longest identifier.
const MAX_NAME_BYTES: usize = 63;

/// `table_columns_label`, with the lowest number behind it that makes it free.
pub(crate) fn choose(
    table: &str,
    columns: &str,
    label: &str,
    taken: impl Fn(&str) -> bool,
) -> String {
    let mut name = join(table, columns, label);
    let mut number = 0;
    while taken(&name) {
        number += 1;
        name = join(table, columns, &format!("{label}{number}"));
    }
    name
}

/// Joins the names of an index's columns, numbering those that repeat.
pub(crate) fn of_columns<'a>(columns: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<String> = Vec::new();
    for column in columns {
        let mut name = column.to_owned();
        let mut number = 0;
        while names.contains(&name) {
            number += 1;
            name = format!("{column}{number}");
        }
        names.push(name);
    }
    names.join("_")
}

/// Shortens the longer of the first two parts until the whole fits.
fn join(table: &str, columns: &str, label: &str) -> String {
    let separators = if columns.is_empty() { 1 } else { 2 };
    let room = MAX_NAME_BYTES - label.len() - separators;
    let (mut table_bytes, mut columns_bytes) = (table.len(), columns.len());
    while table_bytes + columns_bytes > room {
        if table_bytes > columns_bytes {
            table_bytes -= 1;
        } else {
            columns_bytes -= 1;
        }
    }
    let table = &table[..table.floor_char_boundary(table_bytes)];
    match &columns[..columns.floor_char_boundary(columns_bytes)] {
        "" => format!("{table}_{label}"),
        columns => format!("{table}_{columns}_{label}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_taken_name_gets_the_next_number() {
        let taken = |name: &str| ["t_a_key", "t_a_key1"].contains(&name);
        assert_eq!(choose("t", "a", "key", taken), "t_a_key2");
        assert_eq!(choose("t", "", "pkey", taken), "t_pkey");
        assert_eq!(of_columns(["a", "b", "a"].into_iter()), "a_b_a1");
    }

    #[test]
    fn long_parts_are_cut_between_characters() {
        let name = choose(&"é".repeat(31), &"c".repeat(63), "idx", |_| false);
        assert_eq!(name, format!("{}_{}_idx", "é".repeat(14), "c".repeat(29)));
    }
}
