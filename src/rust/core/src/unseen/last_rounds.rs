//! The last graph, once it is settled what is unseen.

use super::work::{Work, TRIAL_ROUNDS};
use super::{Found, Table};
use crate::data::mix;
use crate::error::Result;
use crate::learn::{Learned, Method, Settings};

/// If less than this share of the cells is drawn and there is no factor, the draws hardly sway the graph. Few
/// rounds and one completion then do.
const SLIGHT_SHARE: f64 = 0.02;

/// If more than this share is drawn, the draws favour the graph that made them so much that a wrong direction
/// can stay for good.
const HEAVY_SHARE: f64 = 0.08;

/// A random order is given as this many tiers.
const RANDOM_TIERS: u64 = 32;

/// Completions for the last graph, which have no more than about [`STACKED_ROWS`] rows together.
const COMPLETIONS: usize = 4;
const STACKED_ROWS: usize = 20_000;

impl Work<'_> {
    /// The last graph, from the one that the rounds have come to. If that `is_settled`, a sample of the rows has had
    /// the fresh searches.
    pub(super) fn finish(mut self, learned: Learned, is_settled: bool) -> Result<(Learned, Found)> {
        self.settings.signs = None;
        let share = self.table.drawn_share();
        if self.table.factor_count() == 0 && share < SLIGHT_SHARE {
            let mut learned = self.rounds.learn(&[&self.table], &self.settings)?;
            learned.rivals.extend(self.rivals);
            return Found::new(self.table, learned, &self.rounds);
        }
        let learned = if is_settled && !self.is_heavy() { learned } else { self.settle(learned)? };
        let (model, mut completions) = (self.rounds.model(&learned, &self.table), Vec::new());
        for _ in 0..(STACKED_ROWS / self.table.rows()).clamp(1, COMPLETIONS) {
            self.table.draw(&model, self.rounds.monitor)?;
            completions.push(self.table.clone());
        }
        completions.iter_mut().for_each(Table::standardise_factors);
        let settings = Settings { start: Some(learned.start()), keeps_models: is_settled, ..self.settings };
        let mut learned = self.rounds.learn(&completions.iter().collect::<Vec<_>>(), &settings)?;
        learned.rivals.extend(self.rivals);
        Found::new(self.table, learned, &self.rounds)
    }

    /// Whether the last rounds need impartial draws, which no sample of the rows can stand in for.
    pub(super) fn is_heavy(&self) -> bool {
        self.table.drawn_share() > HEAVY_SHARE && matches!(self.settings.method, Method::Refined { .. })
    }

    /// Twice a whole fresh search, and two rounds from its graph. If it finds the very edges that the rounds had come to,
    /// more rounds have nothing to mend. Where the families are far from fitting, a second would only end elsewhere.
    pub(super) fn settle(&mut self, mut last: Learned) -> Result<Learned> {
        let is_heavy = self.is_heavy();
        for attempt in 0..2 {
            let fresh = if is_heavy { self.impartial_graph(attempt)? } else { self.search(None, true)? };
            if is_heavy {
                self.table.draw(&self.rounds.model(&fresh, &self.table), self.rounds.monitor)?;
            } else if fresh.edges() == last.edges() {
                return Ok(fresh);
            }
            let next = self.search(Some(&fresh), false)?;
            last = self.search(Some(&next), false)?;
            if last.is_far && !is_heavy {
                break;
            }
        }
        Ok(last)
    }

    /// A graph learned from draws that favour no direction: each completion is drawn under the best graph in
    /// a random order, and the next under that in the reverse order.
    fn impartial_graph(&self, attempt: u64) -> Result<Learned> {
        let completion = |number: u64| {
            let mut other = self.clone();
            other.settings.roles.iter_mut().for_each(|role| role.may_be_parent = true);
            for (rank, &node) in self.table.columns.iter().enumerate() {
                let tier = mix(attempt << 8 | (number / 2), rank as u64) % RANDOM_TIERS;
                other.settings.tiers[node] =
                    1 + if number % 2 == 0 { tier } else { RANDOM_TIERS - tier } as usize;
            }
            for (tier, role) in other.settings.tiers.iter_mut().zip(&self.settings.roles) {
                *tier *= usize::from(role.may_be_child);
            }
            (other.settings.required, other.settings.forbidden) = (Vec::new(), Vec::new());
            other.settings.prior.clear();
            other.settings.ebic_gamma = 0.0;
            other.table.reseed(attempt << 8 | (number + 1));
            other.provisional(TRIAL_ROUNDS)?;
            other.table.standardise_factors();
            Ok(other.table)
        };
        let completions = (0..COMPLETIONS as u64).map(completion).collect::<Result<Vec<Table>>>()?;
        self.rounds.learn(
            &completions.iter().collect::<Vec<_>>(),
            &Settings { is_provisional: true, ..self.settings.clone() },
        )
    }
}
