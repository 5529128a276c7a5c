//! Step 1: topological layers, from the roots down.
//!
//! Every unplaced node is regressed on the placed ones. Those with no excess variance left have all their
//! parents placed, and form the next layer.

mod stability;

pub use stability::Stability;

use crate::error::Result;
use crate::family::{Family, Variance};
use crate::glm::Model;
use crate::select::{strongest, Choice, Fit, LocalScore, NodeState, Scorer, SCREEN_SHARE};
use rayon::prelude::*;
use stability::Halves;
use std::sync::Arc;

/// Columns that one screen can add to a node's candidates.
const SHORTLIST: usize = 8;

/// The record of failed tests would be quadratic in the nodes. Each step keeps the nearest, up to its share.
const MOST_TRIALS: usize = 2_000_000;

/// When a node joins a layer.
#[derive(Debug, Clone)]
pub enum Rule {
    /// Its dispersion is within `threshold` standard errors of 1. If too few pass, the nearest fill the layer
    /// up to `growth` times the number already placed.
    Test { threshold: f64, growth: f64 },
    /// Its ratio is within `epsilon` of 1.
    Ratio { epsilon: f64 },
    /// Likewise, with each layer's epsilon chosen by stability.
    Stable(Stability),
}

impl Rule {
    fn growth(&self) -> f64 {
        match self {
            Self::Test { growth, .. } => *growth,
            _ => 0.0,
        }
    }
}

/// One node's test at one step.
#[derive(Debug, Clone, Copy)]
pub struct Trial {
    pub step: usize,
    pub node: usize,
    pub ratio: f64,
    pub statistic: f64,
    pub threshold: f64,
    pub placed: bool,
}

/// How the layers were found.
#[derive(Debug, Clone, Default)]
pub struct Layering {
    /// The step at which each node was placed.
    pub steps: Vec<usize>,
    pub trials: Vec<Trial>,
    /// The step, an epsilon, and its mean kappa.
    pub stability: Vec<(usize, f64, f64)>,
}

/// A node while it waits for its layer.
struct Waiting {
    node: usize,
    state: NodeState,
    /// The fit that the figures below are of.
    tested: Option<Arc<Fit>>,
    ratio: f64,
    statistic: f64,
    half_ratios: Vec<f64>,
}

/// The layers, and each node's parents as selected among the layers above it.
pub fn find_layers(
    scorer: &Scorer,
    rule: &Rule,
    roots: Vec<NodeState>,
) -> Result<(Layering, Vec<NodeState>)> {
    let nodes = scorer.data.nodes();
    scorer.monitor.begin("Finding layers", nodes);
    let halves = if let Rule::Stable(settings) = rule {
        Some(Halves::new(scorer.data.rows(), settings))
    } else {
        None
    };
    let wait = |(node, state)| Waiting {
        node,
        state,
        tested: None,
        ratio: 1.0,
        statistic: 0.0,
        half_ratios: Vec::new(),
    };
    let mut waiting: Vec<Waiting> = roots.into_iter().enumerate().map(wait).collect();
    let mut layering = Layering { steps: vec![usize::MAX; nodes], ..Layering::default() };
    let (mut placed, mut finished, mut offered) = (Vec::new(), Vec::new(), 0);
    for step in 0.. {
        let plain = !matches!(rule, Rule::Test { .. }) && placed.len() <= plain_limit(scorer);
        let is_ready = readiness(scorer, &layering.steps);
        let ready = waiting.par_iter_mut().filter(|waiting| is_ready(waiting.node));
        ready.for_each(|waiting| waiting.test(scorer, plain.then_some(&placed), halves.as_ref()));
        scorer.monitor.check()?;
        let ready: Vec<&Waiting> = waiting.iter().filter(|waiting| is_ready(waiting.node)).collect();
        drop(is_ready);
        let layer = layering.place(step, &ready, rule, placed.len());
        scorer.monitor.advance(layer.len());
        placed.extend(&layer);
        let (done, rest): (Vec<_>, _) =
            waiting.into_iter().partition(|waiting| layering.steps[waiting.node] == step);
        finished.extend(done);
        waiting = rest;
        if waiting.is_empty() {
            break;
        }
        // Tiers that together are narrower than a rough layer are placed as one, and share a screen.
        let is_ready = readiness(scorer, &layering.steps);
        let next = waiting.iter().filter(|waiting| is_ready(waiting.node)).count();
        if next == waiting.len() || (placed.len() - offered + next) as f64 > rule.growth() * offered as f64 {
            regress(scorer, &mut waiting, &placed[offered..], &placed)?;
            offered = placed.len();
        }
    }
    finished.sort_unstable_by_key(|waiting| waiting.node);
    Ok((layering, finished.into_iter().map(|waiting| waiting.state).collect()))
}

/// The paper's method regresses on every placed node while they are no more than this.
fn plain_limit(scorer: &Scorer) -> usize {
    (scorer.data.rows() / 50).min(10)
}

/// Whether everything known to precede a node is placed.
fn readiness<'a>(scorer: &'a Scorer, steps: &'a [usize]) -> impl Fn(usize) -> bool + Sync + 'a {
    let (fixed, is_placed) = (&scorer.knowledge.fixed, |node: &usize| steps[*node] != usize::MAX);
    let open: Vec<bool> =
        fixed.parents[fixed.nodes..].iter().map(|tier| tier.iter().all(is_placed)).collect();
    move |node| {
        let barriers = scorer.knowledge.barrier(node);
        scorer.knowledge.required(node).iter().all(is_placed)
            && barriers.iter().all(|&barrier| open[barrier - fixed.nodes])
    }
}

/// Offers the newest layer to each waiting node, then all placed nodes to those whose fit has changed.
fn regress(scorer: &Scorer, waiting: &mut [Waiting], layer: &[usize], placed: &[usize]) -> Result<()> {
    let bar = (SCREEN_SHARE * scorer.limits.penalty) as f32;
    let (mut open, mut columns): (Vec<&mut Waiting>, _) = (waiting.iter_mut().collect(), layer);
    while !open.is_empty() {
        let fits: Vec<_> = open.iter().map(|waiting| (waiting.node, &*waiting.state.fit)).collect();
        let shortlists = scorer.screen(&fits, columns, &|node, gains| {
            let gains = columns.iter().copied().zip(gains.iter().copied());
            strongest(gains.filter(|&(column, gain)| gain > bar && scorer.permits(column, node)), SHORTLIST)
        });
        let offers = open.into_par_iter().zip(shortlists).with_max_len(4);
        open = offers
            .filter_map(|(waiting, shortlist)| waiting.offer(scorer, &shortlist).then_some(waiting))
            .collect();
        columns = placed;
        scorer.monitor.check()?;
    }
    Ok(())
}

impl Waiting {
    /// Whether the new candidates changed its parents.
    fn offer(&mut self, scorer: &Scorer, shortlist: &[usize]) -> bool {
        let (surrogate, before) = (&self.state.surrogate, self.state.fit.clone());
        if surrogate.covers(shortlist) {
            return false;
        }
        let near_misses = surrogate.candidates.iter().map(|&other| (other, surrogate.gain_of(other) as f32));
        let candidates =
            [shortlist, &strongest(near_misses.filter(|miss| miss.1 > 1.0), SHORTLIST / 2)].concat();
        let state = scorer.centre(self.node, &self.state, before.clone(), &candidates);
        self.state = scorer.settle(self.node, state, &|_| true);
        !Arc::ptr_eq(&before, &self.state.fit)
    }

    /// Measures the variance left, given its selected parents or else all the `plain` ones.
    fn test(&mut self, scorer: &Scorer, plain: Option<&Vec<usize>>, halves: Option<&Halves>) {
        let node = self.node;
        let plain = plain.map(|placed| {
            let mut parents: Vec<usize> =
                placed.iter().copied().filter(|&other| scorer.permits(other, node)).collect();
            parents.sort_unstable();
            parents
        });
        let parents = plain.as_ref().unwrap_or(&self.state.fit.parents);
        if self.tested.as_ref().is_some_and(|tested| tested.parents == *parents) {
            return;
        }
        let fit = plain.map_or(self.state.fit.clone(), |parents| scorer.fit(node, &self.state, &parents));
        let (regression, family) =
            (scorer.regression(node, &fit.parents, fit.base.transform), fit.base.estimate.model.family);
        let variance = tested_variance(scorer.menus[node].choice, fit.base.estimate.model);
        if !regression.response.is_constant
            && !scorer.knowledge.is_given(node)
            && !family.link().is_of_categories()
        {
            let moments = regression.moments(family, &fit.base.estimate.coefficients, variance);
            (self.ratio, self.statistic) = (moments.ratio(), moments.dispersion_z());
        }
        self.half_ratios =
            halves.map_or(Vec::new(), |halves| halves.ratios(&regression, &fit.base.estimate, variance));
        self.tested = Some(fit);
    }
}

/// An estimated size or shape would absorb the very variance that is being looked for. Such counts are held
/// to Poisson, and such measurements to a shape so large that they are merely ranked by their spread.
fn tested_variance(choice: Choice, scored: Model) -> Variance {
    let model = choice.reported(scored);
    match model.family {
        family if !model.free => family.variance(),
        family if family.is_count() => Family::POISSON.variance(),
        Family::Normal(_) => Variance { constant: 1e-4, ..Variance::default() },
        _ => Family::gamma(100.0).variance(),
    }
}

impl Layering {
    /// Decides and records which of the `ready` nodes form this step's layer.
    fn place(&mut self, step: usize, ready: &[&Waiting], rule: &Rule, placed: usize) -> Vec<usize> {
        let threshold = match rule {
            Rule::Test { threshold, .. } => *threshold,
            Rule::Ratio { epsilon } => *epsilon,
            Rule::Stable(_) if ready.len() == 1 => f64::INFINITY,
            Rule::Stable(settings) => {
                let (epsilon, curve) = settings.choose(ready.iter().map(|waiting| &waiting.half_ratios[..]));
                self.stability
                    .extend(settings.grid.iter().zip(curve).map(|(&epsilon, kappa)| (step, epsilon, kappa)));
                epsilon
            }
        };
        let distance = |waiting: &Waiting| match rule {
            Rule::Test { .. } => waiting.statistic,
            _ => (waiting.ratio - 1.0).abs(),
        };
        let mut nearest = ready.to_vec();
        nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let passing = nearest.iter().take_while(|waiting| distance(waiting) <= threshold).count();
        let size = passing.max((rule.growth() * placed as f64) as usize).clamp(1, ready.len());
        let layer: Vec<usize> = nearest[..size].iter().map(|waiting| waiting.node).collect();
        layer.iter().for_each(|&node| self.steps[node] = step);
        for &&Waiting { node, ratio, statistic, .. } in
            nearest.iter().take(size + MOST_TRIALS / self.steps.len())
        {
            self.trials.push(Trial {
                step,
                node,
                ratio,
                statistic,
                threshold,
                placed: self.steps[node] == step,
            });
        }
        layer
    }
}
