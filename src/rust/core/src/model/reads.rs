//! The likelihood of sampled counts. The hidden causes, the groups' effects and the log levels behind the
//! counts are jointly normal, and the counts are Poisson given those.
//!
//! A [`Filter`] takes the nodes from the roots down, and gives each count's chance given the earlier ones.
//! Those chances sum to 1 even where the filter is not exact, so it does not flatter a model on average.

use super::filter::{observe, Filter, Posterior};
use super::{Scores, Tested};
use crate::error::Result;
use crate::family::{Binomial, Moments, Poisson};
use crate::monitor::Monitor;
use rayon::prelude::*;

/// So many groups, or rows without one, are one task.
const GROUPS_IN_TASK: usize = 16;

/// The most parents that a node's misfit is tested against.
const TESTED_PARENTS: usize = 4;

const NOTHING: Moments = Moments { mean: 0.0, variance: 0.0 };

/// One node: a sampled count, or else a 0/1 value with a logit link.
#[derive(Debug, Clone)]
pub struct Equation<'a> {
    pub is_count: bool,
    /// Earlier nodes, each with the slope of its log level or its 0/1 value.
    pub parents: Vec<(usize, f64)>,
    /// The slope of each hidden cause.
    pub loadings: &'a [f64],
    /// That of a count's log level about its predictor.
    pub sd: f64,
    /// A log level acts as no more than this.
    pub top: f64,
    /// What is expected of a log level that was set from outside.
    pub when_set: Moments,
    /// In each row: the rest of its predictor, its record or NaN, the log exposure, and 1 if it was set.
    pub own: &'a [f64],
    pub records: &'a [f64],
    pub offsets: &'a [f64],
    /// 0 in a row that is no evidence of the node, as where it was set from outside.
    pub counted: &'a [f64],
    /// The prior of its effect in each group, or empty.
    pub effects: Vec<Moments>,
}

/// Where a filter keeps its variables. The hidden causes come first. A node has a slot until its last child.
struct Slots {
    count: usize,
    of_effect: Vec<Option<usize>>,
    of_node: Vec<Option<usize>>,
    /// For each node, the `(slot, slope)` terms of its predictor, and the slots that it is the last to read.
    terms: Vec<Vec<(usize, f64)>>,
    freed: Vec<Vec<usize>>,
}

impl Slots {
    fn new(equations: &[Equation], causes: usize) -> Self {
        let mut last_child = vec![None; equations.len()];
        for (child, equation) in equations.iter().enumerate() {
            equation.parents.iter().for_each(|parent| last_child[parent.0] = Some(child));
        }
        let (mut unused, mut vacant) = (causes.., Vec::new());
        let has_effect = |equation: &Equation| equation.effects.iter().any(|effect| effect.variance > 0.0);
        let of_effect: Vec<_> =
            equations.iter().map(|own| has_effect(own).then(|| unused.next()).flatten()).collect();
        let (mut of_node, mut terms, mut freed) = (Vec::<Option<usize>>::new(), Vec::new(), Vec::new());
        for (node, equation) in equations.iter().enumerate() {
            let parents =
                equation.parents.iter().filter_map(|&(parent, slope)| Some((of_node[parent]?, slope)));
            let causes = equation.loadings.iter().copied().enumerate();
            terms.push(parents.chain(causes).chain(of_effect[node].map(|slot| (slot, 1.0))).collect());
            of_node.push(last_child[node].and_then(|_| vacant.pop().or_else(|| unused.next())));
            let done = equation.parents.iter().filter(|parent| last_child[parent.0] == Some(node));
            let done: Vec<usize> = done.filter_map(|parent| of_node[parent.0]).collect();
            vacant.extend(&done);
            freed.push(done);
        }
        Self { count: unused.start, of_effect, of_node, terms, freed }
    }
}

impl Equation<'_> {
    /// What its record in a row says, given the `prior` of its predictor. A missing one says nothing.
    fn posterior(&self, row: usize, prior: Moments) -> Posterior {
        let record = self.records[row];
        if self.is_count {
            // With no exposure, 0 is certain.
            let (count, offset) =
                if record.is_nan() { (0.0, f64::NEG_INFINITY) } else { (record, self.offsets[row]) };
            return observe(Poisson, count, offset, prior, self.top);
        }
        let given = |value: f64| observe(Binomial { trials: 1.0 }, value, 0.0, prior, f64::INFINITY);
        if !record.is_nan() {
            return Posterior {
                variable: Moments { mean: record, variance: 0.0 },
                covariance: 0.0,
                ..given(record)
            };
        }
        let Posterior { log_chance, predictor, .. } = given(1.0);
        let mean = log_chance.exp().min(1.0);
        let (variable, covariance) =
            (Moments { mean, variance: mean * (1.0 - mean) }, mean * (predictor.mean - prior.mean));
        Posterior { log_chance: 0.0, predictor: prior, variable, covariance }
    }
}

/// Each node's share of the log-likelihood. Parents come before children. The rows of each group are
/// consecutive and begin at its entry in `starts`, which ends with the number of rows.
pub fn reads_likelihood(
    equations: &[Equation],
    starts: &[usize],
    weights: &[f64],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let chances = filtered(equations, starts, monitor, |_, posterior| posterior.log_chance)?;
    let share = |node: usize| {
        weights.iter().zip(&chances[node]).map(|(weight, own)| weight * own.unwrap_or(0.0)).sum()
    };
    Ok((0..equations.len()).map(share).collect())
}

/// For each node, the statistic of its tests of misfit and its degrees of freedom. The scores are those of the mean
/// and the variance of its log level, given the earlier counts.
pub fn reads_misfit(
    equations: &[Equation],
    starts: &[usize],
    weights: &[f64],
    monitor: &Monitor,
) -> Result<Vec<[f64; 2]>> {
    let score = |prior: Moments, Posterior { predictor, .. }: Posterior| {
        let (shift, left) =
            ((predictor.mean - prior.mean) / prior.variance.sqrt(), predictor.variance / prior.variance);
        ([shift, shift * shift + left - 1.0, 0.0, 0.0], 1.0 - left)
    };
    let test = |(equation, scores): (&Equation, Vec<Option<_>>)| {
        let counted: Vec<bool> = scores.iter().map(Option::is_some).collect();
        let (shapes, variances) = scores.into_iter().map(Option::unwrap_or_default).unzip();
        let rates = |&(parent, _): &(usize, f64)| -> Vec<f64> {
            let Equation { records, offsets, .. } = equations[parent];
            records.iter().zip(offsets).map(|(count, offset)| count / offset.exp()).collect()
        };
        let rates: Vec<_> = equation.parents.iter().take(TESTED_PARENTS).map(rates).collect();
        let parents: Vec<_> = rates.iter().map(|values| Tested { values, is_category: false }).collect();
        // A 0/1 value whose parents are all seen has no unseen predictor to be scored by.
        let scores = Scores { shapes, variances, degrees: 2 };
        if equation.is_count {
            scores.statistic(weights, &counted, &parents)
        } else {
            [0.0; 2]
        }
    };
    Ok(equations.iter().zip(filtered(equations, starts, monitor, score)?).map(test).collect())
}

/// For each node and row, what `read` makes of the prior and the posterior of its predictor, if the row is evidence
/// of the node.
fn filtered<T: Copy + Send>(
    equations: &[Equation],
    starts: &[usize],
    monitor: &Monitor,
    read: impl Fn(Moments, Posterior) -> T + Sync,
) -> Result<Vec<Vec<Option<T>>>> {
    let causes = equations.first().map_or(0, |first| first.loadings.len());
    let slots = Slots::new(equations, causes);
    let add_row = |filter: &mut Filter, cells: &mut Vec<Option<T>>, group: usize, row: usize| {
        (0..causes).for_each(|cause| filter.reset(cause, Moments { mean: 0.0, variance: 1.0 }));
        for (node, equation) in monitor.running(equations.iter().enumerate()) {
            let is_set = equation.counted[row] == 0.0;
            let predictor = if is_set {
                filter.predictor(if equation.is_count { equation.when_set } else { NOTHING }, &[])
            } else {
                let mean = equation.own[row] + equation.effects.get(group).map_or(0.0, |effect| effect.mean);
                let variance = if equation.is_count { equation.sd * equation.sd } else { 0.0 };
                filter.predictor(Moments { mean, variance }, &slots.terms[node])
            };
            let posterior = equation.posterior(row, predictor.prior);
            cells
                .push((!is_set && !equation.records[row].is_nan()).then(|| read(predictor.prior, posterior)));
            filter.update(&predictor, posterior, slots.of_node[node]);
            slots.freed[node].iter().for_each(|&slot| filter.reset(slot, NOTHING));
        }
    };
    let of_groups = |groups: &[usize]| {
        let (mut filter, mut cells) = (Filter::new(slots.count), Vec::new());
        for &group in monitor.running(groups.iter()) {
            for (equation, slot) in equations.iter().zip(&slots.of_effect) {
                slot.iter()
                    .for_each(|&slot| filter.reset(slot, Moments { mean: 0.0, ..equation.effects[group] }));
            }
            (starts[group]..starts[group + 1]).for_each(|row| add_row(&mut filter, &mut cells, group, row));
        }
        cells
    };
    let groups = Vec::from_iter(0..starts.len() - 1);
    let cells: Vec<Option<T>> = groups.par_chunks(GROUPS_IN_TASK).flat_map_iter(of_groups).collect();
    monitor.check()?;
    let of_node = |node: usize| cells.iter().skip(node).step_by(equations.len()).copied().collect();
    Ok((0..equations.len()).map(of_node).collect())
}
