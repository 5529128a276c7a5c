//! A table with its unseen values drawn. Its rows are in canonical order and its streams are seeded by that
//! order, so no draw depends on the order of the caller's rows or columns.

use super::factors::{cholesky, solve_lower};
use super::{Cause, Chunk, Faults, Model};
use crate::data::{Column, Entry, Kind, Order, Predictor, Weights};
use crate::error::Result;
use crate::input::Input;
use crate::kernels::{Span, SPAN_ROWS};
use crate::monitor::Monitor;
use faer::{Mat, Side};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_distr::Binomial;
use rand_pcg::Pcg64;
use rayon::prelude::*;

/// A row that counts many times is drawn as many times, up to about this many rows more in all.
const MOST_COPIES: f64 = 20_000.0;

/// Draws stay within this many times the range of what was seen.
const REACH: f64 = 3.0;

#[derive(Debug, Clone)]
pub struct Table {
    /// For each row, the caller's.
    pub sources: Vec<usize>,
    pub weights: Vec<f64>,
    /// The caller's columns in canonical order.
    pub columns: Vec<usize>,
    pub faults: Vec<Faults>,
    pub chunks: Vec<Chunk>,
}

impl Table {
    /// NaN is a missing value, and starts as another value of its column.
    pub fn new(x: &Input, weights: &[f64], kinds: &[Kind], order: Order) -> Self {
        let weight = |row: u32| weights.get(row as usize).copied().unwrap_or(1.0);
        let per_copy =
            (order.rows.iter().map(|&row| weight(row)).sum::<f64>() / (MOST_COPIES + x.rows as f64)).max(1.0);
        let copies = |&row: &u32| {
            let count = (weight(row) / per_copy).ceil().max(1.0);
            std::iter::repeat_n((row as usize, weight(row) / count), count as usize)
        };
        let (sources, weights): (Vec<usize>, Vec<f64>) = order.rows.iter().flat_map(copies).unzip();
        let chunk = |Span { start, len }: Span| Chunk {
            start,
            rows: len,
            values: Vec::with_capacity(len * x.columns),
            factors: Vec::new(),
            latent_cells: vec![Vec::new(); x.columns],
            stream: Pcg64::seed_from_u64(start as u64),
        };
        let (mut chunks, mut faults): (Vec<Chunk>, _) =
            (Span::cover(sources.len()).map(chunk).collect(), Vec::new());
        for (node, &kind) in kinds.iter().enumerate() {
            let column = x.column(node);
            for chunk in &mut chunks {
                chunk.values.extend(sources[chunk.start..][..chunk.rows].iter().map(|&row| column[row]));
                for row in chunk
                    .all_rows()
                    .into_iter()
                    .filter(|row| column[sources[chunk.start + row]].is_nan())
                    .collect::<Vec<_>>()
                {
                    chunk.mark_latent(node, row, Cause::Missing);
                }
            }
            faults.push(Faults::of(&column, kind));
        }
        let mut table = Self { sources, weights, columns: order.columns, faults, chunks };
        table.set_aside(Cause::Missing);
        table
    }

    /// Gives it other random streams.
    pub fn reseed(&mut self, number: u64) {
        self.chunks
            .iter_mut()
            .for_each(|chunk| chunk.stream = Pcg64::seed_from_u64(number << 48 | chunk.start as u64));
    }

    pub fn rows(&self) -> usize {
        self.sources.len()
    }

    pub fn factor_count(&self) -> usize {
        self.chunks[0].factors.len() / self.chunks[0].rows
    }

    pub fn column(&self, node: usize) -> Vec<f64> {
        self.chunks.iter().flat_map(|chunk| chunk.column(node)).copied().collect()
    }

    pub fn factor(&self, factor: usize) -> Vec<f64> {
        self.chunks
            .iter()
            .flat_map(|chunk| &chunk.factors[factor * chunk.rows..][..chunk.rows])
            .copied()
            .collect()
    }

    pub fn mark_latent(&mut self, node: usize, row: usize, cause: Cause) {
        self.chunks[row / SPAN_ROWS].mark_latent(node, row % SPAN_ROWS, cause);
    }

    /// Marks every zero of a column as latent. Those of a measurement are all lost values.
    pub fn mark_zeros_latent(&mut self, node: usize, kind: Kind) {
        let column = self.column(node);
        (0..self.rows())
            .filter(|&row| column[row] == 0.0)
            .for_each(|row| self.mark_latent(node, row, Cause::Dropout));
        if kind.is_measurement() {
            self.faults[node].lowest = f64::MIN_POSITIVE;
        }
    }

    /// Replaces each cell of this cause that still holds its record by a value of its column that is in no
    /// latent.
    pub fn set_aside(&mut self, cause: Cause) {
        for &node in &self.columns {
            let trusted = |chunk: &Chunk| {
                let is_trusted = |row: &usize| {
                    chunk.latent_cells[node].binary_search_by_key(row, |latent| latent.row).is_err()
                };
                (0..chunk.rows).filter(is_trusted).map(|row| chunk.column(node)[row]).collect::<Vec<f64>>()
            };
            let pool: Vec<f64> = self.chunks.iter().flat_map(trusted).collect();
            for chunk in &mut self.chunks {
                for latent in chunk.latent_cells[node]
                    .iter_mut()
                    .filter(|latent| latent.cause == cause && !latent.is_drawn)
                {
                    let fallback = if latent.record.is_nan() {
                        self.faults[node].lowest.max(0.0)
                    } else {
                        latent.record
                    };
                    chunk.values[node * chunk.rows + latent.row] =
                        pool.choose(&mut chunk.stream).map_or(fallback, |&value| value);
                    latent.is_drawn = true;
                }
            }
        }
    }

    /// The weight of a column's rows that are drawn for this cause.
    pub fn drawn(&self, node: usize, cause: Cause) -> f64 {
        let of_chunk = |chunk: &Chunk| -> f64 {
            let drawn =
                chunk.latent_cells[node].iter().filter(|latent| latent.is_drawn && latent.cause == cause);
            drawn.map(|latent| self.weights[chunk.start + latent.row]).sum()
        };
        self.chunks.iter().map(of_chunk).sum()
    }

    /// Draws every latent cell and every factor from its posterior.
    pub fn draw(&mut self, model: &Model, monitor: &Monitor) -> Result<()> {
        let faults = &self.faults;
        self.chunks.par_iter_mut().try_for_each(|chunk| {
            monitor.check()?;
            chunk.draw_cells(model, faults);
            let laplace = chunk.approximate(model);
            chunk.draw_factors(&laplace);
            Ok(())
        })
    }

    /// Each column's share of the log-likelihood of the records.
    pub fn log_likelihood(&self, model: &Model, draws: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        let of_chunk =
            |chunk: &Chunk| chunk.log_likelihood(model, &self.faults, &self.weights, draws, monitor);
        let shares: Vec<Vec<f64>> = self.chunks.par_iter().map(of_chunk).collect();
        monitor.check()?;
        Ok((0..model.nodes.len())
            .map(|node| shares.iter().map(|shares| shares[node]).sum::<f64>() - model.group_costs[node])
            .collect())
    }

    pub fn set_factors(&mut self, factors: &[Vec<f64>]) {
        for chunk in &mut self.chunks {
            chunk.factors =
                factors.iter().flat_map(|factor| &factor[chunk.start..][..chunk.rows]).copied().collect();
        }
    }

    /// Drops the combination of the factors whose squared correlations with these columns add up to least. A
    /// factor that has become a copy of one column is well determined, but it explains no other.
    pub fn drop_weakest_factor(&mut self, nodes: &[usize]) {
        self.standardise_factors();
        let factors: Vec<Vec<f64>> = (0..self.factor_count()).map(|factor| self.factor(factor)).collect();
        let drawn = Mat::from_fn(self.rows(), factors.len(), |row, factor| factors[factor][row]);
        let weights = Weights::new(self.weights.clone());
        let mut explained = Mat::<f64>::zeros(factors.len(), factors.len());
        for &node in nodes {
            let values = Predictor::new(&Column::dense(self.column(node)), &weights, Entry::IDENTITY);
            let values = values.column.to_vec(self.rows());
            let products =
                drawn.transpose() * Mat::from_fn(self.rows(), 1, |row, _| self.weights[row] * values[row]);
            explained += &products * products.transpose();
        }
        // The eigenvalues rise.
        let turned =
            explained.self_adjoint_eigen(Side::Lower).map_or(drawn.clone(), |axes| &drawn * axes.U());
        self.set_factors(&(1..turned.ncols()).map(|at| turned.col_as_slice(at).to_vec()).collect::<Vec<_>>());
    }

    /// Gives the factors mean 0, variance 1 and no correlation. Where the data pin them down, draws alone
    /// would take very many rounds to do so.
    pub fn standardise_factors(&mut self) {
        let (count, total) = (self.factor_count(), self.weights.iter().sum::<f64>());
        let mut factors: Vec<Vec<f64>> = (0..count).map(|factor| self.factor(factor)).collect();
        for factor in &mut factors {
            let mean =
                factor.iter().zip(&self.weights).map(|(value, weight)| value * weight).sum::<f64>() / total;
            factor.iter_mut().for_each(|value| *value -= mean);
        }
        let product = |at: usize| {
            (0..self.rows())
                .map(|row| self.weights[row] * factors[at / count][row] * factors[at % count][row])
                .sum::<f64>()
        };
        let mut root: Vec<f64> = (0..count * count).map(|at| product(at) / total).collect();
        cholesky(&mut root, count);
        for row in 0..self.rows() {
            let mut values: Vec<f64> = factors.iter().map(|factor| factor[row]).collect();
            solve_lower(&root, &mut values);
            factors.iter_mut().zip(values).for_each(|(factor, value)| factor[row] = value);
        }
        self.set_factors(&factors);
    }

    /// Counts that must add up to one total push each other down. This gives each row the total of unlinked
    /// columns, as it would have had without that constraint, by taking or adding a few events in proportion
    /// to its counts.
    pub fn free_totals(&mut self) {
        let columns: Vec<Vec<f64>> = self.columns.iter().map(|&node| self.column(node)).collect();
        for chunk in &mut self.chunks {
            for row in 0..chunk.rows {
                let mut left: f64 = columns.iter().map(|column| column[chunk.start + row]).sum();
                let change =
                    columns.iter().filter_map(|column| column.choose(&mut chunk.stream)).sum::<f64>() - left;
                let mut events = change.abs();
                for &node in &self.columns {
                    let count = &mut chunk.values[node * chunk.rows + row];
                    let law = Binomial::new(events as u64, (*count / left.max(1.0)).min(1.0));
                    let share = law.map_or(0.0, |law| chunk.stream.sample(law) as f64);
                    (left, events) = (left - *count, events - share);
                    *count = (*count + share.copysign(change)).max(0.0);
                }
            }
        }
    }
}

impl Faults {
    /// Those of a column in which nothing is taken to be lost or wild.
    fn of(column: &[f64], kind: Kind) -> Self {
        let mut sizes: Vec<f64> = column.iter().map(|value| value.abs()).filter(|&size| size > 0.0).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let (least, most) =
            column.iter().fold((f64::MAX, f64::MIN), |ends, &value| (value.min(ends.0), value.max(ends.1)));
        let unit = if !kind.is_measurement() {
            1.0
        } else {
            sizes.get(sizes.len() / 2).map_or(1.0, |size| 0.1 * size)
        };
        let reach = REACH * (most - least).max(0.0);
        let lowest = match least {
            _ if least < 0.0 || least == most => least - reach,
            _ if least > 0.0 && kind.is_measurement() => f64::MIN_POSITIVE,
            _ => 0.0,
        };
        let range = (30.0 * sizes.last().map_or(1.0, |size| size / unit)).ln_1p();
        Self { dropout: 0.0, wild: 0.0, unit, range, lowest, highest: most + reach }
    }
}
