//! From the sums of sampled counts to the moments of their log levels.
//!
//! With u = log(1 + count) and z the log level, the mean of u is close to A·exp(b·z) + B: a power b of the
//! level, near 0 for deep counts and near 1 for shallow ones. Its slope in z is a on average. Sampling adds
//! variance to each u but no covariance, so for normal z
//!
//! cov(u₁, u₂) = a₁·a₂·(exp(b₁·b₂·cov(z₁, z₂)) − 1) / (b₁·b₂),
//!
//! which is solved here for cov(z₁, z₂). The sums give a, b and the sampling variance.

use super::design::{Columns, Design, Term, PANEL};
use super::Levels;
use crate::error::Result;
use crate::kernels::math::{at_least, ln_1p};
use crate::kernels::vectorised;
use crate::monitor::Monitor;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use rayon::prelude::*;

/// Solving for cov(z₁, z₂) rests on normal tails, and it biases a noisy covariance downwards. So b is lowered
/// until b² times a variance, with so many of its standard errors added, is no more than this.
const MOST_BEND: f64 = 0.6;
const BEND_ERRORS: f64 = 50.0;

/// The power of a curve that is taken as straight.
const STRAIGHT: f64 = 0.01;

/// A power of a level is not taken to fall by more than this share, which keeps its logarithm finite.
const LARGEST_FALL: f64 = 0.95;

/// The inverse of (exp(power·x) − 1) / power.
pub fn box_cox_inverse(x: f64, power: f64) -> f64 {
    (power * x).max(-LARGEST_FALL).ln_1p() / power
}

/// How the mean of a logged count follows its log level.
#[derive(Debug, Clone, Copy)]
pub struct Curve {
    pub slope: f64,
    pub power: f64,
    /// The slope differs by row, with what the design explains, and this is its root mean square.
    pub rms_slope: f64,
    /// The variance of the log level given the design, if the curve were straight.
    pub linear: f64,
    /// What sampling adds to that.
    pub noise: f64,
    /// The mean count.
    pub mean: f64,
    pub varies: bool,
}

impl Curve {
    /// Those of all counts, in the order of `design`. The logged count of a 0/1 node is its value times log 2.
    pub fn all(columns: Columns, design: &Design, sums: &[f64]) -> Vec<Self> {
        let curve = |(&count, fitted): (&usize, faer::ColRef<f64>)| {
            let [first, second, noise, mean] =
                design.layout.moments(sums, count).map(|sum| sum / design.size);
            let [first, second, noise] =
                if columns.is_binary[count] { [2_f64.ln(), 0.0, 0.0] } else { [first, second, noise] };
            let slope = first.max(1e-12);
            let power = (second / slope).clamp(STRAIGHT, 1.0);
            let squared_slope = slope.powi(2) + power.powi(2) * fitted.get(1..).squared_norm_l2();
            let square = design.layout.product(sums, count, count);
            let left = (square - design.size * fitted.squared_norm_l2()) / design.freedom();
            Self {
                slope,
                power,
                rms_slope: squared_slope.sqrt(),
                linear: (left - noise).max(0.0) / squared_slope,
                noise: noise.max(1e-6 * left).max(1e-12) / squared_slope,
                mean,
                varies: square / design.size - fitted[0].powi(2) > 1e-12,
            }
        };
        design.order.iter().zip(design.fitted.col_iter()).map(curve).collect()
    }

    /// The power as far as it is undone in a covariance.
    fn bend(&self, size: f64) -> f64 {
        self.power.min((MOST_BEND / (self.linear + BEND_ERRORS * self.noise / size.sqrt())).sqrt())
    }
}

/// The variables are the counts in the order of `design`, and then an indicator for each experiment: first
/// the labels, which are nodes, and then those that are aimed at a count.
#[derive(Debug)]
pub struct Moments {
    pub design: Design,
    pub curves: Vec<Curve>,
    /// The design column of each indicator.
    pub indicators: Vec<usize>,
    /// Those of the logged counts, with a row for each design column.
    pub coefficients: Mat<f64>,
    /// Likewise, what each design column does to each variable on the scale of the levels.
    pub effects: Mat<f64>,
    /// A row for each variable. Their cross-products are what the experiments add to the covariance.
    pub shifts: Mat<f64>,
    /// For each node.
    pub varies: Vec<bool>,
}

impl Moments {
    /// The last `labels` of the experiments are labels. The offset was divided by `depth_unit` in the design.
    pub fn new(
        columns: Columns,
        sums: &[f64],
        labels: usize,
        depth_unit: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let design = Design::new(columns, sums, monitor)?;
        let (curves, terms) = (Curve::all(columns, &design, sums), columns.terms);
        let is_set = |column: &usize| terms[*column] == Term::Experiment;
        let mut indicators: Vec<usize> = design.sequence.iter().copied().filter(is_set).collect();
        let first_label = terms.partition_point(|&term| term <= Term::Experiment) - labels;
        indicators.sort_by_key(|&column| column < first_label);

        let coefficients = design.coefficients(design.fitted.as_ref());
        let line: Vec<usize> = terms.iter().position(|&term| term == Term::Depth).into_iter().collect();
        let of_offset = design.coefficients(design.in_basis(&line).as_ref());
        let mut effects = Mat::zeros(terms.len(), curves.len() + indicators.len());
        for (count, curve) in curves.iter().enumerate() {
            // A covariate's effect is to first order. An experiment's shift can be large, and is read off the curve.
            let own = coefficients.col(count);
            let shifted: f64 =
                indicators.iter().map(|&column| design.products[(0, column)] * own[column]).sum();
            let in_controls = (curve.slope - curve.power * shifted).max((1.0 - LARGEST_FALL) * curve.slope);
            let takes_offset = !line.is_empty() && !columns.is_binary[design.order[count]];
            for column in 0..terms.len() {
                let effect = if is_set(&column) {
                    box_cox_inverse(own[column] / in_controls, curve.power)
                } else {
                    own[column] / curve.slope
                };
                // Where the offset goes with a covariate or an experiment, it keeps its own share.
                effects[(column, count)] =
                    effect - if takes_offset { depth_unit * of_offset[(column, 0)] } else { 0.0 };
            }
        }
        indicators.iter().enumerate().for_each(|(at, &column)| effects[(column, curves.len() + at)] = 1.0);

        // What the covariates leave of the indicators lies along the experiments' own vectors of the basis.
        let own = design.kept.iter().position(is_set).unwrap_or(0);
        let root = design.in_basis(&indicators);
        let root = root.subrows(own, design.kept.iter().copied().filter(is_set).count());
        let shifts = Mat::from_fn(effects.ncols(), indicators.len(), |variable, at| {
            effects[(indicators[at], variable)]
        }) * root.transpose();
        let label_varies =
            (0..labels).map(|label| shifts.row(curves.len() + label).squared_norm_l2() > 1e-12);
        let varies = curves.iter().map(|curve| curve.varies).chain(label_varies).collect();
        Ok(Self { design, curves, indicators, coefficients, effects, shifts, varies })
    }

    /// The levels, whose covariance is written into `square`. If they have broad states, such as kinds of cell,
    /// they are far from normal, and their curves are taken as straight.
    pub fn levels<'a>(&self, sums: &[f64], square: &'a mut [f64], monitor: &Monitor) -> Result<Levels<'a>> {
        let bends: Vec<f64> = self.curves.iter().map(|curve| curve.bend(self.design.size)).collect();
        let mut within = self.write_covariance(sums, &bends, square, monitor)?;
        let has_states = self.with_covariance(square, within.clone(), false).has_broad_states()?;
        if has_states {
            let straight: Vec<f64> = bends.iter().map(|bend| bend.min(STRAIGHT)).collect();
            within = self.write_covariance(sums, &straight, square, monitor)?;
        }
        Ok(self.with_covariance(square, within, has_states))
    }

    fn with_covariance<'a>(&self, square: &'a [f64], within: Vec<f64>, has_states: bool) -> Levels<'a> {
        let mut noise: Vec<f64> = self.curves.iter().map(|curve| curve.noise).collect();
        noise.resize(within.len(), 0.0);
        let is_read = self.varies[..self.curves.len()].to_vec();
        Levels::new(self.design.size, square, within, noise, is_read, self.shifts.clone(), has_states)
    }

    /// Gives the variance of each variable among rows of the same experiment.
    fn write_covariance(
        &self,
        sums: &[f64],
        bends: &[f64],
        square: &mut [f64],
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let side = self.shifts.nrows();
        let slopes: Vec<f64> = self.curves.iter().map(|curve| curve.rms_slope).collect();
        let variance = |(curve, bend): (&Curve, &f64)| box_cox_inverse(curve.linear, bend * bend);
        let mut within: Vec<f64> = self.curves.iter().zip(bends).map(variance).collect();
        within.resize(side, 0.0);
        square.fill(0.0);
        self.design.write_covariance(sums, square, side, monitor, |count, column| {
            let (own_slope, own_bend) = (slopes[count], bends[count]);
            let entries = column.iter_mut().zip(&slopes).zip(bends);
            vectorised!(|simd| for ((entry, slope), bend) in entries {
                let (linear, power) = (*entry / (slope * own_slope), bend * own_bend);
                *entry = ln_1p(simd, at_least(power * linear, -LARGEST_FALL)) / power;
            });
            column[count] = within[count];
        })?;
        square.par_chunks_mut(PANEL * side).enumerate().try_for_each(|(panel, columns)| {
            let own = self.shifts.subrows(panel * PANEL, columns.len() / side);
            let columns = MatMut::from_column_major_slice_mut(columns, side, own.nrows());
            matmul(columns, Accum::Add, &self.shifts, own.transpose(), 1.0, Par::Seq);
            monitor.check()
        })?;
        Ok(within)
    }
}
