//! Where a fit starts.

use super::{Estimate, Model, Regression};
use crate::family::{Family, Link, Second};

/// A start leaves at least this share of the mean to the baseline.
const LEAST_BASELINE: f64 = 0.2;

impl Regression<'_> {
    /// The intercept that gives `mean` when the columns have these slopes.
    pub fn intercept_for(&self, link: Link, mean: f64, slopes: &[f64]) -> f64 {
        let count = if link.has_baseline() { self.covariates } else { self.columns.len() };
        let shift: f64 =
            self.columns[..count].iter().zip(slopes).map(|(column, slope)| column.mean * slope).sum();
        link.apply(mean)
            - self.offset.filter(|_| link.takes_offset()).map_or(0.0, |offset| offset.log_mean)
            - shift
    }

    /// The coefficients of a fit that knows nothing of its columns.
    pub fn plain_start(&self, family: Family) -> Vec<f64> {
        match family.link() {
            Link::Multinomial => self.shares_start(),
            _ => self.start_with(family, vec![0.0; self.width()]),
        }
    }

    /// Coefficients in another family that give about the means of `fit`, whose columns are the same ones
    /// under any transform.
    pub fn translated_start(&self, fit: &Estimate, family: Family) -> Vec<f64> {
        let (old, link, mean) = (fit.model.family.link(), family.link(), self.response.mean);
        if old == link && fit.model.family.is_classical() && family.is_classical() {
            return fit.coefficients.clone();
        }
        let mut start = fit.coefficients[..self.width()].to_vec();
        let rescale = |slopes: &mut [f64], link: Link| {
            let factor = old.mean_slope(mean) / link.mean_slope(mean).max(1e-12);
            slopes.iter_mut().for_each(|slope| *slope *= factor);
        };
        let (fixed, slopes) = start.split_at_mut(self.covariates + 1);
        rescale(fixed, if link.has_baseline() { Link::Log } else { link });
        rescale(slopes, link);
        let mut start = self.start_with(family, start);
        if old == link && !link.has_baseline() {
            // Steep slopes under a curved link call for another intercept than the mean alone would give.
            start[0] += fit.coefficients[0]
                - self.start_with(fit.model.family, fit.coefficients[..self.width()].to_vec())[0];
        }
        start
    }

    /// Completes the slopes in `start` with an intercept and a second predictor.
    fn start_with(&self, family: Family, mut start: Vec<f64>) -> Vec<f64> {
        let (link, mut mean, mut second) = (family.link(), self.response.mean, Vec::new());
        if link.has_baseline() {
            let (slopes, parents) = (&mut start[self.covariates + 1..], &self.columns[self.covariates..]);
            for (slope, parent) in slopes.iter_mut().zip(parents) {
                *slope = slope.clamp(0.0, if link == Link::Thinning { 0.9 * parent.scale } else { f64::MAX });
            }
            let added: f64 = slopes.iter().zip(parents).map(|(slope, parent)| slope * parent.mean).sum();
            let kept = ((1.0 - LEAST_BASELINE) * mean / added).min(1.0);
            slopes.iter_mut().for_each(|slope| *slope *= kept);
            mean -= kept * added;
        }
        if family.second().is_zero_part() {
            // Some of a count's zeros are its own.
            let share = if family.is_count() { 0.7 } else { 1.0 } * self.response.zeros / self.size();
            let chance = share.clamp(1e-3, 0.999);
            second.resize(self.layout(family).1.len(), 0.0);
            second[0] = (chance / (1.0 - chance)).ln();
            mean /= 1.0 - chance;
        }
        if family.second() == Second::Spread {
            second.resize(self.width(), 0.0);
        }
        if family.second() == Second::Cv {
            // The two parts of the variance are equal at the mean.
            second.push(
                0.5 * (family.variance().constant / (mean * mean + self.response.variance)).min(1e10).ln(),
            );
        }
        start[0] = self.intercept_for(link, family.location_for(mean), &start[1..]);
        start.append(&mut second);
        start
    }
}

impl Model {
    /// With its parameter, if that is estimated, set to give about this variance at this mean.
    pub fn matching(self, mean: f64, variance: f64) -> Self {
        match self.family.matching(mean, variance).filter(|parameter| self.free && parameter.is_normal()) {
            Some(parameter) => Self { family: self.family.with_log_dispersion(parameter.ln()), ..self },
            None => self,
        }
    }
}
