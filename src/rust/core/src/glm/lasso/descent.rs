//! The lasso of a quadratic, by coordinate descent. Where that crawls, the slopes in use are solved at once.

use super::hessian::Hessian;
use crate::kernels::linear::add_scaled;
use crate::kernels::sweep::Quadratic;
use crate::kernels::vectorised;
use crate::monitor::Monitor;
use pulp::Simd;

/// Descent ends once what is left to gain seems less than this share of what it has gained.
const LEFT_OVER: f64 = 0.01;

/// Exact solutions that one descent may use.
const MOST_ROUNDS: usize = 20;

/// Added to the diagonal, as a share of it, so that copies of a column can be solved for together.
const RIDGE: f64 = 4e-12;

/// Every vector has an entry for each working column.
#[derive(Debug)]
pub struct Descent<'a> {
    pub hessian: &'a Hessian,
    pub monitor: &'a Monitor,
    /// What a unit of each slope costs.
    pub costs: Vec<f64>,
    pub non_negative: bool,
    pub slopes: Vec<f64>,
    /// Of the quadratic log-likelihood, at `slopes`.
    pub gradient: Vec<f64>,
}

impl Descent<'_> {
    /// Returns what was gained. `exact` insists on an exact solution, since small moves of single
    /// coordinates do not prove that little is left when columns are nearly collinear.
    pub fn run(&mut self, negligible: f64, exact: bool) -> f64 {
        let (start, start_gradient) = (self.slopes.clone(), self.gradient.clone());
        let mut total = 0.0;
        for round in 0..MOST_ROUNDS {
            // An exact solution costs about as much as one sweep for each column.
            let (mut previous, mut settled) = (0.0, false);
            for _ in (0..8 + self.slopes.len()).take_while(|_| !self.monitor.is_stopped()) {
                let gain = vectorised!(|simd| self.sweep(simd));
                total += gain;
                // Gains that fall by a steady ratio r leave gain·r / (1 - r).
                let enough = negligible.max(LEFT_OVER * total);
                settled = gain <= 1e-3 * negligible || gain * gain < enough * (previous - gain);
                if settled {
                    break;
                }
                previous = gain;
            }
            if settled && (round > 0 || !exact) || self.monitor.is_stopped() {
                break;
            }
            total += self.solve_active();
        }
        let gain = |k: usize| {
            0.5 * (self.slopes[k] - start[k]) * (start_gradient[k] + self.gradient[k])
                - self.costs[k] * (self.slopes[k].abs() - start[k].abs())
        };
        (0..start.len()).map(gain).sum()
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S) -> f64 {
        let mut gain = 0.0;
        for k in 0..self.slopes.len() {
            if self.slopes[k] == 0.0 && self.gradient[k].abs() <= self.costs[k] {
                continue;
            }
            let curvature = self.hessian.column(k)[k];
            if curvature == 0.0 {
                continue;
            }
            let inverse = 1.0 / curvature;
            let rising = self.slopes[k] + (self.gradient[k] - self.costs[k]) * inverse;
            let falling = self.slopes[k] + (self.gradient[k] + self.costs[k]) * inverse;
            let best = if rising > 0.0 || self.non_negative { rising.max(0.0) } else { falling.min(0.0) };
            gain += 0.5 * curvature * (best - self.slopes[k]).powi(2);
            self.set(simd, k, best);
        }
        gain
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, k: usize, slope: f64) {
        if slope != self.slopes[k] {
            add_scaled(simd, &mut self.gradient, self.slopes[k] - slope, self.hessian.column(k));
            self.slopes[k] = slope;
        }
    }

    /// Heads for the optimum of the nonzero slopes at their present signs, dropping each that reaches zero
    /// on the way. Returns a lower bound on the gain.
    fn solve_active(&mut self) -> f64 {
        let is_active = |&k: &usize| self.slopes[k] != 0.0 && self.hessian.column(k)[k] > 0.0;
        let active: Vec<usize> = (0..self.slopes.len()).filter(is_active).collect();
        let mut model = self.quadratic(&active);
        self.monitor.running(0..active.len()).for_each(|a| model.enter(a));
        let mut slopes: Vec<f64> = active.iter().map(|&k| self.slopes[k]).collect();
        // A part of the way shrinks every gradient alike, so the model stays right up to this factor.
        let (mut remaining, mut gain) = (1.0, 0.0);
        while !self.monitor.is_stopped() {
            let inside = || (0..active.len()).filter(|&a| model.contains(a));
            let is_blocked = |&a: &usize| {
                (self.non_negative || self.costs[active[a]] > 0.0) && slopes[a] * model.estimate(a) < 0.0
            };
            let reaches = inside().filter(is_blocked).map(|a| (-slopes[a] / model.estimate(a), a));
            let first = reaches.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|first| first.0 < remaining);
            let length = first.map_or(remaining, |first| first.0);
            inside().for_each(|a| slopes[a] += length * model.estimate(a));
            gain += model.gain() * length * (2.0 * remaining - length);
            let Some((_, dropped)) = first else { break };
            slopes[dropped] = 0.0;
            remaining -= length;
            model.toggle(dropped);
        }
        for (&k, slope) in active.iter().zip(slopes) {
            let slope = if self.non_negative { slope.max(0.0) } else { slope };
            vectorised!(|simd| self.set(simd, k, slope));
        }
        gain
    }

    fn quadratic(&self, active: &[usize]) -> Quadratic {
        let side = active.len() + 1;
        let mut matrix = vec![0.0; side * side];
        for (a, &k) in active.iter().enumerate() {
            let column = self.hessian.column(k);
            matrix[a * side..]
                .iter_mut()
                .zip(&active[..=a])
                .for_each(|(entry, &other)| *entry = column[other]);
            matrix[a * side + a] *= 1.0 + RIDGE;
            matrix[active.len() * side + a] = self.gradient[k] - self.costs[k].copysign(self.slopes[k]);
        }
        Quadratic::new(active.len(), matrix)
    }
}
