//! `COPY TO STDOUT`.

use std::sync::Arc;

use bytes::BufMut;
use dsql_catalog::Table;
use dsql_expr::Host;
use dsql_parser::ast::CopyStmt;
use dsql_planner::Plan;
use dsql_types::text::{self, quote_identifier};
use dsql_types::{Io, Result, SqlError, Value, sql_error};

use super::fields::{self, Style};
use super::options::{Header, Options};
use super::tuples;
use crate::{Field, Format, Frontend, Session, syntax};

impl Session {
    pub(super) fn copy_to(&mut self, copy: &CopyStmt, frontend: &mut dyn Frontend) -> Result<u64> {
        let table = copy
            .relation
            .as_ref()
            .map(|name| self.copied_table(name, "from"))
            .transpose()?;
        let options = Options::read(copy, self.encoding())?;
        let plan = match &table {
            Some(table) => {
                self.plan_dump(table, &super::listed_positions(table, &copy.attlist)?)?
            }
            None => {
                self.plan_node(syntax::child(copy.query.as_deref())?, None)?
                    .0
            }
        };
        let fields = plan.fields.as_deref().ok_or_else(|| {
            sql_error!(
                FEATURE_NOT_SUPPORTED,
                "COPY query must have a RETURNING clause"
            )
        })?;
        let names: Vec<_> = fields.iter().map(|field| field.name.as_str()).collect();
        let mut writer = LineWriter {
            force_quote: options
                .force_quote
                .flags("FORCE_QUOTE", &names, table.as_deref())?,
            options: &options,
            fields,
            line: Vec::new(),
            value: Vec::new(),
        };
        let mut execution = self.start_execution(&plan, Vec::new())?;

        self.send_notices(frontend);
        frontend.start_copy_out(fields.len(), options.format)?;
        if options.header == Header::Present {
            frontend.write_copy_line(writer.header()?)?;
        }
        let mut rows = 0;
        while let Some(row) = execution.next(self)? {
            self.interrupts.check()?;
            frontend.write_copy_line(match options.format {
                Format::Text => writer.row(row, self.io())?,
                Format::Binary => writer.tuple(row, rows == 0, self.io())?,
            })?;
            rows += 1;
        }
        if options.format == Format::Binary {
            frontend.write_copy_line(writer.trailer(rows == 0))?;
        }
        frontend.end_copy_out()?;
        Ok(rows)
    }

    fn plan_dump(&mut self, table: &Table, positions: &[usize]) -> Result<Arc<Plan>> {
        let schema = self.catalog.schema(table.schema);
        let schema = schema.ok_or_else(|| SqlError::internal("a table has no schema"))?;
        let column = |position: &usize| quote_identifier(&table.columns[*position].name);
        let query = format!(
            "SELECT {} FROM {}.{}",
            positions.iter().map(column).collect::<Vec<_>>().join(", "),
            quote_identifier(&schema.name),
            quote_identifier(&table.name),
        );
        let script = self.cache.parse(&query)?;
        Ok(Arc::clone(&self.plan_statement(&script[0], None)?.plan))
    }
}

struct LineWriter<'a> {
    options: &'a Options,
    fields: &'a [Field],
    force_quote: Vec<bool>,
    line: Vec<u8>,
    value: Vec<u8>,
}

impl LineWriter<'_> {
    fn header(&mut self) -> Result<&[u8]> {
        self.line.clear();
        for (index, field) in self.fields.iter().enumerate() {
            let style = self.start_field(index, false);
            fields::write(
                field.name.as_bytes(),
                &self.options.dialect,
                style,
                &mut self.line,
            );
        }
        self.finish()
    }

    fn row(&mut self, row: &[Value], io: Io) -> Result<&[u8]> {
        self.line.clear();
        let dialect = &self.options.dialect;
        for (index, (value, field)) in row.iter().zip(self.fields).enumerate() {
            let style = self.start_field(index, self.force_quote[index]);
            if value.is_null() {
                self.line.extend_from_slice(dialect.null.as_bytes());
            } else {
                self.value.clear();
                text::write(value, field.ty, io, &mut self.value)?;
                fields::write(&self.value, dialect, style, &mut self.line);
            }
        }
        self.finish()
    }

    fn tuple(&mut self, row: &[Value], is_first: bool, io: Io) -> Result<&[u8]> {
        self.start_binary(is_first);
        self.line.put_u16(self.fields.len() as u16);
        for (value, field) in row.iter().zip(self.fields) {
            if value.is_null() {
                self.line.put_i32(-1);
            } else {
                self.value.clear();
                let encoding = self.options.encoding;
                encoding.write_binary(value, field.ty, io.names, &mut self.value)?;
                self.line.put_u32(self.value.len() as u32);
                self.line.put_slice(&self.value);
            }
        }
        Ok(&self.line)
    }

    fn trailer(&mut self, is_first: bool) -> &[u8] {
        self.start_binary(is_first);
        self.line.put_slice(&tuples::TRAILER);
        &self.line
    }

    /// Drivers expect the header in the first message, along with what follows it.
    fn start_binary(&mut self, is_first: bool) {
        self.line.clear();
        if is_first {
            self.line.extend(tuples::header());
        }
    }

    fn start_field(&mut self, index: usize, force_quote: bool) -> Style {
        if index > 0 {
            self.line.push(self.options.dialect.delimiter);
        }
        Style {
            force_quote,
            is_alone: self.fields.len() == 1,
        }
    }

    fn finish(&mut self) -> Result<&[u8]> {
        self.line.push(b'\n');
        self.options.encoding.encode_tail(&mut self.line, 0)?;
        Ok(&self.line)
    }
}
