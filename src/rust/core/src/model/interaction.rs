//! What the cells of some labels add to a logit, beyond the sum of those labels' own effects.

use super::Values;
use crate::family::Row;
use rustc_hash::FxHashMap;

/// A cell that it does not list adds nothing.
#[derive(Debug, Clone, Default)]
pub struct Interaction {
    /// The columns of the labels.
    columns: Vec<usize>,
    effects: FxHashMap<Vec<u32>, f64>,
}

impl Interaction {
    /// `cells` has the code of each of `columns`, for one of the `effects` after another.
    pub fn new(columns: Vec<usize>, cells: &[f64], effects: impl Iterator<Item = f64>) -> Self {
        let cells =
            cells.chunks(columns.len().max(1)).map(|cell| cell.iter().map(|&code| code as u32).collect());
        Self { effects: cells.zip(effects).collect(), columns }
    }

    /// To the linear predictors of the rows `at`.
    pub(super) fn add(&self, rows: &mut [Row], values: Values, at: &[usize]) {
        let mut cell = Vec::new();
        for (row, at) in rows.iter_mut().zip(at).filter(|_| !self.effects.is_empty()) {
            cell.clear();
            cell.extend(
                self.columns.iter().map(|column| values.nodes[column * values.rows + at].round() as u32),
            );
            row.linear += self.effects.get(&cell).unwrap_or(&0.0);
        }
    }
}
