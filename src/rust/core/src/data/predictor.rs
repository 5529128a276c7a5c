//! A column as it enters a regression: transformed, and scaled to unit variance.

use super::{Column, Entry, Transform, Weights};

/// `column` holds `(g(x) - centre) / scale`, with g the function of `entry`.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub column: Column,
    pub entry: Entry,
    pub centre: f64,
    pub scale: f64,
    /// The mean of `column`, which is 0 unless it was left uncentred.
    pub mean: f64,
    /// It is a further column of the spline that the one before it belongs to.
    pub is_bend: bool,
}

impl Predictor {
    /// A column that is mostly zeros is never centred, so it can stay sparse; its mean is small anyway.
    pub fn new(source: &Column, weights: &Weights, entry: Entry) -> Self {
        let mut values = source.to_vec(weights.rows);
        let is_centred = entry.transform != Transform::Summand
            && !is_mostly_zero(values.iter().filter(|&&value| value != 0.0).count(), weights.rows);
        entry.apply(&mut values);
        let mut origin = [0.0];
        entry.apply(&mut origin);
        // Working in units of the largest value keeps the squares in range.
        let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        let unit = f64::from_bits(largest.min(1e300).to_bits() & (0x7ff << 52));
        let inverse_unit = 1.0 / unit;
        let mean = weights.mean(&values, |value| value * inverse_unit);
        let deviation = weights.mean(&values, |value| (value * inverse_unit - mean).powi(2)).sqrt();
        let centre = if is_centred { mean } else { origin[0] * inverse_unit };
        let scale = if deviation > 0.0 { deviation } else { 1.0 };
        let inverse_scale = 1.0 / scale;
        values.iter_mut().for_each(|value| *value = (*value * inverse_unit - centre) * inverse_scale);
        let column = source.with_values(values);
        Self {
            column,
            entry,
            centre: centre * unit,
            scale: scale * unit,
            mean: (mean - centre) / scale,
            is_bend: false,
        }
    }
}

pub fn is_mostly_zero(nonzeros: usize, rows: usize) -> bool {
    2 * nonzeros < rows
}
