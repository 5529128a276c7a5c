//! The effects of crossed factors' levels in a regression with groups. They are found with the groups' effects.
//!
//! A search sees its predictors less all that the levels explain, so it leaves their share of the information
//! aside. That makes its steps a little short, and moves no optimum. A final fit takes that share out exactly.

use super::group_effects::{GroupEffects, Step, Sums, FREE_PRECISION, LONGEST_STEP};
use super::information::Totals;
use crate::data::{dot, Equations, Grouped, Treatment};
use crate::family::Family;
use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;

/// The log-likelihood that single levels may have left to gain after a step, in a search and in a final fit.
const TOLERANCES: (f64, f64) = (0.005, 1e-12);

/// The share of its information by which a column may be misjudged when the levels are eliminated.
const ELIMINATED: f64 = 1e-14;

/// The log-likelihood near some effects, as a quadratic in those of the levels.
pub(super) struct Levels<'a> {
    equations: Equations<'a>,
    /// The mean of both sides'.
    sums: &'a Sums,
    treatment: Treatment,
    unit: f64,
}

impl<'a> Levels<'a> {
    pub fn new(grouped: &'a Grouped, sums: &'a Sums, family: Family, variance: f64, unit: f64) -> Self {
        let (groups, information) = (&*grouped.groups, |at: usize| sums.information(at, family));
        let (own, levels) = (0..groups.count, groups.count..groups.effects());
        let ridge = |at: usize| {
            information(at).max(sums.score(at).abs() / (LONGEST_STEP * unit)) - sums.shared(at)[0]
                + FREE_PRECISION / (unit * unit)
        };
        let equations = Equations {
            groups,
            weights: &sums.weights,
            variances: own.map(|group| 1.0 / (information(group) + 1.0 / variance)).collect(),
            totals: levels.clone().map(|at| sums.shared(at)[0]).collect(),
            ridges: levels.map(ridge).collect(),
        };
        Self { equations, sums, treatment: grouped.treatment, unit }
    }

    /// A Newton step of all the `effects`. `of_groups` takes theirs, given what the levels' takes from their scores.
    pub fn step(&self, effects: &GroupEffects, of_groups: impl FnOnce(&[f64]) -> Step) -> Step {
        let (equations, count, is_rough) =
            (&self.equations, effects.count, self.treatment == Treatment::Rough);
        let pull = |at: usize| if at < count { effects.mean(at) / effects.variance } else { 0.0 };
        let scores: Vec<f64> = (0..effects.sides[0].len()).map(|at| self.sums.score(at) - pull(at)).collect();
        let reduced = equations.reduced(&scores);
        let (moves, drag) = equations.solve(&reduced, if is_rough { TOLERANCES.0 } else { TOLERANCES.1 });
        // That of the step while the groups' effects are held.
        let curvature = dot(&moves, &reduced) + dot(&drag, &equations.answers(&drag));
        let mut step = of_groups(&drag);
        step.gain += dot(&scores[count..], &moves) - 0.5 * curvature;
        step.group_effects.level_errors.clear();
        for (at, &moved) in moves.iter().enumerate() {
            step.group_effects.sides.iter_mut().for_each(|side| side[count + at] += moved);
            let information = equations.totals[at] + equations.ridges[at];
            step.add_error(information, moved, self.treatment, self.unit);
            step.group_effects
                .level_errors
                .extend(is_rough.then(|| information.sqrt().recip().min(self.unit)));
        }
        step
    }

    /// The information that the groups leave the levels to share with something, which shares `of(at)` with each.
    fn shared(&self, of: impl Fn(usize) -> f64) -> Vec<f64> {
        self.equations.reduced(&(0..self.equations.groups.effects()).map(of).collect::<Vec<_>>())
    }

    /// Takes what the levels explain from `totals`, from which the groups are already eliminated.
    pub fn eliminate(&self, totals: &mut Totals) {
        let (width, equations) = (self.sums.shared(0).len(), &self.equations);
        let solve = |shared: &[f64], whole: f64| equations.solve(shared, ELIMINATED * whole.abs()).0;
        let columns: Vec<_> = (0..width).map(|k| self.shared(|at| self.sums.shared(at)[k])).collect();
        let coupling = self.shared(|at| self.sums.coupling(at));
        // The intercept is held.
        for b in 1..width {
            let recoil = solve(&columns[b], totals.matrix[b * (width + 2)]);
            (b..width).for_each(|a| totals.matrix[a * (width + 1) + b] -= dot(&columns[a], &recoil));
            totals.coupling.get_mut(b).into_iter().for_each(|own| *own -= dot(&coupling, &recoil));
        }
        totals.curve -= dot(&coupling, &solve(&coupling, totals.curve));
    }

    /// For each group's and then each level's difference from the first of its kind: the variance that it has from
    /// the levels' effects, and how far those move it with each coefficient.
    pub fn contrasts(&self) -> (Vec<f64>, Mat<f64>) {
        let (groups, (mut information, recoil)) = (self.equations.groups, self.equations.matrices());
        let (count, levels) = (groups.count, &groups.crossed.levels);
        // Only differences are identified, but beside random groups the first factor stands for the intercept too.
        for at in (usize::from(groups.is_random)..levels.len()).filter(|&at| levels[at].1.is_none()) {
            information[(at, at)] += 1e100;
        }
        let contrasts =
            Mat::from_fn(groups.effects(), levels.len(), |at, level| match at.checked_sub(count) {
                None => recoil[(0, level)] - recoil[(at, level)],
                Some(own) => f64::from(own == level) - f64::from(levels[own].0 == level),
            });
        let solved = &contrasts * information.partial_piv_lu().inverse();
        let columns = 0..self.sums.shared(0).len();
        let shared: Vec<_> = columns.map(|k| self.shared(|at| self.sums.shared(at)[k])).collect();
        let variances = solved.row_iter().zip(contrasts.row_iter()).map(|(a, b)| a * b.transpose());
        (variances.collect(), &solved * Mat::from_fn(levels.len(), shared.len(), |at, k| shared[k][at]))
    }
}
