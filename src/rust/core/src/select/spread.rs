//! Whether the parents of a measurement move its spread as well as its mean.

use super::alternatives::{Breadth, Comparison};
use super::menu::ALTERNATIVE_CHARGE;
use super::{Fit, Fitted};
use crate::data::Transform;
use crate::family::{Family, Normal, Second};
use crate::glm::{Estimate, Model, Slot};
use std::borrow::Cow;

/// A score test understates what a strong effect on the spread gains, by up to about this factor.
const UNDERSTATED: f64 = 2.0;

/// A spread doubles the coefficients, so that a fit costs four times as much. It is not tried beside more than these.
const MOST_COEFFICIENTS: usize = 32;

impl Fitted {
    /// As a start for the same law with one spread in all rows.
    pub(super) fn with_even_spread(&self) -> Cow<'_, Self> {
        let Estimate { model, coefficients, evidence, .. } = &self.estimate;
        if model.family.second() != Second::Spread {
            return Cow::Borrowed(self);
        }
        let model = Model { family: model.family.even(), ..*model };
        let coefficients = coefficients[..evidence.len()].to_vec();
        Cow::Owned(Self { estimate: Estimate { model, coefficients, ..self.estimate.clone() }, ..*self })
    }
}

impl Comparison<'_> {
    /// The best model with such a spread, if any scores above `to_beat`. `even` is the best fit of a law that has
    /// that form. One that won in the `previous` fit is always tried, and otherwise a score test must point to it.
    pub(super) fn with_spread(&self, even: &Fitted, previous: Option<&Fit>, to_beat: f64) -> Option<Fitted> {
        if even.estimate.coefficients.len() > MOST_COEFFICIENTS {
            return None;
        }
        let scorer = self.scorer;
        let known = previous.filter(|fit| fit.best().estimate.model.family.second() == Second::Spread);
        if self.breadth == Breadth::Previous {
            let (fit, known) = known.map(|fit| (fit, fit.best()))?;
            let start = scorer.moved(known, &fit.parents, self.parents);
            return self.spread_fit(known.transform, known.estimate.model.family, start, to_beat);
        }
        if known.is_none()
            && even.score + UNDERSTATED * self.spread_gain(even) < to_beat + self.spread_charge()
        {
            return None;
        }
        let normal = Family::Normal(Normal { sd: even.estimate.model.family.parameter()? }).spread()?;
        let mut start = even.estimate.coefficients.clone();
        start.resize(2 * start.len(), 0.0);
        let first = self.spread_fit(even.transform, normal, start, f64::NEG_INFINITY)?;
        // The shape of the noise shows only once its spread is allowed for.
        let (Estimate { model, coefficients, .. }, transform) = (&first.estimate, first.transform);
        let misfit =
            scorer.regression(self.node, self.parents, transform).noise_shape(model.family, coefficients);
        let mut best = (first.score > to_beat).then(|| first.clone());
        for alternative in &scorer.menus[self.node].alternatives {
            let shaped =
                alternative.model.family.spread().filter(|family| family.name() != model.family.name());
            if let Some(family) = shaped.filter(|_| (alternative.is_indicated)(&misfit)) {
                let family = family.with_log_dispersion(model.family.log_dispersion()?);
                let to_beat = best.as_ref().map_or(to_beat, |best| best.score);
                best = self.spread_fit(transform, family, coefficients.clone(), to_beat).or(best);
            }
        }
        best
    }

    /// Beyond that for the law and the transform.
    fn spread_charge(&self) -> f64 {
        let slopes: usize = self.scorer.widths(self.parents, self.scorer.transform).sum();
        ALTERNATIVE_CHARGE + slopes as f64 * self.scorer.limits.per_parameter
    }

    /// What slopes in the spread would add to a fit, by their score test.
    fn spread_gain(&self, even: &Fitted) -> f64 {
        let regression = self.scorer.regression(self.node, self.parents, even.transform);
        let Estimate { model, coefficients, .. } = &even.estimate;
        let mut quadratic = regression.expected_information(model.family, coefficients, Slot::Second);
        let slopes =
            (regression.covariates + 1..regression.width()).filter(|&k| !regression.columns[k - 1].is_bend);
        std::iter::once(0).chain(slopes).for_each(|k| quadratic.enter(k));
        quadratic.gain()
    }

    fn spread_fit(
        &self,
        transform: Transform,
        family: Family,
        start: Vec<f64>,
        to_beat: f64,
    ) -> Option<Fitted> {
        let mut alternatives = self.scorer.menus[self.node].alternatives.iter();
        let own = alternatives.find(|alternative| alternative.model.family.name() == family.name());
        let model = Model::free(family);
        let charge = own.map_or(0.0, |own| own.charge) + self.charge(transform, model) + self.spread_charge();
        let estimate = self.fit(transform, model, start, to_beat + charge);
        let score = estimate.log_likelihood - charge;
        (score > to_beat).then_some(Fitted { transform, estimate, score })
    }
}
