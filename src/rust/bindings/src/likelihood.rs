//! The likelihood of a model where something is unseen, and is integrated out.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, Matrix, Spec};
use crate::model::read_nodes;
use extendr_api::prelude::*;
use tldag_core::data::{Kind, Tables};
use tldag_core::error::Result;
use tldag_core::family::Moments;
use tldag_core::model::{reads_likelihood, reads_misfit, Equation, RandomEffects, Values};
use tldag_core::unseen::{log_likelihood, Model};

/// The parts of [`RandomEffects`], as `effect_spec()` gives them.
struct EffectParts {
    groups: Vec<usize>,
    count: usize,
    weights: Vec<f64>,
    means: Vec<f64>,
    sds: Vec<f64>,
}

impl EffectParts {
    fn read(spec: &Spec) -> Result<Self> {
        Ok(Self {
            groups: spec.indices("groups")?,
            count: spec.count("count")?,
            weights: spec.numbers("weights")?,
            means: spec.numbers("mean")?,
            sds: spec.numbers("sd")?,
        })
    }

    fn view(&self) -> RandomEffects<'_> {
        RandomEffects {
            groups: &self.groups,
            count: self.count,
            weights: &self.weights,
            means: &self.means,
            sds: &self.sds,
        }
    }
}

/// Each node's share of the log-likelihood of `x`, over its unseen cells, its hidden causes and any
/// `effects`.
#[extendr]
fn rust_log_likelihood(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, matrix) = (Spec(spec), Matrix::new(&x)?);
        let (nodes, order) = (read_nodes(&spec)?, spec.indices("order")?);
        let (weights, dropout) = (spec.numbers("weights")?, spec.numbers("dropout")?);
        let kind = |is_count: bool| if is_count { Kind::Count } else { Kind::Measurement };
        let kinds: Vec<Kind> = spec.flags("count")?.into_iter().map(kind).collect();
        let tables = Tables { weights: &weights, ..Tables::of(matrix.input()?) };
        let effects = spec.part("effects").map(|effects| EffectParts::read(&effects)).transpose()?;
        let (guess, errors) = (spec.get("guess"), spec.get("errors"));
        let guess = (doubles(&guess)?, doubles(&errors)?);
        let work = |monitor: &_| {
            let given_effects =
                |nodes| log_likelihood(&tables, &kinds, &dropout, &Model::new(nodes, order.clone()), monitor);
            match effects {
                Some(effects) => effects.view().joint_likelihood(&nodes, guess, given_effects, monitor),
                None => given_effects(nodes),
            }
        };
        Ok(supervised(spec.count("threads")?, &().into(), work)?.into())
    })
}

/// The log-likelihood of one node's values `x`, over its `effects`.
#[extendr]
fn rust_grouped_likelihood(spec: List, parents: Robj, x: Robj, effects: List) -> Robj {
    guarded(|| {
        let (node, effects, x) =
            (read_nodes(&Spec(spec))?.remove(0), EffectParts::read(&Spec(effects))?, doubles(&x)?);
        let values = Values { start: 0, rows: x.len(), nodes: doubles(&parents)?, factors: &[] };
        Ok(supervised(1, &().into(), |monitor| {
            effects.view().separate_likelihood(&node, values, x, monitor)
        })?
        .into())
    })
}

/// Each node's share of the log-likelihood of sampled counts, or its statistic of `misfit` and the degrees of freedom
/// of that. The matrices have a column for each node.
#[extendr]
fn rust_reads_likelihood(spec: List) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (is_count, starts, weights) =
            (spec.flags("is_count")?, spec.indices("starts")?, spec.numbers("weights")?);
        let parts = [
            "loadings",
            "sd",
            "top",
            "mean",
            "variance",
            "own",
            "records",
            "offsets",
            "counted",
            "effect_means",
            "effect_sds",
        ]
        .map(|name| spec.get(name));
        let parts = parts.iter().map(doubles).collect::<Result<Vec<_>>>()?;
        let equation = |(at, &is_count_at): (usize, &bool)| {
            let [loadings, sd, top, mean, variance, own, records, offsets, counted, effect_means, effect_sds] =
                std::array::from_fn(|part| {
                    let height = parts[part].len() / is_count.len();
                    &parts[part][at * height..][..height]
                });
            Equation {
                is_count: is_count_at,
                parents: Vec::new(),
                loadings,
                sd: sd[0],
                top: top[0],
                when_set: Moments { mean: mean[0], variance: variance[0] },
                own,
                records,
                offsets,
                counted,
                effects: effect_means
                    .iter()
                    .zip(effect_sds)
                    .map(|(&mean, sd)| Moments { mean, variance: sd * sd })
                    .collect(),
            }
        };
        let is_test = spec.flag("misfit")?;
        let mut equations: Vec<Equation> = is_count.iter().enumerate().map(equation).collect();
        for ((from, to), slope) in spec.edges("edges")?.into_iter().zip(spec.numbers("slopes")?) {
            equations[to].parents.push((from, slope));
        }
        let work = |monitor: &_| match is_test {
            true => Ok(reads_misfit(&equations, &starts, &weights, monitor)?.concat()),
            false => reads_likelihood(&equations, &starts, &weights, monitor),
        };
        Ok(supervised(spec.count("threads")?, &().into(), work)?.into())
    })
}

extendr_module! {
    mod likelihood;
    fn rust_log_likelihood;
    fn rust_grouped_likelihood;
    fn rust_reads_likelihood;
}
