//! The pipeline from a complete table to a graph: a start, the search over orders, and the final fit of each node.

use super::problem::Problem;
use super::start::{best_start, Start};
use super::{final_fit, Learned, Method, Settings, Signs};
use crate::data::Tables;
use crate::error::Result;
use crate::layers::Layering;
use crate::monitor::Monitor;
use crate::refine::{affordable_restarts, HiddenPair, Margins, Search};
use crate::select::{LocalScore, Scorer};

/// The edges a node from which a start is looked at for signs of a hidden cause.
const CROWDED: usize = 3;

pub fn learn_from_rows(tables: &Tables, settings: &Settings, monitor: &Monitor) -> Result<Learned> {
    let problem = Problem::new(tables, settings, monitor)?;
    let (scorer, start) = best_start(&problem)?;
    // Polishing a graph that stands in for a hidden cause takes far longer than finding the cause.
    let edges: usize = start.states.iter().map(|state| state.fit.parents.len()).sum();
    if settings.may_stay_rough
        && edges >= CROWDED * start.states.len()
        && affordable_restarts(&scorer, &start.states) == 0
        && Signs::of(&scorer, &start.states, 0).of_hidden_cause
    {
        let settings = Settings { is_provisional: true, ..settings.clone() };
        let problem = Problem::new(tables, &settings, monitor)?;
        let rough = Searched::new(&problem, &problem.scorer(scorer.transform), start)?.concluded()?;
        return Ok(Learned { is_rough: true, ..rough });
    }
    let first = Searched::new(&problem, &scorer, start)?;
    let Some(ebic_gamma) = first.lower_gamma() else { return first.concluded() };

    // Faint edges are common, so the search resumes at a lower charge.
    let settings = settings.resumed(ebic_gamma, problem.own_graph(&first.search.states, scorer.transform));
    let problem = Problem::new(tables, &settings, monitor)?;
    let (scorer, start) = best_start(&problem)?;
    let learned = Searched::new(&problem, &scorer, start)?.concluded()?;
    let start_score = (first.start_score - first.rescaling()).min(learned.score);
    Ok(Learned { layering: first.layering, start_score, ..learned })
}

/// The best graph at one charge for an edge.
struct Searched<'a> {
    problem: &'a Problem<'a>,
    scorer: &'a Scorer<'a>,
    search: Search<'a>,
    layering: Layering,
    start_score: f64,
    /// Whether the usual families clearly misfit.
    misfits: bool,
}

impl<'a> Searched<'a> {
    /// Only the refined method moves from its start.
    fn new(problem: &'a Problem<'a>, scorer: &'a Scorer<'a>, start: Start) -> Result<Self> {
        let (settings, Start { states, mut layering, score, is_warm, .. }) = (problem.settings, start);
        layering.trials.iter_mut().for_each(|trial| trial.node = problem.data.order.columns[trial.node]);
        let (mut search, mut misfits) = (Search::new(scorer, states, 0)?, false);
        if let Method::Refined { restarts, .. } = settings.method {
            if settings.keeps_models {
                scorer.keep_models(vec![true; search.states.len()]);
            }
            // A pilot has had its restarts.
            let restarts = restarts.or((is_warm && settings.start.is_none()).then_some(0));
            let run = if is_warm { Search::resume } else { Search::run };
            misfits = run(&mut search, settings.node_transforms(), restarts)?;
            let local_optima: Vec<_> =
                settings.local_optima.iter().map(|optimum| problem.canonical(optimum)).collect();
            search = search.with_shared_restarts(settings.attempt, &local_optima)?;
        }
        Ok(Self { problem, scorer, search, layering, start_score: score, misfits })
    }

    /// The gamma that the near misses call for. Misfit or a hidden cause too brings many pairs near the charge.
    fn lower_gamma(&self) -> Option<f64> {
        let may_learn = self.problem.settings.may_lower_gamma() && !self.misfits;
        let is_unconfounded = |_: &f64| !Signs::of(self.scorer, &self.search.states, 0).of_hidden_cause;
        may_learn.then(|| self.search.lower_gamma()).flatten().filter(is_unconfounded)
    }

    /// With the margins of its edges, and the final fit of each node.
    fn concluded(mut self) -> Result<Learned> {
        let (settings, scorer) = (self.problem.settings, self.scorer);
        let mut margins = match settings.method {
            Method::Given => {
                self.search.open_menus(settings.node_transforms()).map(|_| Margins::default())?
            }
            Method::Refined { .. } if settings.is_provisional => Margins::default(),
            Method::Refined { .. } => self.search.conclude()?,
            Method::Layers { .. } | Method::Paper { .. } => self.search.single_changes()?,
        };
        let has_margins = !matches!(settings.method, Method::Given) && !settings.is_provisional;
        let unconfounded = if has_margins {
            self.search.hidden_pairs(&mut margins, settings.may_join_pairs)
        } else {
            Vec::new()
        };
        let (states, columns) = (&self.search.states, &self.problem.data.order.columns);
        let (score, rescaling) = (scorer.total(states), self.rescaling());
        Ok(Learned {
            nodes: final_fit::nodes(scorer, states, &unconfounded, &margins, settings.is_provisional)?,
            hidden_pairs: (unconfounded.iter().flat_map(|node| &node.1.pairs))
                .map(|pair| HiddenPair { from: columns[pair.from], to: columns[pair.to], ..*pair })
                .collect(),
            transform: scorer.transform,
            score: score - rescaling,
            // A zero part or a named free form can cost more once the menus are open.
            start_score: self.start_score.min(score) - rescaling,
            ebic_gamma: settings.ebic_gamma,
            layering: self.layering,
            misses: margins
                .misses()
                .into_iter()
                .map(|(from, to, margin)| (columns[from], columns[to], margin))
                .collect(),
            signs: settings
                .signs
                .map_or(Signs::default(), |components| Signs::of(scorer, states, components)),
            orders: if has_margins {
                self.search.gains_in_orders(self.misfits, |node| columns[node])?
            } else {
                Vec::new()
            },
            rivals: Vec::new(),
            is_rough: false,
            is_far: self.search.is_far,
            is_cut_short: self.search.is_cut_short,
        })
    }

    /// What the score holds for the units that the measurements were brought to.
    fn rescaling(&self) -> f64 {
        let states = self.search.states.iter().enumerate();
        states.map(|(node, state)| final_fit::rescaling(self.scorer, node, state.fit.best())).sum()
    }
}
