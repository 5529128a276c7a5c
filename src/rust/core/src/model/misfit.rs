//! Neyman's smooth tests of a fitted node.
//!
//! If its model is right, its distribution function at the observed value is uniform, whatever the parents.
//! So Legendre polynomials of that have mean 0, alone and times polynomials of a parent's rank.

use super::Source;
use crate::error::Result;
use crate::family::{Link, Row};
use crate::monitor::Monitor;
use faer::Mat;

/// The highest degree of each factor in a product of two polynomials.
const PRODUCT_DEGREE: usize = 3;

/// The squared z of each test of a node's `values`. A row that is not `counted` is left out, except from
/// the ranks of the `parents`.
pub fn misfit_squares(
    source: &Source,
    rows: &[Row],
    values: &[f64],
    weights: &[f64],
    counted: &[bool],
    parents: &[&[f64]],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let distribution = source.distribution();
    let shape = |(&row, &y): (&Row, &f64)| {
        let below = |bound: f64| distribution.tails(row, bound).lower.exp();
        let (lower, upper) = distribution.cell(y);
        let top = below(upper);
        mean_legendre(if lower < upper { below(lower) } else { top }, top)
    };
    let shapes: Vec<[f64; 4]> = monitor.running(rows.iter().zip(values)).map(shape).collect();
    monitor.check()?;
    // A 0/1 value says only one thing about its distribution.
    let is_binary =
        source.link() == Link::Logit { trials: 1.0 } && rows.iter().all(|row| row.trials.is_none());
    let degrees = if is_binary { 1 } else { 4 };
    let square = |term: &dyn Fn(usize) -> f64| {
        let (sum, squares) = (0..rows.len()).filter(|&at| counted[at]).fold((0.0, 0.0), |sums, at| {
            let value = term(at);
            (sums.0 + weights[at] * value, sums.1 + weights[at] * value * value)
        });
        sum * sum / squares
    };
    let mut squares: Vec<f64> = (0..degrees).map(|degree| square(&|at| shapes[at][degree])).collect();
    for parent in parents {
        let ranks = rank_polynomials(parent, weights);
        let pairs =
            (0..degrees.min(PRODUCT_DEGREE)).flat_map(|own| (0..ranks.ncols()).map(move |k| (own, k)));
        squares.extend(pairs.map(|(own, k)| square(&|at| shapes[at][own] * ranks[(at, k)])));
    }
    Ok(squares)
}

/// The means of the first four Legendre polynomials, each times a constant, over an interval within 0 and 1.
/// For a count that is the step of its distribution function.
fn mean_legendre(lower: f64, upper: f64) -> [f64; 4] {
    let (middle, width_squared) = (lower + upper - 1.0, (upper - lower).powi(2));
    let square = middle * middle;
    let fourth = square * square + 2.0 * square * width_squared + width_squared * width_squared / 5.0;
    [
        middle,
        3.0 * square + width_squared - 1.0,
        middle * (5.0 * (square + width_squared) - 3.0),
        35.0 * fourth - 30.0 * square - 10.0 * width_squared + 3.0,
    ]
}

/// Orthogonal polynomials of the ranks of `values`, in a column for each degree from 1.
fn rank_polynomials(values: &[f64], weights: &[f64]) -> Mat<f64> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (total, mut below) = (weights.iter().sum::<f64>(), 0.0);
    // Each distinct value's place in `distinct`, which holds the root of its share and its middle rank.
    let (mut places, mut distinct) = (vec![0; values.len()], Vec::new());
    for ties in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let share = ties.iter().map(|&at| weights[at]).sum::<f64>() / total;
        ties.iter().for_each(|&at| places[at] = distinct.len());
        distinct.push((share.sqrt(), 2.0 * below + share - 1.0));
        below += share;
    }
    let width = distinct.len().min(PRODUCT_DEGREE + 1);
    let powers =
        Mat::from_fn(distinct.len(), width, |at, power| distinct[at].0 * distinct[at].1.powi(power as i32));
    let basis = powers.qr().compute_thin_Q();
    Mat::from_fn(values.len(), width.saturating_sub(1), |at, k| {
        basis[(places[at], k + 1)] / distinct[places[at]].0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_of_a_polynomial_over_a_step_is_its_integral() {
        let integrals = |u: f64| {
            [
                u * u / 2.0,
                u.powi(3) - u,
                1.25 * u.powi(4) - 1.5 * u * u,
                7.0 * u.powi(5) - 10.0 * u.powi(3) + 3.0 * u,
            ]
        };
        for (degree, mean) in mean_legendre(0.1, 0.7).into_iter().enumerate() {
            assert!((mean - (integrals(0.4)[degree] - integrals(-0.8)[degree]) / 1.2).abs() < 1e-12);
        }
    }

    #[test]
    fn polynomials_of_ranks_are_orthonormal_under_the_weights() {
        let (values, weights) = ([3.0, 1.0, 3.0, 9.0, 4.0, 0.5], [1.0, 2.0, 1.0, 3.0, 2.0, 1.0]);
        let ranks = rank_polynomials(&values, &weights);
        for (a, b) in [(0, 0), (0, 1), (1, 2), (2, 2)] {
            let product: f64 = (0..6).map(|at| weights[at] * ranks[(at, a)] * ranks[(at, b)] / 10.0).sum();
            assert!((product - f64::from(a == b)).abs() < 1e-12);
        }
    }
}
