use super::*;
use crate::data::{Column, Entry, Predictor, Response, Transform, Weights};
use crate::family::{Negbin1, Terms};
use crate::glm::{Effort, Model};
use crate::kernels::Block;
use crate::monitor::Monitor;
use rand::{Rng, SeedableRng};
use rand_distr::{Binomial, Distribution, Gamma, Poisson};
use std::ops::ControlFlow;

/// Counts that share a factor, every third column sparse. Columns 1 and 2 drive the response.
struct Case {
    family: Family,
    columns: Vec<Predictor>,
    response: Response,
    offset: Offset,
    monitor: Monitor,
}

fn families() -> [Family; 6] {
    let additive = Family::Negbin1(Negbin1 { excess: 0.5 });
    let (coin, counted) = (Family::binomial(1.0), Family::binomial(8.0));
    [Family::POISSON, coin, counted, Family::negbin(3.0), Family::gamma(2.0), additive]
}

impl Case {
    /// `intercept` is added to the linear predictor.
    fn new(family: Family, rows: usize, width: usize, intercept: f64, seed: u64) -> Self {
        let random = &mut rand_pcg::Pcg64::seed_from_u64(seed);
        let additive = family.link() == Link::Additive;
        let shared: Vec<f64> = (0..rows).map(|_| random.random_range(0.5..1.5)).collect();
        let column = |k: usize| {
            let mean = if k % 3 == 2 { 0.4 } else { 4.0 };
            let values: Vec<f64> =
                shared.iter().map(|s| Poisson::new(mean * s).unwrap().sample(random)).collect();
            let entries: Vec<_> = (0..).zip(values.clone()).filter(|entry| entry.1 != 0.0).collect();
            let sparse = k % 3 == 2 && 2 * entries.len() < rows;
            let stored = if sparse { Column::sparse(rows, &entries) } else { Column::dense(values) };
            Predictor::new(
                &stored,
                &Weights::equal(rows),
                Entry::unscaled(if additive { Transform::Summand } else { Transform::Log1p }),
            )
        };
        let columns: Vec<Predictor> = (0..width).map(column).collect();
        let (first, second) = (columns[1].column.to_vec(rows), columns[2].column.to_vec(rows));
        let offset =
            Offset::new((0..rows).map(|_| random.random_range(-0.3..0.3)).collect(), &Weights::equal(rows));
        let exposure = offset.column.to_vec(rows);
        let draw = |i: usize| {
            let odds = (intercept + 0.6 * first[i] - 0.5 * second[i]).exp();
            let mean = match family {
                Family::Binomial(law) => {
                    return Binomial::new(law.trials as u64, odds / (1.0 + odds)).unwrap().sample(random)
                        as f64;
                }
                Family::Gamma(_) => return Gamma::new(2.0, odds / 2.0).unwrap().sample(random),
                Family::Negbin1(_) => (intercept + exposure[i]).exp() + first[i] + 2.0 * second[i],
                _ => odds * exposure[i].exp(),
            };
            Poisson::new(mean).unwrap().sample(random)
        };
        let values = Column::dense((0..rows).map(draw).collect());
        let response = Response::new(values, Weights::equal(rows), matches!(family, Family::Gamma(_)));
        Self { family, columns, response, offset, monitor: Monitor::default() }
    }

    fn regression(&self, covariates: usize) -> Regression<'_> {
        Regression {
            holds_slopes: false,
            is_far: false,
            response: &self.response,
            offset: Some(&self.offset),
            columns: self.columns.iter().collect(),
            covariates,
            monitor: &self.monitor,
        }
    }
}

fn coefficients(lasso: &Lasso, solution: &Solution) -> Vec<f64> {
    let mut all = vec![0.0; lasso.regression.width()];
    all[0] = solution.intercept;
    solution.slopes.iter().for_each(|&(k, slope)| all[k + 1] = slope);
    all
}

/// The worst breach of the optimality conditions, from a gradient that the Newton fit's code computes.
fn breach(lasso: &Lasso, solution: &Solution) -> f64 {
    let (regression, point) = (lasso.regression, coefficients(lasso, solution));
    let gradient = regression.evaluate(lasso.family, &point).quadratic;
    let of = |k: usize| {
        let pull = gradient.estimate(k) / regression.rows() as f64;
        if k <= regression.covariates {
            return pull.abs();
        }
        let cost = solution.lambda * lasso.penalties[k - 1];
        assert!(point[k] >= 0.0 || !lasso.is_additive());
        match point[k] {
            0.0 if lasso.is_additive() => pull - cost,
            0.0 => pull.abs() - cost,
            slope => (pull - cost.copysign(slope)).abs(),
        }
    };
    (0..point.len()).map(of).fold(0.0, f64::max)
}

fn assert_optimal(lasso: &Lasso, last_share: f64) {
    let path = lasso.path(Grid::Automatic { count: 25, last_share }).unwrap();
    assert!(path.solutions.len() >= 5);
    for solution in &path.solutions {
        let share = breach(lasso, solution) / path.solutions[0].lambda;
        assert!(solution.converged && share < 1e-5, "{:?}: {share} at {solution:?}", lasso.family);
        let half_deviance =
            lasso.regression.evaluate(lasso.family, &coefficients(lasso, solution)).half_deviance;
        assert!((solution.half_deviance - half_deviance).abs() < 1e-6 * path.solutions[0].half_deviance);
    }
}

#[test]
fn every_solution_meets_the_optimality_conditions() {
    for (seed, (rows, width)) in (0..).zip([(600, 12), (90, 30), (1100, 90), (40, 150), (150, 140)]) {
        for family in families() {
            let case = Case::new(family, rows, width, 0.5, seed);
            let regression = case.regression(seed as usize % 2);
            let mut lasso = Lasso { tolerance: 1e-14, ..Lasso::new(&regression, family) }.keeping([4]);
            (lasso.penalties[5], lasso.penalties[6]) = (2.5, f64::INFINITY);
            assert_optimal(&lasso, if rows > 2 * width { 1e-4 } else { 1e-2 });
        }
    }
}

#[test]
fn huge_counts_and_copied_columns_are_solved() {
    for family in [Family::POISSON, Family::negbin(3.0), Family::gamma(2.0)] {
        let mut case = Case::new(family, 300, 10, 32.0, 7);
        case.columns.extend([case.columns[1].clone(), case.columns[2].clone()]);
        let regression = case.regression(0);
        assert_optimal(&Lasso { tolerance: 1e-14, ..Lasso::new(&regression, family) }, 1e-4);
    }
}

#[test]
fn no_penalty_gives_the_newton_fit() {
    for family in families() {
        let case = Case::new(family, 400, 8, 0.5, 11);
        let regression = case.regression(1);
        let lasso = Lasso::new(&regression, family);
        let found = coefficients(&lasso, &lasso.path(Grid::Given(&[0.0])).unwrap().solutions[0]);
        let effort = Effort { tolerance: 1e-12, max_iterations: 200, floor: f64::NEG_INFINITY };
        let start = regression.plain_start(family);
        let wanted = regression.fit(Model::fixed(family), start, f64::NEG_INFINITY, effort).coefficients;
        assert!(found.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?} {wanted:?}");
    }
}

#[test]
fn separation_is_solved_under_a_penalty_and_reported_without() {
    let mut case = Case::new(Family::binomial(1.0), 200, 6, 0.0, 3);
    let split = case.columns[1].column.to_vec(200).iter().map(|&x| f64::from(x > 0.0)).collect();
    case.response = Response::new(Column::dense(split), Weights::equal(200), false);
    let regression = case.regression(0);
    let lasso = Lasso { tolerance: 1e-14, ..Lasso::new(&regression, case.family) };
    assert_optimal(&lasso, 1e-4);
    assert!(!lasso.path(Grid::Given(&[0.0])).unwrap().solutions[0].converged);
    assert!(!lasso.keeping([1]).path(Grid::Given(&[0.1])).unwrap().is_bounded);
}

#[test]
fn supports_are_distinct_and_pass_through_the_truth() {
    for family in families() {
        let case = Case::new(family, 1500, 25, 0.5, 5);
        let regression = case.regression(1);
        let mut seen: Vec<Vec<usize>> = Vec::new();
        let visit = |support: &[usize], _: &[f64]| {
            assert!(seen.iter().all(|earlier| earlier != support && earlier.len() < 10));
            seen.push(support.to_vec());
            if support.len() < 10 {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        Lasso::new(&regression, family).keeping([7]).supports(visit).unwrap();
        assert!(seen[0] == [7] && seen.contains(&vec![1, 2, 7]), "{family:?}: {seen:?}");
    }
}

/// The held-out half-deviance per row of one fold at each λ, row by row from a path without that fold.
fn fold_errors(lasso: &Lasso, folds: &[u32], held: u32, lambdas: &[f64]) -> Vec<f64> {
    let weights = Some(folds.iter().map(|&fold| f64::from(fold != held)).collect());
    let path = Lasso { weights, ..lasso.clone() }.path(Grid::Given(lambdas)).unwrap();
    let error = |solution: &Solution| {
        let (mut sum, mut terms) = (0.0, Terms::default());
        lasso.regression.scan(lasso.family, &coefficients(lasso, solution), |rows| {
            lasso.family.terms(rows.inputs.span, &rows.inputs.response, &rows.inputs.linear, &mut terms);
            let half_deviances: &Block = &terms.half_deviance;
            sum += (0..rows.inputs.span.len)
                .filter(|i| folds[rows.inputs.span.start + i] == held)
                .map(|i| half_deviances[i])
                .sum::<f64>();
        });
        sum / (folds.len() / 5) as f64
    };
    path.solutions.iter().map(error).collect()
}

#[test]
fn cross_validation_chooses_as_a_run_over_the_whole_grid_does() {
    for (seed, family) in (20..).zip(families()) {
        let case = Case::new(family, 600, 30, 0.5, seed);
        let regression = case.regression(0);
        let lasso = Lasso { tolerance: 1e-12, ..Lasso::new(&regression, family) };
        let folds = random_folds(600, 5, seed);
        let largest = lasso.path(Grid::Automatic { count: 1, last_share: 1.0 }).unwrap().solutions[0].lambda;
        let lambdas: Vec<f64> = (0..100).map(|at| largest * 1e-4_f64.powf(f64::from(at) / 99.0)).collect();
        let errors: Vec<_> = (0..5).map(|held| fold_errors(&lasso, &folds, held, &lambdas)).collect();
        let mean = |at: usize| errors.iter().map(|fold| fold[at]).sum::<f64>() / 5.0;
        let best = (0..100).min_by(|&a, &b| mean(a).total_cmp(&mean(b))).unwrap();
        let spread = (errors.iter().map(|fold| (fold[best] - mean(best)).powi(2)).sum::<f64>() / 20.0).sqrt();
        let near = (0..100).find(|&at| mean(at) <= mean(best) + spread).unwrap();
        for (rule, at) in [(Rule::Minimum, best), (Rule::OneStandardError, near)] {
            let choice = lasso.cross_validate(&folds, rule).unwrap();
            assert!((choice.lambda / lambdas[at] - 1.0).abs() < 1e-9, "{family:?} {rule:?}");
            assert!(choice.support.contains(&1) && choice.support.contains(&2));
        }
    }
}

#[test]
fn relaxing_drops_a_stand_in_and_keeps_the_truth() {
    let mut case = Case::new(Family::POISSON, 800, 4, 3.0, 9);
    let [first, noise] = [1, 3].map(|k| case.columns[k].column.to_vec(800));
    let stand_in = (0..800).map(|i| first[i] + 0.3 * noise[i]).collect();
    case.columns[3] = Predictor::new(&Column::Double(stand_in), &Weights::equal(800), Entry::IDENTITY);
    let regression = case.regression(0);
    let lasso = Lasso::new(&regression, case.family);
    assert_eq!(lasso.relax(&random_folds(800, 5, 1), vec![0, 1, 2, 3]).unwrap(), [1, 2]);
    assert_eq!(lasso.relax(&random_folds(800, 5, 1), vec![1, 2]).unwrap(), [1, 2]);
}

#[test]
fn a_constant_response_has_no_support_and_a_stop_is_an_error() {
    let mut case = Case::new(Family::POISSON, 50, 5, 0.0, 1);
    for value in [0.0, 3.0] {
        case.response = Response::new(Column::dense(vec![value; 50]), Weights::equal(50), false);
        let regression = case.regression(0);
        let choice =
            Lasso::new(&regression, case.family).cross_validate(&random_folds(50, 5, 1), Rule::Minimum);
        assert!(choice.unwrap().support.is_empty());
    }
    case.monitor.stop();
    assert!(Lasso::new(&case.regression(0), case.family).path(Grid::Given(&[0.1])).is_err());
}
