//! Carries the solution from one λ to the next.

use super::descent::Descent;
use super::design::Design;
use super::hessian::Hessian;
use super::point::Point;
use super::screen::Screen;
use super::Lasso;
use crate::error::Result;
use crate::kernels::dot::sum_pairs;

/// A warm start is trusted down to this share of its λ.
const LONGEST_STRIDE: f64 = 0.5;

/// The Hessian is renewed once the weights have moved by this share.
const STALE: f64 = 0.3;

/// Renewing the Hessian costs about one iteration for this many working columns.
const COLUMNS_PER_ITERATION: usize = 40;

#[derive(Debug)]
pub struct Solver<'a> {
    lasso: &'a Lasso<'a>,
    pub total_weight: f64,
    /// The least λ at which no penalised column has a slope.
    pub largest_lambda: f64,
    pub lambda: f64,
    pub coefficients: Vec<f64>,
    pub half_deviance: f64,
    pub converged: bool,
    /// The last point evaluated: one negligible step short of `coefficients`.
    pub point: Point,
    screen: Screen,
    hessian: Hessian,
    /// The λ and the solution before these.
    earlier: (f64, Vec<f64>),
    /// Iterations that a new Hessian might have saved.
    wasted: usize,
    /// Keeps the tolerance above zero when the fit becomes perfect.
    least_objective: f64,
}

/// A proximal Newton step.
struct Step {
    /// For each coefficient that may move: its position, and its value before and after.
    moves: Vec<(usize, f64, f64)>,
    /// The fall in the objective that the quadratic promises.
    gain: f64,
}

impl Step {
    fn longest(&self) -> f64 {
        self.moves.iter().fold(0.0, |longest, (_, from, to)| (to - from).abs().max(longest))
    }
}

impl<'a> Solver<'a> {
    /// Fits what has no penalty, which is the solution at the largest λ.
    pub fn new(lasso: &'a Lasso<'a>) -> Result<Self> {
        let regression = lasso.regression;
        let coefficients = regression.plain_start(lasso.family);
        let mut point = Point::default();
        point.move_to(lasso, &coefficients, &[]);
        let mut solver = Self {
            lasso,
            total_weight: lasso.weights.as_ref().map_or(regression.rows() as f64, |all| all.iter().sum()),
            largest_lambda: 0.0,
            lambda: 0.0,
            earlier: (0.0, Vec::new()),
            coefficients,
            half_deviance: point.half_deviance,
            converged: false,
            screen: Screen::new(lasso),
            hessian: Hessian::new(Design(regression), &point),
            wasted: 0,
            least_objective: 1e-12 * point.half_deviance.min(regression.rows() as f64),
            point,
        };
        solver.converged = solver.minimise(false)?;
        solver.evaluate();
        solver.screen.update(lasso, &solver.point.scores, f64::NEG_INFINITY);
        solver.largest_lambda = solver.screen.strongest() / solver.total_weight;
        solver.lambda = solver.largest_lambda;
        solver.least_objective = 1e-6 * solver.half_deviance;
        Ok(solver)
    }

    /// Moves to the solution at `lambda`, unless that is above the present one.
    pub fn descend_to(&mut self, lambda: f64) -> Result<()> {
        // Rounding in the caller's copy of the largest λ must not let a column in.
        if lambda >= self.lambda * (1.0 - 1e-12) {
            return Ok(());
        }
        let last_stop = lambda.max(self.largest_lambda * if lambda > 0.0 { 1e-12 } else { 1e-2 });
        while LONGEST_STRIDE * self.lambda > last_stop {
            self.solve(LONGEST_STRIDE * self.lambda)?;
        }
        self.solve(lambda)
    }

    /// Roughly the λ at which another column will get a slope.
    pub fn next_entry(&self) -> f64 {
        let is_idle = |&k: &usize| self.coefficients[k + 1] == 0.0;
        if self.screen.working.iter().any(is_idle) {
            return self.lambda;
        }
        self.screen.strongest() / self.total_weight
    }

    fn solve(&mut self, lambda: f64) -> Result<()> {
        let start = self.coefficients.clone();
        let previous = std::mem::replace(&mut self.lambda, lambda);
        // The sequential strong rule (Tibshirani et al. 2012).
        self.screen.admit((2.0 * lambda - previous).max(0.8 * lambda) * self.total_weight);
        let unmoved = self.half_deviance + self.penalty();
        self.extrapolate(previous);
        if self.evaluate() > unmoved && self.coefficients != start {
            self.coefficients.copy_from_slice(&start);
            self.evaluate();
        }
        self.earlier = (previous, start);
        self.converged = self.minimise(true)?;
        Ok(())
    }

    /// Continues the line through the last two solutions, as far as no slope changes its sign.
    fn extrapolate(&mut self, previous: f64) {
        let (earlier_lambda, earlier) = &self.earlier;
        let share = ((previous - self.lambda) / (earlier_lambda - previous)).min(2.0);
        for (k, (value, earlier)) in self.coefficients.iter_mut().zip(earlier).enumerate() {
            let next = *value + share * (*value - earlier);
            *value = if k <= self.lasso.regression.covariates || next * *value > 0.0 { next } else { 0.0 };
        }
    }

    fn threshold(&self) -> f64 {
        self.lambda * self.total_weight
    }

    fn penalty(&self) -> f64 {
        let term = |&k: &usize| self.lasso.penalties[k] * self.coefficients[k + 1].abs();
        self.threshold() * self.screen.working.iter().map(term).sum::<f64>()
    }

    /// Brings the point to the coefficients, and returns the objective times the total weight.
    fn evaluate(&mut self) -> f64 {
        self.point.move_to(self.lasso, &self.coefficients, &self.screen.working);
        self.half_deviance =
            if self.point.half_deviance.is_nan() { f64::INFINITY } else { self.point.half_deviance };
        self.half_deviance + self.penalty()
    }

    /// Takes Newton steps until no column, working or not, has anything to gain. False if it gave up.
    fn minimise(&mut self, may_admit: bool) -> Result<bool> {
        let (mut last_gain, mut struggling) = (f64::INFINITY, false);
        for iteration in 0..self.lasso.max_iterations {
            let admitted = may_admit && self.admit_violators();
            self.wasted += usize::from(iteration >= 2);
            let renew = struggling
                || self.lambda == 0.0
                || self.wasted > self.screen.working.len() / COLUMNS_PER_ITERATION
                || self.hessian.staleness(&self.point) > STALE;
            let (objective, negligible) = (self.half_deviance + self.penalty(), self.negligible());
            let step = self.newton_step(renew, negligible);
            self.lasso.regression.monitor.check()?;
            if step.gain <= negligible && !(admitted && self.screen.strongest() > self.threshold()) {
                // Without a penalty, long steps that gain nothing are a coefficient on its way to infinity.
                let is_finite = self.lambda > 0.0 || self.lasso.is_additive() || step.longest() < 0.02;
                self.take(&step, 1.0);
                self.half_deviance = (objective - step.gain - self.penalty()).max(0.0);
                return Ok(is_finite);
            }
            let share = self.line_search(&step, objective);
            if share == 0.0 && renew {
                return Ok(false);
            }
            struggling = share < 1.0 || (step.gain > 0.25 * last_gain && !admitted);
            last_gain = step.gain;
        }
        Ok(false)
    }

    /// The optimality check of the columns outside the working set. True if some failed it.
    fn admit_violators(&mut self) -> bool {
        self.screen.update(self.lasso, &self.point.scores, self.threshold());
        self.screen.admit(self.threshold())
    }

    /// The gain that is not worth another iteration.
    fn negligible(&self) -> f64 {
        let objective = (self.half_deviance + self.penalty()).max(self.least_objective);
        let rounding = 1e-26 * sum_pairs(&self.point.weights, &self.point.weights, |weight, _| weight);
        let wanted = self.lasso.tolerance * objective * (self.screen.working.len() + 1) as f64;
        // The largest λ is read off the unpenalised fit, so that must be sharp whatever the tolerance.
        (if self.lambda == 0.0 { wanted.min(1e-12 * objective) } else { wanted }).max(rounding)
    }

    fn newton_step(&mut self, renew: bool, negligible: f64) -> Step {
        let (lasso, design, threshold) = (self.lasso, Design(self.lasso.regression), self.threshold());
        let mut gradient = vec![0.0; self.screen.working.len()];
        design.products(&self.screen.working, &self.point.scores, &mut gradient);
        if renew {
            self.screen.dismiss(lasso, &self.coefficients[1..], &mut gradient, threshold);
            self.hessian.restart(design, &self.point);
            self.wasted = 0;
        }
        let working = &self.screen.working;
        self.hessian.extend(design, working);
        let mut whitened = self.point.fixed_gradient(design);
        self.hessian.whiten(&mut whitened);
        self.hessian.reduce(&whitened, &mut gradient);
        let start: Vec<f64> = working.iter().map(|&k| self.coefficients[k + 1]).collect();
        let mut descent = Descent {
            hessian: &self.hessian,
            monitor: lasso.regression.monitor,
            costs: working.iter().map(|&k| threshold * lasso.penalties[k]).collect(),
            non_negative: lasso.is_additive(),
            slopes: start.clone(),
            gradient,
        };
        let exact = threshold == 0.0 || (lasso.tolerance < 1e-7 && working.len() <= 48);
        let gain = descent.run(0.1 * negligible, exact) + 0.5 * sum_pairs(&whitened, &whitened, |a, b| a * b);
        let changes: Vec<f64> = descent.slopes.iter().zip(&start).map(|(to, from)| to - from).collect();
        let fixed =
            self.hessian.fixed_step(whitened, &changes).into_iter().zip(&self.coefficients).enumerate();
        let slopes = working.iter().zip(start).zip(descent.slopes).map(|((&k, from), to)| (k + 1, from, to));
        Step {
            moves: fixed.map(|(k, (change, &from))| (k, from, from + change)).chain(slopes).collect(),
            gain,
        }
    }

    fn take(&mut self, step: &Step, share: f64) {
        for &(k, from, to) in &step.moves {
            self.coefficients[k] = if share == 0.0 { from } else { (1.0 - share) * from + share * to };
        }
    }

    /// Takes as much of the step as keeps a fair part of its promise, and returns that share.
    fn line_search(&mut self, step: &Step, objective: f64) -> f64 {
        let (mut share, noise) = (1.0, self.point.noise + 1e-14 * objective);
        for attempt in 0..30 {
            self.take(step, share);
            if self.evaluate() <= objective - 0.1 * share * step.gain + noise {
                return share;
            }
            // Where the weights are tiny a step can be astronomical.
            share = if attempt < 2 { 0.5 * share } else { (0.2 * share).min(10.0 / step.longest()) };
        }
        self.take(step, 0.0);
        self.evaluate();
        0.0
    }
}
