//! Counts that the rest of their row makes all but impossible.
//!
//! Given the rest of its row, a count is a Poisson draw from a log-normal level. Each cell's distance from that
//! law is put in standard deviations. Honest levels can have heavy tails, which thin out gradually, while cells
//! that were recorded wrongly lie apart from the rest. Only the second kind is set aside.

use super::conditional::Conditionals;
use super::design::Columns;
use super::levels::least_variance;
use super::moments::box_cox_inverse;
use super::Curve;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::sums::Block;
use rayon::prelude::*;
use std::f64::consts::SQRT_2;

/// A wild count is at least this many times too large or too small, with 1 added to it and to its level.
pub const LEAST_FACTOR: f64 = 6.0;

/// The shoulders of the distribution lie between these distances, and its far tails beyond the second.
const SHOULDER: f64 = 3.0;
const FAR: f64 = 4.0;

/// The chance that a table which is in order has any cell set aside.
const FALSE_ALARM: f64 = 0.01;

/// Once some cell is wild, this share of those that are set aside may be honest.
const FALSE_DISCOVERIES: f64 = 0.1;

/// More far cells than this share of a column are its shape.
const MOST_WILD: f64 = 0.03;

/// Columns that are judged at a time. A table with heavy tails shows them in the first few.
const BATCH: usize = 32;

/// A separation counts from this many standard errors.
const CLEAR: f64 = 2.0;

#[derive(Clone, Copy)]
struct Cell {
    row: usize,
    distance: f64,
    /// Whether it is off by [`LEAST_FACTOR`].
    is_large: bool,
}

/// The cells of one count from the shoulders outwards, by rising row.
struct Tail {
    count: usize,
    predictors: Vec<usize>,
    cells: Vec<Cell>,
}

/// The chance that a normal value lies further out than this, on either side.
fn chance(distance: f64) -> f64 {
    libm::erfc(distance / SQRT_2)
}

/// The root of the least deviance of a count, over log levels that are normal with this mean and variance.
fn distance(count: f64, mean: f64, variance: f64) -> f64 {
    // Half a step towards the level, as for the tail of any whole number.
    let count = count + 0.5_f64.copysign(mean.exp() - count);
    let mut level = (mean / variance + count * count.ln()) / (1.0 / variance + count);
    for _ in 0..5 {
        let rate = level.exp();
        level += ((count - rate - (level - mean) / variance) / (rate + 1.0 / variance)).min(1.0);
    }
    let gap = level - count.ln();
    (2.0 * count * (gap.exp_m1() - gap) + (level - mean).powi(2) / variance).sqrt()
}

/// By how many standard errors the cells that may be wild outnumber the surplus on the shoulders. It is negative
/// for heavy tails. Each tail has so many `rows`.
fn separation(tails: &[Tail], rows: usize) -> f64 {
    let cells = || tails.iter().flat_map(|tail| &tail.cells);
    let far = cells().filter(|cell| cell.distance > FAR && cell.is_large).count() as f64;
    let expected = (tails.len() * rows) as f64 * (chance(SHOULDER) - chance(FAR));
    (far - (cells().filter(|cell| cell.distance <= FAR).count() as f64 - expected)) / expected.sqrt()
}

fn tail(count: usize, curve: &Curve, conditionals: &Conditionals, block: &Block) -> Tail {
    let (design, conditional) = (&conditionals.design, conditionals.of(count));
    let (column, centre) = (design.order[count], design.fitted[(0, count)]);
    let expected = conditionals.predict(count, &conditional, block);
    let variance = conditional.variance / curve.rms_slope.powi(2) - curve.noise;
    let variance = variance.max(least_variance(curve.noise, design.size));
    // Most cells lie too near to be worth the work. This also passes over the missing ones.
    let is_out = |&(row, value): &(usize, f64)| {
        (conditionals.logged(block, column, row, value) - expected[row]).powi(2) > 4.0 * conditional.variance
            && !value.is_nan()
    };
    let cell = |(row, value): (usize, f64)| {
        let shift = box_cox_inverse((expected[row] - centre) / curve.slope, curve.power);
        let level = centre.exp_m1() * block.scale(column, row) * shift.exp();
        let is_large = (value.ln_1p() - level.ln_1p()).abs() >= LEAST_FACTOR.ln();
        Cell { row, distance: distance(value, level.ln(), variance), is_large }
    };
    let cells = block.counts.column(column).into_iter().enumerate().filter(is_out).map(cell);
    let predictors = conditional.predictors.iter().map(|term| term.0).collect();
    Tail { count, predictors, cells: cells.filter(|cell| cell.distance > SHOULDER).collect() }
}

/// The cells that may be wild, each with its count, from the furthest on.
fn suspects(tails: &[Tail], counts: usize, rows: usize) -> Vec<(usize, Cell)> {
    let mut by_count = vec![&[][..]; counts];
    tails.iter().for_each(|tail| by_count[tail.count] = &tail.cells);
    let mut suspects = Vec::new();
    for tail in tails {
        let far = tail.cells.iter().filter(|cell| cell.distance > FAR).count();
        if separation(std::slice::from_ref(tail), rows) < -CLEAR
            || far as f64 > (MOST_WILD * rows as f64).ceil()
        {
            continue;
        }
        // A wild cell also spoils what is expected of the others in its row, but it lies furthest out.
        let is_furthest = |cell: &&Cell| {
            tail.predictors.iter().map(|&other| by_count[other]).all(|others| {
                let beside = others.binary_search_by_key(&cell.row, |other| other.row);
                beside.is_ok_and(|at| others[at].distance <= cell.distance) || beside.is_err()
            })
        };
        suspects.extend(
            tail.cells
                .iter()
                .filter(|cell| cell.is_large)
                .filter(is_furthest)
                .map(|&cell| (tail.count, cell)),
        );
    }
    suspects.sort_by(|a, b| b.1.distance.total_cmp(&a.1.distance));
    suspects
}

/// The rows of the wild cells in each column of the `block`, among the columns that are `judged`. Each record is
/// judged beside the cells that the block has filled in.
pub fn wild_cells(
    block: &Block,
    columns: Columns,
    sums: &[f64],
    judged: &[bool],
    monitor: &Monitor,
) -> Result<Vec<Vec<usize>>> {
    let conditionals = Conditionals::new(columns, sums, monitor)?;
    let (design, rows) = (&conditionals.design, block.counts.rows);
    let curves = Curve::all(columns, design, sums);
    let counts: Vec<usize> = (0..curves.len())
        .rev()
        .filter(|&count| judged[design.order[count]] && curves[count].varies)
        .collect();
    let (mut tails, mut wild) = (Vec::new(), vec![Vec::new(); judged.len()]);
    for batch in counts.chunks(BATCH) {
        let running = batch.par_iter().filter(|_| !monitor.is_stopped());
        tails.par_extend(running.map(|&count| tail(count, &curves[count], &conditionals, block)));
        monitor.check()?;
        if separation(&tails, rows) < -CLEAR {
            return Ok(wild);
        }
    }
    // The rule of Benjamini and Hochberg.
    let mut found = suspects(&tails, curves.len(), rows);
    let by_chance = |cell: &Cell| chance(cell.distance) * (counts.len() * rows) as f64;
    let last =
        (1..=found.len()).rfind(|&rank| by_chance(&found[rank - 1].1) < FALSE_DISCOVERIES * rank as f64);
    found.truncate(last.unwrap_or(0));
    // A few cells cannot show that they lie apart, unless one is far beyond any tail.
    let are_clear = |furthest: &Cell| {
        by_chance(furthest) < FALSE_ALARM && separation(&tails, rows) > CLEAR || furthest.distance > 2.0 * FAR
    };
    // They do no harm unless they move some column's variance by its standard error.
    let mut squares = vec![0.0; curves.len()];
    found.iter().for_each(|(count, cell)| squares[*count] += cell.distance.powi(2));
    if squares.iter().any(|&square| square > (2.0 * design.size).sqrt()) && are_clear(&found[0].1) {
        found.iter().for_each(|(count, cell)| wild[design.order[*count]].push(cell.row));
    }
    wild.iter_mut().for_each(|rows| rows.sort_unstable());
    Ok(wild)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distance_has_about_the_chance_of_its_tail() {
        let (mean, sd) = (1.0_f64, 0.5);
        let tail = |least: u32| {
            let given = |rate: f64| {
                (least..least + 400)
                    .map(f64::from)
                    .map(|count| (count * rate.ln() - rate - libm::lgamma(count + 1.0)).exp())
                    .sum::<f64>()
            };
            let points = (-700..=700).map(|step| f64::from(step) / 100.0);
            points
                .map(|z| {
                    0.01 * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() * given((mean + sd * z).exp())
                })
                .sum::<f64>()
        };
        for count in [15, 25, 40] {
            let ratio = chance(distance(f64::from(count), mean, sd * sd)) / 2.0 / tail(count);
            assert!((0.7..1.4).contains(&ratio), "{ratio}");
        }
    }
}
