//! Sums over the rows of sampled counts: all that their graph is learned from.
//!
//! A count x enters as log(1 + x), so zeros cost nothing. Every term is rounded to a binary grid, and doubles
//! add such numbers exactly. The sums are thus the same in any order of the rows and any split into blocks.

mod panels;
mod terms;

pub use terms::Terms;

use crate::error::Result;
use crate::input::Input;
use crate::monitor::Monitor;
use panels::Entries;
use rayon::prelude::*;
use std::ops::Range;
use terms::MOMENTS;

/// Rows taken at a time. A panel of them fits the second-level cache.
const SPAN: usize = 2048;

/// Some rows. The variables are the columns of `counts`, and then those of `design`.
#[derive(Debug, Clone, Copy)]
pub struct Block<'a> {
    pub counts: Input<'a>,
    /// For each column, or empty: the rows whose count is replaced, in rising order, each with its new count.
    pub filled: &'a [Vec<(usize, f64)>],
    /// What each count is divided by, column after column; empty if by nothing.
    pub scales: &'a [f64],
    /// These enter as they are, and should vary by about 1.
    pub design: Input<'a>,
    /// Empty if each row counts once.
    pub weights: &'a [f64],
}

/// How the sums lie in one vector: the moments of each count, and then the cross-products.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    pub counts: usize,
    pub variables: usize,
}

impl Layout {
    pub fn size(self) -> usize {
        MOMENTS * self.counts + panels::size(self.variables)
    }

    /// The sums of the moments of [`Terms`] for one count.
    pub fn moments(self, sums: &[f64], count: usize) -> [f64; MOMENTS] {
        std::array::from_fn(|moment| sums[MOMENTS * count + moment])
    }

    /// The sum of the products of two variables.
    pub fn product(self, sums: &[f64], a: usize, b: usize) -> f64 {
        sums[MOMENTS * self.counts + panels::position(a.max(b), a.min(b))]
    }
}

/// log(1 + count) of each small count.
pub fn small_logs() -> Vec<f64> {
    (0..1024).map(|count| f64::from(count).ln_1p()).collect()
}

impl Block<'_> {
    pub fn layout(&self) -> Layout {
        Layout { counts: self.counts.columns, variables: self.counts.columns + self.design.columns }
    }

    /// What a count is divided by.
    #[inline]
    pub fn scale(&self, column: usize, row: usize) -> f64 {
        self.scales.get(column * self.counts.rows + row).copied().unwrap_or(1.0)
    }

    /// Calls `visit(row, count)` on each count of a column in these rows that is not zero.
    #[inline]
    pub fn for_each_count(&self, column: usize, rows: Range<usize>, mut visit: impl FnMut(usize, f64)) {
        let filled = self.filled.get(column).map_or(&[][..], Vec::as_slice);
        let place = |row: usize| filled.partition_point(|cell| cell.0 < row);
        let filled = &filled[place(rows.start)..place(rows.end)];
        let mut next = 0;
        self.counts.for_each_nonzero_in(column, rows, |row, count| {
            while filled.get(next).is_some_and(|cell| cell.0 < row) {
                next += 1;
            }
            if filled.get(next).is_none_or(|cell| cell.0 > row) {
                visit(row, count);
            }
        });
        filled.iter().filter(|cell| cell.1 != 0.0).for_each(|&(row, count)| visit(row, count));
    }

    /// For one row after another, so `many` sums of its logged counts. Each column has that many `weights`.
    pub fn logged_sums(&self, weights: &[f64], many: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        let (small, mut sums) = (small_logs(), vec![0.0; self.counts.rows * many]);
        for (column, weights) in monitor.running(weights.chunks(many).enumerate()) {
            self.counts.for_each_stored(column, |row, count| {
                let logged = self.logged(&small, column, row, count);
                sums[row * many..].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += logged * weight);
            });
        }
        monitor.check().map(|()| sums)
    }

    /// log(1 + a count over its scale), with the help of [`small_logs`].
    #[inline]
    pub fn logged(&self, small: &[f64], column: usize, row: usize, count: f64) -> f64 {
        match small.get(count as u32 as usize) {
            Some(&logged) if self.scales.is_empty() => logged,
            _ => (count / self.scale(column, row)).ln_1p(),
        }
    }

    /// Adds these rows to `sums`, which has the size of the layout.
    pub fn add_to(&self, sums: &mut [f64], monitor: &Monitor) -> Result<()> {
        let (moments, products) = sums.split_at_mut(MOMENTS * self.counts.columns);
        let small: Vec<Terms> = (0..1024).map(|count| Terms::of(f64::from(count), 1.0)).collect();
        monitor.begin("Summing the rows", self.counts.rows);
        for start in (0..self.counts.rows).step_by(SPAN) {
            let rows = start..self.counts.rows.min(start + SPAN);
            // A whole weight multiplies exactly. What is left of another goes into both factors, as its root.
            let weight = |row: usize| self.weights.get(row).copied().unwrap_or(1.0);
            let times: Vec<f64> = rows.clone().map(|row| weight(row).ceil().max(1.0)).collect();
            let shares: Vec<f64> = rows.clone().map(|row| weight(row) / times[row - start]).collect();
            let entry = |row: usize, value: f64| {
                let share = shares[row - start];
                (row - start, if share < 1.0 { value * share.sqrt() } else { value })
            };
            let count = |(column, moments): (usize, &mut [f64])| {
                let mut entries = Vec::with_capacity(rows.len());
                self.for_each_count(column, rows.clone(), |row, count| {
                    let terms = match self.scales.get(column * self.counts.rows + row) {
                        Some(&scale) => Terms::of(count, scale),
                        None => small.get(count as usize).copied().unwrap_or_else(|| Terms::of(count, 1.0)),
                    };
                    entries.push(entry(row, terms.value));
                    terms.add_moments(shares[row - start], times[row - start], moments);
                });
                Entries::new(entries, &times)
            };
            let mut columns: Vec<Entries> = moments.par_chunks_mut(MOMENTS).enumerate().map(count).collect();
            columns.extend((0..self.design.columns).map(|column| {
                let mut entries = Vec::new();
                self.design
                    .for_each_nonzero_in(column, rows.clone(), |row, value| entries.push(entry(row, value)));
                Entries::new(entries, &times)
            }));
            panels::add_products(&columns, rows.len(), products, monitor);
            monitor.check()?;
            monitor.advance(rows.len());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::mix;

    #[test]
    fn products_are_those_of_a_plain_loop_and_the_same_in_reverse() {
        let (rows, columns) = (SPAN + 77, 70);
        let counts: Vec<f64> =
            (0..rows * columns).map(|at| (mix(1, at as u64) % 9).saturating_sub(4) as f64).collect();
        let design: Vec<f64> = (0..rows).map(|row| (row as f64).sin()).collect();
        let weights: Vec<f64> = (0..rows).map(|row| 0.5 + (row % 4) as f64 / 2.0).collect();
        let sum = |counts: &[f64], design: &[f64], weights: &[f64]| {
            let (counts, design) = (Input::dense(counts, rows), Input::dense(design, rows));
            let block = Block { counts, filled: &[], scales: &[], design, weights };
            let mut sums = vec![0.0; block.layout().size()];
            block.add_to(&mut sums, &Monitor::default()).unwrap();
            (block.layout(), sums)
        };
        let (layout, sums) = sum(&counts, &design, &weights);
        let value =
            |column: usize, row: usize| counts.get(column * rows + row).map_or(design[row], |x| x.ln_1p());
        for (a, b) in [(0, 0), (3, 69), (64, 31), (70, 5), (70, 70)] {
            let plain: f64 = (0..rows).map(|row| weights[row] * value(a, row) * value(b, row)).sum();
            assert!((layout.product(&sums, a, b) - plain).abs() < 1e-4 * rows as f64);
        }
        let reversed = |values: &[f64]| -> Vec<f64> {
            values.chunks(rows).flat_map(|column| column.iter().rev().copied()).collect()
        };
        assert_eq!(sums, sum(&reversed(&counts), &reversed(&design), &reversed(&weights)).1);
    }

    #[test]
    fn a_long_run_of_large_values_does_not_overflow() {
        let (counts, design) = ([1.0; SPAN], [-1e5; SPAN]);
        let (counts, design) = (Input::dense(&counts, SPAN), Input::dense(&design, SPAN));
        let block = Block { counts, filled: &[], scales: &[], design, weights: &[] };
        let mut sums = vec![0.0; block.layout().size()];
        block.add_to(&mut sums, &Monitor::default()).unwrap();
        assert_eq!(block.layout().product(&sums, 1, 1), 1e10 * SPAN as f64);
    }
}
