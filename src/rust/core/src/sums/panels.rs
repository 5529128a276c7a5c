//! The lower triangle of the cross-products of sparse columns.
//!
//! A panel of columns is laid out densely, row by row. Each entry of another column then picks one such row,
//! so the time goes with the entries and not with the zeros. Counts have few different values. So the rows
//! of equal entries are added up first, as whole numbers that stay in registers, and multiplied once.

use super::terms::GRID;
use crate::kernels::math::fma;
use crate::kernels::vectorised;
use crate::monitor::Monitor;
use rayon::prelude::*;

/// Columns in a panel.
const WIDTH: usize = 64;

/// The values of a column that are not zero, in a span of rows.
#[derive(Debug, Clone, Default)]
pub struct Entries {
    rows: Vec<u16>,
    /// In steps of the grid.
    values: Vec<i32>,
    /// Where each run of equal entries ends, and what one step of a partner's value adds in its rows.
    runs: Vec<(usize, f64)>,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<T>([T; WIDTH]);

impl Entries {
    /// From pairs of a row and its value. Each row counts so many `times`. A value beyond ±2¹⁹ is cut to that.
    pub fn new(entries: Vec<(usize, f64)>, times: &[f64]) -> Self {
        let on_grid = |(row, value): (usize, f64)| {
            let steps = (value * GRID).round_ties_even() as i32;
            (times[row] * f64::from(steps), row as u16, steps)
        };
        let mut entries: Vec<_> = entries.into_iter().map(on_grid).collect();
        entries.sort_by_key(|entry| entry.0.to_bits());
        let (mut column, runs) = (Self::default(), entries.chunk_by(|a, b| a.0 == b.0));
        for run in runs {
            column.rows.extend(run.iter().map(|entry| entry.1));
            column.values.extend(run.iter().map(|entry| entry.2));
            column.runs.push((column.rows.len(), run[0].0 / (GRID * GRID)));
        }
        column
    }
}

/// How many sums these variables take. Each panel has its products with every column up to its own last.
pub fn size(variables: usize) -> usize {
    let panels = variables.div_ceil(WIDTH);
    WIDTH * WIDTH * panels * (panels + 1) / 2
}

/// Where the product of `later` and `earlier` lies.
pub fn position(later: usize, earlier: usize) -> usize {
    size(later - later % WIDTH) + earlier * WIDTH + later % WIDTH
}

/// Adds the products of `columns`, which have so many `rows`. It ends early if the monitor is stopped.
pub fn add_products(columns: &[Entries], rows: usize, mut sums: &mut [f64], monitor: &Monitor) {
    let mut panels = Vec::new();
    for (at, panel) in columns.chunks(WIDTH).enumerate() {
        let own;
        (own, sums) = sums.split_at_mut((at + 1) * WIDTH * WIDTH);
        panels.push((panel, own));
    }
    let running = panels.into_par_iter().rev().with_max_len(1).filter(|_| !monitor.is_stopped());
    running.for_each(|(panel, sums)| {
        let values = panel.iter().flat_map(|column| &column.values);
        let largest = values.fold(1, |largest, value| value.saturating_abs().max(largest));
        // The time goes into reading the panel, and counts up to about 3,000 fit in half the bytes.
        match i16::try_from(largest) {
            Ok(_) => add_panel(&laid_out(panel, rows, |value| value as i16), largest, columns, sums),
            Err(_) => add_panel(&laid_out(panel, rows, |value| value), largest, columns, sums),
        }
    });
}

fn laid_out<T: Copy>(panel: &[Entries], rows: usize, narrow: impl Fn(i32) -> T) -> Vec<Row<T>> {
    let mut dense = vec![Row([narrow(0); WIDTH]); rows];
    for (lane, column) in panel.iter().enumerate() {
        for (&row, &value) in column.rows.iter().zip(&column.values) {
            dense[usize::from(row)].0[lane] = narrow(value);
        }
    }
    dense
}

/// Adds the products of a `dense` panel, in which no value is beyond the `largest`, with the first `columns`.
fn add_panel<T: Copy + Into<i32>>(dense: &[Row<T>], largest: i32, columns: &[Entries], sums: &mut [f64]) {
    // No total of this many rows overflows.
    let most = (i32::MAX / largest) as usize;
    let sums = pulp::as_arrays_mut::<WIDTH, _>(sums).0;
    vectorised!(|simd| for (sums, column) in sums.iter_mut().zip(columns) {
        let mut start = 0;
        for &(end, factor) in &column.runs {
            while start < end {
                let (mut totals, rows) = ([0_i32; WIDTH], &column.rows[start..end.min(start + most)]);
                for &row in rows {
                    for (total, &value) in totals.iter_mut().zip(&dense[usize::from(row)].0) {
                        *total += value.into();
                    }
                }
                for (sum, &total) in sums.iter_mut().zip(&totals) {
                    *sum = fma(simd, factor, f64::from(total), *sum);
                }
                start += rows.len();
            }
        }
    });
}
