//! The covariance of a node's estimates: the inverse of their observed information.
//!
//! Parameters reach a row through three predictors, in which `derivatives.rs` gives the information. The
//! chain rule takes that to the parameters.

use super::Source;
use crate::error::{Error, Result};
use crate::family::{Link, Row};
use crate::monitor::Monitor;
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};

/// Rows that are worked on at a time.
const PANEL: usize = 1024;

/// A direction has negative information from this share of the parameters' own. One with less than the second
/// share gets a huge variance, and not an infinite one.
const ROUNDING: f64 = 1e-6;
const LEAST_INFORMATION: f64 = 1e-12;

/// A node in the rows that it was fitted to.
pub struct Estimates<'a> {
    pub source: &'a Source,
    pub rows: &'a [Row],
    pub values: &'a [f64],
    pub weights: &'a [f64],
    /// The derivatives of the linear predictor, the second one and the log dispersion, with a column for each
    /// of their parameters. The first column is an intercept's, except in the second predictor of thinning.
    pub designs: [MatRef<'a, f64>; 3],
    /// Each row's group, or empty. A group's effect enters as the intercept does.
    pub groups: &'a [usize],
    /// That of random effects; `None` if they are fixed.
    pub group_sd: Option<f64>,
}

pub struct Covariance {
    /// Its product with its own transpose is the covariance.
    pub root: Mat<f64>,
    /// For the intercept of each group with a fixed effect: the error that is independent of all else, and
    /// what it takes on along each column of the `root`.
    pub own: Vec<f64>,
    pub passed_on: Mat<f64>,
}

/// A row at the edge of what its family allows has no derivative, and adds no information.
fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() {
        value
    } else {
        0.0
    }
}

/// A square root of the inverse, or `None` if some direction has clearly negative information.
fn inverse_root(information: &Mat<f64>) -> Option<Mat<f64>> {
    let size = information.nrows();
    let own = |k: usize| information[(k, k)].abs().sqrt();
    let units: Vec<f64> = (0..size).map(own).map(|unit| if unit > 0.0 { unit } else { 1.0 }).collect();
    let scaled = Mat::from_fn(size, size, |a, b| finite_or_zero(information[(a, b)] / (units[a] * units[b])));
    let axes = scaled.self_adjoint_eigen(Side::Lower).ok()?;
    let entry =
        |a: usize, b: usize| axes.U()[(a, b)] / (units[a] * axes.S()[b].max(LEAST_INFORMATION).sqrt());
    (axes.S()[0] > -ROUNDING).then(|| Mat::from_fn(size, size, entry))
}

/// A square root of the covariance of a categorical node's coefficients. Each category but the first has one for
/// every column of its own among the `designs`, which are equally wide. `chances` has a column for each of them.
/// With `groups`, every category has a random effect of that standard deviation in each row's group.
pub fn logit_root(
    designs: &[MatRef<f64>],
    chances: MatRef<f64>,
    weights: &[f64],
    (groups, sd): (&[usize], f64),
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let Some(width) = designs.first().map(MatRef::ncols) else { return Ok(Mat::new()) };
    let size = width * designs.len();
    let mut information = Mat::zeros(size, size);
    let count = designs.len();
    let mut shared = vec![Mat::<f64>::zeros(count, size); groups.iter().max().map_or(0, |last| last + 1)];
    for own in 0..count {
        for (other, design) in designs[..=own].iter().enumerate() {
            monitor.check()?;
            // Near a chance of 1 its complement rounds to less than the others have, which no information can.
            let others = |at: usize| (0..designs.len()).filter(|&k| k != own).map(|k| chances[(at, k)]).sum();
            let against = |at: usize| match own == other {
                true => (1.0 - chances[(at, own)]).max(others(at)),
                false => -chances[(at, other)],
            };
            let shares: Vec<f64> = (0..chances.nrows()).map(|at| chances[(at, own)] * against(at)).collect();
            let weighted = |at: usize, k: usize| finite_or_zero(weights[at] * shares[at] * design[(at, k)]);
            let block = designs[own].transpose() * Mat::from_fn(design.nrows(), width, weighted);
            information.submatrix_mut(own * width, other * width, width, width).copy_from(block);
            for (at, &group) in groups.iter().enumerate() {
                let weight = finite_or_zero(weights[at] * shares[at]);
                for k in 0..width {
                    shared[group][(own, other * width + k)] += weight * design[(at, k)];
                    shared[group][(other, own * width + k)] +=
                        f64::from(own != other) * weight * designs[own][(at, k)];
                }
            }
        }
    }
    for shared in monitor.running(shared.iter()) {
        // The effects on the logits share that of the first category, and enter as the intercepts do.
        let prior = |a: usize, b: usize| (f64::from(a == b) - 1.0 / (count + 1) as f64) / (sd * sd);
        let precision = Mat::from_fn(count, count, |a, b| shared[(a, b * width)] + prior(a, b));
        information -= shared.transpose() * precision.partial_piv_lu().solve(shared);
    }
    inverse_root(&information).ok_or_else(|| Error::Invalid("the information has no eigenvalues".into()))
}

/// A parameter, and the multiple of its predictor's intercept that is taken from its column. The intercept is
/// then all but independent of the slopes, even of a year's.
struct Parameter {
    predictor: usize,
    column: usize,
    centre: f64,
}

type ByRow = [[[f64; 3]; 3]];

impl Estimates<'_> {
    /// Each row's weight times a matrix in the three predictors.
    fn weighted(
        &self,
        of: impl Fn(&[Row], &[f64]) -> Vec<[[f64; 3]; 3]>,
        monitor: &Monitor,
    ) -> Result<Vec<[[f64; 3]; 3]>> {
        let panels = monitor.running(self.rows.chunks(PANEL).zip(self.values.chunks(PANEL)));
        let matrices = panels.flat_map(|(rows, values)| of(rows, values)).zip(self.weights);
        let weighted = matrices
            .map(|(matrix, weight)| matrix.map(|row| row.map(|entry| weight * finite_or_zero(entry))));
        let weighted = weighted.collect();
        monitor.check().map(|()| weighted)
    }

    fn parameters(&self, by_row: &ByRow) -> Vec<Parameter> {
        let of_predictor = |(predictor, design): (usize, MatRef<f64>)| {
            let product = |column: usize| -> f64 {
                let term = |at: usize| {
                    design[(at, column)] * design[(at, 0)] * by_row[at][predictor][predictor].abs()
                };
                (0..by_row.len()).map(term).sum()
            };
            let has_intercept = predictor == 0 || self.source.link() != Link::Thinning;
            let centre = |column: usize| match column > 0 && has_intercept {
                true => finite_or_zero(product(column) / product(0)),
                false => 0.0,
            };
            (0..design.ncols())
                .map(|column| Parameter { predictor, column, centre: centre(column) })
                .collect::<Vec<_>>()
        };
        self.designs.into_iter().enumerate().flat_map(of_predictor).collect()
    }

    /// The derivative of a centred parameter's predictor in one row.
    fn slope(&self, parameter: &Parameter, row: usize) -> f64 {
        let design = self.designs[parameter.predictor];
        design[(row, parameter.column)] - parameter.centre * design[(row, 0)]
    }

    fn information(&self, parameters: &[Parameter], by_row: &ByRow, monitor: &Monitor) -> Result<Mat<f64>> {
        let size = parameters.len();
        let mut information = Mat::zeros(size, size);
        for (panel, by_row) in by_row.chunks(PANEL).enumerate() {
            monitor.check()?;
            let slopes =
                Mat::from_fn(by_row.len(), size, |at, k| self.slope(&parameters[k], panel * PANEL + at));
            let mut first = 0;
            for (predictor, width) in
                self.designs.iter().map(MatRef::ncols).enumerate().filter(|own| own.1 > 0)
            {
                let weighted =
                    |at: usize, k: usize| slopes[(at, k)] * by_row[at][predictor][parameters[k].predictor];
                let mut rows = information.subrows_mut(first, width);
                rows += slopes.subcols(first, width).transpose() * Mat::from_fn(by_row.len(), size, weighted);
                first += width;
            }
        }
        Ok(information)
    }

    /// The information that each group's effect, in a row, shares with each parameter; and its own.
    fn shared(&self, parameters: &[Parameter], by_row: &ByRow) -> (Mat<f64>, Vec<f64>) {
        let count = self.groups.iter().max().map_or(0, |last| last + 1);
        let mut shared = Mat::<f64>::zeros(count, parameters.len());
        for (k, parameter) in parameters.iter().enumerate() {
            for (at, &group) in self.groups.iter().enumerate() {
                shared[(group, k)] +=
                    self.designs[0][(at, 0)] * by_row[at][0][parameter.predictor] * self.slope(parameter, at);
            }
        }
        let least = (1e-8 * shared.col(0).norm_l1() / count as f64).max(1e-300);
        let own = shared.col(0).iter().map(|own| own.max(least)).collect();
        (shared, own)
    }

    /// A parameter's error is scaled to the one that was `reported`, or if that is NaN multiplied by
    /// `widening`.
    pub fn covariance(&self, reported: &[f64], widening: f64, monitor: &Monitor) -> Result<Covariance> {
        let by_row = self.weighted(|rows, values| self.source.information(rows, values), monitor)?;
        let parameters = self.parameters(&by_row);
        let (size, mut information) = (parameters.len(), self.information(&parameters, &by_row, monitor)?);
        let (shared, own) = self.shared(&parameters, &by_row);
        let precision = self.group_sd.map_or(0.0, |sd| sd.powi(-2));
        let slopes = Mat::from_fn(own.len(), size, |group, k| shared[(group, k)] / (own[group] + precision));
        information -= shared.transpose() * &slopes;
        let fixed = if self.group_sd.is_none() { own.len() } else { 0 };
        if fixed > 0 {
            // Fixed effects are taken about their weighted mean, which the intercept stands for.
            let sums = Mat::from_fn(size, 1, |k, _| shared.col(k).sum() / own.iter().sum::<f64>().sqrt());
            information += &sums * sums.transpose();
        }
        // Away from a maximum, as in a table completed by draws, the curvature may have the wrong sign. The
        // squares of the rows' scores estimate the same information, and never do.
        let mut root = match inverse_root(&information) {
            Some(root) => root,
            None => {
                let squares = |rows: &[Row], values: &[f64]| {
                    self.source
                        .scores(rows, values)
                        .iter()
                        .map(|own| own.map(|a| own.map(|b| a * b)))
                        .collect()
                };
                inverse_root(&self.information(&parameters, &self.weighted(squares, monitor)?, monitor)?)
                    .ok_or_else(|| Error::Invalid("the information has no eigenvalues".into()))?
            }
        };
        for (row, reported) in root.row_iter_mut().zip(reported) {
            let scale = Some(reported / row.norm_l2()).filter(|scale| scale.is_finite()).unwrap_or(widening);
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
        // Both results are for the columns as they came, so the centring is undone.
        let (mut back, mut plain) = (Mat::<f64>::identity(size, size), slopes.subrows(0, fixed).to_owned());
        for (k, parameter) in parameters.iter().enumerate().filter(|own| own.1.column > 0) {
            let intercept = k - parameter.column;
            back[(intercept, k)] = -parameter.centre;
            (0..fixed).for_each(|group| plain[(group, k)] += parameter.centre * slopes[(group, intercept)]);
        }
        let root = back * root;
        Ok(Covariance {
            own: own[..fixed].iter().map(|own| widening / own.sqrt()).collect(),
            passed_on: -(plain.subcols(1, size - 1) * root.subrows(1, size - 1)),
            root,
        })
    }
}
