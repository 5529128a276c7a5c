//! What a regression pays for the bends of its smooth parents.
//!
//! It is fitted with all of them, and then scored as if it had only those that earn their charge. So a parent whose
//! effect is straight costs no more in a spline than as it is.

use super::{Regression, Slot};
use crate::data::{bends_kept, Column, Predictor};
use crate::family::{Family, Second};
use crate::kernels::dot::sum_pairs;
use crate::kernels::linear::add_scaled;
use crate::kernels::vectorised;

/// Keeps the charge finite where a regression could pass through every row.
const LEAST_SPARE_ROWS: f64 = 0.01;

impl Regression<'_> {
    /// How many times more a column gains by chance than in a long table, as the columns use up the rows.
    fn crowding(&self) -> f64 {
        self.size() / (self.size() - self.width() as f64 - 2.0).max(LEAST_SPARE_ROWS)
    }

    fn bend_charge(&self) -> f64 {
        0.5 * self.size().ln() * self.crowding()
    }

    /// The charge for the bends that are kept, and the log-likelihood that the others had gained. The `evidence` of
    /// each kept one becomes its net gain, and that of the others 0. A column has `parts` coefficients, but a spread has no bends.
    pub fn charge_bends(&self, evidence: &mut [f32], family: Family, parts: usize) -> f64 {
        let parts = if family.second() == Second::Spread { 1 } else { parts };
        let (mut total, mut first) = (0.0, 1);
        for run in self.columns.chunk_by(|_, next| next.is_bend) {
            let bends = &mut evidence[first + 1..first + run.len()];
            first += run.len();
            if bends.is_empty() {
                continue;
            }
            let charge = parts as f64 * self.bend_charge();
            let kept = bends_kept(bends.iter().map(|&gain| gain.into()), charge);
            for (at, gain) in bends.iter_mut().enumerate() {
                let lost = if at < kept { charge } else { f64::from(*gain) };
                (total, *gain) = (total + lost, *gain - lost as f32);
            }
            // Bends that stand in for each other gain more together than their evidence shows.
            total += 0.5 * (self.crowding() - 1.0) * (parts * (bends.len() - kept)) as f64;
        }
        total
    }

    /// For each of some splines that are no part of this fit, the sum of its first bends that the scores point to, if
    /// any earn their charge, and that charge.
    pub fn wanted_bends(
        &self,
        family: Family,
        coefficients: &[f64],
        slot: Slot,
        splines: &[&[Predictor]],
    ) -> Vec<Option<(Predictor, f64)>> {
        let (mut scores, mut weight, rows) = (Vec::with_capacity(self.rows()), 0.0, self.rows());
        self.scan_scores(family, coefficients, slot, |own| {
            scores.extend_from_slice(&own.terms.score[..own.inputs.span.len]);
            weight += own.terms.weight[..own.inputs.span.len].iter().sum::<f64>();
        });
        let charge = self.bend_charge();
        let wanted = |spline: &&[Predictor]| {
            let bends = spline.get(1..)?;
            let product = |bend: &Predictor| match &bend.column {
                Column::Double(values) => vectorised!(|simd| sum_pairs(values, &scores, |a, b| a * b)),
                other => other.to_vec(rows).iter().zip(&scores).map(|(a, b)| a * b).sum(),
            };
            let gradient: Vec<f64> = bends.iter().map(product).collect();
            let kept = bends_kept(gradient.iter().map(|own| 0.5 * own * own / weight), charge);
            let first = bends[..kept].first()?;
            let mut values = vec![0.0; rows];
            for (bend, own) in bends[..kept].iter().zip(gradient) {
                vectorised!(|simd| add_scaled(simd, &mut values, own / weight, &bend.column.to_vec(rows)));
            }
            let sum = Predictor { column: Column::Double(values), entry: first.entry.clone(), ..*first };
            Some((sum, kept as f64 * charge))
        };
        splines.iter().map(wanted).collect()
    }
}
