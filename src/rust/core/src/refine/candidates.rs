//! Which other nodes a node should weigh as parents. Keeping these few makes the search linear in the nodes.

use crate::graph::Dag;
use crate::select::{strongest, Fit, LocalScore, NodeState, SCREEN_SHARE};

/// With no more nodes than this, all are candidates.
const FEW_NODES: usize = 24;

/// What a screen adds among a node's descendants, and again among the rest.
const SHORTLIST: usize = 5;

const MOST_CHILDREN: usize = 32;

/// Parents of parents, and other parents of children.
const MOST_RELATIVES: usize = 24;

/// For each of `nodes`, the columns that its residuals correlate with most. Descendants are listed apart, or
/// they would crowd out a missing parent.
pub fn shortlists(
    scorer: &dyn LocalScore,
    states: &[NodeState],
    dag: &Dag,
    nodes: &[usize],
) -> Vec<Vec<usize>> {
    let columns: Vec<usize> = (0..dag.nodes).collect();
    if dag.nodes <= FEW_NODES {
        return nodes
            .iter()
            .map(|&node| columns.iter().copied().filter(|&other| scorer.permits(other, node)).collect())
            .collect();
    }
    let fits: Vec<(usize, &Fit)> = nodes.iter().map(|&node| (node, &*states[node].fit)).collect();
    let bar = (SCREEN_SHARE * scorer.limits().penalty) as f32;
    scorer.screen(&fits, &columns, &|node, gains| {
        let (descends, knowledge) = (dag.descendants(node), scorer.knowledge());
        let is_new = |other: usize| scorer.permits(other, node) && !states[other].fit.has_parent(node);
        // A gain counts against the edge's own charge.
        let by_odds = |(other, &gain): (usize, &f32)| match knowledge.odds(other, node) {
            Some(_) => {
                (other, gain * (scorer.usual_penalty(other, node) / scorer.penalty(other, node)) as f32)
            }
            None => (other, gain),
        };
        let hits: Vec<_> = gains
            .iter()
            .enumerate()
            .map(by_odds)
            .filter(|&(other, gain)| gain > bar && is_new(other))
            .collect();
        let side =
            |below: bool| strongest(hits.iter().copied().filter(|hit| descends[hit.0] == below), SHORTLIST);
        [side(false), side(true)].concat()
    })
}

/// A node's `shortlist` and its relatives, which are what a reversal may call for.
pub fn candidates(
    scorer: &dyn LocalScore,
    states: &[NodeState],
    dag: &Dag,
    node: usize,
    shortlist: &[usize],
) -> Vec<usize> {
    let worth_to =
        |child: usize| states[child].fit.evidence().find(|edge| edge.0 == node).map_or(0.0, |edge| edge.1);
    let children = strongest(dag.child_nodes(node).map(|child| (child, worth_to(child))), MOST_CHILDREN);
    let neighbours =
        children.iter().map(|&child| (child, worth_to(child))).chain(states[node].fit.evidence());
    let mut relatives = Vec::new();
    for (neighbour, near) in neighbours {
        relatives.extend(
            states[neighbour].fit.evidence().map(|(relative, far)| (relative, near.sqrt() * far.sqrt())),
        );
    }
    let mut candidates = [shortlist, &children].concat();
    relatives.retain(|(other, _)| {
        *other != node && !states[node].fit.has_parent(*other) && !candidates.contains(other)
    });
    relatives.sort_by_key(|relative| relative.0);
    let paths = relatives.chunk_by(|a, b| a.0 == b.0);
    candidates.extend(strongest(
        paths.map(|paths| (paths[0].0, paths.iter().map(|path| path.1).sum())),
        MOST_RELATIVES,
    ));
    // The values of a slow series are so alike that a screen sees nothing in one beside another.
    candidates.extend(scorer.knowledge().adjacent_pasts(node, &states[node].fit.parents));
    candidates.retain(|&other| scorer.permits(other, node));
    candidates
}
