//! The likelihood of a categorical response. Every category but the first has a coefficient for the intercept and
//! each column, and those of one category follow each other.

use super::information::{add_products, Evaluation, Totals};
use super::{Regression, Rows};
use crate::data::Categories;
use crate::family::{Categorical, Family};
use crate::kernels::linear::{add_scaled, sum};
use crate::kernels::math::{at_least, exp, ln_1p};
use crate::kernels::{vectorised, Block};
use std::ops::Range;

const FAMILY: Family = Family::Categorical(Categorical);

impl Regression<'_> {
    pub(super) fn categories(&self) -> &Categories {
        self.response.categories()
    }

    /// The coefficients that give each category its share in every row.
    pub(super) fn shares_start(&self) -> Vec<f64> {
        let (shares, width) = (&self.categories().shares, self.width());
        let mut start = vec![0.0; (shares.len() - 1) * width];
        start.chunks_mut(width).zip(&shares[1..]).for_each(|(own, share)| own[0] = (share / shares[0]).ln());
        start
    }

    /// Calls `visit` on each span with each category's chances, and the half-deviances in the terms. Any `effects`
    /// are those of one category after another, in each group.
    pub(super) fn scan_chances(
        &self,
        coefficients: &[f64],
        effects: &[f64],
        mut visit: impl FnMut(&mut Rows, &[Block]),
    ) {
        let (categories, width) = (self.categories(), self.width());
        let mut chances = vec![Block::default(); categories.codes.len()];
        self.scan_at(FAMILY, &vec![0.0; width], &[], |rows| {
            let (span, len) = (rows.inputs.span, rows.inputs.span.padded());
            let Rows { inputs, terms, design, .. } = rows;
            let (highest, total) = (&mut inputs.linear[..len], &mut inputs.second[..len]);
            chances.iter_mut().for_each(|logits| logits[..len].fill(0.0));
            if let Some(grouped) = self.response.grouped.as_ref().filter(|_| !effects.is_empty()) {
                let (groups, count) =
                    (&grouped.groups.of_row[span.start..][..span.len], grouped.groups.count);
                for (logits, own) in chances[1..].iter_mut().zip(effects[count..].chunks(count)) {
                    let pairs = logits.iter_mut().zip(groups);
                    pairs.for_each(|(logit, &group)| *logit = own[group as usize] - effects[group as usize]);
                }
            }
            vectorised!(|simd| {
                for (logits, own) in chances[1..].iter_mut().zip(coefficients.chunks(width)) {
                    for (&coefficient, column) in own.iter().zip(&*design).filter(|term| *term.0 != 0.0) {
                        add_scaled(simd, &mut logits[..len], coefficient, &column[..]);
                    }
                    highest.iter_mut().zip(&logits[..]).for_each(|(most, &own)| *most = at_least(own, *most));
                }
                for (i, &own) in categories.of_row[span.start..][..span.len].iter().enumerate() {
                    terms.half_deviance[i] = highest[i] - chances[usize::from(own)][i];
                }
                for logits in chances.iter_mut() {
                    for i in 0..len {
                        logits[i] = exp(simd, logits[i] - highest[i]);
                        total[i] += logits[i];
                    }
                }
                for (half_deviance, total) in terms.half_deviance.iter_mut().zip(total.iter_mut()) {
                    *half_deviance += ln_1p(simd, *total - 1.0);
                    *total = 1.0 / *total;
                }
                for own in chances.iter_mut() {
                    own.iter_mut().zip(&*total).for_each(|(own, inverse)| *own *= inverse);
                    span.clear_padding(own);
                }
            });
            span.clear_padding(&mut terms.half_deviance);
            visit(rows, &chances);
        });
    }

    /// Fills in the score and the weight of a category's own predictor, times `factor`.
    fn fill_category(&self, rows: &mut Rows, category: usize, chances: &Block, factor: f64) {
        let (span, terms) = (rows.inputs.span, &mut rows.terms);
        for (i, &own) in self.categories().of_row[span.start..][..span.len].iter().enumerate() {
            terms.score[i] = factor * (f64::from(usize::from(own) == category) - chances[i]);
            terms.weight[i] = factor * chances[i] * (1.0 - chances[i]);
        }
        [&mut terms.score, &mut terms.weight].into_iter().for_each(|block| span.clear_padding(block));
        self.weigh(span, [&mut terms.score, &mut terms.weight]);
    }

    pub(super) fn evaluate_categories(&self, coefficients: &[f64]) -> Evaluation {
        let (width, side) = (self.width(), coefficients.len() + 1);
        let mut totals = Totals::new(FAMILY, coefficients.len());
        let mut shared = vec![Block::default(); self.categories().codes.len()];
        let mut grouped =
            self.category_effects(coefficients).map(|own| (own.no_sums(coefficients.len()), own));
        let modes = grouped.as_ref().map_or(Vec::new(), |(_, effects)| effects.posterior().means());
        self.scan_chances(coefficients, &modes, |rows, chances| {
            let span = rows.inputs.span;
            grouped.iter_mut().for_each(|(sums, effects)| effects.add_sums(self, rows, sums));
            rows.scratch.resize_with(rows.scratch.len().max(side), Block::default);
            self.weigh(span, [&mut rows.terms.half_deviance]);
            totals.half_deviance += vectorised!(|simd| sum(simd, span, &rows.terms.half_deviance));
            for category in self.monitor.running(1..chances.len()) {
                self.fill_category(rows, category, &chances[category], 1.0);
                grouped.iter().for_each(|(_, effects)| effects.tilt_scores(rows, category));
                let (later, own) = (&mut shared[category + 1..], &chances[category]);
                vectorised!(|simd| for (shared, other) in later.iter_mut().zip(&chances[category + 1..]) {
                    (0..span.padded()).for_each(|i| shared[i] = -own[i] * other[i]);
                });
                self.weigh(span, later.iter_mut());
                let Rows { terms, design, scratch, .. } = rows;
                let weights = std::iter::once(&terms.weight).chain(&*later);
                let parts: Vec<_> = weights.map(|weights| (&design[..width], weights)).collect();
                let corner = &mut totals.matrix[(category - 1) * width * (side + 1)..];
                add_products(span, &parts, &terms.score, scratch, corner, side);
            }
        });
        if let Some((sums, effects)) = grouped {
            totals.half_deviance += effects.cost;
            effects.eliminate(&sums, &mut totals.matrix);
        }
        // An empty cell leaves a direction all but flat, whose huge step would hold up all the others. This damping
        // (Levenberg's) bounds it, and fades with the gradient.
        let mut evaluation = self.evaluation(FAMILY, totals);
        let (all, information) = (0..coefficients.len(), &mut evaluation.quadratic);
        let steepest = all.clone().map(|k| information.estimate(k).abs()).fold(0.0, f64::max);
        all.for_each(|k| information.stiffen(k, (0.1 * steepest).min(1.0)));
        evaluation
    }

    /// Like [`Regression::scan_scores`], for one category against all others. The K such comparisons hold
    /// K - 1 independent ones, and are scaled so that their gains add up to about that of the whole model.
    pub(super) fn scan_category(
        &self,
        coefficients: &[f64],
        effects: &[f64],
        category: usize,
        mut visit: impl FnMut(&mut Rows),
    ) {
        self.scan_chances(coefficients, effects, |rows, chances| {
            self.fill_category(rows, category, &chances[category], 1.0 - 1.0 / chances.len() as f64);
            visit(rows);
        });
    }

    /// The same logits against the lowest code, and in the order of the codes.
    pub fn sorted_start(&self, coefficients: &[f64]) -> Vec<f64> {
        let (codes, width) = (&self.categories().codes, self.width());
        let mut order: Vec<usize> = (0..codes.len()).collect();
        order.sort_by(|&a, &b| codes[a].total_cmp(&codes[b]));
        let against_first = |&at: &usize| (0..width).map(move |k| (at, k));
        let slope = |(at, k)| self.slope(coefficients, at, k) - self.slope(coefficients, order[0], k);
        order[1..].iter().flat_map(against_first).map(slope).collect()
    }

    /// The coefficient `k` of the category at this position.
    fn slope(&self, coefficients: &[f64], at: usize, k: usize) -> f64 {
        at.checked_sub(1).map_or(0.0, |part| coefficients[part * self.width() + k])
    }

    /// The same less its mean over the categories.
    fn centred_slope(&self, coefficients: &[f64], at: usize, k: usize) -> f64 {
        let shares = self.categories().shares.iter().enumerate();
        self.slope(coefficients, at, k)
            - shares.map(|(at, share)| share * self.slope(coefficients, at, k)).sum::<f64>()
    }

    /// The coefficient `k` in the predictor at this position among the `count` that have effects of groups. Those of
    /// some categories add up to 0, as their effects do.
    pub fn slope_beside_effects(&self, coefficients: &[f64], at: usize, count: usize, k: usize) -> f64 {
        let mean = || (0..count).map(|at| self.slope(coefficients, at, k)).sum::<f64>() / count as f64;
        if count == 1 {
            coefficients[k]
        } else {
            self.slope(coefficients, at, k) - mean()
        }
    }

    /// The root mean square, over the rows and the categories, of what a `block` of columns adds to a log chance.
    pub fn size_in_categories(&self, coefficients: &[f64], block: Range<usize>) -> f64 {
        let square =
            |at: usize| block.clone().map(|k| self.centred_slope(coefficients, at, k).powi(2)).sum::<f64>();
        self.categories().shares.iter().enumerate().map(|(at, share)| share * square(at)).sum::<f64>().sqrt()
    }

    /// About the coefficients of the logit of one category against all others.
    pub fn against_the_rest(&self, coefficients: &[f64], category: usize) -> Vec<f64> {
        let rest = 1.0 - self.categories().shares[category];
        (0..self.width()).map(|k| self.centred_slope(coefficients, category, k) / rest).collect()
    }
}
