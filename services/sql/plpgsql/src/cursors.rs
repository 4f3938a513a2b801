//! `OPEN`, `FETCH`, `MOVE` and `CLOSE`.

use dsql_types::{Result, sql_error};

use crate::parser::Parser;
use crate::{Count, CursorSource, Declared, Direction, Kind, Slot, Sql};

impl Parser<'_> {
    pub(crate) fn at_cursor(&self) -> bool {
        let found = self.find(&self.tokens.peek_path().0);
        found.is_some_and(|(slot, _)| self.variables[slot].is_cursor())
    }

    pub(crate) fn cursor(&mut self) -> Result<Slot> {
        let (path, end) = self.tokens.peek_path();
        let Some((slot, 0)) = self.find(&path) else {
            return Err(self.unknown(&path));
        };
        self.tokens.next = end;
        let variable = &self.variables[slot];
        match variable.declared {
            // The type of a parameter is checked when it is used.
            Declared::Implicitly => Ok(slot),
            _ if variable.is_cursor() => Ok(slot),
            _ => Err(sql_error!(
                DATATYPE_MISMATCH,
                "variable \"{}\" must be of type cursor or refcursor",
                variable.name
            )),
        }
    }

    /// Every cursor can scroll.
    pub(crate) fn skip_scroll(&mut self) -> Result<()> {
        if self.tokens.take("no") {
            return self.tokens.expect("scroll");
        }
        self.tokens.take("scroll");
        Ok(())
    }

    pub(crate) fn open(&mut self) -> Result<Kind> {
        let cursor = self.cursor()?;
        if let Some(arguments) = self.cursor_arguments(cursor)? {
            return Ok(Kind::Open {
                cursor,
                source: CursorSource::Bound(arguments),
            });
        }
        self.skip_scroll()?;
        self.tokens.expect("for")?;
        Ok(Kind::Open {
            cursor,
            source: CursorSource::Query(self.query(";")?),
        })
    }

    /// One for each of the cursor's parameters, in their order. `None` if it is not bound.
    pub(crate) fn cursor_arguments(&mut self, cursor: Slot) -> Result<Option<Vec<Sql>>> {
        let Declared::Cursor(bound) = &self.variables[cursor].declared else {
            return Ok(None);
        };
        let names: Vec<String> = bound
            .parameters
            .iter()
            .map(|&slot| self.variables[slot].name.clone())
            .collect();
        let cursor = self.variables[cursor].name.clone();
        let wrong = |problem: &str| sql_error!(SYNTAX_ERROR, "{problem} for cursor \"{cursor}\"");
        let mut arguments: Vec<Option<Sql>> = names.iter().map(|_| None).collect();
        if self.tokens.take("(") {
            let mut count = 0;
            while count == 0 || self.tokens.take(",") {
                let mut place = Some(count);
                if self.tokens.is_at(self.tokens.next + 1, ":=") {
                    let name = self.tokens.name()?;
                    self.tokens.next += 1;
                    place = names.iter().position(|own| *own == name);
                }
                let argument = place
                    .and_then(|place| arguments.get_mut(place))
                    .filter(|it| it.is_none());
                *argument.ok_or_else(|| wrong("too many arguments"))? =
                    Some(self.expression(&[")", ","])?);
                count += 1;
            }
            self.tokens.expect(")")?;
        }
        let arguments: Option<Vec<Sql>> = arguments.into_iter().collect();
        arguments
            .map(Some)
            .ok_or_else(|| wrong("not enough arguments"))
    }

    pub(crate) fn fetch(&mut self, has_targets: bool) -> Result<Kind> {
        let (direction, is_single) = self.direction()?;
        if !self.tokens.take("from") {
            self.tokens.take("in");
        }
        let (cursor, mut targets) = (self.cursor()?, Vec::new());
        if has_targets {
            if !is_single {
                return Err(sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "FETCH statement cannot return multiple rows"
                ));
            }
            self.tokens.expect("into")?;
            targets = self.targets()?;
        }
        Ok(Kind::Fetch {
            cursor,
            direction,
            targets,
        })
    }

    /// Also says whether it is sure to take one row at most.
    fn direction(&mut self) -> Result<(Direction, bool)> {
        let fixed = [
            ("next", (false, 1)),
            ("prior", (false, -1)),
            ("first", (true, 1)),
            ("last", (true, -1)),
        ];
        if let Some((is_absolute, count)) = self.tokens.take_one(&fixed) {
            let direction = if is_absolute {
                Direction::Absolute
            } else {
                Direction::Relative
            };
            return Ok((direction(Count::Fixed(count)), true));
        }
        if self.tokens.take("absolute") {
            return Ok((Direction::Absolute(self.count()?), true));
        }
        if self.tokens.take("relative") {
            return Ok((Direction::Relative(self.count()?), true));
        }
        let is_backward = self
            .tokens
            .take_one(&[("forward", false), ("backward", true)]);
        let direction = if is_backward == Some(true) {
            Direction::Backward
        } else {
            Direction::Forward
        };
        if self.tokens.take("all") {
            return Ok((direction(Count::Fixed(i64::MAX)), false));
        }
        if self.tokens.is_any(&["from", "in"])
            || self.tokens.is_at(self.tokens.peek_path().1, "into")
            || self.tokens.is_at(self.tokens.peek_path().1, ";")
        {
            return Ok((direction(Count::Fixed(1)), true));
        }
        Ok((direction(self.count()?), false))
    }

    fn count(&mut self) -> Result<Count> {
        self.expression(&["from", "in"]).map(Count::Computed)
    }
}
