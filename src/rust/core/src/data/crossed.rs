//! Factors of many levels beside the groups, which need no dummies either.
//!
//! The groups' effects can be eliminated one by one. That leaves linear equations for the effects of the other
//! levels, whose matrix is dense but can be multiplied by in two passes over the rows. So they are solved by
//! conjugate gradients. Factors that are crossed evenly take two or three steps.

use super::Groups;
use faer::Mat;

const MOST_STEPS: usize = 200;

/// The levels of all such factors, numbered on from the last group. Each has a fixed effect.
#[derive(Debug, Clone, Default)]
pub struct Crossed {
    /// For each factor, each row's level.
    pub of_row: Vec<Vec<u32>>,
    /// For each level, the first level of its factor, and the covariate that is its dummy. A first level has none.
    pub levels: Vec<(usize, Option<usize>)>,
}

impl Crossed {
    /// Each of the covariates is a dummy of one of the `factors`, which are numbered from 1, or 0 if it is none.
    /// `read` gives the rows in which a dummy is 1.
    pub fn new(groups: &Groups, factors: &[i32], read: impl Fn(usize) -> Vec<usize>) -> Self {
        let mut crossed = Self::default();
        for factor in 1..=factors.iter().copied().max().unwrap_or(0) {
            let first = crossed.levels.len();
            let mut of_row = vec![(groups.count + first) as u32; groups.of_row.len()];
            crossed.levels.push((first, None));
            for column in (0..factors.len()).filter(|&column| factors[column] == factor) {
                let level = (groups.count + crossed.levels.len()) as u32;
                read(column).into_iter().for_each(|row| of_row[row] = level);
                crossed.levels.push((first, Some(column)));
            }
            crossed.of_row.push(of_row);
        }
        crossed
    }

    /// Those of some rows, which have so many `fewer` groups.
    pub fn of_rows(&self, rows: &[usize], fewer: usize) -> Self {
        let pick = |levels: &Vec<u32>| rows.iter().map(|&row| levels[row] - fewer as u32).collect();
        Self { of_row: self.of_row.iter().map(pick).collect(), levels: self.levels.clone() }
    }

    /// How many dummies they stand for.
    pub fn dummies(&self) -> usize {
        self.levels.len() - self.of_row.len()
    }
}

/// The information about the levels' effects that the groups' effects leave.
pub struct Equations<'a> {
    pub groups: &'a Groups,
    /// The information in each row.
    pub weights: &'a [f64],
    /// That of each group's effect, were the levels' known.
    pub variances: Vec<f64>,
    /// For each level, the sum of its rows' weights, and what is added to that to keep its steps short.
    pub totals: Vec<f64>,
    pub ridges: Vec<f64>,
}

pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

impl Equations<'_> {
    /// For each level, the weighted sum of `value(row, group)`.
    fn by_level(&self, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let (Groups { of_row, count, crossed, .. }, mut sums) =
            (self.groups, vec![0.0; self.groups.effects()]);
        for levels in &crossed.of_row {
            for (row, ((&level, &group), weight)) in levels.iter().zip(of_row).zip(self.weights).enumerate() {
                sums[level as usize] += weight * value(row, group as usize);
            }
        }
        sums.split_off(*count)
    }

    /// How far the groups' effects move in answer to these `scores`.
    pub fn answers(&self, scores: &[f64]) -> Vec<f64> {
        scores.iter().zip(&self.variances).map(|(score, variance)| score * variance).collect()
    }

    /// From the `scores` of the groups and then of the levels, those that are left to the levels.
    pub fn reduced(&self, scores: &[f64]) -> Vec<f64> {
        let answers = self.answers(scores);
        let taken = self.by_level(|_, group| answers[group]);
        scores[self.groups.count..].iter().zip(taken).map(|(own, taken)| own - taken).collect()
    }

    /// The matrix times some effects of the levels, and what those take from each group's score.
    fn times(&self, effects: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let Groups { of_row, count, crossed, .. } = self.groups;
        let (mut shifts, mut drag) = (vec![0.0; of_row.len()], vec![0.0; *count]);
        for levels in &crossed.of_row {
            for (((shift, &level), &group), weight) in
                shifts.iter_mut().zip(levels).zip(of_row).zip(self.weights)
            {
                let effect = effects[level as usize - count];
                *shift += effect;
                drag[group as usize] += weight * effect;
            }
        }
        let answers = self.answers(&drag);
        let products = self.by_level(|row, group| shifts[row] - answers[group]).into_iter().zip(effects);
        (
            products.zip(&self.ridges).map(|((product, effect), ridge)| product + ridge * effect).collect(),
            drag,
        )
    }

    /// The step that answers to [reduced](Self::reduced) `scores`, until single levels could gain no more than
    /// `tolerance` in all, and what it takes from each group's score.
    pub fn solve(&self, scores: &[f64], tolerance: f64) -> (Vec<f64>, Vec<f64>) {
        let (mut step, mut left) = (vec![0.0; scores.len()], scores.to_vec());
        let (mut direction, mut drag, mut before) =
            (step.clone(), vec![0.0; self.groups.count], f64::INFINITY);
        let add = |sums: &mut [f64], share: f64, terms: &[f64]| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += share * term)
        };
        for _ in 0..MOST_STEPS {
            let own = |at: usize| left[at] / (self.totals[at] + self.ridges[at]).max(1e-300);
            let mut alone: Vec<f64> = (0..left.len()).map(own).collect();
            let size = dot(&left, &alone);
            if size.is_nan() || 0.5 * size <= tolerance {
                break;
            }
            add(&mut alone, size / before, &direction);
            (direction, before) = (alone, size);
            let (product, dragged) = self.times(&direction);
            let curvature = dot(&direction, &product);
            // A mixture's information can be negative.
            if curvature.is_nan() || curvature <= 0.0 {
                break;
            }
            add(&mut step, size / curvature, &direction);
            add(&mut drag, size / curvature, &dragged);
            add(&mut left, -size / curvature, &product);
        }
        (step, drag)
    }

    /// The matrix itself, and for each group how far its effect falls per unit of each level's.
    pub fn matrices(&self) -> (Mat<f64>, Mat<f64>) {
        let (Groups { of_row, count, crossed, .. }, side) = (self.groups, self.totals.len());
        let mut own = Mat::from_fn(side, side, |a, b| if a == b { self.ridges[a] } else { 0.0 });
        let mut shared = Mat::<f64>::zeros(*count, side);
        for (row, &weight) in self.weights.iter().enumerate() {
            let levels = || crossed.of_row.iter().map(|levels| levels[row] as usize - count);
            for level in levels() {
                shared[(of_row[row] as usize, level)] += weight;
                levels().for_each(|other| own[(other, level)] += weight);
            }
        }
        let recoil = faer::ColRef::from_slice(&self.variances).as_diagonal() * &shared;
        (own - shared.transpose() * &recoil, recoil)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{mix, Weights};

    #[test]
    fn centred_values_add_up_to_zero_in_every_group_and_level() {
        let label = |factor: u64, row: usize, count: u64| mix(factor, row as u64) % count;
        let mut groups = Groups::new((0..600).map(|row| label(1, row, 20) as u32).collect(), false);
        // The second factor mostly follows the groups, and the third does not.
        let level = |factor: usize, row: usize| {
            [(label(1, row, 20) + label(2, row, 2)) / 2, label(3, row, 11)][factor]
        };
        let factors = [[1; 10], [2; 10]].concat();
        groups.crossed = Crossed::new(&groups, &factors, |column| {
            (0..600).filter(|&row| level(column / 10, row) == 1 + column as u64 % 10).collect()
        });
        let weights = Weights::new((0..600).map(|row| 1.0 + label(4, row, 5) as f64).collect());
        let mut values: Vec<f64> =
            (0..600).map(|row| label(5, row, 9) as f64 + level(0, row) as f64).collect();
        groups.centre(&mut values, &weights);
        assert!(weights.mean(&values, |value| value * value) > 5.0);
        for labels in groups.crossed.of_row.iter().chain([&groups.of_row]) {
            for label in 0..groups.effects() as u32 {
                let own = (0..600).filter(|&row| labels[row] == label);
                assert!(own.map(|row| weights.of_row(row) * values[row]).sum::<f64>().abs() < 1e-6);
            }
        }
    }
}
