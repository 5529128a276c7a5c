//! The covariance of the log levels, read off the sums. R/sampled-moments.R has the model.

use super::Layout;
use crate::error::Result;
use crate::kernels::math::{at_least, ln_1p};
use crate::kernels::vectorised;
use crate::monitor::Monitor;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

/// Columns of the square that are worked on at a time.
const PANEL: usize = 64;

/// The variables are the counts, and then some indicators that vary only by their `shifts`. Matrices are
/// column after column.
#[derive(Debug, Clone, Copy)]
pub struct Levels<'a> {
    /// Which variable each count of the sums is.
    pub places: &'a [usize],
    /// A column for each count. Their cross-products are what the design explains of the sums.
    pub fitted: &'a [f64],
    /// What is left of a sum, over the product of two of these, is a covariance with no bend undone.
    pub scales: &'a [f64],
    /// The power of each count's curve, as far as it is undone; positive.
    pub bends: &'a [f64],
    /// The variance of each variable among rows of the same experiment; 0 for an indicator.
    pub within: &'a [f64],
    /// A row for each variable. Their cross-products are what the experiments add.
    pub shifts: &'a [f64],
}

impl Levels<'_> {
    /// Fills a `square` of zeros, which has a column for each variable.
    pub fn write(&self, layout: Layout, sums: &[f64], square: &mut [f64], monitor: &Monitor) -> Result<()> {
        let (counts, side) = (layout.counts, self.within.len());
        let fitted = MatRef::from_column_major_slice(self.fitted, self.fitted.len() / counts, counts);
        let shifts = MatRef::from_column_major_slice(self.shifts, side, self.shifts.len() / side);
        // Counts that are neighbours in the sums are read from the same stretches of memory.
        let mut columns: Vec<Option<&mut [f64]>> = square.chunks_exact_mut(side).map(Some).collect();
        let mut columns: Vec<&mut [f64]> = self.places.iter().filter_map(|&at| columns[at].take()).collect();
        columns.par_chunks_mut(PANEL).enumerate().try_for_each(|(panel, columns)| {
            let places = &self.places[panel * PANEL..][..columns.len()];
            let own = faer::Mat::from_fn(fitted.nrows(), places.len(), |row, at| fitted[(row, places[at])]);
            let mut explained = faer::Mat::zeros(counts, places.len());
            matmul(&mut explained, Accum::Replace, fitted.transpose(), &own, 1.0, Par::Seq);
            for (at, (column, &b)) in columns.iter_mut().zip(places).enumerate() {
                for (count, &a) in self.places.iter().enumerate() {
                    column[a] = layout.product(sums, count, panel * PANEL + at) - explained[(a, at)];
                }
                let (own_scale, own_bend) = (self.scales[b], self.bends[b]);
                let entries = column.iter_mut().zip(self.scales).zip(self.bends);
                vectorised!(|simd| for ((entry, scale), bend) in entries {
                    let (linear, power) = (*entry / (scale * own_scale), bend * own_bend);
                    // The inverse of (exp(power · x) − 1) / power, kept finite.
                    *entry = ln_1p(simd, at_least(power * linear, -0.95)) / power;
                });
                column[b] = self.within[b];
            }
            monitor.check()
        })?;
        square.par_chunks_mut(PANEL * side).enumerate().try_for_each(|(panel, columns)| {
            let own = shifts.subrows(panel * PANEL, columns.len() / side);
            let columns = MatMut::from_column_major_slice_mut(columns, side, own.nrows());
            matmul(columns, Accum::Add, shifts, own.transpose(), 1.0, Par::Seq);
            monitor.check()
        })
    }
}

/// A `square` times a few columns of `values`. It is read once, where a BLAS first copies it, or reads it
/// again for every column.
pub fn square_times(square: &[f64], values: &[f64]) -> Vec<f64> {
    let side = square.len().isqrt();
    let (count, mut product) = (values.len() / side.max(1), vec![0.0; values.len()]);
    let square = MatRef::from_column_major_slice(square, side, side);
    let values = MatRef::from_column_major_slice(values, side, count);
    let out = MatMut::from_column_major_slice_mut(&mut product, side, count);
    matmul(out, Accum::Replace, square, values, 1.0, Par::Seq);
    product
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::mix;

    #[test]
    fn the_square_gives_back_the_sums_under_the_model() {
        let (counts, side) = (PANEL + 7, PANEL + 9);
        let layout = Layout { counts, variables: counts + 2 };
        let draw = |seed: u64, length: usize| -> Vec<f64> {
            (0..length).map(|at| 0.5 + (mix(seed, at as u64) % 100) as f64 / 200.0).collect()
        };
        let sums: Vec<f64> = draw(1, layout.size()).iter().map(|sum| sum + 2.0).collect();
        let places: Vec<usize> = (0..counts).map(|count| (3 * count + 5) % counts).collect();
        let (fitted, scales, bends) = (&draw(2, 2 * counts), &draw(3, counts), &draw(4, counts));
        let (within, shifts) = (&[draw(5, counts), vec![0.0; 2]].concat(), &draw(6, 2 * side));
        let mut square = vec![0.0; side * side];
        let levels = Levels { places: &places, fitted, scales, bends, within, shifts };
        levels.write(layout, &sums, &mut square, &Monitor::default()).unwrap();
        let count = |variable: usize| places.iter().position(|&place| place == variable);
        for (a, b) in (0..side * side).map(|at| (at / side, at % side)) {
            let own = square[a * side + b] - shifts[a] * shifts[b] - shifts[side + a] * shifts[side + b];
            let error = match (count(a), count(b)) {
                _ if a == b => own - within[a],
                (Some(first), Some(second)) => {
                    let power = bends[a] * bends[b];
                    let explained = fitted[2 * a] * fitted[2 * b] + fitted[2 * a + 1] * fitted[2 * b + 1];
                    let sum = explained + scales[a] * scales[b] * (power * own).exp_m1() / power;
                    sum - layout.product(&sums, first, second)
                }
                _ => own,
            };
            assert!(error.abs() < 1e-12);
        }
    }

    #[test]
    fn a_square_times_columns_is_their_matrix_product() {
        let (square, values) = ([1.0, 2.0, 3.0, 4.0], [1.0, 0.0, 0.5, -1.0, 0.0, 2.0]);
        assert_eq!(square_times(&square, &values), [1.0, 2.0, -2.5, -3.0, 6.0, 8.0]);
        assert_eq!(square_times(&square, &[]), []);
    }
}
