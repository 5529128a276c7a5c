//! The sweep operator, which takes one variable at a time into or out of a quadratic model.

use super::linear::add_scaled;
use super::vectorised;
use crate::monitor::Monitor;
use std::ops::Range;

/// A variable with less than this share of its information left is a copy of those in the model.
const ALIASED: f64 = 1e-12;

/// Whether a variable that has so much `left` of its `whole` information says anything new.
#[inline]
pub(super) fn is_informative(left: f64, whole: f64) -> bool {
    left > (ALIASED * whole).max(1e-280)
}

/// The information matrix of a log-likelihood, bordered by its gradient, with some variables swept in.
#[derive(Debug, Clone, Default)]
pub struct Quadratic {
    variables: usize,
    matrix: Vec<f64>,
    information: Vec<f64>,
    inside: Vec<bool>,
}

impl Quadratic {
    /// From a square of side `variables + 1`, by rows, whose lower triangle holds the information and
    /// whose last row holds the gradient. No variable is in the model yet.
    pub fn new(variables: usize, mut matrix: Vec<f64>) -> Self {
        let side = variables + 1;
        for a in 0..side {
            for b in 0..a {
                matrix[b * side + a] = matrix[a * side + b];
            }
        }
        let information = (0..variables).map(|k| matrix[k * side + k]).collect();
        Self { variables, matrix, information, inside: vec![false; variables] }
    }

    pub(super) fn variables(&self) -> usize {
        self.variables
    }

    #[inline]
    pub fn information(&self, k: usize) -> f64 {
        self.information[k]
    }

    #[inline]
    pub(super) fn row(&self, k: usize) -> &[f64] {
        &self.matrix[k * (self.variables + 1)..][..=self.variables]
    }

    #[inline]
    pub fn contains(&self, k: usize) -> bool {
        self.inside[k]
    }

    /// Whether a variable outside the model says anything that those inside do not.
    #[inline]
    pub fn can_enter(&self, k: usize) -> bool {
        !self.inside[k] && is_informative(self.row(k)[k], self.information[k])
    }

    /// The coefficient of a variable inside the model; the gradient of one outside.
    #[inline]
    pub fn estimate(&self, k: usize) -> f64 {
        self.row(self.variables)[k]
    }

    /// The variance of the coefficient of a variable inside the model.
    pub fn variance(&self, k: usize) -> f64 {
        -self.row(k)[k]
    }

    /// The covariance of the coefficients of two variables inside the model.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        -self.row(a)[b]
    }

    /// The information that two variables outside the model share, beyond those inside.
    pub fn shared(&self, a: usize, b: usize) -> f64 {
        self.row(a)[b]
    }

    /// Adds to `matrix`, which is as [`Quadratic::new`] takes it, the model in one variable for each of some
    /// `blocks` of those outside, which moves them along its direction.
    pub fn add_along(&self, blocks: &[Range<usize>], directions: &[Vec<f64>], matrix: &mut [f64]) {
        let (side, mut mixed) = (blocks.len() + 1, vec![0.0; self.variables + 1]);
        for (a, (block, direction)) in blocks.iter().zip(directions).enumerate() {
            mixed.fill(0.0);
            vectorised!(|simd| for (k, &share) in block.clone().zip(direction) {
                add_scaled(simd, &mut mixed, share, self.row(k));
            });
            for (b, (other, direction)) in blocks[..=a].iter().zip(directions).enumerate() {
                matrix[a * side + b] +=
                    other.clone().zip(direction).map(|(k, share)| share * mixed[k]).sum::<f64>();
            }
            matrix[blocks.len() * side + a] += mixed[self.variables];
        }
    }

    /// The log-likelihood that the sweeps so far have gained.
    pub fn gain(&self) -> f64 {
        -0.5 * self.estimate(self.variables)
    }

    /// What [`Quadratic::toggle`] would gain: negative for a variable inside the model.
    #[inline]
    pub fn toggle_gain(&self, k: usize) -> f64 {
        0.5 * self.estimate(k).powi(2) / self.row(k)[k]
    }

    /// Takes a variable into the model, or out of it.
    pub fn toggle(&mut self, k: usize) {
        let side = self.variables + 1;
        let (before, rest) = self.matrix.split_at_mut(k * side);
        let (pivot_row, after) = rest.split_at_mut(side);
        let inverse = 1.0 / pivot_row[k];
        let signed = if self.inside[k] { -inverse } else { inverse };
        vectorised!(|simd| for rows in [&mut *before, &mut *after] {
            for row in rows.chunks_exact_mut(side) {
                let entry = row[k];
                add_scaled(simd, row, -entry * inverse, pivot_row);
                row[k] = entry * signed;
            }
        });
        pivot_row.iter_mut().for_each(|entry| *entry *= signed);
        pivot_row[k] = -inverse;
        self.inside[k] = !self.inside[k];
    }

    /// The inverse information of the variables inside, times `vector`; 0 for those outside.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let inside = || (0..vector.len()).filter(|&k| self.inside[k]);
        let entry = |a: usize| {
            if self.inside[a] {
                -inside().map(|b| self.row(a)[b] * vector[b]).sum::<f64>()
            } else {
                0.0
            }
        };
        (0..vector.len()).map(entry).collect()
    }

    /// Adds to the information of a variable outside the model.
    pub fn stiffen(&mut self, k: usize, amount: f64) {
        self.matrix[k * (self.variables + 2)] += amount;
    }

    /// Takes every variable in. One that the others explain gets a huge variance, not an infinite one.
    pub fn enter_all(&mut self, monitor: &Monitor) {
        (0..self.variables).for_each(|k| self.stiffen(k, (ALIASED * self.information[k]).max(1e-100)));
        monitor.running(0..self.variables).for_each(|k| self.toggle(k));
    }

    /// Takes a variable in if it can enter. Where the log-likelihood curves upwards, as a mixture's can, it
    /// is taken to curve down as much, so that the step still climbs.
    pub fn enter(&mut self, k: usize) {
        if !self.inside[k] && self.row(k)[k] < 0.0 {
            self.stiffen(k, -2.0 * self.row(k)[k]);
        }
        if self.can_enter(k) {
            self.toggle(k);
        }
    }

    /// Takes a variable out if it is inside.
    pub fn leave(&mut self, k: usize) {
        if self.inside[k] {
            self.toggle(k);
        }
    }

    /// The same model in these variables alone, which must include all that are inside.
    pub fn restricted(&self, variables: &[usize]) -> Self {
        let mut matrix = Vec::with_capacity((variables.len() + 1).pow(2));
        for row in variables.iter().chain([&self.variables]).map(|&k| self.row(k)) {
            matrix.extend(variables.iter().chain([&self.variables]).map(|&k| row[k]));
        }
        let information = variables.iter().map(|&k| self.information[k]).collect();
        let inside = variables.iter().map(|&k| self.inside[k]).collect();
        Self { variables: variables.len(), matrix, information, inside }
    }

    /// Turns the steps of the variables inside into coefficients, by adding the point they start from.
    pub fn recentre(&mut self, point: &[f64]) {
        let side = self.variables + 1;
        for k in (0..self.variables).filter(|&k| self.inside[k]) {
            self.matrix[k * side + self.variables] += point[k];
            self.matrix[self.variables * side + k] += point[k];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Quadratic {
        Quadratic::new(2, vec![2.0, 0.0, 0.0, 1.0, 3.0, 0.0, 4.0, 7.0, 0.0])
    }

    #[test]
    fn sweeping_solves_the_system() {
        let mut model = example();
        model.enter(0);
        model.enter(1);
        let found = [model.estimate(0), model.estimate(1), model.variance(0), model.gain()];
        for (found, wanted) in found.iter().zip([1.0, 2.0, 0.6, 9.0]) {
            assert!((found - wanted).abs() < 1e-12);
        }
    }

    #[test]
    fn a_copy_cannot_enter() {
        let mut model = Quadratic::new(2, vec![2.0, 0.0, 0.0, 2.0, 2.0, 0.0, 1.0, 1.0, 0.0]);
        model.enter(0);
        assert!(!model.can_enter(1));
    }
}
