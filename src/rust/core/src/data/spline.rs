//! The columns of a parent whose effect may be any smooth curve: a natural cubic spline with knots at quantiles.
//!
//! The first column is the straight line, and each further one, a *bend*, adds a knot. They are uncorrelated, so a
//! fit can keep just as many of the first as earn their charge.

use super::{Column, Entry, Predictor, Transform, Weights};
use crate::family::Tally;

/// The quantiles beyond which a curve is straight, and those of the knots between, in the order that they join.
const ENDS: [f64; 2] = [0.01, 0.99];
const KNOTS: [f64; 5] = [0.5, 0.25, 0.75, 0.1, 0.9];

/// A curve is kept as straight lines between this many quantiles, and as many values that are evenly spaced.
const POINTS: usize = 40;

/// A bend with less than this share of its variance left by the earlier columns adds nothing.
const LEAST_LEFT: f64 = 1e-8;

/// For a column with these `values`, whose distinct ones are in `tally`.
pub fn spline_basis(values: &Column, tally: &Tally, weights: &Weights) -> Vec<Predictor> {
    let total: f64 = tally.counts.iter().sum();
    let pass = |below: &mut f64, count: &f64| Some(std::mem::replace(below, *below + count) / total);
    let shares: Vec<f64> = tally.counts.iter().scan(0.0, pass).collect();
    let quantile = |share: f64| tally.values[shares.partition_point(|&below| below <= share).max(1) - 1];
    let (least, most) = (tally.values[0], tally.values[tally.values.len() - 1]);
    let steps = || (0..=POINTS).map(|at| at as f64 / POINTS as f64);
    let mut points: Vec<f64> =
        steps().map(quantile).chain(steps().map(|share| least + share * (most - least))).collect();
    points.sort_by(f64::total_cmp);
    points.dedup_by(|a, b| *a - *b <= 1e-9 * (most - least));

    let [low, high] = ENDS.map(quantile);
    let bend = |knot: f64, x: f64| {
        let (cube, share) =
            (|from: f64| ((x - from).max(0.0) / (high - low)).powi(3), (knot - low) / (high - low));
        cube(knot) - (1.0 - share) * cube(low) - share * cube(high)
    };
    let inside = KNOTS.map(quantile).into_iter().filter(|&knot| low < knot && knot < high);
    let line: Vec<f64> = points.iter().map(|x| (x - least) / (most - least)).collect();
    let shapes =
        std::iter::once(line).chain(inside.map(|knot| points.iter().map(|&x| bend(knot, x)).collect()));

    // Gram and Schmidt's method, on the heights at the points and at the distinct values alike.
    let entry = |heights: &[f64]| Entry {
        knots: Some(points.iter().copied().zip(heights.iter().copied()).collect()),
        ..Entry::unscaled(Transform::Smooth)
    };
    let product = |a: &[f64], b: &[f64]| {
        tally.counts.iter().zip(a).zip(b).map(|((count, a), b)| count * a * b).sum::<f64>()
    };
    let mut done = vec![(vec![1.0; points.len()], vec![1.0; tally.values.len()])];
    for mut heights in shapes {
        let mut at_values = tally.values.clone();
        entry(&heights).apply(&mut at_values);
        let whole = product(&at_values, &at_values);
        for (other_heights, other) in &done {
            let share = product(&at_values, other) / product(other, other);
            at_values.iter_mut().zip(other).for_each(|(own, other)| *own -= share * other);
            heights.iter_mut().zip(other_heights).for_each(|(own, other)| *own -= share * other);
        }
        if done.len() == 1 || product(&at_values, &at_values) > LEAST_LEFT * whole {
            done.push((heights, at_values));
        }
    }
    let predictor = |(at, (heights, _)): (usize, &(Vec<f64>, _))| Predictor {
        is_bend: at > 0,
        ..Predictor::new(values, weights, entry(heights))
    };
    done[1..].iter().enumerate().map(predictor).collect()
}

/// How many of a parent's bends, which gain this much log-likelihood each, are worth a `charge` for each.
pub fn bends_kept(gains: impl Iterator<Item = f64>, charge: f64) -> usize {
    let (mut net, mut best) = (0.0, (0, 0.0));
    for (at, gain) in gains.enumerate() {
        net += gain - charge;
        best = if net > best.1 { (at + 1, net) } else { best };
    }
    best.0
}
