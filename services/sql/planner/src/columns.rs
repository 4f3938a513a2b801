//! Sets of a statement's columns.

use dsql_expr::ColumnId;
use dsql_logical::Rel;
use smallvec::SmallVec;

/// A bit for each column. Most statements need no allocation.
#[derive(Clone, Default)]
pub struct ColumnSet(SmallVec<[u64; 2]>);

impl ColumnSet {
    /// The columns that a node or any below it defines.
    pub fn defined_by(rel: &Rel) -> Self {
        let mut set = Self::default();
        rel.walk(&mut |rel| rel.for_each_defined_column(&mut |id| set.insert(id)));
        set
    }

    pub fn insert(&mut self, column: ColumnId) {
        let (word, bit) = locate(column);
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= bit;
    }

    pub fn contains(&self, column: ColumnId) -> bool {
        let (word, bit) = locate(column);
        self.word(word) & bit != 0
    }

    pub fn add_all(&mut self, other: &Self) {
        if other.0.len() > self.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        for (word, added) in self.0.iter_mut().zip(&other.0) {
            *word |= added;
        }
    }

    pub fn union(&self, other: &Self) -> Self {
        let mut union = self.clone();
        union.add_all(other);
        union
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self(self.pairs(other).map(|(own, other)| own & other).collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(self.pairs(other).map(|(own, other)| own & !other).collect())
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.pairs(other).any(|(own, other)| own & other != 0)
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.pairs(other).all(|(own, other)| own & !other == 0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub fn iter(&self) -> impl Iterator<Item = ColumnId> {
        let words = (0..).zip(&self.0).filter(|(_, word)| **word != 0);
        words.flat_map(|(number, word)| {
            let bits = (0..u64::BITS).filter(move |bit| word >> bit & 1 == 1);
            bits.map(move |bit| ColumnId(number * u64::BITS + bit))
        })
    }

    pub fn to_vec(&self) -> Vec<ColumnId> {
        self.iter().collect()
    }

    fn word(&self, number: usize) -> u64 {
        self.0.get(number).copied().unwrap_or(0)
    }

    fn pairs(&self, other: &Self) -> impl Iterator<Item = (u64, u64)> {
        let words = self.0.iter().enumerate();
        words.map(|(number, &word)| (word, other.word(number)))
    }
}

fn locate(column: ColumnId) -> (usize, u64) {
    ((column.0 / u64::BITS) as usize, 1 << (column.0 % u64::BITS))
}

impl Extend<ColumnId> for ColumnSet {
    fn extend<I: IntoIterator<Item = ColumnId>>(&mut self, columns: I) {
        columns.into_iter().for_each(|column| self.insert(column));
    }
}

impl FromIterator<ColumnId> for ColumnSet {
    fn from_iter<I: IntoIterator<Item = ColumnId>>(columns: I) -> Self {
        let mut set = Self::default();
        set.extend(columns);
        set
    }
}

impl From<&Vec<ColumnId>> for ColumnSet {
    fn from(columns: &Vec<ColumnId>) -> Self {
        columns.iter().copied().collect()
    }
}
