//! A fitted or invented graph on the scale of the data: what each node's distribution is in a given row.

mod calibration;
mod categories;
mod copula;
mod covariance;
mod derivatives;
mod filter;
mod interaction;
pub mod local;
mod misfit;
mod quadrature;
mod random_effects;
mod reads;

pub use calibration::{expected_log_level, logit_shift, Level, Logistic};
pub use categories::Category;
pub use copula::{copula_gains, possible_correlations, score_bounds, score_correlations};
pub use covariance::{logit_root, Covariance, Estimates};
pub use interaction::Interaction;
pub use misfit::{Scores, Tested};
pub use random_effects::RandomEffects;
pub use reads::{reads_likelihood, reads_misfit, Equation};

use crate::data::Entry;
use crate::family::{Capped, Density, Distribution, Family, FreeForm, Link, Row};
use crate::kernels::normal::normal_below;
use rand_pcg::Pcg64;

const RANKED_DRAWS: usize = 64;

/// Where a node's values come from.
#[derive(Debug, Clone, PartialEq)]
pub enum Source {
    Law(Family),
    Histogram(FreeForm),
    /// A histogram of ordered labels. Each one's chance is of interest, and so the thresholds are parameters.
    Rating(FreeForm),
    Capped(Capped),
}

impl Source {
    pub fn distribution(&self) -> &dyn Distribution {
        match self {
            Self::Law(family) => family,
            Self::Histogram(free_form) | Self::Rating(free_form) => free_form,
            Self::Capped(capped) => capped,
        }
    }

    pub fn link(&self) -> Link {
        match self {
            Self::Law(family) => family.link(),
            Self::Histogram(_) | Self::Rating(_) => Link::Probit,
            Self::Capped(_) => Link::Log,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Parent {
    /// Its column. Those beyond the nodes are given, as the past is.
    pub node: usize,
    pub entry: Entry,
    pub slope: f64,
    /// In the logit of an extra zero, or in the log spread.
    pub zero_slope: f64,
    /// How it enters there, if that differs.
    pub zero_entry: Option<Entry>,
}

/// One node's distribution given its parents.
#[derive(Debug, Clone)]
pub struct Node {
    pub source: Source,
    /// Under a link with a baseline, it multiplies the exponential of `shift`.
    pub intercept: f64,
    /// That of a zero part, of log cv or of the log spread.
    pub second_intercept: f64,
    pub parents: Vec<Parent>,
    pub interaction: Interaction,
    /// For each hidden factor, its slope in the linear predictor and in the logit of an extra zero.
    pub loadings: Vec<(f64, f64)>,
    /// What the offset and the covariates add to those two in each row. Like `trials`, they may be empty.
    pub shift: Vec<f64>,
    pub zero_shift: Vec<f64>,
    pub trials: Vec<f64>,
    /// Not 0 in the rows where its value was set from outside; empty if there are none.
    pub targets: Vec<f64>,
    /// Those of a categorical node, whose own predictor is then not read.
    pub categories: Vec<Category>,
}

/// Some consecutive rows of a table, column after column.
#[derive(Debug, Clone, Copy)]
pub struct Values<'a> {
    /// The first of them, among the rows that a [`Node`] describes.
    pub start: usize,
    pub rows: usize,
    pub nodes: &'a [f64],
    pub factors: &'a [f64],
}

/// What a value says under a node's distribution.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evidence {
    pub log_density: f64,
    /// Its derivatives in the two shifts, and the information about the first.
    pub score: f64,
    pub zero_score: f64,
    pub weight: f64,
}

impl Node {
    /// With no parents, and the same in every row.
    pub fn root(source: Source, intercept: f64) -> Self {
        let (parents, loadings) = (Vec::new(), Vec::new());
        let [shift, zero_shift, trials, targets] = Default::default();
        Self {
            source,
            intercept,
            second_intercept: 0.0,
            parents,
            interaction: Interaction::default(),
            loadings,
            shift,
            zero_shift,
            trials,
            targets,
            categories: Vec::new(),
        }
    }

    pub fn link(&self) -> Link {
        self.source.link()
    }

    /// A parent's values in the rows `at`, as they enter.
    pub fn entered(&self, parent: &Parent, values: Values, at: &[usize]) -> Vec<f64> {
        let mut column: Vec<f64> =
            at.iter().map(|row| values.nodes[parent.node * values.rows + row]).collect();
        parent.entry.apply(&mut column);
        if self.link().has_baseline() {
            // A normal parent that was positive in the data can be drawn below 0.
            column.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        column
    }

    /// How many [`Row`]s it has for each row of a table.
    pub fn predictors(&self) -> usize {
        self.categories.len().max(1)
    }

    /// What its law reads in the rows `at`: [`Node::predictors`] for one after another.
    pub fn rows(&self, values: Values, at: &[usize]) -> Vec<Row> {
        if !self.categories.is_empty() {
            return self.category_rows(values, at);
        }
        let (link, mut rows) = (self.link(), vec![Row::default(); at.len()]);
        for parent in &self.parents {
            for (row, value) in rows.iter_mut().zip(self.entered(parent, values, at)) {
                if link == Link::Thinning {
                    row.second += parent.slope * value;
                    row.trials = Some(row.trials.unwrap_or(0.0) + value);
                } else {
                    row.linear += parent.slope * value;
                    row.second += if parent.zero_entry.is_none() { parent.zero_slope * value } else { 0.0 };
                }
            }
            if let Some(entry) = parent.zero_entry.clone() {
                let entered = self.entered(&Parent { entry, ..parent.clone() }, values, at);
                rows.iter_mut().zip(entered).for_each(|(row, value)| row.second += parent.zero_slope * value);
            }
        }
        self.interaction.add(&mut rows, values, at);
        for (row, &at) in rows.iter_mut().zip(at) {
            let of = |by_row: &[f64]| by_row.get(values.start + at).copied();
            let (mut shift, mut zero_shift) =
                (of(&self.shift).unwrap_or(0.0), of(&self.zero_shift).unwrap_or(0.0));
            for (loading, factor) in self.loadings.iter().zip(values.factors.chunks(values.rows)) {
                (shift, zero_shift) = (shift + loading.0 * factor[at], zero_shift + loading.1 * factor[at]);
            }
            let own = match link {
                Link::Additive => self.intercept * shift.exp(),
                Link::Thinning => self.intercept.ln() + shift,
                _ => self.intercept + shift,
            };
            row.linear += own;
            row.by_shift = if link == Link::Additive { own } else { 1.0 };
            row.second += self.second_intercept + zero_shift;
            row.is_set = of(&self.targets).is_some_and(|set| set != 0.0);
            row.trials = of(&self.trials).or(row.trials);
        }
        rows
    }

    /// One value from the [`Node::rows`] of one row, or `None` if the mean is too large to represent.
    pub fn draw(&self, row: &[Row], stream: &mut Pcg64) -> Option<f64> {
        match self.categories[..] {
            [] => self.source.distribution().draw(row[0], stream),
            _ => self.draw_category(row, stream),
        }
    }

    /// The same for a value whose normal `score` is given. It is picked by its rank among some draws, which keeps its
    /// distribution exactly and all but a fiftieth of its correlation with the score.
    pub fn draw_at(&self, row: &[Row], score: f64, stream: &mut Pcg64) -> Option<f64> {
        let mut draws = [0.0; RANKED_DRAWS];
        for draw in &mut draws {
            *draw = self.draw(row, stream)?;
        }
        let rank = (normal_below(score) * RANKED_DRAWS as f64) as usize;
        Some(*draws.select_nth_unstable_by(rank.min(RANKED_DRAWS - 1), f64::total_cmp).1)
    }

    /// That of each of `values`, in its row. An impossible value has a log density of minus infinity, and one
    /// that was set says nothing.
    pub fn evidence(&self, rows: &[Row], values: &[f64]) -> Vec<Evidence> {
        if !self.categories.is_empty() {
            let evidence = |(row, &code): (&[Row], &f64)| Evidence {
                log_density: if row[0].is_set { 0.0 } else { self.log_chance(row, code) },
                ..Evidence::default()
            };
            return rows.chunks(self.predictors()).zip(values).map(evidence).collect();
        }
        let has_zero_part = matches!(self.source, Source::Law(family) if family.second().is_zero_part());
        let densities = self.source.distribution().densities(rows, values);
        let evidence = |(density, row): (Density, &Row)| {
            if row.is_set {
                return Evidence::default();
            }
            Evidence {
                log_density: density.log,
                score: density.scores[0] * row.by_shift,
                zero_score: if has_zero_part { density.scores[1] } else { 0.0 },
                weight: density.weight.max(0.0) * row.by_shift * row.by_shift,
            }
        };
        densities.into_iter().zip(rows).map(evidence).collect()
    }
}
