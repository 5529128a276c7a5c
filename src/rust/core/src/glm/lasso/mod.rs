//! The ℓ1-penalised GLM along a falling penalty. With glmnet's objective, it minimises
//!
//! Σ weight·deviance / 2 Σ weight + λ·Σ penalty·|slope|.
//!
//! Each λ takes a few proximal Newton steps on a working set of columns, and each step is found by
//! coordinate descent on their Hessian. That Hessian costs far more than a gradient, so it is kept from one
//! λ to the next while it serves. Gradients are always exact, so the solution does not depend on it.

mod descent;
mod design;
mod hessian;
mod path;
mod point;
mod screen;
mod solver;
mod table;
mod validation;

pub use path::{Grid, Path, Solution};
pub use table::Table;
pub use validation::{random_folds, Choice, Rule};

use super::Regression;
use crate::data::Offset;
use crate::family::{Family, Link};

/// A problem. Columns are named by their position in the regression's; coefficients are in its order,
/// the intercept first. Under the additive link no slope past the covariates is negative.
#[derive(Debug, Clone)]
pub struct Lasso<'a> {
    pub regression: &'a Regression<'a>,
    pub family: Family,
    /// Applied under any link.
    pub offset: Option<&'a Offset>,
    /// Each column's multiple of λ: 0 keeps it in, infinity keeps it out. Covariates are never penalised.
    pub penalties: Vec<f64>,
    /// A weight for each row, if they differ.
    pub weights: Option<Vec<f64>>,
    /// Converged once a step would lower the objective by less than this share of it per coefficient.
    pub tolerance: f64,
    /// Newton steps for one λ.
    pub max_iterations: usize,
}

impl<'a> Lasso<'a> {
    /// The lasso of a regression, accurate enough to choose a support.
    pub fn new(regression: &'a Regression<'a>, family: Family) -> Self {
        Self {
            regression,
            family,
            offset: regression.offset.filter(|_| family.link().takes_offset()),
            penalties: vec![1.0; regression.columns.len()],
            weights: regression.response.weights.values().map(<[f64]>::to_vec),
            tolerance: 1e-5,
            max_iterations: 100,
        }
    }

    /// Lifts the penalty from these columns, which are then in every support.
    pub fn keeping(mut self, columns: impl IntoIterator<Item = usize>) -> Self {
        columns.into_iter().for_each(|column| self.penalties[column] = 0.0);
        self
    }

    /// The columns past the covariates that have a slope or no penalty, in rising order.
    pub fn support(&self, coefficients: &[f64]) -> Vec<usize> {
        self.candidates().filter(|&k| coefficients[k + 1] != 0.0 || self.penalties[k] == 0.0).collect()
    }

    fn candidates(&self) -> std::ops::Range<usize> {
        self.regression.covariates..self.regression.columns.len()
    }

    fn is_additive(&self) -> bool {
        self.family.link() == Link::Additive
    }
}

#[cfg(test)]
mod tests;
