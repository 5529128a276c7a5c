//! A quadratic model in one variable for each candidate parent, where a parent has several coefficients.
//!
//! A present parent's variable scales all its coefficients together. Any other's moves them in the direction that
//! would gain most if it were added, so the gain of that one step is the whole parent's.

use super::{blocks, Fit, Fitted, Scorer};
use crate::data::{Predictor, Transform};
use crate::family::Link;
use crate::glm::Slot;
use crate::kernels::sweep::Quadratic;
use std::ops::Range;

/// The log-likelihood near a fit, in one linear predictor.
pub(super) struct Part {
    /// With nothing swept in.
    pub model: Quadratic,
    pub point: Vec<f64>,
    /// The variables of each candidate, which follow the fixed ones.
    pub blocks: Vec<Range<usize>>,
    /// For each candidate, the charge for the last of its variables if that is a sum of bends, and otherwise 0.
    pub surcharges: Vec<f64>,
}

impl Part {
    /// That of a `fitted` model of a node's `fit`. A candidate enters under the same transform, and with any bends
    /// that it seems to want.
    pub fn new(
        scorer: &Scorer,
        node: usize,
        candidates: &[usize],
        fit: &Fit,
        fitted: &Fitted,
        slot: Slot,
    ) -> Self {
        let (family, transform) = (fitted.estimate.model.family, fitted.transform);
        let is_bound = family.link().has_baseline() || transform == Transform::Rank;
        let spline = |&other: &usize| match !is_bound && !fit.has_parent(other) && scorer.may_bend(other) {
            true => scorer.basis(other, Transform::Smooth),
            false => &[],
        };
        let splines: Vec<&[Predictor]> = candidates.iter().map(spline).collect();
        let bends = match splines.iter().any(|spline| spline.len() > 1) {
            true => scorer.regression(node, &fit.parents, transform).wanted_bends(
                family,
                &fitted.estimate.coefficients,
                slot,
                &splines,
            ),
            false => Vec::new(),
        };
        let bend = |at: usize| bends.get(at).and_then(Option::as_ref);
        let (mut regression, mut widths) =
            (scorer.regression(node, &[], transform), Vec::with_capacity(candidates.len()));
        for (at, &other) in candidates.iter().enumerate() {
            let (basis, before) = (scorer.basis(other, transform), regression.columns.len());
            let is_straightened = transform == Transform::Smooth && !fit.has_parent(other);
            regression.columns.extend(basis.iter().filter(|column| !(is_straightened && column.is_bend)));
            regression.columns.extend(bend(at).map(|bend| &bend.0));
            widths.push(regression.columns.len() - before);
        }
        let all = fitted.coefficients_for(&fit.parents, candidates, |other| {
            widths[candidates.partition_point(|&earlier| earlier < other)]
        });
        let model = regression.expected_information(family, &all, slot);
        let mut point = match (slot, family.link()) {
            (Slot::Category(category), _) => regression.against_the_rest(&all, category),
            (Slot::Second, link) if link != Link::Thinning => all[regression.width()..].to_vec(),
            _ => all,
        };
        point.resize(regression.width(), 0.0);
        let surcharges = (0..candidates.len()).map(|at| bend(at).map_or(0.0, |bend| bend.1)).collect();
        Self {
            model,
            point,
            blocks: blocks(regression.covariates + 1, widths.into_iter()).collect(),
            surcharges,
        }
    }

    /// Whether each candidate has one variable.
    pub fn is_simple(&self) -> bool {
        self.blocks.iter().all(|block| block.len() == 1)
    }

    /// The sum of some `parts`, with one variable for each of so many candidates and the fixed ones at their best.
    pub fn reduced(parts: Vec<Self>, count: usize, is_present: impl Fn(usize) -> bool) -> Self {
        let (mut matrix, mut charged) = (vec![0.0; (count + 1).pow(2)], vec![0.0; count]);
        for Self { mut model, point, blocks, surcharges } in parts {
            (0..blocks.first().map_or(0, |block| block.start)).for_each(|k| model.enter(k));
            let mut fitted = model.clone();
            (0..count)
                .filter(|&at| is_present(at))
                .flat_map(|at| blocks[at].clone())
                .for_each(|k| fitted.enter(k));
            let direction = |at: usize| {
                if is_present(at) {
                    return point[blocks[at].clone()].to_vec();
                }
                let (mut own, last) =
                    (fitted.restricted(&Vec::from_iter(blocks[at].clone())), blocks[at].len() - 1);
                (0..last).for_each(|k| own.enter(k));
                if own.can_enter(last) && own.toggle_gain(last) > surcharges[at] {
                    own.enter(last);
                    charged[at] += surcharges[at];
                }
                (0..=last).map(|k| if own.contains(k) { own.estimate(k) } else { 0.0 }).collect()
            };
            model.add_along(&blocks, &(0..count).map(direction).collect::<Vec<_>>(), &mut matrix);
        }
        Self {
            model: Quadratic::new(count, matrix),
            point: (0..count).map(|at| f64::from(is_present(at))).collect(),
            blocks: (0..count).map(|at| at..at + 1).collect(),
            surcharges: charged,
        }
    }
}
