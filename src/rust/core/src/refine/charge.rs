//! The charge for an edge, learned from how common faint edges are.
//!
//! The usual charge suits a graph whose edges are few and clear. Where many more pairs come near it than chance
//! would give, most edges are faint and were missed, and a lower charge finds more of them than it invents.

use super::Search;
use crate::select::SCREEN_SHARE;
use rustc_hash::FxHashMap;
use std::f64::consts::FRAC_2_PI;

/// A pair is tried both ways and in several models, so chance gives about this many times as many high gains
/// as one chi-squared test would.
const TRIES: f64 = 1.1;

/// An edge is faint if it gains less than this many times its charge.
const FAINT: f64 = 2.0;

/// The log-likelihood by which faint edges must explain the gains better than chance does. Where they only
/// just do, the charge falls little.
const CLEAR: f64 = 0.5;

/// Among fewer nodes, one near miss of chance would pass for many faint edges.
const FEWEST_NODES: usize = 10;

impl Search<'_> {
    /// A lower weight of log p, if the near misses call for one. The charge never falls below the plain BIC's.
    pub fn lower_gamma(&self) -> Option<f64> {
        let (scorer, nodes) = (self.scorer, self.states.len());
        let charge = scorer.limits().penalty;
        // Where there are clear hubs, their discounts already say where the faint edges are.
        if scorer.hubs(&self.states).bonus > 2.0 * charge {
            return None;
        }
        let into =
            |to: usize| self.states[to].fit.evidence().map(move |(from, gain)| (from, to, gain.into()));
        // So does a prior network that names most of the edges found. Those left are too few to learn a charge from.
        let is_named = |edge: &(usize, usize, f64)| scorer.knowledge().odds(edge.0, edge.1).is_some();
        if 2 * (0..nodes).flat_map(into).filter(is_named).count() > (0..nodes).flat_map(into).count() {
            return None;
        }
        // Between noisy nodes, gains and charges are larger by the same factor.
        let honest = |(from, to, gain): (usize, usize, f64)| (from, to, gain / scorer.inflation(from, to));
        // Chance gives a pair of several coefficients other gains, and one with prior odds has its own charge.
        let has_odds = |from: usize, to: usize| scorer.knowledge().odds(from, to).is_some();
        let is_simple = |&(from, to, _): &(usize, usize, f64)| {
            scorer.parameters(from, to) == 1 && !has_odds(from, to) && !has_odds(to, from)
        };
        // An edge with odds still counts among those found.
        let gain = |edge: (usize, usize, f64)| match edge {
            _ if is_simple(&edge) => Some(honest(edge).2),
            (from, to, _) => (scorer.parameters(from, to) == 1).then_some(f64::INFINITY),
        };
        let edges: Vec<f64> = (0..nodes).flat_map(into).filter_map(gain).collect();
        let misses: Vec<_> = self.near_misses().into_iter().filter(is_simple).map(honest).collect();
        let lower = lower_charge(nodes, &edges, &misses, charge)?;
        Some((scorer.limits().ebic_gamma - (charge - lower) / (nodes as f64).ln()).max(0.0))
    }
}

/// The charge that promises the best F1, if the present `charge` is too high and some near miss would
/// pay the lower one. `edges` holds each edge's gain, and `misses` are `(from, to, gain)`.
fn lower_charge(nodes: usize, edges: &[f64], misses: &[(usize, usize, f64)], charge: f64) -> Option<f64> {
    if nodes < FEWEST_NODES {
        return None;
    }
    let mut missed = FxHashMap::default();
    for &(from, to, gain) in misses {
        let best = missed.entry((from.min(to), from.max(to))).or_insert(gain);
        *best = gain.max(*best);
    }
    // Pairs lie along the z scale with two densities: that of chance, and an even one of faint edges.
    let (window, z) = (SCREEN_SHARE * charge..FAINT * charge, |gain: f64| (2.0 * gain).sqrt());
    let peak = TRIES * FRAC_2_PI.sqrt() * (nodes * nodes.saturating_sub(1) / 2) as f64;
    let gains = missed.values().chain(edges).filter(|gain| window.contains(gain));
    let mut by_chance: Vec<f64> = gains.map(|gain| peak * (-gain).exp()).collect();
    by_chance.sort_by(f64::total_cmp);
    let width = z(window.end) - z(window.start);
    let em_step =
        |faint: f64, _| by_chance.iter().map(|chance| faint / (faint + chance)).sum::<f64>() / width;
    let faint = (0..50).fold(by_chance.len() as f64 / width, em_step);
    let evidence = by_chance.iter().map(|chance| (faint / chance).ln_1p()).sum::<f64>() - faint * width;
    // One more edge raises the expected F1 if its odds of being true exceed the share of edges found so far.
    let found = edges.len().max(1) as f64;
    let lower = (peak / faint * found / (found + faint * z(charge))).ln();
    (evidence > CLEAR && lower < charge && missed.values().any(|&gain| gain > lower)).then_some(lower)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Near misses both ways, with gains spread over this range.
    fn misses(count: usize, low: f64, high: f64) -> Vec<(usize, usize, f64)> {
        let gain = |at: usize| low + (high - low) * at as f64 / count as f64;
        (0..count).flat_map(|at| [(at, at + 100, gain(at)), (at + 100, at, gain(at))]).collect()
    }

    #[test]
    fn clear_edges_and_the_near_misses_of_chance_leave_the_charge_alone() {
        assert_eq!(lower_charge(20, &[40.0; 30], &misses(10, 2.1, 4.0), 6.0), None);
        assert_eq!(lower_charge(1, &[], &[], 6.0), None);
    }

    #[test]
    fn more_faint_edges_lower_the_charge_further() {
        let lowered = |edges: &[f64], count: usize| lower_charge(20, edges, &misses(count, 2.1, 6.0), 6.0);
        let (few, many) = (lowered(&[7.0, 9.0], 8).unwrap(), lowered(&[7.0, 8.0, 9.0], 30).unwrap());
        assert!(many < few && few < 5.0);
    }
}
