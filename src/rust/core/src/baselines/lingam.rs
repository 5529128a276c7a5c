//! DirectLiNGAM (Shimizu et al. 2011) with the pairwise measure of Hyvärinen and Smith (2013).

use super::nodes::lowest;
use super::{adaptive_lasso, OrderedGraph};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::kernels::linear::sum;
use crate::kernels::math::{exp, ln_1p};
use crate::kernels::{vectorised, Block, Span};
use crate::monitor::Monitor;
use faer::{ColRef, Mat};
use rayon::prelude::*;
use std::f64::consts::LN_2;

/// A residual with less than this share of its variance left is rounding error.
const LEAST_VARIANCE: f64 = 1e-14;
/// Pairs compared between two looks at which candidate leads.
const PAIRS_PER_ROUND: usize = 8;

/// Orders the columns by their exogeneity, then picks each one's parents among those before it.
pub fn learn(input: &Input, monitor: &Monitor) -> Result<OrderedGraph> {
    if input.rows <= input.columns {
        return Err(Error::Invalid("DirectLiNGAM needs more rows than columns".into()));
    }
    let columns: Vec<Vec<f64>> =
        (0..input.columns).into_par_iter().map(|column| standardised(input.column(column))).collect();
    let order = causal_order(columns.clone(), monitor)?;

    monitor.begin("Choosing parents", order.len());
    let correlations = (0..order.len()).into_par_iter().map(|rank| {
        monitor.check()?;
        Ok(order[..=rank].iter().map(|&other| correlation(&columns[order[rank]], &columns[other])).collect())
    });
    let lower: Vec<Vec<f64>> = correlations.collect::<Result<_>>()?;
    let correlations = Mat::from_fn(order.len(), order.len(), |i, j| lower[i.max(j)][i.min(j)]);
    let parents = adaptive_lasso::select_in_order(correlations.as_ref(), input.rows, monitor)?;
    let ranks =
        parents.iter().enumerate().flat_map(|(child, parents)| parents.iter().map(move |&k| (k, child)));
    let edges = ranks.map(|(parent, child)| (order[parent], order[child])).collect();
    Ok(OrderedGraph { order, edges })
}

fn causal_order(mut residuals: Vec<Vec<f64>>, monitor: &Monitor) -> Result<Vec<usize>> {
    let mut unplaced: Vec<usize> = (0..residuals.len()).collect();
    let mut order = Vec::new();
    monitor.begin("Ordering nodes", unplaced.len());
    while !unplaced.is_empty() {
        let chosen = most_exogenous(&residuals, monitor)?;
        order.push(unplaced.remove(chosen));
        let cause = residuals.remove(chosen);
        residuals.par_iter_mut().for_each(|column| regress_out(column, &cause));
        monitor.advance(1);
    }
    Ok(order)
}

/// The column `i` with the least sum over `j` of min(0, D(i, j))².
///
/// No term is negative, so a partial sum is a lower bound. Only the candidate with the least partial sum is
/// compared further, and once it has met all the others it has won. Most pairs are never computed.
fn most_exogenous(columns: &[Vec<f64>], monitor: &Monitor) -> Result<usize> {
    let count = columns.len();
    let own: Vec<f64> = columns.par_iter().map(|column| own_negentropy(column)).collect();
    // The columns furthest from Gaussian give the largest terms, which rule a candidate out soonest.
    let mut others: Vec<usize> = (0..count).collect();
    others.sort_by(|&a, &b| own[b].total_cmp(&own[a]));
    let mut compared = vec![false; count * count];
    let mut sums = vec![0.0_f64; count];
    loop {
        monitor.check()?;
        let i = lowest(&sums);
        let waiting = others.iter().copied().filter(|&j| j != i && !compared[i * count + j]);
        let round: Vec<usize> = waiting.take(PAIRS_PER_ROUND).collect();
        if round.is_empty() {
            return Ok(i);
        }
        let differences: Vec<f64> =
            round.par_iter().map(|&j| likelihood_ratio(&columns[i], &columns[j], own[i] - own[j])).collect();
        for (j, difference) in round.into_iter().zip(differences) {
            sums[if difference < 0.0 { i } else { j }] += difference * difference;
            compared[i * count + j] = true;
            compared[j * count + i] = true;
        }
    }
}

/// D(x, y) = H(y) + H(x | y) - H(x) - H(y | x): positive if x is the likelier cause. `gap` is H(y) - H(x).
fn likelihood_ratio(x: &[f64], y: &[f64], gap: f64) -> f64 {
    let slope = correlation(x, y);
    let variance = 1.0 - slope * slope;
    if variance < LEAST_VARIANCE {
        return 0.0;
    }
    let scale = variance.sqrt().recip();
    gap + negentropy(y, x, slope, scale) - negentropy(x, y, slope, scale)
}

/// How far the entropy of `scale * (effect - slope * cause)`, which must be standardised, lies below the
/// Gaussian's, by Hyvärinen's (1998) approximation.
fn negentropy(effect: &[f64], cause: &[f64], slope: f64, scale: f64) -> f64 {
    let (mut even, mut odd) = (Block::default(), Block::default());
    let (mut log_cosh, mut skew) = (0.0, 0.0);
    vectorised!(|simd| for span in Span::cover(effect.len()) {
        let pairs = effect[span.start..][..span.len].iter().zip(&cause[span.start..]);
        for ((even, odd), (effect, cause)) in even.iter_mut().zip(odd.iter_mut()).zip(pairs) {
            let u = scale * (effect - slope * cause);
            // log cosh u, in a form that cannot overflow.
            *even = u.abs() + ln_1p(simd, exp(simd, -2.0 * u.abs())) - LN_2;
            *odd = u * exp(simd, -0.5 * u * u);
        }
        span.clear_padding(&mut even);
        span.clear_padding(&mut odd);
        log_cosh += sum(simd, span, &even);
        skew += sum(simd, span, &odd);
    });
    let count = effect.len() as f64;
    79.047 * (log_cosh / count - 0.37457).powi(2) + 7.4129 * (skew / count).powi(2)
}

fn own_negentropy(column: &[f64]) -> f64 {
    negentropy(column, column, 0.0, 1.0)
}

fn correlation(x: &[f64], y: &[f64]) -> f64 {
    (ColRef::from_slice(x).transpose() * ColRef::from_slice(y)) / x.len() as f64
}

/// Mean 0 and variance 1; all zeros for a constant.
fn standardised(mut column: Vec<f64>) -> Vec<f64> {
    // Dividing by the largest value first keeps the squares from overflowing or vanishing.
    let largest = column.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    column.iter_mut().for_each(|value| *value /= largest);
    let mean = column.iter().sum::<f64>() / column.len() as f64;
    column.iter_mut().for_each(|value| *value -= mean);
    rescale(&mut column, 0.0);
    column
}

fn regress_out(column: &mut [f64], cause: &[f64]) {
    let slope = correlation(column, cause);
    column.iter_mut().zip(cause).for_each(|(value, cause)| *value -= slope * cause);
    rescale(column, LEAST_VARIANCE);
}

fn rescale(column: &mut [f64], least_variance: f64) {
    let variance = correlation(column, column);
    let scale = if variance > least_variance { variance.sqrt().recip() } else { 0.0 };
    column.iter_mut().for_each(|value| *value *= scale);
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    const ROWS: usize = 2000;

    /// A chain that runs from the last column to the first, with uniform noise.
    fn chain(length: usize, seed: u64) -> Vec<Vec<f64>> {
        let mut stream = Pcg64::seed_from_u64(seed);
        let mut parent = vec![0.0; ROWS];
        let mut columns = Vec::new();
        for _ in 0..length {
            parent.iter_mut().for_each(|value| *value = 0.8 * *value + stream.random::<f64>());
            columns.insert(0, parent.clone());
        }
        columns
    }

    #[test]
    fn a_linear_chain_is_recovered() {
        let graph = learn(&Input::dense(&chain(4, 1).concat(), ROWS), &Monitor::default()).unwrap();
        assert_eq!(graph, OrderedGraph { order: vec![3, 2, 1, 0], edges: vec![(3, 2), (2, 1), (1, 0)] });
    }

    #[test]
    fn negentropy_matches_its_formula() {
        let column = standardised(chain(1, 2).concat().iter().map(|value| value * value).collect());
        let mean = |term: fn(f64) -> f64| column.iter().map(|&u| term(u)).sum::<f64>() / ROWS as f64;
        let expected = 79.047 * (mean(|u| u.cosh().ln()) - 0.37457).powi(2)
            + 7.4129 * mean(|u| u * (-u * u / 2.0).exp()).powi(2);
        assert!((own_negentropy(&column) - expected).abs() < 1e-12);
    }

    #[test]
    fn skipping_pairs_finds_what_comparing_all_does() {
        for seed in 0..5 {
            // Without its root the chain has no clear winner.
            let mut columns: Vec<Vec<f64>> = chain(30, seed).into_iter().map(standardised).collect();
            columns.truncate(20);
            let own = |i: usize| own_negentropy(&columns[i]);
            let term = |i: usize, j: usize| likelihood_ratio(&columns[i], &columns[j], own(i) - own(j));
            let sums: Vec<f64> =
                (0..20).map(|i| (0..20).map(|j| term(i, j).min(0.0).powi(2)).sum()).collect();
            let least = (0..20).min_by(|&a, &b| sums[a].total_cmp(&sums[b]));
            assert_eq!(most_exogenous(&columns, &Monitor::default()).ok(), least);
        }
    }

    #[test]
    fn copies_are_joined_and_constants_left_alone() {
        let column = chain(1, 3).concat();
        let values = [column.clone(), vec![0.1; ROWS], column].concat();
        let graph = learn(&Input::dense(&values, ROWS), &Monitor::default()).unwrap();
        assert!(graph.edges == [(0, 2)] || graph.edges == [(2, 0)], "{graph:?}");
    }
}
