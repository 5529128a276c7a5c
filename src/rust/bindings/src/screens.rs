//! The searches among the shifts of experiments and the pasts of series. Each reads double matrices from a list.

use crate::boundary::{guarded, supervised};
use crate::convert::{self, by_column, doubles, known, positions, Spec};
use extendr_api::prelude::*;
use tldag_core::error::Result;
use tldag_core::sampled::{Mat, MatRef};
use tldag_core::screens::cycles::{Cycles, Edge};
use tldag_core::screens::pasts::Pasts;
use tldag_core::screens::series::{normal_gain, sharpened_period, Memory, Series};
use tldag_core::screens::shifts::Shifts;

/// A vector is one column.
fn matrix(spec: &Spec, name: &str) -> Result<Mat<f64>> {
    let values = spec.get(name);
    Ok(convert::matrix(&values, values.nrows())?.to_owned())
}

/// The matrices of a list, each with so many rows.
fn matrices(list: &[Robj], rows: usize) -> Result<Vec<MatRef<'_, f64>>> {
    list.iter().map(|values| convert::matrix(values, rows)).collect()
}

/// Answers a `question` about a screen that has its `own_regressions()`.
#[extendr]
fn rust_screen_series(screen: List, question: &str) -> Robj {
    guarded(|| {
        let spec = Spec(screen);
        let (own, pasts) =
            (["values", "earlier", "residuals"].map(|name| spec.get(name)), spec.items("pasts")?);
        let (height, regressors, bases) =
            (own[0].nrows(), spec.items("regressors")?, spec.items("bases").unwrap_or_default());
        let (own, bases) = (matrices(&own, height)?, matrices(&bases, height)?);
        let series = Series {
            values: own[0],
            earlier: own[1],
            shocks: own[2],
            pasts: matrices(&pasts, height)?,
            regressors: matrices(&regressors, height)?,
            rows: spec.number("rows")?,
        };
        Ok(match question {
            "memory" => {
                let Memory { lags, reaches, has_levels } = series.memory();
                let reaches = Vec::from_iter(reaches.into_iter().map(|reach| reach as f64));
                list!(lags = lags as i32, reaches = reaches, levels = has_levels).into()
            }
            "term" => {
                let best = series.best_term(&bases, &spec.numbers("halves")?, spec.number("further")?);
                let ((at, nodes), worth) = known(best, "terms")?;
                list!(at = positions([at]), nodes = positions(nodes), worth = worth).into()
            }
            "partners" => series.partner_gains().to_vec().into(),
            _ => known(None, question)?,
        })
    })
}

#[extendr]
fn rust_sharpened_period(values: Robj, times: Robj, frequency: f64, harmonics: i32) -> Robj {
    guarded(|| {
        let values = convert::matrix(&values, times.len())?;
        Ok(sharpened_period(values, doubles(&times)?, frequency, harmonics as usize).into())
    })
}

#[extendr]
fn rust_normal_gains(shares: Robj, rows: f64) -> Robj {
    guarded(|| Ok(doubles(&shares)?.iter().map(|&share| normal_gain(share, rows)).collect::<Vec<_>>().into()))
}

#[extendr]
fn rust_average_pasts(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (products, shared, odds) =
            (matrix(&spec, "products")?, matrix(&spec, "shared")?, matrix(&spec, "odds")?);
        let (totals, rows) = (&spec.numbers("totals")?, spec.number("rows")?);
        let pasts = Pasts { products: products.as_ref(), shared: shared.as_ref(), totals, rows };
        let average = |monitor: &_| pasts.averaged(odds.as_ref(), monitor);
        Ok(by_column(&supervised(spec.count("threads")?, &().into(), average)?).into())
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
            odds = field(|edge| edge.odds),
            turned = field(|edge| edge.turned)
        )
        .into())
    })
}

extendr_module! {
    mod screens;
    fn rust_screen_series;
    fn rust_sharpened_period;
    fn rust_normal_gains;
    fn rust_average_pasts;
    fn rust_shown_parents;
    fn rust_cyclic_edges;
}
