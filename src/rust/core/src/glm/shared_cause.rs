//! Two regressions whose log means share a normal cause that is no column.
//!
//! Beside the same correlation, such a pair differs from an edge in shape. Both ends have heavier tails, and each
//! tells less of the other where it is small. So it can be told from an edge even if neither end has a parent.

use super::{Estimate, Regression, Rows};
use crate::family::{Family, Tally};
use crate::kernels::linear::add_lower_products;
use crate::kernels::math::exp;
use crate::kernels::sweep::Quadratic;
use crate::kernels::{vectorised, Block, Span};

/// The Gauss-Hermite rule of five points, which is centred on the cause's posterior in each row.
const RULE: [(f64, f64); 5] = [
    (-2.856_970_013_872_805_6, 0.011_257_411_327_720_69),
    (-1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (0.0, 8.0 / 15.0),
    (1.355_626_179_974_266, 0.222_075_922_005_612_6),
    (2.856_970_013_872_805_6, 0.011_257_411_327_720_69),
];

/// Newton steps towards that posterior's mode, and the longest of them.
const MODE_STEPS: usize = 3;
const LONGEST_MODE_STEP: f64 = 3.0;

const MOST_STEPS: usize = 12;
const TOLERANCE: f64 = 0.2;

/// All further steps are taken to gain at most this many times what the next one promises.
const REACH: f64 = 3.0;

/// No step moves a parameter further. A dispersion that the cause can stand in for would otherwise run away.
const LONGEST_STEP: f64 = 1.0;

/// The cause starts with at most this share of each end's excess variance.
const MOST_SHARE: f64 = 0.85;

/// One of the two, with its parameters: the coefficients, the loading on the cause, and the log dispersion.
#[derive(Clone)]
struct End<'a> {
    regression: &'a Regression<'a>,
    family: Family,
    coefficients: Vec<f64>,
    loading: f64,
}

impl End<'_> {
    fn parameters(&self) -> usize {
        self.coefficients.len() + 2
    }

    fn moved(&self, step: &[f64]) -> Self {
        let (count, log_dispersion) = (self.coefficients.len(), self.family.log_dispersion().unwrap_or(0.0));
        Self {
            regression: self.regression,
            family: self.family.with_log_dispersion(log_dispersion + step[count + 1]),
            coefficients: self.coefficients.iter().zip(step).map(|(own, step)| own + step).collect(),
            loading: self.loading + step[count],
        }
    }

    /// The variance of its log mean that its dispersion stands for.
    fn excess(&self) -> f64 {
        self.family.variance().quadratic.ln_1p()
    }

    /// With the same mean and variance, and this `share` of that excess owed to the cause.
    fn sharing(&self, share: f64, sign: f64) -> Self {
        let (count, excess) = (self.coefficients.len(), self.excess());
        let mut step = vec![0.0; count + 2];
        (step[0], step[count]) = (-0.5 * share * excess, sign * (share * excess).sqrt());
        step[count + 1] = (excess.exp_m1() / ((1.0 - share) * excess).exp_m1()).ln();
        self.moved(&step)
    }

    /// Fills in the terms of its `rows` at these values of the cause.
    fn evaluate(&self, rows: &mut Rows, cause: &Block, wants_density: bool) {
        let (span, linear) = (rows.inputs.span, &rows.scratch[0]);
        (0..span.padded()).for_each(|i| rows.inputs.linear[i] = linear[i] + self.loading * cause[i]);
        match wants_density {
            true => self.family.fill(&rows.inputs, &mut rows.terms),
            false => self.family.fill_derivatives(&rows.inputs, &mut rows.terms),
        };
    }

    /// Each row's derivative of the saturated log-likelihood in the log dispersion.
    fn saturated_slopes(&self) -> impl Fn(f64) -> f64 + '_ {
        let Tally { values, .. } = &self.regression.response.tally;
        let slope = |&value: &f64| self.family.saturated(&Tally { values: vec![value], counts: vec![1.0] }).1;
        let slopes: Vec<f64> = values.iter().map(slope).collect();
        move |value| slopes[values.partition_point(|&known| known < value).min(slopes.len() - 1)]
    }
}

/// Whether a fit has a dispersion that a cause of its log mean could have made.
pub fn may_share_cause(regression: &Regression, estimate: &Estimate) -> bool {
    let (model, response) = (estimate.model, regression.response);
    matches!(model.family, Family::NegativeBinomial(_))
        && model.free
        && estimate.bending == 0.0
        && response.grouped.is_none()
}

/// The log-likelihood that a normal cause adds to one or two fits that [`may_share_cause`], whose rows have the same
/// weights. The search for it ends once it plainly stays below `floor`.
pub fn shared_cause_gain<'a>(fits: &[(&'a Regression<'a>, &Estimate)], floor: f64) -> f64 {
    let plain: f64 = fits.iter().map(|fit| fit.1.log_likelihood).sum();
    let mut ends = first_ends(fits);
    let ((mut best, mut model), mut length) = (pass(&ends), 1.0);
    for _ in 0..MOST_STEPS {
        if model.gain() * length < TOLERANCE || best + REACH * model.gain() < plain + floor {
            break;
        }
        let count: usize = ends.iter().map(End::parameters).sum();
        let step = |k: usize| if model.contains(k) { model.estimate(k) } else { 0.0 };
        let scale = length * LONGEST_STEP / (0..count).fold(LONGEST_STEP, |most, k| most.max(step(k).abs()));
        let mut steps = (0..count).map(|k| scale * step(k));
        let moved = |end: &End<'a>| end.moved(&steps.by_ref().take(end.parameters()).collect::<Vec<_>>());
        let moved: Vec<End> = ends.iter().map(moved).collect();
        match pass(&moved) {
            (found, next) if found > best => (ends, best, model, length) = (moved, found, next, 1.0),
            _ => length /= 3.0,
        }
    }
    best - plain
}

/// With the means, variances and covariance of the fits.
fn first_ends<'a>(fits: &[(&'a Regression<'a>, &Estimate)]) -> Vec<End<'a>> {
    let apart = |&(regression, estimate): &(&'a Regression, &Estimate)| End {
        regression,
        family: estimate.model.family,
        coefficients: estimate.coefficients.clone(),
        loading: 0.0,
    };
    let ends: Vec<End> = fits.iter().map(apart).collect();
    let [first, second] = &ends[..] else { return vec![ends[0].sharing(MOST_SHARE, 1.0)] };
    let covariance = covariance(&ends);
    let share = (covariance.abs() / (first.excess() * second.excess()).sqrt()).min(MOST_SHARE);
    vec![first.sharing(share, 1.0), second.sharing(share, covariance.signum())]
}

/// Calls `visit` on each span with the rows of these ends, whose first scratch block holds the linear predictor
/// without the cause, and with the weight of each row.
fn scan(ends: &[End], mut visit: impl FnMut(Span, &mut [Rows], &Block)) {
    let room = |end: &End| Rows {
        design: vec![Block::default(); end.regression.width()],
        scratch: vec![Block::default()],
        ..Rows::default()
    };
    let (mut rows, mut weights, first) =
        (ends.iter().map(room).collect::<Vec<_>>(), Block::default(), ends[0].regression);
    for span in Span::cover(first.rows()).take_while(|_| !first.monitor.is_stopped()) {
        for (end, rows) in ends.iter().zip(&mut rows) {
            end.regression.load(end.family, &end.coefficients, &[], span, rows);
            rows.scratch[0].clone_from(&rows.inputs.linear);
        }
        weights.fill(1.0);
        first.weigh(span, [&mut weights]);
        span.clear_padding(&mut weights);
        visit(span, &mut rows, &weights);
    }
}

/// That of the two log means, by one step of scoring from 0.
fn covariance(ends: &[End]) -> f64 {
    let (mut score, mut information, none) = (0.0, 0.0, Block::default());
    scan(ends, |span, rows, weights| {
        ends.iter().zip(&mut *rows).for_each(|(end, rows)| end.evaluate(rows, &none, false));
        let (a, b) = (&rows[0].terms, &rows[1].terms);
        let precision =
            |at: usize, mean: f64| mean * mean / ends[at].family.variance().at(mean).max(f64::MIN_POSITIVE);
        for i in 0..span.len {
            score += weights[i] * a.score[i] * b.score[i];
            information += weights[i] * precision(0, a.mean[i]) * precision(1, b.mean[i]);
        }
    });
    (score / information).max(-0.9).ln_1p()
}

/// Each row's most likely cause, and its standard deviation.
fn posterior(ends: &[End], span: Span, rows: &mut [Rows]) -> (Block, Block) {
    let (mut mode, mut precision, mut score) = (Block::default(), Block::default(), Block::default());
    let len = span.padded();
    for _ in 0..MODE_STEPS {
        (0..len).for_each(|i| (score[i], precision[i]) = (-mode[i], 1.0));
        for (end, rows) in ends.iter().zip(&mut *rows) {
            end.evaluate(rows, &mode, false);
            for i in 0..len {
                score[i] += end.loading * rows.terms.score[i];
                precision[i] += end.loading * end.loading * rows.terms.weight[i];
            }
        }
        (0..len)
            .for_each(|i| mode[i] += (score[i] / precision[i]).clamp(-LONGEST_MODE_STEP, LONGEST_MODE_STEP));
    }
    precision[..len].iter_mut().for_each(|value| *value = value.sqrt().recip());
    (mode, precision)
}

/// The log-likelihood of these ends with the cause integrated out, and its quadratic model in their parameters,
/// solved. The information is that of the rows' own scores.
fn pass(ends: &[End]) -> (f64, Quadratic) {
    let count: usize = ends.iter().map(End::parameters).sum();
    let saturated = |end: &End| end.family.saturated(&end.regression.response.tally).0;
    let slopes: Vec<_> = ends.iter().map(End::saturated_slopes).collect();
    let (mut total, mut matrix) = (ends.iter().map(saturated).sum::<f64>(), vec![0.0; (count + 1).pow(2)]);
    let (mut scores, mut weighted) = (vec![Block::default(); count + 1], Vec::new());
    scan(ends, |span, rows, weights| {
        let ((mode, sd), len) = (posterior(ends, span, rows), span.padded());
        let [mut cause, mut log, mut centre, mut mass]: [Block; 4] = Default::default();
        // For each end, the posterior sums of its scores in the linear predictor, the loading and the dispersion.
        let mut sums: [[Block; 3]; 2] = Default::default();
        // The centre comes first, and the other points are measured against it.
        for (point, weight) in [2, 0, 1, 3, 4].map(|at| RULE[at]) {
            for i in 0..len {
                cause[i] = mode[i] + point * sd[i];
                log[i] = 0.5 * (point * point - cause[i] * cause[i]);
            }
            for (end, rows) in ends.iter().zip(&mut *rows) {
                end.evaluate(rows, &cause, true);
                (0..len).for_each(|i| log[i] -= rows.terms.half_deviance[i]);
            }
            if point == 0.0 {
                centre.clone_from(&log);
            }
            vectorised!(|simd| for i in 0..len {
                log[i] = weight * exp(simd, log[i] - centre[i]);
                mass[i] += log[i];
            });
            for ([linear, loading, dispersion], rows) in sums.iter_mut().zip(&*rows) {
                for i in 0..len {
                    linear[i] += log[i] * rows.terms.score[i];
                    loading[i] += log[i] * rows.terms.score[i] * cause[i];
                    dispersion[i] -= log[i] * rows.terms.slope[i];
                }
            }
        }
        total += (0..span.len).map(|i| weights[i] * (centre[i] + (mass[i] * sd[i]).ln())).sum::<f64>();
        let mut blocks = scores.iter_mut();
        for ((rows, [linear, loading, dispersion]), slope) in rows.iter().zip(&sums).zip(&slopes) {
            let mut write = |score: &dyn Fn(usize) -> f64| {
                blocks.next().into_iter().for_each(|block| (0..span.len).for_each(|i| block[i] = score(i)));
            };
            rows.design.iter().for_each(|column| write(&|i| column[i] * linear[i] / mass[i]));
            write(&|i| loading[i] / mass[i]);
            write(&|i| dispersion[i] / mass[i] + slope(rows.inputs.response[i]));
        }
        scores[count].fill(1.0);
        scores.iter_mut().for_each(|block| span.clear_padding(block));
        weighted.clone_from(&scores);
        ends[0].regression.weigh(span, &mut weighted);
        add_lower_products(span, &weighted, &scores, &mut matrix, count + 1);
    });
    matrix[count * (count + 2)] = 0.0;
    let mut model = Quadratic::new(count, matrix);
    // A weak prior on the step, for the parameters that the rows leave open.
    (0..count).for_each(|k| model.stiffen(k, LONGEST_STEP.powi(-2)));
    (0..count).for_each(|k| model.enter(k));
    (total, model)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Column, Response, Weights};
    use crate::glm::{Effort, Model};
    use crate::monitor::Monitor;
    use libm::lgamma;
    use rand::{Rng, SeedableRng};
    use rand_distr::{Distribution, Gamma, Poisson, StandardNormal};

    /// By a plain sum over a fine grid. Each count has an intercept, a loading and a size.
    fn on_grid(counts: &[Vec<f64>; 2], parameters: [[f64; 3]; 2]) -> f64 {
        let log_chance = |y: f64, [intercept, loading, size]: [f64; 3], cause: f64| {
            let mean = (intercept + loading * cause).exp();
            lgamma(y + size)
                - lgamma(size)
                - lgamma(y + 1.0)
                - y * (size / mean).ln_1p()
                - size * (mean / size).ln_1p()
        };
        let row = |at: usize| {
            let point = |step: i32| {
                let cause = f64::from(step) / 10.0;
                let own: f64 = (0..2).map(|end| log_chance(counts[end][at], parameters[end], cause)).sum();
                (own - 0.5 * cause * cause).exp() / std::f64::consts::TAU.sqrt() / 10.0
            };
            (-70..=70).map(point).sum::<f64>().ln()
        };
        (0..counts[0].len()).map(row).sum()
    }

    #[test]
    fn the_likelihood_is_the_integral_and_its_top_is_just_above_the_truth() {
        let (random, monitor, rows) = (&mut rand_pcg::Pcg64::seed_from_u64(1), Monitor::default(), 1100);
        let causes: Vec<f64> = (0..rows).map(|_| random.sample(StandardNormal)).collect();
        let truth = [[1.0, 0.6, 10.0], [5.0, -0.4, 20.0]];
        let counts = truth.map(|[intercept, loading, size]| {
            let draw = |cause: &f64| {
                let mean = (intercept + loading * cause).exp()
                    * Gamma::new(size, 1.0 / size).unwrap().sample(random);
                Poisson::new(mean).unwrap().sample(random)
            };
            causes.iter().map(draw).collect::<Vec<f64>>()
        });
        let responses =
            counts.clone().map(|own| Response::new(Column::dense(own), Weights::equal(rows), false));
        let regressions = responses.each_ref().map(|response| Regression {
            response,
            offset: None,
            columns: Vec::new(),
            covariates: 0,
            holds_slopes: false,
            is_far: false,
            monitor: &monitor,
        });
        let (model, floor) = (Model::free(Family::negbin(3.0)), f64::NEG_INFINITY);
        let effort = Effort { tolerance: 1e-6, max_iterations: 50, floor };
        let estimates =
            regressions.each_ref().map(|own| own.fit(model, own.plain_start(model.family), floor, effort));
        let fits: Vec<_> = regressions.iter().zip(&estimates).collect();

        let ends = first_ends(&fits);
        let start = [0, 1]
            .map(|at| [ends[at].coefficients[0], ends[at].loading, ends[at].family.parameter().unwrap()]);
        assert!((pass(&ends).0 - on_grid(&counts, start)).abs() < 0.1);
        let top = shared_cause_gain(&fits, floor) + estimates[0].log_likelihood + estimates[1].log_likelihood;
        assert!((0.0..8.0).contains(&(top - on_grid(&counts, truth))));
    }
}
