//! One node's parents, from a regression of its shifts on the others' with a row for each experiment.

use super::{first_best, Stepwise};
use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat, MatRef};

pub struct Shifts<'a> {
    /// A column for each candidate, and a last one for the child.
    pub sizes: MatRef<'a, f64>,
    /// Those of the child's shifts; infinite where an experiment tells nothing.
    pub variances: ColRef<'a, f64>,
    /// The cross-products that rows add to those of the shifts.
    pub anchor: MatRef<'a, f64>,
    /// Each candidate's own experiment, if it has one.
    pub own: Vec<Option<usize>>,
    /// The prior log odds against each candidate.
    pub charges: &'a [f64],
    /// The prior standard deviation of a slope.
    pub usual_slope: f64,
    /// What a parent passes on is uncertain by this share of itself.
    pub passed_error: f64,
}

pub struct Parents {
    pub chosen: Vec<usize>,
    /// For each candidate, the score of the best set near by that has it, less that of the best that does not.
    pub odds: Vec<f64>,
    /// What dropping each of the chosen would cost with no substitute.
    pub need: Vec<f64>,
    /// What they leave of each shift, and the variance of that.
    pub left: Col<f64>,
    pub variances: Col<f64>,
}

/// The score of a set, and then that with each candidate added.
type Scores = Vec<f64>;

impl Shifts<'_> {
    /// The search runs twice, since the variances depend on the slopes.
    pub fn parents(&self) -> Parents {
        let first = self.search(Vec::new(), self.variances);
        self.search(first.chosen, first.variances.as_ref())
    }

    /// From the `chosen` candidates, adds, drops and swaps until the marginal likelihood less the charges stops rising.
    fn search(&self, mut chosen: Vec<usize>, variances: ColRef<f64>) -> Parents {
        let (rows, count) = (self.sizes.nrows(), self.charges.len());
        let weighed = Mat::from_fn(rows, count + 1, |row, at| self.sizes[(row, at)] / variances[row].sqrt());
        let mut products = weighed.transpose() * &weighed + self.anchor;
        (0..count).for_each(|at| products[(at, at)] += self.usual_slope.powi(-2));
        let none = Stepwise::new(products.get(..count, ..count), products.get(..count, count));
        let (mut near, mut steps) = (self.neighbours(&none, &chosen), 0..3 * count + 2);
        while let Some((dropped, added)) = best_move(&near).filter(|_| steps.next().is_some()) {
            dropped.checked_sub(1).map(|at| chosen.remove(at));
            chosen.extend(added.checked_sub(1));
            near = self.neighbours(&none, &chosen);
        }
        let most =
            |scores: &mut dyn Iterator<Item = f64>| scores.fold(f64::NEG_INFINITY, f64::max) - near[0][0];
        let odds = |at: usize| match chosen.iter().position(|&parent| parent == at) {
            Some(place) => -most(&mut near[place + 1].iter().copied()),
            None => most(&mut near.iter().map(|scores| scores[at + 1])),
        };
        let among = Mat::from_fn(chosen.len(), chosen.len(), |a, b| products[(chosen[a], chosen[b])]);
        let slopes =
            among.partial_piv_lu().solve(Col::from_fn(chosen.len(), |a| products[(chosen[a], count)]));
        let parts = |row: usize| {
            chosen.iter().zip(slopes.iter()).map(move |(&at, slope)| (at, slope * self.sizes[(row, at)]))
        };
        let passed = |row: usize| parts(row).filter(move |part| self.own[part.0] != Some(row));
        Parents {
            odds: (0..count).map(odds).collect(),
            need: near[1..].iter().map(|scores| near[0][0] - scores[0]).collect(),
            left: Col::from_fn(rows, |row| {
                self.sizes[(row, count)] - parts(row).map(|part| part.1).sum::<f64>()
            }),
            variances: Col::from_fn(rows, |row| {
                self.variances[row]
                    + passed(row).map(|part| (self.passed_error * part.1).powi(2)).sum::<f64>()
            }),
            chosen,
        }
    }

    /// The scores around the `chosen` set, and then around that less each of its members.
    fn neighbours(&self, none: &Stepwise, chosen: &[usize]) -> Vec<Scores> {
        let ridge = self.usual_slope.powi(-2);
        let gain = |fit: &Stepwise, at: usize| {
            (fit.explained(at) - (fit.left[at] / ridge).ln()) / 2.0 - self.charges[at]
        };
        let scores = |dropped: Option<&usize>| {
            let (mut fit, mut score) = (none.clone(), 0.0);
            for &at in chosen.iter().filter(|&at| Some(at) != dropped) {
                score += gain(&fit, at);
                fit.take(at, ridge);
            }
            let with =
                |at: usize| if chosen.contains(&at) { f64::NEG_INFINITY } else { score + gain(&fit, at) };
            [score].into_iter().chain((0..self.charges.len()).map(with)).collect()
        };
        [None].into_iter().chain(chosen.iter().map(Some)).map(scores).collect()
    }
}

/// Where the scores are highest, if that is clearly above the present one.
fn best_move(near: &[Scores]) -> Option<(usize, usize)> {
    let cells = (0..near.len())
        .flat_map(|set| near[set].iter().enumerate().map(move |(at, &score)| ((set, at), score)));
    first_best(cells).filter(|best| best.1 - near[0][0] >= 1e-9).map(|best| best.0)
}
