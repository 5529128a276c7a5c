//! A distribution of any shape, for a node with no parents: a cause may be anything, and it is the mechanism
//! that is simple. The bins are of any widths, and are those with the best charged likelihood.

use super::Tally;
use rand::Rng;
use rand_pcg::Pcg64;
use std::f64::consts::FRAC_2_PI;

/// Bins may end near this many quantiles. That is enough for a shape, and too few for the comb that rounding
/// or a liking for round numbers leaves. No regression could match a comb, so any column with one would be a
/// root.
const QUANTILES: f64 = 16.0;

/// Values this close, as a share of their size, differ by rounding error alone.
const SAME_VALUE: f64 = 1e-9;

/// So that new values are not impossible, this many bins are added beyond each end of the data. Each is twice
/// as wide as the last, and has a sixteenth of its mass.
const TAIL_BINS: i32 = 12;

/// The density is even within a bin.
#[derive(Debug, Clone, PartialEq)]
pub struct Histogram {
    /// One more than the bins. For counts they lie halfway between whole numbers. A bin of no width holds the
    /// zeros of a measurement that is otherwise positive.
    pub breaks: Vec<f64>,
    /// In proportion to the bins' probabilities.
    pub masses: Vec<f64>,
    pub is_count: bool,
}

/// A place where a bin may end, and the weight of the values below it.
type Cut = (f64, f64);

impl Histogram {
    /// The best histogram of two or more values at this `charge` per bin, and its charged log-likelihood.
    pub fn fit(tally: &Tally, is_count: bool, charge: f64) -> (Self, f64) {
        let total: f64 = tally.counts.iter().sum();
        let has_atom = !is_count && tally.values[0] == 0.0;
        let first = usize::from(has_atom);
        let cuts = cuts(&tally.values[first..], &tally.counts[first..], is_count);
        let worth = |mass: f64, width: f64| if mass > 0.0 { mass * (mass / total / width).ln() } else { 0.0 };
        // For each cut, the score of the best bins below it, and the cut at which the last of them starts.
        let mut best = vec![(0.0, 0)];
        for (end, top) in cuts.iter().enumerate().skip(1) {
            let from = |start: usize| {
                (best[start].0 + worth(top.1 - cuts[start].1, top.0 - cuts[start].0) - charge, start)
            };
            best.push((1..end).map(from).fold(from(0), |a, b| if b.0 > a.0 + 1e-6 { b } else { a }));
        }
        let mut chosen: Vec<Cut> =
            std::iter::successors(Some(cuts.len() - 1), |&at| (at > 0).then(|| best[at].1))
                .map(|at| cuts[at])
                .collect();
        chosen.reverse();
        let mut histogram = Self {
            breaks: chosen.iter().map(|cut| cut.0).collect(),
            masses: chosen.windows(2).map(|ends| ends[1].1 - ends[0].1).collect(),
            is_count,
        };
        let mut score = best[cuts.len() - 1].0;
        histogram.add_margins(tally.values[0] >= 0.0, total);
        if has_atom {
            histogram.breaks.insert(0, 0.0);
            histogram.masses.insert(0, tally.counts[0]);
            score += worth(tally.counts[0], 1.0) - charge;
        }
        (histogram, score)
    }

    /// Gives a little mass to the empty bins, and to values beyond the data.
    fn add_margins(&mut self, is_nonnegative: bool, total: f64) {
        let spare = (0.01 * total).min(0.5);
        self.masses.iter_mut().for_each(|mass| *mass = mass.max(spare));
        let (lowest, highest) = (self.breaks[0], self.breaks[self.masses.len()]);
        let floor = if !is_nonnegative { f64::NEG_INFINITY } else { -0.5 * f64::from(self.is_count) };
        for bin in 0..TAIL_BINS {
            let reach = (highest - lowest) * 2_f64.powi(bin - 4);
            let reach = if self.is_count { reach.ceil() + f64::from(bin) } else { reach };
            let mass = spare * 16_f64.powi(-bin);
            self.breaks.push(highest + reach);
            self.masses.push(mass);
            if self.breaks[0] > floor {
                self.breaks.insert(0, (lowest - reach).max(floor));
                self.masses.insert(0, mass);
            }
        }
        if self.breaks[0] > floor && is_nonnegative {
            self.breaks[0] = floor;
        }
    }

    /// Each bin's ends and probability.
    fn bins(&self) -> impl Iterator<Item = (f64, f64, f64)> + '_ {
        let total: f64 = self.masses.iter().sum();
        self.breaks.windows(2).zip(&self.masses).map(move |(ends, mass)| (ends[0], ends[1], mass / total))
    }

    pub fn mean(&self) -> f64 {
        self.bins().map(|(low, high, chance)| chance * 0.5 * (low + high)).sum()
    }

    pub fn log_density(&self, value: f64) -> f64 {
        let holds = |&(low, high, _): &(f64, f64, f64)| (low..=high).contains(&value);
        let height =
            |(low, high, chance): (f64, f64, f64)| (chance / if high > low { high - low } else { 1.0 }).ln();
        self.bins().find(holds).map_or(f64::NEG_INFINITY, height)
    }

    pub fn log_likelihood(&self, tally: &Tally) -> f64 {
        tally.values.iter().zip(&tally.counts).map(|(&value, count)| count * self.log_density(value)).sum()
    }

    pub fn draw(&self, stream: &mut Pcg64) -> Option<f64> {
        let mut rest: f64 = stream.random();
        let holds = |bin: &(f64, f64, f64)| {
            rest -= bin.2;
            rest < 0.0
        };
        let (low, high, _) = self.bins().find(holds).or_else(|| self.bins().next())?;
        let value = high - (high - low) * stream.random::<f64>();
        Some(if self.is_count { (value - 0.5).ceil() + 0.0 } else { value })
    }
}

/// The two ends of the values, and the gaps between them on both sides of some quantiles.
/// These lie closer together in the tails.
fn cuts(values: &[f64], counts: &[f64], is_count: bool) -> Vec<Cut> {
    let (total, last) = (counts.iter().sum::<f64>(), values.len() - 1);
    let quantile =
        |below: f64| (QUANTILES * FRAC_2_PI * (below / total).min(1.0).sqrt().asin() + 0.3) as usize;
    // A few values that each recur, such as doses, are steps on a grid as counts are.
    let is_stepped = is_count || (last as f64) < QUANTILES && total >= 4.0 * values.len() as f64;
    let gaps =
        values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > SAME_VALUE * values[last].abs());
    let step = if is_count { 1.0 } else { gaps.reduce(f64::min).unwrap_or(0.0) };
    let margin = 0.5 * if is_stepped { step } else { (values[last] - values[0]) / last.max(1) as f64 };
    let margin = margin.max(SAME_VALUE * values[last].abs());
    let lowest = if values[0] > 0.0 { (values[0] - margin).max(0.5 * values[0]) } else { values[0] - margin };
    let (mut cuts, mut below) = (vec![(lowest, 0.0)], 0.0);
    for (at, pair) in values.windows(2).enumerate() {
        let is_wanted = quantile(below) < quantile(below + counts[at] + counts[at + 1]);
        below += counts[at];
        if is_wanted && pair[1] - pair[0] > SAME_VALUE * pair[0].abs() {
            let half = 0.5 * if is_stepped { step.min(pair[1] - pair[0]) } else { pair[1] - pair[0] };
            // Beside the largest counts a half is lost in rounding, which would leave a bin of no width.
            let reach = |value: f64| half.max(f64::EPSILON * value.abs());
            cuts.push((pair[0] + reach(pair[0]), below));
            if is_stepped && pair[1] - pair[0] > 1.5 * step {
                cuts.push((pair[1] - reach(pair[1]), below));
            }
        }
    }
    cuts.push((values[last] + margin, total));
    cuts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_plateaus_become_two_bins_with_their_closed_form_likelihood() {
        let counts = (0..30).map(|value| if value < 10 { 80.0 } else { 10.0 }).collect();
        let tally = Tally { values: (0..30).map(f64::from).collect(), counts };
        let (histogram, score) = Histogram::fit(&tally, true, 5.0);
        let wanted = 800.0 * 0.08_f64.ln() + 200.0 * 0.01_f64.ln();
        assert_eq!(histogram.breaks[..3], [-0.5, 9.5, 29.5]);
        assert!((score - (wanted - 10.0)).abs() < 1e-9);
        assert!((0.0..1.0).contains(&(wanted - histogram.log_likelihood(&tally))));
    }

    #[test]
    fn counts_that_leave_no_room_for_halves_have_bins_of_some_width() {
        let tally = Tally { values: vec![3.0, 5e15, 6e15, 7e15], counts: vec![2.0; 4] };
        let (histogram, score) = Histogram::fit(&tally, true, 1.0);
        assert!(score < 0.0 && histogram.breaks.windows(2).all(|ends| ends[0] < ends[1]));
    }
}
