//! Learning a graph.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, integers, known, positions, Matrix, Spec};
use extendr_api::prelude::*;
use tldag_core::data::{Coding, Grouping, Tables, Transform};
use tldag_core::error::Result;
use tldag_core::exact;
use tldag_core::family::{Family, Second};
use tldag_core::glm::Model;
use tldag_core::input::Input;
use tldag_core::knowledge::Role;
use tldag_core::layers::{Layering, Rule, Stability};
use tldag_core::learn::{
    Declared, Edge, Effect, Effects, Graph, Learned, Method, Node, Predictors, Settings, DEFAULT_EBIC_GAMMA,
};
use tldag_core::refine::Rival;
use tldag_core::unseen::{Cause, Found, Requested};

/// A parameter of NaN is estimated.
fn read_family(name: &str, is_count: bool, parameter: f64) -> Result<Declared> {
    Ok(match name {
        "auto" if is_count => Declared::Count,
        "auto" => Declared::Measurement,
        "ordinal" => Declared::Codes(Coding::Ordered),
        "categorical" => Declared::Codes(Coding::Unordered),
        "freeform" => Declared::FreeForm { is_count },
        "binomial" if parameter.is_nan() => Declared::Binomial,
        _ => {
            let family = known(Family::named(name, if parameter.is_nan() { 2.0 } else { parameter }), name)?;
            Declared::Named(Model { family, free: parameter.is_nan() && family.parameter().is_some() })
        }
    })
}

fn read_method(spec: &Spec) -> Result<Method> {
    Ok(match spec.text("method")?.as_str() {
        "refined" => Method::Refined {
            threshold: spec.number("z_threshold")?,
            restarts: spec.optional("restarts").map(|count| count as usize),
        },
        "layers" => Method::Layers { threshold: spec.number("z_threshold")? },
        "paper" => {
            let seed = spec.number("seed")? as u64;
            let rule = match spec.optional("epsilon") {
                Some(epsilon) => Rule::Ratio { epsilon },
                None => Rule::Stable(Stability {
                    grid: doubles(&spec.get("grid"))?.to_vec(),
                    splits: spec.count("splits")?,
                    share: spec.number("stability_share")?,
                    floor: spec.number("stability_floor")?,
                    seed,
                }),
            };
            Method::Paper { rule, folds: spec.count("folds")?, seed }
        }
        "given" => Method::Given,
        name => return known(None, name),
    })
}

/// The settings of the search itself, whatever it scores.
pub fn read_search(spec: &Spec) -> Result<Settings> {
    let settings = Settings {
        method: read_method(spec)?,
        tiers: integers(&spec.get("tier"))?.iter().map(|&tier| tier as usize).collect(),
        forbidden: spec.edges("forbidden")?,
        required: spec.edges("required")?,
        prior: spec.edges("prior")?.into_iter().zip(spec.numbers("prior_odds")?).collect(),
        ebic_gamma: spec.optional("ebic_gamma").unwrap_or(DEFAULT_EBIC_GAMMA),
        learns_charge: spec.flag("learns_charge")?,
        may_join_pairs: spec.get("joins_pairs").as_bool() == Some(true),
        max_parents: spec.count("max_parents")?,
        max_iterations: spec.count("max_iterations")?,
        roles: (spec.flags("may_be_parent")?.into_iter().zip(spec.flags("may_be_child")?))
            .enumerate()
            .map(|(column, (may_be_parent, may_be_child))| {
                let time = spec.count("series").ok().map(|count| (column % count, column / count));
                Role { may_be_parent, may_be_child, time }
            })
            .collect(),
        ..Settings::new(Vec::new())
    };
    with_start(settings, spec)
}

fn read_settings(spec: &Spec) -> Result<Settings> {
    let (names, parameters, counts) = (spec.texts("family")?, spec.get("parameter"), spec.flags("count")?);
    let families = names.iter().zip(counts).zip(doubles(&parameters)?);
    Ok(Settings {
        families: families
            .map(|((name, count), &parameter)| read_family(name, count, parameter))
            .collect::<Result<_>>()?,
        predictors: match spec.text("predictors")?.as_str() {
            "auto" => Predictors::ByNode,
            "table" => Predictors::ByTable,
            name => Predictors::Fixed(known(Transform::named(name), name)?),
        },
        effects: match spec.text("effects")?.as_str() {
            "auto" => Effects::ByNode,
            "multiplicative" => Effects::Multiplicative,
            "additive" => Effects::Additive,
            name => return known(None, name),
        },
        frees_named_offset: spec.get("frees_named_offset").as_bool() == Some(true),
        ..read_search(spec)?
    })
}

/// The settings for a search that goes on from `spec$start`, if there is one. That holds the `transform` and the
/// `edges`; whether only a `provisional` one is wanted; and for restarts that are spread over processes, either
/// the number of an `attempt` or the edges of the `local_optima`.
fn with_start(settings: Settings, spec: &Spec) -> Result<Settings> {
    let Some(start) = spec.part("start") else { return Ok(settings) };
    let name = start.text("transform")?;
    let graph = |edges: Robj| {
        let mut parents = vec![Vec::new(); settings.tiers.len()];
        Spec(list!(edges = edges)).edges("edges")?.into_iter().for_each(|(from, to)| parents[to].push(from));
        Ok(Graph { parents, transform: known(Transform::named(&name), &name)? })
    };
    let local_optima = start.get("local_optima").as_list().unwrap_or_default();
    Ok(Settings {
        start: Some(graph(start.get("edges"))?),
        local_optima: local_optima.values().map(graph).collect::<Result<_>>()?,
        is_provisional: start.flag("provisional")?,
        attempt: start.optional("attempt").map(|attempt| attempt as usize - 1),
        ..settings
    })
}

fn column<T, V>(rows: &[T], field: impl Fn(&T) -> V) -> Vec<V> {
    rows.iter().map(field).collect()
}

fn write_nodes(nodes: &[Node]) -> List {
    let parameter = |node: &Node| match node.family {
        Family::Binomial(law) => Some(law.trials),
        family => family.parameter(),
    };
    let histogram = |node: &Node| {
        node.histogram.as_ref().map_or(().into(), |bins| {
            let points = column(&bins.points, |point| (!point.is_nan()).then_some(*point));
            Robj::from(list!(
                breaks = &bins.breaks,
                masses = &bins.masses,
                count = bins.is_count,
                points = points,
                categories = positions(bins.categories.iter().copied()),
                thresholds = &bins.thresholds
            ))
        })
    };
    list!(
        layer = positions(nodes.iter().map(|node| node.layer)),
        family = column(nodes, |node| node.family.name()),
        parameter = column(nodes, parameter),
        histogram = List::from_values(column(nodes, histogram)),
        link = column(nodes, |node| node.link.name()),
        predictors = column(nodes, |node| node.transform.name()),
        intercept = column(nodes, |node| node.mean.intercept),
        second = column(nodes, |node| node.second.as_ref().map(|second| second.intercept)),
        ratio = column(nodes, |node| node.ratio),
        dispersion = column(nodes, |node| node.dispersion),
        dispersion_z = column(nodes, |node| node.dispersion_z),
        has_spread = column(nodes, |node| node.family.second() == Second::Spread),
        zeros_z = column(nodes, |node| node.zeros_z),
        log_likelihood = column(nodes, |node| node.log_likelihood),
        converged = column(nodes, |node| node.converged),
        widened = column(nodes, |node| node.widened)
    )
}

fn write_edges(nodes: &[Node], has_margins: bool) -> List {
    let incoming =
        nodes.iter().enumerate().flat_map(|(child, node)| node.edges.iter().map(move |edge| (child, edge)));
    let (children, edges): (Vec<usize>, Vec<&Edge>) = incoming.unzip();
    list!(
        from = positions(edges.iter().map(|edge| edge.parent)),
        to = positions(children),
        estimate = column(&edges, |edge| edge.effect.estimate),
        std_error = column(&edges, |edge| edge.effect.std_error),
        direction_margin = column(&edges, |edge| has_margins.then_some(edge.direction_margin)),
        shape_margin = column(&edges, |edge| edge.shape_margin),
        edge_margin = column(&edges, |edge| edge.edge_margin),
        cause_margin = column(&edges, |edge| edge.cause_margin),
        transform = column(&edges, |edge| edge.effect.entry.transform.name()),
        scale = column(&edges, |edge| (!edge.effect.entry.scale.is_nan()).then_some(edge.effect.entry.scale)),
        zero_estimate = column(&edges, |edge| edge.zero_effect.as_ref().map(|zero| zero.estimate))
    )
}

/// For each column, the knots of its normal scores if some node takes it by rank.
fn write_scores(nodes: &[Node]) -> List {
    let mut scores = vec![Robj::from(()); nodes.len()];
    for edge in nodes.iter().flat_map(|node| &node.edges) {
        let entry = &edge.effect.entry;
        if let Some(knots) = entry.knots.as_ref().filter(|_| !entry.transform.is_fitted()) {
            let (value, score): (Vec<f64>, Vec<f64>) = knots.iter().copied().unzip();
            scores[edge.parent] = list!(value = value, score = score).into();
        }
    }
    List::from_values(scores)
}

/// NULL unless the parent's transform was fitted.
fn write_curve(effect: &Effect, zero_effect: Option<&Effect>) -> Robj {
    let fitted = |effect: &Effect| effect.entry.knots.clone().filter(|_| effect.entry.transform.is_fitted());
    let Some(knots) = fitted(effect) else { return ().into() };
    let zero_knots = zero_effect.and_then(fitted).unwrap_or_default();
    list!(
        value = column(&knots, |knot| knot.0),
        score = column(&knots, |knot| knot.1),
        std_error = &effect.knot_errors,
        df = effect.parameters as i32,
        basis = &effect.basis,
        zero_score = column(&zero_knots, |knot| knot.1)
    )
    .into()
}

/// For each node, the curve of each of its edges.
fn write_curves(nodes: &[Node]) -> List {
    let curve = |edge: &Edge| write_curve(&edge.effect, edge.zero_effect.as_ref());
    List::from_values(column(nodes, |node| List::from_values(column(&node.edges, curve))))
}

/// NULL unless the node is categorical. Each part has the values of one category after another.
fn write_logits(node: &Node) -> Robj {
    if node.logits.is_empty() {
        return ().into();
    }
    let of_category = |at: usize| node.edges.iter().map(move |edge| &edge.by_category[at]);
    let effects: Vec<&Effect> = (0..node.logits.len()).flat_map(of_category).collect();
    list!(
        code = column(&node.logits, |logit| logit.code),
        intercept = column(&node.logits, |logit| logit.fixed.intercept),
        estimate = column(&effects, |effect| effect.estimate),
        std_error = column(&effects, |effect| effect.std_error),
        curves = List::from_values(column(&effects, |effect| write_curve(effect, None))),
        covariate_effects = column(&node.logits, |logit| logit.fixed.covariate_effects.clone()).concat(),
        covariate_errors = column(&node.logits, |logit| logit.covariate_errors.clone()).concat(),
        offset_effects = column(&node.logits, |logit| logit.fixed.offset_effects).concat()
    )
    .into()
}

/// NULL unless the node's parents interact. Each part has the values of one cell after another.
fn write_cells(Node { cells, .. }: &Node) -> Robj {
    if cells.effects.is_empty() {
        return ().into();
    }
    list!(codes = &cells.codes, effects = cells.effects.concat()).into()
}

/// Each has a value for every covariate, or every term of the offset, of one node after another.
fn write_covariates(nodes: &[Node]) -> List {
    let zero_effects = |node: &Node| {
        node.second
            .as_ref()
            .map_or(vec![0.0; node.covariate_errors.len()], |zero| zero.covariate_effects.clone())
    };
    list!(
        effects = column(nodes, |node| node.mean.covariate_effects.clone()).concat(),
        errors = column(nodes, |node| node.covariate_errors.clone()).concat(),
        zero_effects = column(nodes, zero_effects).concat(),
        offset_effects = column(nodes, |node| node.mean.offset_effects).concat(),
        zero_offset_effects =
            column(nodes, |node| node.second.as_ref().map_or([0.0; 2], |zero| zero.offset_effects)).concat()
    )
}

/// Each is empty for a node without effects.
fn write_groups(nodes: &[Node]) -> List {
    list!(
        means = List::from_values(column(nodes, |node| node.group_effects.means.clone())),
        errors = List::from_values(column(nodes, |node| node.group_effects.errors.clone())),
        sd = column(nodes, |node| node.group_effects.deviation),
        within = column(nodes, |node| node.group_effects.is_within)
    )
}

fn write_unseen(Found { cells, dropout, scores }: &Found) -> List {
    let reason = |cause: Cause| match cause {
        Cause::Missing => "missing",
        Cause::Dropout => "dropout",
        Cause::Wild => "wild cell",
        Cause::WildRow => "wild row",
    };
    let cells = list!(
        row = positions(cells.iter().map(|cell| cell.row)),
        node = positions(cells.iter().map(|cell| cell.node)),
        reason = column(cells, |cell| reason(cell.cause)),
        probability = column(cells, |cell| cell.chance),
        mean = column(cells, |cell| cell.mean),
        draw = column(cells, |cell| cell.draw)
    );
    list!(cells = cells, dropout = dropout, scores = scores.concat())
}

fn write_trials(Layering { trials, .. }: &Layering) -> List {
    list!(
        step = positions(trials.iter().map(|trial| trial.step)),
        node = positions(trials.iter().map(|trial| trial.node)),
        ratio = column(trials, |trial| trial.ratio),
        statistic = column(trials, |trial| trial.statistic),
        threshold = column(trials, |trial| trial.threshold),
        placed = column(trials, |trial| trial.placed)
    )
}

fn write_stability(Layering { stability, .. }: &Layering) -> List {
    list!(
        step = positions(stability.iter().map(|point| point.0)),
        epsilon = column(stability, |point| point.1),
        stability = column(stability, |point| point.2)
    )
}

/// A row for each edge of each rival.
fn write_rivals(rivals: &[Rival]) -> List {
    let rows =
        rivals.iter().enumerate().flat_map(|(at, rival)| rival.edges.iter().map(move |edge| (at, edge)));
    let (graphs, edges): (Vec<usize>, Vec<&(usize, usize, f64)>) = rows.unzip();
    list!(
        from = positions(edges.iter().map(|edge| edge.0)),
        to = positions(edges.iter().map(|edge| edge.1)),
        gain = column(&edges, |edge| edge.2),
        loss = column(&graphs, |&at| rivals[at].loss),
        graph = positions(graphs)
    )
}

pub fn write_learned(learned: &Learned, settings: &Settings, unseen: Robj) -> List {
    let (nodes, pairs) = (&learned.nodes, &learned.hidden_pairs);
    list!(
        predictors = learned.transform.name(),
        cut_short = learned.is_cut_short,
        ebic_gamma = learned.ebic_gamma,
        score = learned.score,
        start_score = learned.start_score,
        nodes = write_nodes(nodes),
        edges = write_edges(nodes, !matches!(settings.method, Method::Given)),
        normal_scores = write_scores(nodes),
        curves = write_curves(nodes),
        logits = List::from_values(column(nodes, write_logits)),
        cells = List::from_values(column(nodes, write_cells)),
        groups = write_groups(nodes),
        misses = list!(
            from = positions(learned.misses.iter().map(|miss| miss.0)),
            to = positions(learned.misses.iter().map(|miss| miss.1)),
            loss = column(&learned.misses, |miss| miss.2)
        ),
        hidden_pairs = list!(
            from = positions(pairs.iter().map(|pair| pair.from)),
            to = positions(pairs.iter().map(|pair| pair.to)),
            edge_margin = column(pairs, |pair| pair.edge_margin),
            cause_margin = column(pairs, |pair| -pair.cause_margin)
        ),
        orders = list!(
            from = positions(learned.orders.iter().map(|reading| reading.0)),
            to = positions(learned.orders.iter().map(|reading| reading.1)),
            gain = column(&learned.orders, |reading| reading.2),
            share = column(&learned.orders, |reading| reading.3)
        ),
        rivals = write_rivals(&learned.rivals),
        covariates = write_covariates(nodes),
        unseen = unseen,
        layering = write_trials(&learned.layering),
        stability = write_stability(&learned.layering)
    )
}

#[extendr]
fn rust_learn(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, matrix) = (Spec(spec), Matrix::new(&x)?);
        let (settings, x) = (read_settings(&spec)?, matrix.input()?);
        let [offset, covariates, weights, trials, name_rank] =
            ["offset", "covariates", "weights", "trials", "name_rank"].map(|name| spec.get(name));
        let targets = Some(spec.get("targets")).filter(|targets| !targets.is_null());
        let targets = targets.as_ref().map(Matrix::new).transpose()?;
        let (labels, traits, factors) = (spec.get("groups"), spec.flags("is_trait")?, spec.get("factors"));
        let tables = Tables {
            grouping: Grouping {
                labels: Input::dense(doubles(&labels)?, x.rows),
                is_random: spec.flag("random_effects")?,
                is_trait: &traits,
                factors: integers(&factors)?,
            },
            x,
            offset: Input::dense(doubles(&offset)?, x.rows),
            covariates: Input::dense(doubles(&covariates)?, x.rows),
            weights: doubles(&weights)?,
            trials: Input::dense(doubles(&trials)?, x.rows),
            trial_columns: &spec.indices("trial_columns")?,
            targets: targets.as_ref().map_or(Ok(Input::dense(&[], x.rows)), Matrix::input)?,
            tie_rank: integers(&name_rank)?,
        };
        let requested = Requested {
            outliers: spec.flag("outliers")?,
            dropout: spec.flag("dropout")?,
            factors: spec.optional("hidden").map(|count| count as usize),
            has_fixed_total: spec.flag("fixed_total")?,
        };
        let (learned, found) = supervised(spec.count("threads")?, &spec.get("progress"), |monitor| {
            exact::search(&tables, &settings, requested, monitor)
        })?;
        let unseen = found.as_ref().map_or(().into(), |found| Robj::from(write_unseen(found)));
        Ok(write_learned(&learned, &settings, unseen).into())
    })
}

extendr_module! {
    mod learn;
    fn rust_learn;
}
