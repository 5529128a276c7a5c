//! Sampled counts: their sums over rows, and the covariances that a search reads in place of rows.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, Matrix, Spec};
use extendr_api::prelude::*;
use tldag_core::error::{Error, Result};
use tldag_core::select::Products;
use tldag_core::sums::{square_times, Block, Layout, Levels};

pub fn read_products(given: &Spec) -> Result<Products> {
    let variable = |position: f64| (!position.is_nan()).then(|| position as usize - 1);
    let (floors, ridges) = (given.numbers("floors")?, given.numbers("ridges")?);
    let (covariance, loadings) = (given.get("covariance"), given.get("loadings"));
    Ok(Products {
        rows: given.number("rows")?,
        covariance: Products::adjusted(doubles(&covariance)?, &ridges, doubles(&loadings)?),
        floors,
        experiments: given.numbers("experiments")?.into_iter().map(variable).collect(),
    })
}

fn read_layout(spec: &Spec) -> Result<Layout> {
    Ok(Layout { counts: spec.count("counts")?, variables: spec.count("variables")? })
}

fn sums_of(sums: &mut Robj, size: usize) -> Result<&mut [f64]> {
    let values = sums.as_real_slice_mut().filter(|values| values.len() == size);
    values.ok_or_else(|| Error::Invalid("the blocks have different columns".into()))
}

// Gives `spec$sums` with the rows of `x` added, or their sums alone if that is NULL. The sums can take
// gigabytes, so they are changed in place: they must come from an earlier call, and have no other user.
#[extendr]
fn rust_add_rows(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (counts, design) = (Matrix::new(&x)?, Matrix::new(&spec.get("design"))?);
        let [scales, weights, mut sums] = ["scales", "weights", "sums"].map(|name| spec.get(name));
        let (counts, design) = (counts.input()?, design.input()?);
        let block = Block { counts, scales: doubles(&scales)?, design, weights: doubles(&weights)? };
        let size = block.layout().size();
        if sums.is_null() {
            sums = std::iter::repeat_n(0.0, size).collect_robj();
        }
        let values = sums_of(&mut sums, size)?;
        supervised(spec.count("threads")?, &spec.get("progress"), |monitor| block.add_to(values, monitor))?;
        Ok(sums)
    })
}

// Adds `more` to `sums`, in place as above.
#[extendr]
fn rust_add_sums(mut sums: Robj, more: Robj) -> Robj {
    guarded(|| {
        let more = doubles(&more)?;
        sums_of(&mut sums, more.len())?.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        Ok(sums)
    })
}

// The `products` of the variables `spec$rows` with `spec$columns`, the `squares` of every variable, and the
// `moments` of every count.
#[extendr]
fn rust_read_sums(sums: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, sums) = (Spec(spec), doubles(&sums)?);
        let (layout, rows, columns) = (read_layout(&spec)?, spec.indices("rows")?, spec.indices("columns")?);
        let mut products = Vec::with_capacity(rows.len() * columns.len());
        for &column in &columns {
            products.extend(rows.iter().map(|&row| layout.product(sums, row, column)));
        }
        let squares: Vec<f64> = (0..layout.variables).map(|at| layout.product(sums, at, at)).collect();
        Ok(list!(products = products, squares = squares, moments = layout.moments(sums)).into())
    })
}

// The covariance matrix of the log levels. The entries of `spec` are those of `Levels`.
#[extendr]
fn rust_level_covariance(sums: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, sums) = (Spec(spec), doubles(&sums)?);
        let (layout, places) = (read_layout(&spec)?, spec.indices("places")?);
        let parts = ["fitted", "scales", "bends", "within", "shifts"].map(|name| spec.numbers(name));
        let [fitted, scales, bends, within, shifts] = parts;
        let (fitted, scales, bends, within, shifts) = (&fitted?, &scales?, &bends?, &within?, &shifts?);
        let levels = Levels { places: &places, fitted, scales, bends, within, shifts };
        // `new_matrix` would build the square twice.
        let mut square = RMatrix::<f64>::new(within.len(), within.len());
        let values = square.data_mut();
        values.fill(0.0);
        supervised(spec.count("threads")?, &().into(), |monitor| {
            levels.write(layout, sums, values, monitor)
        })?;
        Ok(square.into())
    })
}

#[extendr]
fn rust_square_times(square: Robj, values: Robj) -> Robj {
    guarded(|| Ok(square_times(doubles(&square)?, doubles(&values)?).into()))
}

// Gives freed memory back to the system. Left alone, glibc keeps most of what the blocks of a long table used.
#[extendr]
fn rust_trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        extern "C" {
            fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        // SAFETY: it touches only free memory, under the allocator's own locks.
        unsafe { malloc_trim(0) };
    }
}

extendr_module! {
    mod sampled;
    fn rust_add_rows;
    fn rust_add_sums;
    fn rust_square_times;
    fn rust_read_sums;
    fn rust_level_covariance;
    fn rust_trim_heap;
}
