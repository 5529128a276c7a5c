//! The score of a node from the rows of a table, with each set of parents fitted once.

use super::alternatives::{Breadth, Comparison};
use super::record::Record;
use super::surrogate::Rules;
use super::tables::Labels;
use super::{union, Fit, Fitted, Limits, LocalScore, Menu, NodeState, Products, Shortlist, Surrogate};
use crate::data::{Categories, Coding, Data, Predictor, Response, Transform};
use crate::family::{Link, Second};
use crate::glm::{may_share_cause, shared_cause_gain, Effort, Estimate, Regression};
use crate::knowledge::Knowledge;
use crate::monitor::Monitor;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// Fits in the search stop at this gain. Their last step is still counted, so the error is far smaller.
const SEARCH_TOLERANCE: f64 = 0.2;

/// A node that keeps this many parents, and changes no more than it keeps, seldom wants another model. It keeps its
/// present one while the change is weighed, and chooses afresh only if the change is made.
const STEADY_PARENTS: usize = 3;

/// A node's cache is emptied past its share of this many fits, which take about 100 MB. The share is kept to
/// between 0.2 and 1 MB. `fit_memory()` in R counts on these figures.
const MOST_CACHED: usize = 200_000;

type Cache = FxHashMap<Vec<usize>, Arc<Fit>>;

/// A fit depends only on its node, its parents and the [`NodeState`] it starts from. While threads share a
/// node they share its state too, so it does not matter which of them computes a fit first.
///
/// Until [`LocalScore::open_menus`], every node keeps to its usual families and the table's transform.
pub struct Scorer<'a> {
    pub data: &'a Data,
    pub menus: &'a [Menu],
    pub knowledge: &'a Knowledge,
    pub limits: Limits,
    max_iterations: usize,
    pub monitor: &'a Monitor,
    /// The transform of most nodes.
    pub transform: Transform,
    /// Those that a node may take, once the menus are open.
    transforms: OnceLock<Vec<Transform>>,
    /// See [`LocalScore::keep_models`].
    steady: OnceLock<Vec<bool>>,
    /// For each node and transform, made when first needed.
    bases: Vec<[OnceLock<Vec<Predictor>>; Transform::ALL.len()]>,
    /// For each node, one less than its categories if it is categorical, and otherwise 1.
    freedoms: Vec<usize>,
    caches: Vec<Mutex<Cache>>,
    pub labels: Labels,
    /// For each node.
    pub records: Arc<[Record]>,
}

/// Freeing the cached fits on one thread would be a noticeable part of a fast search.
impl Drop for Scorer<'_> {
    fn drop(&mut self) {
        std::mem::take(&mut self.caches).into_par_iter().for_each(drop);
    }
}

impl<'a> Scorer<'a> {
    pub fn new(
        data: &'a Data,
        transform: Transform,
        menus: &'a [Menu],
        knowledge: &'a Knowledge,
        limits: Limits,
        max_iterations: usize,
        monitor: &'a Monitor,
    ) -> Self {
        let freedom = |response: &Response| match response.coding {
            Coding::Unordered => Categories::new(&response.column, &data.weights).codes.len().max(2) - 1,
            _ => 1,
        };
        let bases = (0..data.nodes()).map(|_| Default::default()).collect();
        let caches = (0..data.nodes()).map(|_| Mutex::default()).collect();
        Self {
            data,
            menus,
            knowledge,
            limits,
            max_iterations,
            monitor,
            transform,
            transforms: OnceLock::new(),
            steady: OnceLock::new(),
            bases,
            freedoms: data.responses.iter().map(freedom).collect(),
            caches,
            labels: Labels::new(data),
            records: (0..data.nodes()).map(|_| Record::default()).collect(),
        }
    }

    /// The columns of a parent.
    pub fn basis(&self, node: usize, transform: Transform) -> &[Predictor] {
        let transform = self.data.transform_of(node, transform);
        self.bases[node][transform as usize].get_or_init(|| self.data.basis(node, transform))
    }

    /// How many columns each of these parents has.
    pub fn widths<'b>(
        &'b self,
        parents: &'b [usize],
        transform: Transform,
    ) -> impl Iterator<Item = usize> + Clone + 'b {
        parents.iter().map(move |&parent| self.width(parent, transform))
    }

    fn width(&self, node: usize, transform: Transform) -> usize {
        if transform == Transform::Smooth {
            self.basis(node, transform).len()
        } else {
            self.freedoms[node]
        }
    }

    /// Whether an edge from any of these parents has several coefficients in one linear predictor, or the node has
    /// several of those.
    pub fn has_blocks(&self, node: usize, parents: &[usize], transform: Transform) -> bool {
        self.data.responses[node].coding == Coding::Unordered
            || self.widths(parents, transform).any(|width| width > 1)
    }

    /// Whether a spline of this parent is looked at. Unless the user asks, that is for those whose values
    /// seldom tie: the other transforms were made for small counts, and cost far less.
    pub(super) fn may_bend(&self, node: usize) -> bool {
        let is_offered = self.transform == Transform::Smooth
            || self.transforms().contains(&Transform::Smooth) && self.data.responses[node].is_continuous();
        is_offered && self.data.transform_of(node, Transform::Smooth) == Transform::Smooth
    }

    /// See [`Fitted::coefficients_for`].
    pub(super) fn moved(&self, fitted: &Fitted, parents: &[usize], others: &[usize]) -> Vec<f64> {
        fitted.coefficients_for(parents, others, |node| self.width(node, fitted.transform))
    }

    pub fn regression(&self, node: usize, parents: &[usize], transform: Transform) -> Regression<'_> {
        let mut regression = Regression::of_node(self.data, node, [], self.monitor);
        regression.columns.reserve(parents.len());
        parents.iter().for_each(|&parent| regression.columns.extend(self.basis(parent, transform)));
        regression
    }

    /// Whether a node's values can be added to a baseline under this link.
    pub(super) fn can_add(&self, node: usize, link: Link) -> bool {
        let response = &self.data.responses[node];
        response.coding == Coding::Amounts
            && response.minimum >= 0.0
            && !(link == Link::Thinning && response.is_measurement)
    }

    pub fn effort(&self, tolerance: f64) -> Effort {
        Effort { tolerance, max_iterations: self.max_iterations, floor: f64::NEG_INFINITY }
    }

    pub(super) fn search_effort(&self) -> Effort {
        self.effort(SEARCH_TOLERANCE)
    }

    fn cache(&self, node: usize) -> MutexGuard<'_, Cache> {
        self.caches[node].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The transforms that a node may take; none while the menus are closed.
    pub fn transforms(&self) -> &[Transform] {
        self.transforms.get().map_or(&[], Vec::as_slice)
    }

    fn first_fit(&self, node: usize, parents: &[usize]) -> Fitted {
        let choice = self.menus[node].choice;
        let transform = if choice.baseline_link().is_some() { Transform::Summand } else { self.transform };
        let (regression, model) =
            (self.regression(node, parents, transform), choice.first(&self.data.responses[node]));
        let first = regression.fit(
            model,
            regression.plain_start(model.family),
            f64::NEG_INFINITY,
            self.search_effort(),
        );
        self.choose(node, &regression, transform, first)
    }

    fn choose(&self, node: usize, regression: &Regression, transform: Transform, first: Estimate) -> Fitted {
        let (estimate, score) = self.menus[node].choice.choose(regression, first, self.search_effort());
        Fitted { transform, estimate, score }
    }

    fn finish(
        &self,
        node: usize,
        parents: &[usize],
        first: Fitted,
        previous: Option<&Fit>,
        breadth: Breadth,
    ) -> Arc<Fit> {
        let is_open = self.has_open_menus() && !self.monitor.is_stopped();
        let (base, alternative) = if is_open {
            Comparison { scorer: self, node, parents, breadth }.run(first, previous)
        } else {
            (first, None)
        };
        let best = alternative.as_ref().unwrap_or(&base);
        let table =
            self.table_score(node, parents).filter(|&score| !parents.is_empty() && score > best.score);
        let (score, evidence) = match table {
            Some(score) => (score, self.table_evidence(node, parents, score)),
            None => (best.score, best.evidence_of(self.widths(parents, best.transform))),
        };
        let fit = Arc::new(Fit {
            evidence,
            parents: parents.to_vec(),
            base,
            alternative: alternative.map(Box::new),
            is_table: table.is_some(),
            is_quick: breadth != Breadth::Whole && is_open,
            score: score - parents.iter().map(|&parent| self.penalty(parent, node)).sum::<f64>(),
        });
        self.cache(node).insert(parents.to_vec(), fit.clone());
        fit
    }

    /// Whether a fit's model leads by far, and is fitted to other parents without the help of the usual families.
    fn outdoes_usual_families(&self, fit: &Fit) -> bool {
        let (best, family) = (fit.best(), fit.best().estimate.model.family);
        best.score > fit.base.score + self.nearness()
            && !family.link().has_baseline()
            && family.second() != Second::Spread
    }

    /// A quick fit with its models chosen from the whole menu, unless that does no better.
    fn chosen_afresh(&self, node: usize, fit: Arc<Fit>, floor: f64) -> Arc<Fit> {
        let (regression, base) = (self.regression(node, &fit.parents, fit.base.transform), &fit.base);
        let Estimate { model, coefficients, converged, .. } = &base.estimate;
        let first = match converged {
            true => base.estimate.clone(),
            false => regression.fit(*model, coefficients.clone(), floor, self.search_effort()),
        };
        let first = self.choose(node, &regression, base.transform, first);
        let fresh = self.finish(node, &fit.parents, first, Some(&fit), Breadth::Whole);
        if fresh.score >= fit.score {
            return fresh;
        }
        let base = if *converged { base } else { &fresh.base };
        Arc::new(Fit { is_quick: false, base: base.clone(), ..Fit::clone(&fit) })
    }
}

impl LocalScore for Scorer<'_> {
    fn knowledge(&self) -> &Knowledge {
        self.knowledge
    }

    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn monitor(&self) -> &Monitor {
        self.monitor
    }

    fn permits(&self, from: usize, to: usize) -> bool {
        let (varies, menu) = (|node: usize| !self.data.responses[node].is_constant, &self.menus[to]);
        let suits = menu.choice.baseline_link().is_none_or(|link| self.can_add(from, link));
        from != to
            && varies(from)
            && varies(to)
            && suits
            && self.limits.has_room_for(self.parameters(from, to))
            && !self.knowledge.forbids(from, to)
    }

    fn parameters(&self, from: usize, to: usize) -> usize {
        self.freedoms[from] * self.freedoms[to]
    }

    fn start(&self, node: usize, parents: &[usize]) -> NodeState {
        let fit = self.finish(node, parents, self.first_fit(node, parents), None, Breadth::Whole);
        let surrogate = Surrogate::new(self, node, parents.to_vec(), &fit);
        NodeState { floor: fit.base.estimate.log_likelihood, surrogate, fit }
    }

    fn fit(&self, node: usize, state: &NodeState, parents: &[usize]) -> Arc<Fit> {
        if parents == state.fit.parents {
            return state.fit.clone();
        }
        if let Some(fit) = self.cache(node).get(parents) {
            return fit.clone();
        }
        let base = &state.fit.base;
        let (regression, model) = (self.regression(node, parents, base.transform), base.estimate.model);
        let start = if parents.is_empty() && regression.covariates == 0 {
            regression.plain_start(model.family)
        } else if state.surrogate.has_coefficients(parents)
            && !self.has_blocks(node, parents, base.transform)
            && state.fit.alternative.is_none()
            && !model.family.has_second()
        {
            state.surrogate.coefficients(parents)
        } else {
            self.moved(base, &state.fit.parents, parents)
        };
        let kept = parents.iter().filter(|&&parent| state.fit.has_parent(parent)).count();
        let is_quick = kept >= STEADY_PARENTS
            && parents.len() + state.fit.parents.len() - 2 * kept <= kept
            && (base.transform == Transform::Smooth || !state.surrogate.wants_bends(parents))
            || self.steady.get().is_some_and(|steady| steady[node]);
        let usual = if self.records[node].has_retired() { Breadth::Contenders } else { Breadth::Whole };
        let first = if is_quick && !parents.is_empty() && self.outdoes_usual_families(&state.fit) {
            // They are then no more than a start for `chosen_afresh`, and a score to fall back on.
            let effort = Effort { max_iterations: 0, ..self.search_effort() };
            let estimate = regression.fit(model, start, f64::NEG_INFINITY, effort);
            let score = estimate.log_likelihood - (base.estimate.log_likelihood - base.score);
            Fitted { transform: base.transform, estimate, score }
        } else {
            let first = regression.fit(model, start, state.floor, self.search_effort());
            self.choose(node, &regression, base.transform, first)
        };
        self.finish(node, parents, first, Some(&state.fit), if is_quick { Breadth::Previous } else { usual })
    }

    fn centre(&self, node: usize, state: &NodeState, fit: Arc<Fit>, candidates: &[usize]) -> NodeState {
        if self.cache(node).len() > (MOST_CACHED / self.data.nodes()).clamp(400, 2048) {
            self.cache(node).clear();
        }
        let fit = if fit.is_quick { self.chosen_afresh(node, fit, state.floor) } else { fit };
        let candidates = union(candidates, &fit.parents);
        NodeState { surrogate: Surrogate::new(self, node, candidates, &fit), fit, floor: state.floor }
    }

    fn open_menus(&self, others: &[Transform], states: &[NodeState]) -> Option<Vec<NodeState>> {
        let has_more = |(menu, state): (&Menu, &NodeState)| {
            let is_inflated = state.fit.base.estimate.model.family.second().is_zero_part();
            !menu.alternatives.is_empty() || menu.has_table || is_inflated
        };
        if others.is_empty() && !self.menus.iter().zip(states).any(has_more) {
            return None;
        }
        let others = others.iter().copied().filter(|&other| other != self.transform);
        self.transforms.set(others.chain([self.transform]).collect()).ok()?;
        let reopen = |(node, state): (usize, &NodeState)| {
            self.cache(node).clear();
            let fit = self.finish(node, &state.fit.parents, state.fit.base.clone(), None, Breadth::Whole);
            self.centre(node, state, fit, &state.surrogate.candidates)
        };
        Some(states.par_iter().with_max_len(1).enumerate().map(reopen).collect())
    }

    fn propose_table(
        &self,
        node: usize,
        start: &[usize],
        candidates: &[usize],
        rules: &Rules,
    ) -> Option<(Vec<usize>, f64)> {
        self.menus[node].has_table.then(|| self.climb_tables(node, start, candidates, rules))?
    }

    fn products(&self) -> Vec<Products> {
        [Transform::Identity, Transform::Log, Transform::Rank].map(|scale| self.products_on(scale)).into()
    }

    fn unexplained(&self, node: usize, fit: &Fit) -> f64 {
        let Estimate { model, coefficients, .. } = &fit.base.estimate;
        if fit.alternative.is_some()
            || self.menus[node].alternatives.is_empty()
            || !model.family.is_classical()
        {
            return 0.0;
        }
        let misfit =
            self.regression(node, &fit.parents, fit.base.transform).misfit(model.family, coefficients);
        (misfit.gain() - self.limits.penalty).max(0.0)
    }

    fn is_free_form(&self, node: usize, fit: &Fit) -> bool {
        fit.is_table && fit.parents.len() > 1
            || self.data.responses[node].is_free_form_under(fit.best().estimate.model.family)
    }

    fn excess_share(&self, node: usize, fit: &Fit) -> f64 {
        let (family, response) = (fit.best().estimate.model.family, &self.data.responses[node]);
        match family.is_count() && family.is_classical() && !response.is_binary {
            true => (1.0 - response.mean / family.variance().at(response.mean)).max(0.0),
            false => 1.0,
        }
    }

    fn shared_cause(&self, ends: &[(usize, &Fit)], floor: f64) -> Option<f64> {
        let regression =
            |&(node, fit): &(usize, &Fit)| self.regression(node, &fit.parents, fit.base.transform);
        let regressions: Vec<_> = ends.iter().map(regression).collect();
        let fits: Vec<_> = regressions.iter().zip(ends.iter().map(|end| &end.1.base.estimate)).collect();
        let weights = regressions[0].response.weights.values();
        let is_open = fits
            .iter()
            .all(|fit| may_share_cause(fit.0, fit.1) && fit.0.response.weights.values() == weights);
        // The cause is added to the usual families, so what other models had gained is lost.
        let lost: f64 = ends.iter().map(|(_, fit)| fit.best().score - fit.base.score).sum();
        is_open.then(|| shared_cause_gain(&fits, floor + lost) - lost)
    }

    fn kept_fits(&self, node: usize) -> Option<Vec<Arc<Fit>>> {
        Some(self.cache(node).values().cloned().collect())
    }

    fn retire_models(&self) {
        self.records.iter().for_each(Record::review);
    }

    fn keep_models(&self, steady: Vec<bool>) {
        self.steady.get_or_init(|| steady);
    }

    fn has_open_menus(&self) -> bool {
        !self.transforms().is_empty()
    }

    fn screen(&self, fits: &[(usize, &Fit)], columns: &[usize], shortlist: &Shortlist) -> Vec<Vec<usize>> {
        self.screen_rows(fits, columns, shortlist)
    }

    fn cost_of_fit(&self) -> (f64, usize) {
        (self.limits.rows.max(self.data.rows() as f64), self.data.covariates.len() + self.data.dummies())
    }
}
