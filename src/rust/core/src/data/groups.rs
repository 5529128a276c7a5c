//! Rows in groups, such as subjects or sites. Each node has an effect of its own in each group.
//!
//! The effects of two nodes may share a cause, so differences between groups are no evidence for an edge. The
//! search therefore sees every predictor less its group's mean (Neuhaus and McCulloch, 2006).

use super::{Column, Crossed, Equations, Predictor, Response, Weights};
use crate::family::Link;
use crate::input::Input;
use std::sync::{Arc, Mutex};

/// A predictor with less than this share of its variance inside the groups is constant in each.
const LEAST_WITHIN: f64 = 1e-14;

/// Times that the first guess of crossed effects is scaled, and the least factor of one scaling.
const SCALINGS: usize = 3;
const LEAST_RATIO: f64 = 0.05;

/// A sample takes this many rows at a time, so that its groups still show how rows differ within them.
const RUN_ROWS: usize = 20;

/// What the caller says of the groups.
#[derive(Debug, Clone, Copy)]
pub struct Grouping<'a> {
    /// One column, which numbers each row's group from 1; or none.
    pub labels: Input<'a>,
    /// Whether the effects are reported as draws from a normal distribution, or as a factor's fixed effects.
    pub is_random: bool,
    /// For each column of the table, whether it is a trait of the groups, with one value in each.
    pub is_trait: &'a [bool],
    /// For each covariate, or empty: the crossed factor that it is a dummy of, numbered from 1, or else 0.
    pub factors: &'a [i32],
}

#[derive(Debug)]
pub struct Groups {
    /// From 0.
    pub of_row: Vec<u32>,
    pub count: usize,
    pub is_random: bool,
    pub crossed: Crossed,
}

/// How a regression treats the effects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// Integrated out, as closely as a search needs.
    Rough,
    /// Integrated out to full precision.
    Exact,
    /// Estimated freely, as a dummy for each group would be.
    Free,
}

type Remembered = ([Vec<f64>; 2], f64);

/// What a response holds of its groups.
#[derive(Debug, Clone)]
pub struct Grouped {
    pub groups: Arc<Groups>,
    pub treatment: Treatment,
    /// Tells this node's draws of its effects from another's.
    pub key: u64,
    /// In a final fit, which has the node to itself: the sides and the variance of the effects that were last found.
    pub memory: Option<Arc<Mutex<Option<Remembered>>>>,
    /// The first guess of the effects under the log link, and under the identity link.
    log_guess: Vec<f64>,
    plain_guess: Vec<f64>,
}

impl Groups {
    pub fn new(of_row: Vec<u32>, is_random: bool) -> Self {
        let count = of_row.iter().max().map_or(0, |&last| last as usize + 1);
        Self { of_row, count, is_random, crossed: Crossed::default() }
    }

    /// How many effects a node has: those of the groups, and then those of the crossed levels.
    pub fn effects(&self) -> usize {
        self.count + self.crossed.levels.len()
    }

    pub fn is_crossed(&self) -> bool {
        !self.crossed.levels.is_empty()
    }

    /// Each row's group, and then its level of each crossed factor.
    pub fn labels(&self) -> impl Iterator<Item = &Vec<u32>> {
        std::iter::once(&self.of_row).chain(&self.crossed.of_row)
    }

    /// The sum of the `effects` in a row.
    fn shift(&self, effects: &[f64], row: usize) -> f64 {
        self.labels().map(|labels| effects[labels[row] as usize]).sum()
    }

    /// The weighted sum of `term(row)` in each group and level.
    fn all_sums(&self, weights: &Weights, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.effects()];
        for row in 0..weights.rows {
            let term = weights.of_row(row) * term(row);
            self.labels().for_each(|labels| sums[labels[row] as usize] += term);
        }
        sums
    }

    /// The effects that fit the `values` by least squares.
    fn least_squares(&self, values: &[f64], weights: &Weights) -> Vec<f64> {
        let mut effects = self.means(values, weights);
        if self.is_crossed() {
            let own: Vec<f64> = (0..weights.rows).map(|row| weights.of_row(row)).collect();
            let mut sizes = self.all_sums(weights, |_| 1.0);
            let totals = sizes.split_off(self.count);
            let variances = sizes.iter().map(|&size| if size > 0.0 { 1.0 / size } else { 0.0 }).collect();
            let ridges = totals.iter().map(|total| LEAST_WITHIN * total).collect();
            let equations = Equations { groups: self, weights: &own, variances, totals, ridges };
            let scores = equations.reduced(&self.all_sums(weights, |row| values[row]));
            let squares = weights.total * weights.mean(values, |value| value * value);
            let (levels, drag) = equations.solve(&scores, 1e-6 * LEAST_WITHIN * squares);
            effects.iter_mut().zip(equations.answers(&drag)).for_each(|(effect, answer)| *effect -= answer);
            effects.extend(levels);
        }
        effects
    }

    /// The weighted sum of `term(row)` in each group.
    fn sums(&self, weights: &Weights, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        for (row, &group) in self.of_row.iter().enumerate() {
            sums[group as usize] += weights.of_row(row) * term(row);
        }
        sums
    }

    /// The weight of each group's rows.
    pub fn sizes(&self, weights: &Weights) -> Vec<f64> {
        self.sums(weights, |_| 1.0)
    }

    /// The weighted mean of each group; 0 for one without rows.
    pub fn means(&self, values: &[f64], weights: &Weights) -> Vec<f64> {
        let (sums, sizes) = (self.sums(weights, |row| values[row]), self.sizes(weights));
        sums.iter().zip(sizes).map(|(sum, size)| if size > 0.0 { sum / size } else { 0.0 }).collect()
    }

    /// A value for each group, as one for each row.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        self.of_row.iter().map(|&group| values[group as usize]).collect()
    }

    /// Takes from each value its group's mean, and all that the crossed levels explain.
    pub fn centre(&self, values: &mut [f64], weights: &Weights) {
        let effects = self.least_squares(values, weights);
        for labels in self.labels() {
            values.iter_mut().zip(labels).for_each(|(value, &label)| *value -= effects[label as usize]);
        }
    }

    /// The weights under which each group counts as one row.
    pub fn once_each(&self, weights: &Weights) -> Weights {
        let sizes = self.spread(&self.sizes(weights));
        Weights::new((0..weights.rows).map(|row| weights.of_row(row) / sizes[row].max(1e-300)).collect())
    }

    /// A predictor less its groups' means, at unit variance again. One that is constant in each group can only
    /// explain the effects, so it stays whole if they are random, and says nothing if they are fixed.
    pub fn within(&self, whole: Predictor, weights: &Weights, is_trait: bool) -> Predictor {
        let mut values = whole.column.to_vec(weights.rows);
        self.centre(&mut values, weights);
        let variance = weights.mean(&values, |value| value * value);
        if is_trait || variance < LEAST_WITHIN {
            let nothing = Column::sparse(weights.rows, &[]);
            return if self.is_random { whole } else { Predictor { column: nothing, mean: 0.0, ..whole } };
        }
        let deviation = variance.sqrt();
        values.iter_mut().for_each(|value| *value /= deviation);
        Predictor { column: Column::Double(values), scale: whole.scale * deviation, mean: 0.0, ..whole }
    }

    /// Those of some rows, numbered afresh.
    pub fn of_rows(&self, rows: &[usize]) -> Self {
        let mut kept: Vec<u32> = rows.iter().map(|&row| self.of_row[row]).collect();
        kept.sort_unstable();
        kept.dedup();
        let number = |&row: &usize| kept.partition_point(|&group| group < self.of_row[row]) as u32;
        let crossed = self.crossed.of_rows(rows, self.count - kept.len());
        Self { crossed, ..Self::new(rows.iter().map(number).collect(), self.is_random) }
    }
}

/// The positions of one in `stride` of so many `rows`, which are in the canonical order. If they have `groups`,
/// small groups are taken or left whole, and large ones give their share.
pub fn sample_rows(rows: usize, groups: Option<&Vec<u32>>, stride: usize) -> Vec<usize> {
    let Some(groups) = groups else { return (0..rows).step_by(stride).collect() };
    // A group ranks by its first row, so that its label decides nothing.
    let mut first = vec![rows; groups.iter().max().map_or(0, |&last| last as usize + 1)];
    (0..rows).rev().for_each(|row| first[groups[row] as usize] = row);
    let mut ranked: Vec<usize> = (0..rows).collect();
    ranked.sort_by_key(|&row| first[groups[row] as usize]);
    let mut kept: Vec<usize> = ranked.chunks(RUN_ROWS).step_by(stride).flatten().copied().collect();
    kept.sort_unstable();
    kept
}

impl Grouped {
    /// For a response with these values, and this logarithm of an exposure in each row.
    pub fn new(groups: &Arc<Groups>, values: &[f64], offset: &[f64], weights: &Weights, key: u64) -> Self {
        let mean = weights.mean(values, |value| value);
        let centred: Vec<f64> = values.iter().map(|value| value - mean).collect();
        Self {
            groups: groups.clone(),
            treatment: Treatment::Rough,
            key,
            memory: None,
            log_guess: log_effects(groups, values, offset, weights),
            plain_guess: groups.least_squares(&centred, weights),
        }
    }

    /// Where the search for the effects starts, for the response that holds these.
    pub fn guess(&self, link: Link, response: &Response) -> Vec<f64> {
        let (mean, deviation) = (response.mean, response.variance.sqrt().max(f64::MIN_POSITIVE));
        // Near a chance p, the logit moves 1/(1 - p) times as fast as the logarithm.
        let stretch = match link {
            Link::Identity => return self.plain_guess.clone(),
            Link::Probit => {
                return self.plain_guess.iter().map(|effect| (effect / deviation).clamp(-3.0, 3.0)).collect()
            }
            Link::Logit { trials } => 1.0 / (1.0 - mean / trials).max(0.1),
            _ => return self.log_guess.clone(),
        };
        self.log_guess.iter().map(|effect| (stretch * effect).clamp(-3.0, 3.0)).collect()
    }
}

/// A guess of the effects under the log link. Those of crossed levels are scaled in turn to match their totals.
fn log_effects(groups: &Groups, values: &[f64], offset: &[f64], weights: &Weights) -> Vec<f64> {
    let mut effects = vec![0.0; groups.effects()];
    let totals = groups.all_sums(weights, |row| values[row].abs());
    let exposure = |row: usize| offset.get(row).copied().unwrap_or(0.0);
    for _ in 0..if groups.is_crossed() { SCALINGS } else { 1 } {
        effects[..groups.count].fill(0.0);
        let known: Vec<f64> =
            (0..weights.rows).map(|row| exposure(row) + groups.shift(&effects, row)).collect();
        let ratios = log_ratios(groups, values, &known, weights);
        let centre = ratios.iter().sum::<f64>() / ratios.len() as f64;
        effects.iter_mut().zip(ratios).for_each(|(effect, ratio)| *effect = ratio - centre);
        for levels in &groups.crossed.of_row {
            let (mut expected, mut size) = (vec![0.0; effects.len()], 0.0);
            for (row, &level) in levels.iter().enumerate() {
                let own = weights.of_row(row) * exposure(row).exp();
                expected[level as usize] += own * groups.shift(&effects, row).exp();
                size += own;
            }
            let rate = totals[..groups.count].iter().sum::<f64>() / size;
            for ((effect, total), expected) in effects.iter_mut().zip(&totals).zip(expected) {
                let step = (total / (rate * expected)).max(LEAST_RATIO).ln();
                *effect += if expected > 0.0 && step.is_finite() { step } else { 0.0 };
            }
        }
    }
    effects
}

/// The logarithm of each group's total over what its exposure leads one to expect, shrunk towards 0 as far as
/// the scatter within the groups explains that between them.
fn log_ratios(groups: &Groups, values: &[f64], offset: &[f64], weights: &Weights) -> Vec<f64> {
    let exposures: Vec<f64> = offset.iter().map(|log| log.exp()).collect();
    let (totals, sizes) =
        (groups.sums(weights, |row| values[row].abs()), groups.sums(weights, |row| exposures[row]));
    let (total, size) = (totals.iter().sum::<f64>(), sizes.iter().sum::<f64>());
    let rates: Vec<f64> = totals.iter().zip(&sizes).map(|(total, size)| total / size.max(1e-300)).collect();
    let (rate, own) = (total / size, groups.spread(&rates));
    let misfit = |row: usize| (values[row].abs() - own[row] * exposures[row]).powi(2) / exposures[row];
    let count = groups.count as f64;
    let within = groups.sums(weights, misfit).iter().sum::<f64>() / (weights.total - count).max(1.0);
    let between: f64 = rates.iter().zip(&sizes).map(|(own, size)| size * (own - rate).powi(2)).sum();
    // The exposure that the common rate is worth to each group.
    let prior =
        (within * size / (between - count * within).max(1e-300)).clamp(1e-3 * size / count, 1e6 * size);
    let ratio = |(total, size): (&f64, &f64)| ((total / rate + prior) / (size + prior)).ln();
    totals.iter().zip(&sizes).map(ratio).map(|ratio| if ratio.is_finite() { ratio } else { 0.0 }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_keeps_small_groups_whole_and_a_share_of_a_large_one() {
        let group = |row: u32| if row % 2 == 0 { 0 } else { 1 + row / 2 % 1000 };
        let groups: Vec<u32> = (0..8000).map(group).collect();
        let mut sizes = vec![0; 1001];
        sample_rows(8000, Some(&groups), 4).into_iter().for_each(|row| sizes[groups[row] as usize] += 1);
        assert_eq!((sizes[0], sizes.iter().sum::<i32>()), (1000, 2000));
        assert!(sizes[1..].iter().all(|&size| size == 0 || size == 4));
    }
}
