//! Where the search starts: steps 1 and 2 in the usual families, under the transform that suits the table.

use super::problem::Problem;
use super::Method;
use crate::data::Transform;
use crate::edges;
use crate::error::Result;
use crate::layers::{find_layers, Layering, Rule};
use crate::refine::{affordable_restarts, refit, Search};
use crate::select::{LocalScore, NodeState, Record, Scorer};
use rayon::prelude::*;
use std::sync::Arc;

/// The start of a search needs only rough layers, so each adds at least this share to the nodes placed.
const ROUGH_GROWTH: f64 = 0.25;

/// A transform wins before any search if it leads by this share of all that the edges gained.
const CLEAR_LEAD: f64 = 0.05;

/// In a wide table about this many nodes say whether the identity is worth a start of its own.
const JUDGED_NODES: usize = 100;

/// The identity must lead by this much, because the logarithm suits real counts better.
const TIE: f64 = 0.1;

/// A search over this many rows starts from the result of one over about [`PILOT_ROWS`] of them. From the second
/// number, that pilot is taken for a whole search even if the usual families suit the table.
const LONG_TABLE: usize = 6_000;
const VERY_LONG_TABLE: usize = 40_000;

/// For each of those two.
const PILOT_ROWS: [usize; 2] = [2_000, 5_000];

/// A graph under one transform.
pub struct Start {
    pub states: Vec<NodeState>,
    pub layering: Layering,
    /// The score before any search over these rows.
    pub score: f64,
    /// Whether the graph comes from a whole search on other rows.
    pub is_warm: bool,
    /// The score with no edge but the required ones.
    empty_score: f64,
}

/// A graph found on other rows.
struct Pilot {
    parents: Vec<Vec<usize>>,
    layering: Layering,
    is_warm: bool,
    /// How each node's models fared there.
    records: Option<Arc<[Record]>>,
}

/// The start under the table's transform.
pub fn best_start<'a>(problem: &'a Problem) -> Result<(Scorer<'a>, Start)> {
    let pilot = match (&problem.settings.method, &problem.settings.start) {
        (Method::Refined { .. }, Some(graph)) => Some(Pilot {
            parents: problem.canonical(graph),
            layering: Layering::default(),
            is_warm: true,
            records: None,
        }),
        (&Method::Refined { restarts, .. }, None) if problem.data.rows() >= LONG_TABLE => {
            Some(pilot(problem, restarts)?)
        }
        _ => None,
    };
    let (mut scorer, start) = match problem.settings.table_transforms()[..] {
        [plain, logged] => better_start(problem, [plain, logged], pilot.as_ref()),
        ref only => start(problem, only[0], pilot.as_ref()),
    }?;
    if let Some(records) = pilot.and_then(|pilot| pilot.records) {
        scorer.records = records;
    }
    Ok((scorer, start))
}

/// Whether the logarithm leads clearly, going by how some nodes fare on the same parents under the `plain` transform.
fn is_clearly_logged(problem: &Problem, plain: Transform, logged: &Start) -> bool {
    let (scorer, stride) = (problem.scorer(plain), logged.states.len() / JUDGED_NODES);
    let lead = |(node, state): (usize, &NodeState)| {
        state.fit.score - scorer.start(node, &state.fit.parents).fit.score
    };
    let leads: Vec<f64> = logged.states.par_iter().enumerate().step_by(stride).map(lead).collect();
    stride as f64 * leads.iter().sum::<f64>() > CLEAR_LEAD * (logged.score - logged.empty_score)
}

/// Only one whole set of predictors is in memory at a time.
fn better_start<'a>(
    problem: &'a Problem,
    transforms: [Transform; 2],
    pilot: Option<&Pilot>,
) -> Result<(Scorer<'a>, Start)> {
    let is_wide = problem.data.nodes() >= 2 * JUDGED_NODES;
    let early = match is_wide.then(|| start(problem, transforms[1], pilot)).transpose()? {
        Some(logged) if is_clearly_logged(problem, transforms[0], &logged.1) => return Ok(logged),
        early => early.map(|early| early.1),
    };
    let mut plain = start(problem, transforms[0], pilot)?.1;
    let (mut scorer, mut logged) = match early {
        Some(logged) => (problem.scorer(transforms[1]), logged),
        None => start(problem, transforms[1], pilot)?,
    };
    let gained = plain.score.max(logged.score) - logged.empty_score;
    let is_close = (plain.score - logged.score).abs() < CLEAR_LEAD * gained;
    let is_cheap = affordable_restarts(&scorer, &logged.states) > 1;
    if matches!(problem.settings.method, Method::Refined { .. })
        && pilot.is_none()
        && (is_close || is_cheap && !problem.settings.is_provisional)
    {
        logged.states = Search::new(&scorer, logged.states, 0)?.climbed()?;
        scorer = problem.scorer(transforms[0]);
        plain.states = Search::new(&scorer, plain.states, 0)?.climbed()?;
    }
    let is_logged = scorer.total(&logged.states) + TIE >= scorer.total(&plain.states);
    let transform = transforms[usize::from(is_logged)];
    if scorer.transform != transform {
        scorer = problem.scorer(transform);
    }
    Ok((scorer, if is_logged { logged } else { plain }))
}

fn start<'a>(
    problem: &'a Problem,
    transform: Transform,
    pilot: Option<&Pilot>,
) -> Result<(Scorer<'a>, Start)> {
    let scorer = problem.scorer(transform);
    let root =
        |node: usize| problem.monitor.check().map(|()| scorer.start(node, problem.knowledge.required(node)));
    let roots: Vec<NodeState> = (0..problem.data.nodes()).into_par_iter().map(root).collect::<Result<_>>()?;
    let empty_score = scorer.total(&roots);
    let by_test = |threshold: f64, growth: f64, roots: Vec<NodeState>| {
        let (layering, states) = find_layers(&scorer, &Rule::Test { threshold, growth }, roots)?;
        Ok((layering, edges::by_extended_bic(&scorer, states)?))
    };
    let (layering, states) = match (&problem.settings.method, pilot) {
        (_, Some(pilot)) => (pilot.layering.clone(), refit(&scorer, &roots, &pilot.parents)?),
        (Method::Given, _) => (Layering::default(), roots),
        (&Method::Refined { threshold, .. }, _) => by_test(threshold, ROUGH_GROWTH, roots)?,
        (&Method::Layers { threshold }, _) => by_test(threshold, 0.0, roots)?,
        (&Method::Paper { ref rule, folds, seed }, _) => {
            let (layering, states) = find_layers(&scorer, rule, roots)?;
            let states = edges::by_cross_validation(&scorer, &layering.steps, states, folds, seed)?;
            (layering, states)
        }
    };
    problem.monitor.check()?;
    let score = scorer.total(&states);
    Ok((
        scorer,
        Start { states, layering, score, is_warm: pilot.is_some_and(|pilot| pilot.is_warm), empty_score },
    ))
}

/// The whole search on a sample of the rows, where moves and restarts are cheap. The canonical order is as
/// good as random, so evenly spaced rows are a fair sample.
fn pilot(problem: &Problem, restarts: Option<usize>) -> Result<Pilot> {
    let is_very_long = problem.data.rows() >= VERY_LONG_TABLE;
    let sample = problem.every(problem.data.rows() / PILOT_ROWS[usize::from(is_very_long)])?;
    let (scorer, Start { states, layering, .. }) = best_start(&sample)?;
    let mut search = Search::new(&scorer, states, 0)?;
    let is_warm = search.run(problem.settings.node_transforms(), restarts)? || is_very_long;
    Ok(Pilot { parents: search.graph(), layering, is_warm, records: Some(scorer.records.clone()) })
}
