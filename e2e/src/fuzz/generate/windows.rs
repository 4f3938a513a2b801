//! Window functions.
//!
//! One that counts rows, such as `lag`, gives rows that tie different values. A query with such
//! functions therefore has one window, which sorts by every column that the query uses.

use super::Generator;
use super::queries::select_list;
use super::scope::{Scope, Term, joined};
use crate::fuzz::types::Kind;

const FRAMES: &[&str] = &[
    "UNBOUNDED PRECEDING",
    "CURRENT ROW",
    "BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
    "BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
];
const FRAMES_AROUND: &[&str] = &[
    "{small} PRECEDING",
    "BETWEEN {small} PRECEDING AND {small} FOLLOWING",
];
const FRAMES_TO_ONE_SIDE: &[&str] = &[
    "BETWEEN {small} PRECEDING AND {small} PRECEDING",
    "BETWEEN {small} FOLLOWING AND {small} FOLLOWING",
    "BETWEEN {small} FOLLOWING AND UNBOUNDED FOLLOWING",
];
const EXCLUSIONS: &[&str] = &["CURRENT ROW", "GROUP", "TIES"];

impl Generator {
    pub(super) fn windowed_select(&mut self, kinds: &[Kind], around: &Scope) -> String {
        self.draft.leeway.picks_among_equals = true;
        let (from, scope) = self.sources(around);
        let filter = self.where_clause(&scope);
        let used = Scope::of(self.dice.some_of(&scope.columns, 4));
        let total = self
            .dice
            .one_in(2)
            .then(|| self.window(&used.columns, true));
        let mut outputs = Vec::new();
        for (place, &kind) in kinds.iter().enumerate() {
            outputs.push(match &total {
                _ if place > 0 && self.dice.one_in(2) => self.leaf(kind, &used),
                Some(_) if !self.dice.one_in(3) => self.counting_call(kind, &used),
                Some(_) => self.aggregate(kind, &used, " OVER w"),
                None => self.peer_call(kind, &used),
            });
        }
        let window = total.map_or(String::new(), |it| format!(" WINDOW w AS ({it})"));
        let outputs = select_list(outputs);
        format!("SELECT {outputs} FROM {from}{filter}{window}")
    }

    fn counting_call(&mut self, kind: Kind, used: &Scope) -> String {
        let value = self.leaf(kind, used);
        let call = match self.dice.below(8) {
            0 | 1 if kind == Kind::Int => "row_number()".into(),
            2 if kind == Kind::Int => "ntile(3)".into(),
            0..=3 => format!("lag({value})"),
            4 => format!("lead({value}, 2, {})", self.leaf(kind, used)),
            5 => format!("first_value({value})"),
            6 => format!("last_value({value})"),
            _ => format!("nth_value({value}, 2)"),
        };
        format!("{call} OVER w")
    }

    /// A call that treats rows that tie alike, over a window of its own.
    fn peer_call(&mut self, kind: Kind, used: &Scope) -> String {
        let keys = self.dice.some_of(&used.columns, 3);
        let over = format!(" OVER ({})", self.window(&keys, false));
        let names = match kind {
            Kind::Int => ["rank", "dense_rank"],
            Kind::Float => ["percent_rank", "cume_dist"],
            _ => return self.aggregate(kind, used, &over),
        };
        match self.dice.one_in(2) {
            true => format!("{}(){over}", self.dice.pick(&names)),
            false => self.aggregate(kind, used, &over),
        }
    }

    /// Every key either partitions or sorts.
    fn window(&mut self, keys: &[Term], counts_rows: bool) -> String {
        let (partition, order) = keys.split_at(self.dice.pick(&[0, 1]));
        let mut sql = String::new();
        if !partition.is_empty() {
            sql += &format!("PARTITION BY {}", joined(partition));
        }
        if order.is_empty() {
            return sql;
        }
        let key = |term: &Term| format!("{}{}", term.sql, self.direction());
        let sorted: Vec<String> = order.iter().map(key).collect();
        sql += &format!(" ORDER BY {}", sorted.join(", "));
        if self.dice.one_in(3) {
            return sql;
        }
        let unit = match counts_rows && !self.dice.one_in(4) {
            true => "ROWS",
            false => self.dice.pick(&["RANGE", "GROUPS"]),
        };
        let has_offsets = unit != "RANGE" || matches!(order, [only] if only.kind.is_number());
        let frame = match has_offsets && !self.dice.one_in(3) {
            true => self
                .dice
                .pick(&[FRAMES_AROUND, FRAMES_TO_ONE_SIDE].concat()),
            false => self.dice.pick(FRAMES),
        };
        // With EXCLUDE TIES, PostgreSQL 15's first_value takes the current row to be in the frame.
        let may_lack_own_row = unit == "ROWS" && FRAMES_TO_ONE_SIDE.contains(&frame);
        let frame = self.fill(frame, &Scope::empty(0), 0);
        let exclusion = self.sometimes(4, |this| match this.dice.pick(EXCLUSIONS) {
            "TIES" if may_lack_own_row => " EXCLUDE GROUP".into(),
            rows => format!(" EXCLUDE {rows}"),
        });
        format!("{sql} {unit} {frame}{exclusion}")
    }
}
