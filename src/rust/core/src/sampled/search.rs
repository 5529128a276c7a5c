//! The search among log levels: provisional graphs that find the hidden causes, the final graph, and its
//! slopes.

use super::levels::residual_sd;
use super::Levels;
use crate::causes::{choose_causes, converged, Causes, Start};
use crate::error::Result;
use crate::learn::{learn_from_products, Edge, Graph, Learned, Method, Node, Settings};
use crate::monitor::Monitor;
use faer::Mat;
use rustc_hash::FxHashSet;

/// A provisional graph only serves to find the causes. Without the right ones it would grow dense and slow,
/// so its parents are few.
const PROVISIONAL_PARENTS: usize = 6;

/// From this many counts on, the causes are sought beside greedy graphs, and only the last few get a whole search.
const WIDE_TABLE: usize = 64;

/// Times in a round that the loadings and the slopes are fitted in turn.
const REFITS: usize = 4;

/// Each parent adds its noise to a node, which makes the next chance parent look stronger. A node whose parents
/// raise its inflation to this many times what they were charged for begins again, at the higher charge.
const MOST_UNDERCHARGE: f64 = 1.5;

/// Times that the search is run again for that.
const MOST_REVISIONS: usize = 4;

/// A slope that keeps less than this share of itself when the ridge goes may owe its edge to the ridge.
const FADED_SHARE: f64 = 0.9;

/// What a search takes as known.
#[derive(Debug, Clone)]
pub struct Hidden {
    /// Those of the hidden causes, with a row for each variable.
    pub loadings: Mat<f64>,
    /// For each node.
    pub inflations: Vec<f64>,
}

#[derive(Debug)]
pub struct Found {
    /// Its margins are still inflated.
    pub graph: Learned,
    pub hidden: Hidden,
}

/// A rough graph, with what the next search is to take as known.
#[derive(Clone)]
pub(super) struct Provisional {
    pub graph: Learned,
    pub hidden: Hidden,
    score: f64,
}

pub(super) struct Searcher<'a> {
    pub levels: &'a Levels<'a>,
    pub settings: Settings,
    pub monitor: &'a Monitor,
}

/// The best graph beside this many `causes`, or as many as pay. If what is hidden is `known` from an earlier
/// search, this one goes on from the start of the settings.
pub fn search(
    levels: &Levels,
    settings: &Settings,
    causes: Option<usize>,
    known: Option<Hidden>,
    monitor: &Monitor,
) -> Result<Found> {
    let searcher = Searcher { levels, settings: settings.clone(), monitor };
    let mut rivals = Vec::new();
    let (hidden, start) = match known {
        Some(hidden) => (hidden, settings.start.clone()),
        None => {
            let (provisional, others) = match levels.reads() < WIDE_TABLE {
                true => searcher.with_causes(causes)?,
                false => searcher.with_causes_of_greedy_graphs(causes)?,
            };
            rivals.extend(others.iter().map(|other| other.graph.as_rival(provisional.score - other.score)));
            (provisional.hidden, Some(provisional.graph.start()))
        }
    };
    if settings.is_provisional {
        let graph = searcher.learn(&hidden, &levels.ridges, settings)?;
        return Ok(Found { graph, hidden });
    }
    let mut found = searcher.revised(hidden, start)?;
    found.graph.rivals.extend(rivals);
    Ok(Found { graph: searcher.without_ridge(found.graph, &found.hidden)?, ..found })
}

impl Searcher<'_> {
    fn learn(&self, hidden: &Hidden, ridges: &[f64], settings: &Settings) -> Result<Learned> {
        let products = self.levels.products(hidden.loadings.as_ref(), ridges);
        learn_from_products(&products, &hidden.inflations, settings, self.monitor)
    }

    /// A fit of these edges, and no search.
    fn refit(&self, hidden: &Hidden, ridges: &[f64], required: Vec<(usize, usize)>) -> Result<Learned> {
        self.learn(
            hidden,
            ridges,
            &Settings { method: Method::Given, required, start: None, ..self.settings.clone() },
        )
    }

    /// The best graph beside so many `causes`, or as many as pay, and the best beside each other number tried.
    fn with_causes(&self, causes: Option<usize>) -> Result<(Provisional, Vec<Provisional>)> {
        let first = self.first(causes.unwrap_or(0))?;
        match causes {
            None => choose_causes(self, self.round(first, Start::Afresh)?),
            Some(_) => Ok((converged(self, first, Start::Afresh, f64::NEG_INFINITY)?, Vec::new())),
        }
    }

    /// The same at a fraction of the cost. A greedy graph makes up for its wrong directions by further edges, so it
    /// serves to find the loadings. But those edges are charged for, and there are fewer of them beside more causes.
    /// So greedy graphs err towards too many causes, and whole searches then take one away until that clearly loses.
    fn with_causes_of_greedy_graphs(&self, causes: Option<usize>) -> Result<(Provisional, Vec<Provisional>)> {
        let greedy = Searcher { settings: Settings { is_greedy: true, ..self.settings.clone() }, ..*self };
        let rough = greedy.with_causes(causes)?.0;
        let (mut tried, mut best) = (vec![self.round(rough, Start::Resumed)?], 0);
        // Rounds end before they gain nothing, so a smaller loss than their least gain decides nothing.
        while let Some(last) = tried.last().filter(|last| {
            causes.is_none() && self.count(last) > 0 && last.score + self.least_gain() > tried[best].score
        }) {
            let fewer = converged(&greedy, self.without_weakest(last)?, Start::Resumed, f64::NEG_INFINITY)?;
            let fewer = self.round(fewer, Start::Resumed)?;
            best = if fewer.score > tried[best].score { tried.len() } else { best };
            tried.push(fewer);
        }
        Ok((tried.remove(best), tried))
    }

    /// Whole searches, until no node is undercharged.
    fn revised(&self, mut hidden: Hidden, mut start: Option<Graph>) -> Result<Found> {
        let levels = self.levels;
        let required: FxHashSet<_> = self.settings.required.iter().copied().collect();
        let mut revisions = 0;
        loop {
            let mut settings = Settings { start, ..self.settings.clone() };
            if revisions > 0 {
                settings.local_optima.clear();
            }
            let graph = self.learn(&hidden, &levels.ridges, &settings)?;
            let inflations = levels.inflations(hidden.loadings.as_ref(), Some(&graph), &levels.ridges);
            let is_undercharged =
                |&node: &usize| inflations[node] > MOST_UNDERCHARGE * hidden.inflations[node];
            let undercharged: Vec<usize> = (0..levels.nodes()).filter(is_undercharged).collect();
            if undercharged.is_empty() || revisions == MOST_REVISIONS {
                return Ok(Found { graph, hidden });
            }
            let mut next = graph.start();
            for node in undercharged {
                hidden.inflations[node] = inflations[node];
                next.parents[node].retain(|&parent| required.contains(&(parent, node)));
            }
            (start, revisions) = (Some(next), revisions + 1);
        }
    }

    /// Under the ridge a parent is still a little noisy, so with many rows its neighbours become faint parents too.
    /// When the ridge goes, a true slope grows and theirs fade. Those edges go, if they are not required and no
    /// longer pay their charge. The rest keep the margins of the search.
    fn without_ridge(&self, mut graph: Learned, hidden: &Hidden) -> Result<Learned> {
        let bare = self.with_bare_slopes(graph.clone(), hidden)?;
        let charge = self.levels.edge_charge(graph.ebic_gamma);
        let mut has_faded = false;
        for (to, (node, bare)) in graph.nodes.iter_mut().zip(&bare.nodes).enumerate() {
            let mut bare = bare.edges.iter();
            node.edges.retain(|edge| {
                let is_faded = |bare: &Edge| {
                    (bare.effect.estimate / bare.effect.std_error).powi(2) / 2.0 < charge
                        && bare.effect.estimate / edge.effect.estimate < FADED_SHARE
                };
                let goes =
                    bare.next().is_some_and(is_faded) && !self.settings.required.contains(&(edge.parent, to));
                has_faded |= goes;
                !goes
            });
        }
        if !has_faded {
            return Ok(bare);
        }
        let refitted = self.refit(hidden, &self.levels.ridges, graph.edges())?;
        for (to, (node, refitted)) in graph.nodes.iter_mut().zip(&refitted.nodes).enumerate() {
            match graph.hidden_pairs.iter().any(|pair| pair.to == to) {
                true => node.layer = refitted.layer,
                false => take_estimates(node, refitted),
            }
        }
        self.with_bare_slopes(graph, hidden)
    }

    /// A ridge steadies the choice of edges, but shrinks their slopes. It stays only in the nodes that need it.
    /// The standard errors are widened for the noise.
    fn with_bare_slopes(&self, mut graph: Learned, hidden: &Hidden) -> Result<Learned> {
        let none = vec![0.0; self.levels.variables()];
        let bare = self.refit(hidden, &none, graph.edges())?;
        let bare_inflations = self.levels.inflations(hidden.loadings.as_ref(), Some(&bare), &none);
        for (to, (node, bare)) in graph.nodes.iter_mut().zip(&bare.nodes).enumerate() {
            // A regression on the parents alone knows nothing of a hidden cause of two nodes.
            let is_firm = graph.hidden_pairs.iter().all(|pair| pair.to != to)
                && residual_sd(bare) > residual_sd(node) / 2.0
                && bare
                    .edges
                    .iter()
                    .zip(&node.edges)
                    .all(|(bare, edge)| bare.effect.std_error < 3.0 * edge.effect.std_error);
            if is_firm {
                take_estimates(node, bare);
            }
            let inflations = if is_firm { &bare_inflations } else { &hidden.inflations };
            node.edges
                .iter_mut()
                .for_each(|edge| edge.effect.std_error *= (inflations[edge.parent] * inflations[to]).sqrt());
        }
        Ok(graph)
    }
}

/// Gives a node the estimates of an `other` fit on the same parents. It keeps its margins.
fn take_estimates(node: &mut Node, other: &Node) {
    (node.layer, node.family, node.log_likelihood) = (other.layer, other.family, other.log_likelihood);
    for (edge, other) in node.edges.iter_mut().zip(&other.edges) {
        (edge.effect.estimate, edge.effect.std_error) = (other.effect.estimate, other.effect.std_error);
    }
}

impl Causes for Searcher<'_> {
    type Fit = Provisional;

    /// Each round refits the loadings many times, so real causes show at once. Those that gain only later are
    /// drifting into copies of one noisy level (a Heywood case), which lets the graph turn that level's edges round.
    const PATIENCE: usize = 3;

    fn nodes(&self) -> usize {
        self.levels.reads()
    }

    fn count(&self, fit: &Provisional) -> usize {
        fit.hidden.loadings.ncols()
    }

    fn score(&self, fit: &Provisional) -> f64 {
        fit.score
    }

    fn suggests_more(&self, fit: &Provisional) -> bool {
        self.count(fit) > 0 || self.levels.may_hide_cause(&fit.graph).unwrap_or(false)
    }

    fn first(&self, count: usize) -> Result<Provisional> {
        let (levels, loadings) = (self.levels, self.levels.first_loadings(count)?);
        let hidden =
            Hidden { inflations: levels.inflations(loadings.as_ref(), None, &levels.ridges), loadings };
        Ok(Provisional {
            graph: self.refit(&hidden, &levels.ridges, Vec::new())?,
            hidden,
            score: f64::NEG_INFINITY,
        })
    }

    fn without_weakest(&self, fit: &Provisional) -> Result<Provisional> {
        let mut fit = fit.clone();
        fit.hidden.loadings = self.levels.without_weakest(fit.hidden.loadings.as_ref(), &fit.graph)?;
        Ok(fit)
    }

    fn round(&self, Provisional { graph, mut hidden, .. }: Provisional, start: Start) -> Result<Provisional> {
        let (levels, max_parents) = (self.levels, self.settings.max_parents.min(PROVISIONAL_PARENTS));
        let start = (start == Start::Resumed).then(|| graph.start());
        let mut settings = Settings { start, is_provisional: true, max_parents, ..self.settings.clone() };
        if let Method::Refined { restarts, .. } = &mut settings.method {
            *restarts = Some(0);
        }
        let mut graph = self.learn(&hidden, &levels.ridges, &settings)?;
        for _ in 0..if hidden.loadings.ncols() > 0 { REFITS } else { 0 } {
            hidden.loadings = levels.improved_loadings(hidden.loadings, Some(&graph))?;
            graph = self.refit(&hidden, &levels.ridges, graph.edges())?;
        }
        hidden.inflations = levels.inflations(hidden.loadings.as_ref(), Some(&graph), &levels.ridges);
        Ok(Provisional {
            score: levels.score(hidden.loadings.as_ref(), &graph, &hidden.inflations)?,
            graph,
            hidden,
        })
    }

    /// The least charge for a cause's loadings.
    fn least_gain(&self) -> f64 {
        self.levels.cause_charge()
    }
}
