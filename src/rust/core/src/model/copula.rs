//! The dependence between nodes that share a hidden cause. Each keeps its distribution given its parents, and the
//! normal scores of their values under those distributions are correlated: a Gaussian copula.

use crate::error::Result;
use crate::family::{Distribution, Row};
use crate::kernels::math::golden_maximum;
use crate::kernels::normal::{normal_quantile, NormalCell};
use crate::monitor::Monitor;
use faer::{Mat, MatRef, Side};
use pulp::Scalar;

/// Every combination of the scores keeps at least this variance.
const LEAST_VARIANCE: f64 = 0.01;

/// Golden sections in the search for a correlation, which leave it within 0.001.
const SECTIONS: usize = 16;

/// The bounds of a value's normal score. They are equal where it has a density.
pub fn score_bounds(distribution: &dyn Distribution, row: Row, value: f64) -> [f64; 2] {
    <[f64; 2]>::from(distribution.cell(value)).map(|bound| match distribution.tails(row, bound) {
        tails if tails.lower < tails.upper => normal_quantile(tails.lower.exp()),
        tails => -normal_quantile(tails.upper.exp()),
    })
}

/// The log chance of a score within these `bounds`, or its log density, up to a constant, if it is normal with this
/// `mean` and `variance`. Also gives the first derivative of that in the mean, and minus the second.
fn evidence(bounds: [f64; 2], mean: f64, variance: f64) -> [f64; 3] {
    let sd = variance.sqrt();
    let [lower, upper] = bounds.map(|bound| (bound - mean) / sd);
    if bounds[1] - bounds[0] < 1e-9 {
        return [-0.5 * upper * upper - sd.ln(), upper / sd, 1.0 / variance];
    }
    let cell = NormalCell::between(Scalar, lower, upper);
    [-cell.half_deviance, cell.score / sd, cell.weight / variance]
}

/// What each node's log-likelihood gains from the scores of the earlier ones, which must not descend from it. Its
/// `bounds` have a row for each of the `weights`, which is NaN where it was not seen.
///
/// What is known of the later scores is kept as a normal distribution. That is exact for measurements, and for
/// counts it still gives chances that sum to 1.
pub fn copula_gains(
    bounds: &[MatRef<f64>],
    weights: &[f64],
    correlations: MatRef<f64>,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let count = bounds.len();
    let (mut gains, mut means, mut covariance) =
        (vec![0.0; count], vec![0.0; count], correlations.to_owned());
    for (row, weight) in monitor.running(weights.iter().enumerate()).filter(|row| *row.1 > 0.0) {
        means.fill(0.0);
        covariance.copy_from(correlations);
        for node in 0..count {
            let own = [bounds[node][(row, 0)], bounds[node][(row, 1)]];
            if own.iter().any(|bound| bound.is_nan()) {
                continue;
            }
            let [log, score, information] = evidence(own, means[node], covariance[(node, node)]);
            gains[node] += if node > 0 { weight * (log - evidence(own, 0.0, 1.0)[0]) } else { 0.0 };
            for later in node + 1..count {
                let shared = covariance[(later, node)];
                means[later] += shared * score;
                (later..count)
                    .for_each(|k| covariance[(k, later)] -= shared * covariance[(k, node)] * information);
            }
        }
    }
    monitor.check().map(|_| gains)
}

/// The correlations of the scores of some nodes, of which only these `pairs` share a cause. Each is estimated by
/// its own likelihood, and all are shrunk if they could not hold together.
pub fn score_correlations(
    bounds: &[MatRef<f64>],
    weights: &[f64],
    pairs: &[(usize, usize)],
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let mut shared = Mat::<f64>::zeros(bounds.len(), bounds.len());
    for &(a, b) in pairs {
        let ends = [bounds[a.min(b)], bounds[a.max(b)]];
        let at = |correlation: f64| {
            let square = Mat::from_fn(2, 2, |a, b| if a == b { 1.0 } else { correlation });
            copula_gains(&ends, weights, square.as_ref(), monitor).map(|gains| gains[1])
        };
        let best = golden_maximum(1.0, SECTIONS, at)?;
        let found = if best.1 > 0.0 { best.0 } else { 0.0 };
        (shared[(a, b)], shared[(b, a)]) = (found, found);
    }
    Ok(possible_correlations(shared.as_ref()))
}

/// A matrix of correlations from those that nodes have `shared`, whose diagonal is 0.
pub fn possible_correlations(shared: MatRef<f64>) -> Mat<f64> {
    let least = shared.self_adjoint_eigenvalues(Side::Lower).map_or(0.0, |values| values[0]);
    Mat::<f64>::identity(shared.nrows(), shared.nrows())
        + shared * ((1.0 - LEAST_VARIANCE) / least.abs()).min(1.0)
}
