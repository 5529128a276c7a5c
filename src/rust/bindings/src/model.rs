//! Reads a model from R, where `model_spec()` describes it, and tells R what families there are.

use crate::boundary::guarded;
use crate::convert::{doubles, known, Spec};
use extendr_api::prelude::*;
use std::sync::Arc;
use tldag_core::data::{Entry, Transform};
use tldag_core::error::Result;
use tldag_core::family::{About, Capped, Family, Histogram, Negbin1, Ordinal};
use tldag_core::model::{Category, Interaction, Node, Parent, Source};

type Knots = Arc<[(f64, f64)]>;

/// A family under a name that users give. That name may fix its parameter at 1.
struct Named {
    name: &'static str,
    /// What a search is told.
    core: &'static str,
    family: Family,
    about: About,
    is_fixed: bool,
}

fn named_families() -> impl Iterator<Item = Named> {
    let described = Family::all(1.0).filter_map(|family| Some((family, family.about()?)));
    let rating = Named {
        name: "ordinal",
        core: "ordinal",
        family: Family::Ordinal(Ordinal { sd: 1.0 }),
        about: About::new("one of some ordered categories", None),
        is_fixed: false,
    };
    let named = described.flat_map(|(family, about)| {
        let fixed = |name| Named {
            name,
            core: family.name(),
            family,
            about: About { words: name, parameter: None, ..about },
            is_fixed: true,
        };
        [Named { name: family.name(), core: family.name(), family, about, is_fixed: false }]
            .into_iter()
            .chain(about.name_at_one.map(fixed))
    });
    named.chain([rating])
}

/// The columns of R's table of families.
#[extendr]
fn rust_families() -> Robj {
    guarded(|| {
        let families: Vec<Named> = named_families().collect();
        let texts = |of: fn(&Named) -> Option<&'static str>| families.iter().map(of).collect::<Vec<_>>();
        Ok(list!(
            family = texts(|named| Some(named.name)),
            core = texts(|named| Some(named.core)),
            argument = texts(|named| named.about.parameter),
            fixed = families.iter().map(|named| named.is_fixed.then_some(1.0)).collect::<Vec<_>>(),
            support = texts(|named| Some(if named.core == "ordinal" {
                "count"
            } else {
                named.family.support().name()
            })),
            link = texts(|named| Some(named.family.link().name())),
            second = texts(|named| Some(named.family.second().name())),
            paper = families.iter().map(|named| named.about.is_in_paper).collect::<Vec<_>>(),
            words = texts(|named| Some(named.about.words))
        )
        .into())
    })
}

fn or_zero(value: f64) -> f64 {
    if value.is_nan() {
        0.0
    } else {
        value
    }
}

pub fn read_histogram(bins: &Spec) -> Result<Histogram> {
    Ok(Histogram {
        breaks: bins.numbers("breaks")?,
        masses: bins.numbers("masses")?,
        points: bins.numbers("points")?,
        categories: bins.indices("categories")?,
        thresholds: bins.numbers("thresholds")?,
        is_count: bins.flag("count")?,
    })
}

/// That of the node in row `at` of a table of `nodes`.
fn read_source(nodes: &Spec, at: usize, name: &str, link: &str, histogram: &Robj) -> Result<Source> {
    if let ("freeform" | "ordinal", Some(bins)) = (name, histogram.as_list().map(Spec)) {
        let source = if name == "ordinal" { Source::Rating } else { Source::Histogram };
        return Ok(source(read_histogram(&bins)?.into()));
    }
    if link == "additive" {
        let excess = or_zero(nodes.cell("inflation", at) - 1.0).max(0.0);
        return Ok(Source::Law(Family::Negbin1(Negbin1 { excess })));
    }
    let named = known(named_families().find(|named| named.name == name), name)?;
    // A binomial node whose rows have their own trials has no number of its own.
    let parameter =
        named.about.parameter.map(|column| nodes.cell(column, at)).filter(|value| !value.is_nan());
    let family = known(Family::named(named.family.name(), parameter.unwrap_or(1.0)), name)?;
    Ok(match (family, nodes.cell("ceiling", at)) {
        (Family::Lognormal(law), ceiling) if ceiling > 0.0 => Source::Capped(Capped { sd: law.sd, ceiling }),
        _ => Source::Law(family),
    })
}

/// Those of a `curve` that is not NULL, and has such `scores`.
fn read_knots(curve: &Robj, scores: &str) -> Result<Option<Knots>> {
    let Some(curve) = curve.as_list().filter(|_| !curve.is_null()).map(Spec) else { return Ok(None) };
    let knots: Knots = curve.numbers("value")?.into_iter().zip(curve.numbers(scores)?).collect();
    Ok((!knots.is_empty()).then_some(knots))
}

/// The categories of a `node`, whose parents enter each logit as they do the node, but for their curves.
fn read_categories(node: &Node, logits: &Spec) -> Result<Vec<Category>> {
    let (intercepts, slopes) = (logits.numbers("intercept")?, logits.numbers("estimate")?);
    let (curves, shifts, loadings) =
        (logits.items("curves")?, logits.items("shift")?, logits.items("loadings")?);
    let category = |(at, code): (usize, f64)| {
        let numbers = |list: &[Robj]| list.get(at).map_or(Ok(&[][..]), doubles).map(<[f64]>::to_vec);
        let mut parents = node.parents.clone();
        for (k, parent) in (at * parents.len()..).zip(&mut parents) {
            parent.slope = or_zero(slopes[k]);
            parent.entry.knots = read_knots(&curves[k], "score")?.or(parent.entry.knots.take());
        }
        let loadings = numbers(&loadings)?.into_iter().map(|loading| (loading, 0.0)).collect();
        let logit = Node {
            parents,
            loadings,
            shift: numbers(&shifts)?,
            ..Node::root(node.source.clone(), intercepts[at])
        };
        Ok(Category { code, logit })
    };
    logits.numbers("code")?.into_iter().enumerate().map(category).collect()
}

/// How the parent of each of some `edges` enters.
pub fn read_entries(edges: &Spec) -> Result<Vec<Entry>> {
    let (scales, knots) = (edges.numbers("scale")?, edges.items("knots")?);
    let entry = |(at, name): (usize, &String)| {
        Ok(Entry {
            transform: known(Transform::named(name), name)?,
            scale: scales[at],
            knots: read_knots(&knots[at], "score")?,
        })
    };
    edges.texts("transform")?.iter().enumerate().map(entry).collect()
}

pub fn read_nodes(spec: &Spec) -> Result<Vec<Node>> {
    let (table, edges) = (known(spec.part("nodes"), "nodes")?, known(spec.part("edges"), "edges")?);
    let (links, histograms) = (table.texts("link")?, spec.items("histograms")?);
    let lists = ["shift", "zero_shift", "trials", "loadings", "zero_loadings"]
        .map(|name| spec.get(name).as_list().map_or(Vec::new(), |list| list.values().collect()));
    let node = |(at, name): (usize, &String)| {
        let numbers = |list: usize| lists[list].get(at).map_or(Ok(&[][..]), doubles).map(<[f64]>::to_vec);
        let source = read_source(&table, at, name, &links[at], &histograms[at])?;
        let (mut intercept, mut shift) = (table.cell("intercept", at), numbers(0)?);
        let link_intercept = table.cell("link_intercept", at);
        if !shift.is_empty() && !link_intercept.is_nan() {
            // A covariate far from zero, such as a year, makes a baseline's intercept underflow by itself.
            shift.iter_mut().for_each(|shift| *shift += link_intercept);
            intercept = f64::from(source.link().has_baseline());
        }
        Ok(Node {
            source,
            intercept,
            second_intercept: or_zero(table.cell("zero_intercept", at)) + or_zero(table.cell("cv", at).ln()),
            parents: Vec::new(),
            interaction: Interaction::default(),
            shift,
            zero_shift: numbers(1)?,
            trials: numbers(2)?,
            targets: Vec::new(),
            categories: Vec::new(),
            loadings: numbers(3)?
                .into_iter()
                .zip(numbers(4)?.into_iter().chain(std::iter::repeat(0.0)))
                .collect(),
        })
    };
    let mut nodes = table.texts("family")?.iter().enumerate().map(node).collect::<Result<Vec<_>>>()?;
    let (slopes, zero_slopes) = (edges.numbers("estimate")?, edges.numbers("zero_estimate")?);
    let knots = edges.items("knots")?;
    for (at, ((from, to), entry)) in edges.edges("ends")?.into_iter().zip(read_entries(&edges)?).enumerate() {
        let (slope, zero_slope) = (or_zero(slopes[at]), or_zero(zero_slopes[at]));
        let zero_knots = read_knots(&knots[at], "zero_score")?;
        let zero_entry = zero_knots.map(|knots| Entry { knots: Some(knots), ..entry.clone() });
        nodes[to].parents.push(Parent { node: from, entry, slope, zero_slope, zero_entry });
    }
    for (node, logits) in
        nodes.iter_mut().zip(spec.items("logits").unwrap_or_default()).filter(|own| !own.1.is_null())
    {
        node.categories = read_categories(node, &Spec(known(logits.as_list(), "logits")?))?;
    }
    for (node, spread) in nodes.iter_mut().zip(spec.numbers("spreads").unwrap_or_default()) {
        if let (Source::Law(family), false) = (&mut node.source, spread.is_nan()) {
            (*family, node.second_intercept) = (known(family.spread(), family.name())?, spread);
        }
    }
    for (node, cells) in nodes.iter_mut().zip(spec.items("interactions").unwrap_or_default()) {
        if let Some(listed) = cells.as_list().filter(|_| !cells.is_null()) {
            add_interactions(node, &Spec(listed))?;
        }
    }
    Ok(nodes)
}

/// `cells` has the `codes` of the node's parents and the `effects` on its logits, for one cell after another.
fn add_interactions(node: &mut Node, cells: &Spec) -> Result<()> {
    let (codes, effects, count) = (cells.numbers("codes")?, cells.numbers("effects")?, node.predictors());
    let columns: Vec<usize> = node.parents.iter().map(|parent| parent.node).collect();
    let of = |at: usize| {
        Interaction::new(columns.clone(), &codes, effects.iter().copied().skip(at).step_by(count))
    };
    node.interaction = of(0);
    node.categories.iter_mut().enumerate().for_each(|(at, category)| category.logit.interaction = of(at));
    Ok(())
}

extendr_module! {
    mod model;
    fn rust_families;
}
