//! The lasso path.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, positions, Matrix, Spec};
use extendr_api::prelude::*;
use tldag_core::error::{Error, Result};
use tldag_core::family::Family;
use tldag_core::glm::lasso::{Grid, Path, Solution, Table};

/// Families whose `parameter` is given.
pub fn read_families(spec: &Spec) -> Result<Vec<Family>> {
    let family = |(name, &parameter): (&String, &f64)| match name.as_str() {
        "poisson" => Ok(Family::POISSON),
        "binomial" => Ok(Family::binomial(parameter)),
        "negbin" => Ok(Family::negbin(parameter)),
        "gamma" => Ok(Family::gamma(parameter)),
        _ => Err(Error::Invalid(format!("the family {name} has no lasso"))),
    };
    spec.texts("family")?.iter().zip(doubles(&spec.get("parameter"))?).map(family).collect()
}

/// The slopes of all solutions come one after another: `df` of them each, in `column` and `slope`.
fn path_as_list(path: Path) -> Robj {
    let each = |get: fn(&Solution) -> f64| path.solutions.iter().map(get).collect::<Vec<f64>>();
    let slopes = || path.solutions.iter().flat_map(|solution| &solution.slopes);
    list!(
        lambda = each(|solution| solution.lambda),
        intercept = each(|solution| solution.intercept),
        deviance = each(|solution| 2.0 * solution.half_deviance),
        df = path.solutions.iter().map(|solution| solution.slopes.len() as i32).collect::<Vec<_>>(),
        converged = path.solutions.iter().map(|solution| solution.converged).collect::<Vec<_>>(),
        column = positions(slopes().map(|slope| slope.0)),
        slope = slopes().map(|slope| slope.1).collect::<Vec<_>>(),
        null_deviance = 2.0 * path.null_half_deviance,
        bounded = path.is_bounded
    )
    .into()
}

#[extendr]
fn rust_lasso(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (matrix, spec) = (Matrix::new(&x)?, Spec(spec));
        let [y, offset, weights, penalties, lambda] =
            ["y", "offset", "weights", "penalty_factor", "lambda"].map(|name| spec.get(name));
        let table = Table {
            x: matrix.input()?,
            y: doubles(&y)?,
            offset: doubles(&offset)?,
            weights: doubles(&weights)?,
            family: read_families(&spec)?[0],
            penalties: doubles(&penalties)?,
            standardize: spec.flag("standardize")?,
            tolerance: spec.number("tolerance")?,
            max_iterations: spec.count("max_iterations")?,
        };
        let grid = match doubles(&lambda)? {
            [] => Grid::Automatic {
                count: spec.count("nlambda")?,
                last_share: spec.number("lambda_min_ratio")?,
            },
            given => Grid::Given(given),
        };
        supervised(1, &().into(), |monitor| table.path(grid, monitor)).map(path_as_list)
    })
}

extendr_module! {
    mod lasso;
    fn rust_lasso;
}
