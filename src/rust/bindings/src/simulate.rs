//! Drawing from a model.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, Spec};
use crate::model::read_nodes;
use extendr_api::prelude::*;
use tldag_core::error::Result;
use tldag_core::simulate::{sample, Settings};

/// `known` holds for each node nothing, one value, or a value per row with NA for those to draw. The given
/// columns follow. The estimates come back sorted by child, and within a child in the order given.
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
            scores: (spec.items("scores").unwrap_or_default().iter())
                .map(|scores| doubles(scores).map(<[f64]>::to_vec))
                .collect::<Result<_>>()?,
        };
        let known = spec.items("known")?;
        let mut x = Robj::from(Doubles::new(settings.rows * known.len()));
        let values = x.as_real_slice_mut().unwrap_or_default();
        for (column, known) in values.chunks_mut(settings.rows).zip(known) {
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

extendr_module! {
    mod simulate;
    fn rust_sample;
}
