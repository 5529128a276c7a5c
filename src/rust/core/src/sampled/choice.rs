//! Whether counts that came with no word on how they were measured look like reads.
//!
//! A node that is seen exactly screens off its neighbours from each other, and a level that is only sampled does
//! not. So a few closely linked columns get a graph under either reading, and the two graphs are compared by how
//! well each explains the covariance of the logged counts.

use super::design::{Columns, Design, Term};
use super::levels::{less_parents, residual_sd};
use super::search::Searcher;
use super::{complete, Levels};
use crate::causes::{Causes, Start};
use crate::error::Result;
use crate::input::Input;
use crate::learn::{Declared, Settings};
use crate::monitor::Monitor;
use crate::select::ebic_charge;
use crate::sums::Block;
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};

/// No more columns than this are linked by the graphs.
const LINKED_COLUMNS: usize = 30;

/// The graph among levels must lead by the charge for this many edges: with no hidden cause, and beside one.
const LEADS: [f64; 2] = [2.5, 0.5];

/// Reads have no more zeros than a negative binomial, and the choice matters only where sampling is a fair
/// share of the typical column's variance.
const MOST_EXCESS_ZEROS: f64 = 0.03;
const LEAST_NOISE_SHARE: f64 = 0.1;

/// All counts of the `block` vary. It `has_offset` even if that is the same in every row.
pub fn looks_sampled(block: &Block, terms: &[Term], has_offset: bool, monitor: &Monitor) -> Result<bool> {
    let counts = block.counts.columns;
    if median((0..counts).map(|count| excess_zeros(&block.counts, count))) >= MOST_EXCESS_ZEROS {
        return Ok(false);
    }
    let columns = Columns { is_binary: &vec![false; counts], terms };
    let mut sums = vec![0.0; columns.layout().size()];
    complete(block, columns, &vec![false; counts], &mut sums, monitor)?;
    let (design, mut square) = (Design::new(columns, &sums, monitor)?, vec![0.0; counts * counts]);
    design.write_covariance(&sums, &mut square, counts, monitor, |count, column| {
        column[count] = column[count].max(1e-8)
    })?;
    // Broad states swamp what the two readings differ in. A wide table that has them and a library size is reads.
    if has_offset && plain_levels(design.size, &square, vec![0.0; counts]).has_broad_states()? {
        return Ok(true);
    }
    let whole = MatRef::from_column_major_slice(&square, counts, counts);
    let linked = linked_subset(whole);
    let observed = Mat::from_fn(linked.len(), linked.len(), |a, b| whole[(linked[a], linked[b])]);
    let noise = |&count: &usize| {
        (design.layout.moments(&sums, design.order[count])[2] / design.size).min(whole[(count, count)])
    };
    let noise: Vec<f64> = linked.iter().map(noise).collect();
    if median(noise.iter().enumerate().map(|(at, noise)| noise / observed[(at, at)])) <= LEAST_NOISE_SHARE {
        return Ok(false);
    }
    // One common cause that is not among the columns favours levels too, so they must also lead beside a cause.
    for (causes, lead) in LEADS.into_iter().enumerate() {
        let score = |noise: &[f64]| reading_score(observed.as_ref(), noise, design.size, causes, monitor);
        if score(&noise)?
            <= score(&vec![0.0; noise.len()])? + lead * ebic_charge(design.size, noise.len(), 1.0)
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// By how much a column's share of zeros exceeds that of a negative binomial with its mean and variance.
fn excess_zeros(counts: &Input, column: usize) -> f64 {
    let mut seen = counts.column(column);
    seen.retain(|count| !count.is_nan());
    let average =
        |term: fn(f64) -> f64| seen.iter().map(|&count| term(count)).sum::<f64>() / seen.len() as f64;
    let mean = average(|count| count);
    let excess = ((average(|count| count * count) - mean * mean - mean) / mean).max(1e-6);
    average(|count| f64::from(count == 0.0)) - (-mean * excess.ln_1p() / excess).exp()
}

/// Levels with this covariance, from which the `noise` is already taken out.
fn plain_levels(size: f64, square: &[f64], noise: Vec<f64>) -> Levels<'_> {
    let side = noise.len();
    let within = square.iter().step_by(side + 1).copied().collect();
    Levels::new(size, square, within, noise, vec![true; side], Mat::zeros(side, 0), false)
}

/// From the best connected column on, the one that is most correlated with any taken so far.
fn linked_subset(covariance: MatRef<f64>) -> Vec<usize> {
    let side = covariance.ncols();
    let link = |a: usize, b: usize| covariance[(a, b)].powi(2) / (covariance[(a, a)] * covariance[(b, b)]);
    let mut merits: Vec<f64> = (0..side).map(|a| (0..side).map(|b| link(a, b).powi(2)).sum()).collect();
    let (mut open, mut taken): (Vec<usize>, Vec<usize>) = ((0..side).collect(), Vec::new());
    while let Some(&best) = open
        .iter()
        .max_by(|&&a, &&b| merits[a].total_cmp(&merits[b]))
        .filter(|_| taken.len() < LINKED_COLUMNS)
    {
        open.retain(|&other| other != best);
        for &other in &open {
            merits[other] = link(other, best).max(if taken.is_empty() { 0.0 } else { merits[other] });
        }
        taken.push(best);
    }
    taken
}

/// The penalised log-likelihood of `observed` under the best graph among what is left of it without `noise`.
fn reading_score(
    observed: MatRef<f64>,
    noise: &[f64],
    size: f64,
    causes: usize,
    monitor: &Monitor,
) -> Result<f64> {
    let side = noise.len();
    let diagonal =
        |entry: &dyn Fn(usize) -> f64| Mat::from_fn(side, side, |a, b| if a == b { entry(a) } else { 0.0 });
    let square: Vec<f64> =
        (observed - diagonal(&|at| noise[at])).col_iter().flat_map(|column| column.iter().copied()).collect();
    let levels = plain_levels(size, &square, noise.to_vec());
    let searcher =
        Searcher { levels: &levels, settings: Settings::new(vec![Declared::Measurement; side]), monitor };
    let provisional = searcher.round(searcher.first(causes)?, Start::Afresh)?;
    let (graph, loadings) = (&provisional.graph, &provisional.hidden.loadings);
    let equations = less_parents(Mat::identity(side, side).as_ref(), Some(graph));
    let spread = equations.partial_piv_lu().solve(diagonal(&|at| residual_sd(&graph.nodes[at])));
    let implied = &spread * spread.transpose()
        + loadings * loadings.transpose()
        + diagonal(&|at| noise[at] - levels.ridges[at]);
    // Slopes run away where there is less noise than was taken out, and such a graph explains nothing.
    let Ok(root) = implied.llt(Side::Lower) else { return Ok(f64::NEG_INFINITY) };
    let log_root: f64 = root.L().diagonal().column_vector().iter().map(|entry| entry.ln()).sum();
    let misfit = root.solve(observed).diagonal().column_vector().sum();
    Ok(-size * (log_root + misfit / 2.0) - graph.edges().len() as f64 * ebic_charge(size, side, 1.0))
}
