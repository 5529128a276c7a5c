//! The pipeline from a table to a graph. The methods are settings of it.

mod effect;
mod mixed;
mod problem;
mod products;
mod report;
mod settings;
mod signs;
mod start;
#[cfg(test)]
mod tests;

pub use effect::Effect;
pub use mixed::FittedEffects;
pub use products::learn_from_products;
pub use report::{Edge, Fixed, Logit, Node};
pub use settings::{Declared, Effects, Graph, Method, Predictors, Settings, DEFAULT_EBIC_GAMMA};
pub use signs::Signs;

use crate::data::{Tables, Transform};
use crate::error::Result;
use crate::layers::Layering;
use crate::monitor::Monitor;
use crate::refine::{Margins, Search};
use crate::select::{LocalScore, Scorer};
use problem::Problem;
use start::{best_start, Start};

/// Nodes are numbered as the caller's columns.
#[derive(Debug, Clone)]
pub struct Learned {
    pub nodes: Vec<Node>,
    /// That of most nodes.
    pub transform: Transform,
    /// The extended BIC and the hub prior, in log-likelihood units.
    pub score: f64,
    /// The same before the search over orders.
    pub start_score: f64,
    /// The weight of log p in the charge for an edge: that of the settings, unless a lower one was learned.
    pub ebic_gamma: f64,
    pub layering: Layering,
    /// The edges that were weighed and left out, as `(from, to, score lost by the best graph that has it)`.
    pub misses: Vec<(usize, usize, f64)>,
    /// The search stopped while moves still gained.
    pub is_cut_short: bool,
    /// Empty unless the settings ask for them.
    pub signs: Signs,
}

impl Learned {
    pub fn start(&self) -> Graph {
        let parents = self.nodes.iter().map(|node| node.edges.iter().map(|edge| edge.parent).collect());
        Graph { parents: parents.collect(), transform: self.transform }
    }

    /// As `(from, to)`.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        let nodes = self.nodes.iter().enumerate();
        nodes.flat_map(|(child, node)| node.edges.iter().map(move |edge| (edge.parent, child))).collect()
    }

    /// How far the score lies below the log-likelihood, which is summed in this order.
    pub fn charges(&self, columns: &[usize]) -> f64 {
        columns.iter().map(|&column| self.nodes[column].log_likelihood).sum::<f64>() - self.score
    }
}

pub fn learn(tables: &Tables, settings: &Settings, monitor: &Monitor) -> Result<Learned> {
    let problem = Problem::new(tables, settings, monitor)?;
    let (scorer, Start { states, mut layering, score: start_score, is_warm, .. }) = best_start(&problem)?;
    let data = &problem.data;
    layering.trials.iter_mut().for_each(|trial| trial.node = data.order.columns[trial.node]);
    let mut search = Search::new(&scorer, states, 0)?;
    let margins = match settings.method {
        Method::Given => search.open_menus(settings.node_transforms()).map(|_| Margins::default())?,
        Method::Refined { restarts, .. } => {
            let misfits = search.run(settings.node_transforms(), restarts, is_warm)?;
            let local_optima: Vec<_> =
                settings.local_optima.iter().map(|optimum| problem.canonical(optimum)).collect();
            search = search.with_shared_restarts(settings.attempt, &local_optima)?;
            let may_learn = settings.learns_charge && !settings.is_provisional && !misfits;
            // A hidden cause too brings many pairs near the charge.
            let is_unconfounded = |_: &f64| !Signs::of(&scorer, &search.states, 0).of_hidden_cause;
            if let Some(ebic_gamma) =
                may_learn.then(|| search.lower_gamma()).flatten().filter(is_unconfounded)
            {
                let start = Some(problem.own_graph(&search.states, scorer.transform));
                let settings = Settings { ebic_gamma, learns_charge: false, start, ..settings.clone() };
                let learned = learn(tables, &settings, monitor)?;
                let start_score = start_score - rescaling(&scorer, &search);
                return Ok(Learned { layering, start_score: start_score.min(learned.score), ..learned });
            }
            if settings.is_provisional {
                Margins::default()
            } else {
                search.conclude()?
            }
        }
        Method::Layers { .. } | Method::Paper { .. } => search.single_changes()?,
    };
    let (score, rescaling) = (scorer.total(&search.states), rescaling(&scorer, &search));
    Ok(Learned {
        nodes: report::nodes(&scorer, &search.states, &margins, settings.is_provisional)?,
        transform: scorer.transform,
        score: score - rescaling,
        // A zero part or a named free form can cost more once the menus are open.
        start_score: start_score.min(score) - rescaling,
        ebic_gamma: settings.ebic_gamma,
        layering,
        misses: margins
            .misses()
            .into_iter()
            .map(|(from, to, margin)| (data.order.columns[from], data.order.columns[to], margin))
            .collect(),
        signs: settings
            .signs
            .map_or(Signs::default(), |components| Signs::of(&scorer, &search.states, components)),
        is_cut_short: search.is_cut_short,
    })
}

/// What the score holds for the units that the measurements were brought to.
fn rescaling(scorer: &Scorer, search: &Search) -> f64 {
    let states = search.states.iter().enumerate();
    states.map(|(node, state)| report::rescaling(scorer, node, state.fit.best())).sum()
}
