//! When a law is tried on a column whose family is not named. Each says so in [`super::Law::candidacy`].

use super::Family;

/// A test of misfit counts from this many standard errors. That of the zeros runs small, and counts from
/// fewer.
const CLEAR: f64 = 3.0;
const CLEAR_ZEROS: f64 = 2.0;

/// What a law is told of a column, which is not binary.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ColumnKind {
    Count {
        mean: f64,
        has_zeros: bool,
    },
    Positive {
        /// Its values seldom tie.
        is_continuous: bool,
    },
    /// A measurement with zeros.
    Nonnegative,
    /// A measurement of either sign, whose values seldom tie.
    Real,
}

#[derive(Debug, Clone, Copy)]
pub struct Candidacy {
    /// How many more parameters it has than the column's simplest family: Poisson for a count, and gamma for
    /// a measurement. Each is charged as in BIC.
    pub extra_parameters: u8,
    /// Whether it is worth fitting, given the misfit of the column's usual families.
    pub is_indicated: fn(&Misfit) -> bool,
    /// A law that is slow to fit from afar is tried only where the best model so far is one that this accepts, and
    /// starts from that.
    pub follows: Option<fn(Family) -> bool>,
}

impl Candidacy {
    pub fn new(extra_parameters: u8, is_indicated: fn(&Misfit) -> bool) -> Self {
        Self { extra_parameters, is_indicated, follows: None }
    }
}

/// Score tests of a classical fit. Each is about standard normal where the fit is right.
#[derive(Debug, Clone, Copy, Default)]
pub struct Misfit {
    /// More zeros than expected. The fit has already given way to them, so this runs small.
    pub zeros: f64,
    /// The residuals are more skewed to the right than the family allows.
    pub skew: f64,
    /// Their variance grows faster with the mean than the family allows.
    pub heteroscedasticity: f64,
    /// The mean curves upwards from the link.
    pub curvature: f64,
    /// Both tails of a measurement's residuals are longer than the family allows. 0 for a count.
    pub kurtosis: f64,
}

impl Misfit {
    /// The log-likelihood that one more parameter would gain, if it mended the worst of these.
    pub fn gain(&self) -> f64 {
        let tests = [self.zeros, self.skew, self.heteroscedasticity, self.curvature];
        tests.iter().fold(0.0, |most, z| (0.5 * z * z).max(most))
    }

    pub fn has_extra_zeros(&self) -> bool {
        self.zeros > CLEAR_ZEROS || self.is_skewed(-1.0) && self.zeros > 0.0
    }

    /// Whether both tails are clearly longer, for a `sign` of 1, or shorter.
    pub fn has_tails(&self, sign: f64) -> bool {
        sign * self.kurtosis > CLEAR
    }

    /// Whether the residuals are clearly skewed to the right, for a `sign` of 1, or to the left.
    pub fn is_skewed(&self, sign: f64) -> bool {
        sign * self.skew > CLEAR
    }

    pub fn has_heavy_tail(&self) -> bool {
        self.is_skewed(1.0)
    }

    /// Where effects add, the log link bends and the variance grows more slowly than it expects.
    pub fn looks_additive(&self) -> bool {
        self.curvature.abs() > CLEAR || self.heteroscedasticity < -CLEAR
    }

    pub fn looks_normal(&self) -> bool {
        self.looks_additive() || self.is_skewed(-1.0)
    }

    /// Whether any test but that of the zeros is clear.
    pub fn is_clear(&self) -> bool {
        self.looks_normal() || self.has_heavy_tail() || self.heteroscedasticity > CLEAR
    }
}
