//! One round: a graph learned from the completed table, and the unseen values drawn again under that graph.

use super::{Cause, Model, Table};
use crate::data::{Grouping, Offset, Tables};
use crate::error::Result;
use crate::input::Input;
use crate::learn::{learn_from_rows, Edge, Effect, Fixed, Learned, Logit, Settings};
use crate::model::{Category, Node, Parent, Source};
use crate::monitor::Monitor;

/// Before any is found, a table is taken to hold this many wild cells.
const PRIOR_WILD_CELLS: f64 = 0.02;

/// No column is taken to lose more of its values than this, or to have more wild ones than this.
const MOST_DROPOUT: f64 = 0.95;
const MOST_WILD: f64 = 0.02;

/// What stays the same in every round.
#[derive(Clone, Copy)]
pub struct Rounds<'a> {
    pub tables: &'a Tables<'a>,
    pub monitor: &'a Monitor,
}

impl Rounds<'_> {
    /// The rows of one of the caller's tables that the completed one has, `copies` times over.
    fn gathered(input: &Input, table: &Table, copies: usize) -> Vec<f64> {
        let column = |column: usize| {
            let values = input.column(column);
            table.sources.iter().map(|&row| values[row]).collect::<Vec<f64>>().repeat(copies)
        };
        (0..input.columns).flat_map(column).collect()
    }

    /// Each row's group, if there are any. They are numbered afresh, since a sample of the rows lacks some.
    fn labels(&self, table: &Table) -> Vec<f64> {
        let labels = Self::gathered(&self.tables.grouping.labels, table, 1);
        let mut present = labels.clone();
        present.sort_by(f64::total_cmp);
        present.dedup();
        labels.iter().map(|label| present.partition_point(|other| other <= label) as f64).collect()
    }

    /// Learns from some completions of one table, stacked so that together they weigh as much as one. The
    /// factors follow the covariates.
    pub fn learn(&self, completions: &[&Table], settings: &Settings) -> Result<Learned> {
        let (first, copies) = (completions[0], completions.len());
        let stacked = |count: usize, column: fn(&Table, usize) -> Vec<f64>| -> Vec<f64> {
            (0..count).flat_map(|at| completions.iter().flat_map(move |table| column(table, at))).collect()
        };
        let (x, factors) =
            (stacked(first.faults.len(), Table::column), stacked(first.factor_count(), Table::factor));
        let [offset, covariates, trials] =
            [&self.tables.offset, &self.tables.covariates, &self.tables.trials]
                .map(|input| Self::gathered(input, first, copies));
        let (covariates, rows) = ([covariates, factors].concat(), copies * first.rows());
        let weights: Vec<f64> = first.weights.iter().map(|weight| weight / copies as f64).collect();
        let weights =
            if weights.iter().all(|&weight| weight == 1.0) { Vec::new() } else { weights.repeat(copies) };
        let [x, offset, covariates, trials] =
            [&x, &offset, &covariates, &trials].map(|values| Input::dense(values, rows));
        let targets = Self::gathered(&self.tables.targets, first, copies);
        let labels = self.labels(first).repeat(copies);
        let tables = Tables {
            grouping: Grouping { labels: Input::dense(&labels, rows), ..self.tables.grouping },
            x,
            offset,
            covariates,
            trials,
            targets: Input::dense(&targets, rows),
            weights: &weights,
            ..*self.tables
        };
        let mut learned = learn_from_rows(&tables, settings, self.monitor)?;
        // A column that can have no parent has no hidden one either.
        for (node, _) in learned.nodes.iter_mut().zip(&settings.roles).filter(|pair| !pair.1.may_be_child) {
            for fixed in node.logits.iter_mut().map(|logit| &mut logit.fixed).chain([&mut node.mean]) {
                fixed.covariate_effects[self.tables.covariates.columns..].fill(0.0);
            }
        }
        Ok(learned)
    }

    /// What was learned, as the distribution of each node in each row of the table.
    pub fn model(&self, learned: &Learned, table: &Table) -> Model {
        let [offset, covariates, trials] =
            [&self.tables.offset, &self.tables.covariates, &self.tables.trials]
                .map(|input| Self::gathered(input, table, 1));
        let targets = Self::gathered(&self.tables.targets, table, 1);
        let labels = self.labels(table);
        let (rows, given) = (table.rows(), self.tables.covariates.columns);
        let mut rank = vec![0; learned.nodes.len()];
        table.columns.iter().enumerate().for_each(|(at, &node)| rank[node] = at);
        let node = |(node, found): (usize, &crate::learn::Node)| {
            let second = found.second.clone().unwrap_or_default();
            let own_offset = offset.chunks(rows).nth(if offset.len() > rows { node } else { 0 });
            let terms = |fixed: &Fixed, mut sums: Vec<f64>| {
                for (effect, column) in fixed.covariate_effects.iter().zip(covariates.chunks(rows)) {
                    sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += effect * value);
                }
                for (sum, &offset) in sums.iter_mut().zip(own_offset.unwrap_or_default()) {
                    let terms = Offset::terms_of(offset).into_iter().zip(fixed.offset_effects);
                    *sum += terms.map(|(term, effect)| term * effect).sum::<f64>();
                }
                sums
            };
            let exposure = own_offset.filter(|_| found.link.takes_offset());
            let (drawn, predictors) = (&found.group_effects.drawn, found.logits.len().max(1));
            let effect = |predictor: usize, row: usize| {
                let at = |label: &f64| predictor * drawn.len() / predictors + *label as usize - 1;
                labels.get(row).and_then(|label| drawn.get(at(label))).copied().unwrap_or(0.0)
            };
            // The intercept joins the shift, so that neither overflows by itself.
            let own = (0..rows)
                .map(|row| found.mean.intercept + effect(0, row) + exposure.map_or(0.0, |offset| offset[row]))
                .collect();
            let parents = |effects: &dyn Fn(&Edge) -> (&Effect, Option<&Effect>)| {
                let parent = |edge: &Edge| {
                    let (own, zero) = effects(edge);
                    Parent {
                        node: edge.parent,
                        entry: own.entry.clone(),
                        slope: own.estimate,
                        zero_slope: zero.map_or(0.0, |zero| zero.estimate),
                        zero_entry: zero
                            .map(|zero| zero.entry.clone())
                            .filter(|entry| entry.transform.is_fitted()),
                    }
                };
                let mut parents: Vec<Parent> = found.edges.iter().map(parent).collect();
                parents.sort_by_key(|parent| rank[parent.node]);
                parents
            };
            let category = |(at, Logit { code, fixed, .. }): (usize, &Logit)| Category {
                code: *code,
                logit: Node {
                    parents: parents(&|edge| (&edge.by_category[at], None)),
                    interaction: found.interaction(at),
                    loadings: fixed.covariate_effects[given..]
                        .iter()
                        .map(|&loading| (loading, 0.0))
                        .collect(),
                    shift: terms(fixed, (0..rows).map(|row| effect(at, row)).collect()),
                    ..Node::root(Source::Law(found.family), fixed.intercept)
                },
            };
            let loading = |at: usize| {
                (found.mean.covariate_effects[at], second.covariate_effects.get(at).copied().unwrap_or(0.0))
            };
            let own_trials = self.tables.trial_columns.iter().position(|&column| column == node);
            Node {
                source: found
                    .histogram
                    .clone()
                    .map_or(Source::Law(found.family), |bins| Source::Histogram(bins.into())),
                intercept: f64::from(found.link.has_baseline()),
                second_intercept: second.intercept,
                parents: parents(&|edge| (&edge.effect, edge.zero_effect.as_ref())),
                interaction: found.interaction(0),
                categories: found.logits.iter().enumerate().map(category).collect(),
                loadings: (given..found.mean.covariate_effects.len()).map(loading).collect(),
                shift: terms(&found.mean, own),
                zero_shift: terms(&second, vec![0.0; if found.second.is_some() { rows } else { 0 }]),
                targets: targets.chunks(rows).nth(node).map_or(Vec::new(), <[f64]>::to_vec),
                trials: own_trials.map_or(Vec::new(), |at| trials[at * rows..][..rows].to_vec()),
            }
        };
        let mut order = table.columns.clone();
        order.sort_by_key(|&node| learned.nodes[node].layer);
        let group_costs = learned.nodes.iter().map(|node| node.group_effects.cost).collect();
        Model { group_costs, ..Model::new(learned.nodes.iter().enumerate().map(node).collect(), order) }
    }

    /// Learns from the table, and draws its unseen values again.
    pub fn round(&self, table: &mut Table, settings: &Settings) -> Result<Learned> {
        table.standardise_factors();
        let learned = self.learn(&[table], settings)?;
        table.draw(&self.model(&learned, table), self.monitor)?;
        Ok(learned)
    }
}

impl Table {
    /// Looks for wild cells in these columns, at the rate that holds before any is found.
    pub fn expect_few_wild_cells(&mut self, nodes: &[usize]) {
        let rate = PRIOR_WILD_CELLS / (self.weights.iter().sum::<f64>() * nodes.len() as f64);
        nodes.iter().for_each(|&node| self.faults[node].wild = rate);
    }

    pub fn has_wild_rates(&self) -> bool {
        self.faults.iter().any(|faults| faults.wild > 0.0)
    }

    /// Sets each column's rates of dropout and of wild cells to the shares that are drawn so.
    pub fn estimate_rates(&mut self) {
        let total: f64 = self.weights.iter().sum();
        for node in 0..self.faults.len() {
            let recorded =
                (total - self.drawn(node, Cause::Missing) - self.drawn(node, Cause::WildRow)).max(1.0);
            let [dropout, wild] =
                [Cause::Dropout, Cause::Wild].map(|cause| self.drawn(node, cause) / recorded);
            let faults = &mut self.faults[node];
            faults.dropout = dropout.min(MOST_DROPOUT);
            if faults.wild > 0.0 {
                faults.wild = wild.clamp(PRIOR_WILD_CELLS / (total * self.columns.len() as f64), MOST_WILD);
            }
        }
    }
}
