//! Some rows of a table, completed by draws of the cells that were not seen.
//!
//! Given the model, rows are independent. So each chunk has a random stream of its own, and is drawn by
//! itself.

use super::Model;
use crate::family::Row;
use crate::model::Values;
use rand::Rng;
use rand_pcg::Pcg64;

/// Metropolis steps for each cell in a round. Where children say much, most proposals are refused.
const STEPS: usize = 8;

/// A cell is weighed as wild from odds of 1 to e³ against.
const WORTH_WEIGHING: f64 = 3.0;

/// Why a cell's record may not be its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Missing,
    /// It is 0, which may be a lost value.
    Dropout,
    /// It may be an error.
    Wild,
    /// It lies in a row that is one.
    WildRow,
}

#[derive(Debug, Clone, Copy)]
pub struct LatentCell {
    /// Within the chunk.
    pub row: usize,
    pub cause: Cause,
    pub record: f64,
    /// Whether the present value is a draw, and not the record.
    pub is_drawn: bool,
}

/// How a column's records go wrong.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    /// The chance that a value is recorded as 0.
    pub dropout: f64,
    /// The chance that a record is wild; 0 if none is looked for.
    pub wild: f64,
    /// Wild records are even in log(1 + |record|/unit), over this range.
    pub unit: f64,
    pub range: f64,
    /// Draws stay within these, so that they never change what kind of column it is.
    pub lowest: f64,
    pub highest: f64,
}

impl Faults {
    /// The chance of this record if it has nothing to do with the value, over the chance that it is the
    /// value.
    pub fn odds(&self, cause: Cause, record: f64) -> f64 {
        match cause {
            Cause::Missing | Cause::WildRow => f64::INFINITY,
            Cause::Dropout => self.dropout / (1.0 - self.dropout),
            Cause::Wild => self.wild / ((self.unit + record.abs()) * self.range),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Chunk {
    pub start: usize,
    pub rows: usize,
    /// Column after column, like `factors`.
    pub values: Vec<f64>,
    pub factors: Vec<f64>,
    /// For each column.
    pub latent_cells: Vec<Vec<LatentCell>>,
    pub stream: Pcg64,
}

impl Chunk {
    pub fn view(&self) -> Values<'_> {
        Values { start: self.start, rows: self.rows, nodes: &self.values, factors: &self.factors }
    }

    pub fn column(&self, node: usize) -> &[f64] {
        &self.values[node * self.rows..][..self.rows]
    }

    pub fn all_rows(&self) -> Vec<usize> {
        (0..self.rows).collect()
    }

    /// The log density of a node's present values in the rows `at`.
    pub fn log_densities(&self, model: &Model, node: usize, at: &[usize]) -> Vec<f64> {
        let values: Vec<f64> = at.iter().map(|&row| self.column(node)[row]).collect();
        let law = &model.nodes[node];
        law.evidence(&law.rows(self.view(), at), &values)
            .iter()
            .map(|evidence| evidence.log_density)
            .collect()
    }

    /// Marks a cell as latent. A certain cause replaces an earlier one.
    pub fn mark_latent(&mut self, node: usize, row: usize, cause: Cause) {
        let record = self.column(node)[row];
        match self.latent_cells[node].binary_search_by_key(&row, |latent| latent.row) {
            Err(at) => self.latent_cells[node].insert(at, LatentCell { row, cause, record, is_drawn: false }),
            Ok(at) if cause == Cause::WildRow && self.latent_cells[node][at].cause != Cause::Missing => {
                self.latent_cells[node][at].cause = cause;
            }
            Ok(_) => {}
        }
    }

    /// Draws every latent cell again, parents first.
    pub fn draw_cells(&mut self, model: &Model, faults: &[Faults]) {
        for &node in &model.order {
            if faults[node].wild > 0.0 {
                for (row, density) in
                    self.log_densities(model, node, &self.all_rows()).into_iter().enumerate()
                {
                    if density < faults[node].odds(Cause::Wild, self.column(node)[row]).ln() + WORTH_WEIGHING
                    {
                        self.mark_latent(node, row, Cause::Wild);
                    }
                }
            }
            if !self.latent_cells[node].is_empty() {
                self.draw_column(model, node, &faults[node]);
            }
        }
    }

    /// The node's rows at its latent cells. Then for each cell the chance given its parents that the record
    /// is its value, and the log of the record's chance either way, up to the share of records that are
    /// right.
    pub fn weigh_records(&self, model: &Model, node: usize, faults: &Faults) -> (Vec<Row>, Vec<(f64, f64)>) {
        let latent_cells = &self.latent_cells[node];
        let (at, records): (Vec<usize>, Vec<f64>) =
            latent_cells.iter().map(|latent| (latent.row, latent.record)).unzip();
        let rows = model.nodes[node].rows(self.view(), &at);
        let evidence = model.nodes[node].evidence(&rows, &records);
        let weigh = |(k, latent): (usize, &LatentCell)| {
            let odds = faults.odds(latent.cause, latent.record);
            // A measurement's density at 0 is no chance of exactly 0.
            let is_possible = latent.cause != Cause::Dropout || faults.lowest <= 0.0;
            let chance = if is_possible { evidence[k].log_density.exp() } else { 0.0 };
            match odds {
                f64::INFINITY => (0.0, 0.0),
                0.0 => (1.0, evidence[k].log_density),
                _ => (chance / (chance + odds), (chance + odds).ln()),
            }
        };
        (rows, latent_cells.iter().enumerate().map(weigh).collect())
    }

    /// The record with this chance, and otherwise a draw given the parents. `None` if that is out of bounds.
    pub fn propose(
        &mut self,
        model: &Model,
        node: usize,
        faults: &Faults,
        row: &[Row],
        chance: f64,
        record: f64,
    ) -> Option<(f64, bool)> {
        if self.stream.random::<f64>() < chance {
            return Some((record, false));
        }
        let drawn = model.nodes[node].draw(row, &mut self.stream)?;
        (faults.lowest..=faults.highest).contains(&drawn).then_some((drawn, true))
    }

    /// Each proposal comes from a cell's posterior given its parents, so its children alone decide whether it
    /// is taken.
    fn draw_column(&mut self, model: &Model, node: usize, faults: &Faults) {
        let (rows, weighed) = self.weigh_records(model, node, faults);
        let at: Vec<usize> = self.latent_cells[node].iter().map(|latent| latent.row).collect();
        let of_children = |chunk: &Self| {
            let mut sums = vec![0.0; at.len()];
            for &child in &model.children[node] {
                sums.iter_mut()
                    .zip(chunk.log_densities(model, child, &at))
                    .for_each(|(sum, density)| *sum += density);
            }
            sums
        };
        let mut present = of_children(self);
        for _ in 0..STEPS {
            let mut before = Vec::with_capacity(at.len());
            for (k, (row, &(chance, _))) in
                rows.chunks(model.nodes[node].predictors()).zip(&weighed).enumerate()
            {
                let (cell, latent) = (node * self.rows + at[k], self.latent_cells[node][k]);
                before.push((self.values[cell], latent.is_drawn));
                if let Some(proposed) = self.propose(model, node, faults, row, chance, latent.record) {
                    (self.values[cell], self.latent_cells[node][k].is_drawn) = proposed;
                }
            }
            for (k, proposed) in of_children(self).into_iter().enumerate() {
                if self.stream.random::<f64>().ln() < proposed - present[k] || present[k] == f64::NEG_INFINITY
                {
                    present[k] = proposed;
                } else {
                    (self.values[node * self.rows + at[k]], self.latent_cells[node][k].is_drawn) = before[k];
                }
            }
        }
    }
}
