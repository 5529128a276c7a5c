//! Values that were not seen: missing cells, wild cells, dropout and hidden factors.
//!
//! One mechanism serves them all. Draw the unseen values from their posterior under the graph, learn the
//! graph from the completed table, and repeat (stochastic EM). The last graph is learned from several
//! completions at once. The stages are `first_rounds`, `suspects` and `last_rounds`.

mod chunk;
mod drawn_causes;
mod factors;
mod first_rounds;
mod found;
mod last_rounds;
mod likelihood;
mod model;
mod rounds;
mod suspects;
mod table;
mod work;

pub use chunk::{Cause, Chunk, Faults};
pub use found::{log_likelihood, Cell, Found};
pub use model::Model;
pub use table::Table;

use crate::data::Tables;
use crate::error::Result;
use crate::learn::{learn_from_rows, Learned, Method, Settings};
use crate::monitor::Monitor;
use rounds::Rounds;
use work::Work;

/// A long table is searched for factors on about this many of its rows first. The graph that stands in for a
/// factor grows denser with every row, and costs far more than one beside the factor.
const PROBE_ROWS: usize = 2_000;

/// What to allow for, beside the cells that are NaN.
#[derive(Debug, Clone, Copy, Default)]
pub struct Requested {
    pub outliers: bool,
    pub dropout: bool,
    /// `None`: as many as clearly beat a graph without them.
    pub factors: Option<usize>,
    /// The columns are counts that add up to the same total in every row.
    pub has_fixed_total: bool,
}

/// What may be unseen in one table.
pub struct Unseen<'a> {
    rounds: Rounds<'a>,
    /// The caller's, which now ask for the signs that are looked for.
    settings: Settings,
    requested: Requested,
    /// Whether the number of factors is still open.
    may_hide: bool,
    /// The graph that a sample of the rows has beside its factors.
    pilot: Option<Learned>,
}

impl<'a> Unseen<'a> {
    pub fn new(
        tables: &'a Tables<'a>,
        settings: &Settings,
        requested: Requested,
        monitor: &'a Monitor,
    ) -> Self {
        let may_hide = requested.factors.is_none() && settings.modelled().len() >= 6;
        let settings = Settings {
            signs: (requested.outliers || may_hide).then_some(0),
            dropout: requested.dropout,
            ..settings.clone()
        };
        Self { rounds: Rounds { tables, monitor }, settings, requested, may_hide, pilot: None }
    }

    /// In a long table, takes the factors and a first graph from a sample of the rows, unless that shows no sign of any.
    pub fn probe(&mut self) -> Result<()> {
        let (requested, rows) = (self.requested, self.rounds.tables.x.rows);
        if !(self.may_hide || requested.factors.unwrap_or(0) > 0) || rows < 3 * PROBE_ROWS {
            return Ok(());
        }
        let mut sample = Work::new(self.rounds, &self.settings, rows / PROBE_ROWS);
        let mut learned =
            if self.is_known() { sample.begin(requested, None)? } else { sample.search(None, false)? };
        if requested.factors.is_none() {
            if !learned.signs.of_hidden_cause {
                return Ok(());
            }
            learned = sample.look(learned, requested.outliers, true)?;
        }
        let count = sample.table.factor_count();
        self.requested.factors = Some(count);
        // A sign that more factors did not remove from a misfitting sample is one of misfit.
        self.may_hide &= count > 0 && !(learned.is_far && learned.signs.of_hidden_cause);
        if count > 0 {
            self.pilot = Some(if sample.is_heavy() { learned } else { sample.settle(learned)? });
        }
        Ok(())
    }

    /// Whether it is known before any graph that something is unseen.
    pub fn is_known(&self) -> bool {
        let Requested { dropout, has_fixed_total, factors, .. } = self.requested;
        dropout || has_fixed_total || factors.unwrap_or(0) > 0 || self.rounds.tables.x.has_nan()
    }

    /// The graph as if nothing were unseen.
    pub fn learn_plain(&self) -> Result<Learned> {
        let may_stay_rough = self.may_hide && matches!(self.settings.method, Method::Refined { .. });
        learn_from_rows(
            self.rounds.tables,
            &Settings { may_stay_rough, ..self.settings.clone() },
            self.rounds.monitor,
        )
    }

    /// Whether a graph points to something that is looked for.
    pub fn is_suspected(&self, Learned { signs, is_rough, .. }: &Learned) -> bool {
        *is_rough || self.requested.outliers && signs.of_outliers() || self.may_hide && signs.of_hidden_cause
    }

    /// The graph beside the values that are known to be unseen, and any others that it shows.
    pub fn learn_beside_known(self) -> Result<(Learned, Found)> {
        let mut work = Work::new(self.rounds, &self.settings, 1);
        let first = work.begin(self.requested, self.pilot.as_ref())?;
        let count = work.table.factor_count();
        let learned = work.look(first, self.requested.outliers, self.may_hide)?;
        let is_settled = self.pilot.is_some() && work.table.factor_count() == count;
        work.finish(learned, is_settled)
    }

    /// The graph beside what the signs of a `plain` one point to, or that one if they are not borne out.
    pub fn learn_beside_suspected(self, mut plain: Learned) -> Result<(Learned, Option<Found>)> {
        let mut work = Work::new(self.rounds, &self.settings, 1);
        let first = Learned { signs: work.in_own_rows(&plain.signs), ..plain.clone() };
        let learned = work.look(first, self.requested.outliers, self.may_hide)?;
        if work.table.has_wild_rates() || work.table.factor_count() > 0 {
            return work.finish(learned, false).map(|(learned, found)| (learned, Some(found)));
        }
        if plain.is_rough {
            plain = learn_from_rows(self.rounds.tables, &self.settings, self.rounds.monitor)?;
        }
        plain.rivals.extend(work.rivals);
        Ok((plain, None))
    }
}
