//! The distribution of a free-form node: a normal score picks a category of its [`Histogram`], within which
//! each bin has a fixed share and an even density.

use super::{Density, Distribution, Histogram, Moments, Ordinal, Row, Tails};
use crate::kernels::math::log_sum;
use crate::kernels::normal::{normal_below, NormalCell};
use rand::Rng;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// A histogram, with what every row needs of it.
#[derive(Debug, Clone, PartialEq)]
pub struct FreeForm {
    pub bins: Histogram,
    /// Each bin's probability within its category.
    shares: Vec<f64>,
    /// The histogram's mean, and for each category the first two moments about that.
    mean: f64,
    moments: Vec<[f64; 2]>,
}

impl From<Histogram> for FreeForm {
    fn from(bins: Histogram) -> Self {
        let (mean, categories) = (bins.mean(), bins.thresholds.len() + 1);
        let (mut totals, mut moments) = (vec![0.0; categories], vec![[0.0; 2]; categories]);
        bins.categories.iter().zip(&bins.masses).for_each(|(&category, mass)| totals[category] += mass);
        let shares: Vec<f64> = bins
            .categories
            .iter()
            .zip(&bins.masses)
            .map(|(&category, mass)| mass / totals[category])
            .collect();
        for (bin, &category) in bins.categories.iter().enumerate() {
            let own = bins.bin_moments(bin);
            moments[category][0] += shares[bin] * (own.mean - mean);
            moments[category][1] += shares[bin] * ((own.mean - mean).powi(2) + own.variance);
        }
        Self { bins, shares, mean, moments }
    }
}

impl FreeForm {
    /// The log density within a bin, given its category. A bin of no width has a probability.
    fn log_height(&self, bin: usize) -> f64 {
        let width = self.bins.width(bin);
        (self.shares[bin] / if width > 0.0 { width } else { 1.0 }).ln()
    }

    /// The thresholds of a bin's category, less the linear predictor.
    fn interval(&self, bin: usize, row: Row) -> (f64, f64) {
        let (lower, upper) = Ordinal::interval(&self.bins.thresholds, self.bins.categories[bin]);
        (lower - row.linear, upper - row.linear)
    }

    /// The scores of a value and their information: in the linear predictor, and in the even and the odd one of
    /// the two thresholds about its category.
    pub fn derivatives(&self, row: Row, y: f64) -> ([f64; 3], [[f64; 3]; 3]) {
        let bin = self.bins.bin_of(y);
        let (lower, upper) = self.interval(bin, row);
        let cell = NormalCell::between(pulp::Scalar, lower, upper);
        let end =
            |at: f64, score: f64| if at.is_finite() { (score, score * (score + at)) } else { (0.0, 0.0) };
        let mut ends = [end(upper, cell.ends.1), end(lower, -cell.ends.0)];
        ends.rotate_left(self.bins.categories[bin] % 2);
        let [(even_score, even), (odd_score, odd)] = ends;
        let both = even_score * odd_score;
        (
            [cell.score, even_score, odd_score],
            [[cell.weight, -even - both, -odd - both], [-even - both, even, both], [-odd - both, both, odd]],
        )
    }

    fn density(&self, row: Row, y: f64) -> Density {
        let (bin, breaks) = (self.bins.bin_of(y), &self.bins.breaks);
        let (lower, upper) = self.interval(bin, row);
        let cell = NormalCell::between(pulp::Scalar, lower, upper);
        let (log, scores) = (self.log_height(bin) - cell.half_deviance, [cell.score, 0.0, 0.0]);
        Density { log, scores, weight: cell.weight, ..Density::default() }
            .provided((breaks[0]..=breaks[breaks.len() - 1]).contains(&y))
    }
}

impl Distribution for FreeForm {
    /// Each threshold that the score passes adds the step from one category's moments to the next one's.
    fn moments(&self, row: Row) -> Moments {
        let [mut first, mut second] = self.moments[0];
        for (threshold, pair) in self.bins.thresholds.iter().zip(self.moments.windows(2)) {
            let passes = normal_below(row.linear - threshold);
            first += passes * (pair[1][0] - pair[0][0]);
            second += passes * (pair[1][1] - pair[0][1]);
        }
        let rounding = 1e-12 * self.moments.iter().map(|moments| moments[1]).fold(0.0, f64::max);
        Moments::new(self.mean + first, (second - first * first).max(rounding))
    }

    fn densities(&self, rows: &[Row], values: &[f64]) -> Vec<Density> {
        rows.iter().zip(values).map(|(&row, &y)| self.density(row, y)).collect()
    }

    fn tails(&self, row: Row, bound: f64) -> Tails {
        let bound = if self.bins.is_count { bound.floor() + 0.5 } else { bound };
        let bin = self.bins.bin_of(bound);
        let (low, high) = (self.bins.breaks[bin], self.bins.breaks[bin + 1]);
        let passed = if bound >= high { 1.0 } else { ((bound - low) / (high - low)).max(0.0) };
        let own = self.bins.bins_of(self.bins.categories[bin]);
        let before = self.shares[own.start..bin].iter().sum::<f64>() + self.shares[bin] * passed;
        let after = self.shares[bin + 1..own.end].iter().sum::<f64>() + self.shares[bin] * (1.0 - passed);
        let (lower, upper) = self.interval(bin, row);
        let log_category = -NormalCell::between(pulp::Scalar, lower, upper).half_deviance;
        Tails {
            lower: log_sum(Tails::normal(lower).lower, log_category + before.ln()).min(0.0),
            upper: log_sum(Tails::normal(upper).upper, log_category + after.ln()).min(0.0),
        }
    }

    /// The best score lies in the middle of the value's category. With one category, the best is the highest bin.
    fn deviance(&self, row: Row, y: f64) -> f64 {
        let best = if self.bins.thresholds.is_empty() {
            (0..self.shares.len()).map(|bin| self.log_height(bin)).fold(f64::NEG_INFINITY, f64::max)
        } else {
            let bin = self.bins.bin_of(y);
            let (lower, upper) = self.interval(bin, row);
            self.log_height(bin) + (2.0 * normal_below(0.5 * (upper - lower)) - 1.0).ln()
        };
        2.0 * (best - self.density(row, y).log).max(0.0)
    }

    /// A measurement that is the one value of its bin stands for all of that.
    fn cell(&self, y: f64) -> (f64, f64) {
        let bin = self.bins.bin_of(y);
        if self.bins.is_count || self.bins.width(bin) == 0.0 {
            (y - 1.0, y)
        } else if self.bins.points[bin].is_nan() {
            (y, y)
        } else {
            (self.bins.breaks[bin], self.bins.breaks[bin + 1])
        }
    }

    fn draw(&self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let Histogram { breaks, points, thresholds, is_count, .. } = &self.bins;
        let noise = if thresholds.is_empty() { 0.0 } else { stream.sample(StandardNormal) };
        let own = self.bins.bins_of(thresholds.partition_point(|&threshold| threshold < row.linear + noise));
        let mut rest: f64 = stream.random();
        let holds = |&bin: &usize| {
            rest -= self.shares[bin];
            rest < 0.0
        };
        let bin = own.clone().find(holds).or(own.min())?;
        let within = breaks[bin + 1] - self.bins.width(bin) * stream.random::<f64>();
        let within = if *is_count { (within - 0.5).ceil() + 0.0 } else { within };
        Some(if points[bin].is_nan() { within } else { points[bin] })
    }
}
