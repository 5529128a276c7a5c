//! A quadratic model of one node's log-likelihood in all its candidate parents, about its current fit.
//!
//! Stepwise selection on it reads no row of the data. It only proposes: exact fits decide.

use super::directions::Part;
use super::{union, Fit, Fitted, Residuals, Scorer};
use crate::glm::Slot;
use crate::kernels::sweep::Quadratic;
use crate::kernels::trial::Trial;

/// New parents are not expected to shrink an estimated dispersion below this share.
const LEAST_SCALE: f64 = 0.5;

#[derive(Debug, Clone)]
pub struct Surrogate {
    /// Sorted, and including the current parents.
    pub candidates: Vec<usize>,
    /// One for each of [`Fit::views`].
    views: Vec<View>,
}

/// The model in one linear predictor.
#[derive(Debug, Clone)]
struct View {
    /// Its variables are the intercept and covariates, then the candidates. The current parents are swept in. If it
    /// is [`Part::reduced`], it has no fixed variables.
    model: Quadratic,
    fixed: usize,
    rows: f64,
    nonnegative: bool,
    /// How far new parents can shrink the dispersion.
    least_scale: f64,
    /// For each candidate, the charge for the bends that it would enter with.
    surcharges: Vec<f64>,
}

/// The terms of a stepwise selection.
pub struct Rules<'a> {
    /// The charge for an edge from a node.
    pub penalty: &'a dyn Fn(usize) -> f64,
    pub most_parents: usize,
    /// Parents that may not leave.
    pub kept: &'a [usize],
    /// Asked only about candidates that would otherwise enter.
    pub allowed: &'a dyn Fn(usize) -> bool,
}

impl Surrogate {
    /// That of a normal regression, from its `model` in some `fixed` variables and then the candidates.
    pub(super) fn normal(
        mut model: Quadratic,
        fixed: usize,
        candidates: Vec<usize>,
        fit: &Fit,
        rows: f64,
    ) -> Self {
        let is_inside = |k: &usize| *k < fixed || fit.has_parent(candidates[k - fixed]);
        (0..fixed + candidates.len()).filter(is_inside).for_each(|k| model.enter(k));
        let view = View {
            model,
            fixed,
            rows,
            nonnegative: false,
            least_scale: LEAST_SCALE,
            surcharges: vec![0.0; candidates.len()],
        };
        Self { views: vec![view], candidates }
    }

    pub fn new(scorer: &Scorer, node: usize, candidates: Vec<usize>, fit: &Fit) -> Self {
        let is_present = |at: usize| fit.has_parent(candidates[at]);
        let view = |(fitted, slot): (&Fitted, Slot)| {
            let mut parts: Vec<Part> = fitted
                .parts(slot)
                .map(|slot| Part::new(scorer, node, &candidates, fit, fitted, slot))
                .collect();
            let Part { mut model, point, surcharges, .. } = match &parts[..] {
                [only] if only.is_simple() => parts.swap_remove(0),
                _ => Part::reduced(parts, candidates.len(), is_present),
            };
            let fixed = point.len() - candidates.len();
            scorer.monitor.running(0..fixed).for_each(|k| model.enter(k));
            (0..candidates.len()).filter(|&at| is_present(at)).for_each(|at| model.enter(fixed + at));
            model.recentre(&point);
            let least_scale = if fitted.estimate.model.free { LEAST_SCALE } else { 1.0 };
            let (rows, link) =
                (scorer.data.responses[node].weights.total, fitted.estimate.model.family.link());
            View { model, fixed, rows, nonnegative: link.has_baseline(), least_scale, surcharges }
        };
        Self { views: fit.views().map(view).collect(), candidates }
    }

    fn position(&self, node: usize) -> Option<usize> {
        self.candidates.binary_search(&node).ok()
    }

    pub fn covers(&self, nodes: &[usize]) -> bool {
        nodes.iter().all(|&node| self.position(node).is_some())
    }

    /// The log-likelihood that one more parent would add to the current fit, less the charge for its bends; 0 if it
    /// is no candidate.
    pub fn gain_of(&self, node: usize) -> f64 {
        let gain = |at: usize| {
            let is_open = |view: &&View| {
                view.model.can_enter(view.fixed + at) && view.takes(view.model.estimate(view.fixed + at))
            };
            let open = self.views.iter().filter(is_open);
            open.map(|view| view.model.toggle_gain(view.fixed + at) - view.surcharges[at]).fold(0.0, f64::max)
        };
        self.position(node).map_or(0.0, gain)
    }

    /// Whether any of these parents would enter with bends.
    pub fn wants_bends(&self, parents: &[usize]) -> bool {
        let mut positions = parents.iter().filter_map(|&parent| self.position(parent));
        positions.any(|at| self.views.iter().any(|view| view.surcharges[at] > 0.0))
    }

    pub fn has_coefficients(&self, parents: &[usize]) -> bool {
        self.views[0].fixed > 0 && self.covers(parents)
    }

    /// The coefficients it expects for these parents, if it [has them](Self::has_coefficients). They depend on the set alone,
    /// and not on the steps that led to it.
    pub fn coefficients(&self, parents: &[usize]) -> Vec<f64> {
        let View { model: whole, fixed, .. } = &self.views[0];
        let mut variables: Vec<usize> = (0..*fixed)
            .chain(parents.iter().filter_map(|&node| Some(fixed + self.position(node)?)))
            .collect();
        let wanted = variables.len();
        let leaving =
            |k: &usize| whole.contains(*k) && parents.binary_search(&self.candidates[k - fixed]).is_err();
        variables.extend((*fixed..fixed + self.candidates.len()).filter(leaving));
        let mut model = whole.restricted(&variables);
        (wanted..variables.len()).for_each(|k| model.toggle(k));
        (0..wanted).for_each(|k| model.enter(k));
        (0..wanted).map(|k| if model.contains(k) { model.estimate(k) } else { 0.0 }).collect()
    }

    /// The model in the present `parents`, and in those of some `others` that are candidates.
    pub fn residuals(&self, parents: &[usize], others: Vec<usize>) -> Residuals {
        let (View { model, fixed, .. }, mut nodes) = (&self.views[0], union(parents, &others));
        nodes.retain(|&node| self.position(node).is_some());
        let own = nodes.iter().filter_map(|&node| Some(fixed + self.position(node)?));
        // The fixed variables stay swept in, so the rest of the matrix is what they leave.
        let mut model = model.restricted(&own.collect::<Vec<_>>());
        (0..nodes.len()).for_each(|k| model.leave(k));
        Residuals::new(model, nodes, parents)
    }

    /// The parents that any view reaches from `start`, which it must cover.
    pub fn propose(&self, start: &[usize], rules: &Rules) -> Vec<usize> {
        let mut parents: Vec<usize> =
            self.views.iter().flat_map(|view| self.propose_by(view, start, rules)).collect();
        parents.sort_unstable();
        parents.dedup();
        parents
    }

    /// Drops, adds and swaps one parent at a time.
    fn propose_by(&self, view: &View, start: &[usize], rules: &Rules) -> Vec<usize> {
        let mut model = Trial::new(&view.model);
        let variables = view.fixed..view.fixed + self.candidates.len();
        let node = |k: usize| self.candidates[k - view.fixed];
        for k in variables.clone() {
            if model.contains(k) && !start.contains(&node(k)) {
                model.toggle(k);
            }
        }
        for k in start.iter().filter_map(|&parent| Some(view.fixed + self.position(parent)?)) {
            if model.can_enter(k) {
                model.toggle(k);
            }
        }
        let mut verdicts = vec![None; variables.end];
        let mut allowed = |k: usize| *verdicts[k].get_or_insert_with(|| (rules.allowed)(node(k)));
        let penalties: Vec<f64> = self
            .candidates
            .iter()
            .zip(&view.surcharges)
            .map(|(&node, more)| (rules.penalty)(node) + more)
            .collect();
        let mut loose = Vec::new();
        for _ in 0..2 * self.candidates.len() {
            loose.clear();
            loose.extend(variables.clone().filter(|&k| model.contains(k) && !rules.kept.contains(&node(k))));
            let room = rules.most_parents.saturating_sub(rules.kept.len());
            let Some((leaving, entering)) = view.next_step(&model, &loose, room, &penalties, &mut allowed)
            else {
                break;
            };
            leaving.into_iter().for_each(|k| model.toggle(k));
            if let Some(k) = entering.filter(|&k| model.can_enter(k)) {
                model.toggle(k);
            }
        }
        variables.filter(|&k| model.contains(k) || rules.kept.contains(&node(k))).map(node).collect()
    }
}

impl View {
    /// Whether a parent with this gradient may enter.
    fn takes(&self, gradient: f64) -> bool {
        gradient > 0.0 || !self.nonnegative
    }

    /// The variable to take out and the one to put in, if any step gains.
    fn next_step(
        &self,
        model: &Trial,
        loose: &[usize],
        room: usize,
        penalties: &[f64],
        allowed: &mut impl FnMut(usize) -> bool,
    ) -> Option<(Option<usize>, Option<usize>)> {
        // What a lost parent explained goes into the dispersion, and that weakens all other evidence.
        let scale = (1.0 - 2.0 * model.gain() / self.rows).max(self.least_scale);
        let charge = |k: usize| scale * penalties[k - self.fixed];
        let is_void = |k: usize| self.nonnegative && model.estimate(k) < 0.0;
        let exit_gain = |k: usize| charge(k) + if is_void(k) { 0.0 } else { model.toggle_gain(k) };
        let weakest = loose.iter().map(|&k| (k, exit_gain(k))).max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((k, _)) = weakest.filter(|weakest| weakest.1 > 0.0 || loose.len() > room) {
            return Some((Some(k), None));
        }
        // The charge of each variable that could enter. A swap gains no more than the entry alone, plus the charge
        // that it saves.
        let most_saved = loose.iter().map(|&k| charge(k)).fold(f64::NEG_INFINITY, f64::max);
        let (mut bars, mut best, mut step) = (vec![f64::INFINITY; self.fixed + penalties.len()], 0.0, None);
        for (k, bar) in bars.iter_mut().enumerate().skip(self.fixed) {
            let gain = model.toggle_gain(k);
            if gain > 0.0 && model.can_enter(k) && self.takes(model.estimate(k)) {
                if gain - charge(k) + most_saved > 0.1 * scale {
                    *bar = charge(k);
                }
                if gain - charge(k) > best && loose.len() < room && allowed(k) {
                    (best, step) = (gain - charge(k), Some((None, Some(k))));
                }
            }
        }
        if step.is_some() {
            return step;
        }
        let (mut best, mut row) = (0.1 * scale, Vec::new());
        for &leaving in loose {
            let (saved, lost) = (charge(leaving), model.toggle_gain(leaving));
            for (entering, gradient, gain) in
                model.entries_after(leaving, &bars, best - lost - saved, &mut row)
            {
                let gain = gain - charge(entering) + lost + saved;
                if gain > best && self.takes(gradient) && allowed(entering) {
                    (best, step) = (gain, Some((Some(leaving), Some(entering))));
                }
            }
        }
        step
    }
}
