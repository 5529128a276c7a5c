//! The variants of one model of a node: its zero part, and the transform of its parents.

use super::alternatives::{Breadth, Comparison};
use super::{blocks, Fitted};
use crate::data::Transform;
use crate::family::Second;
use crate::glm::{Estimate, Model, Slot};

impl Comparison<'_> {
    /// The same model with its best zero part and transform. `rate` gives a fit's score before their charges.
    pub(super) fn vary(
        &self,
        mut best: Fitted,
        rate: impl Fn(Transform, Estimate) -> (Estimate, f64),
    ) -> Fitted {
        for propose in [Self::other_zero_part, Self::other_transform]
            .into_iter()
            .filter(|_| self.breadth != Breadth::Previous)
        {
            let Some((transform, model, start)) = propose(self, &best) else { continue };
            let extra = self.charge(transform, model) - self.charge(best.transform, best.estimate.model);
            let (estimate, score) =
                rate(transform, self.fit(transform, model, start, best.estimate.log_likelihood + extra));
            let score = score - self.charge(transform, model);
            if score > best.score {
                best = Fitted { transform, estimate, score };
            }
        }
        if best.transform != Transform::Summand && self.agree(best.transform, self.scorer.transform) {
            best.transform = self.scorer.transform;
        }
        best
    }

    fn other_zero_part(&self, fitted: &Fitted) -> Option<(Transform, Model, Vec<f64>)> {
        let Estimate { model, coefficients, evidence, converged, .. } = &fitted.estimate;
        let (zero_part, zero_width) = match model.family.second() {
            Second::ConstantZeros if evidence.len() > 1 && *converged => {
                (Second::VaryingZeros, evidence.len())
            }
            Second::VaryingZeros => (Second::ConstantZeros, 1),
            _ => return None,
        };
        let mut start = coefficients.clone();
        start.resize(evidence.len() + zero_width, 0.0);
        Some((fitted.transform, Model { family: model.family.with_second(zero_part), ..*model }, start))
    }

    /// Whether the scores of a fit point to a bend in any parent.
    fn wants_bends(&self, fitted: &Fitted) -> bool {
        let (scorer, Estimate { model, coefficients, .. }) = (self.scorer, &fitted.estimate);
        let curved = self.parents.iter().filter(|&&parent| scorer.may_bend(parent));
        let splines: Vec<_> = curved.map(|&parent| scorer.basis(parent, Transform::Smooth)).collect();
        let wants = |slot: Slot| {
            let regression = scorer.regression(self.node, self.parents, fitted.transform);
            regression.wanted_bends(model.family, coefficients, slot, &splines).iter().any(Option::is_some)
        };
        !splines.is_empty() && fitted.parts(Slot::First).any(wants)
    }

    /// The transform that would gain most, by one quadratic model in the parents under all of them.
    fn other_transform(&self, fitted: &Fitted) -> Option<(Transform, Model, Vec<f64>)> {
        let (scorer, Estimate { model, coefficients, evidence, .. }) = (self.scorer, &fitted.estimate);
        if fitted.transform == Transform::Summand || self.is_free_form(*model) || !fitted.estimate.converged {
            return None;
        }
        let is_worth_trying = |&other: &Transform| {
            !self.agree(other, fitted.transform) && (other != Transform::Smooth || self.wants_bends(fitted))
        };
        let others: Vec<Transform> = scorer.transforms().iter().copied().filter(is_worth_trying).collect();
        if others.is_empty() {
            return None;
        }
        let (width, count) = (evidence.len(), |other| scorer.widths(self.parents, other).sum::<usize>());
        let fixed = width - count(fitted.transform);
        let mut regression = scorer.regression(self.node, self.parents, fitted.transform);
        for &other in &others {
            regression.columns.extend(self.parents.iter().flat_map(|&parent| scorer.basis(parent, other)));
        }
        let mut point = Vec::new();
        for part in coefficients.chunks(width) {
            point.extend(part);
            point.resize(point.len() + if part.len() == width { regression.width() - width } else { 0 }, 0.0);
        }
        let blocks: Vec<_> = blocks(width, others.iter().map(|&other| count(other))).collect();
        // For each of the others: what it gains, the evidence of its columns, and its coefficients.
        let mut swaps: Vec<_> =
            blocks.iter().map(|own| (0.0, vec![0.0; fixed + own.len()], Vec::new())).collect();
        for slot in fitted.parts(Slot::First) {
            let mut quadratic = regression.expected_information(model.family, &point, slot);
            scorer.monitor.running(0..width).for_each(|k| quadratic.enter(k));
            match slot {
                Slot::Category(category) => {
                    quadratic.recentre(&regression.against_the_rest(&point, category))
                }
                _ => quadratic.recentre(&point),
            }
            let before = quadratic.gain();
            (fixed..width).for_each(|k| quadratic.leave(k));
            for (block, (gain, evidence, slopes)) in blocks.iter().zip(&mut swaps) {
                let mut swapped = quadratic.restricted(&(0..fixed).chain(block.clone()).collect::<Vec<_>>());
                scorer.monitor.running(0..evidence.len()).for_each(|k| swapped.enter(k));
                *gain += swapped.gain() - before;
                *slopes = vec![0.0; evidence.len()];
                for k in (0..evidence.len()).filter(|&k| swapped.contains(k)) {
                    (slopes[k], evidence[k]) =
                        (swapped.estimate(k), evidence[k] - swapped.toggle_gain(k) as f32);
                }
            }
        }
        let present = self.charge(fitted.transform, *model) + fitted.estimate.bending;
        let charged = |(&other, (gain, mut evidence, slopes)): (&Transform, (f64, Vec<f32>, Vec<f64>))| {
            let regression = scorer.regression(self.node, self.parents, other);
            let bending = regression.charge_bends(&mut evidence, model.family, coefficients.len() / width);
            (other, gain + present - self.charge(other, *model) - bending, slopes)
        };
        let (other, gain, mut start) =
            others.iter().zip(swaps).map(charged).max_by(|a, b| a.1.total_cmp(&b.1))?;
        // Every column has a variance of 1, so further predictors start well from where they stood.
        match model.family.second() {
            second if second.has_slopes() && start.len() != width => {
                let plain = scorer.regression(self.node, self.parents, other).plain_start(model.family);
                start.truncate(if second == Second::Categories { 0 } else { start.len() });
                start.extend(&plain[start.len()..]);
            }
            Second::Categories => start.clone_from(coefficients),
            _ => start.extend(&coefficients[width..]),
        }
        (gain > 0.0).then_some((other, *model, start))
    }
}
