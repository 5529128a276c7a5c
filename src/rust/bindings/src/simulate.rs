//! Drawing from a model, and its likelihood where values are unseen.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, known, Matrix, Spec};
use extendr_api::prelude::*;
use std::sync::Arc;
use tldag_core::data::{Entry, Kind, Tables, Transform};
use tldag_core::error::Result;
use tldag_core::family::{Family, Histogram};
use tldag_core::model::{Node, Parent, Source};
use tldag_core::simulate::{sample, Settings};
use tldag_core::unseen::{log_likelihood, Model};

fn read_source(name: &str, parameter: f64, histogram: &Robj) -> Result<Source> {
    Ok(match (name, histogram.as_list().map(Spec)) {
        ("freeform", Some(bins)) => Source::FreeForm(Histogram {
            breaks: bins.numbers("breaks")?,
            masses: bins.numbers("masses")?,
            points: bins.numbers("points")?,
            categories: bins.indices("categories")?,
            thresholds: bins.numbers("thresholds")?,
            is_count: bins.flag("count")?,
        }),
        _ => Source::Law(known(Family::named(name, parameter), name)?),
    })
}

fn read_knots(knots: &Spec) -> Result<Arc<[(f64, f64)]>> {
    Ok(knots.numbers("value")?.into_iter().zip(knots.numbers("score")?).collect())
}

fn read_nodes(spec: &Spec) -> Result<Vec<Node>> {
    let (parameters, histograms) = (spec.numbers("parameter")?, spec.items("histogram")?);
    let (intercepts, second_intercepts) = (spec.numbers("intercept")?, spec.numbers("second_intercept")?);
    let lists = ["shift", "zero_shift", "trials", "loadings", "zero_loadings", "targets"]
        .map(|name| spec.items(name));
    let lists = lists.into_iter().collect::<Result<Vec<_>>>()?;
    let node = |(at, name): (usize, &String)| {
        let numbers = |list: usize| doubles(&lists[list][at]).map(<[f64]>::to_vec);
        Ok(Node {
            source: read_source(name, parameters[at], &histograms[at])?,
            intercept: intercepts[at],
            second_intercept: second_intercepts[at],
            parents: Vec::new(),
            shift: numbers(0)?,
            zero_shift: numbers(1)?,
            trials: numbers(2)?,
            targets: numbers(5)?,
            loadings: numbers(3)?.into_iter().zip(numbers(4)?).collect(),
        })
    };
    let mut nodes = spec.texts("source")?.iter().enumerate().map(node).collect::<Result<Vec<_>>>()?;
    let (slopes, zero_slopes) = (spec.numbers("estimate")?, spec.numbers("zero_estimate")?);
    let (transforms, scales) = (spec.texts("transform")?, spec.numbers("scale")?);
    let knots = spec.items("knots")?;
    for (at, (from, to)) in spec.edges("edges")?.into_iter().enumerate() {
        let entry = Entry {
            transform: known(Transform::named(&transforms[at]), &transforms[at])?,
            scale: scales[at],
            knots: (!knots[at].is_null())
                .then(|| read_knots(&Spec(knots[at].as_list().unwrap_or_default())))
                .transpose()?,
        };
        nodes[to].parents.push(Parent { node: from, entry, slope: slopes[at], zero_slope: zero_slopes[at] });
    }
    Ok(nodes)
}

/// `known` holds for each node nothing, one value, or a value per row with NA for those to draw. The
/// estimates come back sorted by child, and within a child in the order given.
#[extendr]
fn rust_sample(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (mut nodes, order) = (read_nodes(&spec)?, spec.indices("order")?);
        let settings = Settings {
            rows: spec.count("rows")?,
            seed: spec.number("seed")? as i64 as u64,
            standardised: spec.flag("standardised")?,
            paths: spec.optional("paths").map(|paths| paths as usize),
            carried: spec.edges("carried")?,
            ranges: spec.numbers("ranges")?.chunks_exact(2).map(|ends| (ends[0], ends[1])).collect(),
        };
        let mut x = Robj::from(Doubles::new(settings.rows * nodes.len()));
        let values = x.as_real_slice_mut().unwrap_or_default();
        for (column, known) in values.chunks_mut(settings.rows).zip(spec.items("known")?) {
            column.fill(f64::NAN);
            column.iter_mut().zip(doubles(&known)?.iter().cycle()).for_each(|(value, &known)| *value = known);
        }
        supervised(1, &().into(), |monitor| sample(&mut nodes, &order, &settings, values, monitor))?;
        let intercept: Vec<f64> = nodes.iter().map(|node| node.intercept).collect();
        let estimate: Vec<f64> =
            nodes.iter().flat_map(|node| &node.parents).map(|parent| parent.slope).collect();
        Ok(list!(x = x, intercept = intercept, estimate = estimate).into())
    })
}

/// Each node's share of the log-likelihood of `x`.
#[extendr]
fn rust_log_likelihood(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, matrix) = (Spec(spec), Matrix::new(&x)?);
        let model = Model::new(read_nodes(&spec)?, spec.indices("order")?);
        let (weights, dropout) = (spec.numbers("weights")?, spec.numbers("dropout")?);
        let kind = |is_count: bool| if is_count { Kind::Count } else { Kind::Measurement };
        let kinds: Vec<Kind> = spec.flags("count")?.into_iter().map(kind).collect();
        let tables = Tables { weights: &weights, ..Tables::of(matrix.input()?) };
        let work = |monitor: &_| log_likelihood(&tables, &kinds, &dropout, &model, monitor);
        Ok(supervised(spec.count("threads")?, &().into(), work)?.into())
    })
}

extendr_module! {
    mod simulate;
    fn rust_sample;
    fn rust_log_likelihood;
}
