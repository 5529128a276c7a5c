//! A node of a learned graph, on the scale of the caller's data.

use super::{Cells, Effect, FittedEffects};
use crate::data::Transform;
use crate::family::{Family, Histogram, Link};

#[derive(Debug, Clone)]
pub struct Edge {
    pub parent: usize,
    /// For a categorical child, the root mean square of the effects on its categories' log chances.
    pub effect: Effect,
    /// That on the logit of an extra zero or on the log spread, if parents move that.
    pub zero_effect: Option<Effect>,
    /// That on each of the child's [`Node::logits`].
    pub by_category: Vec<Effect>,
    /// The score lost by the best reversal found; infinite if knowledge allows none.
    pub direction_margin: f64,
    /// The part of that which does not come from colliders; NaN if knowledge allows no reversal.
    pub shape_margin: f64,
    /// The score lost by the best graph found that does not join the two; infinite if the edge is required.
    pub edge_margin: f64,
    /// The score lost if a hidden cause of the two joins them instead; infinite if none can.
    pub cause_margin: f64,
}

impl Edge {
    /// What it adds to the log-likelihood, by Wald's approximation.
    pub fn gain(&self) -> f64 {
        0.5 * (self.effect.estimate / self.effect.std_error).powi(2)
    }
}

/// The part of a linear predictor that the parents have no share in.
#[derive(Debug, Clone, Default)]
pub struct Fixed {
    /// For a link with a baseline, the logarithm of that.
    pub intercept: f64,
    pub covariate_effects: Vec<f64>,
    /// The slopes in [`crate::data::Offset::terms_of`], beyond the 1 that the first has under a log link.
    pub offset_effects: [f64; 2],
}

/// The logit of one category against the first, which has one too.
#[derive(Debug, Clone)]
pub struct Logit {
    pub code: f64,
    pub fixed: Fixed,
    pub covariate_errors: Vec<f64>,
}

#[derive(Debug, Clone)]
pub struct Node {
    /// From 0.
    pub layer: usize,
    pub family: Family,
    /// That of a free-form node, whose thresholds take up the intercept and whose score has a variance of 1. If
    /// nothing moves it, the intercept is its mean, on the scale of a log or identity `link`.
    pub histogram: Option<Histogram>,
    pub link: Link,
    pub transform: Transform,
    pub mean: Fixed,
    pub covariate_errors: Vec<f64>,
    /// That of a zero part, of log cv or of the log spread.
    pub second: Option<Fixed>,
    /// Those of a categorical node, whose `mean` is then 0.
    pub logits: Vec<Logit>,
    pub edges: Vec<Edge>,
    pub cells: Cells,
    /// Empty if the rows have no groups.
    pub group_effects: FittedEffects,
    pub ratio: f64,
    pub dispersion: f64,
    pub dispersion_z: f64,
    /// `None` for a measurement.
    pub zeros_z: Option<f64>,
    pub log_likelihood: f64,
    pub converged: bool,
    /// The named family was too narrow, so a wider one weighed the evidence and the standard errors are
    /// scaled.
    pub widened: bool,
}
