//! Column summaries and redundancy searches for the input checks.

use crate::boundary::{guarded, supervised};
use crate::convert::{integers, positions, Matrix};
use extendr_api::prelude::*;
use tldag_core::scan::{self, Summary};

#[extendr]
fn rust_summarise_columns(x: Robj, threads: i32) -> Robj {
    guarded(|| {
        let matrix = Matrix::new(&x)?;
        let input = matrix.input()?;
        let summaries = supervised(threads as usize, &().into(), |monitor| scan::summarise(&input, monitor))?;
        let field = |get: fn(&Summary) -> f64| summaries.iter().map(get).collect::<Vec<f64>>();
        Ok(list!(
            minimum = field(|column| column.minimum),
            maximum = field(|column| column.maximum),
            sum = field(|column| column.sum),
            zeros = field(|column| column.zeros as f64),
            missing = field(|column| column.missing as f64),
            inexact = field(|column| column.inexact as f64),
            fractional = field(|column| column.fractional as f64)
        )
        .into())
    })
}

// A `height` of zero skips the sketch.
#[extendr]
fn rust_find_redundancy(x: Robj, height: i32, threads: i32) -> Robj {
    guarded(|| {
        let matrix = Matrix::new(&x)?;
        let input = matrix.input()?;
        let (leaders, sketch) = supervised(threads as usize, &().into(), |monitor| {
            let sketch =
                if height > 0 { scan::sketch(&input, height as usize, monitor)? } else { Vec::new() };
            Ok((scan::proportional_leaders(&input, monitor)?, sketch))
        })?;
        Ok(list!(leader = positions(leaders), sketch = sketch).into())
    })
}

#[extendr]
fn rust_row_sums(x: Robj, columns: Robj) -> Robj {
    guarded(|| {
        let columns: Vec<usize> = integers(&columns)?.iter().map(|&column| column as usize - 1).collect();
        Ok(scan::row_sums(&Matrix::new(&x)?.input()?, &columns).into())
    })
}

extendr_module! {
    mod scan;
    fn rust_row_sums;
    fn rust_summarise_columns;
    fn rust_find_redundancy;
}
