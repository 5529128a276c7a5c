//! Score statistics of many columns for many nodes at once, as one matrix product in single precision.
//!
//! They ignore a column's overlap with the current parents, so they only shortlist.

use super::{blocks, Fit, LocalScore, Products, Scorer, Shortlist};
use crate::data::{Column, Predictor, Sparse, Transform};
use crate::family::{Family, Normal};
use crate::glm::{Estimate, Regression, Slot};
use crate::kernels::linear::sum;
use crate::kernels::{vectorised, Span, SPAN_ROWS};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;
use std::ops::Range;

const WIDEST_PANEL: usize = 128;

/// Of a standardised column about a regression, well above what single precision leaves.
const LEAST_VARIANCE: f64 = 1e-4;

/// Columns converted to single precision at a time; a span of them fits the second-level cache.
const PACKED_COLUMNS: usize = 96;

impl Scorer<'_> {
    pub(super) fn screen_rows(
        &self,
        fits: &[(usize, &Fit)],
        columns: &[usize],
        shortlist: &Shortlist,
    ) -> Vec<Vec<usize>> {
        // Wide panels of nodes read the columns fewer times; eight equal ones keep a few threads evenly busy.
        let panels = fits.len().div_ceil(WIDEST_PANEL).max(1).next_multiple_of(8);
        let per_panel = fits.len().div_ceil(panels).max(8);
        let bases: Vec<&[Predictor]> =
            columns.par_iter().map(|&column| self.basis(column, self.transform)).collect();
        let all: Vec<&Column> = bases.iter().copied().flatten().map(|predictor| &predictor.column).collect();
        let panel = |fits: &[(usize, &Fit)]| {
            let views = fits.iter().flat_map(|fit| fit.1.views());
            let width =
                views.map(|(fitted, slot)| fitted.parts(slot).len()).sum::<usize>().next_multiple_of(16);
            let products = self.products(fits, &all, width);
            let (mut gains, mut at) = (vec![0.0_f32; all.len()], 0);
            let node = |&(node, fit): &(usize, &Fit)| {
                gains.fill(0.0);
                for (fitted, slot) in fit.views() {
                    let floor =
                        if fitted.estimate.model.family.link().has_baseline() { 0.0 } else { f32::MIN };
                    let parts = at..at + fitted.parts(slot).len();
                    for (gain, row) in gains.iter_mut().zip(products.chunks_exact(width)) {
                        *gain = gain.max(row[parts.clone()].iter().map(|z| 0.5 * z.max(floor).powi(2)).sum());
                    }
                    at = parts.end;
                }
                if all.len() == columns.len() && !self.has_blocks(node, &[], self.transform) {
                    return shortlist(node, &gains);
                }
                let blocks = blocks(0, bases.iter().map(|basis| basis.len()));
                let whole = |(block, &column): (Range<usize>, &usize)| {
                    gains[block].iter().sum::<f32>()
                        * (self.limits.penalty / self.usual_penalty(column, node)) as f32
                };
                shortlist(node, &blocks.zip(columns).map(whole).collect::<Vec<_>>())
            };
            fits.iter().map(node).collect::<Vec<_>>()
        };
        fits.par_chunks(per_panel).with_max_len(1).flat_map_iter(panel).collect()
    }

    /// The covariances of the nodes under a transform, beside the covariates. A category has its first contrast.
    pub(super) fn products_on(&self, transform: Transform) -> Products {
        let (nodes, normal) = (0..self.data.nodes(), Family::Normal(Normal { sd: 1.0 }));
        let adjusted = nodes.clone().max_by_key(|&node| self.data.offset_terms(node).len()).unwrap_or(0);
        let columns = nodes.clone().map(|node| &self.basis(node, transform)[0]);
        let regression = Regression::of_node(self.data, adjusted, columns, self.monitor);
        let mut model = regression.expected_information(normal, &vec![0.0; regression.width()], Slot::First);
        let (fixed, rows) = (regression.covariates + 1, regression.size());
        self.monitor.running(0..fixed).for_each(|k| model.enter(k));
        let pairs = nodes.clone().flat_map(|a| nodes.clone().map(move |b| (fixed + a, fixed + b)));
        Products {
            rows: self.limits.rows,
            covariance: pairs.map(|(a, b)| (model.shared(a, b) / rows) as f32).collect(),
            floors: vec![LEAST_VARIANCE; nodes.len()],
            experiments: vec![None; nodes.len()],
        }
    }

    /// Writes each row's score, over the root of the total weight.
    fn write_scores(&self, regression: &Regression, fit: &Estimate, slot: Slot, scores: &mut [f32]) {
        let mut weight = 0.0;
        regression.scan_scores(fit.model.family, &fit.coefficients, slot, |rows| {
            let span = rows.inputs.span;
            vectorised!(|simd| {
                weight += sum(simd, span, &rows.terms.weight);
                for (out, &score) in scores[span.start..].iter_mut().zip(&rows.terms.score[..span.len]) {
                    *out = score as f32;
                }
            });
        });
        let scale = (1.0 / weight.max(1e-30).sqrt()) as f32;
        scores.iter_mut().for_each(|score| *score *= scale);
    }

    /// `width` products for each column, one column after another.
    fn products(&self, fits: &[(usize, &Fit)], columns: &[&Column], width: usize) -> Vec<f32> {
        let rows = self.data.rows();
        let mut scores = Vec::with_capacity(rows * fits.len());
        for &(node, fit) in fits {
            let views =
                fit.views().flat_map(|(fitted, slot)| fitted.parts(slot).map(move |slot| (fitted, slot)));
            for (fitted, slot) in views {
                let (regression, start) =
                    (self.regression(node, &fit.parents, fitted.transform), scores.len());
                scores.resize(start + rows, 0.0);
                self.write_scores(&regression, &fitted.estimate, slot, &mut scores[start..]);
            }
        }
        let mut products = vec![0.0; columns.len() * width];
        let mut by_row = vec![0.0; SPAN_ROWS * width];
        let mut packed = Vec::new();
        for span in Span::cover(rows).take_while(|_| !self.monitor.is_stopped()) {
            for (group, scores) in scores.chunks(8 * rows).enumerate() {
                for (row, out) in by_row.chunks_exact_mut(width).take(span.len).enumerate() {
                    let scores = scores[span.start + row..].iter().step_by(rows);
                    out[8 * group..].iter_mut().zip(scores).for_each(|(out, &score)| *out = score);
                }
            }
            for (columns, out) in
                columns.chunks(PACKED_COLUMNS).zip(products.chunks_mut(PACKED_COLUMNS * width))
            {
                add_products(span, &by_row[..span.len * width], columns.iter().copied(), &mut packed, out);
            }
        }
        products
    }
}

fn add_products<'a>(
    span: Span,
    scores: &[f32],
    columns: impl Iterator<Item = &'a Column> + Clone,
    packed: &mut Vec<f32>,
    out: &mut [f32],
) {
    let (width, count) = (scores.len() / span.len, columns.clone().count());
    let mut any_dense = false;
    packed.resize(count * span.len, 0.0);
    for (k, column) in columns.clone().enumerate() {
        let packed = &mut packed[k * span.len..][..span.len];
        match column {
            Column::Sparse(sparse) => {
                let add = if width % 64 == 0 { add_sparse::<64> } else { add_sparse::<16> };
                add(span, scores, sparse, &mut out[k * width..][..width]);
            }
            Column::Single(values) => packed.copy_from_slice(&values[span.start..][..span.len]),
            Column::Double(values) => {
                vectorised!(|simd| for (out, &value) in packed.iter_mut().zip(&values[span.start..]) {
                    *out = value as f32;
                })
            }
        }
        any_dense |= !matches!(column, Column::Sparse(_));
    }
    if any_dense {
        for (packed, _) in
            packed.chunks_mut(span.len).zip(columns).filter(|(_, column)| matches!(column, Column::Sparse(_)))
        {
            packed.fill(0.0);
        }
        let out = MatMut::from_column_major_slice_mut(out, width, count);
        let left = MatRef::from_column_major_slice(scores, width, span.len);
        matmul(
            out,
            Accum::Add,
            left,
            MatRef::from_column_major_slice(packed, span.len, count),
            1.0,
            Par::Seq,
        );
    }
}

/// `GROUP` sums at a time stay in registers.
fn add_sparse<const GROUP: usize>(span: Span, scores: &[f32], column: &Sparse, out: &mut [f32]) {
    let ((rows, values), width) = (column.entries(span), out.len());
    vectorised!(|simd| for (group, out) in pulp::as_arrays_mut::<GROUP, _>(out).0.iter_mut().enumerate() {
        let mut sums = *out;
        for (&row, &value) in rows.iter().zip(values) {
            let scores = &scores[row as usize * width + group * GROUP..][..GROUP];
            sums.iter_mut().zip(scores).for_each(|(sum, &score)| *sum += value as f32 * score);
        }
        *out = sums;
    });
}

/// The `count` items with the highest strength, strongest first. Ties go to the earlier item.
pub fn strongest(items: impl Iterator<Item = (usize, f32)>, count: usize) -> Vec<usize> {
    let mut items: Vec<(usize, f32)> = items.collect();
    let order = |a: &(usize, f32), b: &(usize, f32)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
    if items.len() > count {
        items.select_nth_unstable_by(count, order);
        items.truncate(count);
    }
    items.sort_unstable_by(order);
    items.iter().map(|item| item.0).collect()
}
