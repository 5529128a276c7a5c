//! A completed table with its settings, and the rounds that every stage is made of.

use super::rounds::Rounds;
use super::Table;
use crate::data::{sample_rows, Order};
use crate::error::Result;
use crate::learn::{Learned, Method, Settings};
use crate::refine::Rival;

/// Rounds before a first graph is judged, and draws for the likelihood that a trial is judged by.
pub(super) const TRIAL_ROUNDS: usize = 3;
pub(super) const TRIAL_DRAWS: usize = 4;

#[derive(Clone)]
pub(super) struct Work<'a> {
    pub rounds: Rounds<'a>,
    pub settings: Settings,
    pub table: Table,
    /// The graphs beside other numbers of hidden causes.
    pub rivals: Vec<Rival>,
}

impl<'a> Work<'a> {
    /// On one row in `stride`.
    pub(super) fn new(rounds: Rounds<'a>, settings: &Settings, stride: usize) -> Self {
        let (tables, kinds) = (rounds.tables, settings.kinds());
        let mut order = Order::unit_free(tables, &kinds, rounds.monitor);
        let labels = tables.grouping.labels;
        let groups = (labels.columns > 0).then(|| labels.column(0));
        let groups = groups.map(|groups| order.rows.iter().map(|&row| groups[row as usize] as u32).collect());
        let kept = sample_rows(order.rows.len(), groups.as_ref(), stride);
        order.rows = kept.into_iter().map(|row| order.rows[row]).collect();
        let table = Table::new(&tables.x, tables.weights, &kinds, order);
        Self {
            rounds,
            settings: Settings { learns_charge: false, ..settings.clone() },
            table,
            rivals: Vec::new(),
        }
    }

    /// The settings for a fit of these edges, and no search.
    pub(super) fn given(&self, required: Vec<(usize, usize)>) -> Settings {
        Settings { method: Method::Given, required, is_provisional: true, ..self.settings.clone() }
    }

    /// Some rounds in which a graph keeps its edges and its laws, so that the loadings and the draws come to agree.
    pub(super) fn refit(&mut self, learned: &Learned, rounds: usize) -> Result<()> {
        let (start, kept_families) = (Some(learned.start()), learned.families());
        let settings = Settings { signs: None, start, kept_families, ..self.given(learned.edges()) };
        for _ in 0..rounds {
            self.rounds.round(&mut self.table, &settings)?;
            self.table.estimate_rates();
        }
        Ok(())
    }

    /// One round, with a search that starts afresh or `from` a graph.
    pub(super) fn search(&mut self, from: Option<&Learned>, has_restarts: bool) -> Result<Learned> {
        let mut settings =
            Settings { start: from.map(Learned::start), is_provisional: true, ..self.settings.clone() };
        settings.keeps_models = from.is_some() && self.table.factor_count() > 0;
        if let (Method::Refined { restarts, .. }, false) = (&mut settings.method, has_restarts) {
            *restarts = Some(0);
        }
        let learned = self.rounds.round(&mut self.table, &settings)?;
        self.table.estimate_rates();
        Ok(learned)
    }

    /// Some rounds whose searches start afresh, so that an early mistake does not last.
    pub(super) fn provisional(&mut self, rounds: usize) -> Result<Learned> {
        (1..rounds).try_for_each(|_| self.search(None, false).map(drop))?;
        self.search(None, false)
    }
}
