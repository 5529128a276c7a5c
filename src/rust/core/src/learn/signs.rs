//! What a fit's residuals say of values that were not seen: wild cells, wild rows and hidden causes.

use crate::data::Coding;
use crate::family::Link;
use crate::kernels::dot::sum_pairs;
use crate::kernels::vectorised;
use crate::select::{NodeState, Scorer};
use rayon::prelude::*;

/// A cell is suspect if its half-deviance exceeds the logarithm of the number of cells by this much, which
/// happens in about one table in fifty that is in order.
const SUSPECT_MARGIN: f64 = 2.0;

/// More suspects than this share of a column are its shape, and only the worst are named.
const MOST_SUSPECTS: f64 = 0.02;

/// A wild row's summed half-deviance is this many robust standard deviations above the median row's. More
/// such rows than the share below are a kind of row, and none is named.
const WILD_ROW_DISTANCE: f64 = 8.0;
const MOST_WILD_ROWS: f64 = 0.005;

/// A cell adds no more to that sum, so that a row is wild by many cells and not by the heavy tails of a few.
const MOST_HALF_DEVIANCE: f64 = 4.0;

/// The look for a hidden cause reads no more of the table than this.
const MOST_ROWS: usize = 10_000;
const MOST_COLUMNS: usize = 2_000;

/// Enough for an eigenvalue that stands out. One that does not is underestimated, which does no harm.
const POWER_STEPS: usize = 20;

/// The residuals share a cause if their largest eigenvalue's root is this many times as far above 1 as noise
/// puts it.
const EIGENVALUE_EXCESS: f64 = 1.25;

/// A graph with this share of all possible edges may stand in for a hidden cause and leave no trace of it.
const DENSE: f64 = 0.25;

/// Rows and columns are the caller's.
#[derive(Debug, Clone, Default)]
pub struct Signs {
    /// For each column, the rows whose value its usual family finds all but impossible.
    pub cells: Vec<Vec<usize>>,
    pub rows: Vec<usize>,
    pub of_hidden_cause: bool,
    /// The residuals' leading principal components, as many as were asked for, each with a score for every
    /// row.
    pub components: Vec<Vec<f64>>,
}

/// A node's half-deviance in each row, less the typical one, and its deviance residuals at unit length.
fn residuals(scorer: &Scorer, node: usize, state: &NodeState, kept: usize) -> (Vec<f64>, Vec<f64>) {
    let (base, weights) = (&state.fit.base, &scorer.data.weights);
    let (family, mut half_deviances, mut residuals) =
        (base.estimate.model.family, Vec::new(), Vec::with_capacity(kept));
    // Categories have no residuals of a size, which could be wild or share a cause with others.
    if family.link() == Link::Multinomial {
        return (vec![0.0; weights.rows], vec![0.0; kept]);
    }
    scorer.regression(node, &state.fit.parents, base.transform).scan(
        family,
        &base.estimate.coefficients,
        |rows| {
            family.fill(&rows.inputs, &mut rows.terms);
            half_deviances.extend_from_slice(&rows.terms.half_deviance[..rows.inputs.span.len]);
            residuals
                .extend_from_slice(&rows.terms.score[..rows.inputs.span.len.min(kept - residuals.len())]);
        },
    );
    half_deviances.resize(weights.rows, 0.0);
    residuals.resize(kept, 0.0);
    for row in (0..weights.rows).filter(|&row| scorer.data.responses[node].weights.of_row(row) == 0.0) {
        half_deviances[row] = 0.0;
    }
    // The half-deviance of a law that is not classical holds more than the deviance.
    let least = if family.is_classical() {
        0.0
    } else {
        half_deviances.iter().copied().fold(f64::INFINITY, f64::min)
    };
    half_deviances.iter_mut().for_each(|half_deviance| *half_deviance = (*half_deviance - least).max(0.0));
    residuals
        .iter_mut()
        .zip(&half_deviances)
        .for_each(|(residual, half_deviance)| *residual = half_deviance.min(8.0).sqrt().copysign(*residual));
    // A cause that is the same throughout a group belongs to the effects.
    match &scorer.data.responses[node].grouped {
        Some(grouped) => grouped.groups.centre(&mut residuals, weights),
        None if scorer.data.groups.is_some() => residuals.fill(0.0),
        None => (),
    }
    let total: f64 = (0..kept).map(|row| weights.of_row(row)).sum();
    let mean =
        residuals.iter().enumerate().map(|(row, residual)| weights.of_row(row) * residual).sum::<f64>()
            / total;
    residuals
        .iter_mut()
        .enumerate()
        .for_each(|(row, residual)| *residual = (*residual - mean) * weights.of_row(row).sqrt());
    normalise(&mut residuals);
    if scorer.data.responses[node].coding != Coding::Amounts {
        half_deviances.fill(0.0);
    }
    (half_deviances, residuals)
}

impl Signs {
    pub fn of_outliers(&self) -> bool {
        !self.rows.is_empty() || self.cells.iter().any(|rows| !rows.is_empty())
    }

    /// With this many `components`.
    pub fn of(scorer: &Scorer, states: &[NodeState], components: usize) -> Self {
        let (data, order) = (scorer.data, &scorer.data.order);
        let bar = (data.weights.total * data.nodes() as f64).ln() + SUSPECT_MARGIN;
        let group_effects = data.groups.as_ref().map_or(0, |groups| groups.count + data.dummies());
        let kept = if components > 0 || group_effects > 0 { data.rows() } else { data.rows().min(MOST_ROWS) };
        let mut signs = Self { cells: vec![Vec::new(); data.nodes()], ..Self::default() };
        let (mut sums, mut columns) = (vec![0.0; data.rows()], Vec::new());
        let varying: Vec<usize> = (0..data.nodes()).filter(|&node| is_read(scorer, node)).collect();
        for batch in varying.chunks(32).take_while(|_| !scorer.monitor.is_stopped()) {
            let found: Vec<_> =
                batch.par_iter().map(|&node| residuals(scorer, node, &states[node], kept)).collect();
            for (&node, (half_deviances, residuals)) in batch.iter().zip(found) {
                sums.iter_mut()
                    .zip(&half_deviances)
                    .for_each(|(sum, half_deviance)| *sum += half_deviance.min(MOST_HALF_DEVIANCE));
                let mut suspects: Vec<usize> =
                    (0..data.rows()).filter(|&row| half_deviances[row] > bar).collect();
                suspects.sort_by(|&a, &b| half_deviances[b].total_cmp(&half_deviances[a]));
                suspects.truncate((MOST_SUSPECTS * data.rows() as f64).ceil() as usize);
                signs.cells[order.columns[node]] = data.callers_rows(&suspects);
                columns.extend((columns.len() < MOST_COLUMNS).then_some(residuals));
            }
        }
        signs.rows = data.callers_rows(&wild_rows(&sums, bar));
        let free_rows = ((kept as f64).min(data.weights.total) - group_effects as f64).max(1.0);
        let (nodes, edges) = graph_size(scorer, states);
        let joined = 2.0 * edges / (nodes * (nodes - 1.0)).max(1.0);
        // An edge takes out the correlation that chance gives its pair.
        let noise = ((1.0 - joined.min(DENSE)) * columns.len() as f64 / free_rows).sqrt();
        for component in 0..components.max(1) {
            let (root, scores) = take_component(&mut columns, kept, scorer);
            signs.of_hidden_cause |= component == 0 && root > 1.0 + EIGENVALUE_EXCESS * noise;
            if components > 0 {
                let score = |&row: &u32| scores[row as usize] / data.weights.of_row(row as usize).sqrt();
                signs.components.push(data.places.iter().map(score).collect());
            }
        }
        signs.of_hidden_cause |= joined > DENSE && edges > 1.5 * nodes;
        signs
    }
}

/// Columns that are only conditioned on may be as extreme and as correlated as they like.
fn is_read(scorer: &Scorer, node: usize) -> bool {
    !scorer.data.responses[node].is_constant && !scorer.knowledge.is_given(node)
}

/// How many nodes are read, and how many edges may stand in for a hidden cause of theirs.
fn graph_size(scorer: &Scorer, states: &[NodeState]) -> (f64, f64) {
    let nodes = (0..states.len()).filter(|&node| is_read(scorer, node)).count();
    let parents = states.iter().flat_map(|state| &state.fit.parents);
    let (read, given): (Vec<&usize>, Vec<_>) = parents.partition(|parent| is_read(scorer, **parent));
    // Each node may follow its own past without any shared cause.
    (nodes as f64, (read.len() + given.len().saturating_sub(nodes)) as f64)
}

/// Where most rows have much the same sum, the excess must also be twice the `bar` for a suspect cell.
fn wild_rows(sums: &[f64], bar: f64) -> Vec<usize> {
    let median = |mut values: Vec<f64>| *values.select_nth_unstable_by(sums.len() / 2, f64::total_cmp).1;
    let centre = median(sums.to_vec());
    let deviation = 1.4826 * median(sums.iter().map(|sum| (sum - centre).abs()).collect());
    let limit = centre + (WILD_ROW_DISTANCE * deviation).max(2.0 * bar);
    let rows: Vec<usize> = (0..sums.len()).filter(|&row| sums[row] > limit).collect();
    if rows.len() as f64 <= (MOST_WILD_ROWS * sums.len() as f64).max(2.0) {
        rows
    } else {
        Vec::new()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised!(|simd| sum_pairs(a, b, |a, b| a * b))
}

/// Gives the length that it had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = dot(vector, vector).sqrt();
    vector.iter_mut().for_each(|value| *value /= length.max(1e-100));
    length
}

/// The largest singular value of the columns and its vector over the rows, which is then taken out of them.
fn take_component(columns: &mut [Vec<f64>], rows: usize, scorer: &Scorer) -> (f64, Vec<f64>) {
    let mut loadings: Vec<f64> = (0..columns.len()).map(|at| (1.0 + at as f64).sin() + 0.5).collect();
    let (mut scores, mut root) = (vec![0.0; rows], 0.0);
    for _ in (0..POWER_STEPS).take_while(|_| !scorer.monitor.is_stopped()) {
        scores.fill(0.0);
        for (column, loading) in columns.iter().zip(&loadings) {
            scores.iter_mut().zip(column).for_each(|(score, value)| *score += loading * value);
        }
        normalise(&mut scores);
        loadings = columns.par_iter().with_min_len(64).map(|column| dot(column, &scores)).collect();
        root = dot(&loadings, &loadings).sqrt();
    }
    for (column, loading) in columns.iter_mut().zip(&loadings) {
        column.iter_mut().zip(&scores).for_each(|(value, score)| *value -= loading * score);
    }
    (root, scores)
}
