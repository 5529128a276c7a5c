//! Hidden causes that are drawn in every row, as the search for their number sees them.

use super::work::{Work, TRIAL_DRAWS};
use crate::causes::{Causes, Start};
use crate::error::Result;
use crate::learn::{Edge, Learned};

/// Before each search the loadings take so many steps beside the last graph's strong edges, and as many beside all.
const LOADING_STEPS: usize = 3;

/// A strong edge gains this many times the logarithm of the rows, which is about as many times its charge.
const STRONG: f64 = 3.0;

/// A table with its causes drawn, and the graph beside them.
#[derive(Clone)]
pub(super) struct Trial<'a> {
    pub work: Work<'a>,
    pub learned: Learned,
    score: f64,
}

impl<'a> Work<'a> {
    /// The same with every cell taken as it now stands, so that only the causes are drawn. Trials are fitted and scored
    /// in this way. One that drew its own cells could come to a law under which those of another are impossible.
    fn with_cells_held(mut self) -> Self {
        self.table.chunks.iter_mut().flat_map(|chunk| &mut chunk.latent_cells).for_each(Vec::clear);
        self.table.faults.iter_mut().for_each(|faults| (faults.dropout, faults.wild) = (0.0, 0.0));
        self
    }

    /// In the trial's table, the cells that are unseen in this one are so again.
    pub(super) fn trial(&self, work: Self, learned: Learned) -> Result<Trial<'a>> {
        let mut work = work.with_cells_held();
        let table = &mut work.table;
        let draws = if table.factor_count() > 0 { TRIAL_DRAWS } else { 1 };
        let shares = table.log_likelihood(&self.rounds.model(&learned, table), draws, self.rounds.monitor)?;
        let is_modelled =
            |node: &&usize| self.settings.roles.get(**node).is_none_or(|role| role.may_be_child);
        let score = table.columns.iter().filter(is_modelled).map(|&node| shares[node]).sum::<f64>()
            - learned.charges(&table.columns)
            - table.factor_count() as f64 * self.charge();
        for (chunk, own) in table.chunks.iter_mut().zip(&self.table.chunks) {
            chunk.latent_cells.clone_from(&own.latent_cells);
        }
        table.faults.clone_from(&self.table.faults);
        Ok(Trial { work, learned, score })
    }

    /// The edges that stand in for a cause are mostly weak, and while they stay its loadings hardly move.
    fn without_weak_edges(&self, learned: &Learned) -> Learned {
        let (mut learned, bar) = (learned.clone(), STRONG * self.table.weights.iter().sum::<f64>().ln());
        for (to, node) in learned.nodes.iter_mut().enumerate() {
            let is_weak =
                |edge: &Edge| edge.gain() < bar && !self.settings.required.contains(&(edge.parent, to));
            node.edges.retain(|edge| !is_weak(edge));
        }
        learned
    }
}

impl<'a> Causes for Work<'a> {
    type Fit = Trial<'a>;

    fn nodes(&self) -> usize {
        self.settings.modelled().len()
    }

    fn count(&self, fit: &Trial) -> usize {
        fit.work.table.factor_count()
    }

    fn score(&self, fit: &Trial) -> f64 {
        fit.score
    }

    fn suggests_more(&self, fit: &Trial) -> bool {
        fit.learned.signs.of_hidden_cause
    }

    fn first(&self, count: usize) -> Result<Trial<'a>> {
        let mut work = self.clone().with_cells_held();
        work.start_factors(count)?;
        let alone = work.given(Vec::new());
        let learned = work.rounds.round(&mut work.table, &alone)?;
        Ok(Trial { work, learned, score: f64::NEG_INFINITY })
    }

    fn without_weakest(&self, fit: &Trial<'a>) -> Result<Trial<'a>> {
        let mut fit = fit.clone();
        fit.work.table.drop_weakest_factor(&self.settings.modelled());
        Ok(fit)
    }

    fn round(&self, Trial { work, learned, .. }: Trial<'a>, start: Start) -> Result<Trial<'a>> {
        let mut work = work.with_cells_held();
        let (strong, has_edges) = (self.without_weak_edges(&learned), !learned.edges().is_empty());
        if work.table.factor_count() > 0 && has_edges {
            work.refit(&strong, LOADING_STEPS)?;
            work.refit(&learned, LOADING_STEPS)?;
        }
        let from = match start {
            Start::Afresh => has_edges.then_some(&strong),
            Start::Resumed => Some(&learned),
        };
        let learned = work.search(from, false)?;
        self.trial(work, learned)
    }

    /// What BIC asks for a loading in each node.
    fn charge(&self) -> f64 {
        0.5 * self.nodes() as f64 * self.table.weights.iter().sum::<f64>().ln()
    }

    /// What two more parameters are charged. The draws alone move the score by about as much.
    fn least_gain(&self) -> f64 {
        self.table.weights.iter().sum::<f64>().ln()
    }
}
