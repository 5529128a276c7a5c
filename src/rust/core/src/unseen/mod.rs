//! Values that were not seen: missing cells, wild cells, dropout and hidden factors.
//!
//! One mechanism serves them all. Draw the unseen values from their posterior under the graph, learn the
//! graph from the completed table, and repeat (stochastic EM). The last graph is learned from several
//! completions at once.

mod causes;
mod chunk;
mod drawn_causes;
mod factors;
mod found;
mod likelihood;
mod rounds;
mod table;

pub use causes::{choose_causes, converged, Causes, Start, MOST_CAUSES};
pub use chunk::{Cause, Chunk, Faults};
pub use found::{log_likelihood, Cell, Found};
pub use table::Table;

use crate::data::{mix, sample_rows, Coding, Kind, Order, Tables};
use crate::error::Result;
use crate::family::Family;
use crate::glm::Model as Law;
use crate::learn::{Declared, Learned, Method, Settings, Signs};
use crate::model::Node;
use crate::monitor::Monitor;
use drawn_causes::Trial;
use rounds::Rounds;

/// A long table is searched for factors on about this many of its rows first. The graph that stands in for a
/// factor grows denser with every row, and costs far more than one beside the factor.
const PROBE_ROWS: usize = 2_000;

/// Rounds before a first graph is judged, and draws for the likelihood that a trial is judged by.
const TRIAL_ROUNDS: usize = 3;
const TRIAL_DRAWS: usize = 4;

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

type Edges = Vec<(usize, usize)>;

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

impl Requested {
    /// Whether it is known beforehand that something is unseen.
    fn are_known(&self, tables: &Tables) -> bool {
        self.dropout || self.has_fixed_total || self.factors.unwrap_or(0) > 0 || tables.x.has_nan()
    }
}

/// The distribution of every node.
#[derive(Debug, Clone)]
pub struct Model {
    pub nodes: Vec<Node>,
    /// Parents before children.
    pub order: Vec<usize>,
    pub children: Vec<Vec<usize>>,
    /// For each node, what the effects of its groups take from the log-likelihood.
    pub group_costs: Vec<f64>,
}

impl Model {
    pub fn new(nodes: Vec<Node>, order: Vec<usize>) -> Self {
        let mut children = vec![Vec::new(); nodes.len()];
        for &child in &order {
            // Columns beyond the nodes are given, as the past is, and are never drawn.
            let drawn = nodes[child].parents.iter().filter(|parent| parent.node < nodes.len());
            drawn.for_each(|parent| children[parent.node].push(child));
        }
        Self { group_costs: vec![0.0; nodes.len()], nodes, order, children }
    }
}

/// Learns a graph. If nothing is unseen, it is the one that [`crate::learn::learn`] gives.
pub fn learn(
    tables: &Tables,
    settings: &Settings,
    mut requested: Requested,
    monitor: &Monitor,
) -> Result<(Learned, Option<Found>)> {
    let mut may_hide = requested.factors.is_none() && settings.modelled().len() >= 6;
    let settings = Settings {
        signs: (requested.outliers || may_hide).then_some(0),
        dropout: requested.dropout,
        ..settings.clone()
    };
    let (rounds, kinds) = (Rounds { tables, monitor }, settings.kinds());
    let mut edges = None;
    if (may_hide || requested.factors.unwrap_or(0) > 0) && tables.x.rows >= 3 * PROBE_ROWS {
        let sample = Work::new(rounds, &settings, tables.x.rows / PROBE_ROWS);
        (requested.factors, edges) = sample.probe(requested, &kinds)?;
        may_hide &= requested.factors != Some(0);
    }
    let plain = if requested.are_known(tables) {
        None
    } else {
        Some(crate::learn::learn(tables, &settings, monitor)?)
    };
    let has_signs =
        |signs: &Signs| requested.outliers && signs.of_outliers() || may_hide && signs.of_hidden_cause;
    if let Some(plain) = plain.clone().filter(|plain| !has_signs(&plain.signs)) {
        return Ok((plain, None));
    }
    let mut work = Work::new(rounds, &settings, 1);
    let learned = match &plain {
        Some(plain) => Learned { signs: work.in_own_rows(&plain.signs), ..plain.clone() },
        None => work.begin(requested, &kinds, edges)?,
    };
    let has_outliers = work.look(learned, requested.outliers, may_hide)?;
    match plain {
        Some(plain) if !has_outliers && work.table.factor_count() == 0 => Ok((plain, None)),
        _ => work.finish().map(|(learned, found)| (learned, Some(found))),
    }
}

#[derive(Clone)]
struct Work<'a> {
    rounds: Rounds<'a>,
    settings: Settings,
    table: Table,
}

impl<'a> Work<'a> {
    /// On one row in `stride`.
    fn new(rounds: Rounds<'a>, settings: &Settings, stride: usize) -> Self {
        let (tables, kinds) = (rounds.tables, settings.kinds());
        let mut order = Order::unit_free(tables, &kinds, rounds.monitor);
        let labels = tables.grouping.labels;
        let groups = (labels.columns > 0).then(|| labels.column(0));
        let groups = groups.map(|groups| order.rows.iter().map(|&row| groups[row as usize] as u32).collect());
        let kept = sample_rows(order.rows.len(), groups.as_ref(), stride);
        order.rows = kept.into_iter().map(|row| order.rows[row]).collect();
        let table = Table::new(&tables.x, tables.weights, &kinds, order);
        Self { rounds, settings: Settings { learns_charge: false, ..settings.clone() }, table }
    }

    /// The number of factors that a sample of the rows calls for, unless it shows no sign of any, and the
    /// edges that it finds beside them.
    fn probe(mut self, requested: Requested, kinds: &[Kind]) -> Result<(Option<usize>, Option<Edges>)> {
        let is_known = requested.are_known(self.rounds.tables);
        let learned = if is_known { self.begin(requested, kinds, None)? } else { self.search(None, false)? };
        if requested.factors.is_none() {
            if !learned.signs.of_hidden_cause {
                return Ok((None, None));
            }
            self.look(learned, requested.outliers, true)?;
        }
        let count = self.table.factor_count();
        Ok((Some(count), (count > 0).then(|| self.provisional(1)).transpose()?.map(|found| found.edges())))
    }

    /// Takes on the outliers and the factors that the signs of this graph lead to. True if there are outliers.
    fn look(&mut self, learned: Learned, for_outliers: bool, for_factors: bool) -> Result<bool> {
        let has_outliers = for_outliers && self.find_outliers(&learned)?;
        let learned = if has_outliers { self.provisional(2)? } else { learned };
        if for_factors && learned.signs.of_hidden_cause {
            *self = choose_causes(self, self.trial(self.clone(), learned)?)?.work;
        }
        Ok(has_outliers)
    }

    /// Signs in the caller's rows, as signs in the table's.
    fn in_own_rows(&self, signs: &Signs) -> Signs {
        let mut copies = vec![Vec::new(); self.rounds.tables.x.rows];
        self.table.sources.iter().enumerate().for_each(|(row, &source)| copies[source].push(row));
        let own = |rows: &Vec<usize>| rows.iter().flat_map(|&row| copies[row].clone()).collect();
        Signs { cells: signs.cells.iter().map(own).collect(), rows: own(&signs.rows), ..signs.clone() }
    }

    /// The settings for a fit of these edges, and no search.
    fn given(&self, required: Edges) -> Settings {
        Settings { method: Method::Given, required, is_provisional: true, ..self.settings.clone() }
    }

    /// One round, with a search that starts afresh or `from` a graph.
    fn search(&mut self, from: Option<&Learned>, has_restarts: bool) -> Result<Learned> {
        let mut settings =
            Settings { start: from.map(Learned::start), is_provisional: true, ..self.settings.clone() };
        if let (Method::Refined { restarts, .. }, false) = (&mut settings.method, has_restarts) {
            *restarts = Some(0);
        }
        let learned = self.rounds.round(&mut self.table, &settings)?;
        self.table.estimate_rates();
        Ok(learned)
    }

    /// Some rounds whose searches start afresh, so that an early mistake does not last.
    fn provisional(&mut self, rounds: usize) -> Result<Learned> {
        (1..rounds).try_for_each(|_| self.search(None, false).map(drop))?;
        self.search(None, false)
    }

    /// The first rounds, where it is known that something is unseen. They keep to a sample's `edges`, if there
    /// are any: in a long table, a search would turn every error of the first loadings into edges.
    fn begin(&mut self, requested: Requested, kinds: &[Kind], edges: Option<Edges>) -> Result<Learned> {
        if requested.has_fixed_total {
            self.table.free_totals();
        }
        if requested.dropout {
            self.start_dropout(kinds)?;
        }
        // Missing cells take account of the offset and covariates before any edge does.
        let alone = self.given(Vec::new());
        self.rounds.round(&mut self.table, &alone)?;
        let count = requested.factors.unwrap_or(0);
        let Some(given) = edges.map(|edges| self.given(edges)) else {
            if count == 0 {
                return self.provisional(TRIAL_ROUNDS);
            }
            let Trial { work, learned, .. } =
                converged(self, self.first(count)?, Start::Afresh, f64::NEG_INFINITY)?;
            *self = work;
            return Ok(learned);
        };
        self.start_factors(count)?;
        for _ in 0..2 * TRIAL_ROUNDS {
            self.rounds.round(&mut self.table, &Settings { signs: None, ..given.clone() })?;
            self.table.estimate_rates();
        }
        self.provisional(1)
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
    fn start_factors(&mut self, count: usize) -> Result<()> {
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
        let settings = Settings { has_free_form: false, signs: None, ..self.given(learned.edges()) };
        let has_wild = |table: &Table| {
            (0..table.faults.len())
                .any(|node| table.drawn(node, Cause::Wild) + table.drawn(node, Cause::WildRow) > 0.0)
        };
        let mut trimmed = self.rounds.round(&mut table, &settings)?;
        for _ in 0..2 {
            if has_wild(&table) {
                trimmed = self.rounds.round(&mut table, &settings)?;
            }
        }
        // Trimming a tail can make a lighter one look right. So the records must also be likelier for it.
        let likelihood = |table: &Table, learned: &Learned| -> Result<f64> {
            let shares =
                table.log_likelihood(&self.rounds.model(learned, table), TRIAL_DRAWS, self.rounds.monitor)?;
            Ok(table.columns.iter().map(|&node| shares[node]).sum())
        };
        if !has_wild(&table)
            || likelihood(&table, &trimmed)?
                < likelihood(&self.table, &self.rounds.learn(&[&self.table], &settings)?)?
        {
            return Ok(false);
        }
        self.table = table;
        self.table.estimate_rates();
        Ok(true)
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

    /// Twice a whole fresh search, and two rounds from its graph.
    fn settle(&mut self) -> Result<Learned> {
        let is_heavy =
            self.table.drawn_share() > HEAVY_SHARE && matches!(self.settings.method, Method::Refined { .. });
        let mut cycle = |attempt: u64| {
            let fresh = if is_heavy { self.impartial_graph(attempt)? } else { self.search(None, true)? };
            if is_heavy {
                self.table.draw(&self.rounds.model(&fresh, &self.table), self.rounds.monitor)?;
            }
            let next = self.search(Some(&fresh), false)?;
            self.search(Some(&next), false)
        };
        cycle(0)?;
        cycle(1)
    }

    /// The last rounds, and the last graph.
    fn finish(mut self) -> Result<(Learned, Found)> {
        self.settings.signs = None;
        let share = self.table.drawn_share();
        if self.table.factor_count() == 0 && share < SLIGHT_SHARE {
            let learned = self.rounds.learn(&[&self.table], &self.settings)?;
            return Found::new(self.table, learned, &self.rounds);
        }
        let learned = self.settle()?;
        let (model, mut completions) = (self.rounds.model(&learned, &self.table), Vec::new());
        for _ in 0..(STACKED_ROWS / self.table.rows()).clamp(1, COMPLETIONS) {
            self.table.draw(&model, self.rounds.monitor)?;
            completions.push(self.table.clone());
        }
        completions.iter_mut().for_each(Table::standardise_factors);
        let settings = Settings { start: Some(learned.start()), ..self.settings };
        let learned = self.rounds.learn(&completions.iter().collect::<Vec<_>>(), &settings)?;
        Found::new(self.table, learned, &self.rounds)
    }
}
