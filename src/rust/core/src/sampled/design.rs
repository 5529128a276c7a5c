//! Least squares of the logged counts on what every count is adjusted for, read off the sums.

use crate::error::Result;
use crate::monitor::Monitor;
use crate::sums::Layout;
use faer::{Mat, MatRef};
use rayon::prelude::*;

/// A design column with less than this share of its variance left is fixed by those before it.
const ALIASED_SHARE: f64 = 1e-6;

/// Columns of a large square that are worked on at a time.
pub const PANEL: usize = 64;

/// What a design column stands for. The columns come in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Intercept,
    Covariate,
    Group,
    Experiment,
    /// The offset, and then the further columns of a curve in it.
    Depth,
}

/// What the variables of the sums are.
#[derive(Debug, Clone, Copy)]
pub struct Columns<'a> {
    /// For each count, whether it is a 0/1 node, which is seen exactly.
    pub is_binary: &'a [bool],
    pub terms: &'a [Term],
}

impl Columns<'_> {
    pub fn layout(&self) -> Layout {
        Layout { counts: self.is_binary.len(), variables: self.is_binary.len() + self.terms.len() }
    }
}

/// The regressions of all counts. They are numbered in an order that depends on their content alone.
#[derive(Debug)]
pub struct Design {
    pub layout: Layout,
    /// The total weight of the rows.
    pub size: f64,
    /// Which count of the sums each is.
    pub order: Vec<usize>,
    /// The design columns in the order in which they are fitted, which is by content among the experiments.
    pub sequence: Vec<usize>,
    /// The mean products of the design columns.
    pub products: Mat<f64>,
    /// Those of `sequence` that the ones before them do not fix. The others get the coefficient 0.
    pub kept: Vec<usize>,
    /// The Cholesky factor of their products.
    root: Mat<f64>,
    /// A column of fitted values for each count, in an orthonormal basis whose first vector is constant.
    pub fitted: Mat<f64>,
}

/// Some variables, sorted by two sums that tell each from any other wherever it stands in the table. The second
/// is costly, and only breaks ties.
fn by_content(layout: Layout, sums: &[f64], mut variables: Vec<usize>) -> Vec<usize> {
    let square = |variable: usize| layout.product(sums, variable, variable);
    let total = |variable: usize| {
        (0..layout.variables).map(|other| layout.product(sums, other, variable)).sum::<f64>()
    };
    variables.sort_by(|&a, &b| square(a).total_cmp(&square(b)));
    for tied in variables.chunk_by_mut(|&a, &b| square(a) == square(b)).filter(|tied| tied.len() > 1) {
        let mut totals: Vec<(f64, usize)> =
            tied.iter().map(|&variable| (total(variable), variable)).collect();
        totals.sort_by(|a, b| a.0.total_cmp(&b.0));
        tied.iter_mut().zip(totals).for_each(|(variable, total)| *variable = total.1);
    }
    variables
}

impl Design {
    pub fn new(columns: Columns, sums: &[f64], monitor: &Monitor) -> Result<Self> {
        let (layout, width) = (columns.layout(), columns.terms.len());
        let counts = layout.counts;
        let size = layout.product(sums, counts, counts);
        let products = Mat::from_fn(width, width, |a, b| layout.product(sums, counts + a, counts + b) / size);
        let mut sequence: Vec<usize> = (0..width).collect();
        let experiments = columns.terms.partition_point(|&term| term < Term::Experiment)
            ..columns.terms.partition_point(|&term| term <= Term::Experiment);
        let ranked = by_content(layout, sums, experiments.clone().map(|column| counts + column).collect());
        sequence.splice(experiments, ranked.into_iter().map(|variable| variable - counts));
        // A pivoted factorisation would drop the earlier of two aliased columns as readily as the later.
        let (mut root, mut kept) = (Mat::zeros(width, width), Vec::new());
        for &column in &sequence {
            monitor.check()?;
            let rank = kept.len();
            let mut shared = Mat::from_fn(rank, 1, |at, _| products[(kept[at], column)]);
            root.submatrix(0, 0, rank, rank).solve_lower_triangular_in_place(&mut shared);
            let left = products[(column, column)] - shared.squared_norm_l2();
            if left > ALIASED_SHARE * products[(column, column)] {
                root.submatrix_mut(rank, 0, 1, rank).copy_from(shared.transpose());
                root[(rank, rank)] = left.sqrt();
                kept.push(column);
            }
        }
        root.truncate(kept.len(), kept.len());
        let order = by_content(layout, sums, (0..counts).collect());
        let mut fitted = Mat::from_fn(kept.len(), counts, |at, count| {
            layout.product(sums, counts + kept[at], order[count]) / size
        });
        root.solve_lower_triangular_in_place(&mut fitted);
        Ok(Self { layout, size, order, sequence, products, kept, root, fitted })
    }

    /// The degrees of freedom of the residuals.
    pub fn freedom(&self) -> f64 {
        (self.size - self.kept.len() as f64).max(1.0)
    }

    /// Some design columns in the basis of `fitted`.
    pub fn in_basis(&self, columns: &[usize]) -> Mat<f64> {
        let mut values =
            Mat::from_fn(self.kept.len(), columns.len(), |a, b| self.products[(self.kept[a], columns[b])]);
        self.root.solve_lower_triangular_in_place(&mut values);
        values
    }

    /// The coefficient of every design column, for each column of values in the basis of `fitted`.
    pub fn coefficients(&self, values: MatRef<f64>) -> Mat<f64> {
        let (mut solved, mut all) = (values.to_owned(), Mat::zeros(self.sequence.len(), values.ncols()));
        self.root.transpose().solve_upper_triangular_in_place(&mut solved);
        self.kept.iter().zip(solved.row_iter()).for_each(|(&column, row)| all.row_mut(column).copy_from(row));
        all
    }

    /// The variances of those coefficients, per unit of residual variance.
    pub fn variances(&self) -> Vec<f64> {
        let inverse = self.coefficients(Mat::identity(self.kept.len(), self.kept.len()).as_ref());
        let mut variances = vec![f64::INFINITY; self.sequence.len()];
        self.kept
            .iter()
            .for_each(|&column| variances[column] = inverse.row(column).squared_norm_l2() / self.size);
        variances
    }

    /// Writes the covariances of the residuals into the first rows and columns of a `square` with this `side`.
    /// Each count's column is passed to `finish` while it is in the cache.
    pub fn write_covariance(
        &self,
        sums: &[f64],
        square: &mut [f64],
        side: usize,
        monitor: &Monitor,
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<()> {
        let (counts, scale) = (self.order.len(), 1.0 / self.freedom());
        // Counts that are neighbours in the sums are read from the same stretches of memory.
        let mut columns: Vec<(usize, &mut [f64])> =
            square.chunks_exact_mut(side).take(counts).enumerate().collect();
        columns.sort_unstable_by_key(|column| self.order[column.0]);
        let places: Vec<usize> = columns.iter().map(|column| column.0).collect();
        columns.par_chunks_mut(PANEL).try_for_each(|panel| {
            let own =
                Mat::from_fn(self.fitted.nrows(), panel.len(), |row, at| self.fitted[(row, panel[at].0)]);
            let explained = self.fitted.transpose() * own;
            for (at, (count, column)) in panel.iter_mut().enumerate() {
                for (variable, &other) in places.iter().enumerate() {
                    let sum = self.layout.product(sums, variable, self.order[*count]);
                    column[other] = (sum - self.size * explained[(other, at)]) * scale;
                }
                finish(*count, &mut column[..counts]);
            }
            monitor.check()
        })
    }
}
