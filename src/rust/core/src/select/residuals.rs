//! Whether a node follows a parent's value, or only that parent's residual, as it would if a hidden cause moved both.
//!
//! The parent's own parents tell the two apart. They reach the node through the value, and not through the
//! residual. The residual is a linear combination of candidates, so the surrogate scores it without reading a row.

use crate::kernels::sweep::Quadratic;

/// A node's log-likelihood in some candidates, of which a few may enter by their residuals.
#[derive(Clone)]
pub struct Residuals {
    /// With nothing swept in.
    model: Quadratic,
    /// Sorted.
    pub candidates: Vec<usize>,
    /// Each candidate's term, as a combination of all of them.
    terms: Vec<Vec<f64>>,
    /// Whether it is in the regression.
    pub is_present: Vec<bool>,
    /// The same, by its residual.
    pub is_partner: Vec<bool>,
}

impl Residuals {
    pub(super) fn new(model: Quadratic, candidates: Vec<usize>, parents: &[usize]) -> Self {
        let count = candidates.len();
        Self {
            model,
            terms: (0..count).map(|at| (0..count).map(|k| f64::from(k == at)).collect()).collect(),
            is_present: candidates.iter().map(|node| parents.contains(node)).collect(),
            is_partner: vec![false; count],
            candidates,
        }
    }

    /// The candidates that are present by their values, as `(place, node)`.
    pub fn parents(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let candidates = self.candidates.iter().copied().enumerate();
        candidates.filter(|&(at, _)| self.is_present[at] && !self.is_partner[at])
    }

    /// The regression on the terms that are present.
    pub fn solved(&self) -> Quadratic {
        let count = self.terms.len();
        let block = |at: usize| if self.is_partner[at] { 0..count } else { at..at + 1 };
        let blocks: Vec<_> = (0..count).map(block).collect();
        let directions: Vec<_> = (0..count).map(|at| self.terms[at][block(at)].to_vec()).collect();
        let mut matrix = vec![0.0; (count + 1).pow(2)];
        self.model.add_along(&blocks, &directions, &mut matrix);
        let mut solved = Quadratic::new(count, matrix);
        (0..count).filter(|&at| self.is_present[at]).for_each(|at| solved.enter(at));
        solved
    }

    /// The best regression in which the candidate `at` enters by what its `own_parents` leave of it, and the score
    /// that this gains. Those may then come or go, at their `charges`; an infinite one keeps a candidate as it is.
    /// Differences in log-likelihood count by a `share`.
    pub fn with_partner(&self, at: usize, own_parents: &[usize], charges: &[f64], share: f64) -> (Self, f64) {
        let mut on_parents = self.model.clone();
        let instruments: Vec<usize> =
            own_parents.iter().filter_map(|parent| self.candidates.binary_search(parent).ok()).collect();
        instruments.iter().for_each(|&k| on_parents.enter(k));
        let mut other = self.clone();
        other.is_partner[at] = true;
        for &k in instruments.iter().filter(|&&k| on_parents.contains(k)) {
            other.terms[at][k] = on_parents.covariance(k, at);
        }
        let mut solved = other.solved();
        let mut gain = share * (solved.gain() - self.solved().gain());
        let is_free = |k: &&usize| charges[**k].is_finite() && !self.is_partner[**k];
        for _ in 0..2 * instruments.len() {
            let step = |&k: &usize| match solved.contains(k) {
                true => Some((k, share * solved.toggle_gain(k) + charges[k])),
                false => solved.can_enter(k).then(|| (k, share * solved.toggle_gain(k) - charges[k])),
            };
            let best = instruments.iter().filter(is_free).filter_map(step).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((k, step)) = best.filter(|best| best.1 > 0.0) else { break };
            solved.toggle(k);
            other.is_present[k] = solved.contains(k);
            gain += step;
        }
        (other, gain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 0 → 1 with a slope of 1 and errors of variance 1, and a node that has these covariances with the two.
    fn beside(covariances: [f64; 2], parents: &[usize]) -> Residuals {
        let matrix = [1.0, 0.0, 0.0, 1.0, 2.0, 0.0, covariances[0], covariances[1], 0.0];
        Residuals::new(Quadratic::new(2, matrix.map(|entry| 100.0 * entry).to_vec()), vec![0, 1], parents)
    }

    #[test]
    fn a_residual_saves_the_edge_that_stood_in_for_it_and_a_value_needs_none() {
        let (confounded, gain) = beside([0.0, 1.0], &[0, 1]).with_partner(1, &[0], &[5.0; 2], 1.0);
        assert!((gain - 5.0).abs() < 1e-9 && confounded.is_present == [false, true]);
        assert!((beside([1.0, 2.0], &[1]).with_partner(1, &[0], &[5.0; 2], 1.0).1 + 5.0).abs() < 1e-9);
        assert!((beside([1.0, 2.0], &[1]).with_partner(1, &[0], &[99.0; 2], 1.0).1 + 50.0).abs() < 1e-9);
        assert_eq!(beside([1.0, 2.0], &[1]).with_partner(1, &[], &[5.0; 2], 1.0).1, 0.0);
    }
}
