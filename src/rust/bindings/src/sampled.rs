//! Sampled counts: their sums over rows, the moments of their levels, and the search among those.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, known, positions, Matrix, Spec};
use crate::learn::{read_search, write_learned};
use extendr_api::prelude::*;
use tldag_core::error::{Error, Result};
use tldag_core::input::Input;
use tldag_core::sampled::{
    complete, looks_sampled, search, Columns, Curve, Experiment, Hidden, Levels, Mat, Moments, Term,
};
use tldag_core::sums::{Block, Terms};

fn read_terms(spec: &Spec) -> Result<Vec<Term>> {
    let term = |name: &String| {
        Ok(match name.as_str() {
            "intercept" => Term::Intercept,
            "covariate" => Term::Covariate,
            "group" => Term::Group,
            "experiment" => Term::Experiment,
            "depth" => Term::Depth,
            name => return known(None, name),
        })
    };
    spec.texts("role")?.iter().map(term).collect()
}

/// A matrix with this many rows.
fn read_matrix(spec: &Spec, name: &str, rows: usize) -> Result<Mat<f64>> {
    let values = spec.numbers(name)?;
    Ok(Mat::from_fn(rows, values.len() / rows, |row, column| values[column * rows + row]))
}

fn write_matrix(values: &Mat<f64>) -> RMatrix<f64> {
    RMatrix::new_matrix(values.nrows(), values.ncols(), |row, column| values[(row, column)])
}

/// Calls `work` on the rows of `x`, with the `design`, `scales` and `weights` of `spec`.
fn with_block(x: &Robj, spec: &Spec, work: impl FnOnce(Block) -> Result<Robj>) -> Result<Robj> {
    let (counts, design) = (Matrix::new(x)?, Matrix::new(&spec.get("design"))?);
    let [scales, weights] = ["scales", "weights"].map(|name| spec.get(name));
    let (counts, design) = (counts.input()?, design.input()?);
    work(Block { counts, filled: &[], scales: doubles(&scales)?, design, weights: doubles(&weights)? })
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
        with_block(&x, &spec, |block| {
            let (size, mut sums) = (block.layout().size(), spec.get("sums"));
            if sums.is_null() {
                sums = std::iter::repeat_n(0.0, size).collect_robj();
            }
            let values = sums_of(&mut sums, size)?;
            supervised(spec.count("threads")?, &().into(), |monitor| block.add_to(values, monitor))?;
            Ok(sums)
        })
    })
}

// A matrix with a column for each row of `x`: its logged counts times `spec$loadings`, which has one for each count.
#[extendr]
fn rust_logged_sums(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, counts) = (Spec(spec), Matrix::new(&x)?);
        let (counts, scales, weights) = (counts.input()?, spec.get("scales"), spec.numbers("loadings")?);
        let design = Input::dense(&[], counts.rows);
        let block = Block { counts, filled: &[], scales: doubles(&scales)?, design, weights: &[] };
        let many = weights.len() / counts.columns;
        let sums = supervised(1, &().into(), |monitor| block.logged_sums(&weights, many, monitor))?;
        Ok(RMatrix::new_matrix(many, counts.rows, |sum, row| sums[row * many + sum]).into())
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

// The `values` of the sums of a whole table, and the `cells` that were filled in for them.
#[extendr]
fn rust_sum_table(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let columns = Columns { is_binary: &spec.flags("is_binary")?, terms: &read_terms(&spec)? };
        with_block(&x, &spec, |block| {
            let (size, may_be_wild) = (block.layout().size(), spec.flags("may_be_wild")?);
            let mut sums = std::iter::repeat_n(0.0, size).collect_robj();
            let values = sums_of(&mut sums, size)?;
            let cells = supervised(spec.count("threads")?, &spec.get("progress"), |monitor| {
                complete(&block, columns, &may_be_wild, values, monitor)
            })?;
            let cells = list!(
                row = positions(cells.iter().map(|cell| cell.row)),
                node = positions(cells.iter().map(|cell| cell.column)),
                mean = cells.iter().map(|cell| cell.mean).collect_robj(),
                draw = cells.iter().map(|cell| cell.draw).collect_robj()
            );
            Ok(list!(values = sums, cells = cells).into())
        })
    })
}

#[extendr]
fn rust_looks_sampled(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (terms, has_offset) = (read_terms(&spec)?, spec.flag("has_offset")?);
        with_block(&x, &spec, |block| {
            let threads = spec.count("threads")?;
            Ok(supervised(threads, &().into(), |monitor| looks_sampled(&block, &terms, has_offset, monitor))?
                .into())
        })
    })
}

// The fields of `Moments` and of their `Levels`. A count that `is_constant` can seem to vary by an offset of its own.
#[extendr]
fn rust_level_moments(sums: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, sums) = (Spec(spec), doubles(&sums)?);
        let columns = Columns { is_binary: &spec.flags("is_binary")?, terms: &read_terms(&spec)? };
        let (labels, unit, is_constant) =
            (spec.count("labels")?, spec.optional("depth").unwrap_or(0.0), spec.flags("is_constant")?);
        let side = is_constant.len() + columns.terms.iter().filter(|&&term| term == Term::Experiment).count();
        // `new_matrix` would build the square twice.
        let mut square = RMatrix::<f64>::new(side, side);
        let values = square.data_mut();
        let (moments, variances, levels) = supervised(spec.count("threads")?, &().into(), |monitor| {
            let mut moments = Moments::new(columns, sums, labels, unit, monitor)?;
            moments
                .varies
                .iter_mut()
                .zip(&moments.design.order)
                .for_each(|(varies, &count)| *varies &= !is_constant[count]);
            let (variances, levels) = (moments.design.variances(), moments.levels(sums, values, monitor)?);
            Ok((moments, variances, levels))
        })?;
        let of_curves = |field: fn(&Curve) -> f64| moments.curves.iter().map(field).collect_robj();
        let Levels { size, within, noise, has_states, ridges, floors, .. } = levels;
        Ok(list!(
            size = size,
            covariance = square,
            within = within,
            noise = noise,
            ridges = ridges,
            floors = floors,
            has_states = has_states,
            rms_slope = of_curves(|curve| curve.rms_slope),
            mean = of_curves(|curve| curve.mean),
            order = positions(moments.design.order.iter().copied()),
            indicators = positions(moments.indicators.iter().copied()),
            varies = moments.varies.clone(),
            effects = write_matrix(&moments.effects),
            shifts = write_matrix(&moments.shifts),
            coefficients = write_matrix(&moments.coefficients),
            products = write_matrix(&moments.design.products),
            variances = variances
        )
        .into())
    })
}

/// The levels that `rust_level_moments()` gave, whose `aimed_nodes` are those of the last indicators.
fn read_levels<'a>(given: &Spec, square: &'a [f64]) -> Result<Levels<'a>> {
    let (within, noise) = (given.numbers("within")?, given.numbers("noise")?);
    let (side, counts) = (within.len(), given.count("counts")?);
    let (is_read, shifts) = (given.flags("varies")?[..counts].to_vec(), read_matrix(given, "shifts", side)?);
    let mut levels =
        Levels::new(given.number("size")?, square, within, noise, is_read, shifts, given.flag("has_states")?);
    levels.seen = given.numbers("seen")?;
    let nodes = given.indices("aimed_nodes")?;
    levels.experiments =
        (side - nodes.len()..).zip(nodes).map(|(indicator, node)| Experiment { node, indicator }).collect();
    Ok(levels)
}

// The graph among `levels`. What is `unseen` in it can be passed back as `spec$start$unseen`, to go on from there.
#[extendr]
fn rust_search_levels(levels: List, spec: List) -> Robj {
    guarded(|| {
        let (given, spec) = (Spec(levels), Spec(spec));
        let (square, settings) = (given.get("covariance"), read_search(&spec)?);
        let (mut levels, mut known) = (read_levels(&given, doubles(&square)?)?, None);
        if let Some(unseen) = spec.part("start").and_then(|start| start.part("unseen")) {
            let loadings = read_matrix(&unseen, "loadings", levels.variables())?;
            known = Some(Hidden { loadings, inflations: unseen.numbers("inflation")? });
        }
        let causes = spec.optional("hidden").map(|count| count as usize);
        let has_causes = known.as_ref().map_or(causes != Some(0), |known| known.loadings.ncols() > 0);
        let past = if has_causes { spec.indices("past")? } else { Vec::new() };
        let found = supervised(spec.count("threads")?, &spec.get("progress"), |monitor| {
            levels.condition_on_past(&past)?;
            search(&levels, &settings, causes, known, monitor)
        })?;
        let Hidden { loadings, inflations } = found.hidden;
        let unseen = list!(
            weights = write_matrix(&levels.cause_weights(loadings.as_ref())),
            loadings = write_matrix(&loadings),
            inflation = inflations
        );
        Ok(write_learned(&found.graph, &settings, unseen.into()).into())
    })
}

/// For one count after another: its logged value on its scale, and then the moments of its [`Terms`].
#[extendr]
fn rust_count_terms(counts: Robj, scales: Robj) -> Robj {
    guarded(|| {
        let cells = doubles(&counts)?.iter().zip(doubles(&scales)?.iter().cycle());
        let terms = cells.map(|(&count, &scale)| Terms::of(count, scale));
        Ok(terms.flat_map(|own| std::iter::once(own.value).chain(own.moments)).collect::<Vec<_>>().into())
    })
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
    fn rust_logged_sums;
    fn rust_sum_table;
    fn rust_looks_sampled;
    fn rust_level_moments;
    fn rust_search_levels;
    fn rust_count_terms;
    fn rust_trim_heap;
}
