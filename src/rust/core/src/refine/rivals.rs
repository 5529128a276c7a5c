//! Whole graphs that were found and not chosen. The probabilities of edges are averaged over them.

use super::Search;
use crate::select::Fit;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Rival {
    /// How far it scores below the chosen graph.
    pub loss: f64,
    /// As `(from, to, gain in log-likelihood)`.
    pub edges: Vec<(usize, usize, f64)>,
}

impl Search<'_> {
    /// The other local optima, each once and at its best, with each node under its `number`.
    pub fn rivals(&self, number: impl Fn(usize) -> usize) -> Vec<Rival> {
        let mut optima: Vec<_> = self.local_optima.iter().collect();
        optima.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (own, best) = (self.fits(), self.scorer.total(&self.states));
        let (mut met, mut rivals) = (vec![&own], Vec::new());
        for (fits, score) in optima {
            if !met.iter().any(|other| other.iter().zip(fits).all(|(a, b)| a.parents == b.parents)) {
                met.push(fits);
                let into = |(to, fit): (usize, &Arc<Fit>)| -> Vec<_> {
                    fit.evidence().map(|(from, gain)| (number(from), number(to), gain.into())).collect()
                };
                let loss = (best - score).max(0.0) / self.scorer.usual_inflation();
                rivals.push(Rival { loss, edges: fits.iter().enumerate().flat_map(into).collect() });
            }
        }
        rivals
    }
}
