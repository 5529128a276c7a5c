//! The effects of groups on a categorical response, which are found anew for each set of coefficients.
//!
//! Each group has an effect on every category's log chance. All are independent and normal, with one variance, so it
//! does not matter which category comes first. They are integrated out by Laplace's approximation.

use super::group_effects::{GroupEffects, EXACT_ERROR, LONGEST_STEP, MOST_STEPS, ROUGH_ERROR, VARIANCES};
use super::{Regression, Rows};
use crate::data::{dot, Grouped, Treatment};
use crate::kernels::sweep::Quadratic;
use faer::{Mat, MatMut};

/// Vectors have the categories of one group, or of one row, after another.
pub(super) struct CategoryEffects<'a> {
    grouped: &'a Grouped,
    categories: usize,
    modes: Vec<f64>,
    variance: f64,
    /// For each group, the posterior covariance of its effects over their `variance`.
    shares: Vec<f64>,
    /// The slope of the approximation in each effect.
    scores: Vec<f64>,
    /// Each row's chances at the modes.
    chances: Vec<f64>,
    /// The weighted derivative of half the log determinant in each logit of each row.
    tilts: Vec<f64>,
    /// What the approximation takes from the log-likelihood of the rows at the modes.
    pub cost: f64,
}

/// A Newton step of the modes, and one of Fisher's scoring in the variance.
#[derive(Default)]
struct Step {
    moves: Vec<f64>,
    /// The derivative of each mode in the variance.
    drifts: Vec<f64>,
    /// What the moves gain in the log posterior, and lose by the log determinant.
    gain: f64,
    loss: f64,
    slope: f64,
    information: f64,
}

impl Regression<'_> {
    /// `None` if the rows have no groups, or only one category.
    pub(super) fn category_effects(&self, coefficients: &[f64]) -> Option<CategoryEffects<'_>> {
        let categories = self.categories().codes.len();
        let grouped = self.response.grouped.as_ref().filter(|_| categories > 1)?;
        let mut plain = vec![1.0; self.rows() * categories];
        self.scan_chances(coefficients, &[], |rows, chances| {
            let span = rows.inputs.span;
            for (i, row) in plain[span.start * categories..].chunks_mut(categories).take(span.len).enumerate()
            {
                row.iter_mut().zip(chances).for_each(|(own, block)| *own = block[i]);
            }
        });
        let [modes, scores] = [0, 1].map(|_| vec![0.0; grouped.groups.count * categories]);
        let (shares, chances, tilts) = (vec![0.0; modes.len() * categories], plain.clone(), plain.clone());
        let mut effects = CategoryEffects {
            grouped,
            categories,
            modes,
            variance: 1.0,
            shares,
            scores,
            chances,
            tilts,
            cost: 0.0,
        };
        let tolerance = if grouped.treatment == Treatment::Rough { 0.1 * ROUGH_ERROR } else { EXACT_ERROR };
        let (mut damping, mut last) = (1.0, 0.0);
        for left in self.monitor.running((0..MOST_STEPS).rev()) {
            let Step { moves, drifts, gain, loss, slope, information } = effects.step(self, &plain);
            let (variance, wanted) = (effects.variance, slope / information.max(1e-300));
            // The expected information can fall short of the curvature, and the variance then swings.
            damping *= if wanted * last < -0.5 * last * last { 0.5 } else { 1.0 };
            let highest = (4.0 * variance).clamp(1.0, VARIANCES.1);
            last = (variance + damping * wanted).clamp(VARIANCES.0, highest) - variance;
            if gain + 0.5 * slope * last < tolerance {
                effects.cost -= gain - loss + 0.5 * slope * last;
                break;
            } else if left > 0 {
                effects.variance = (variance + last).max(VARIANCES.0);
                let moves: Vec<f64> =
                    moves.iter().zip(drifts).map(|(own, drift)| own + last * drift).collect();
                for (modes, moves) in effects.modes.chunks_mut(categories).zip(moves.chunks(categories)) {
                    let length =
                        moves.iter().fold(1.0, |most: f64, own| most.max(2.0 * own.abs() / LONGEST_STEP));
                    modes.iter_mut().zip(moves).for_each(|(mode, own)| *mode += own / length);
                }
            }
        }
        Some(effects)
    }
}

impl CategoryEffects<'_> {
    /// Fills in all that follows from the modes and the variance. `plain` are the chances without effects.
    fn step(&mut self, regression: &Regression, plain: &[f64]) -> Step {
        let (count, variance) = (self.categories, self.variance);
        let information = self.sum_rows(regression, plain);
        let (mut step, mut square) = (Step::default(), vec![0.0; count * count]);
        self.cost = 0.5 * dot(&self.modes, &self.modes) / variance;
        for (group, information) in information.chunks(count * count).enumerate() {
            let (modes, scores) =
                (&self.modes[group * count..][..count], &mut self.scores[group * count..][..count]);
            let shares = &mut self.shares[group * count * count..][..count * count];
            self.cost += 0.5 * invert(information, variance, count, shares);
            scores.iter_mut().zip(modes).for_each(|(score, mode)| *score -= mode / variance);
            step.moves.extend(shares.chunks(count).map(|row| variance * dot(row, scores)));
            let moves = &step.moves[group * count..];
            step.gain += 0.5 * dot(moves, scores);
            let pulls: Vec<f64> =
                modes.iter().zip(moves).map(|(mode, own)| (mode + own) / variance).collect();
            step.drifts.extend(shares.chunks(count).map(|row| dot(row, &pulls)));
            for (row, own) in square.chunks_mut(count).zip(shares.chunks(count)) {
                row.iter_mut()
                    .zip(information.chunks(count))
                    .for_each(|(entry, other)| *entry = dot(own, other));
            }
            step.slope += 0.5 * (dot(&pulls, &pulls) - square.iter().step_by(count + 1).sum::<f64>());
            step.information += 0.5 * dot(&square, &square);
        }
        let tilts = self.tilt(regression);
        self.scores.iter_mut().zip(&tilts).for_each(|(score, tilt)| *score -= tilt);
        Step { loss: dot(&tilts, &step.moves), slope: step.slope - dot(&tilts, &step.drifts), ..step }
    }

    /// Fills in the chances and the rows' part of the scores. Gives each group's information.
    fn sum_rows(&mut self, regression: &Regression, plain: &[f64]) -> Vec<f64> {
        let (count, factors) = (self.categories, Vec::from_iter(self.modes.iter().map(|mode| mode.exp())));
        let (mut information, codes) = (vec![0.0; self.shares.len()], &regression.categories().of_row);
        self.scores.fill(0.0);
        for (row, (chances, plain)) in self.chances.chunks_mut(count).zip(plain.chunks(count)).enumerate() {
            let (first, weight) =
                (self.grouped.groups.of_row[row] as usize * count, regression.response.weights.of_row(row));
            (0..count).for_each(|k| chances[k] = plain[k] * factors[first + k]);
            let inverse = 1.0 / chances.iter().sum::<f64>();
            chances.iter_mut().for_each(|chance| *chance *= inverse);
            self.scores[first + usize::from(codes[row])] += weight;
            for (k, sums) in information[first * count..][..count * count].chunks_mut(count).enumerate() {
                let expected = weight * chances[k];
                self.scores[first + k] -= expected;
                sums[k] += expected;
                sums.iter_mut().zip(&*chances).for_each(|(sum, other)| *sum -= expected * other);
            }
        }
        information
    }

    /// Fills in the tilts, and gives their sums in each group.
    fn tilt(&mut self, regression: &Regression) -> Vec<f64> {
        let (count, mut sums) = (self.categories, vec![0.0; self.modes.len()]);
        for (row, (tilts, chances)) in
            self.tilts.chunks_mut(count).zip(self.chances.chunks(count)).enumerate()
        {
            let first = self.grouped.groups.of_row[row] as usize * count;
            for (k, shares) in self.shares[first * count..][..count * count].chunks(count).enumerate() {
                tilts[k] = 0.5 * shares[k] - dot(shares, chances);
            }
            let (mean, scale) =
                (dot(tilts, chances), self.variance * regression.response.weights.of_row(row));
            for k in 0..count {
                tilts[k] = scale * chances[k] * (tilts[k] - mean);
                sums[first + k] += tilts[k];
            }
        }
        sums
    }

    /// Takes the log determinant's part from the weighted scores of a `category` in a span.
    pub fn tilt_scores(&self, rows: &mut Rows, category: usize) {
        let span = rows.inputs.span;
        let tilts = self.tilts[span.start * self.categories + category..].iter().step_by(self.categories);
        rows.terms.score[..span.len].iter_mut().zip(tilts).for_each(|(score, tilt)| *score -= tilt);
    }

    /// Room for the information that each effect, in a column, shares with each of so many `coefficients`.
    pub fn no_sums(&self, coefficients: usize) -> Mat<f64> {
        Mat::zeros(coefficients, self.modes.len())
    }

    /// Adds a span to those.
    pub fn add_sums(&self, regression: &Regression, rows: &Rows, shared: &mut Mat<f64>) {
        let (count, span, mut values) = (self.categories, rows.inputs.span, vec![0.0; regression.width()]);
        for (i, row) in (span.start..).take(span.len).enumerate() {
            let (chances, weight) =
                (&self.chances[row * count..][..count], regression.response.weights.of_row(row));
            values.iter_mut().zip(&rows.design).for_each(|(value, column)| *value = weight * column[i]);
            for (k, chance) in chances.iter().enumerate() {
                let sums = shared.col_as_slice_mut(self.grouped.groups.of_row[row] as usize * count + k);
                for (other, sums) in (1..).zip(sums.chunks_mut(values.len())) {
                    let factor = chance * (f64::from(k == other) - chances[other]);
                    sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += factor * value);
                }
            }
        }
    }

    /// Takes from a `matrix`, as [`Quadratic::new`] reads it, what the effects explain by following the coefficients.
    pub fn eliminate(&self, shared: &Mat<f64>, matrix: &mut [f64]) {
        let (count, size) = (self.categories, shared.nrows());
        let mut moved = Mat::<f64>::zeros(size, shared.ncols());
        for (effect, shares) in self.shares.chunks(count).enumerate() {
            for (other, share) in (effect / count * count..).zip(shares) {
                let sums = moved.col_as_slice_mut(effect).iter_mut().zip(shared.col_as_slice(other));
                sums.for_each(|(sum, own)| *sum += self.variance * share * own);
            }
        }
        let bordered =
            |k: usize, effect: usize| if k < size { shared[(k, effect)] } else { self.scores[effect] };
        let mut matrix = MatMut::from_row_major_slice_mut(matrix, size + 1, size + 1).subcols_mut(0, size);
        matrix -= Mat::from_fn(size + 1, shared.ncols(), bordered) * moved.transpose();
    }

    /// As independent effects, those of one category after another. What is common to a group's effects moves no
    /// chance, so the errors are those that give their differences the right variance.
    pub fn posterior(&self) -> GroupEffects {
        let (count, groups) = (self.categories, self.grouped.groups.count);
        let free_share = 1.0 - 1.0 / count as f64;
        let side = |sign: f64| {
            let of = |at: usize| {
                let (k, first) = (at / groups, at % groups * count);
                let centred = self.shares[(first + k) * count + k] - 1.0 / count as f64;
                self.modes[first + k] + sign * (self.variance * (centred / free_share).max(1e-12)).sqrt()
            };
            (0..self.modes.len()).map(of).collect()
        };
        let (sides, level_errors) = ([side(1.0), side(-1.0)], Vec::new());
        GroupEffects { sides, count: self.modes.len(), level_errors, variance: self.variance, free_share }
    }
}

impl GroupEffects {
    /// Of a [`CategoryEffects::posterior`] in so many `groups`, those on the logit of one category against all others.
    pub(super) fn against_the_rest(&self, category: usize, groups: usize) -> Self {
        let own = |side: &Vec<f64>| {
            side[category * groups..][..groups].iter().map(|own| own / self.free_share).collect()
        };
        let (sides, variance) = (self.sides.each_ref().map(own), self.variance / self.free_share.powi(2));
        Self { sides, count: groups, level_errors: Vec::new(), variance, free_share: 1.0 }
    }
}

/// Writes the `inverse` of the identity plus `variance` times `information`, and gives the log determinant of that sum.
fn invert(information: &[f64], variance: f64, side: usize, inverse: &mut [f64]) -> f64 {
    let mut bordered = vec![0.0; (side + 1) * (side + 1)];
    for (a, (row, own)) in bordered.chunks_mut(side + 1).zip(information.chunks(side)).enumerate() {
        (0..=a).for_each(|b| row[b] = variance * own[b] + f64::from(a == b));
    }
    let (mut swept, mut log_determinant) = (Quadratic::new(side, bordered), 0.0);
    for k in 0..side {
        log_determinant += swept.shared(k, k).ln();
        swept.toggle(k);
    }
    for (a, row) in inverse.chunks_mut(side).enumerate() {
        (0..side).for_each(|b| row[b] = swept.covariance(a, b));
    }
    log_determinant
}
