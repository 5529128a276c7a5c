//! The first draws and the first graph, where it is known beforehand that something is unseen.

use super::drawn_causes::Trial;
use super::rounds::Rounds;
use super::work::{Work, TRIAL_ROUNDS};
use super::{Requested, PROBE_ROWS};
use crate::causes::{converged, Causes, Start};
use crate::data::{Coding, Kind, Tables};
use crate::error::Result;
use crate::family::Family;
use crate::glm::Model as Law;
use crate::learn::{Declared, Learned, Settings};

impl Work<'_> {
    /// The first rounds, where it is known that something is unseen.
    pub(super) fn begin(&mut self, requested: Requested, pilot: Option<&Learned>) -> Result<Learned> {
        if requested.has_fixed_total {
            self.table.free_totals();
        }
        if requested.dropout {
            self.start_dropout(&self.settings.kinds())?;
        }
        let count = requested.factors.unwrap_or(0);
        if let Some(pilot) = pilot {
            return self.follow(pilot.clone(), count);
        }
        // Missing cells take account of the offset and covariates before any edge does.
        let alone = self.given(Vec::new());
        self.rounds.round(&mut self.table, &alone)?;
        if count == 0 {
            return self.provisional(TRIAL_ROUNDS);
        }
        let Trial { work, learned, .. } =
            converged(self, self.first(count)?, Start::Afresh, f64::NEG_INFINITY)?;
        *self = work;
        Ok(learned)
    }

    /// Goes on from the graph that a sample of the rows has beside `count` factors. A search would turn the errors of
    /// the sample's loadings into edges, so rounds without one come first, each of which about halves their variance.
    fn follow(&mut self, mut pilot: Learned, count: usize) -> Result<Learned> {
        // The sample had only some of the groups.
        pilot.nodes.iter_mut().for_each(|node| node.group_effects = Default::default());
        self.table.set_factors(&vec![vec![0.0; self.table.rows()]; count]);
        self.table.draw(&self.rounds.model(&pilot, &self.table), self.rounds.monitor)?;
        self.refit(&pilot, (self.rounds.tables.x.rows / PROBE_ROWS).ilog2() as usize + 1)?;
        self.search(Some(&pilot), false)
    }

    /// A column's first rate of dropout is its share of extra zeros when it is fitted alone. That of a 0/1
    /// column cannot be told from its mean, and a column of either sign has no special zero.
    fn start_dropout(&mut self, kinds: &[Kind]) -> Result<()> {
        let inflated =
            |kind: &Kind| Family::named(if *kind == Kind::Count { "zinb" } else { "zigamma" }, 2.0);
        let mut alone = Settings { dropout: false, ..self.given(Vec::new()) };
        let mut losing = Vec::new();
        for node in self.settings.modelled() {
            let (column, kind) = (self.table.column(node), &kinds[node]);
            let can_lose = kind.coding() == Coding::Amounts
                && column.iter().all(|&value| value >= 0.0)
                && column.iter().any(|&value| value != 0.0 && value != 1.0);
            if let Some(family) = inflated(kind).filter(|_| can_lose && column.contains(&0.0)) {
                alone.families[node] = Declared::Named(Law::free(family));
                losing.push(node);
            }
        }
        let tables = Tables {
            trials: Tables::of(self.rounds.tables.x).trials,
            trial_columns: &[],
            ..*self.rounds.tables
        };
        let rounds = Rounds { tables: &tables, ..self.rounds };
        let mut model = rounds.model(&rounds.learn(&[&self.table], &alone)?, &self.table);
        for node in losing {
            let law = &mut model.nodes[node];
            let chances =
                law.zero_shift.iter().map(|shift| 1.0 / (1.0 + (-law.second_intercept - shift).exp()));
            self.table.faults[node].dropout =
                (chances.sum::<f64>() / self.table.rows() as f64).clamp(1e-3, 0.95);
            self.table.mark_zeros_latent(node, kinds[node]);
            // The zero part is dropped, which leaves the law of the values themselves.
            (law.second_intercept, law.zero_shift) = (f64::MIN, Vec::new());
        }
        self.table.draw(&model, self.rounds.monitor)
    }

    /// The first loadings are those on the principal components of the residuals without any edge.
    pub(super) fn start_factors(&mut self, count: usize) -> Result<()> {
        if count > 0 {
            self.table.set_factors(&[]);
            let alone = self.given(Vec::new());
            let found =
                self.rounds.learn(&[&self.table], &Settings { signs: Some(count), ..alone.clone() })?;
            self.table.set_factors(&found.signs.components);
            (0..2).try_for_each(|_| self.rounds.round(&mut self.table, &alone).map(drop))?;
        }
        Ok(())
    }
}
