//! Missing and wild cells among sampled counts.
//!
//! They are filled in before any search, by chained equations with predictive mean matching: a cell takes the
//! count of another row in which the rest of the row leads one to expect about the same. What is filled in is
//! thus a count like those of its column, with their sampling noise, whatever the law of the levels.

use super::conditional::Conditionals;
use super::design::{Columns, Design};
use super::wild::{wild_cells, LEAST_FACTOR};
use crate::data::mix;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::sums::Block;

/// Rounds go on until about this share of the first draws' error is left, but there are no more than so many.
const SETTLED: f64 = 0.01;
const MOST_ROUNDS: f64 = 30.0;

/// Wild cells widen the law that they are judged by, so they are looked for again once they are out of it.
const WILD_PASSES: usize = 3;

/// A cell that was filled in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    pub row: usize,
    pub column: usize,
    /// The mean of the counts from which `draw` was drawn.
    pub mean: f64,
    pub draw: f64,
}

struct Completion<'a> {
    block: Block<'a>,
    columns: Columns<'a>,
    monitor: &'a Monitor,
    /// For each column, the rows that are filled in and their counts, by rising row.
    filled: Vec<Vec<(usize, f64)>>,
    means: Vec<Vec<f64>>,
    /// What tells each row from any with another content.
    keys: Vec<u64>,
}

/// Writes the `sums` of the block with its missing cells filled in, and the wild ones of the columns that `may_be_wild`.
pub fn complete(
    block: &Block,
    columns: Columns,
    may_be_wild: &[bool],
    sums: &mut [f64],
    monitor: &Monitor,
) -> Result<Vec<Cell>> {
    let counts = block.counts.columns;
    let (mut missing, mut judged) = (vec![Vec::new(); counts], vec![false; counts]);
    for column in monitor.running(0..counts) {
        block.counts.for_each_nonzero(column, |row, value| {
            missing[column].extend(value.is_nan().then_some(row));
            judged[column] |= may_be_wild[column] && value + 1.0 >= LEAST_FACTOR;
        });
    }
    let mut work = Completion {
        block: *block,
        columns,
        monitor,
        filled: Vec::new(),
        means: vec![Vec::new(); counts],
        keys: Vec::new(),
    };
    work.filled = missing.iter().map(|rows| rows.iter().map(|&row| (row, 0.0)).collect()).collect();
    work.sum(sums)?;
    let share = missing.iter().map(Vec::len).max().unwrap_or(0) as f64 / block.counts.rows as f64;
    if share > 0.0 {
        // Each round leaves about this share of the error of the last.
        for round in 0..=(SETTLED.ln() / share.ln()).ceil().clamp(1.0, MOST_ROUNDS) as u64 + 1 {
            work.draw(round, sums)?;
        }
    }
    let mut wild = vec![Vec::new(); counts];
    for _ in 0..if judged.contains(&true) { WILD_PASSES } else { 0 } {
        let found = wild_cells(&work.current(), columns, sums, &judged, monitor)?;
        if found == wild {
            break;
        }
        for (column, filled) in work.filled.iter_mut().enumerate() {
            filled.retain(|cell| missing[column].binary_search(&cell.0).is_ok());
            let records = if found[column].is_empty() { Vec::new() } else { block.counts.column(column) };
            filled.extend(found[column].iter().map(|&row| (row, records[row])));
            filled.sort_unstable_by_key(|cell| cell.0);
        }
        wild = found;
        work.draw(u64::MAX, sums)?;
    }
    let cells = |column: usize| {
        let cell = move |(&(row, draw), &mean): (&(usize, f64), &f64)| Cell { row, column, mean, draw };
        work.filled[column].iter().zip(&work.means[column]).map(cell)
    };
    Ok((0..counts).flat_map(cells).collect())
}

impl Completion<'_> {
    fn current(&self) -> Block<'_> {
        Block { filled: &self.filled, ..self.block }
    }

    fn sum(&self, sums: &mut [f64]) -> Result<()> {
        sums.fill(0.0);
        self.current().add_to(sums, self.monitor)
    }

    fn row_keys(&self, design: &Design) -> Vec<u64> {
        let mut keys = vec![0; self.block.counts.rows];
        let columns = design.order.iter().map(|&column| (&self.block.counts, column));
        let columns = columns.chain(design.sequence.iter().map(|&column| (&self.block.design, column)));
        for (at, (table, column)) in self.monitor.running(columns.enumerate()) {
            let bits = |value: f64| if value.is_nan() { 0 } else { value.to_bits() };
            table.for_each_nonzero(column, |row, value| keys[row] = mix(keys[row] ^ at as u64, bits(value)));
        }
        keys
    }

    /// Draws every filled cell anew, one column after another, and renews the `sums`. The first round knows
    /// nothing of the rest of a row.
    fn draw(&mut self, round: u64, sums: &mut [f64]) -> Result<()> {
        let conditionals = Conditionals::new(self.columns, sums, self.monitor)?;
        if self.keys.is_empty() {
            self.keys = self.row_keys(&conditionals.design);
        }
        for (count, &column) in conditionals.design.order.iter().enumerate() {
            self.monitor.check()?;
            if !self.filled[column].is_empty() {
                let expected = match round {
                    0 => vec![0.0; self.keys.len()],
                    _ => conditionals.predict(count, &conditionals.of(count), &self.current()),
                };
                self.draw_column(column, &expected, mix(round, count as u64));
            }
        }
        self.sum(sums)
    }

    fn draw_column(&mut self, column: usize, expected: &[f64], seed: u64) {
        let (block, filled) = (&self.block, &mut self.filled[column]);
        let mut values = block.counts.column(column);
        filled.iter().for_each(|&(row, _)| values[row] = f64::NAN);
        // Single precision keeps rounding error from ranking rows that are alike.
        let donor = |(row, value): (usize, &f64)| (expected[row] as f32, value / block.scale(column, row));
        let mut donors: Vec<(f32, f64)> =
            values.iter().enumerate().filter(|cell| !cell.1.is_nan()).map(donor).collect();
        donors.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut totals = vec![0.0];
        donors.iter().for_each(|donor| totals.push(totals[totals.len() - 1] + donor.1));
        let reach = (donors.len() as f64).cbrt().ceil() as usize;
        let mut cells: Vec<usize> = (0..filled.len()).collect();
        cells.sort_by_key(|&at| self.keys[filled[at].0]);
        self.means[column] = vec![0.0; filled.len()];
        for (rank, at) in cells.into_iter().enumerate().filter(|_| !donors.is_empty()) {
            let row = filled[at].0;
            let (own, scale, random) =
                (expected[row] as f32, block.scale(column, row), mix(seed, rank as u64));
            let first = donors.partition_point(|donor| donor.0 < own).saturating_sub(reach);
            let end = (donors.partition_point(|donor| donor.0 <= own) + reach).min(donors.len());
            let drawn = donors[first + (random >> 16) as usize % (end - first)].1 * scale;
            // Where offsets differ by column, the count is rounded at random so as to keep its mean.
            filled[at].1 = (drawn + (f64::from(random as u16) + 0.5) / 65536.0).floor();
            self.means[column][at] = scale * (totals[end] - totals[first]) / (end - first) as f64;
        }
    }
}
