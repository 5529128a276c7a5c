//! How a node's log density and mean change with its three predictors: the linear one, the second one and the
//! log dispersion. Each parameter reaches a row through one of these, so the chain rule gives all other
//! derivatives.
//!
//! A rating's label lies between two thresholds. The one at an even position is its second predictor, and the
//! one at an odd position its third.

use super::Source;
use crate::error::Result;
use crate::family::{Capped, Distribution, Link, Row};
use crate::kernels::math::golden_maximum;
use crate::monitor::Monitor;

/// A step for a central difference, as a share of the scale on which things change.
const STEP: f64 = 1e-4;

/// The best dispersion is sought within this distance on the log scale, by so many golden sections.
const DISPERSION_REACH: f64 = 10.0;
const SECTIONS: usize = 26;

impl Source {
    /// The factor of its size, shape or standard deviation at which these weighted rows are likeliest.
    pub fn best_dispersion(
        &self,
        rows: &[Row],
        values: &[f64],
        weights: &[f64],
        monitor: &Monitor,
    ) -> Result<f64> {
        let Self::Law(family) = self else { return Ok(1.0) };
        let Some(present) = family.log_dispersion() else { return Ok(1.0) };
        let likelihood = |step: f64| {
            let densities = family.with_log_dispersion(present + step).densities(rows, values);
            let counted = densities.iter().zip(weights).filter(|row| *row.1 > 0.0);
            monitor.check().map(|()| counted.map(|(density, weight)| weight * density.log).sum())
        };
        Ok(golden_maximum(DISPERSION_REACH, SECTIONS, likelihood)?.0.exp())
    }

    /// With a little less and a little more dispersion, if it has one.
    fn neighbours(&self) -> Option<[Self; 2]> {
        let moved = |by: f64| match *self {
            Self::Law(family) => Some(Self::Law(family.with_log_dispersion(family.log_dispersion()? + by))),
            Self::Capped(capped) => Some(Self::Capped(Capped { sd: capped.sd * by.exp(), ..capped })),
            Self::Histogram(_) | Self::Rating(_) => None,
        };
        Some([moved(-STEP)?, moved(STEP)?])
    }

    /// The derivatives of the log density of each of `values`.
    pub fn scores(&self, rows: &[Row], values: &[f64]) -> Vec<[f64; 3]> {
        match self {
            Self::Rating(own) => {
                rows.iter().zip(values).map(|(&row, &y)| own.derivatives(row, y).0).collect()
            }
            _ => self.distribution().densities(rows, values).iter().map(|own| own.scores).collect(),
        }
    }

    /// What each of `values` tells of the three predictors, as a symmetric matrix.
    ///
    /// For the log dispersion a law gives only a stand-in that suits Newton's steps, so that row is a
    /// difference of its exact scores.
    pub fn information(&self, rows: &[Row], values: &[f64]) -> Vec<[[f64; 3]; 3]> {
        if let Self::Rating(own) = self {
            return rows.iter().zip(values).map(|(&row, &y)| own.derivatives(row, y).1).collect();
        }
        let densities = |source: &Self| source.distribution().densities(rows, values);
        let neighbours = self.neighbours().map(|both| both.each_ref().map(densities));
        let matrices = densities(self).into_iter().enumerate().map(|(at, own)| {
            let log_dispersion = neighbours.as_ref().map_or([0.0; 3], |[less, more]| {
                [0, 1, 2].map(|k| (less[at].scores[k] - more[at].scores[k]) / (2.0 * STEP))
            });
            [
                [own.weight, own.cross, log_dispersion[0]],
                [own.cross, own.second_weight, log_dispersion[1]],
                log_dispersion,
            ]
        });
        matrices.collect()
    }

    /// The derivatives of each row's mean. Some means are long sums, so they are differences.
    pub fn mean_slopes(&self, rows: &[Row]) -> Vec<[f64; 3]> {
        let (own, neighbours) = (self.distribution(), self.neighbours());
        let has_second = matches!(self, Self::Law(family) if family.has_second());
        let slopes = |&row: &Row| {
            let slope = |step: f64, moved: &dyn Fn(f64) -> Row| {
                (own.moments(moved(step)).mean - own.moments(moved(-step)).mean) / (2.0 * step)
            };
            let scale = match self.link() {
                Link::Identity => own.moments(row).variance.sqrt().max(STEP * row.linear.abs()),
                Link::Additive => row.linear,
                _ => 1.0,
            };
            let by_dispersion = |both: &[Self; 2]| {
                let [less, more] = both.each_ref().map(|source| source.distribution().moments(row).mean);
                (more - less) / (2.0 * STEP)
            };
            [
                slope(STEP * scale, &|by| Row { linear: row.linear + by, ..row }),
                if has_second { slope(STEP, &|by| Row { second: row.second + by, ..row }) } else { 0.0 },
                neighbours.as_ref().map_or(0.0, by_dispersion),
            ]
        };
        rows.iter().map(slopes).collect()
    }
}
