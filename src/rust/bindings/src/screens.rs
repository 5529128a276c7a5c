//! The searches among the shifts of experiments and the pasts of series. Each reads double matrices from a list.

use crate::boundary::{guarded, supervised};
use crate::convert::{self, by_column, positions, Spec};
use extendr_api::prelude::*;
use tldag_core::error::Result;
use tldag_core::sampled::Mat;
use tldag_core::screens::cycles::{Cycles, Edge};
use tldag_core::screens::pasts::Pasts;
use tldag_core::screens::shifts::Shifts;

/// A vector is one column.
fn matrix(spec: &Spec, name: &str) -> Result<Mat<f64>> {
    let values = spec.get(name);
    Ok(convert::matrix(&values, values.nrows())?.to_owned())
}

fn with_pasts<T>(spec: &Spec, work: impl FnOnce(Pasts) -> Result<T>) -> Result<T> {
    work(Pasts {
        products: matrix(spec, "products")?.as_ref(),
        shared: matrix(spec, "shared")?.as_ref(),
        totals: &spec.numbers("totals")?,
        rows: spec.number("rows")?,
    })
}

#[extendr]
fn rust_select_pasts(spec: List, charge: f64) -> Robj {
    guarded(|| {
        let chosen = with_pasts(&Spec(spec), |pasts| Ok(pasts.selected(charge)))?;
        Ok(List::from_values(chosen.into_iter().map(positions)).into())
    })
}

#[extendr]
fn rust_average_pasts(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (odds, threads) = (matrix(&spec, "odds")?, spec.count("threads")?);
        let average =
            |pasts: Pasts| supervised(threads, &().into(), |monitor| pasts.averaged(odds.as_ref(), monitor));
        let chances = with_pasts(&spec, average)?;
        Ok(by_column(&chances).into())
    })
}

/// A candidate with no experiment of its `own` has 0 there.
#[extendr]
fn rust_shown_parents(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let found = Shifts {
            sizes: matrix(&spec, "sizes")?.as_ref(),
            variances: matrix(&spec, "variances")?.col(0),
            anchor: matrix(&spec, "anchor")?.as_ref(),
            own: spec.numbers("own")?.iter().map(|&row| (row as usize).checked_sub(1)).collect(),
            charges: &spec.numbers("charges")?,
            usual_slope: spec.number("usual_slope")?,
            passed_error: spec.number("passed_error")?,
        }
        .parents();
        let [left, variances] =
            [found.left, found.variances].map(|values| values.iter().copied().collect::<Vec<_>>());
        Ok(list!(
            chosen = positions(found.chosen),
            odds = found.odds,
            need = found.need,
            left = left,
            variances = variances
        )
        .into())
    })
}

/// `starts` is a named list of edges.
#[extendr]
fn rust_cyclic_edges(spec: List, starts: List) -> Robj {
    guarded(|| {
        let (spec, starts) = (Spec(spec), Spec(starts));
        let starts = starts.0.iter().map(|start| starts.edges(start.0)).collect::<Result<Vec<_>>>()?;
        let (products, own, charges) =
            (matrix(&spec, "products")?, matrix(&spec, "own")?, matrix(&spec, "charges")?);
        let (pairs, cycles) = (
            spec.edges("pairs")?,
            Cycles {
                products: products.as_ref(),
                rows: spec.number("rows")?,
                own: own.as_ref(),
                charges: charges.as_ref(),
                one_way: spec.edges("one_way")?,
            },
        );
        let edges = supervised(1, &().into(), |monitor| cycles.search(&starts, &pairs, monitor))?;
        let field = |get: fn(&Edge) -> f64| edges.iter().map(get).collect::<Vec<_>>();
        Ok(list!(
            from = positions(edges.iter().map(|edge| edge.from)),
            to = positions(edges.iter().map(|edge| edge.to)),
            slope = field(|edge| edge.slope),
            std_error = field(|edge| edge.std_error),
            odds = field(|edge| edge.odds),
            turned = field(|edge| edge.turned)
        )
        .into())
    })
}

extendr_module! {
    mod screens;
    fn rust_select_pasts;
    fn rust_average_pasts;
    fn rust_shown_parents;
    fn rust_cyclic_edges;
}
