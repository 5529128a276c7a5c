//! Every law of `families!` against itself: its density, derivatives, distribution function, moments and
//! draws are written apart, and must agree. Those that the textbooks have are also held to their formulas.

use super::*;
use libm::lgamma;
use rand::SeedableRng;

fn negbin_density(y: f64, mean: f64, size: f64) -> f64 {
    let ways = lgamma(y + size) - lgamma(size) - lgamma(y + 1.0);
    ways + size * (size / (size + mean)).ln() + y * (mean / (size + mean)).ln()
}

fn normal_density(y: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((y - mean) / sd).powi(2) - sd.ln() - 0.5 * std::f64::consts::TAU.ln()
}

/// Of the cell between two standard scores, from its nearer tail.
fn normal_cell(low: f64, high: f64) -> f64 {
    let (low, high) = if low + high < 0.0 { (-high, -low) } else { (low, high) };
    (0.5 * (libm::erfc(low / 2_f64.sqrt()) - libm::erfc(high / 2_f64.sqrt()))).ln()
}

/// The parents' total, under thinning.
const TOTAL: f64 = 9.0;

#[allow(unreachable_patterns)]
fn textbook_density(family: Family, y: f64, linear: f64, second: f64) -> Option<f64> {
    let (mean, chance) = (linear.exp(), 1.0 / (1.0 + (-linear).exp()));
    let choose = |n: f64, y: f64| lgamma(n + 1.0) - lgamma(y + 1.0) - lgamma(n - y + 1.0);
    let binomial =
        |n: f64, y: f64, chance: f64| choose(n, y) + y * chance.ln() + (n - y) * (1.0 - chance).ln();
    let beta = |a: f64, b: f64| lgamma(a) + lgamma(b) - lgamma(a + b);
    let rounded = |scale: fn(f64) -> f64, sd: f64| {
        let low = if y > 0.0 { (scale(y - 0.5) - linear) / sd } else { f64::NEG_INFINITY };
        normal_cell(low, (scale(y + 0.5) - linear) / sd)
    };
    let off = 1.0 / (1.0 + (-second).exp());
    Some(match family {
        Family::Poisson(_) => y * linear - mean - lgamma(y + 1.0),
        Family::Binomial(Binomial { trials }) => binomial(trials, y, chance),
        Family::NegativeBinomial(NegativeBinomial { size }) => negbin_density(y, mean, size),
        Family::Gamma(Gamma { shape }) => {
            shape * (shape / mean).ln() + (shape - 1.0) * y.ln() - shape * y / mean - lgamma(shape)
        }
        Family::Negbin1(Negbin1 { excess }) => negbin_density(y, linear, linear / excess),
        Family::BetaBinomial(BetaBinomial { trials, excess }) => {
            let (a, b) = (chance * trials / excess, (1.0 - chance) * trials / excess);
            choose(trials, y) + beta(y + a, trials - y + b) - beta(a, b)
        }
        Family::Normal(law) => normal_density(y, linear, law.sd),
        Family::Lognormal(law) => normal_density(y.ln(), linear, law.sd) - y.ln(),
        Family::DiscreteNormal(law) => rounded(|y| y, law.sd),
        Family::DiscreteLognormal(law) => rounded(f64::ln, law.sd),
        Family::QvfNormal(law) => normal_density(y, linear, law.sd.hypot(second.exp() * linear)),
        Family::DiscreteQvfNormal(law) => rounded(|y| y, law.sd.hypot(second.exp() * linear)),
        Family::Zinb(law) => {
            (off * f64::from(y == 0.0) + (1.0 - off) * negbin_density(y, mean, law.inner.size).exp()).ln()
        }
        Family::Zigamma(_) if y == 0.0 => off.ln(),
        Family::Zigamma(law) => {
            (1.0 - off).ln() + textbook_density(Family::Gamma(law.inner), y, linear, 0.0)?
        }
        Family::Ordinal(law) => normal_cell((y - 1.0 - linear) / law.sd, (y - linear) / law.sd),
        Family::Thinned(Thinned { size }) => {
            let split =
                |j: f64| (binomial(TOTAL, j, second / TOTAL) + negbin_density(y - j, mean, size)).exp();
            (0..=y.min(TOTAL) as u32).map(|j| split(j.into())).sum::<f64>().ln()
        }
        _ => return None,
    })
}

fn terms_at(family: Family, y: f64, linear: f64, second: f64) -> Terms {
    let (mut inputs, mut terms) =
        (Inputs { span: Span { start: 0, len: 1 }, ..Inputs::default() }, Terms::default());
    (inputs.response[0], inputs.linear[0], inputs.second[0], inputs.trials[0]) = (y, linear, second, TOTAL);
    (inputs.lower[0], inputs.upper[0]) = (y - 1.0, y);
    family.fill(&inputs, &mut terms);
    terms
}

/// The log-likelihood of one row, and its derivatives in the linear predictor, the log dispersion and the
/// second predictor.
fn computed(family: Family, y: f64, linear: f64, second: f64) -> [f64; 4] {
    let terms = terms_at(family, y, linear, second);
    let (saturated, slope) = family.saturated(&Tally { values: vec![y], counts: vec![1.0] });
    [saturated - terms.half_deviance[0], terms.score[0], slope - terms.slope[0], terms.second_score[0]]
}

/// Every family with each of these parameters, or with 12 trials.
fn families(parameters: &[f64]) -> impl Iterator<Item = Family> + '_ {
    let all = |parameter| Family::all(parameter).filter(|family| family.link() != Link::Multinomial);
    parameters.iter().flat_map(move |&parameter| all(parameter).zip(all(12.0))).map(|(own, counted)| {
        if matches!(own.link(), Link::Logit { .. }) {
            counted
        } else {
            own
        }
    })
}

/// Each family with a value, a linear predictor and a second one.
fn cases(families: impl Iterator<Item = Family>) -> Vec<(Family, f64, f64, f64)> {
    let points = [(0.0, 0.2, 0.5), (1.0, 2.0, 0.1), (5.0, 1.6, 1.5), (12.0, 0.7, 4.0), (12.0, 4.0, 0.8)];
    let at = |family: Family| {
        let least = if family.is_count() || family.second().is_zero_part() { 0.0 } else { 0.01 };
        points.map(|(y, linear, second): (f64, f64, f64)| (family, y.max(least), linear, second))
    };
    families.flat_map(at).collect()
}

/// The central differences of `value` in the linear predictor, the log dispersion and the second predictor.
fn differences(
    family: Family,
    linear: f64,
    second: f64,
    value: impl Fn(Family, f64, f64) -> f64,
) -> [f64; 3] {
    let moved = |by: [f64; 3]| {
        value(
            family.with_log_dispersion(family.log_dispersion().unwrap_or(0.0) + by[1]),
            linear + by[0],
            second + by[2],
        )
    };
    [0, 1, 2].map(|k| {
        let step = [0, 1, 2].map(|other| if other == k { 3e-6 } else { 0.0 });
        (moved(step) - moved(step.map(|by| -by))) / 6e-6
    })
}

fn assert_near(found: &[f64], wanted: &[f64], case: (Family, f64, f64, f64)) {
    let is_near = |(found, wanted): (&f64, &f64)| (found - wanted).abs() < 2e-7 * (1.0 + wanted.abs());
    assert!(found.iter().zip(wanted).all(is_near), "{case:?}: {found:?} against {wanted:?}");
}

#[test]
fn log_likelihoods_and_derivatives_match_the_densities() {
    for case @ (family, y, linear, second) in cases(families(&[0.6, 40.0])) {
        let density = |family: Family, linear: f64, second: f64| {
            textbook_density(family, y, linear, second).unwrap_or(computed(family, y, linear, second)[0])
        };
        let wanted =
            [&[density(family, linear, second)][..], &differences(family, linear, second, density)].concat();
        assert_near(&computed(family, y, linear, second), &wanted, case);
    }
}

#[test]
fn the_information_of_a_law_with_two_predictors_is_the_derivative_of_its_scores() {
    for case @ (family, y, linear, second) in
        cases(families(&[1.7]).filter(|family| family.has_second() && family.name() != "discrete_qvf_normal"))
    {
        let of = |pick: fn(&Terms) -> f64| {
            differences(family, linear, second, |family, linear, second| {
                -pick(&terms_at(family, y, linear, second))
            })
        };
        let terms = terms_at(family, y, linear, second);
        assert_near(&[terms.weight[0], terms.coupling[0], terms.cross[0]], &of(|terms| terms.score[0]), case);
        let found = [terms.cross[0], terms.second_coupling[0], terms.second_weight[0]];
        assert_near(&found, &of(|terms| terms.second_score[0]), case);
        assert_near(&[terms.curve[0]], &of(|terms| -terms.slope[0])[1..], case);
    }
}

/// Every law that has values of its own, in one row.
fn laws_in_a_row() -> impl Iterator<Item = (Family, Row)> {
    families(&[0.7]).filter(|family| family.link() != Link::Probit).map(|family| {
        let trials = (family.link() == Link::Thinning).then_some(TOTAL);
        (family, Row { linear: 1.2, second: 0.3, trials, ..Row::default() })
    })
}

#[test]
fn a_density_is_the_rise_of_the_distribution_function() {
    for (family, row) in laws_in_a_row() {
        for y in [1.0, 2.0, 5.0] {
            let (low, high) = if family.is_count() { family.cell(y) } else { (y - 1e-5, y + 1e-5) };
            let rise = family.tails(row, high).lower.exp() - family.tails(row, low).lower.exp();
            let density = family.densities(&[row], &[y])[0].log.exp();
            assert!((rise / (high - low) - density).abs() < 1e-6 * density + 1e-9, "{family:?} at {y}");
        }
    }
}

#[test]
fn draws_have_the_moments_and_the_distribution_function() {
    const DRAWS: usize = 50_000;
    for (family, row) in laws_in_a_row() {
        let mut stream = rand_pcg::Pcg64::seed_from_u64(1);
        let draws: Vec<f64> = (0..DRAWS).map(|_| family.draw(row, &mut stream).unwrap()).collect();
        let assert_mean = |of: &dyn Fn(f64) -> f64, wanted: f64| {
            let gaps = || draws.iter().map(|&y| of(y) - wanted);
            let z = gaps().sum::<f64>() / gaps().map(|gap| gap * gap).sum::<f64>().sqrt();
            assert!(z.abs() < 4.0, "{family:?}: {z} standard errors from {wanted}");
        };
        let Moments { mean, variance } = family.moments(row);
        assert_mean(&|y| y, mean);
        assert_mean(&|y| (y - mean).powi(2), variance);
        assert_mean(&|y| f64::from(y <= mean), family.tails(row, mean).lower.exp());
    }
}

#[test]
fn a_rounded_value_far_out_or_in_a_narrow_cell_keeps_its_digits() {
    let law = |sd: f64| Family::DiscreteNormal(DiscreteNormal { sd });
    assert!((computed(law(1e9), 3e9, 1e9, 0.0)[0] - normal_density(3e9, 1e9, 1e9)).abs() < 1e-12);
    // The upper tail beyond z is the density over z, to a share of 1/z².
    let tail = normal_density(999.5, 0.0, 1.0) - 999.5_f64.ln();
    assert!((computed(law(1.0), 1000.0, 0.0, 0.0)[0] - tail).abs() < 1e-5);
}

#[test]
fn huge_counts_follow_the_normal_limit() {
    let mean = 34.5_f64.exp();
    let y = (mean + 2.0 * mean.sqrt()).round();
    let normal = -0.5 * (std::f64::consts::TAU * mean).ln() - 2.0;
    assert!((computed(Family::POISSON, y, 34.5, 0.0)[0] - normal).abs() < 1e-5);
}
