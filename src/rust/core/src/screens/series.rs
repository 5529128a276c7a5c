//! What series need beside a graph, by normal regressions on their own pasts: a trend or a season, lags, and levels.

use super::first_best;
use super::pasts::Pasts;
use crate::kernels::math::golden_maximum;
use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat, MatRef};
use std::f64::consts::TAU;

/// Prior odds of about 1 to 20 against any one term. Without them, the best of many would often win by chance.
const TERM_CHARGE: f64 = 3.0;

/// What a trend leaves must be worth so many independent rows for each of its coefficients.
const ROWS_PER_COEFFICIENT: f64 = 5.0;

/// Golden sections in the search for a period, which leave it within 0.005 turns over all the times.
const SECTIONS: usize = 11;

/// Matrices have a column for each series, which has a variance of about 1.
pub struct Series<'a> {
    pub values: MatRef<'a, f64>,
    /// One for each lag.
    pub pasts: Vec<MatRef<'a, f64>>,
    /// The mean of what came earlier still. It has no columns if the rows are not of several subjects.
    pub earlier: MatRef<'a, f64>,
    /// What each series' own past leaves of it, and that past as regressors, which are orthonormal for each series.
    pub shocks: MatRef<'a, f64>,
    pub regressors: Vec<MatRef<'a, f64>>,
    /// How many the rows are worth.
    pub rows: f64,
}

pub struct Memory {
    /// How many lags pay, and the furthest clear one of each series.
    pub lags: usize,
    pub reaches: Vec<usize>,
    /// Whether the subjects differ in level.
    pub has_levels: bool,
}

fn finite(value: f64) -> f64 {
    if value.is_finite() {
        value
    } else {
        0.0
    }
}

/// The log-likelihood that a normal regression on so many `rows` gains by explaining this `share` of a square.
pub fn normal_gain(share: f64, rows: f64) -> f64 {
    -0.5 * rows * (-finite(share).min(1.0 - 1e-9)).ln_1p()
}

impl Series<'_> {
    fn count(&self) -> usize {
        self.values.ncols()
    }

    /// What a term of so many parameters must gain in one series: the extended BIC's charge.
    fn charge(&self, parameters: usize) -> f64 {
        0.5 * parameters as f64 * self.rows.ln() + (self.count() as f64).ln()
    }

    /// What an orthonormal `basis` adds to each series' regression on its own past.
    fn term_gains(&self, basis: MatRef<f64>) -> Vec<f64> {
        let (scores, count) = (basis.transpose() * self.shocks, self.regressors.len());
        let overlaps: Vec<Mat<f64>> = self.regressors.iter().map(|own| basis.transpose() * own).collect();
        let gain = |(series, scores): (usize, ColRef<f64>)| {
            let overlap = Mat::from_fn(basis.ncols(), count, |a, k| overlaps[k][(a, series)]);
            let left = (1.0 + 1e-9) * Mat::<f64>::identity(count, count) - overlap.transpose() * &overlap;
            let (shared, total) = (overlap.transpose() * scores, self.shocks.col(series).squared_norm_l2());
            let explained =
                scores.squared_norm_l2() + shared.transpose() * left.partial_piv_lu().solve(&shared);
            // A series that its past all but fixes, as it does a counter, has nothing left to explain.
            normal_gain(explained / total, self.rows) * f64::from(total > 1e-4 * self.rows)
        };
        scores.col_iter().enumerate().map(gain).collect()
    }

    /// Of some trends, or of some seasons if the rows' `halves` are given as signs: the one that gains most beyond its
    /// charge, that surplus, and the series that it pays in. `further` is the charge for having searched.
    ///
    /// A term is taken if it pays in some series or in all together. Every series gets it, and one that has no use for it
    /// loses half a unit of log-likelihood in new rows by each coefficient.
    pub fn best_term(
        &self,
        bases: &[MatRef<f64>],
        halves: &[f64],
        further: f64,
    ) -> Option<((usize, Vec<usize>), f64)> {
        let weigh = |(at, &basis): (usize, &MatRef<f64>)| {
            let shares =
                if halves.is_empty() { self.told_from_drift(basis) } else { self.recurring(basis, halves) };
            let gains: Vec<f64> =
                self.term_gains(basis).iter().zip(shares).map(|(gain, share)| gain * share).collect();
            let (size, charge) = (basis.ncols() as f64, self.charge(basis.ncols()) + TERM_CHARGE + further);
            let in_some: f64 =
                gains.iter().map(|&gain| if gain > charge { gain - charge } else { -0.5 * size }).sum();
            let in_all = gains.iter().map(|gain| gain - 0.5 * size * self.rows.ln()).sum::<f64>()
                - TERM_CHARGE
                - further;
            let mut paying: Vec<usize> = (0..gains.len()).filter(|&series| gains[series] > charge).collect();
            paying.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
            ((at, paying), in_some.max(in_all))
        };
        first_best(bases.iter().enumerate().map(weigh))
    }

    /// 1 for each series of which a trend leaves enough, and else 0. A spline follows any random walk, and would take
    /// with it the slow swings by which one series moves another.
    fn told_from_drift(&self, basis: MatRef<f64>) -> Vec<f64> {
        let parts = [self.values, self.pasts[0]];
        let fitted = parts.map(|part| basis.transpose() * part);
        let is_told = |at: usize| {
            let left = |a: usize, b: usize| {
                parts[a].col(at).transpose() * parts[b].col(at)
                    - fitted[a].col(at).transpose() * fitted[b].col(at)
            };
            let memory = finite(left(0, 1) / (left(0, 0) * left(1, 1)).sqrt());
            f64::from(
                self.rows * (1.0 - memory) >= (1.0 + memory) * ROWS_PER_COEFFICIENT * basis.ncols() as f64,
            )
        };
        (0..self.count()).map(is_told).collect()
    }

    /// A season's gain counts in units of how far its pattern differs between the earlier and the later half of the
    /// times, if that is more than chance. One burst has swings of every period, and none comes round again.
    fn recurring(&self, basis: MatRef<f64>, halves: &[f64]) -> Vec<f64> {
        let differences = (ColRef::from_slice(halves).as_diagonal() * basis).transpose() * self.shocks;
        let share = |(own, shocks): (ColRef<f64>, ColRef<f64>)| {
            (shocks.squared_norm_l2() / self.rows * basis.ncols() as f64 / own.squared_norm_l2()).min(1.0)
        };
        differences.col_iter().zip(self.shocks.col_iter()).map(share).collect()
    }

    /// Each series is regressed on the past values that pay their charge, and on its earlier mean. That stands for the
    /// subject's level, and holds nothing of the future, so it biases no slope however short the series are.
    pub fn memory(&self) -> Memory {
        let (count, height) = (self.count(), self.values.nrows());
        let pasts = Mat::from_fn(height, count * self.pasts.len(), |row, at| {
            self.pasts[at / count][(row, at % count)]
        });
        let (products, shared) = (pasts.transpose() * &pasts, pasts.transpose() * self.values);
        let totals = &Vec::from_iter(self.values.col_iter().map(|own| own.squared_norm_l2()));
        let table = Pasts { products: products.as_ref(), shared: shared.as_ref(), totals, rows: self.rows };
        let charge = self.charge(1) + (pasts.ncols() as f64).ln();
        let (mut worths, mut reaches, mut levels) = (vec![0.0; self.pasts.len()], vec![1; count], Vec::new());
        for (series, chosen) in table.selected(self.charge(1)).into_iter().enumerate() {
            let cell =
                |row, k| chosen.get(k).map_or_else(|| self.earlier[(row, series)], |&at| pasts[(row, at)]);
            let design = Mat::from_fn(height, chosen.len() + self.earlier.ncols().min(1), cell);
            let scores = robust_scores(design.as_ref(), self.values.col(series));
            for (&at, score) in chosen.iter().zip(&scores) {
                let (lag, surplus) = (at / count + 1, (0.5 * score * score - charge).max(0.0));
                reaches[series] = reaches[series].max(lag * usize::from(surplus > 0.0));
                // More lags are more candidates, which raises the charge for every edge between two series.
                for (lags, worth) in (1..).zip(&mut worths) {
                    *worth += surplus * f64::from(lag <= lags)
                        - f64::from(at % count != series) * (lags as f64).ln();
                }
            }
            levels.extend_from_slice(&scores[chosen.len()..]);
        }
        // Levels count if they are clear in one series, or in all together.
        levels.push(levels.iter().sum::<f64>() / (count as f64).sqrt());
        let has_levels = levels.iter().any(|&score| score > (2.0 * self.charge(1)).sqrt());
        Memory { lags: first_best((1..).zip(worths)).map_or(1, |best| best.0), reaches, has_levels }
    }

    /// What each series gains from its closest partner, summed over all: if their shocks are shared, and if one is moved
    /// by the other's value. Both models have the same number of parameters.
    pub fn partner_gains(&self) -> [f64; 2] {
        let (among, with_values) =
            (self.shocks.transpose() * self.shocks, self.values.transpose() * self.shocks);
        let gain = |product: f64, square: f64, to: usize| {
            normal_gain(product * product / square / among[(to, to)], self.rows)
        };
        let moved = |from: usize, to: usize| {
            let values = self.values.col(from);
            let known: f64 =
                self.regressors.iter().map(|own| (values.transpose() * own.col(to)).powi(2)).sum();
            gain(with_values[(from, to)], (values.squared_norm_l2() - known).max(0.0), to)
        };
        (0..self.count()).fold([0.0; 2], |sums, a| {
            let others =
                (0..self.count()).filter(|&b| b != a).map(|b| (b, gain(among[(a, b)], among[(b, b)], a)));
            let closest = first_best(others).filter(|best| best.1 > self.charge(1));
            closest.map_or(sums, |(b, shared)| [sums[0] + shared, sums[1] + moved(a, b).max(moved(b, a))])
        })
    }
}

/// For each column of a regression, the score test of leaving it out. Its variance is read off the rows, so that a few
/// bursts prove nothing.
fn robust_scores(design: MatRef<f64>, values: ColRef<f64>) -> Vec<f64> {
    let ridge = 1e-8 * design.nrows() as f64 * Mat::<f64>::identity(design.ncols(), design.ncols());
    let own = (design.transpose() * design + ridge).partial_piv_lu().solve(design.transpose());
    let slopes = &own * values;
    let residuals = values - design * &slopes;
    let score = |(k, &slope): (usize, &f64)| {
        let share = slope / own.row(k).squared_norm_l2();
        let terms =
            Col::from_fn(values.nrows(), |row| own[(k, row)] * (residuals[row] + share * own[(k, row)]));
        finite(terms.sum() / terms.norm_l2())
    };
    slopes.iter().enumerate().map(score).collect()
}

/// The period of most power near a `frequency`, in columns of unit length. Its last harmonic slips from that by up to
/// half a turn over all the `times`. It is a whole number if that slips by less than a twentieth of a turn.
pub fn sharpened_period(values: MatRef<f64>, times: &[f64], frequency: f64, harmonics: usize) -> f64 {
    let span =
        times.iter().copied().fold(f64::MIN, f64::max) - times.iter().copied().fold(f64::MAX, f64::min);
    let power = |slip: f64| {
        let turns = |row: usize, k: usize| times[row] * (frequency + slip / span) * (k / 2 + 1) as f64;
        let waves = Mat::from_fn(times.len(), 2 * harmonics, |row, k| {
            (TAU * (turns(row, k).fract() + (k % 2) as f64 / 4.0)).cos()
        });
        Ok((waves.transpose() * values).col_iter().map(|own| own.squared_norm_l2().powi(2)).sum())
    };
    let slip = golden_maximum(0.5 / harmonics as f64, SECTIONS, power).map_or(0.0, |best| best.0);
    let period = 1.0 / (frequency + slip / span);
    if (1.0 / period - 1.0 / period.round()).abs() * span < 0.05 {
        period.round()
    } else {
        period.max(2.0)
    }
}
