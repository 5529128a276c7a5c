//! Evaluates one node of a model in some rows.

use crate::boundary::{guarded, supervised};
use crate::convert::{by_column, doubles, known, Spec};
use crate::model::{read_entries, read_histogram, read_nodes};
use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use tldag_core::error::{Error, Result};
use tldag_core::family::Row;
use tldag_core::model::{logit_root, score_bounds, Estimates, Node, Scores, Source, Tested, Values};
use tldag_core::monitor::Monitor;

/// A value whose chance is a sum of more terms than this is refused.
const MOST_SUMMANDS: f64 = 2e5;

/// So many terms are summed before the monitor is checked. Less work than that needs no thread to watch it.
const SUMMANDS_BETWEEN_CHECKS: f64 = 1e5;

/// The answers to `question` about each row and its value, one row after another.
fn answers(node: &Node, question: &str, rows: &[Row], values: &[f64]) -> Option<Vec<f64>> {
    let source = &node.source;
    let (own, cells) = (source.distribution(), rows.iter().copied().zip(values.iter().copied()));
    let mean = |row: Row| own.moments(row).mean;
    let link = |row: Row| if source.link().has_baseline() { mean(row) } else { row.linear };
    Some(match question {
        "link" => rows.iter().copied().map(link).collect(),
        // For these two, a row's value is the standard deviation of its group's effect.
        "averaged_link" => cells.map(|(row, sd)| node.averaged(row, sd, link)).collect(),
        "averaged_response" => cells.map(|(row, sd)| node.averaged(row, sd, mean)).collect(),
        "by_shift" => rows.iter().map(|row| row.by_shift).collect(),
        "moments" => {
            rows.iter().map(|&row| own.moments(row)).flat_map(|own| [own.mean, own.variance]).collect()
        }
        "centre" => rows.iter().map(|&row| own.centre(row)).collect(),
        "mean_slopes" => source.mean_slopes(rows).into_flattened(),
        "log_density" => own.densities(rows, values).iter().map(|density| density.log).collect(),
        "scores" => source.scores(rows, values).into_flattened(),
        "information" => source.information(rows, values).into_flattened().into_flattened(),
        "tails" => {
            cells.map(|(row, y)| own.tails(row, y)).flat_map(|tails| [tails.lower, tails.upper]).collect()
        }
        "score_bounds" => cells.flat_map(|(row, y)| score_bounds(own, row, y)).collect(),
        "deviance" => cells.map(|(row, y)| own.deviance(row, y)).collect(),
        "cell" => values.iter().flat_map(|&y| <[f64; 2]>::from(own.cell(y))).collect(),
        _ => return None,
    })
}

/// The one node of a `spec` in its rows, whose `parents` are a column each.
pub fn read_predictors(spec: &Spec, parents: &[f64]) -> Result<(Node, Vec<Row>)> {
    let (node, rows) = (read_nodes(spec)?.remove(0), spec.count("rows")?);
    let laws = node.rows(Values { start: 0, rows, nodes: parents, factors: &[] }, &Vec::from_iter(0..rows));
    Ok((node, laws))
}

/// The same for a node that is not categorical.
fn read_rows(spec: &Spec, parents: &[f64]) -> Result<(Node, Vec<Row>)> {
    let found = read_predictors(spec, parents)?;
    known(found.0.categories.is_empty().then_some(found), "a categorical node's one predictor")
}

/// Makes harmless the rows in which something is NaN, and gives their positions.
pub fn blank_unknown(rows: &mut [Row], values: &mut [f64], parents: &[f64]) -> Vec<usize> {
    let is_unknown = |&at: &usize| {
        let Row { linear, second, trials, .. } = rows[at];
        let mut needed = [linear, second, values[at], trials.unwrap_or(0.0)].into_iter();
        needed.any(f64::is_nan) || parents.iter().skip(at).step_by(rows.len()).any(|value| value.is_nan())
    };
    let unknown: Vec<usize> = (0..rows.len()).filter(is_unknown).collect();
    for &at in &unknown {
        (rows[at], values[at]) = (Row { trials: rows[at].trials.map(|_| 1.0), ..Row::default() }, 0.0);
    }
    unknown
}

/// Where the rows are cut into parts between which the monitor is checked.
pub fn part_ends(source: &Source, rows: &[Row], values: &[f64]) -> Result<Vec<usize>> {
    let (mut ends, mut work) = (vec![0], 0.0);
    for (at, (&row, &y)) in rows.iter().zip(values).enumerate() {
        let summands = source.distribution().summands(row, y);
        if summands > MOST_SUMMANDS {
            return Err(Error::Overflow { node: 0 });
        }
        work += summands;
        if work > SUMMANDS_BETWEEN_CHECKS || at + 1 == rows.len() {
            ends.push(at + 1);
            work = 0.0;
        }
    }
    Ok(ends)
}

/// Does some `work` on rows with these [`part_ends`], which can be interrupted if there are several parts.
fn watched<T: Send>(ends: &[usize], work: impl FnOnce(&Monitor) -> Result<T> + Send) -> Result<T> {
    if ends.len() > 2 {
        supervised(1, &().into(), work)
    } else {
        work(&Monitor::default())
    }
}

/// The columns of a matrix with a row for each of the node's, which is NA where something that it needs is.
/// `x` holds a value for each row, or one for all, or none if the `question` needs none.
#[extendr]
fn rust_evaluate(spec: List, parents: Robj, question: &str, x: Robj) -> Robj {
    guarded(|| {
        let (parents, x) = (doubles(&parents)?, doubles(&x)?);
        let (node, mut rows) = read_rows(&Spec(spec), parents)?;
        let mut values: Vec<f64> = x.iter().copied().cycle().take(rows.len()).collect();
        values.resize(rows.len(), 0.0);
        let unknown = blank_unknown(&mut rows, &mut values, parents);
        let ends = part_ends(&node.source, &rows, &values)?;
        let work = |monitor: &Monitor| {
            let mut found = Vec::new();
            for part in ends.windows(2).map(|ends| ends[0]..ends[1]) {
                monitor.check()?;
                let part = answers(&node, question, &rows[part.clone()], &values[part]);
                found.extend(known(part, question)?);
            }
            Ok(found)
        };
        let found = watched(&ends, work)?;
        let mut matrix = Robj::from(Doubles::new(found.len()));
        let (columns, height) = (matrix.as_real_slice_mut().unwrap_or_default(), rows.len().max(1));
        for (k, column) in columns.chunks_mut(height).enumerate() {
            let answers = found[k..].iter().step_by(found.len() / height);
            column.iter_mut().zip(answers).for_each(|(cell, answer)| *cell = *answer);
            unknown.iter().for_each(|&at| column[at] = f64::na());
        }
        Ok(matrix)
    })
}

#[extendr]
fn rust_best_dispersion(spec: List, parents: Robj, x: Robj, weights: Robj) -> Robj {
    guarded(|| {
        let ((node, rows), x, weights) =
            (read_rows(&Spec(spec), doubles(&parents)?)?, doubles(&x)?, doubles(&weights)?);
        Ok(supervised(1, &().into(), |monitor| node.source.best_dispersion(&rows, x, weights, monitor))?
            .into())
    })
}

/// The chance of each category of a categorical node, for one row after another. A row that lacks a parent has NA.
#[extendr]
fn rust_chances(spec: List, parents: Robj) -> Robj {
    guarded(|| {
        let (spec, parents) = (Spec(spec), doubles(&parents)?);
        let (node, rows) = (read_nodes(&spec)?.remove(0), spec.count("rows")?);
        let mut chances =
            node.chances(Values { start: 0, rows, nodes: parents, factors: &[] }, &Vec::from_iter(0..rows));
        for (at, own) in chances.chunks_mut(node.predictors()).enumerate() {
            if own[0].is_nan() || parents.iter().skip(at).step_by(rows).any(|value| value.is_nan()) {
                own.fill(f64::na());
            }
        }
        Ok(chances.into())
    })
}

/// The scores of a categorical node's code `x` in its logits, for one row after another. One code may serve all.
#[extendr]
fn rust_logit_scores(spec: List, parents: Robj, x: Robj, spare: f64) -> Robj {
    guarded(|| {
        let (node, rows) = read_predictors(&Spec(spec), doubles(&parents)?)?;
        let cells = rows.chunks(node.predictors()).zip(doubles(&x)?.iter().cycle());
        Ok(cells.flat_map(|(row, &code)| node.logit_scores(row, code, spare)).collect::<Vec<_>>().into())
    })
}

/// The `logit_root()` of a categorical node, column after column.
#[extendr]
fn rust_logit_root(spec: List, parents: Robj, designs: List, weights: Robj, spare: f64) -> Robj {
    guarded(|| {
        let spec = Spec(spec);
        let (node, rows) = read_predictors(&spec, doubles(&parents)?)?;
        let groups = (&spec.indices("groups")?[..], spec.optional("group_sd").unwrap_or(0.0));
        let (designs, weights, count) =
            (Vec::from_iter(designs.values()), doubles(&weights)?, node.predictors());
        let matrix = |cells| {
            MatRef::from_column_major_slice(cells, weights.len(), <[f64]>::len(cells) / weights.len())
        };
        let designs = designs.iter().map(|design| doubles(design).map(matrix)).collect::<Result<Vec<_>>>()?;
        let chances = Mat::from_fn(weights.len(), count - 1, |at, k| {
            Node::padded_chance(&rows[at * count..][..count], k + 1, spare)
        });
        let root = supervised(1, &().into(), |monitor| {
            logit_root(&designs, chances.as_ref(), weights, groups, monitor)
        })?;
        Ok(by_column(&root).into())
    })
}

/// The parts of a `Covariance`, with matrices column after column. `designs` is a list of three.
#[extendr]
fn rust_covariance(spec: List, parents: Robj, x: Robj, designs: List) -> Robj {
    guarded(|| {
        let (spec, parents, mut values) = (Spec(spec), doubles(&parents)?, doubles(&x)?.to_vec());
        let ((node, mut rows), mut weights) = (read_rows(&spec, parents)?, spec.numbers("weights")?);
        blank_unknown(&mut rows, &mut values, parents).into_iter().for_each(|at| weights[at] = 0.0);
        let designs: Vec<Robj> = designs.values().collect();
        let designs = designs.iter().map(doubles).collect::<Result<Vec<_>>>()?;
        let estimates = Estimates {
            source: &node.source,
            rows: &rows,
            values: &values,
            weights: &weights,
            designs: [0, 1, 2].map(|at| {
                MatRef::from_column_major_slice(designs[at], rows.len(), designs[at].len() / rows.len())
            }),
            groups: &spec.indices("groups")?,
            group_sd: spec.optional("group_sd"),
        };
        let (reported, widening) = (spec.numbers("reported")?, spec.number("widening")?);
        let ends = part_ends(&node.source, &rows, &values)?;
        let found = watched(&ends, |monitor| estimates.covariance(&reported, widening, monitor))?;
        Ok(list!(root = by_column(&found.root), own = found.own, passed_on = by_column(&found.passed_on))
            .into())
    })
}

/// The statistic of a node's tests of misfit and its degrees of freedom. Its first parents are tested, one for each
/// flag of `is_category`.
#[extendr]
fn rust_misfit(spec: List, parents: Robj, x: Robj) -> Robj {
    guarded(|| {
        let (spec, parents, x) = (Spec(spec), doubles(&parents)?, doubles(&x)?);
        let ((node, rows), weights) = (read_rows(&spec, parents)?, spec.numbers("weights")?);
        let counted = spec.flags("counted")?;
        let tested = parents.chunks(rows.len()).zip(spec.flags("is_category")?);
        let tested: Vec<_> = tested.map(|(values, is_category)| Tested { values, is_category }).collect();
        let work = |monitor: &_| {
            Ok(Scores::new(&node.source, &rows, x, monitor)?.statistic(&weights, &counted, &tested))
        };
        Ok(watched(&part_ends(&node.source, &rows, x)?, work)?.to_vec().into())
    })
}

/// The mean and the variance of the values that are drawn in each bin of a free-form node.
#[extendr]
fn rust_bin_moments(bins: List) -> Robj {
    guarded(|| {
        let bins = read_histogram(&Spec(bins))?;
        let (mean, variance): (Vec<f64>, Vec<f64>) = (0..bins.masses.len())
            .map(|bin| bins.bin_moments(bin))
            .map(|own| (own.mean, own.variance))
            .unzip();
        Ok(list!(mean = mean, variance = variance).into())
    })
}

/// `x`, which has a column for each of `edges`, as it enters along them.
#[extendr]
fn rust_transform(x: Robj, edges: List) -> Robj {
    guarded(|| {
        let (x, entries) = (doubles(&x)?, read_entries(&Spec(edges))?);
        let mut entered = x.to_vec();
        let rows = (x.len() / entries.len().max(1)).max(1);
        entered.chunks_mut(rows).zip(&entries).for_each(|(column, entry)| entry.apply(column));
        entered
            .iter_mut()
            .zip(x)
            .filter(|pair| pair.1.is_nan())
            .for_each(|(entered, value)| *entered = *value);
        Ok(entered.into())
    })
}

extendr_module! {
    mod evaluate;
    fn rust_evaluate;
    fn rust_best_dispersion;
    fn rust_chances;
    fn rust_logit_scores;
    fn rust_logit_root;
    fn rust_misfit;
    fn rust_bin_moments;
    fn rust_covariance;
    fn rust_transform;
}
