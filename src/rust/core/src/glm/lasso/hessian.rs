//! The Hessian of the working set at the weights of some earlier point, with the *fixed* coefficients
//! (the intercept and covariates) solved for. Descent then sees columns centred by those weights, and
//! does not zigzag between them and the intercept.

use super::design::{multiply, Design};
use super::point::Point;
use crate::kernels::dot::sum_pairs;
use crate::kernels::linear::add_scaled;
use crate::kernels::vectorised;
use faer::{ColMut, Mat};

/// A column with less than this share of its information left is a copy of the fixed ones.
const ALIASED: f64 = 1e-13;

#[derive(Debug)]
pub struct Hessian {
    weights: Vec<f64>,
    baseline: Vec<f64>,
    /// L, the Cholesky factor of the fixed block. An aliased row has an infinite diagonal.
    factor: Mat<f64>,
    /// The rows of C = L⁻¹·(fixed by working block).
    cross: Vec<Vec<f64>>,
    /// The working block less CᵀC. An aliased column has a zero diagonal.
    reduced: Mat<f64>,
    scratch: Vec<f64>,
}

impl Hessian {
    /// Of no working column yet.
    pub fn new(design: Design, point: &Point) -> Self {
        let mut hessian = Self {
            weights: Vec::new(),
            baseline: Vec::new(),
            factor: Mat::new(),
            cross: Vec::new(),
            reduced: Mat::new(),
            scratch: Vec::new(),
        };
        hessian.restart(design, point);
        hessian
    }

    /// Forgets every working column, and takes the weights of `point`.
    pub fn restart(&mut self, design: Design, point: &Point) {
        self.weights.clone_from(&point.weights);
        self.baseline.clone_from(&point.baseline);
        self.reduced.truncate(0, 0);
        self.factor.truncate(0, 0);
        self.cross = vec![Vec::new(); design.0.covariates + 1];
        // A baseline is curved in its coefficients. Leaving that out, steps towards zero grow without bound.
        let bends = if self.baseline.is_empty() { Vec::new() } else { point.fixed_gradient(design) };
        for fixed in 0..self.cross.len() {
            match fixed.checked_sub(1) {
                Some(covariate) => design.weigh(covariate, &self.weights, &mut self.scratch),
                None => self.scratch.clone_from(&self.weights),
            }
            multiply(&mut self.scratch, &self.baseline);
            let mut row = self.cross_of_scratch(design);
            row.truncate(fixed + 1);
            row[fixed] += bends.get(fixed).map_or(0.0, |bend| bend.abs().max(bends[0].abs()));
            let left = row[fixed] - row[..fixed].iter().map(|entry| entry * entry).sum::<f64>();
            row[fixed] = if left > (ALIASED * row[fixed]).max(1e-280) { left.sqrt() } else { f64::INFINITY };
            self.factor.resize_with(fixed + 1, fixed + 1, |a, b| if a == fixed { row[b] } else { 0.0 });
        }
    }

    fn cross_of_scratch(&mut self, design: Design) -> Vec<f64> {
        multiply(&mut self.scratch, &self.baseline);
        let mut products = design.fixed_products(&self.scratch);
        self.whiten(&mut products);
        products
    }

    /// Multiplies by L⁻¹.
    pub fn whiten(&self, values: &mut [f64]) {
        self.factor
            .solve_lower_triangular_in_place(ColMut::from_slice_mut(&mut values[..self.factor.nrows()]));
    }

    /// Takes in the columns that have joined the end of `working`.
    pub fn extend(&mut self, design: Design, working: &[usize]) {
        let (known, size) = (self.reduced.ncols(), working.len());
        if size == known {
            return;
        }
        self.reduced.resize_with(size, size, |_, _| 0.0);
        // A matrix product must first copy its columns, which pays only if they are many and dense.
        let at_once = size > 48 && size - known > 6 && design.density(working) > 0.05;
        if at_once {
            design.add_gram(working, &self.weights, self.reduced.as_mut().subcols_mut(known, size - known));
        }
        for new in known..size {
            design.weigh(working[new], &self.weights, &mut self.scratch);
            if !at_once {
                design.products(
                    &working[..=new],
                    &self.scratch,
                    &mut self.reduced.col_as_slice_mut(new)[..=new],
                );
            }
            let cross = self.cross_of_scratch(design);
            let column = &mut self.reduced.col_as_slice_mut(new)[..=new];
            let information = column[new];
            for (row, entry) in self.cross.iter_mut().zip(cross) {
                row.push(entry);
                vectorised!(|simd| add_scaled(simd, column, -entry, row));
            }
            if column[new] <= (ALIASED * information).max(1e-280) {
                column[new] = 0.0;
            }
        }
        self.mirror(known);
    }

    /// Copies the columns from `first` on to their rows, a cache line at a time.
    fn mirror(&mut self, first: usize) {
        let size = self.reduced.ncols();
        for start in (first..size).step_by(8) {
            for a in 0..size.min(start + 8) {
                for b in start.max(a + 1)..size.min(start + 8) {
                    self.reduced[(b, a)] = self.reduced[(a, b)];
                }
            }
        }
    }

    #[inline(always)]
    pub fn column(&self, k: usize) -> &[f64] {
        self.reduced.col_as_slice(k)
    }

    /// Turns a gradient into what it is once the fixed coefficients have stepped along `whitened`.
    pub fn reduce(&self, whitened: &[f64], gradient: &mut [f64]) {
        for (row, &entry) in self.cross.iter().zip(whitened) {
            vectorised!(|simd| add_scaled(simd, gradient, -entry, row));
        }
    }

    /// The best step of the fixed coefficients, given their whitened gradient and the others' step.
    pub fn fixed_step(&self, mut whitened: Vec<f64>, step: &[f64]) -> Vec<f64> {
        for (entry, row) in whitened.iter_mut().zip(&self.cross) {
            *entry -= sum_pairs(row, step, |a, b| a * b);
        }
        self.factor.transpose().solve_upper_triangular_in_place(ColMut::from_slice_mut(&mut whitened));
        whitened
    }

    /// How far the weights of `point` are from those in use, as a share of their sum.
    pub fn staleness(&self, point: &Point) -> f64 {
        let change = |old: &[f64], new: &[f64]| {
            vectorised!(|simd| sum_pairs(old, new, |a, b| (a - b).abs()) / sum_pairs(old, new, |_, b| b))
        };
        change(&self.weights, &point.weights).max(change(&self.baseline, &point.baseline))
    }
}
