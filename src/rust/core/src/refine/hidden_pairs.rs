//! The last step of the search: edges that a hidden cause of their two ends explains better.
//!
//! A graph without such causes stands in for one by an edge between its two nodes, and by further edges from the
//! earlier node's parents, which cancel what the first passes on. One residual term does the work of them all.

use super::{Change, Margins, Search};
use crate::kernels::math::log_sum;
use crate::select::{Fit, Fitted, Residuals};
use rayon::prelude::*;
use std::f64::consts::LN_2;

/// Before any edge is seen, two joined nodes are as likely to share a cause as to have either arrow.
const PRIOR_EDGES: f64 = 2.0;

/// Steps in the search for how a hidden cause is best shared out between two nodes.
const SHARE_STEPS: i32 = 32;

/// An explanation that is this far behind another adds nothing to it.
const NEGLIGIBLE: f64 = 4.0;

/// Two nodes that share a hidden cause, of which `from` is the earlier.
#[derive(Debug, Clone, Copy)]
pub struct HiddenPair {
    pub from: usize,
    pub to: usize,
    /// The score lost if they are not joined at all.
    pub edge_margin: f64,
    /// The score lost if an edge joins them.
    pub cause_margin: f64,
}

/// What is left of a node's parents beside its hidden causes.
#[derive(Debug, Clone)]
pub struct Unconfounded {
    pub pairs: Vec<HiddenPair>,
    pub parents: Vec<usize>,
    /// For each of those, what its slope is multiplied by. `None` unless one of them descends from a partner, for
    /// only then is a regression without the residuals biased.
    pub factors: Option<Vec<f64>>,
}

/// What a hidden cause gains over the edge from a parent.
struct Lead {
    from: usize,
    /// By the correlations alone.
    linear: f64,
    /// What the shape of the two distributions adds to that.
    shape: f64,
}

impl Search<'_> {
    /// Adds each edge's lead over a hidden cause to the `margins`. If the search `may_join` nodes in that way, gives
    /// the nodes that it changes.
    pub fn hidden_pairs(&self, margins: &mut Margins, may_join: bool) -> Vec<(usize, Unconfounded)> {
        let weigh = |node: usize| {
            let (residuals, parents) = (self.residuals(node), &self.states[node].fit.parents);
            let weigh = |&from: &usize| {
                let (other, gain) = self.partnered(&residuals, from, node);
                Lead { from, linear: gain, shape: self.by_shape(&other, from, node, gain) }
            };
            parents.iter().map(weigh).collect()
        };
        let nodes = (0..self.states.len()).into_par_iter().filter(|_| !self.scorer.monitor().is_stopped());
        let mut leads: Vec<Vec<Lead>> = nodes.map(weigh).collect();
        if self.may_be_readings(&leads) {
            leads.iter_mut().flatten().for_each(|lead| lead.shape = lead.shape.min(0.0));
        }
        for (to, leads) in leads.iter().enumerate() {
            margins.causes.extend(leads.iter().map(|lead| ((lead.from, to), -lead.linear - lead.shape)));
        }
        // The prior odds against a hidden cause are the table's own.
        let edges = margins.causes.len() as f64;
        let charge_at =
            |pairs: usize| ((edges + PRIOR_EDGES - pairs as f64) / (pairs + 1) as f64).ln().max(0.0);
        let count = |pairs: usize| margins.causes.values().filter(|&&lead| -lead > charge_at(pairs)).count();
        let mut pairs = 0;
        while count(pairs) > pairs {
            pairs = count(pairs);
        }
        // Far from the usual families, edges cancel for many reasons. They then stay, with their doubt.
        let charge = if may_join && !self.is_far { charge_at(pairs) } else { f64::INFINITY };
        let wants = |node: &usize| leads[*node].iter().any(|lead| lead.linear + lead.shape > charge);
        let changed = (0..leads.len()).filter(wants);
        changed
            .filter_map(|node| Some((node, self.unconfounded(node, &leads[node], charge, margins)?)))
            .collect()
    }

    /// Counts that are noisy readings of two joined levels have just the shape of a pair with a hidden cause. So that
    /// shape counts only in a table where more edges show that a child follows its parent's very count.
    fn may_be_readings(&self, leads: &[Vec<Lead>]) -> bool {
        let is_direct = |lead: &&Lead| lead.shape < -0.9 * LN_2 || !self.has_room(lead.from);
        let all = || leads.iter().flatten();
        all().filter(is_direct).count() <= all().filter(|lead| lead.shape > 0.0).count()
    }

    fn has_room(&self, node: usize) -> bool {
        self.scorer.excess_share(node, &self.states[node].fit) > 0.0
    }

    fn residuals(&self, node: usize) -> Residuals {
        let parents = &self.states[node].fit.parents;
        let above = parents.iter().flat_map(|&parent| self.states[parent].fit.parents.iter().copied());
        self.states[node].surrogate.residuals(parents, above.collect())
    }

    /// The regression of `to` with the residual of `from` in place of its value, and what that gains.
    fn partnered(&self, residuals: &Residuals, from: usize, to: usize) -> (Residuals, f64) {
        let (knowledge, selector) = (self.scorer.knowledge(), self.selector());
        let is_required = |parent: usize| knowledge.required(to).contains(&parent);
        let at = residuals.candidates.binary_search(&from).ok();
        let Some(at) = at.filter(|_| !is_required(from) && !knowledge.is_given(from)) else {
            return (residuals.clone(), f64::NEG_INFINITY);
        };
        let charge =
            |&node: &usize| if is_required(node) { f64::INFINITY } else { selector.penalty(node, to) };
        let charges: Vec<f64> = residuals.candidates.iter().map(charge).collect();
        // The slopes that make the residual are estimated too, which leaves less to be lost.
        let explained = self.explained(&self.states[to].fit, from);
        let (other, gain) =
            residuals.with_partner(at, &self.states[from].fit.parents, &charges, 1.0 - explained);
        // An edge of several coefficients is one variable here, which can refute a cancellation but not show one.
        let is_simple = |at: usize| self.scorer.parameters(residuals.candidates[at], to) == 1;
        let mut changed =
            (0..charges.len()).filter(|&k| k == at || other.is_present[k] != residuals.is_present[k]);
        let gain = if changed.all(is_simple) { gain } else { gain.min(0.0) };
        let [earlier, later] = [from, to].map(|node| self.scorer.excess_share(node, &self.states[node].fit));
        let room = [earlier, explained + (1.0 - explained) * later];
        // Two shares that are each uniform have a product of density -log x, so a hidden cause seldom explains much.
        let rarity = (-explained.ln()).min(1.0).ln();
        (other, gain + rarity - self.scorer.limits().rows * lack_of_room(explained, room))
    }

    /// What the shapes of two counts add to the `gain` that `other` has by the residual of `from`. The cause is as
    /// likely to be a normal one of their log means, which has an exact likelihood, as to be of any other kind.
    fn by_shape(&self, other: &Residuals, from: usize, to: usize, gain: f64) -> f64 {
        let (scorer, selector, state) = (self.scorer, self.selector(), &self.states[to]);
        if gain < -NEGLIGIBLE || !self.has_room(from) || !self.has_room(to) {
            return 0.0;
        }
        let apart = scorer.fit(to, state, &other.parents().map(|parent| parent.1).collect::<Vec<_>>());
        // Beside the edge's own charge there is one for how the cause is shared out.
        let price = scorer.limits().per_parameter;
        let cost =
            selector.merit(to, &state.fit) - selector.merit(to, &apart) + selector.penalty(from, to) + price;
        let floor = cost + gain - NEGLIGIBLE;
        let Some(mut found) = scorer.shared_cause(&[(from, &self.states[from].fit), (to, &apart)], floor)
        else {
            return 0.0;
        };
        // A cause also makes tails heavier. Beside an edge, each end could buy those with a cause of its own.
        for node in [from, to] {
            if found > floor {
                let alone = scorer.shared_cause(&[(node, &self.states[node].fit)], price);
                found -= alone.map_or(0.0, |alone| (alone - price).max(0.0));
            }
        }
        // It was added to the usual families, so its failure says nothing where another family was chosen.
        let family = |fitted: &Fitted| fitted.estimate.model.family.name();
        let is_usual = [from, to]
            .map(|node| &self.states[node].fit)
            .iter()
            .all(|fit| family(fit.best()) == family(&fit.base));
        (log_sum(0.0, found.max(floor) - cost - gain) - LN_2).max(if is_usual { -LN_2 } else { 0.0 })
    }

    /// The squared partial correlation of a node with a parent.
    fn explained(&self, fit: &Fit, parent: usize) -> f64 {
        let evidence = fit.evidence().find(|edge| edge.0 == parent).map_or(0.0, |edge| f64::from(edge.1));
        evidence / (evidence + 0.5 * self.scorer.limits().rows)
    }

    /// Turns one edge into a hidden cause after another, while that gains more than `charge`.
    fn unconfounded(
        &self,
        to: usize,
        shapes: &[Lead],
        charge: f64,
        margins: &mut Margins,
    ) -> Option<Unconfounded> {
        let (fit, first) = (&self.states[to].fit, self.residuals(to));
        let (mut residuals, mut leads) = (first.clone(), Vec::new());
        // At a column that was recoded, edges cancel for many reasons. They then stay, with their doubt.
        let holds = |node: usize| !self.scorer.is_free_form(node, &self.states[node].fit);
        loop {
            let trial = |(_, from): (usize, usize)| {
                let (other, gain) = self.partnered(&residuals, from, to);
                (
                    from,
                    (
                        other,
                        gain + shapes.iter().find(|lead| lead.from == from).map_or(0.0, |lead| lead.shape),
                    ),
                )
            };
            let trials: Vec<_> = residuals.parents().map(trial).collect();
            margins.causes.extend(trials.iter().map(|(from, trial)| ((*from, to), -trial.1)));
            let adds_none = |other: &Residuals| other.parents().all(|edge| fit.has_parent(edge.1));
            let open = trials.into_iter().filter(|(from, (other, gain))| {
                *gain > charge && adds_none(other) && holds(*from) && holds(to)
            });
            let Some((from, (other, gain))) = open.max_by(|a, b| a.1 .1.total_cmp(&b.1 .1)) else { break };
            residuals = other;
            leads.push((from, gain));
        }
        let (before, after) = (first.solved(), residuals.solved());
        let lead = leads.iter().map(|lead| lead.1).reduce(f64::min)?;
        for (at, &from) in residuals.candidates.iter().enumerate() {
            if fit.has_parent(from) && !residuals.is_present[at] {
                let gain = if after.can_enter(at) { after.toggle_gain(at) } else { 0.0 };
                margins.note(Change::Added(from, to), (self.selector().penalty(from, to) - gain).min(lead));
            }
        }
        let pair = |&(from, cause_margin): &(usize, f64)| HiddenPair {
            from,
            to,
            edge_margin: margins.of(Change::Dropped(from, to)) + cause_margin,
            cause_margin,
        };
        let (pairs, kept): (Vec<_>, Vec<_>) =
            (leads.iter().map(pair).collect(), residuals.parents().collect());
        let is_biased = pairs.iter().any(|pair| {
            let descends = self.dag.descendants(pair.from);
            kept.iter().any(|edge| descends[edge.1])
        });
        let factors = kept.iter().map(|&(at, _)| after.estimate(at) / before.estimate(at));
        let factors = Some(factors.collect::<Vec<_>>())
            .filter(|all| is_biased && all.iter().all(|one| one.is_finite()));
        Some(Unconfounded { pairs, parents: kept.iter().map(|edge| edge.1).collect(), factors })
    }
}

/// The log-likelihood per row that a hidden cause loses because two nodes have too little `room` for it.
///
/// The shares of their variances that it makes must multiply to the squared correlation that is `explained`. A count
/// whose variance is set by its mean has none to spare, and a variance too large by d loses d²/4 a row.
fn lack_of_room(explained: f64, room: [f64; 2]) -> f64 {
    if explained <= room[0] * room[1] {
        return 0.0;
    }
    let loss = |step: i32| {
        let first = explained.powf(f64::from(step) / f64::from(SHARE_STEPS));
        ((first - room[0]).max(0.0).powi(2) + (explained / first - room[1]).max(0.0).powi(2)) / 4.0
    };
    (0..=SHARE_STEPS).map(loss).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_counts_without_excess_variance_lack_room_for_a_hidden_cause() {
        assert_eq!(lack_of_room(0.2, [0.5, 0.5]), 0.0);
        assert!((lack_of_room(0.09, [0.0, 0.0]) - 0.045).abs() < 1e-12);
        assert!((lack_of_room(0.2, [0.0, 1.0]) - 0.01).abs() < 1e-12);
    }
}
