//! The probabilities that follow from test statistics and margins.

use crate::boundary::guarded;
use crate::convert::{doubles, Spec};
use extendr_api::prelude::*;
use tldag_core::posteriors::{effect_evidence, node_trust, true_claims, NodeTest};

/// The two figures of one node after another.
#[extendr]
fn rust_node_trust(tests: List) -> Robj {
    guarded(|| {
        let tests = Spec(tests);
        let [statistic, freedom, rows] =
            [tests.numbers("statistic")?, tests.numbers("freedom")?, tests.numbers("rows")?];
        let test =
            |(at, fails)| NodeTest { statistic: statistic[at], freedom: freedom[at], rows: rows[at], fails };
        Ok(node_trust(&Vec::from_iter(tests.flags("fails")?.into_iter().enumerate().map(test)))
            .concat()
            .into())
    })
}

#[extendr]
fn rust_true_claims(factors: Robj, assumed_true: f64, assumed_false: f64) -> Robj {
    guarded(|| {
        let (probability, share) = true_claims(doubles(&factors)?, [assumed_true, assumed_false]);
        Ok(list!(probability = probability, share = share).into())
    })
}

/// All but `seen` are recycled.
#[extendr]
fn rust_effect_evidence(seen: Robj, variance: Robj, mean: Robj, spread: Robj) -> Robj {
    guarded(|| {
        let [variance, mean, spread] = [doubles(&variance)?, doubles(&mean)?, doubles(&spread)?];
        let of = |values: &[f64], at: usize| values[at % values.len()];
        let evidence = |(at, &seen)| effect_evidence(seen, of(variance, at), of(mean, at), of(spread, at));
        Ok(doubles(&seen)?.iter().enumerate().map(evidence).collect::<Vec<_>>().into())
    })
}

extendr_module! {
    mod posteriors;
    fn rust_node_trust;
    fn rust_true_claims;
    fn rust_effect_evidence;
}
