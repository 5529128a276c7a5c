//! The likelihood of a model where something is unseen, and is integrated out.

use crate::boundary::{guarded, supervised};
use crate::convert::{doubles, Matrix, Spec};
use crate::model::read_nodes;
use extendr_api::prelude::*;
use tldag_core::data::{Kind, Tables};
use tldag_core::error::Result;
use tldag_core::family::{Family, Moments};
use tldag_core::model::{reads_likelihood, Equation, Levels, Node, Source, Values};
use tldag_core::unseen::{log_likelihood, Model};

/// The parts of [`Levels`], as `level_spec()` gives them.
struct LevelParts {
    groups: Vec<usize>,
    count: usize,
    weights: Vec<f64>,
    means: Vec<f64>,
    sds: Vec<f64>,
}

impl LevelParts {
    fn read(spec: &Spec) -> Result<Self> {
        Ok(Self {
            groups: spec.indices("groups")?,
            count: spec.count("count")?,
            weights: spec.numbers("weights")?,
            means: spec.numbers("mean")?,
            sds: spec.numbers("sd")?,
        })
    }

    fn view(&self) -> Levels<'_> {
        Levels {
            groups: &self.groups,
            count: self.count,
            weights: &self.weights,
            means: &self.means,
            sds: &self.sds,
        }
    }
}

/// Each node's share of the log-likelihood of `x`, over its unseen cells, its hidden causes and any `levels`.
#[extendr]
fn rust_log_likelihood(x: Robj, spec: List) -> Robj {
    guarded(|| {
        let (spec, matrix) = (Spec(spec), Matrix::new(&x)?);
        let (nodes, order) = (read_nodes(&spec)?, spec.indices("order")?);
        let (weights, dropout) = (spec.numbers("weights")?, spec.numbers("dropout")?);
        let kind = |is_count: bool| if is_count { Kind::Count } else { Kind::Measurement };
        let kinds: Vec<Kind> = spec.flags("count")?.into_iter().map(kind).collect();
        let tables = Tables { weights: &weights, ..Tables::of(matrix.input()?) };
        let levels = spec.part("levels").map(|levels| LevelParts::read(&levels)).transpose()?;
        let (guess, errors) = (spec.get("guess"), spec.get("errors"));
        let guess = (doubles(&guess)?, doubles(&errors)?);
        let work = |monitor: &_| {
            let given_levels = |mut nodes: Vec<Node>| {
                // The sampler has an entry for every column. A given one is in no order, and so is never
                // read.
                nodes.resize(kinds.len(), Node::root(Source::Law(Family::POISSON), 0.0));
                log_likelihood(&tables, &kinds, &dropout, &Model::new(nodes, order.clone()), monitor)
            };
            match levels {
                Some(levels) => levels.view().joint_likelihood(&nodes, guess, given_levels, monitor),
                None => given_levels(nodes),
            }
        };
        Ok(supervised(spec.count("threads")?, &().into(), work)?.into())
    })
}

/// The log-likelihood of one node's values `x`, over its `levels`.
#[extendr]
fn rust_level_likelihood(spec: List, parents: Robj, x: Robj, levels: List) -> Robj {
    guarded(|| {
        let (node, levels, x) =
            (read_nodes(&Spec(spec))?.remove(0), LevelParts::read(&Spec(levels))?, doubles(&x)?);
        let values = Values { start: 0, rows: x.len(), nodes: doubles(&parents)?, factors: &[] };
        Ok(supervised(1, &().into(), |monitor| levels.view().separate_likelihood(&node, values, x, monitor))?
            .into())
    })
}

/// Each node's share of the log-likelihood of sampled counts. The matrices have a column for each node.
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
            "level_means",
            "level_sds",
        ]
        .map(|name| spec.get(name));
        let parts = parts.iter().map(doubles).collect::<Result<Vec<_>>>()?;
        let equation = |(at, &is_count_at): (usize, &bool)| {
            let [loadings, sd, top, mean, variance, own, records, offsets, counted, level_means, level_sds] =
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
                levels: level_means
                    .iter()
                    .zip(level_sds)
                    .map(|(&mean, sd)| Moments { mean, variance: sd * sd })
                    .collect(),
            }
        };
        let mut equations: Vec<Equation> = is_count.iter().enumerate().map(equation).collect();
        for ((from, to), slope) in spec.edges("edges")?.into_iter().zip(spec.numbers("slopes")?) {
            equations[to].parents.push((from, slope));
        }
        let work = |monitor: &_| reads_likelihood(&equations, &starts, &weights, monitor);
        Ok(supervised(spec.count("threads")?, &().into(), work)?.into())
    })
}

extendr_module! {
    mod likelihood;
    fn rust_log_likelihood;
    fn rust_level_likelihood;
    fn rust_reads_likelihood;
}
