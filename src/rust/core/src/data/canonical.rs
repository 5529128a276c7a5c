//! An order of rows and columns that depends on the table's content alone.
//!
//! Everything after this works in that order, so shuffling the table changes no sum and breaks no tie
//! differently: the result is the same to the last bit.

use super::{unit_of, Kind, Tables};
use crate::input::Input;
use crate::monitor::Monitor;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// For each canonical position, the caller's.
#[derive(Debug, Clone)]
pub struct Order {
    pub rows: Vec<u32>,
    pub columns: Vec<usize>,
}

/// Rows are merged only if no more than this share of them differ. Otherwise their weights cost more than is saved.
const MOST_DISTINCT: f64 = 0.8;

/// A well-mixed function of a key and a value. Sums of these do not depend on the order of their terms.
#[inline]
pub fn mix(key: u64, value: u64) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        (product as u64) ^ (product >> 64) as u64
    };
    fold(fold(value ^ 0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9) ^ key, 0x94d0_49bb_1331_11eb)
}

/// A table whose values are read as keys.
struct Keyed<'a, K> {
    input: &'a Input<'a>,
    keying: K,
    monitor: &'a Monitor,
}

/// What a column's keys are made of.
#[derive(Clone, Copy)]
enum Keying {
    Values,
    /// Its values in this unit, so that it gives the same keys in any.
    Shares(f64),
    /// How often each code occurs, so that it gives the same keys under any labels.
    Frequencies,
}

impl<K: Fn(usize) -> Keying + Sync> Keyed<'_, K> {
    /// Calls `visit(row, key)` on each value of a column that is not zero, or on each code.
    #[inline]
    fn for_each(&self, column: usize, mut visit: impl FnMut(usize, u64)) {
        match (self.keying)(column) {
            _ if self.monitor.is_stopped() => {}
            Keying::Values => self.input.for_each_nonzero(column, |row, value| {
                visit(row, if value.is_nan() { 1 } else { value.to_bits() })
            }),
            // Single precision hides the rounding error of a change of unit.
            Keying::Shares(unit) => self.input.for_each_nonzero(column, |row, value| {
                visit(row, if value.is_nan() { 1 } else { ((value / unit) as f32).to_bits().into() })
            }),
            Keying::Frequencies => {
                let (codes, mut counts) = (self.input.column(column), FxHashMap::<u64, u64>::default());
                codes.iter().for_each(|code| *counts.entry(code.to_bits()).or_default() += 1);
                codes.iter().enumerate().for_each(|(row, code)| visit(row, counts[&code.to_bits()]));
            }
        }
    }

    /// A row of whole weight k adds what k rows would.
    fn column_keys(&self, row_key: impl Fn(usize) -> u64 + Sync, weights: &[f64]) -> Vec<u64> {
        let times =
            |weight: &f64| if weight.fract() == 0.0 { *weight as u64 } else { mix(4, weight.to_bits()) };
        let key = |column: usize| {
            let mut key = 0_u64;
            self.for_each(column, |row, value| {
                key =
                    key.wrapping_add(mix(row_key(row), value).wrapping_mul(weights.get(row).map_or(1, times)))
            });
            key
        };
        (0..self.input.columns).into_par_iter().map(key).collect()
    }

    fn add_row_keys(&self, keys: &mut [u64], column_keys: &[u64]) {
        let share = self.input.columns.div_ceil(rayon::current_num_threads().min(8)).max(1);
        let part = |(part, column_keys): (usize, &[u64])| {
            let mut keys = vec![0_u64; self.input.rows];
            for (column, &key) in column_keys.iter().enumerate() {
                self.for_each(part * share + column, |row, value| {
                    keys[row] = keys[row].wrapping_add(mix(key, value))
                });
            }
            keys
        };
        for part in column_keys.par_chunks(share).enumerate().map(part).collect::<Vec<_>>() {
            keys.iter_mut().zip(part).for_each(|(key, part)| *key = key.wrapping_add(part));
        }
    }
}

impl Order {
    /// The order that [`super::Data`] has for columns of these kinds.
    pub fn unit_free(tables: &Tables, kinds: &[Kind], monitor: &Monitor) -> Self {
        let keying = |(column, &kind): (usize, &Kind)| match kind {
            Kind::UnitFree => Keying::Shares(unit_of(&tables.x, column, kind)),
            Kind::Codes(_) => Keying::Frequencies,
            _ => Keying::Values,
        };
        let keyings: Vec<Keying> = kinds.par_iter().enumerate().map(keying).collect();
        Self::new(tables, |column| keyings[column], monitor)
    }

    /// For each of the caller's rows, its position. If that `may_merge` them and many rows are copies of others, those
    /// share a position, and only the first of each stays in this order.
    pub(super) fn places(&mut self, tables: &Tables, may_merge: bool, monitor: &Monitor) -> Vec<u32> {
        let mut keys = vec![0; tables.x.rows];
        let inputs = [&tables.x, &tables.offset, &tables.covariates, &tables.trials, &tables.targets];
        for (part, input) in inputs.into_iter().enumerate().filter(|_| may_merge) {
            let columns: Vec<u64> =
                (0..input.columns).map(|column| mix(part as u64, column as u64)).collect();
            Keyed { input, keying: |_| Keying::Values, monitor }.add_row_keys(&mut keys, &columns);
        }
        let (mut first, mut distinct, mut places) = (FxHashMap::default(), Vec::new(), vec![0; keys.len()]);
        for &row in &self.rows {
            places[row as usize] = *first.entry(keys[row as usize]).or_insert_with(|| {
                distinct.push(row);
                distinct.len() as u32 - 1
            });
        }
        if may_merge && distinct.len() as f64 <= MOST_DISTINCT * keys.len() as f64 {
            self.rows = distinct;
        } else {
            self.rows.iter().zip(0..).for_each(|(&row, at)| places[row as usize] = at);
        }
        places
    }

    fn new(tables: &Tables, keying: impl Fn(usize) -> Keying + Sync, monitor: &Monitor) -> Self {
        let Tables { x, weights, tie_rank, .. } = *tables;
        let table = Keyed { input: &x, keying, monitor };
        let mut keys: Vec<_> = table.column_keys(|_| 0, weights).into_iter().map(|key| (key, 0)).collect();
        let mut columns: Vec<usize> = (0..x.columns).collect();
        columns.sort_unstable_by_key(|&column| keys[column]);
        if columns.windows(2).any(|pair| keys[pair[0]] == keys[pair[1]]) {
            // Columns with the same values differ in the rows that hold them.
            let mut rows = vec![0; x.rows];
            table.add_row_keys(&mut rows, &keys.iter().map(|key| key.0).collect::<Vec<_>>());
            keys.iter_mut().zip(table.column_keys(|row| rows[row], weights)).for_each(|(key, by)| key.1 = by);
            columns.sort_unstable_by_key(|&column| (keys[column], tie_rank.get(column), column));
        }
        let mut ranks = vec![0; x.columns];
        columns.iter().enumerate().for_each(|(rank, &column)| ranks[column] = mix(1, rank as u64));
        let mut row_keys = vec![0; x.rows];
        table.add_row_keys(&mut row_keys, &ranks);
        let mut add = |input: &Input, key: &dyn Fn(usize) -> u64| {
            let keys: Vec<u64> = (0..input.columns).map(key).collect();
            Keyed { input, keying: |_| Keying::Values, monitor }.add_row_keys(&mut row_keys, &keys);
        };
        add(&tables.offset, &|column| if tables.offset.columns > 1 { !ranks[column] } else { 2 });
        add(&tables.covariates, &|column| mix(3, column as u64));
        add(&tables.grouping.labels, &|_| 7);
        add(&tables.targets, &|column| mix(6, ranks[column]));
        add(&tables.trials, &|column| mix(5, ranks[tables.trial_columns[column]]));
        // Weights only break ties, so a row with a weight goes where its copies would.
        let weight = |row: u32| weights.get(row as usize).map_or(0, |weight| weight.to_bits());
        let mut rows: Vec<_> =
            row_keys.into_iter().zip(0..).map(|(key, row)| (key, weight(row), row)).collect();
        rows.par_sort_unstable();
        Self { rows: rows.into_iter().map(|row| row.2).collect(), columns }
    }
}
