//! One look at every value of a table, so that the caller can check it without copying it.

use crate::error::Result;
use crate::input::{Input, Storage};
use crate::monitor::Monitor;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

/// What one column holds. `NaN` counts as missing and takes no other part.
#[derive(Debug, Clone, PartialEq)]
pub struct Summary {
    pub minimum: f64,
    pub maximum: f64,
    pub sum: f64,
    pub zeros: usize,
    pub missing: usize,
    /// Values that are not whole numbers.
    pub inexact: usize,
    /// Those of them that rounding error cannot explain.
    pub fractional: usize,
}

/// The summary of each column.
pub fn summarise(input: &Input, monitor: &Monitor) -> Result<Vec<Summary>> {
    map_columns(input, monitor, |column| summarise_column(input, column))
}

/// The sum of some `columns` in each row, without the missing values.
pub fn row_sums(input: &Input, columns: &[usize]) -> Vec<f64> {
    let mut sums = vec![0.0; input.rows];
    for &column in columns {
        input.for_each_stored(column, |row, value| sums[row] += if value.is_nan() { 0.0 } else { value });
    }
    sums
}

/// Folds the rows into `height` random sums, column after column, and appends the fold of a column of
/// ones. A linear identity among the columns holds among their folds, where it is cheap to find.
pub fn sketch(input: &Input, height: usize, monitor: &Monitor) -> Result<Vec<f64>> {
    let weights = row_weights(input.rows);
    let buckets: Vec<u32> = (0..height as u32).cycle().take(input.rows).collect();
    let fold = |input: &Input, column: usize| {
        let mut sums = vec![0.0; height];
        input.for_each_nonzero(column, |row, value| sums[buckets[row] as usize] += weights[row] * value);
        sums
    };
    let mut folds = map_columns(input, monitor, |column| fold(input, column))?;
    folds.push(fold(&Input::dense(&vec![1.0; input.rows], input.rows), 0));
    Ok(folds.concat())
}

/// For each column, the first of the columns that it is a multiple of; itself if there is no other.
/// The values must be finite and not negative.
pub fn proportional_leaders(input: &Input, monitor: &Monitor) -> Result<Vec<usize>> {
    let weights = row_weights(input.rows);
    let keys = map_columns(input, monitor, |column| scale_free_key(input, column, &weights))?;
    let mut order: Vec<usize> = (0..input.columns).filter(|&column| keys[column].is_finite()).collect();
    order.sort_by(|&left, &right| keys[left].total_cmp(&keys[right]));

    let mut leaders: Vec<usize> = (0..input.columns).collect();
    for run in order.chunk_by(|&left, &right| keys[right] - keys[left] < 1e-11).filter(|run| run.len() > 1) {
        let mut rest = run.to_vec();
        rest.sort_unstable();
        // Keys collide when one row dwarfs the others. A few rounds keep that from costing p² comparisons.
        for _ in 0..8 {
            monitor.check()?;
            let Some(&leader) = rest.first() else { break };
            let pattern = nonzeros(input, leader);
            rest.retain(|&column| {
                let follows = !monitor.is_stopped() && are_proportional(&pattern, &nonzeros(input, column));
                leaders[column] = if follows { leader } else { column };
                !follows
            });
        }
    }
    Ok(leaders)
}

fn map_columns<T: Send>(input: &Input, monitor: &Monitor, map: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
    (0..input.columns).into_par_iter().map(|column| monitor.check().map(|()| map(column))).collect()
}

fn summarise_column(input: &Input, column: usize) -> Summary {
    let (mut minimum, mut maximum, mut sum) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
    let (mut missing, mut inexact, mut fractional) = (0, 0, 0);
    let values = stored_values(input, column);
    let mut zeros = input.rows - values.len();
    if zeros > 0 {
        (minimum, maximum) = (0.0, 0.0);
    }
    for &value in values {
        if value.is_nan() {
            missing += 1;
            continue;
        }
        minimum = if value < minimum { value } else { minimum };
        maximum = if value > maximum { value } else { maximum };
        sum += value;
        zeros += usize::from(value == 0.0);
        let gap = gap_to_whole(value.abs());
        inexact += usize::from(gap > 0.0);
        // The first term admits counts that went through single precision.
        fractional += usize::from(gap > 1e-6 + 1e-14 * value.abs());
    }
    Summary { minimum, maximum, sum, zeros, missing, inexact, fractional }
}

/// Adding 2⁵² drops the fraction; `f64::round` would be a library call on baseline x86-64.
fn gap_to_whole(magnitude: f64) -> f64 {
    const ALL_WHOLE: f64 = (1u64 << 52) as f64;
    if magnitude < ALL_WHOLE {
        (magnitude + ALL_WHOLE - ALL_WHOLE - magnitude).abs()
    } else {
        0.0
    }
}

fn stored_values<'a>(input: &Input<'a>, column: usize) -> &'a [f64] {
    match input.storage {
        Storage::Dense(values) => &values[column * input.rows..][..input.rows],
        Storage::Sparse { starts, values, .. } => {
            &values[starts[column] as usize..starts[column + 1] as usize]
        }
    }
}

fn row_weights(rows: usize) -> Vec<f64> {
    let mut generator = Pcg64::seed_from_u64(0);
    (0..rows).map(|_| 0.5 + generator.random::<f64>()).collect()
}

/// The mean of the row weights, weighted by the column: the same for any multiple of it.
fn scale_free_key(input: &Input, column: usize, weights: &[f64]) -> f64 {
    let values = stored_values(input, column);
    let add = |(weighted, total): (f64, f64), (weight, value): (f64, &f64)| {
        (weighted + weight * value, total + value)
    };
    let (weighted, total) = match input.storage {
        Storage::Dense(_) => weights.iter().copied().zip(values).fold((0.0, 0.0), add),
        Storage::Sparse { starts, rows, .. } => {
            let rows = &rows[starts[column] as usize..];
            rows.iter().map(|&row| weights[row as usize]).zip(values).fold((0.0, 0.0), add)
        }
    };
    weighted / total
}

fn nonzeros(input: &Input, column: usize) -> Vec<(usize, f64)> {
    let mut entries = Vec::new();
    input.for_each_nonzero(column, |row, value| entries.push((row, value)));
    entries
}

fn are_proportional(left: &[(usize, f64)], right: &[(usize, f64)]) -> bool {
    let factor = right[0].1 / left[0].1;
    let agree = |(left, right): (&(usize, f64), &(usize, f64))| {
        left.0 == right.0 && (left.1 * factor - right.1).abs() <= 1e-12 * right.1
    };
    left.len() == right.len() && left.iter().zip(right).all(agree)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_tells_rounding_error_from_fractions() {
        let values = [0.0, 2.9999999999, 2.5, f64::NAN, 1e15, -1.0];
        let summary = &summarise(&Input::dense(&values, 6), &Monitor::default()).unwrap()[0];
        assert_eq!((summary.minimum, summary.maximum), (-1.0, 1e15));
        assert_eq!((summary.zeros, summary.missing, summary.inexact, summary.fractional), (1, 1, 2, 1));
    }

    #[test]
    fn sparse_and_dense_tables_scan_alike() {
        let monitor = Monitor::default();
        let dense = Input::dense(&[0.0, 2.0, 4.0, 0.0, 0.0, 0.0, 0.0, 3.0, 6.0], 3);
        let values = &[2.0, 4.0, 0.0, 3.0, 6.0];
        let storage = Storage::Sparse { starts: &[0, 2, 3, 5], rows: &[1, 2, 0, 1, 2], values };
        let sparse = Input { storage, ..dense };
        assert_eq!(summarise(&sparse, &monitor), summarise(&dense, &monitor));
        assert_eq!(sketch(&sparse, 2, &monitor), sketch(&dense, 2, &monitor));
        assert_eq!(proportional_leaders(&sparse, &monitor).unwrap(), [0, 1, 0]);
    }

    #[test]
    fn one_huge_row_does_not_make_columns_proportional() {
        let values = [1e15, 1.0, 2.0, 2e15, 5.0, 1.0, 4e15, 10.0, 2.0];
        let leaders = proportional_leaders(&Input::dense(&values, 3), &Monitor::default());
        assert_eq!(leaders.unwrap(), [0, 1, 1]);
    }

    #[test]
    fn a_sketch_keeps_a_linear_identity() {
        let values = [1.0, 5.0, 2.0, 0.0, 9.0, 5.0, 8.0, 10.0];
        let folds = sketch(&Input::dense(&values, 4), 2, &Monitor::default()).unwrap();
        for row in 0..2 {
            assert!((folds[row] + folds[2 + row] - 10.0 * folds[4 + row]).abs() < 1e-12);
        }
    }
}
