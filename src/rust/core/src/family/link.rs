//! How the linear predictor gives the mean.

/// The *baseline* below is exp(intercept + offset + covariates).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Link {
    Log,
    Logit {
        trials: f64,
    },
    Identity,
    /// The mean of a normal score, of which only the category is seen.
    Probit,
    /// The logit of each category against the first.
    Multinomial,
    /// The baseline plus the parents' terms, whose slopes are not negative.
    Additive,
    /// The same mean in two parts: the baseline, and a share between 0 and 1 of each parent.
    Thinning,
}

impl Link {
    /// What the R package calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Log => "log",
            Self::Logit { .. } => "logit",
            Self::Identity => "identity",
            Self::Probit => "probit",
            Self::Multinomial => "multinomial",
            Self::Additive => "additive",
            Self::Thinning => "thinning",
        }
    }

    /// An offset is the logarithm of an exposure, so only under these links is its slope known to be 1.
    pub fn takes_offset(self) -> bool {
        matches!(self, Self::Log | Self::Additive | Self::Thinning)
    }

    /// Whether the parents' values are added to a baseline.
    pub fn has_baseline(self) -> bool {
        matches!(self, Self::Additive | Self::Thinning)
    }

    /// Whether its predictor moves the chances of categories, so that a residual has no size.
    pub fn is_of_categories(self) -> bool {
        matches!(self, Self::Probit | Self::Multinomial)
    }

    /// Whether a law reads the exponential of the linear predictor.
    pub fn is_exponential(self) -> bool {
        matches!(self, Self::Log | Self::Logit { .. } | Self::Thinning)
    }

    /// What [`super::Law::term`] reads of a linear predictor on the scale of the data. Its square is finite.
    pub fn location(self, linear: f64) -> f64 {
        if self.is_exponential() {
            linear.exp().clamp(1e-150, 1e150)
        } else {
            linear
        }
    }

    /// The inverse of the link. A mean that must be positive is never 0, and it may overflow.
    pub fn mean(self, linear: f64) -> f64 {
        match self {
            Self::Log | Self::Thinning => linear.exp().max(f64::MIN_POSITIVE),
            Self::Logit { trials } => trials / (1.0 + (-linear).exp()),
            Self::Identity | Self::Probit | Self::Multinomial => linear,
            Self::Additive => linear.max(f64::MIN_POSITIVE),
        }
    }

    /// The intercept that gives this mean, held just inside the range of the link.
    pub fn apply(self, mean: f64) -> f64 {
        match self {
            Self::Log | Self::Additive | Self::Thinning => mean.max(1e-12).ln(),
            Self::Logit { trials } => (mean.max(1e-12) / (trials - mean).max(1e-12)).ln(),
            Self::Identity => mean,
            Self::Probit | Self::Multinomial => 0.0,
        }
    }

    /// The derivative of the mean in a parent's term, at this mean.
    pub fn mean_slope(self, mean: f64) -> f64 {
        match self {
            Self::Log => mean,
            Self::Logit { trials } => mean * (1.0 - mean / trials),
            Self::Identity | Self::Probit | Self::Multinomial | Self::Additive | Self::Thinning => 1.0,
        }
    }
}
