//! What is reported of the unseen values.

use super::rounds::Rounds;
use super::{Cause, Model, Table};
use crate::data::{Kind, Order, Tables};
use crate::error::Result;
use crate::learn::Learned;
use crate::monitor::Monitor;
use rustc_hash::FxHashMap;

/// Draws of each cell for its mean and its chance of being lost.
const SUMMARY_DRAWS: usize = 8;

/// Draws for a log-likelihood that is reported. Those of factors alone are far more exact.
const LIKELIHOOD_DRAWS: usize = 32;
const FACTOR_DRAWS: usize = 8;

/// A cell whose record was not always taken for its value. Rows and columns are the caller's.
#[derive(Debug, Clone)]
pub struct Cell {
    pub row: usize,
    pub node: usize,
    pub cause: Cause,
    /// That the record is not its value.
    pub chance: f64,
    pub mean: f64,
    pub draw: f64,
}

#[derive(Debug, Clone)]
pub struct Found {
    pub cells: Vec<Cell>,
    /// Each column's rate.
    pub dropout: Vec<f64>,
    /// For each factor, its most likely value in each row.
    pub scores: Vec<Vec<f64>>,
}

impl Table {
    /// The share of the cells that are drawn.
    pub(super) fn drawn_share(&self) -> f64 {
        let latent_cells = self.chunks.iter().flat_map(|chunk| chunk.latent_cells.iter().flatten());
        latent_cells.filter(|latent| latent.is_drawn).count() as f64
            / (self.rows() * self.columns.len()) as f64
    }

    /// Draws the table some more times under a model, and sums up its cells. A row's first copy stands for
    /// it.
    fn summarise(&mut self, model: &Model, monitor: &Monitor) -> Result<Vec<Cell>> {
        let mut cells: FxHashMap<(usize, usize), Cell> = FxHashMap::default();
        for draws in 0..SUMMARY_DRAWS {
            self.draw(model, monitor)?;
            for (chunk, node) in
                self.chunks.iter().flat_map(|chunk| self.columns.iter().map(move |&node| (chunk, node)))
            {
                for latent in &chunk.latent_cells[node] {
                    let (at, value) = (chunk.start + latent.row, chunk.column(node)[latent.row]);
                    if at > 0 && self.sources[at - 1] == self.sources[at] {
                        continue;
                    }
                    // A cell that became latent in a later round held its record until then.
                    let mean =
                        if draws > 0 { latent.record * draws as f64 / SUMMARY_DRAWS as f64 } else { 0.0 };
                    let new = Cell {
                        row: self.sources[at],
                        node,
                        cause: latent.cause,
                        chance: 0.0,
                        mean,
                        draw: value,
                    };
                    let cell = cells.entry((node, new.row)).or_insert(new);
                    cell.chance += f64::from(latent.is_drawn) / SUMMARY_DRAWS as f64;
                    cell.mean += value / SUMMARY_DRAWS as f64;
                    cell.draw =
                        if latent.is_drawn || cell.cause == Cause::Dropout { value } else { cell.draw };
                }
            }
        }
        let is_kept = |cell: &Cell| cell.chance > if cell.cause == Cause::Wild { 0.5 } else { 0.0 };
        let mut cells: Vec<Cell> = cells.into_values().filter(is_kept).collect();
        cells.sort_unstable_by_key(|cell| (cell.node, cell.row));
        Ok(cells)
    }
}

impl Found {
    /// Also gives `learned` the log-likelihood and the score of what was seen, in place of the completed
    /// table's.
    pub(super) fn new(mut table: Table, mut learned: Learned, rounds: &Rounds) -> Result<(Learned, Self)> {
        rounds.monitor.begin("Summing up what was not seen", 1);
        let model = rounds.model(&learned, &table);
        let has_cells =
            table.chunks.iter().flat_map(|chunk| &chunk.latent_cells).any(|cells| !cells.is_empty());
        let (cells, draws) = match has_cells {
            true => (table.summarise(&model, rounds.monitor)?, LIKELIHOOD_DRAWS),
            false => (Vec::new(), FACTOR_DRAWS),
        };
        let shares = table.log_likelihood(&model, draws, rounds.monitor)?;
        let loadings =
            0.5 * (table.factor_count() * shares.len()) as f64 * table.weights.iter().sum::<f64>().ln();
        let score = table.columns.iter().map(|&node| shares[node]).sum::<f64>()
            - learned.charges(&table.columns)
            - loadings;
        (learned.start_score, learned.score) = (score - (learned.score - learned.start_score), score);
        learned.nodes.iter_mut().zip(shares).for_each(|(node, share)| node.log_likelihood = share);
        table.chunks.iter_mut().for_each(|chunk| drop(chunk.approximate(&model)));
        let in_callers_rows = |factor: usize| {
            let mut scores = vec![0.0; rounds.tables.x.rows];
            table.sources.iter().zip(table.factor(factor)).for_each(|(&row, score)| scores[row] = score);
            scores
        };
        let scores = (0..table.factor_count()).map(in_callers_rows).collect();
        Ok((
            learned,
            Self { cells, dropout: table.faults.iter().map(|faults| faults.dropout).collect(), scores },
        ))
    }
}

/// Each node's share of the log-likelihood of new rows, in which NaN is missing and zeros are lost at these
/// rates. The model describes the rows in the caller's order.
pub fn log_likelihood(
    tables: &Tables,
    kinds: &[Kind],
    dropout: &[f64],
    model: &Model,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let order = Order { rows: (0..tables.x.rows as u32).collect(), columns: (0..tables.x.columns).collect() };
    let mut table = Table::new(&tables.x, &[], kinds, order);
    if !tables.weights.is_empty() {
        table.weights = tables.weights.to_vec();
    }
    for (node, &kind) in kinds.iter().enumerate() {
        let rate = dropout.get(node).copied().unwrap_or(0.0);
        // A few new rows say nothing of a column's range.
        let faults = &mut table.faults[node];
        (faults.dropout, faults.lowest, faults.highest) = (rate, f64::MIN, f64::MAX);
        if rate > 0.0 {
            table.mark_zeros_latent(node, kind);
        }
    }
    table.set_factors(&vec![vec![0.0; table.rows()]; model.nodes[0].loadings.len()]);
    (0..2).try_for_each(|_| table.draw(model, monitor))?;
    table.log_likelihood(model, 8 * LIKELIHOOD_DRAWS, monitor)
}
