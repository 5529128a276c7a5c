//! The distributions of a node given its parents. Each is a [`Law`] in a file of its own, with a line in
//! `families!`. The search, the R package and the tests learn all that they need of it from there.

mod beta_binomial;
mod binomial;
mod candidacy;
mod capped;
mod categorical;
mod discrete_normal;
mod free_form;
mod gamma;
mod histogram;
mod law;
mod link;
mod negbin;
mod negbin1;
mod normal;
mod ordinal;
mod poisson;
mod qvf_normal;
mod shaped;
mod spread;
mod tails;
mod thinned;
mod zero_inflated;

pub use beta_binomial::BetaBinomial;
pub use binomial::Binomial;
pub use candidacy::{Candidacy, ColumnKind, Misfit};
pub use capped::Capped;
pub use categorical::Categorical;
pub use discrete_normal::DiscreteNormal;
pub use distribution::{Density, Distribution, Moments};
pub use free_form::FreeForm;
pub use gamma::Gamma;
pub use histogram::Histogram;
pub use law::{About, Inputs, Law, Row, Second, Support, Term, Terms, Variance};
pub use link::Link;
pub use negbin::NegativeBinomial;
pub use negbin1::Negbin1;
pub use normal::Normal;
pub use ordinal::Ordinal;
pub use poisson::Poisson;
pub use qvf_normal::QvfNormal;
pub use spread::Spread;
pub use tails::Tails;
pub use thinned::Thinned;
pub use zero_inflated::ZeroInflated;

use crate::kernels::math::exp;
use crate::kernels::{vectorised, Block, Span};

/// Defines `Family` with a variant for each law, and `with_law!(family, |law| body)`, which evaluates `body`
/// on the law inside. Each law comes with the way to make it from its `parameter`.
macro_rules! families {
    ($parameter:ident; $($variant:ident($law:ty) = $make:expr,)*) => {
        /// Any of the laws.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Family {
            $($variant($law),)*
        }

        macro_rules! with_law {
            ($family:expr, |$inner:ident| $body:expr) => {
                match $family {
                    $(Family::$variant($inner) => $body,)*
                }
            };
        }

        impl Family {
            /// Every family, with this as its trials, size, shape, excess or standard deviation.
            pub fn all($parameter: f64) -> impl Iterator<Item = Self> {
                [$(Self::$variant($make),)*].into_iter()
            }

            pub fn about(self) -> Option<About> {
                match self {
                    $(Self::$variant(_) => <$law>::ABOUT,)*
                }
            }

            pub fn support(self) -> Support {
                match self {
                    $(Self::$variant(_) => <$law>::SUPPORT,)*
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant(_) => <$law>::NAME,)*
                }
            }

            pub fn is_classical(self) -> bool {
                match self {
                    $(Self::$variant(_) => <$law>::IS_CLASSICAL,)*
                }
            }

            pub fn is_coupled(self) -> bool {
                match self {
                    $(Self::$variant(_) => <$law>::IS_COUPLED,)*
                }
            }
        }
    };
}

families! { value;
    Poisson(Poisson) = Poisson,
    Binomial(Binomial) = Binomial { trials: value },
    BetaBinomial(BetaBinomial) = BetaBinomial { trials: value, excess: 1.0 },
    NegativeBinomial(NegativeBinomial) = NegativeBinomial { size: value },
    Gamma(Gamma) = Gamma { shape: value },
    Normal(Normal<false>) = Normal { sd: value },
    QvfNormal(QvfNormal<false>) = QvfNormal { sd: value },
    Lognormal(Normal<true>) = Normal { sd: value },
    Zinb(ZeroInflated<NegativeBinomial>) = ZeroInflated::new(NegativeBinomial { size: value }),
    Zigamma(ZeroInflated<Gamma>) = ZeroInflated::new(Gamma { shape: value }),
    Thinned(Thinned) = Thinned { size: value },
    Negbin1(Negbin1) = Negbin1 { excess: value },
    DiscreteNormal(DiscreteNormal<false>) = DiscreteNormal { sd: value },
    DiscreteQvfNormal(QvfNormal<true>) = QvfNormal { sd: value },
    DiscreteLognormal(DiscreteNormal<true>) = DiscreteNormal { sd: value },
    Flat(shaped::Shaped<shaped::Flat>) = shaped::Shaped::new(value),
    Logistic(shaped::Shaped<shaped::Logistic>) = shaped::Shaped::new(value),
    RightSkewed(shaped::Shaped<shaped::Skewed<true, false>>) = shaped::Shaped::new(value),
    LeftSkewed(shaped::Shaped<shaped::Skewed<false, false>>) = shaped::Shaped::new(value),
    RightSided(shaped::Shaped<shaped::Skewed<true, true>>) = shaped::Shaped::new(value),
    LeftSided(shaped::Shaped<shaped::Skewed<false, true>>) = shaped::Shaped::new(value),
    SpreadNormal(Spread<Normal<false>>) = Spread(Normal { sd: value }),
    SpreadFlat(Spread<shaped::Shaped<shaped::Flat>>) = Spread(shaped::Shaped::new(value)),
    SpreadLogistic(Spread<shaped::Shaped<shaped::Logistic>>) = Spread(shaped::Shaped::new(value)),
    SpreadRightSkewed(Spread<shaped::Shaped<shaped::Skewed<true, false>>>) = Spread(shaped::Shaped::new(value)),
    SpreadLeftSkewed(Spread<shaped::Shaped<shaped::Skewed<false, false>>>) = Spread(shaped::Shaped::new(value)),
    Ordinal(Ordinal) = Ordinal { sd: value },
    Categorical(Categorical) = Categorical,
}

// It uses `with_law!`, so it must follow that.
mod distribution;

/// The distinct values of a column in rising order, and how much weight each has.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub values: Vec<f64>,
    pub counts: Vec<f64>,
}

impl Family {
    pub const POISSON: Self = Self::Poisson(Poisson);

    /// The family of this [`Law::NAME`].
    pub fn named(name: &str, parameter: f64) -> Option<Self> {
        Self::all(parameter).find(|family| family.name() == name)
    }

    pub fn is_count(self) -> bool {
        self.support() == Support::Count
    }

    pub fn binomial(trials: f64) -> Self {
        Self::Binomial(Binomial { trials })
    }

    pub fn negbin(size: f64) -> Self {
        Self::NegativeBinomial(NegativeBinomial { size })
    }

    pub fn gamma(shape: f64) -> Self {
        Self::Gamma(Gamma { shape })
    }

    pub fn link(self) -> Link {
        with_law!(self, |law| law.link())
    }

    pub fn variance(self) -> Variance {
        with_law!(self, |law| law.variance())
    }

    pub fn second(self) -> Second {
        with_law!(self, |law| law.second())
    }

    /// See [`Law::with_second`].
    pub fn with_second(mut self, second: Second) -> Self {
        with_law!(&mut self, |law| *law = law.with_second(second));
        self
    }

    /// Whether its rows have a second linear predictor.
    pub fn has_second(self) -> bool {
        self.second() != Second::None
    }

    /// Its size, shape, excess or standard deviation; `None` if the law has none.
    pub fn parameter(mut self) -> Option<f64> {
        with_law!(&mut self, |law| law.parameter()).copied()
    }

    /// See [`Law::scale_power`].
    pub fn scale_power(self) -> Option<f64> {
        with_law!(self, |law| law.scale_power())
    }

    /// The logarithm of its parameter.
    pub fn log_dispersion(self) -> Option<f64> {
        self.parameter().map(f64::ln)
    }

    /// The same law with another log dispersion.
    pub fn with_log_dispersion(mut self, log_dispersion: f64) -> Self {
        if let Some(parameter) = with_law!(&mut self, |law| law.parameter()) {
            *parameter = log_dispersion.exp();
        }
        self
    }

    /// See [`Law::matching`].
    pub fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        with_law!(self, |law| law.matching(mean, variance))
    }

    /// See [`Law::location_for`].
    pub fn location_for(self, mean: f64) -> f64 {
        with_law!(self, |law| law.location_for(mean))
    }

    /// See [`Law::candidacy`].
    pub fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        with_law!(self, |law| law.candidacy(column))
    }

    /// See [`Law::widened`].
    pub fn widened(self, quadratic: f64, dispersion: f64) -> Option<Self> {
        with_law!(self, |law| law.widened(quadratic, dispersion))
    }

    /// A loop of its own, because shorter chains of dependent operations overlap better.
    fn write_locations(self, span: Span, linear: &Block, locations: &mut Block) {
        let (linear, locations) = (&linear[..span.padded()], &mut locations[..span.padded()]);
        if !self.link().is_exponential() {
            return locations.copy_from_slice(linear);
        }
        vectorised!(|simd| for (location, &linear) in locations.iter_mut().zip(linear) {
            *location = exp(simd, linear);
        });
    }

    /// The [`Law::term`] of each row, which is all there is to a law that reads nothing else.
    pub fn terms(self, span: Span, y: &Block, linear: &Block, terms: &mut Terms) {
        self.write_locations(span, linear, &mut terms.mean);
        self.terms_at_locations(span, y, terms);
    }

    /// The same where `terms.mean` holds the locations.
    fn terms_at_locations(self, span: Span, y: &Block, terms: &mut Terms) {
        with_law!(self, |law| vectorised!(|simd| for i in 0..span.padded() {
            terms.set(i, law.term(simd, y[i], terms.mean[i]));
        }));
        span.clear_padding(&mut terms.mean);
        terms.summands().into_iter().take(5).for_each(|block| span.clear_padding(block));
    }

    pub fn reweigh_for_descent(self, y: &Block, terms: &mut Terms) {
        with_law!(self, |law| law.reweigh_for_descent(y, terms));
    }

    /// Fills all of `terms` that this law has, and gives how many of [`Terms::summands`] those are.
    pub fn fill(self, inputs: &Inputs, terms: &mut Terms) -> usize {
        self.terms(inputs.span, &inputs.response, &inputs.linear, terms);
        with_law!(self, |law| law.finish(inputs, terms));
        let filled = if self.has_second() { 10 } else { 5 + usize::from(self.is_coupled()) };
        terms.summands().into_iter().take(filled).for_each(|block| inputs.span.clear_padding(block));
        filled
    }

    /// Like [`Family::fill`], but need only give the mean, scores and weight, which for most laws takes no
    /// logarithm.
    pub fn fill_derivatives(self, inputs: &Inputs, terms: &mut Terms) -> usize {
        if self.has_second() || inputs.has_trials || self.link() == Link::Probit {
            return self.fill(inputs, terms);
        }
        let span = inputs.span;
        self.write_locations(span, &inputs.linear, &mut terms.mean);
        with_law!(self, |law| vectorised!(|simd| for i in 0..span.padded() {
            let term = law.term(simd, inputs.response[i], terms.mean[i]);
            (terms.mean[i], terms.score[i], terms.weight[i]) = (term.mean, term.score, term.weight);
        }));
        let Terms { mean, score, weight, .. } = terms;
        [mean, score, weight].into_iter().for_each(|block| span.clear_padding(block));
        2
    }

    /// The saturated log-likelihood of a column, and its derivative in the log dispersion.
    pub fn saturated(self, tally: &Tally) -> (f64, f64) {
        const GROUP: usize = 8;
        let (mut values, mut slopes) = ([0.0; GROUP], [0.0; GROUP]);
        for (ys, counts) in tally.values.chunks(GROUP).zip(tally.counts.chunks(GROUP)) {
            let (mut y, mut count) = ([ys[0]; GROUP], [0.0; GROUP]);
            y[..ys.len()].copy_from_slice(ys);
            count[..ys.len()].copy_from_slice(counts);
            // A length the compiler cannot see keeps this a loop, which it vectorises more surely.
            let len = std::hint::black_box(GROUP).min(GROUP);
            with_law!(self, |law| vectorised!(|simd| for i in 0..len {
                let (value, slope) = law.saturated(simd, y[i]);
                values[i] += count[i] * value;
                slopes[i] += count[i] * slope;
            }));
        }
        (values.iter().sum(), slopes.iter().sum())
    }
}

#[cfg(test)]
mod tests;
