//! The dependence between nodes that share a hidden cause. Matrices go back column after column.

use crate::boundary::{guarded, supervised};
use crate::convert::{by_column, doubles, matrix, Spec};
use extendr_api::prelude::*;
use faer::MatRef;
use tldag_core::error::Result;
use tldag_core::model::{copula_gains, possible_correlations, score_correlations};

fn read_bounds(bounds: &[Robj], rows: usize) -> Result<Vec<MatRef<'_, f64>>> {
    bounds.iter().map(|own| matrix(own, rows)).collect()
}

/// From each node's `bounds`, the rows' `weights` and the `pairs` of nodes.
#[extendr]
fn rust_score_correlations(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (bounds, weights, pairs) =
            (spec.items("bounds")?, spec.numbers("weights")?, spec.edges("pairs")?);
        let bounds = read_bounds(&bounds, weights.len())?;
        let found =
            supervised(1, &().into(), |monitor| score_correlations(&bounds, &weights, &pairs, monitor))?;
        Ok(by_column(&found).into())
    })
}

#[extendr]
fn rust_possible_correlations(shared: Robj) -> Robj {
    guarded(|| Ok(by_column(&possible_correlations(matrix(&shared, shared.nrows())?)).into()))
}

#[extendr]
fn rust_copula_gains(bounds: List, weights: Robj, correlations: Robj) -> Robj {
    guarded(|| {
        let (bounds, weights) = (Vec::from_iter(bounds.values()), doubles(&weights)?);
        let (bounds, correlations) =
            (read_bounds(&bounds, weights.len())?, matrix(&correlations, bounds.len())?);
        Ok(supervised(1, &().into(), |monitor| copula_gains(&bounds, weights, correlations, monitor))?.into())
    })
}

extendr_module! {
    mod copula;
    fn rust_score_correlations;
    fn rust_possible_correlations;
    fn rust_copula_gains;
}
