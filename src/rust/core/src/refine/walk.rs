//! A walk over the orders of the nodes, by Gibbs sampling (Friedman and Koller, 2003). It reads no data: in each
//! order a node takes the best of its known sets of parents that the order allows.

use crate::error::Result;
use crate::monitor::Monitor;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rustc_hash::FxHashMap;

/// Each sweep gives every node a new place. A share is then known to about 0.03.
const SWEEPS: usize = 300;
const FIRST_SWEEPS: usize = 30;

/// A set of parents that a node could have.
#[derive(Debug, Clone)]
pub struct ParentSet {
    pub score: f64,
    /// Sorted.
    pub parents: Vec<usize>,
}

/// What an edge adds to the score in some of the orders.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading {
    pub from: usize,
    pub to: usize,
    /// The score of the best set that has it, less that of the best that has not. Infinite if all have it.
    pub margin: f64,
    /// Of all orders.
    pub share: f64,
}

pub struct Walk<'a> {
    /// For each node, best first.
    sets: &'a [Vec<ParentSet>],
    /// For each node, those that have it in some set.
    takers: Vec<Vec<usize>>,
    order: Vec<usize>,
    position: Vec<usize>,
    temperature: f64,
    stream: Pcg64,
}

impl<'a> Walk<'a> {
    /// The first `order` must allow each node one of its `sets`. An order's weight is exp(score / `temperature`).
    pub fn new(sets: &'a [Vec<ParentSet>], order: Vec<usize>, temperature: f64) -> Self {
        let (mut takers, mut position) = (vec![Vec::new(); sets.len()], vec![0; sets.len()]);
        for (node, sets) in sets.iter().enumerate() {
            sets.iter().flat_map(|set| &set.parents).for_each(|&parent| takers[parent].push(node));
        }
        takers.iter_mut().for_each(Vec::dedup);
        order.iter().enumerate().for_each(|(at, &node)| position[node] = at);
        Self { sets, takers, order, position, temperature, stream: Pcg64::seed_from_u64(0) }
    }

    /// In order of their ends.
    pub fn readings(mut self, monitor: &Monitor) -> Result<Vec<Reading>> {
        let (mut counts, mut places) = (FxHashMap::default(), vec![0.0; self.sets.len()]);
        for sweep in 0..FIRST_SWEEPS + SWEEPS {
            monitor.check()?;
            (0..self.sets.len()).for_each(|node| self.relocate(node, &mut places));
            for to in (0..self.sets.len()).filter(|_| sweep >= FIRST_SWEEPS) {
                for (from, margin) in self.margins(to) {
                    *counts.entry((from, to, margin.to_bits())).or_insert(0.0) += 1.0;
                }
            }
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_unstable_by_key(|count| count.0);
        let reading = |((from, to, bits), count)| Reading {
            from,
            to,
            margin: f64::from_bits(bits),
            share: count / SWEEPS as f64,
        };
        Ok(counts.into_iter().map(reading).collect())
    }

    /// The sets of a node whose members all come before it, but for one that is `exempt`.
    fn allowed(&self, node: usize, exempt: usize) -> impl Iterator<Item = &'a ParentSet> + '_ {
        let is_earlier = move |&other: &usize| other == exempt || self.position[other] < self.position[node];
        self.sets[node].iter().filter(move |set| set.parents.iter().all(is_earlier))
    }

    /// Draws a node's place among the others. `places` is room for the weight of each.
    fn relocate(&mut self, node: usize, places: &mut [f64]) {
        let old = self.position[node];
        let after = |other: usize| self.position[other] + usize::from(self.position[other] < old);
        places.fill(f64::NEG_INFINITY);
        for set in &self.sets[node] {
            let first = set.parents.iter().map(|&parent| after(parent)).max().unwrap_or(0);
            places[first] = places[first].max(set.score);
            if first == 0 {
                break;
            }
        }
        (1..places.len()).for_each(|at| places[at] = places[at].max(places[at - 1]));
        for &taker in &self.takers[node] {
            let mut sets = self.allowed(taker, node).peekable();
            if let Some(best) = sets.next_if(|set| set.parents.contains(&node)) {
                let without = sets.find(|set| !set.parents.contains(&node));
                let loss = without.map_or(f64::INFINITY, |set| best.score - set.score);
                places[after(taker)..].iter_mut().for_each(|place| *place -= loss);
            }
        }
        let (top, mut total) = (places.iter().copied().fold(f64::NEG_INFINITY, f64::max), 0.0);
        for run in places.chunk_by_mut(|a, b| a == b) {
            let weight = ((run[0] - top) / self.temperature).exp();
            for place in run {
                total += weight;
                *place = total;
            }
        }
        let drawn = total * self.stream.random::<f64>();
        let new = places.partition_point(|&sum| sum <= drawn).min(places.len() - 1);
        self.order.remove(old);
        self.order.insert(new, node);
        (old.min(new)..=old.max(new)).for_each(|at| self.position[self.order[at]] = at);
    }

    /// Each parent that the present order allows a node, with its margin.
    fn margins(&self, node: usize) -> Vec<(usize, f64)> {
        let mut sets = self.allowed(node, node);
        let Some(best) = sets.next() else { return Vec::new() };
        let mut margins: Vec<_> = best.parents.iter().map(|&parent| (parent, f64::INFINITY)).collect();
        for set in sets {
            let loss = best.score - set.score;
            for (parent, margin) in &mut margins[..best.parents.len()] {
                if loss < *margin && !set.parents.contains(parent) {
                    *margin = loss;
                }
            }
            for &parent in &set.parents {
                if margins.iter().all(|known| known.0 != parent) {
                    margins.push((parent, -loss));
                }
            }
        }
        margins
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_are_visited_as_often_as_their_weights_ask() {
        let set = |score: f64, parents: &[usize]| ParentSet { score, parents: parents.to_vec() };
        // Node 2 must follow node 0. The orders 012, 021 and 102 score 7, 5 and 6.
        let sets = [
            vec![set(1.0, &[1]), set(0.0, &[])],
            vec![set(5.0, &[0, 2]), set(2.0, &[0]), set(0.0, &[])],
            vec![set(5.0, &[0, 1]), set(0.0, &[0])],
        ];
        let readings = Walk::new(&sets, vec![0, 1, 2], 2.0).readings(&Monitor::default()).unwrap();
        let [first, second, third] = [7.0, 5.0, 6.0].map(|score: f64| (score / 2.0).exp());
        let wanted = [
            (0, 1, 2.0, first),
            (0, 1, 5.0, second),
            (0, 2, f64::INFINITY, first + second + third),
            (1, 0, 1.0, third),
            (1, 2, 5.0, first + third),
            (2, 1, 3.0, second),
        ];
        assert_eq!(readings.len(), wanted.len());
        for (found, (from, to, margin, weight)) in readings.iter().zip(wanted) {
            assert_eq!((found.from, found.to, found.margin), (from, to, margin));
            assert!((found.share - weight / (first + second + third)).abs() < 0.07);
        }
    }
}
