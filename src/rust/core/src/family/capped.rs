//! A log-normal distribution with all that lies above a ceiling gathered there. The level behind a sampled
//! count may have one.

use super::{Density, Distribution, Family, Moments, Normal, Row, Tails};
use crate::kernels::normal::{log_normal_below, normal_below, NormalCell};
use rand_pcg::Pcg64;

/// The variance is a difference of moments, which has no digits below this share of the squared mean.
const LEAST_VARIANCE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Capped {
    /// Of the logarithm, without the ceiling.
    pub sd: f64,
    pub ceiling: f64,
}

impl Capped {
    fn free(self) -> Family {
        Family::Lognormal(Normal { sd: self.sd })
    }

    /// How many standard deviations the ceiling lies above the linear predictor.
    fn room(self, linear: f64) -> f64 {
        (self.ceiling.ln() - linear) / self.sd
    }

    /// The mean of this power of the value.
    pub fn moment(self, linear: f64, power: i32) -> f64 {
        let (room, reach) = (self.room(linear), f64::from(power) * self.sd);
        let below = log_normal_below(room - reach);
        (f64::from(power) * linear + 0.5 * reach * reach + below).exp()
            + self.ceiling.powi(power) * normal_below(-room)
    }
}

/// Residuals compare a value with the distribution that has no ceiling, so that one above it has a size.
impl Distribution for Capped {
    fn moments(&self, row: Row) -> Moments {
        let mean = self.moment(row.linear, 1);
        Moments::new(mean, (self.moment(row.linear, 2) - mean * mean).max(LEAST_VARIANCE * mean * mean))
    }

    fn centre(&self, row: Row) -> f64 {
        self.free().centre(row)
    }

    fn densities(&self, rows: &[Row], values: &[f64]) -> Vec<Density> {
        let mut found = self.free().densities(rows, values);
        for at in (0..values.len()).filter(|&at| values[at] == self.ceiling) {
            let cell = NormalCell::between(pulp::Scalar, self.room(rows[at].linear), f64::INFINITY);
            found[at] = Density {
                log: -cell.half_deviance,
                scores: [cell.score / self.sd, 0.0, -cell.slope],
                weight: cell.weight / (self.sd * self.sd),
                ..Density::default()
            };
        }
        found
    }

    fn tails(&self, row: Row, bound: f64) -> Tails {
        self.free().tails(row, bound)
    }

    fn deviance(&self, row: Row, y: f64) -> f64 {
        self.free().deviance(row, y)
    }

    fn cell(&self, y: f64) -> (f64, f64) {
        (y, y)
    }

    fn draw(&self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        Some(self.free().draw(row, stream).map_or(self.ceiling, |value| value.min(self.ceiling)))
    }
}
