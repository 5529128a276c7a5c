//! A count that is its own negative binomial events, plus a share of its parents' events.
//!
//! The events inherited are one binomial over the parents' total, whose chance is the parents' shares
//! averaged by their counts. With one parent that is binomial thinning exactly.

use super::{
    About, Binomial, Candidacy, ColumnKind, Family, Inputs, Law, Link, Moments, NegativeBinomial, Row,
    Second, Tails, Term, Terms, Variance,
};
use crate::kernels::math::{at_least, at_most, ln_1p, ln_ratio, log_sum};
use crate::kernels::{vectorised, Block};
use pulp::Simd;
use rand_pcg::Pcg64;

/// The time that thinning takes grows with the counts, while what sets it apart from the normal law fades.
const MOST_MEAN: f64 = 1000.0;

/// Below this mean a fit costs about what another law's does. The tests of misfit often miss thinning, and are not asked.
const CHEAP_MEAN: f64 = 20.0;

/// Keeps the chance of inheriting inside (0, 1).
const LEAST_CHANCE: f64 = 1e-9;

/// Keeps the own events possible.
const LEAST_MEAN: f64 = 1e-30;

/// Terms that outgrow this are scaled down by it.
const LARGE: f64 = 1e100;

/// A sum ends once its terms are this small a share of it.
const NEGLIGIBLE: f64 = 1e-20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Thinned {
    /// Of its own events.
    pub size: f64,
}

/// Sums over j, the number of events inherited, of its probability relative to j = 0 times each of 1, j, j²,
/// u, u², j·u and v. Here u and v are what j adds to the first and second derivative in the log dispersion.
/// Last comes how often the sums were scaled down.
type Splits<T> = [T; 8];

impl Thinned {
    #[inline(always)]
    fn own(self) -> NegativeBinomial {
        NegativeBinomial { size: self.size }
    }

    /// The sums for a vector of rows. `odds` are those of inheriting an event, and `mean` is that of the own
    /// events.
    #[inline(always)]
    fn splits<S: Simd>(self, simd: S, [y, trials, odds, mean]: [S::f64s; 4]) -> Splits<S::f64s> {
        let (zero, one, size) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0), simd.splat_f64s(self.size));
        let pooled = simd.add_f64s(mean, size);
        let (pace, share) = (simd.div_f64s(simd.mul_f64s(odds, pooled), mean), simd.div_f64s(size, pooled));
        let share_slope = simd.mul_f64s(share, simd.sub_f64s(one, share));
        let (mut term, mut u, mut v, mut sums) =
            (one, zero, zero, [one, zero, zero, zero, zero, zero, zero, zero]);
        let (mut own, mut left, mut j) = (y, trials, 1.0);
        while simd.reduce_max_f64s(simd.mul_f64s(term, simd.min_f64s(own, left))) > 0.0 {
            let (count, below) = (simd.splat_f64s(j), simd.max_f64s(simd.sub_f64s(own, one), zero));
            let inverse = simd.div_f64s(one, simd.add_f64s(below, size));
            let is_large = simd.greater_than_f64s(term, simd.splat_f64s(LARGE));
            let scale = simd.select_f64s(is_large, simd.splat_f64s(1.0 / LARGE), one);
            let binomial = simd.mul_f64s(simd.mul_f64s(pace, left), simd.splat_f64s(1.0 / j));
            let ratio = simd.mul_f64s(binomial, simd.mul_f64s(own, inverse));
            // Ending each row by its own terms makes it independent of its neighbours.
            let matters = simd.greater_than_f64s(term, simd.mul_f64s(sums[0], simd.splat_f64s(NEGLIGIBLE)));
            term = simd.select_f64s(matters, simd.mul_f64s(term, simd.mul_f64s(scale, ratio)), zero);
            let step = simd.mul_f64s(size, inverse);
            u = simd.add_f64s(u, simd.sub_f64s(share, step));
            v = simd
                .add_f64s(v, simd.sub_f64s(share_slope, simd.mul_f64s(step, simd.mul_f64s(below, inverse))));
            let factors =
                [one, count, simd.splat_f64s(j * j), u, simd.mul_f64s(u, u), simd.mul_f64s(count, u), v];
            for k in 0..factors.len() {
                sums[k] = simd.mul_add_e_f64s(term, factors[k], simd.mul_f64s(sums[k], scale));
            }
            sums[7] = simd.add_f64s(sums[7], simd.select_f64s(is_large, one, zero));
            (own, left, j) = (below, simd.max_f64s(simd.sub_f64s(left, one), zero), j + 1.0);
        }
        sums
    }

    /// The same for the first `len` rows of some blocks.
    #[inline(always)]
    fn all_splits<S: Simd>(self, simd: S, len: usize, blocks: [&Block; 4], sums: &mut Splits<Block>) {
        for at in 0..len / S::F64_LANES {
            let mut rows = [simd.splat_f64s(0.0); 4];
            for k in 0..rows.len() {
                rows[k] = S::as_simd_f64s(&blocks[k][..]).0[at];
            }
            for (block, sum) in sums.iter_mut().zip(self.splits(simd, rows)) {
                S::as_mut_simd_f64s(&mut block[..]).0[at] = sum;
            }
        }
    }
}

/// The parents' events in a row, and the chance of inheriting each.
fn inheritance(row: Row) -> (Binomial, f64) {
    let trials = row.trials.unwrap_or(0.0).round();
    (Binomial { trials }, if trials > 0.0 { (row.second / trials).clamp(0.0, 1.0) } else { 0.0 })
}

/// The same with the odds, which are finite and not 0.
fn inherited_odds(row: Row) -> (Binomial, f64) {
    let (parents, chance) = inheritance(row);
    let chance = chance.clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE);
    (parents, chance / (1.0 - chance))
}

/// Each number of events up to `most` that may be inherited, with its log chance.
fn inherited_counts(row: Row, most: f64) -> impl Iterator<Item = (f64, f64)> {
    let (Binomial { trials }, odds) = inherited_odds(row);
    (0..=trials.min(most) as u64).map(|count| count as f64).scan(
        -trials * odds.ln_1p(),
        move |next, count| {
            Some((count, std::mem::replace(next, *next + (odds * (trials - count) / (count + 1.0)).ln())))
        },
    )
}

impl Law for Thinned {
    const NAME: &'static str = "thinned";
    const ABOUT: Option<About> = Some(About::new("a thinned count", Some("size")));
    const IS_CLASSICAL: bool = false;
    const IS_COUPLED: bool = true;

    fn link(self) -> Link {
        Link::Thinning
    }

    fn variance(self) -> Variance {
        self.own().variance()
    }

    /// As if no event were inherited.
    #[inline(always)]
    fn term<S: Simd>(self, simd: S, y: f64, mean: f64) -> Term {
        self.own().term(simd, y, at_least(mean, LEAST_MEAN))
    }

    #[inline(always)]
    fn saturated<S: Simd>(self, simd: S, y: f64) -> (f64, f64) {
        self.own().saturated(simd, y)
    }

    fn parameter(&mut self) -> Option<&mut f64> {
        Some(&mut self.size)
    }

    fn second(self) -> Second {
        Second::Inherited
    }

    /// The information is what it would be if the split were known, less the variance of the score over the
    /// splits. A row whose parents are all 0 gets one trial that all but never succeeds: its second score
    /// then says what a new parent would gain there.
    fn finish(self, inputs: &Inputs, terms: &mut Terms) {
        let (mut trials, mut odds, mut sums) =
            (Block::default(), Block::default(), Splits::<Block>::default());
        let len = inputs.span.padded();
        vectorised!(|simd| {
            for i in 0..len {
                trials[i] = at_least(inputs.trials[i], 1.0);
                let chance =
                    at_most(at_least(inputs.second[i] / trials[i], LEAST_CHANCE), 1.0 - LEAST_CHANCE);
                (odds[i], terms.mean[i]) = (chance / (1.0 - chance), at_least(terms.mean[i], LEAST_MEAN));
            }
            self.all_splits(simd, len, [&inputs.response, &trials, &odds, &terms.mean], &mut sums);
            for i in 0..len {
                let total = sums[0][i];
                let inverse = 1.0 / total;
                let (count, u, v) = (sums[1][i] * inverse, sums[3][i] * inverse, sums[6][i] * inverse);
                let count_variance = sums[2][i] * inverse - count * count;
                let (u_variance, covariance) =
                    (sums[4][i] * inverse - u * u, sums[5][i] * inverse - count * u);
                let share = self.size / (terms.mean[i] + self.size);
                let lost = trials[i] / (1.0 + odds[i]);
                let inherited = odds[i] * lost;
                let rate = (1.0 + odds[i]) / inherited;
                let log_total = ln_ratio(simd, total, 1.0, total - 1.0) + sums[7][i] * LARGE.ln();
                terms.mean[i] += inherited;
                terms.half_deviance[i] += trials[i] * ln_1p(simd, odds[i]) - log_total;
                terms.score[i] -= share * count;
                terms.weight[i] -= share * ((1.0 - share) * count + share * count_variance);
                terms.slope[i] -= u;
                terms.curve[i] -= v + u_variance;
                terms.coupling[i] = share * covariance - terms.score[i] * (1.0 - share);
                terms.second_score[i] = rate * (count - inherited);
                terms.second_weight[i] = count / (inherited * inherited)
                    + (trials[i] - count) / (lost * lost)
                    - rate * rate * count_variance;
                terms.second_coupling[i] = -rate * covariance;
                terms.cross[i] = share * rate * count_variance;
            }
        });
    }

    /// Inherited events account for much of the mean.
    fn matching(self, mean: f64, variance: f64) -> Option<f64> {
        Some((0.5 / NegativeBinomial::overdispersion(mean, variance)).min(5.0))
    }

    fn moments(self, row: Row) -> Moments {
        let own = self.own().moments(row);
        Moments::new(own.mean + row.second, own.variance + row.second * (1.0 - inheritance(row).1))
    }

    fn candidacy(self, column: ColumnKind) -> Option<Candidacy> {
        let ColumnKind::Count { mean, .. } = column else { return None };
        let adds_up: fn(Family) -> bool = |best| matches!(best.link(), Link::Identity | Link::Additive);
        let follows = (mean >= CHEAP_MEAN).then_some(adds_up);
        (mean < MOST_MEAN).then_some(Candidacy { follows, ..Candidacy::new(1, |_| true) })
    }

    fn tails(self, row: Row, bound: f64) -> Tails {
        let (parents, odds) = inherited_odds(row);
        let beyond = Tails { upper: parents.tails_at(odds, bound).upper, ..Tails::EMPTY };
        inherited_counts(row, bound).fold(beyond, |sum, (count, log_chance)| {
            sum.plus(log_chance, self.own().tails(row, bound - count))
        })
    }

    /// The best mean of its own events is what the inherited ones leave of the value.
    fn deviance(self, row: Row, y: f64) -> f64 {
        let log_chance = |mean: f64| {
            inherited_counts(row, y)
                .map(|(count, log_chance)| log_chance + self.own().log_chance(y - count, mean))
                .fold(f64::NEG_INFINITY, log_sum)
        };
        2.0 * (log_chance((y - row.second).max(1e-8)) - log_chance(Link::Log.location(row.linear)))
    }

    fn summands(self, row: Row, y: f64) -> f64 {
        inheritance(row).0.trials.min(y) + 1.0
    }

    fn draw(self, row: Row, stream: &mut Pcg64) -> Option<f64> {
        let (parents, chance) = inheritance(row);
        Some(self.own().draw(row, stream)? + parents.successes(chance, stream)?)
    }
}
