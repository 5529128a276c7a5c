//! The search against an exhaustive one, and what each of its aids is worth.

use super::*;
use crate::graph::{shuffled, Dag};

/// Poisson counts under log1p, with no charge for naming a parent and so no hub prior.
fn plain_settings(nodes: usize) -> Settings {
    let settings = Settings::new(vec![Declared::POISSON; nodes]);
    Settings {
        predictors: Predictors::Fixed(Transform::Log1p),
        effects: Effects::Multiplicative,
        ebic_gamma: 0.0,
        ..settings
    }
}

/// Every DAG on the table's columns, as a set of parents per node in bits, with its score.
fn all_graphs(table: &Table, nodes: usize) -> Vec<(Vec<usize>, f64)> {
    let members = |set: usize| (0..nodes).filter(move |node| set >> node & 1 == 1);
    let score_with = |node: usize, set: usize| {
        let required = members(set).filter(|&parent| parent != node).map(|parent| (parent, node)).collect();
        fit(table, &Settings { method: Method::Given, required, ..plain_settings(nodes) }).score
    };
    let empty = score_with(0, 0);
    let gains: Vec<Vec<f64>> =
        (0..nodes).map(|node| (0..1 << nodes).map(|set| score_with(node, set) - empty).collect()).collect();
    let pairs: Vec<(usize, usize)> = (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
    let graph = |code: usize| {
        let mut sets = vec![0; nodes];
        for (at, &(a, b)) in pairs.iter().enumerate() {
            match code / 3_usize.pow(at as u32) % 3 {
                1 => sets[a] |= 1 << b,
                2 => sets[b] |= 1 << a,
                _ => {}
            }
        }
        Dag::new(nodes, sets.iter().map(|&set| members(set).collect()).collect(), shuffled(0)).ok()?;
        let score = empty + sets.iter().enumerate().map(|(node, &set)| gains[node][set]).sum::<f64>();
        Some((sets, score))
    };
    (0..3_usize.pow(pairs.len() as u32)).filter_map(graph).collect()
}

#[test]
fn scores_and_margins_agree_with_an_exhaustive_search() {
    let (mut edges, mut exact) = (0, 0);
    for (seed, nodes, count) in (0..12).map(|seed| if seed < 8 { (seed, 4, 543) } else { (seed, 5, 29_281) })
    {
        let table = draw(nodes, 400, 1.5, &mut Pcg64::seed_from_u64(seed));
        let graphs = all_graphs(&table, nodes);
        assert_eq!(graphs.len(), count);
        let best_of = |keep: &dyn Fn(&[usize]) -> bool| {
            graphs.iter().filter(|graph| keep(&graph.0)).map(|graph| graph.1).fold(f64::MIN, f64::max)
        };
        let (best, learned) = (best_of(&|_| true), fit(&table, &plain_settings(nodes)));
        assert!((learned.score - best).abs() < 0.2, "seed {seed}: {} against {best}", learned.score);
        for (child, node) in learned.nodes.iter().enumerate() {
            for edge in &node.edges {
                // The search may miss the best reversal, but cannot find a better one.
                let excess =
                    edge.direction_margin - (best - best_of(&|sets| sets[edge.parent] >> child & 1 == 1));
                assert!(excess > -0.2, "seed {seed}: {excess}");
                (edges, exact) = (edges + 1, exact + usize::from(excess < 0.2));
            }
        }
    }
    assert!(edges > 30 && 10 * exact >= 6 * edges, "{exact} of {edges}");
}

/// So large a search weighs only a part of its graph again after a last few moves.
#[test]
fn every_edge_of_a_large_graph_has_its_margins_and_is_no_miss() {
    for seed in 0..3 {
        let table = draw(2100, 100, 1.5, &mut Pcg64::seed_from_u64(seed));
        let learned = fit(&table, &Settings { ebic_gamma: 1.0, ..plain_settings(2100) });
        let edges = edges_of(&learned);
        assert!(learned.misses.iter().all(|&(a, b, _)| !edges.contains(&(a, b)) && !edges.contains(&(b, a))));
        let margins = learned.nodes.iter().flat_map(|node| &node.edges);
        let mut margins = margins.flat_map(|edge| [edge.direction_margin, edge.edge_margin]);
        assert!(margins.all(f64::is_finite), "seed {seed}");
    }
}

#[test]
fn restarts_never_lose_and_sometimes_gain() {
    let gain = |seed: u64| {
        let table = draw(20, 150, 0.5, &mut Pcg64::seed_from_u64(seed));
        let score = |restarts: usize| {
            let method = Method::Refined { threshold: 2.0, restarts: Some(restarts) };
            fit(&table, &Settings { method, ..plain_settings(20) }).score
        };
        score(8) - score(0)
    };
    let gains: Vec<f64> = (0..20).map(gain).collect();
    assert!(gains.iter().all(|&gain| gain > -0.2) && gains.iter().any(|&gain| gain > 1.0), "{gains:?}");
}

#[test]
fn the_hub_prior_keeps_children_that_could_not_pay_the_full_charge() {
    let random = &mut Pcg64::seed_from_u64(6);
    let mut table = draw(1, 200, 1.8, random);
    for _ in 0..60 {
        let child = |&x: &f64| Poisson::new(2.0 * (1.0 + x).powf(0.35)).unwrap().sample(random);
        table.values.extend(table.values[..200].iter().map(child).collect::<Vec<f64>>());
    }
    let learned = fit(&table, &Settings { ebic_gamma: 1.0, ..plain_settings(61) });
    let edges = learned.nodes.iter().flat_map(|node| &node.edges).filter(|edge| edge.parent == 0);
    let worth: Vec<f64> =
        edges.map(|edge| 0.5 * (edge.effect.estimate / edge.effect.std_error).powi(2)).collect();
    let charge = 0.5 * 200_f64.ln() + 61_f64.ln();
    assert!(
        worth.len() > 40 && worth.iter().filter(|&&worth| worth < charge - 1.0).count() >= 5,
        "{worth:?}"
    );
}

#[test]
fn the_identity_is_chosen_where_parents_act_through_their_values() {
    let random = &mut Pcg64::seed_from_u64(7);
    let mut table = draw(1, 1000, 1.5, random);
    let child = |&x: &f64| Poisson::new((1.0 + 0.2 * x).exp()).unwrap().sample(random);
    table.values.extend(table.values.iter().map(child).collect::<Vec<f64>>());
    let learned = fit(&table, &Settings::new(vec![Declared::Count; 2]));
    assert_eq!((learned.transform, edges_of(&learned)), (Transform::Identity, [(0, 1)].into()));
}
