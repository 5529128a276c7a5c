//! From the signs in a graph's residuals to the outliers and hidden causes that bear them out.

use super::drawn_causes::Trial;
use super::work::{Work, TRIAL_DRAWS};
use super::{Cause, Table};
use crate::causes::{choose_causes, Causes};
use crate::data::Coding;
use crate::error::Result;
use crate::learn::{Learned, Settings, Signs};

impl Work<'_> {
    /// Takes on the outliers and the factors that the signs of this graph lead to, and gives the graph beside them.
    pub(super) fn look(
        &mut self,
        mut learned: Learned,
        for_outliers: bool,
        for_factors: bool,
    ) -> Result<Learned> {
        if for_outliers && self.find_outliers(&learned)? {
            learned = self.without_outliers(&learned)?;
        }
        if !(for_factors && learned.signs.of_hidden_cause) {
            return Ok(learned);
        }
        // The trials differ in their causes and edges. Each node keeps its law, or goes back to a usual one.
        self.settings.kept_families = learned.families();
        let (best, others) = choose_causes(self, self.trial(self.clone(), learned)?)?;
        let rival = |other: &Trial| other.learned.as_rival(self.score(&best) - self.score(other));
        let rivals = others.iter().map(rival).collect();
        *self = Self { rivals, ..best.work };
        self.settings.kept_families.clear();
        Ok(best.learned)
    }

    /// The graph once the outliers of a `plain` one are set aside. Where the families misfit even then, the outliers did
    /// not make that graph, and it is kept as a start.
    fn without_outliers(&mut self, plain: &Learned) -> Result<Learned> {
        let learned = self.search(plain.is_far.then_some(plain), false)?;
        if !learned.is_far {
            return self.provisional(1);
        }
        self.settings.start = (!plain.is_rough).then(|| plain.start());
        Ok(learned)
    }

    /// Signs in the caller's rows, as signs in the table's.
    pub(super) fn in_own_rows(&self, signs: &Signs) -> Signs {
        let mut copies = vec![Vec::new(); self.rounds.tables.x.rows];
        self.table.sources.iter().enumerate().for_each(|(row, &source)| copies[source].push(row));
        let own = |rows: &Vec<usize>| rows.iter().flat_map(|&row| copies[row].clone()).collect();
        Signs { cells: signs.cells.iter().map(own).collect(), rows: own(&signs.rows), ..signs.clone() }
    }

    /// Sets the suspects aside, fits the graph without them, and lets back those that some model then
    /// explains, as an honest heavy tail does. False, and the table is as it was, if none is left.
    fn find_outliers(&mut self, learned: &Learned) -> Result<bool> {
        if !learned.signs.of_outliers() {
            return Ok(false);
        }
        let mut table = self.table.clone();
        for node in self.settings.modelled() {
            learned.signs.cells[node].iter().for_each(|&row| table.mark_latent(node, row, Cause::Wild));
            learned.signs.rows.iter().for_each(|&row| table.mark_latent(node, row, Cause::WildRow));
        }
        [Cause::Wild, Cause::WildRow].into_iter().for_each(|cause| table.set_aside(cause));
        let (kinds, mut amounts) = (self.settings.kinds(), self.settings.modelled());
        amounts.retain(|&node| kinds[node].coding() == Coding::Amounts);
        table.expect_few_wild_cells(&amounts);
        // A histogram ends with the values that it was made from, and would never let a suspect back.
        let start = Some(learned.start());
        let settings = Settings { has_free_form: false, signs: None, start, ..self.given(learned.edges()) };
        let wild = |table: &Table| -> f64 {
            let own = |&node: &usize| table.drawn(node, Cause::Wild) + table.drawn(node, Cause::WildRow);
            table.columns.iter().map(own).sum()
        };
        let (mut trimmed, mut before) = (self.rounds.round(&mut table, &settings)?, 0.0);
        for _ in 0..2 {
            if ![0.0, before].contains(&wild(&table)) {
                before = wild(&table);
                trimmed = self.rounds.round(&mut table, &settings)?;
            }
        }
        // Trimming a tail can make a lighter one look right. So the records must also be likelier for it.
        let likelihood = |table: &Table, learned: &Learned| -> Result<f64> {
            let shares =
                table.log_likelihood(&self.rounds.model(learned, table), TRIAL_DRAWS, self.rounds.monitor)?;
            Ok(table.columns.iter().map(|&node| shares[node]).sum())
        };
        if wild(&table) == 0.0
            || likelihood(&table, &trimmed)?
                < likelihood(&self.table, &self.rounds.learn(&[&self.table], &settings)?)?
        {
            return Ok(false);
        }
        self.table = table;
        self.table.estimate_rates();
        Ok(true)
    }
}
