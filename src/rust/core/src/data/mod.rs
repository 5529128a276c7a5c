//! The table as the regressions read it: in canonical order, and prepared once for all of them.

mod canonical;
mod categories;
mod column;
mod crossed;
mod groups;
mod offset;
mod predictor;
mod ranking;
mod response;
mod spline;
mod transform;
mod weights;

pub use canonical::{mix, Order};
pub use categories::Categories;
pub use column::{Column, Sparse};
pub use crossed::{dot, Crossed, Equations};
pub use groups::{sample_rows, Grouped, Grouping, Groups, Treatment};
pub use offset::{Offset, OffsetTerm};
pub use predictor::{is_mostly_zero, Predictor};
pub use ranking::Ranking;
pub use response::{Coding, Response};
pub use spline::bends_kept;
pub use transform::{Entry, Transform};
pub use weights::Weights;

use crate::error::Result;
use crate::input::Input;
use crate::monitor::Monitor;
use rayon::prelude::*;
use std::sync::Arc;

/// The logarithm of a measurement with zeros turns straight below this quantile of its positive values, so
/// that the zeros do not lie far out by the chance of one small value.
const STRAIGHT_SHARE: f64 = 0.1;

/// The caller's tables. One that is absent has no columns.
#[derive(Debug, Clone, Copy)]
pub struct Tables<'a> {
    pub x: Input<'a>,
    /// One column for all nodes, or one for each.
    pub offset: Input<'a>,
    pub covariates: Input<'a>,
    /// A positive number for each row; empty if each counts once.
    pub weights: &'a [f64],
    /// The trials in each row, of those columns of `x` that `trial_columns` lists.
    pub trials: Input<'a>,
    pub trial_columns: &'a [usize],
    /// In the shape of `x`, and not 0 where a value was set from outside. Such a row leaves its node's
    /// likelihood.
    pub targets: Input<'a>,
    pub grouping: Grouping<'a>,
    /// Orders columns that are identical. If empty, their positions do.
    pub tie_rank: &'a [i32],
}

impl<'a> Tables<'a> {
    /// A table with nothing beside it.
    pub fn of(x: Input<'a>) -> Self {
        let none = Input::dense(&[], x.rows);
        Self {
            x,
            offset: none,
            covariates: none,
            weights: &[],
            trials: none,
            targets: none,
            grouping: Grouping { labels: none, is_random: true, is_trait: &[], factors: &[] },
            trial_columns: &[],
            tie_rank: &[],
        }
    }
}

/// How a column is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Count,
    /// In the caller's unit, unless that is far enough from 1 to trouble the arithmetic.
    Measurement,
    /// As a share of its largest value, so that nothing depends on the caller's unit.
    UnitFree,
    Codes(Coding),
}

impl Kind {
    /// Whether it has a density, and is no whole number.
    pub fn is_measurement(self) -> bool {
        matches!(self, Self::Measurement | Self::UnitFree)
    }

    pub fn coding(self) -> Coding {
        match self {
            Self::Codes(coding) => coding,
            _ => Coding::Amounts,
        }
    }
}

/// Nodes are numbered in canonical order: node `j` is the caller's column `order.columns[j]`.
#[derive(Debug)]
pub struct Data {
    pub weights: Weights,
    pub order: Order,
    /// For each of the caller's rows, the row that stands for it here. Empty for a sample of the rows.
    pub places: Vec<u32>,
    pub responses: Vec<Response>,
    /// What each response was divided by.
    pub units: Vec<f64>,
    /// Like [`Data::predictor`], they are less their groups' means. The dummies of crossed factors are not among them.
    pub covariates: Vec<Predictor>,
    pub groups: Option<Arc<Groups>>,
    /// The covariates as they are; empty if there are no groups.
    pub whole_covariates: Vec<Predictor>,
    offsets: Vec<Offset>,
    /// For each node, or empty: how many of its offset's terms have a slope of their own.
    free_terms: Vec<usize>,
}

impl Data {
    /// `kinds` has an entry for each of the caller's columns. If it `may_merge` rows, copies become one with a weight.
    pub fn new(tables: &Tables, kinds: &[Kind], may_merge: bool, monitor: &Monitor) -> Result<Self> {
        let units: Vec<f64> =
            kinds.par_iter().enumerate().map(|(column, &kind)| unit_of(&tables.x, column, kind)).collect();
        let mut order = Order::unit_free(tables, kinds, monitor);
        let place = order.places(tables, may_merge && tables.grouping.labels.columns == 0, monitor);
        let rows = order.rows.len();
        let read = |input: &Input, column: usize| reordered(input, column, &place, rows, 1.0);
        let weights = if tables.weights.is_empty() && rows == place.len() {
            Weights::equal(rows)
        } else {
            let mut sums = vec![0.0; rows];
            (0..place.len())
                .for_each(|row| sums[place[row] as usize] += tables.weights.get(row).unwrap_or(&1.0));
            Weights::new(sums)
        };
        let groups = (tables.grouping.labels.columns > 0).then(|| {
            let labels = read(&tables.grouping.labels, 0).to_vec(rows);
            let groups = Groups::new(
                labels.iter().map(|&label| label as u32 - 1).collect(),
                tables.grouping.is_random,
            );
            let crossed = Crossed::new(&groups, tables.grouping.factors, |column| {
                let mut rows = Vec::new();
                tables.covariates.for_each_nonzero(column, |row, _| rows.push(place[row] as usize));
                rows
            });
            Groups { crossed, ..groups }
        });
        let own_weights = |column: usize| {
            let mut set = Vec::new();
            if tables.targets.columns > 0 {
                tables.targets.for_each_nonzero(column, |row, _| set.push(place[row] as usize));
            }
            let is_trait = tables.grouping.is_trait.get(column) == Some(&true);
            groups
                .as_ref()
                .filter(|_| is_trait)
                .map_or(weights.without(&set), |groups| groups.once_each(&weights.without(&set)))
        };
        let response = |&column: &usize| {
            monitor.check()?;
            let values = reordered(&tables.x, column, &place, rows, units[column]);
            let response = Response::new(values, own_weights(column), kinds[column].is_measurement())
                .coded(kinds[column].coding());
            Ok(match tables.trial_columns.iter().position(|&owner| owner == column) {
                Some(at) => response.out_of(read(&tables.trials, at).to_vec(rows)),
                None => response,
            })
        };
        let responses = order.columns.par_iter().map(response).collect::<Result<_>>()?;
        let offset = |column: usize| {
            monitor.check()?;
            let column = if tables.offset.columns > 1 { order.columns[column] } else { 0 };
            Ok(Offset::new(read(&tables.offset, column).to_vec(rows), &weights))
        };
        let offsets = (0..tables.offset.columns).into_par_iter().map(offset).collect::<Result<_>>()?;
        let covariate = |column: usize| {
            monitor.check()?;
            Ok(Predictor::new(&read(&tables.covariates, column), &weights, Entry::IDENTITY))
        };
        let is_column =
            |column: &usize| tables.grouping.factors.get(*column).is_none_or(|&factor| factor == 0);
        let covariates = (0..tables.covariates.columns)
            .into_par_iter()
            .filter(is_column)
            .map(covariate)
            .collect::<Result<_>>()?;
        let units = order.columns.iter().map(|&column| units[column]).collect();
        let data = Self {
            weights,
            order,
            places: place,
            responses,
            units,
            covariates,
            offsets,
            free_terms: Vec::new(),
            groups: None,
            whole_covariates: Vec::new(),
        };
        let has_effects = data
            .order
            .columns
            .iter()
            .map(|&column| tables.grouping.is_trait.get(column) != Some(&true))
            .collect();
        Ok(data.in_groups(groups, has_effects))
    }

    /// The same with its rows in these groups, if there are any. A node that has no effects is a trait.
    fn in_groups(mut self, groups: Option<Groups>, has_effects: Vec<bool>) -> Self {
        let Some(groups) = groups.map(Arc::new) else { return self };
        let grouped = |(node, response): (usize, &Response)| {
            let offset = self.offset(node).map_or(Vec::new(), |offset| offset.column.to_vec(self.rows()));
            let values = response.column.to_vec(self.rows());
            has_effects[node].then(|| Grouped::new(&groups, &values, &offset, &response.weights, node as u64))
        };
        let grouped: Vec<_> = self.responses.par_iter().enumerate().map(grouped).collect();
        self.responses.iter_mut().zip(grouped).for_each(|(response, grouped)| response.grouped = grouped);
        self.whole_covariates = std::mem::take(&mut self.covariates);
        let within = |whole: &Predictor| groups.within(whole.clone(), &self.weights, false);
        self.covariates = self.whole_covariates.par_iter().map(within).collect();
        Self { groups: Some(groups), ..self }
    }

    /// One row in `stride`.
    pub fn every(&self, stride: usize, monitor: &Monitor) -> Result<Self> {
        let rows = sample_rows(self.rows(), self.groups.as_ref().map(|groups| &groups.of_row), stride);
        let weights = self.weights.pick(&rows);
        let pick = |column: &Column| monitor.check().map(|()| column.pick(self.rows(), &rows));
        let response = |whole: &Response| {
            let response =
                Response::new(pick(&whole.column)?, whole.weights.pick(&rows), whole.is_measurement)
                    .coded(whole.coding);
            Ok(match &whole.trials {
                Some(trials) => response.out_of(pick(&trials.column)?.to_vec(weights.rows)),
                None => response,
            })
        };
        let offset = |offset: &Offset| Ok(Offset::new(pick(&offset.column)?.to_vec(weights.rows), &weights));
        let covariate =
            |covariate: &Predictor| Ok(Predictor::new(&pick(&covariate.column)?, &weights, Entry::IDENTITY));
        let covariates = if self.groups.is_some() { &self.whole_covariates } else { &self.covariates };
        let data = Self {
            order: Order {
                rows: rows.iter().map(|&row| self.order.rows[row]).collect(),
                columns: self.order.columns.clone(),
            },
            places: Vec::new(),
            responses: self.responses.par_iter().map(response).collect::<Result<_>>()?,
            units: self.units.clone(),
            covariates: covariates.iter().map(covariate).collect::<Result<_>>()?,
            offsets: self.offsets.par_iter().map(offset).collect::<Result<_>>()?,
            free_terms: Vec::new(),
            weights,
            groups: None,
            whole_covariates: Vec::new(),
        };
        let has_effects = self.responses.iter().map(|response| response.grouped.is_some()).collect();
        Ok(data.in_groups(self.groups.as_ref().map(|groups| groups.of_rows(&rows)), has_effects))
    }

    /// The caller's rows that these stand for.
    pub fn callers_rows(&self, rows: &[usize]) -> Vec<usize> {
        if self.places.len() == self.rows() || rows.is_empty() {
            return rows.iter().map(|&row| self.order.rows[row] as usize).collect();
        }
        let rows: rustc_hash::FxHashSet<_> = rows.iter().collect();
        (0..self.places.len()).filter(|&row| rows.contains(&(self.places[row] as usize))).collect()
    }

    pub fn rows(&self) -> usize {
        self.weights.rows
    }

    /// How many dummies the crossed factors stand for.
    pub fn dummies(&self) -> usize {
        self.groups.as_ref().map_or(0, |groups| groups.crossed.dummies())
    }

    pub fn nodes(&self) -> usize {
        self.responses.len()
    }

    pub fn offset(&self, node: usize) -> Option<&Offset> {
        self.offsets.get(if self.offsets.len() > 1 { node } else { 0 })
    }

    /// Gives a slope to as many of the offset's terms as `count(column, response)` says.
    pub fn free_offset(&mut self, count: impl Fn(usize, &Response) -> usize) {
        let nodes = self.order.columns.iter().zip(&self.responses);
        self.free_terms = nodes.map(|(&column, response)| count(column, response)).collect();
        let most = self.free_terms.iter().copied().max().unwrap_or(0);
        let (weights, groups, is_shared) = (&self.weights, self.groups.as_deref(), self.offsets.len() == 1);
        let offsets = self.offsets.par_iter_mut().zip(&self.free_terms);
        offsets.for_each(|(offset, &own)| {
            offset.make_terms(if is_shared { most } else { own }, weights, groups)
        });
    }

    /// The terms of a node's offset that have a slope of their own.
    pub fn offset_terms(&self, node: usize) -> &[OffsetTerm] {
        self.offset(node)
            .zip(self.free_terms.get(node))
            .map_or(&[], |(offset, &count)| &offset.terms[..count])
    }

    /// What a transform comes to for this node. A 0/1 value enters as it is, and one of either sign so or by
    /// its rank. The logarithm of a count is that of 1 more. Codes enter in one way only.
    pub fn transform_of(&self, node: usize, transform: Transform) -> Transform {
        let response = &self.responses[node];
        let is_indicator = response.is_binary && response.maximum * self.units[node] == 1.0;
        match transform {
            _ if response.coding == Coding::Unordered => Transform::Category,
            _ if response.coding == Coding::Ordered && !response.is_constant => Transform::Rank,
            Transform::Summand => transform,
            Transform::Smooth if !response.is_constant && !response.is_binary => transform,
            Transform::Smooth => Transform::Identity,
            Transform::Rank if !is_indicator && !response.is_constant => transform,
            _ if response.minimum < 0.0 || is_indicator => Transform::Identity,
            Transform::Log | Transform::Saturating | Transform::Rank if response.is_constant => {
                Transform::Identity
            }
            Transform::Log if !response.is_measurement => Transform::Log1p,
            _ => transform,
        }
    }

    /// The columns that the search takes for a parent: less their groups' means, unless they are added to a
    /// baseline.
    pub fn basis(&self, node: usize, transform: Transform) -> Vec<Predictor> {
        let within = |whole: Predictor| match self.groups.as_ref().filter(|_| transform != Transform::Summand)
        {
            Some(groups) => groups.within(whole, &self.weights, self.responses[node].grouped.is_none()),
            None => whole,
        };
        self.whole_basis(node, transform).into_iter().map(within).collect()
    }

    /// The same as they are.
    pub fn whole_basis(&self, node: usize, transform: Transform) -> Vec<Predictor> {
        let column = &self.responses[node].column;
        match self.transform_of(node, transform) {
            Transform::Category => {
                let contrasts = Categories::new(column, &self.weights).contrasts();
                contrasts.into_iter().map(|entry| Predictor::new(column, &self.weights, entry)).collect()
            }
            Transform::Smooth => {
                let values =
                    column.to_vec(self.rows()).iter().map(|value| value * self.units[node]).collect();
                let own = Response::new(column.with_values(values), self.weights.clone(), true);
                spline::spline_basis(&own.column, &own.full_tally(), &self.weights)
            }
            transform => vec![self.predictor(node, transform)],
        }
    }

    /// A node under a transform that makes one column of it, in the caller's unit.
    fn predictor(&self, node: usize, transform: Transform) -> Predictor {
        let (response, unit) = (&self.responses[node], self.units[node]);
        let scale = match transform {
            Transform::Log if response.minimum > 0.0 => response.minimum,
            Transform::Log => {
                let (tally, mut below) = (response.full_tally(), 0.0);
                let is_enough = |&at: &usize| {
                    below += tally.counts[at];
                    below >= STRAIGHT_SHARE * (response.weights.total - response.zeros)
                };
                (1..tally.values.len()).find(is_enough).map_or(response.maximum, |at| tally.values[at])
            }
            Transform::Saturating => self.weights.mean(&response.column.to_vec(self.rows()), |value| value),
            _ => f64::NAN,
        };
        let knots =
            || response.ranking().scores.iter().map(|&(value, score)| (value * unit, score)).collect();
        let entry =
            Entry { transform, scale: scale * unit, knots: (transform == Transform::Rank).then(knots) };
        if unit == 1.0 {
            return Predictor::new(&response.column, &self.weights, entry);
        }
        let values = response.column.to_vec(self.rows()).iter().map(|value| value * unit).collect();
        Predictor::new(&response.column.with_values(values), &self.weights, entry)
    }
}

/// What a column is divided by.
fn unit_of(x: &Input, column: usize, kind: Kind) -> f64 {
    let mut largest = 0.0_f64;
    if kind.is_measurement() {
        x.for_each_nonzero(column, |_, value| largest = largest.max(value.abs()));
    }
    match kind {
        _ if largest < f64::MIN_POSITIVE => 1.0,
        Kind::UnitFree => largest,
        _ if (1e-3..1e15).contains(&largest) => 1.0,
        // A power of two changes no digit.
        _ => f64::from_bits(largest.to_bits() & (0x7ff << 52)),
    }
}

/// A column over its `unit`, with each row moved to its `place`.
fn reordered(input: &Input, column: usize, place: &[u32], rows: usize, unit: f64) -> Column {
    // A positive value stays positive, however small against the others.
    let map = |value: f64| if value > 0.0 { (value / unit).max(1e-300) } else { value / unit };
    if input.is_sparse() {
        let mut entries = Vec::new();
        input.for_each_nonzero(column, |row, value| entries.push((place[row], map(value))));
        entries.sort_unstable_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        if is_mostly_zero(entries.len(), rows) {
            return Column::sparse(rows, &entries);
        }
    }
    let mut values = vec![0.0; rows];
    input.for_each_nonzero(column, |row, value| values[place[row] as usize] = map(value));
    Column::dense(values)
}
