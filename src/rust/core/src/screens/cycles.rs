//! The best linear graph with cycles among a few nodes.
//!
//! At equilibrium its likelihood is that of its regressions times |det(I - slopes)|, which is 1 for a DAG. The
//! determinant is linear in one node's slopes, so with the other nodes held their best values have a closed form.

use super::first_best;
use crate::error::Result;
use crate::monitor::Monitor;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, MatRef};

/// Whether a pair has its edge forwards, and backwards.
const STATES: [[bool; 2]; 4] = [[false, false], [true, false], [false, true], [true, true]];

const MOST_PASSES: usize = 10;

/// How often the nodes are refitted in turn.
const SWEEPS: usize = 3;

pub struct Cycles<'a> {
    /// Of all shifts and rows.
    pub products: MatRef<'a, f64>,
    /// How many rows those count as.
    pub rows: f64,
    /// A row for each node: the shifts in its own experiment, which its regression leaves out.
    pub own: MatRef<'a, f64>,
    /// From row to column; infinite where there can be no edge.
    pub charges: MatRef<'a, f64>,
    /// The edges that cannot stand beside their reverse.
    pub one_way: Vec<(usize, usize)>,
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub slope: f64,
    /// The score lost without the arrow, and with it turned round.
    pub odds: f64,
    pub turned: f64,
}

#[derive(Clone)]
struct Node {
    node: usize,
    parents: Vec<usize>,
    /// Its column of I - slopes, and its row of the inverse of that.
    terms: Col<f64>,
    inverse: Col<f64>,
    score: f64,
}

/// Some nodes of a graph, with the log determinant as `volume`.
struct Graph {
    nodes: Vec<Node>,
    volume: f64,
}

impl Node {
    fn set_parent(&mut self, parent: usize, is_there: bool) {
        self.parents.retain(|&other| other != parent);
        self.parents.extend(is_there.then_some(parent));
        self.parents.sort_unstable();
    }

    /// The node and then its parents.
    fn family(&self) -> Vec<usize> {
        [&[self.node], &self.parents[..]].concat()
    }
}

impl Graph {
    fn set_pair(&mut self, [a, b]: [usize; 2], state: [bool; 2]) {
        let (first, second) = (self.nodes[a].node, self.nodes[b].node);
        self.nodes[b].set_parent(first, state[0]);
        self.nodes[a].set_parent(second, state[1]);
    }
}

/// Scores that differ by less than the slopes have converged to are equal.
fn rounded(score: f64) -> f64 {
    (100.0 * score).round() / 100.0
}

impl Cycles<'_> {
    /// The edges of the best graph that is reached from one of the `starts` by changing the `pairs` in turn.
    pub fn search(
        &self,
        starts: &[Vec<(usize, usize)>],
        pairs: &[(usize, usize)],
        monitor: &Monitor,
    ) -> Result<Vec<Edge>> {
        let best = first_best(starts.iter().map(|start| self.climbed(start, pairs, monitor)));
        monitor.check()?;
        let edges = |graph: &Graph| {
            let edges = graph
                .nodes
                .iter()
                .flat_map(|child| (0..child.parents.len()).map(|at| self.edge(graph, child, at)));
            edges.collect()
        };
        Ok(best.map_or_else(Vec::new, |best| edges(&best.0)))
    }

    fn climbed(&self, start: &[(usize, usize)], pairs: &[(usize, usize)], monitor: &Monitor) -> (Graph, f64) {
        let all: Vec<usize> = (0..self.products.nrows()).collect();
        let node = |&node: &usize| {
            let is_parent = |&from: &usize| {
                start.contains(&(from, node)) && self.allows((from, node), start.contains(&(node, from)))
            };
            let terms = Col::from_fn(all.len(), |at| f64::from(at == node));
            Node {
                node,
                parents: all.iter().copied().filter(is_parent).collect(),
                inverse: terms.clone(),
                terms,
                score: 0.0,
            }
        };
        let mut graph = Graph { nodes: all.iter().map(node).collect(), volume: 0.0 };
        self.refit(&mut graph, &all);
        for _ in 0..MOST_PASSES {
            self.refit(&mut graph, &all);
            let mut has_changed = false;
            for &(a, b) in monitor.running(pairs.iter()) {
                let best = first_best(STATES.into_iter().zip(self.gains(&graph, a, b).map(rounded)));
                if let Some((state, _)) = best.filter(|best| best.1 > 0.01) {
                    graph.set_pair([a, b], state);
                    self.refit(&mut graph, &[a, b]);
                    has_changed = true;
                }
            }
            if !has_changed {
                break;
            }
        }
        let score = rounded(self.refit(&mut graph, &all));
        (graph, score)
    }

    fn allows(&self, edge: (usize, usize), has_reverse: bool) -> bool {
        self.charges[edge] < f64::INFINITY && !(has_reverse && self.one_way.contains(&edge))
    }

    /// What each of the states of a pair would gain. Only its own part of the graph is needed.
    fn gains(&self, graph: &Graph, a: usize, b: usize) -> [f64; 4] {
        let (first, second) = (&graph.nodes[a], &graph.nodes[b]);
        STATES.map(|state @ [forwards, backwards]| {
            if state == [second.parents.contains(&a), first.parents.contains(&b)] {
                return 0.0;
            }
            if forwards && !self.allows((a, b), backwards) || backwards && !self.allows((b, a), forwards) {
                return f64::NEG_INFINITY;
            }
            let mut part = Graph { nodes: vec![first.clone(), second.clone()], volume: 0.0 };
            part.set_pair([0, 1], state);
            self.refit(&mut part, &[0, 1]) - first.score - second.score
        })
    }

    fn family_products(&self, family: &[usize]) -> Mat<f64> {
        let own = |at: usize| self.own[(family[0], family[at])];
        Mat::from_fn(family.len(), family.len(), |a, b| {
            self.products[(family[a], family[b])] - own(a) * own(b)
        })
    }

    /// Gives the nodes at some `places` their best slopes in turn, and returns the score.
    fn refit(&self, graph: &mut Graph, places: &[usize]) -> f64 {
        for place in places.repeat(SWEEPS) {
            let (node, family) = (&graph.nodes[place], graph.nodes[place].family());
            let products = self.family_products(&family);
            let terms =
                products.partial_piv_lu().solve(Col::from_fn(family.len(), |at| node.inverse[family[at]]));
            let terms = &terms / terms[0];
            let mut change = -&node.terms;
            family.iter().zip(terms.iter()).for_each(|(&at, term)| change[at] += term);
            let (inverse, growth) = (node.inverse.clone(), 1.0 + node.inverse.transpose() * &change);
            if growth.is_nan() || growth.abs() <= 1e-8 {
                return f64::NEG_INFINITY;
            }
            let charges: f64 = node.parents.iter().map(|&parent| self.charges[(parent, node.node)]).sum();
            graph.nodes[place].score =
                -self.rows / 2.0 * (terms.transpose() * (products * &terms)).ln() - charges;
            if change.norm_max() > 1e-7 {
                for other in &mut graph.nodes {
                    other.inverse -= (other.inverse.transpose() * &change) / growth * &inverse;
                }
                graph.nodes[place].terms += change;
                graph.volume += growth.abs().ln();
            }
        }
        graph.nodes.iter().map(|node| node.score).sum::<f64>() + self.rows * graph.volume
    }

    /// The edge from a `child`'s parent `at`.
    fn edge(&self, graph: &Graph, child: &Node, at: usize) -> Edge {
        let (from, to) = (child.parents[at], child.node);
        let [none, _, backwards, _] = self.gains(graph, from, to);
        Edge {
            from,
            to,
            slope: -child.terms[from],
            odds: (-none.max(backwards)).max(0.0),
            turned: (-backwards).max(0.0),
        }
    }
}
