//! Between sampled counts and their levels.

use crate::boundary::guarded;
use crate::convert::{doubles, Spec};
use extendr_api::prelude::*;
use tldag_core::error::Result;
use tldag_core::family::Moments;
use tldag_core::model::{expected_log_level, logit_shift, Level, Logistic};

/// The level behind each of the `counts`, or NA, from the `mean` and `variance` of its logarithm.
#[extendr]
fn rust_read_counts(counts: Robj, spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (prior, exposures) = (
            Moments { mean: spec.number("mean")?, variance: spec.number("variance")? },
            spec.numbers("exposures")?,
        );
        // At one exposure, each small count is read once.
        let mut known = vec![None; if exposures.len() == 1 { 16 } else { 0 }];
        let level = |(&count, &exposure): (&f64, &f64)| {
            let read = || expected_log_level(count, exposure, prior).exp();
            match known.get_mut(count as usize) {
                _ if count.is_nan() => count,
                Some(known) if count == count.abs().floor() => *known.get_or_insert_with(read),
                _ => read(),
            }
        };
        Ok(doubles(&counts)?.iter().zip(exposures.iter().cycle()).map(level).collect::<Vec<_>>().into())
    })
}

fn with_level<T>(spec: &Spec, work: impl FnOnce(Level) -> T) -> Result<T> {
    Ok(work(Level {
        linear: &spec.numbers("linear")?,
        sd: spec.number("sd")?,
        exposures: &spec.numbers("exposures")?,
    }))
}

/// The `shift` of a node's `linear` predictor that gives its `observed` mean, and its `ceiling` or NA.
#[extendr]
fn rust_match_mean(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (observed, largest) = (spec.number("observed")?, spec.number("largest")?);
        let (shift, ceiling) = match spec.flag("is_binary")? {
            true => (logit_shift(&spec.numbers("linear")?, observed), None),
            false => with_level(&spec, |level| level.matched(observed, largest))?,
        };
        Ok(list!(shift = shift, ceiling = ceiling.unwrap_or(f64::na())).into())
    })
}

/// What a level's `linear` predictor lacks to give the total of its `counts`.
#[extendr]
fn rust_lift(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (counts, unread) = (spec.numbers("counts")?, spec.number("unread")?);
        Ok(with_level(&spec, |level| level.lift(spec.optional("ceiling"), &counts, unread))?.into())
    })
}

/// The parts of a [`Logistic`] for each of some 0/1 nodes.
#[extendr]
fn rust_logistic(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (intercepts, sds, rows) = (spec.numbers("intercept")?, spec.numbers("sd")?, spec.number("rows")?);
        let node = |(at, &share): (usize, &f64)| Logistic::from_line(intercepts[at], sds[at], share, rows);
        let nodes: Vec<Logistic> = spec.numbers("share")?.iter().enumerate().map(node).collect();
        let column = |of: fn(&Logistic) -> f64| nodes.iter().map(of).collect::<Vec<_>>();
        Ok(list!(
            gain = column(|node| node.gain),
            intercept = column(|node| node.intercept),
            log_likelihood = column(|node| node.log_likelihood)
        )
        .into())
    })
}

extendr_module! {
    mod calibration;
    fn rust_read_counts;
    fn rust_match_mean;
    fn rust_lift;
    fn rust_logistic;
}
