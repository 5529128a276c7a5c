//! What a distribution must provide to be fitted, evaluated and drawn from.
//!
//! A log-likelihood is split in two: a *saturated* part that does not depend on the mean, summed over the
//! distinct values alone, less half the deviance of each row, which is computed without cancellation.
//! A law's *dispersion* is the size, shape or sd that can be estimated along with the mean, on the log scale.

use super::{Candidacy, ColumnKind, Family, Link, Moments, Tails};
use crate::kernels::{Block, Span};
use pulp::{Scalar, Simd};
use rand_pcg::Pcg64;

/// A distribution of a node given its parents.
pub trait Law: Copy {
    /// What the R package calls it.
    const NAME: &'static str;

    /// `None` if users cannot name it.
    const ABOUT: Option<About> = None;

    const SUPPORT: Support = Support::Count;

    /// Whether it is a distribution of whole numbers. If not, it has a density.
    const IS_COUNT: bool = matches!(Self::SUPPORT, Support::Count);

    /// Whether its score is the residual over [`Law::variance`], as in a classical GLM. Only then do
    /// Pearson's residuals say how well it fits.
    const IS_CLASSICAL: bool = true;

    /// Whether [`Law::finish`] fills [`Terms::coupling`]. If not, its mean and log dispersion are taken to be
    /// orthogonal.
    const IS_COUPLED: bool = false;

    fn link(self) -> Link;

    /// The variance at a given mean. A law with a second predictor gives that of its first part.
    fn variance(self) -> Variance;

    /// What a row with the value `y` adds. `location` is the exponential of the linear predictor, or under
    /// the identity, probit and additive links the predictor itself. It must be free of branches and
    /// `#[inline(always)]`, and finite for `y = 0`.
    fn term<S: Simd>(self, simd: S, y: f64, location: f64) -> Term;

    /// The saturated log-likelihood of a value, and its derivative in the log dispersion. Likewise free of
    /// branches. For a count it is 0 at 0. Otherwise it is linear in log y, because a [`super::Tally`] of
    /// measurements holds only their geometric mean.
    fn saturated<S: Simd>(self, _simd: S, _y: f64) -> (f64, f64) {
        (0.0, 0.0)
    }

    /// The parameter whose logarithm is the log dispersion.
    fn parameter(&mut self) -> Option<&mut f64> {
        None
    }

    /// The power of that parameter to which the deviance is about in proportion, if there is one.
    fn scale_power(self) -> Option<f64> {
        None
    }

    fn second(self) -> Second {
        Second::None
    }

    /// The same law with another form of its second predictor, if it has several.
    fn with_second(self, _second: Second) -> Self {
        self
    }

    /// Corrects the `terms` that [`Law::term`] gave for whatever else the law reads in a row.
    fn finish(self, _inputs: &Inputs, _terms: &mut Terms) {}

    /// Replaces the weights of [`Law::term`] if the lasso's coordinate descent would crawl with them.
    fn reweigh_for_descent(self, _response: &Block, _terms: &mut Terms) {}

    /// A start for its parameter that gives about this variance at this mean. `None` if any start will do.
    fn matching(self, _mean: f64, _variance: f64) -> Option<f64> {
        None
    }

    /// What the inverse link of the linear predictor must be for the law to have this mean. It starts a fit.
    fn location_for(self, mean: f64) -> f64 {
        mean
    }

    /// `None` if it is not tried on such a column unless the user names it.
    fn candidacy(self, _column: ColumnKind) -> Option<Candidacy> {
        None
    }

    /// The law that scores in its place if the user fixed its parameter, and that clearly does not fit. Its
    /// parameter starts from the residuals' [`Variance::quadratic`], or from their Pearson `dispersion`.
    fn widened(self, _quadratic: f64, _dispersion: f64) -> Option<Family> {
        None
    }

    /// The law with a row's own trials. The four methods that follow are called on this.
    fn in_row(self, _row: Row) -> Self {
        self
    }

    fn moments(self, row: Row) -> Moments {
        let mean = self.link().mean(row.linear);
        Moments::new(mean, self.variance().at(mean))
    }

    /// The value that has no deviance.
    fn centre(self, row: Row) -> f64 {
        self.moments(row).mean
    }

    /// Its distribution function at a `bound` within its support.
    fn tails(self, row: Row, bound: f64) -> Tails;

    /// The unit deviance: twice the log-likelihood that a location which suits `y` would gain.
    fn deviance(self, row: Row, y: f64) -> f64 {
        2.0 * self.term(Scalar, y, self.link().location(row.linear)).half_deviance
    }

    /// How many terms are summed for the chance of `y`.
    fn summands(self, _row: Row, _y: f64) -> f64 {
        1.0
    }

    /// The log density of one value, for a law that has no [`Law::finish`] to add to it.
    fn log_chance(self, y: f64, location: f64) -> f64 {
        self.saturated(Scalar, y).0 - self.term(Scalar, y, location).half_deviance
    }

    /// One value, or `None` if the mean is too large to represent.
    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64>;
}

/// What the R package tells its users of a law.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct About {
    /// They complete the sentence "The node is".
    pub words: &'static str,
    /// The column of a fit's nodes that holds its parameter: `trials`, `size`, `shape` or `sd`.
    pub parameter: Option<&'static str>,
    /// The layer methods, the lasso and the baselines know only the families of the paper.
    pub is_in_paper: bool,
    /// Its other name where its parameter is fixed at 1.
    pub name_at_one: Option<&'static str>,
}

impl About {
    pub const fn new(words: &'static str, parameter: Option<&'static str>) -> Self {
        Self { words, parameter, is_in_paper: false, name_at_one: None }
    }

    pub const fn in_paper(self) -> Self {
        Self { is_in_paper: true, ..self }
    }

    pub const fn at_one(self, name: &'static str) -> Self {
        Self { name_at_one: Some(name), ..self }
    }
}

/// The values that a law takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Count,
    Positive,
    Nonnegative,
    Real,
    /// Whichever its column has.
    Any,
}

impl Support {
    /// What the R package calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Positive => "positive",
            Self::Nonnegative => "nonnegative",
            Self::Real => "real",
            Self::Any => "any",
        }
    }

    /// Whether a value is not below all of them.
    pub fn allows(self, value: f64) -> bool {
        match self {
            Self::Count | Self::Nonnegative => value >= 0.0,
            Self::Positive => value > 0.0,
            Self::Real | Self::Any => true,
        }
    }
}

/// What a law's second linear predictor is. Its coefficients follow those of the mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Second {
    None,
    /// The logit of an extra zero, the same in every row.
    ConstantZeros,
    /// The same with a slope for each covariate and parent.
    VaryingZeros,
    /// The logarithm of a coefficient of variation, the same in every row.
    Cv,
    /// The logarithm of a factor on the standard deviation. Only the parents' straight slopes in it are estimated.
    Spread,
    /// The mean of the events inherited. The parents' slopes belong to it, and not to the first.
    Inherited,
    /// One of several: every category but the first has a predictor of its own.
    Categories,
}

impl Second {
    /// What the R package calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::ConstantZeros | Self::VaryingZeros => "zeros",
            Self::Cv => "cv",
            Self::Spread => "spread",
            Self::Inherited => "inherited",
            Self::Categories => "categories",
        }
    }

    /// Whether it has a slope in each column, as the first predictor does.
    pub fn has_slopes(self) -> bool {
        matches!(self, Self::VaryingZeros | Self::Spread | Self::Categories)
    }

    pub fn is_zero_part(self) -> bool {
        matches!(self, Self::ConstantZeros | Self::VaryingZeros)
    }
}

/// Var = constant + linear·μ + quadratic·μ². The last two are the paper's β1 and β2.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Variance {
    pub constant: f64,
    pub linear: f64,
    pub quadratic: f64,
}

impl Variance {
    /// A size or a shape starts no higher than the inverse of this.
    pub const LEAST_QUADRATIC: f64 = 1e-6;

    /// With no constant term.
    pub const fn new(linear: f64, quadratic: f64) -> Self {
        Self { constant: 0.0, linear, quadratic }
    }

    pub fn at(self, mean: f64) -> f64 {
        self.constant + mean * (self.linear + self.quadratic * mean)
    }
}

/// What one row adds to a fit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Term {
    pub mean: f64,
    pub half_deviance: f64,
    /// The first derivative of the log-likelihood in the linear predictor.
    pub score: f64,
    /// Minus the second, or a positive stand-in.
    pub weight: f64,
    /// The first derivative of the half-deviance in the log dispersion.
    pub slope: f64,
    /// The second, or a positive stand-in.
    pub curve: f64,
}

/// A [`Term`] for each row of a span, and what only some laws fill.
#[derive(Debug, Clone, Default)]
pub struct Terms {
    pub mean: Block,
    pub half_deviance: Block,
    pub score: Block,
    pub weight: Block,
    pub slope: Block,
    pub curve: Block,
    /// The information that the linear predictor shares with the log dispersion.
    pub coupling: Block,
    /// The score, weight and coupling of the second predictor.
    pub second_score: Block,
    pub second_weight: Block,
    pub second_coupling: Block,
    /// The information that the two predictors share.
    pub cross: Block,
}

impl Terms {
    #[inline(always)]
    pub(super) fn set(&mut self, i: usize, term: Term) {
        (self.mean[i], self.half_deviance[i], self.score[i]) = (term.mean, term.half_deviance, term.score);
        (self.weight[i], self.slope[i], self.curve[i]) = (term.weight, term.slope, term.curve);
    }

    /// The blocks that are summed over rows: five for any law, one more if it is coupled, and four more for a
    /// second predictor.
    pub fn summands(&mut self) -> [&mut Block; 10] {
        let Self { half_deviance, score, weight, slope, curve, coupling, cross, .. } = self;
        let second = (&mut self.second_score, &mut self.second_weight, &mut self.second_coupling);
        [score, weight, half_deviance, slope, curve, coupling, second.0, second.1, second.2, cross]
    }
}

/// What a law may read in each row of a span.
#[derive(Debug, Clone, Default)]
pub struct Inputs {
    pub span: Span,
    pub response: Block,
    pub linear: Block,
    pub second: Block,
    /// Each row's own number of trials, or under thinning its parents' total.
    pub trials: Block,
    pub has_trials: bool,
    /// Under the probit link, the thresholds below and above each row's category.
    pub lower: Block,
    pub upper: Block,
    /// The fit is far from its top, where a law whose spread moves can curve upwards. Such a law then gives
    /// about its expected information, in place of the observed one.
    pub is_far: bool,
}

/// The same for one row that is to be drawn or evaluated.
#[derive(Debug, Clone, Copy, Default)]
pub struct Row {
    pub linear: f64,
    pub second: f64,
    pub trials: Option<f64>,
    /// The derivative of `linear` in the offset.
    pub by_shift: f64,
    /// Its value was set from outside, and is no evidence.
    pub is_set: bool,
}
