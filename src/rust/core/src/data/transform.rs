//! How a parent acts on its child's linear predictor.

use crate::kernels::math::{at_least, ln_1p, ln_ratio};
use crate::kernels::vectorised;
use std::sync::Arc;

/// The logarithms and the one that levels off take a negative value for 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transform {
    Identity,
    Log1p,
    /// The logarithm, continued below the entry's scale by its tangent so that 0 has a value.
    Log,
    /// x² / (x² + scale²), which levels off.
    Saturating,
    /// The value itself, and never centred, because it is added to a baseline.
    Summand,
    /// The normal score of the value's rank, which no increasing recoding of the parent changes.
    Rank,
    /// A value of its own for each code.
    Category,
    /// A spline.
    Smooth,
}

/// A transform as it applies to one column.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub transform: Transform,
    /// In the column's own unit, so that the unit does not matter. NaN if the transform has none. For a
    /// fitted spline, which does not read it, its correlation with a straight line.
    pub scale: f64,
    /// For ranks and fitted transforms, some rising values with their scores. Straight lines join them, and are flat beyond.
    pub knots: Option<Arc<[(f64, f64)]>>,
}

impl Transform {
    pub const ALL: [Self; 8] = [
        Self::Identity,
        Self::Log1p,
        Self::Log,
        Self::Saturating,
        Self::Summand,
        Self::Rank,
        Self::Category,
        Self::Smooth,
    ];

    /// What the R package calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity | Self::Summand => "identity",
            Self::Log1p => "log1p",
            Self::Log => "log",
            Self::Saturating => "saturating",
            Self::Rank => "rank",
            Self::Category => "category",
            Self::Smooth => "smooth",
        }
    }

    /// Whether its knots are fitted to each child, as a sum of several columns.
    pub fn is_fitted(self) -> bool {
        matches!(self, Self::Category | Self::Smooth)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|transform| transform.name() == name)
    }
}

impl Entry {
    pub const IDENTITY: Self = Self::unscaled(Transform::Identity);

    pub const fn unscaled(transform: Transform) -> Self {
        Self { transform, scale: f64::NAN, knots: None }
    }

    pub fn apply(&self, values: &mut [f64]) {
        let scale = self.scale;
        vectorised!(|simd| match self.transform {
            Transform::Identity | Transform::Summand => {}
            Transform::Rank | Transform::Category | Transform::Smooth => {
                let knots = self.knots.as_deref().unwrap_or(&[(0.0, 0.0)]);
                values.iter_mut().for_each(|value| *value = interpolate(knots, *value));
            }
            Transform::Log1p => {
                for value in values {
                    *value = ln_1p(simd, at_least(*value, 0.0));
                }
            }
            Transform::Log => {
                for value in values {
                    let (x, held) = (at_least(*value, 0.0), at_least(*value, scale));
                    *value = ln_ratio(simd, held, 1.0, held - 1.0) + (x - held) / scale;
                }
            }
            Transform::Saturating => {
                for value in values {
                    *value = 1.0 / (1.0 + (scale / at_least(*value, 0.0)).powi(2));
                }
            }
        });
    }
}

fn interpolate(knots: &[(f64, f64)], value: f64) -> f64 {
    let next = knots.partition_point(|knot| knot.0 < value);
    let (low, high) = (knots[next.saturating_sub(1)], knots[next.min(knots.len() - 1)]);
    let share = if high.0 > low.0 { (value - low.0) / (high.0 - low.0) } else { 0.0 };
    low.1 + share * (high.1 - low.1)
}
