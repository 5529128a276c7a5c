//! The pipeline from cross-products to a graph. The nodes' means are left to the caller, who has the rows.

use super::{Cells, Edge, Effect, Fixed, Graph, Learned, Method, Node, Settings, Signs};
use crate::data::{Entry, Transform};
use crate::error::Result;
use crate::family::Link;
use crate::knowledge::Knowledge;
use crate::layers::Layering;
use crate::monitor::Monitor;
use crate::refine::{graph_of, refit, Change, Margins, Search};
use crate::select::{CovarianceScore, Fit, Limits, LocalScore, Products};

/// Searches from the `start` of the settings, or from the required edges. Each node has one of `inflations`.
/// Every method but the refined one only fits the required edges.
pub fn learn_from_products(
    products: &Products,
    inflations: &[f64],
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Learned> {
    let mut knowledge = Knowledge::new(&settings.tiers, &settings.forbidden, &settings.required)?;
    knowledge.roles.clone_from(&settings.roles);
    knowledge.prior.extend(settings.prior.iter().copied());
    let scorer_for = |settings: &Settings| {
        let mut limits =
            Limits::new(products.rows, inflations.len(), 0, settings.ebic_gamma, settings.max_parents);
        limits.is_provisional = settings.is_provisional && settings.attempt.is_none();
        CovarianceScore::new(products, inflations, &knowledge, limits, monitor)
    };
    let scorer = scorer_for(settings);
    let (first, start_score) = searched(&scorer, inflations.len(), settings)?;
    let Some(ebic_gamma) = settings.may_lower_gamma().then(|| first.lower_gamma()).flatten() else {
        return concluded(products, &scorer, first, start_score, settings);
    };

    // Faint edges are common, so the search resumes at a lower charge.
    let settings =
        settings.resumed(ebic_gamma, Graph { parents: first.graph(), transform: Transform::Identity });
    let scorer = scorer_for(&settings);
    let (second, _) = searched(&scorer, inflations.len(), &settings)?;
    concluded(products, &scorer, second, start_score, &settings)
}

/// The best graph at one charge for an edge, and the score that it started from.
fn searched<'a>(scorer: &'a dyn LocalScore, nodes: usize, settings: &Settings) -> Result<(Search<'a>, f64)> {
    let sorted = |graph: &Graph| {
        let mut parents = graph.parents.clone();
        parents.iter_mut().for_each(|parents| parents.sort_unstable());
        parents
    };
    let mut states: Vec<_> =
        (0..nodes).map(|node| scorer.start(node, scorer.knowledge().required(node))).collect();
    if let Some(start) = &settings.start {
        states = refit(scorer, &states, &sorted(start))?;
    }
    let start_score = scorer.total(&states);
    let mut search = Search::new(scorer, states, 0)?;
    search.is_greedy = settings.is_greedy;
    if let Method::Refined { restarts, .. } = settings.method {
        search.resume(&[], restarts)?;
        let local_optima: Vec<_> = settings.local_optima.iter().map(sorted).collect();
        search = search.with_shared_restarts(settings.attempt, &local_optima)?;
    }
    Ok((search, start_score))
}

/// That graph with the margins and slopes of its edges.
fn concluded(
    products: &Products,
    scorer: &dyn LocalScore,
    mut search: Search,
    start_score: f64,
    settings: &Settings,
) -> Result<Learned> {
    let has_margins = matches!(settings.method, Method::Refined { .. }) && !settings.is_provisional;
    let mut margins = if has_margins { search.conclude()? } else { Margins::default() };
    let unconfounded =
        if has_margins { search.hidden_pairs(&mut margins, settings.may_join_pairs) } else { Vec::new() };
    let mut fits: Vec<_> = search.states.iter().map(|state| state.fit.clone()).collect();
    for (node, left) in &unconfounded {
        fits[*node] = scorer.fit(*node, &search.states[*node], &left.parents);
    }
    let layers = graph_of(scorer, fits.iter().map(|fit| &fit.parents[..]), 0)?.layers();
    let own = |node: usize| report(products, node, layers[node], &fits[node], &margins);
    let (mut nodes, score) = ((0..fits.len()).map(own).collect::<Vec<_>>(), scorer.total(&search.states));
    for (node, left) in &unconfounded {
        let before = report(products, *node, 0, &search.states[*node].fit, &margins).edges;
        let kept = before.iter().filter(|edge| left.parents.contains(&edge.parent));
        for ((edge, before), factor) in
            nodes[*node].edges.iter_mut().zip(kept).zip(left.factors.iter().flatten())
        {
            edge.effect.estimate = factor * before.effect.estimate;
        }
    }
    Ok(Learned {
        nodes,
        hidden_pairs: unconfounded.into_iter().flat_map(|node| node.1.pairs).collect(),
        transform: Transform::Identity,
        score,
        start_score: start_score.min(score),
        ebic_gamma: settings.ebic_gamma,
        layering: Layering::default(),
        misses: margins.misses(),
        orders: if has_margins { search.gains_in_orders(false, |node| node)? } else { Vec::new() },
        rivals: Vec::new(),
        is_rough: false,
        is_far: false,
        is_cut_short: search.is_cut_short,
        signs: Signs::default(),
    })
}

fn report(products: &Products, node: usize, layer: usize, fit: &Fit, margins: &Margins) -> Node {
    let solved = products.solve(node, &fit.parents);
    let first = solved.slopes.len() - fit.parents.len();
    let edge = |(at, &parent): (usize, &usize)| Edge {
        parent,
        effect: Effect::plain(
            Entry::IDENTITY,
            solved.slopes[first + at],
            solved.variances[first + at].sqrt(),
        ),
        zero_effect: None,
        by_category: Vec::new(),
        direction_margin: margins.of(Change::Reversed(parent, node)),
        shape_margin: margins.shape(parent, node),
        edge_margin: margins.of(Change::Dropped(parent, node)),
        cause_margin: margins.cause(parent, node),
    };
    Node {
        cells: Cells::default(),
        layer,
        family: fit.base.estimate.model.family,
        histogram: None,
        link: Link::Identity,
        transform: fit.base.transform,
        mean: Fixed::default(),
        covariate_errors: Vec::new(),
        second: None,
        logits: Vec::new(),
        group_effects: Default::default(),
        edges: fit.parents.iter().enumerate().map(edge).collect(),
        ratio: 1.0,
        dispersion: 1.0,
        dispersion_z: 0.0,
        zeros_z: None,
        log_likelihood: fit.base.estimate.log_likelihood,
        converged: true,
        widened: false,
    }
}
