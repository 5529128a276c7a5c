//! The score of a label whose parents are all labels, as a table with chances of its own for each of their cells.
//!
//! It is the marginal likelihood under a uniform prior in each cell (Cooper and Herskovits, 1992). That lets parents
//! interact, and charges nothing for a cell that never occurs, as BIC would.

use super::menu::ALTERNATIVE_CHARGE;
use super::surrogate::Rules;
use super::{with, without, LocalScore, Scorer, LEAST_GAIN};
use crate::data::{Categories, Data};
use libm::lgamma;
use rustc_hash::FxHashMap;
use std::sync::{Mutex, OnceLock, PoisonError};

/// The most chances in a table. Their covariance is still quick to compute.
const MOST_CHANCES: usize = 1024;

/// The labels of a table of data, and the scores that were computed from them.
pub struct Labels {
    /// For each node that is a label, made when first needed.
    categories: Vec<Option<OnceLock<Categories>>>,
    marginals: Vec<Mutex<FxHashMap<Vec<usize>, Option<f64>>>>,
}

/// How much weight each category of a node has in each cell of its parents.
pub struct Counts<'a> {
    pub parents: Vec<&'a Categories>,
    pub own: &'a Categories,
    /// Those of one cell after another. The last parent varies fastest.
    pub weights: Vec<f64>,
}

impl Labels {
    pub fn new(data: &Data) -> Self {
        Self {
            categories: data
                .responses
                .iter()
                .map(|response| response.is_label().then(OnceLock::new))
                .collect(),
            marginals: (0..data.nodes()).map(|_| Mutex::default()).collect(),
        }
    }

    /// `None` if a parent is no label, or the table is too large.
    pub fn counts<'a>(&'a self, data: &'a Data, node: usize, parents: &[usize]) -> Option<Counts<'a>> {
        let of = |&parent: &usize| {
            let new = || Categories::new(&data.responses[parent].column, &data.weights);
            Some(self.categories[parent].as_ref()?.get_or_init(new))
        };
        let (parents, response) =
            (parents.iter().map(of).collect::<Option<Vec<_>>>()?, &data.responses[node]);
        let (own, mut at) = (response.categories(), vec![0_u16; data.rows()]);
        let mut size = 1;
        for categories in parents.iter().chain([&own]) {
            let count = categories.codes.len();
            size = Some(size * count).filter(|&size| size <= MOST_CHANCES)?;
            at.iter_mut().zip(&categories.of_row).for_each(|(at, own)| *at = *at * count as u16 + own);
        }
        let mut weights = vec![0.0; size];
        at.iter().enumerate().for_each(|(row, &at)| weights[usize::from(at)] += response.weights.of_row(row));
        Some(Counts { parents, own, weights })
    }

    fn marginal(&self, data: &Data, node: usize, parents: &[usize]) -> Option<f64> {
        let cache = || self.marginals[node].lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&known) = cache().get(parents) {
            return known;
        }
        let marginal = self.counts(data, node, parents).map(|counts| counts.marginal());
        cache().insert(parents.to_vec(), marginal);
        marginal
    }
}

impl Counts<'_> {
    /// Those that hold any weight, with their positions.
    pub fn cells(&self) -> impl Iterator<Item = (usize, &[f64])> {
        let cells = self.weights.chunks(self.own.codes.len()).enumerate();
        cells.filter(|(_, cell)| cell.iter().any(|&weight| weight > 0.0))
    }

    /// The code of each parent in the cell at this position.
    pub fn codes(&self, mut at: usize) -> Vec<f64> {
        let code = |parent: &&Categories| {
            let (count, rest) = (parent.codes.len(), at);
            at /= count;
            parent.codes[rest % count]
        };
        let mut codes: Vec<f64> = self.parents.iter().rev().map(code).collect();
        codes.reverse();
        codes
    }

    fn marginal(&self) -> f64 {
        let count = self.own.codes.len() as f64;
        let cell = |(_, cell): (usize, &[f64])| {
            lgamma(count) - lgamma(count + cell.iter().sum::<f64>())
                + cell.iter().map(|weight| lgamma(1.0 + weight)).sum::<f64>()
        };
        self.cells().map(cell).sum()
    }
}

impl Scorer<'_> {
    /// On the scale of a [`super::Fitted::score`]. The edges will be charged for their coefficients, which the
    /// marginal likelihood has already paid for, so that is given back.
    pub(super) fn table_score(&self, node: usize, parents: &[usize]) -> Option<f64> {
        if !self.menus[node].has_table || !self.has_open_menus() {
            return None;
        }
        let (response, marginal) =
            (&self.data.responses[node], |parents| self.labels.marginal(self.data, node, parents));
        let alone: f64 = response.categories().shares.iter().map(|share| share * share.ln()).sum();
        let coefficients: usize = parents.iter().map(|&parent| self.parameters(parent, node)).sum();
        Some(
            alone * response.weights.total + marginal(parents)? - marginal(&[])?
                + coefficients as f64 * self.limits.per_parameter
                - if parents.is_empty() { 0.0 } else { ALTERNATIVE_CHARGE },
        )
    }

    /// What each parent of a table with this `score` is worth.
    pub(super) fn table_evidence(&self, node: usize, parents: &[usize], score: f64) -> Box<[f32]> {
        let worth = |&parent| {
            self.table_score(node, &without(parents, parent)).map_or(0.0, |less| (score - less) as f32)
        };
        parents.iter().map(worth).collect()
    }

    /// The parents that single steps among the `candidates` lead to from `start`, and their score less their penalties.
    pub(super) fn climb_tables(
        &self,
        node: usize,
        start: &[usize],
        candidates: &[usize],
        rules: &Rules,
    ) -> Option<(Vec<usize>, f64)> {
        let rated = |parents: Vec<usize>| {
            let score = self.table_score(node, &parents)?;
            let penalties: f64 = parents.iter().map(|&parent| (rules.penalty)(parent)).sum();
            Some((parents, score - penalties))
        };
        let mut best = rated(start.to_vec())?;
        loop {
            let (parents, before) = best.clone();
            for &other in candidates.iter().filter(|other| !rules.kept.contains(other)) {
                let is_new = !parents.contains(&other);
                let next = match is_new {
                    true if parents.len() >= rules.most_parents => None,
                    true => rated(with(&parents, other)),
                    false => rated(without(&parents, other)),
                };
                let is_better =
                    |next: &(_, f64)| next.1 > best.1 + LEAST_GAIN && (!is_new || (rules.allowed)(other));
                best = next.filter(is_better).unwrap_or(best);
            }
            if best.1 <= before {
                return Some(best);
            }
        }
    }
}
