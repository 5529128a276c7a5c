//! From test statistics and margins to probabilities, with priors that are learned from all those of a table.

use crate::kernels::math::log_sum;

/// Before any test, a node's misfit is as likely to be one of these powers of ten as another.
const MISFIT_POWERS: std::ops::RangeInclusive<i32> = -20..=0;
const POWER_STEP: f64 = 0.25;

/// A model holds if its misfit is below this: on a thousand rows, its squared z are not yet doubled.
const LEAST_MISFIT: f64 = 0.999e-3;

const EM_STEPS: usize = 50;

/// The chi-squared test of a node's model, on so many rows.
pub struct NodeTest {
    pub statistic: f64,
    pub freedom: f64,
    pub rows: f64,
    /// The model is known not to hold.
    pub fails: bool,
}

/// In proportion to the exponentials of the `logs`.
fn proportions(logs: &[f64]) -> Vec<f64> {
    let total = logs.iter().copied().fold(f64::NEG_INFINITY, log_sum);
    logs.iter().map(|log| (log - total).exp()).collect()
}

/// For each node, the probability that its model holds, and its expected misfit if so.
///
/// A misfit is the mean excess of the test's squared z over 1, per row, which does not grow with the table. The nodes
/// draw theirs from one distribution. That is found by EM, with a prior that is worth one node.
pub fn node_trust(tests: &[NodeTest]) -> Vec<[f64; 2]> {
    let misfits: Vec<f64> = MISFIT_POWERS.map(|power| 10_f64.powf(POWER_STEP * f64::from(power))).collect();
    let of_test = |test: &NodeTest| {
        let log = |&misfit: &f64| match 1.0 + test.rows * misfit {
            _ if test.fails && misfit < LEAST_MISFIT => f64::NEG_INFINITY,
            scale => -0.5 * (test.statistic / scale + test.freedom * scale.ln()),
        };
        proportions(&Vec::from_iter(misfits.iter().map(log)))
    };
    let likelihoods: Vec<Vec<f64>> = tests.iter().map(of_test).collect();
    let posterior = |own: &[f64], shares: &[f64]| -> Vec<f64> {
        let total: f64 = own.iter().zip(shares).map(|(own, share)| own * share).sum();
        own.iter().zip(shares).map(|(own, share)| own * share / total).collect()
    };
    let prior = vec![1.0 / misfits.len() as f64; misfits.len()];
    // Sorted, so that the order of the columns changes no bit of a sum.
    let is_told = |at: &usize| tests[*at].fails || tests[*at].freedom > 0.0;
    let mut told: Vec<&Vec<f64>> = (0..tests.len()).filter(is_told).map(|at| &likelihoods[at]).collect();
    told.sort_by_cached_key(|own| Vec::from_iter(own.iter().map(|chance| chance.to_bits())));
    let shares = (0..EM_STEPS).fold(prior.clone(), |shares, _| {
        let mut sums = prior.clone();
        for own in &told {
            sums.iter_mut().zip(posterior(own, &shares)).for_each(|(sum, chance)| *sum += chance);
        }
        sums
    });
    let verdict = |own: &Vec<f64>| {
        let slight = posterior(own, &shares).into_iter().zip(&misfits).filter(|own| *own.1 < LEAST_MISFIT);
        let (trust, sum) =
            slight.fold((0.0, 0.0), |(trust, sum), (own, misfit)| (trust + own, sum + own * misfit));
        [trust, if trust > 0.0 { sum / trust } else { 0.0 }]
    };
    likelihoods.iter().map(verdict).collect()
}

/// For claims with these log Bayes `factors`: the probability of each, and the share of such claims that are true.
/// That share has a beta prior with these `shapes`. A factor that is not finite says nothing of it.
pub fn true_claims(factors: &[f64], shapes: [f64; 2]) -> (Vec<f64>, f64) {
    let logistic = |logit: f64| 1.0 / (1.0 + (-logit).exp());
    let logits: Vec<f64> = (-48..=48).map(|step| 0.25 * f64::from(step)).collect();
    let mut claims: Vec<f64> = factors.iter().copied().filter(|factor| factor.is_finite()).collect();
    claims.sort_by(f64::total_cmp);
    let log_posterior = |&logit: &f64| {
        let (yes, no) = (logistic(logit).ln(), logistic(-logit).ln());
        shapes[0] * yes
            + shapes[1] * no
            + claims.iter().map(|&factor| log_sum(yes + factor.min(0.0), no - factor.max(0.0))).sum::<f64>()
    };
    let weights = proportions(&Vec::from_iter(logits.iter().map(log_posterior)));
    let chance = |&factor: &f64| {
        logits.iter().zip(&weights).map(|(logit, weight)| weight * logistic(logit + factor)).sum()
    };
    (factors.iter().map(chance).collect(), chance(&0.0))
}

/// The log Bayes factor for an effect with this `mean` and `spread`, a variance, against none. It was `seen` with an
/// error of this `variance`, and all is normal.
pub fn effect_evidence(seen: f64, variance: f64, mean: f64, spread: f64) -> f64 {
    0.5 * (seen * seen / variance - (seen - mean).powi(2) / (variance + spread) - (spread / variance).ln_1p())
}
