//! One node as it is shown, and the writing of it as text or as JSON.

use dsql_types::json::write_string;

use crate::physical::{Measured, Measurement};

#[derive(Default)]
pub(super) struct Item {
    pub title: String,
    /// The parts of the title, under the names that PostgreSQL's JSON has for them.
    pub parts: Vec<(&'static str, String)>,
    pub details: Vec<(&'static str, String)>,
    /// The figures, as the title of the text ends with them and as JSON lists them.
    figures_text: String,
    figures: Vec<(&'static str, String)>,
    round_trips: u64,
    /// Subqueries and CTEs, under their headings.
    pub attached: Vec<(String, Item)>,
    inputs: Vec<Item>,
}

impl Item {
    pub fn new(title: impl Into<String>, inputs: impl IntoIterator<Item = Item>) -> Self {
        Self {
            title: title.into(),
            inputs: inputs.into_iter().collect(),
            ..Self::default()
        }
    }

    /// Adds a line, unless it would say nothing.
    pub fn with(mut self, label: &'static str, text: String) -> Self {
        if !text.is_empty() {
            self.details.push((label, text));
        }
        self
    }

    pub fn with_part(mut self, label: &'static str, text: &str) -> Self {
        self.parts.push((label, text.to_owned()));
        self
    }

    /// Several nodes may be shown as one item, which then has the figures of the last.
    pub fn set_estimate(&mut self, node: Option<&Measured>) {
        (self.figures_text, self.figures) = Default::default();
        let Some(Measured {
            rows,
            cost,
            width_bytes,
            ..
        }) = node
        else {
            return;
        };
        self.figures_text = format!(" (cost=0.00..{cost:.2} rows={rows:.0} width={width_bytes})");
        self.figures = vec![
            ("Startup Cost", "0.00".into()),
            ("Total Cost", format!("{cost:.2}")),
            ("Plan Rows", format!("{rows:.0}")),
            ("Plan Width", width_bytes.to_string()),
        ];
    }

    /// As in PostgreSQL, rows and times are averages over the loops.
    pub fn add_measurement(&mut self, measurement: Measurement, timing: bool) {
        let (loops, runs) = (measurement.loops, measurement.loops.max(1) as f64);
        let times = [measurement.until_first_row, measurement.time];
        let [first, all] = times.map(|time| format!("{:.3}", time.as_secs_f64() * 1000.0 / runs));
        let rows = format!("{:.0}", measurement.rows as f64 / runs);
        self.figures_text += &match (loops, timing) {
            (0, _) => " (never executed)".to_owned(),
            (_, true) => format!(" (actual time={first}..{all} rows={rows} loops={loops})"),
            (_, false) => format!(" (actual rows={rows} loops={loops})"),
        };
        if timing {
            self.figures
                .extend([("Actual Startup Time", first), ("Actual Total Time", all)]);
        }
        self.round_trips = measurement.round_trips;
        self.figures.extend([
            ("Actual Rows", rows),
            ("Actual Loops", loops.to_string()),
            (ROUND_TRIPS, self.round_trips.to_string()),
        ]);
    }

    /// `arrow` is the column of this item's arrow. The root has none.
    pub fn write_text(&self, arrow: Option<usize>, lines: &mut Vec<String>) {
        let gap = if self.figures_text.starts_with(" (cost") {
            " "
        } else {
            ""
        };
        let title = format!("{}{gap}{}", self.title, self.figures_text);
        lines.push(match arrow {
            Some(indent) => format!("{:indent$}->  {title}", ""),
            None => title,
        });
        let indent = arrow.map_or(2, |arrow| arrow + 6);
        for (label, text) in &self.details {
            lines.push(format!("{:indent$}{label}: {text}", ""));
        }
        if self.round_trips > 0 {
            lines.push(format!("{:indent$}{ROUND_TRIPS}: {}", "", self.round_trips));
        }
        for (title, item) in &self.attached {
            lines.push(format!("{:indent$}{title}", ""));
            item.write_text(Some(indent + 2), lines);
        }
        for input in &self.inputs {
            input.write_text(Some(indent), lines);
        }
    }

    /// `heading` is that of an attached item.
    pub fn to_json(&self, heading: Option<&str>, indent: usize) -> String {
        let mut members = Vec::new();
        if self.parts.iter().all(|(label, _)| *label != NODE_TYPE) {
            members.push((NODE_TYPE, quoted(&self.title)));
        }
        members.extend(
            self.parts
                .iter()
                .map(|(label, text)| (*label, quoted(text))),
        );
        members.extend(heading.map(|heading| ("Subplan Name", quoted(heading))));
        members.extend(self.figures.iter().cloned());
        for same in self.details.chunk_by(|left, right| left.0 == right.0) {
            let texts: Vec<&str> = same.iter().map(|(_, text)| text.as_str()).collect();
            members.push((same[0].0, quoted(&texts.join(", "))));
        }
        let attached = self
            .attached
            .iter()
            .map(|(title, item)| (Some(title.as_str()), item));
        let below = attached.chain(self.inputs.iter().map(|input| (None, input)));
        let below: Vec<String> = below
            .map(|(title, item)| item.to_json(title, indent + 4))
            .collect();
        if !below.is_empty() {
            members.push(("Plans", enclose(['[', ']'], below, indent + 2)));
        }
        object(members, indent)
    }
}

pub(super) const NODE_TYPE: &str = "Node Type";
const ROUND_TRIPS: &str = "Storage Round Trips";

/// The values are JSON already.
pub(super) fn object(members: Vec<(&str, String)>, indent: usize) -> String {
    let members = members
        .into_iter()
        .map(|(name, value)| format!("\"{name}\": {value}"));
    enclose(['{', '}'], members.collect(), indent)
}

/// One part a line, within brackets that stand at `indent`.
pub(super) fn enclose([open, close]: [char; 2], parts: Vec<String>, indent: usize) -> String {
    let margin = " ".repeat(indent);
    let parts = parts.join(&format!(",\n{margin}  "));
    format!("{open}\n{margin}  {parts}\n{margin}{close}")
}

fn quoted(text: &str) -> String {
    let mut bytes = Vec::new();
    write_string(text, &mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}
