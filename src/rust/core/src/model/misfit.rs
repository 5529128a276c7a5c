//! Neyman's smooth tests of a fitted node.
//!
//! If its model is right, its distribution function at the observed value is uniform, whatever the parents.
//! So Legendre polynomials of that have mean 0, alone and times polynomials of a parent's rank, and so has the first
//! of them in each cell of a table of two parents.

use super::Source;
use crate::error::Result;
use crate::family::{Link, Row};
use crate::monitor::Monitor;
use faer::Mat;

/// The highest degree of each factor in a product of two polynomials.
const PRODUCT_DEGREE: usize = 3;

/// A parent of amounts is cut into so many parts of equal weight for the tests of its interactions.
const PARTS: f64 = 3.0;

/// A parent that a node is tested against.
pub struct Tested<'a> {
    pub values: &'a [f64],
    /// Its values are codes in no order, and each has an effect of its own.
    pub is_category: bool,
}

/// Functions of a node's value in each row that have mean 0 under its model, whatever the parents.
pub struct Scores {
    /// The first shows a shift of the value, and the second its scatter.
    pub(super) shapes: Vec<[f64; 4]>,
    /// How many of the four there are.
    pub(super) degrees: usize,
    /// That of the first, which is steadier than its square if events are rare.
    pub(super) variances: Vec<f64>,
}

impl Scores {
    /// The Legendre polynomials of the distribution function at these `values`.
    pub fn new(source: &Source, rows: &[Row], values: &[f64], monitor: &Monitor) -> Result<Self> {
        let distribution = source.distribution();
        let score = |(&row, &y): (&Row, &f64)| {
            let below = |bound: f64| distribution.tails(row, bound).lower.exp();
            let (lower, upper) = distribution.cell(y);
            let top = below(upper);
            let bottom = if lower < upper { below(lower) } else { top };
            (mean_legendre(bottom, top), (1.0 - (top - bottom).powi(2)) / 3.0)
        };
        let (shapes, variances) = monitor.running(rows.iter().zip(values)).map(score).unzip();
        monitor.check()?;
        // A 0/1 value says only one thing about its distribution.
        let is_binary =
            source.link() == Link::Logit { trials: 1.0 } && rows.iter().all(|row| row.trials.is_none());
        Ok(Self { shapes, variances, degrees: if is_binary { 1 } else { 4 } })
    }

    /// The sum of the squared z of the tests, and its degrees of freedom. A row that is not `counted` is left out,
    /// except from the ranks of the `parents`.
    pub fn statistic(&self, weights: &[f64], counted: &[bool], parents: &[Tested]) -> [f64; 2] {
        let Self { shapes, degrees, variances } = self;
        let variance =
            |at: usize, degree: usize| if degree == 0 { variances[at] } else { shapes[at][degree].powi(2) };
        let counted = || (0..shapes.len()).filter(|&at| counted[at]);
        let square = |degree: usize, factor: &dyn Fn(usize) -> f64| {
            let (sum, variance) = counted().fold((0.0, 0.0), |sums, at| {
                let weighed = weights[at] * factor(at);
                (sums.0 + weighed * shapes[at][degree], sums.1 + weighed * factor(at) * variance(at, degree))
            });
            [sum * sum / variance, 1.0]
        };
        // The fit has set the mean and the slopes, so their tests would find nothing.
        let mut tests: Vec<[f64; 2]> = (1..*degrees).map(|degree| square(degree, &|_| 1.0)).collect();
        let ranks: Vec<Ranks> = parents.iter().map(|parent| Ranks::new(parent.values, weights)).collect();
        for (ranks, _) in ranks.iter().zip(parents).filter(|pair| !pair.1.is_category) {
            let basis = ranks.polynomials();
            let pairs =
                (0..PRODUCT_DEGREE.min(*degrees)).flat_map(|own| (0..basis.ncols()).map(move |k| (own, k)));
            tests.extend(pairs.skip(1).map(|(own, k)| square(own, &|at| basis[(ranks.places[at], k)])));
        }
        let parts: Vec<_> =
            ranks.iter().zip(parents).map(|(ranks, parent)| ranks.parts(parent.is_category)).collect();
        for (a, b) in (0..parents.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let mut cells = rustc_hash::FxHashMap::<_, [f64; 2]>::default();
            for at in counted() {
                let cell = cells.entry((parts[a][at], parts[b][at])).or_default();
                *cell = [cell[0] + weights[at] * shapes[at][0], cell[1] + weights[at] * variance(at, 0)];
            }
            // A cell that is expected to hold less than one event has no chi-squared square.
            let mut squares: Vec<f64> =
                cells.values().filter(|cell| cell[1] > 1.0).map(|cell| cell[0] * cell[0] / cell[1]).collect();
            squares.sort_by(f64::total_cmp);
            let slopes = |k: usize| if parents[k].is_category { ranks[k].distinct.len() - 1 } else { 1 };
            let freedom = squares.len().saturating_sub(1 + slopes(a) + slopes(b));
            tests.extend((freedom > 0).then(|| [squares.iter().sum(), freedom as f64]));
        }
        tests
            .iter()
            .filter(|test| test[0].is_finite())
            .fold([0.0; 2], |sum, test| [sum[0] + test[0], sum[1] + test[1]])
    }
}

/// The means of the first four Legendre polynomials, each times a constant, over an interval within 0 and 1.
/// For a count that is the step of its distribution function.
fn mean_legendre(lower: f64, upper: f64) -> [f64; 4] {
    let (middle, width_squared) = (lower + upper - 1.0, (upper - lower).powi(2));
    let square = middle * middle;
    let fourth = square * square + 2.0 * square * width_squared + width_squared * width_squared / 5.0;
    [
        middle,
        3.0 * square + width_squared - 1.0,
        middle * (5.0 * (square + width_squared) - 3.0),
        35.0 * fourth - 30.0 * square - 10.0 * width_squared + 3.0,
    ]
}

/// The ranks of a parent's values.
struct Ranks {
    /// Each row's place in `distinct`.
    places: Vec<usize>,
    /// For each value, the root of its share and its middle rank between -1 and 1.
    distinct: Vec<(f64, f64)>,
}

impl Ranks {
    fn new(values: &[f64], weights: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
        let (total, mut below) = (weights.iter().sum::<f64>(), 0.0);
        let (mut places, mut distinct) = (vec![0; values.len()], Vec::new());
        for ties in order.chunk_by(|&a, &b| values[a] == values[b]) {
            let share = ties.iter().map(|&at| weights[at]).sum::<f64>() / total;
            ties.iter().for_each(|&at| places[at] = distinct.len());
            distinct.push((share.sqrt(), 2.0 * below + share - 1.0));
            below += share;
        }
        Self { places, distinct }
    }

    /// Orthogonal polynomials, with a row for each value and a column for each degree from 1.
    fn polynomials(&self) -> Mat<f64> {
        let (distinct, width) = (&self.distinct, self.distinct.len().min(PRODUCT_DEGREE + 1));
        let powers = Mat::from_fn(distinct.len(), width, |at, power| {
            distinct[at].0 * distinct[at].1.powi(power as i32)
        });
        let basis = powers.qr().compute_thin_Q();
        Mat::from_fn(distinct.len(), width.saturating_sub(1), |at, k| basis[(at, k + 1)] / distinct[at].0)
    }

    /// Each row's part: its own value if those are categories or few.
    fn parts(&self, is_category: bool) -> Vec<usize> {
        let is_own = is_category || self.distinct.len() <= PARTS as usize;
        let part = |&place: &usize| {
            if is_own {
                place
            } else {
                ((self.distinct[place].1 + 1.0) * PARTS / 2.0) as usize
            }
        };
        self.places.iter().map(part).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_of_a_polynomial_over_a_step_is_its_integral() {
        let integrals = |u: f64| {
            [
                u * u / 2.0,
                u.powi(3) - u,
                1.25 * u.powi(4) - 1.5 * u * u,
                7.0 * u.powi(5) - 10.0 * u.powi(3) + 3.0 * u,
            ]
        };
        for (degree, mean) in mean_legendre(0.1, 0.7).into_iter().enumerate() {
            assert!((mean - (integrals(0.4)[degree] - integrals(-0.8)[degree]) / 1.2).abs() < 1e-12);
        }
    }

    #[test]
    fn polynomials_of_ranks_are_orthonormal_under_the_weights() {
        let (values, weights) = ([3.0, 1.0, 3.0, 9.0, 4.0, 0.5], [1.0, 2.0, 1.0, 3.0, 2.0, 1.0]);
        let ranks = Ranks::new(&values, &weights);
        let (basis, places) = (ranks.polynomials(), ranks.places);
        for (a, b) in [(0, 0), (0, 1), (1, 2), (2, 2)] {
            let product: f64 =
                (0..6).map(|at| weights[at] * basis[(places[at], a)] * basis[(places[at], b)] / 10.0).sum();
            assert!((product - f64::from(a == b)).abs() < 1e-12);
        }
    }
}
