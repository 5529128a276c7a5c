//! Searches by least squares beside the main one: among the shifts that experiments make, and among the pasts of
//! series. All but `series` read only cross-products.

pub mod cycles;
pub mod pasts;
pub mod series;
pub mod shifts;

use faer::{Col, ColRef, MatRef};

/// A regression that takes one variable after another.
#[derive(Clone)]
struct Stepwise<'a> {
    products: MatRef<'a, f64>,
    /// What those taken leave of each variable's square, and of its product with the response.
    left: Col<f64>,
    shared: Col<f64>,
    /// The columns of a Cholesky factor.
    taken: Vec<Col<f64>>,
}

impl<'a> Stepwise<'a> {
    fn new(products: MatRef<'a, f64>, shared: ColRef<f64>) -> Self {
        let left = products.diagonal().column_vector().to_owned();
        Self { products, left, shared: shared.to_owned(), taken: Vec::new() }
    }

    /// The part of the response's square that a variable would explain.
    fn explained(&self, at: usize) -> f64 {
        self.shared[at].powi(2) / self.left[at]
    }

    /// Takes a variable, and leaves no square below `least`. Gives what it explained.
    fn take(&mut self, at: usize, least: f64) -> f64 {
        let (explained, root) = (self.explained(at), self.left[at].sqrt());
        let less = |column: Col<f64>, taken: &Col<f64>| column - taken[at] * taken;
        let column = self.taken.iter().fold(self.products.col(at).to_owned(), less) / root;
        self.shared -= self.shared[at] / root * &column;
        self.left
            .iter_mut()
            .zip(column.iter())
            .for_each(|(left, part)| *left = (*left - part * part).max(least));
        self.taken.push(column);
        explained
    }

    /// The products of what is left of the variables with the sum of those that has these `slopes`.
    fn times(&self, slopes: &Col<f64>) -> Col<f64> {
        self.taken
            .iter()
            .fold(self.products * slopes, |sum, taken| sum - (taken.transpose() * slopes) * taken)
    }
}

/// The first of some `items` with the highest score.
fn first_best<T>(items: impl IntoIterator<Item = (T, f64)>) -> Option<(T, f64)> {
    items.into_iter().reduce(|best, item| if item.1 > best.1 { item } else { best })
}
