//! What each row says of a node's linear predictors, once something is added to them.

use super::finite;
use crate::family::Row;
use crate::kernels::math::log_sum;
use crate::model::{Node, Source};
use faer::{Mat, MatRef};

pub enum Likelihood<'a> {
    /// A node that is not categorical, with its `values`.
    Law { source: &'a Source, rows: &'a [Row], values: &'a [f64] },
    /// A categorical one, each of whose chances has a `spare` one added.
    Logits { node: &'a Node, rows: &'a [Row], codes: &'a [f64], spare: f64 },
    /// Least squares among logged counts, in the rows that are `seen`.
    Levels { values: &'a [f64], seen: &'a [bool] },
}

/// With a row for each of the table's.
pub struct RowTerms {
    pub log_densities: Vec<f64>,
    /// With a column for each predictor.
    pub scores: Mat<f64>,
    /// With a column for each ordered pair of them.
    pub information: Mat<f64>,
}

impl Likelihood<'_> {
    /// What a row says of its group's effect. Of effects on some categories, it is the mean over their contrasts.
    pub fn pull(&self, terms: &RowTerms, at: usize) -> f64 {
        let (count, information) = (terms.scores.ncols(), terms.information.row(at));
        match self {
            Self::Logits { .. } => {
                (information.sum() + information.iter().step_by(count + 1).sum::<f64>()) / count as f64
            }
            _ => information[0],
        }
    }

    /// `moved` has a column for each predictor.
    pub fn at(&self, moved: MatRef<f64>) -> RowTerms {
        let (height, count) = moved.shape();
        let terms = |log_densities,
                     score: &dyn Fn(usize, usize) -> f64,
                     shared: &dyn Fn(usize, usize, usize) -> f64| {
            RowTerms {
                log_densities,
                scores: Mat::from_fn(height, count, |at, a| finite(score(at, a))),
                information: Mat::from_fn(height, count * count, |at, k| {
                    finite(shared(at, k / count, k % count))
                }),
            }
        };
        match *self {
            Self::Law { source, rows, values } => {
                let shifted = |(at, row): (usize, &Row)| Row {
                    linear: row.linear + moved[(at, 0)],
                    second: row.second + if count > 1 { moved[(at, 1)] } else { 0.0 },
                    ..*row
                };
                let rows: Vec<Row> = rows.iter().enumerate().map(shifted).collect();
                let logs = source.distribution().densities(&rows, values).iter().map(|own| own.log).collect();
                let (scores, information) = (source.scores(&rows, values), source.information(&rows, values));
                terms(logs, &|at, a| scores[at][a], &|at, a, b| information[at][a][b])
            }
            Self::Logits { node, rows, codes, spare } => {
                let shifted = |(at, row): (usize, &[Row])| {
                    let added = |k: usize| if k > 0 { moved[(at, k - 1)] } else { 0.0 };
                    let logits: Vec<f64> =
                        (0..=count).map(|k| Node::padded_chance(row, k, spare).ln() + added(k)).collect();
                    let total = logits.iter().copied().fold(f64::NEG_INFINITY, log_sum);
                    logits.into_iter().map(move |logit| Row { linear: logit - total, ..Row::default() })
                };
                let rows: Vec<Row> = rows.chunks(count + 1).enumerate().flat_map(shifted).collect();
                let cells = || rows.chunks(count + 1).zip(codes);
                let scores: Vec<_> = cells().map(|(row, &code)| node.logit_scores(row, code, 0.0)).collect();
                let chances =
                    Mat::from_fn(height, count, |at, a| rows[at * (count + 1) + a + 1].linear.exp());
                let shared = |at, a, b| chances[(at, a)] * (f64::from(a == b) - chances[(at, b)]);
                terms(
                    cells().map(|(row, &code)| node.log_chance(row, code)).collect(),
                    &|at, a| scores[at][a],
                    &shared,
                )
            }
            Self::Levels { values, seen } => {
                let residual = |at: usize, _| f64::from(seen[at]) * (values[at] - moved[(at, 0)]);
                terms(Vec::new(), &residual, &|at, _, _| f64::from(seen[at]))
            }
        }
    }
}
