//! Averages over what is normal and not known, by Gauss-Hermite quadrature.

use super::Node;
use crate::family::{Link, Row};
use faer::{Mat, Side};
use std::sync::LazyLock;

static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| normal_rule(15));

/// The points and weights that average a smooth function of a standard normal value (Golub and Welsch, 1969).
pub(super) fn normal_rule(points: usize) -> Vec<(f64, f64)> {
    let jacobi = Mat::from_fn(points, points, |a, b| if a == b + 1 { (a as f64).sqrt() } else { 0.0 });
    let axes = jacobi.self_adjoint_eigen(Side::Lower).expect("a small and finite matrix has eigenvalues");
    (0..points).map(|at| (axes.S()[at], axes.U()[(0, at)].powi(2))).collect()
}

impl Node {
    /// The mean of `quantity` over the hidden factors, and over a group's effect that has this `sd`. Neither
    /// is in `row` yet.
    ///
    /// They reach the linear predictor through one normal sum, which the logit of an extra zero is taken to
    /// follow.
    pub fn averaged(&self, row: Row, sd: f64, quantity: impl Fn(Row) -> f64) -> f64 {
        let sd = self.loadings.iter().fold(sd, |sd, loading| sd.hypot(loading.0));
        if sd == 0.0 {
            return quantity(row);
        }
        let zero_slope = self.loadings.iter().map(|loading| loading.0 * loading.1).sum::<f64>() / sd;
        let at = |point: f64| {
            let shift = sd * point;
            let added = if self.link() == Link::Additive { row.by_shift * shift.exp_m1() } else { shift };
            quantity(Row { linear: row.linear + added, second: row.second + zero_slope * point, ..row })
        };
        RULE.iter().map(|&(point, weight)| weight * at(point)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Family;
    use crate::model::Source;

    #[test]
    fn a_log_linear_mean_averages_to_that_of_a_log_normal() {
        let loadings = vec![(0.3, 0.0), (-0.4, 0.0)];
        let node = Node { loadings, ..Node::root(Source::Law(Family::POISSON), 0.0) };
        let found = node.averaged(Row { linear: 1.0, ..Row::default() }, 1.2, |row| row.linear.exp());
        assert!((found.ln() - (1.0 + 0.5 * 1.3 * 1.3)).abs() < 1e-10);
    }
}
