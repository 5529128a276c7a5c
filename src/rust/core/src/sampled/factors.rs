//! Hidden causes of sampled counts, from the covariance alone.
//!
//! Given a graph, a factor analysis of its residuals gives the causes' loadings on the levels. Given those, the
//! search gets the covariance that is left. This is EM with exact expectations, so nothing is drawn. Loadings
//! have a row for each variable, and hold the whole effect of a cause, through the parents too.

use super::levels::{less_children, less_parents, residual_sd, scale_rows, with_inherited};
use super::Levels;
use crate::causes::MOST_CAUSES;
use crate::error::{Error, Result};
use crate::learn::Learned;
use crate::select::Limits;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

/// A component of a table with this many columns is broad if it holds the variance of so many of them, which
/// one of a sparse graph does not. Such components count from this share of the typical column's variance.
const BROAD_TABLE: usize = 50;
const BROAD_SIZE: f64 = 6.0;
const BROAD_SHARE: f64 = 0.15;

/// Causes are sought if a rough guess of their gain is this share of the charge for one. Chance alone gives
/// about a quarter.
const PROMISING_SHARE: f64 = 0.5;

/// Steps of EM for the loadings beside the same slopes.
const EM_STEPS: usize = 5;

/// Steps of subspace iteration, and the vectors that it carries beyond those that are wanted.
const SUBSPACE_STEPS: usize = 8;
const SPARE_AXES: usize = 4;

/// The eigenvalues of a symmetric square in falling order, and their vectors.
fn eigen(square: Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let axes = square
        .self_adjoint_eigen(Side::Lower)
        .map_err(|_| Error::Invalid("the covariance of the levels is not finite".into()))?;
    Ok((axes.S().column_vector().iter().rev().copied().collect(), axes.U().reverse_cols().to_owned()))
}

/// The first `count` of those, for the square that `times` multiplies by.
fn leading_axes(
    side: usize,
    count: usize,
    times: impl Fn(MatRef<f64>) -> Mat<f64>,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let mut basis = Mat::from_fn(side, (count + SPARE_AXES).min(side), |a, b| {
        ((a as f64 + 1.0).powi(2) * (b as f64 + 1.0)).cos()
    });
    for _ in 0..SUBSPACE_STEPS {
        basis = times(basis.as_ref()).qr().compute_thin_Q();
    }
    let (values, vectors) = eigen(basis.transpose() * times(basis.as_ref()))?;
    let count = count.min(side);
    Ok((values[..count].to_vec(), basis * vectors.subcols(0, count)))
}

/// The weights of the variables in the best guess of the causes, and the covariance of that guess's error.
fn posterior(loadings: MatRef<f64>, standardisers: &[f64]) -> (Mat<f64>, Mat<f64>) {
    let standardised = scale_rows(loadings, standardisers);
    let precision =
        Mat::<f64>::identity(loadings.ncols(), loadings.ncols()) + standardised.transpose() * &standardised;
    let covariance = precision.partial_piv_lu().inverse();
    (scale_rows(standardised.as_ref(), standardisers) * &covariance, covariance)
}

impl Levels<'_> {
    /// Hidden causes are new in each row. So they are sought in what is left once the `past` counts are regressed
    /// out, or one would stand in for what those share.
    pub fn condition_on_past(&mut self, past: &[usize]) -> Result<()> {
        if past.is_empty() {
            return Ok(());
        }
        let (side, weights) = (self.variables(), self.count_standardisers());
        let rows = |values: MatRef<f64>| {
            Mat::from_fn(past.len(), values.ncols(), |at, column| {
                weights[past[at]] * values[(past[at], column)]
            })
        };
        let mut shared = rows(self.covariance) - rows(self.shifts.as_ref()) * self.shifts.transpose();
        past.iter()
            .enumerate()
            .for_each(|(at, &count)| shared[(at, count)] += weights[count] * self.ridges[count]);
        let (values, mut axes) = eigen(rows(shared.transpose()))?;
        for (value, mut axis) in values.iter().zip(axes.col_iter_mut()) {
            // Taking out the noise can leave a component with less variance than the rows tell from none.
            let least = |(&count, entry): (&usize, &f64)| {
                (entry * weights[count]).powi(2) * self.floors[count].max(self.ridges[count])
            };
            let least: f64 = past.iter().zip(axis.as_ref().iter()).map(least).sum();
            axis *= value.max(least).max(1e-10).sqrt().recip();
        }
        let root = shared.transpose() * &axes;
        self.past = Mat::zeros(side, past.len());
        for (&count, axis) in past.iter().zip(axes.row_iter()) {
            self.past.row_mut(count).copy_from(axis * weights[count]);
            self.is_read[count] = false;
        }
        for (within, row) in self.within.iter_mut().zip(root.row_iter()) {
            *within = (*within - row.squared_norm_l2()).max(0.0);
        }
        self.shifts = faer::concat![[self.shifts, root]];
        Ok(())
    }

    fn count_standardisers(&self) -> Vec<f64> {
        self.standardisers(|at| self.within[at] + self.noise[at])
    }

    /// The leading principal components of the counts' correlations, as standardised loadings.
    fn components(&self, count: usize) -> Result<Mat<f64>> {
        let weights = self.count_standardisers();
        let times = |values: MatRef<f64>| {
            scale_rows(self.within_times(scale_rows(values, &weights).as_ref()).as_ref(), &weights)
        };
        let (values, vectors) = leading_axes(self.variables(), count, times)?;
        Ok(Mat::from_fn(vectors.nrows(), vectors.ncols(), |at, axis| {
            vectors[(at, axis)] * values[axis].max(1e-6).sqrt()
        }))
    }

    /// The loadings of this many causes where there is no edge.
    pub(super) fn first_loadings(&self, count: usize) -> Result<Mat<f64>> {
        if count == 0 {
            return Ok(Mat::zeros(self.variables(), 0));
        }
        let sds: Vec<f64> = self
            .count_standardisers()
            .iter()
            .map(|&weight| if weight > 0.0 { 1.0 / weight } else { 0.0 })
            .collect();
        self.improved_loadings(scale_rows(self.components(count)?.as_ref(), &sds), None)
    }

    /// Steps of EM, with the slopes of `graph` held.
    pub(super) fn improved_loadings(
        &self,
        mut loadings: Mat<f64>,
        graph: Option<&Learned>,
    ) -> Result<Mat<f64>> {
        let totals = self.residual_variances(graph);
        for _ in 0..EM_STEPS {
            let direct = less_parents(loadings.as_ref(), graph);
            let floor = |at: usize| self.floors[at].max(self.ridges[at]).max(0.02 * self.within[at]);
            let unique = |at: usize| (totals[at] - direct.row(at).squared_norm_l2()).max(floor(at));
            let (weights, error) = posterior(direct.as_ref(), &self.standardisers(unique));
            let weights = less_children(weights.as_ref(), graph);
            let shared = self.within_times(weights.as_ref());
            // The causes are brought back to unit variance, which speeds EM up.
            let (values, vectors) = eigen(weights.transpose() * &shared + error)?;
            loadings = shared
                * Mat::from_fn(values.len(), values.len(), |a, b| {
                    vectors[(a, b)] / values[b].max(1e-6).sqrt()
                });
        }
        Ok(loadings)
    }

    /// Whether a few components hold much of most columns' variance, as they do where there are kinds of cell.
    pub(super) fn has_broad_states(&self) -> Result<bool> {
        let read: Vec<usize> = (0..self.is_read.len()).filter(|&count| self.is_read[count]).collect();
        if read.len() < BROAD_TABLE {
            return Ok(false);
        }
        let components = self.components(MOST_CAUSES)?;
        let broad = components.col_iter().take_while(|axis| axis.squared_norm_l2() > BROAD_SIZE).count();
        let is_held =
            |&&count: &&usize| components.row(count).subcols(0, broad).squared_norm_l2() > BROAD_SHARE;
        Ok(2 * read.iter().filter(is_held).count() > read.len())
    }

    /// The charge for an edge between nodes without noise.
    pub(super) fn edge_charge(&self, ebic_gamma: f64) -> f64 {
        Limits::new(self.size, self.nodes(), 0, ebic_gamma, usize::MAX).penalty
    }

    /// The same for the loadings of one cause.
    pub(super) fn cause_charge(&self) -> f64 {
        self.reads() as f64 * self.size.ln() / 2.0
    }

    /// A cause pays for its loadings with the edges that stood in for it, and with what the residuals still share.
    pub(super) fn may_hide_cause(&self, graph: &Learned) -> Result<bool> {
        Ok(self.gain_from_edges(graph)? + self.gain_from_residuals(graph)?
            > PROMISING_SHARE * self.cause_charge())
    }

    /// What the two leading components would explain of each edge, up to its charge. Those of a sparse graph are
    /// local, and reach few of its edges.
    fn gain_from_edges(&self, graph: &Learned) -> Result<f64> {
        let (components, charge) = (self.components(2)?, self.edge_charge(1.0));
        let correlation =
            |(from, to): (usize, usize)| -> f64 { components.row(from) * components.row(to).transpose() };
        Ok(graph
            .edges()
            .into_iter()
            .map(|edge| (self.size * correlation(edge).powi(2) / 2.0).min(charge))
            .sum())
    }

    /// The log-likelihood of the residuals' leading component. A parent's sampling noise is in the residuals of all
    /// its children, and is no sign of a cause. So noise counts in their variances, and not in what they share.
    fn gain_from_residuals(&self, graph: &Learned) -> Result<f64> {
        let graph = Some(graph);
        let (own, noise) =
            (self.residual_variances(graph), with_inherited(&self.noise_beyond(&self.ridges), graph));
        let weights = self.standardisers(|at| (own[at] + noise[at]).max(self.floors[at]));
        let (largest, _) = leading_axes(self.variables(), 1, |values| {
            let weighted = scale_rows(values, &weights);
            let whole = self.within_times(less_children(weighted.as_ref(), graph).as_ref());
            let shared = less_parents(whole.as_ref(), graph) - scale_rows(weighted.as_ref(), &own);
            values + scale_rows(shared.as_ref(), &weights)
        })?;
        let largest = largest[0].max(1.0);
        Ok(self.size * (largest - 1.0 - largest.ln()) / 2.0)
    }

    /// The axes of what a row says of its causes: by its levels, or by its counts if it `is_noisy`.
    fn information(
        &self,
        loadings: MatRef<f64>,
        graph: &Learned,
        is_noisy: bool,
    ) -> Result<(Vec<f64>, Mat<f64>)> {
        let variance =
            |at: usize| residual_sd(&graph.nodes[at]).powi(2) + if is_noisy { self.noise[at] } else { 0.0 };
        let direct = scale_rows(less_parents(loadings, Some(graph)).as_ref(), &self.standardisers(variance));
        eigen(direct.transpose() * &direct)
    }

    /// The loadings without the combination of causes that the rows say least of.
    pub(super) fn without_weakest(&self, loadings: MatRef<f64>, graph: &Learned) -> Result<Mat<f64>> {
        Ok(loadings * self.information(loadings, graph, false)?.1.subcols(0, loadings.ncols() - 1))
    }

    /// The penalised log-likelihood of the levels, with the causes integrated out.
    pub(super) fn score(&self, loadings: MatRef<f64>, graph: &Learned, inflations: &[f64]) -> Result<f64> {
        let edges: f64 = graph.edges().into_iter().map(|(from, to)| inflations[from] * inflations[to]).sum();
        let score =
            graph.nodes.iter().map(|node| node.log_likelihood).sum::<f64>() - edges * self.edge_charge(1.0);
        if loadings.ncols() == 0 {
            return Ok(score);
        }
        let integral: f64 =
            self.information(loadings, graph, false)?.0.iter().map(|value| value.max(0.0).ln_1p()).sum();
        // A cause has an inflation too: one over the reliability with which the counts measure it.
        let causes: f64 =
            self.information(loadings, graph, true)?.0.iter().map(|value| 1.0 + 1.0 / value.max(1e-9)).sum();
        let reached = inflations.iter().zip(&self.is_read).filter(|(_, &is_read)| is_read);
        let parameters = reached.map(|(inflation, _)| inflation).sum::<f64>() * causes;
        Ok(score - self.size * integral / 2.0 - parameters * self.size.ln() / 2.0)
    }

    /// The weight of each variable, as a row's counts give it, in the best guess of that row's causes.
    pub fn cause_weights(&self, loadings: MatRef<f64>) -> Mat<f64> {
        let unique = |at: usize| {
            (self.within[at] - loadings.row(at).squared_norm_l2()).max(self.floors[at]) + self.noise[at]
        };
        let weights = posterior(loadings, &self.standardisers(unique)).0;
        let of_past = self.shifts.get(.., self.shifts.ncols() - self.past.ncols()..);
        &weights - &self.past * (of_past.transpose() * &weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leading_axes_are_found_in_a_square_as_wide_as_a_genome() {
        let spectrum = [vec![1.0; 59_998], vec![50.0, 100.0]].concat();
        let (values, vectors) =
            leading_axes(spectrum.len(), 2, |values| scale_rows(values, &spectrum)).unwrap();
        for (found, wanted) in
            [(values[0], 100.0), (values[1], 50.0), (vectors[(59_999, 0)], 1.0), (vectors[(59_998, 1)], 1.0)]
        {
            assert!((found.abs() - wanted).abs() < 1e-6);
        }
    }

    #[test]
    fn a_cause_does_not_stand_in_for_what_the_past_shares() {
        // Five past levels share one cause. Each passes 0.8 of itself on, to levels that share a new one.
        let wanted = [0.9, -0.7, 0.5, 0.8, 0.6];
        let entry = |a: usize, b: usize| {
            let (own, passed) = (f64::from(a % 5 == b % 5), |at: usize| if at < 5 { 0.8 } else { 1.0 });
            passed(a) * passed(b) * (2.0 + own) + if a.max(b) < 5 { wanted[a] * wanted[b] + own } else { 0.0 }
        };
        let square: Vec<f64> = (0..100).map(|at| entry(at / 10, at % 10)).collect();
        let within = square.iter().step_by(11).copied().collect();
        let mut levels =
            Levels::new(1e3, &square, within, vec![0.0; 10], vec![true; 10], Mat::zeros(10, 0), false);
        levels.condition_on_past(&[5, 6, 7, 8, 9]).unwrap();
        let first = levels.first_loadings(1).unwrap();
        let found = (0..20).fold(first, |loadings, _| levels.improved_loadings(loadings, None).unwrap());
        let weights = levels.cause_weights(found.as_ref());
        for (at, wanted) in wanted.iter().enumerate() {
            assert!((found[(at, 0)] * found[(0, 0)].signum() - wanted).abs() < 1e-4);
            assert!(found[(at + 5, 0)].abs() < 1e-10);
            assert!((weights[(at + 5, 0)] + 0.8 * weights[(at, 0)]).abs() < 1e-10);
        }
    }

    #[test]
    fn the_loadings_of_one_cause_are_those_that_made_the_covariance() {
        let wanted = [0.9, -0.7, 0.5, 0.8, 0.6];
        let square: Vec<f64> =
            (0..25).map(|at| wanted[at / 5] * wanted[at % 5] + f64::from(at % 6 == 0)).collect();
        let within = square.iter().step_by(6).copied().collect();
        let levels = Levels::new(1e3, &square, within, vec![0.0; 5], vec![true; 5], Mat::zeros(5, 0), false);
        let first = levels.first_loadings(1).unwrap();
        let found = (0..20).fold(first, |loadings, _| levels.improved_loadings(loadings, None).unwrap());
        for (at, wanted) in wanted.iter().enumerate() {
            assert!((found[(at, 0)] * found[(0, 0)].signum() - wanted).abs() < 1e-4);
        }
    }
}
