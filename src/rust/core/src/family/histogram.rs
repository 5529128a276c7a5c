//! A distribution of any shape: a histogram whose bins are the categories of a cumulative link model.
//!
//! Parents move the chance of each category (see [`super::Ordinal`]), and leave the shape within it alone.
//! The bins end at quantiles, so an increasing recoding of a column changes no row's category.

use super::{Moments, Tally};
use crate::kernels::normal::normal_quantile;
use std::f64::consts::FRAC_2_PI;
use std::ops::Range;

/// The number of quantiles is the root of the number of rows, within this range. Even the fewest lose under
/// 2% of the information in a normal score.
const QUANTILES: (f64, f64) = (16.0, 64.0);

/// Values that recur this often on average are all that the record could hold, and no sample of a density.
const RECURRING: f64 = 4.0;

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
    /// In proportion to the bins' probabilities, where nothing moves the categories.
    pub masses: Vec<f64>,
    /// The value that is drawn for a bin which held one value, or the nearest for one that held none. NaN if
    /// draws spread over the bin.
    pub points: Vec<f64>,
    /// Each bin's category, from 0. An empty bin shares that of a neighbour.
    pub categories: Vec<usize>,
    /// Between each category and the next, on the scale of a normal score.
    pub thresholds: Vec<f64>,
    pub is_count: bool,
}

#[derive(Debug, Clone, Copy)]
struct Bin {
    low: f64,
    high: f64,
    mass: f64,
    /// The least and the greatest value in it; if it is empty, the nearest value twice.
    values: (f64, f64),
}

impl Bin {
    fn empty(low: f64, high: f64, nearest: f64) -> Self {
        Self { low, high, mass: 0.0, values: (nearest, nearest) }
    }
}

impl Histogram {
    /// The histogram of two or more values. Also gives what its shape is worth: the best log-likelihood that
    /// merging its bins can reach, less this `charge` for each that is left.
    pub fn fit(tally: &Tally, is_count: bool, charge: f64) -> (Self, f64) {
        let total: f64 = tally.counts.iter().sum();
        let first = usize::from(!is_count && tally.values[0] == 0.0);
        let mut bins = bins(&tally.values[first..], &tally.counts[first..], is_count);
        let mut score = merged_score(&bins, total, charge);
        add_tails(&mut bins, tally.values[0] >= 0.0, is_count);
        if first == 1 {
            bins.insert(0, Bin { mass: tally.counts[0], ..Bin::empty(0.0, 0.0, 0.0) });
            score += worth(tally.counts[0], total, 1.0) - charge;
        }
        (Self::of_bins(&bins, total, is_count), score)
    }

    /// That of a rating: a category for each code, and no other value.
    pub fn of_codes(tally: &Tally) -> Self {
        let bin = |(at, (&code, &mass)): (usize, (&f64, &f64))| {
            let next = tally.values.get(at + 1).map_or(code + 1.0, |next| *next);
            Bin { mass, ..Bin::empty(code - 0.5, next - 0.5, code) }
        };
        let bins: Vec<Bin> = tally.values.iter().zip(&tally.counts).enumerate().map(bin).collect();
        Self::of_bins(&bins, tally.counts.iter().sum(), true)
    }

    fn of_bins(bins: &[Bin], total: f64, is_count: bool) -> Self {
        let is_filled = |bin: &Bin| bin.mass > 0.0;
        let (first, last) = (bins.iter().position(is_filled), bins.iter().rposition(is_filled));
        let (mut masses, mut categories, mut thresholds, mut below) = (vec![], vec![], vec![], 0.0);
        for (at, bin) in bins.iter().enumerate() {
            if is_filled(bin) && below > 0.0 {
                thresholds.push(normal_quantile(below / total));
            }
            below += bin.mass;
            let further =
                first.unwrap_or(0).saturating_sub(at + 1) + at.saturating_sub(last.unwrap_or(0) + 1);
            let spare = (0.01 * total).min(0.5) * 16_f64.powi(-(further as i32));
            masses.push(if is_filled(bin) { bin.mass } else { spare });
            categories.push(thresholds.len());
        }
        // An empty bin has its little mass from the filled one of its category.
        let mut first = 0;
        for count in categories.chunk_by(|a, b| a == b).map(<[usize]>::len) {
            let (own, masses) = (&bins[first..][..count], &mut masses[first..][..count]);
            let share = own.iter().map(|bin| bin.mass).sum::<f64>() / masses.iter().sum::<f64>();
            masses.iter_mut().for_each(|mass| *mass *= share);
            first += count;
        }
        let point =
            |&Bin { values: (least, most), .. }: &Bin| if is_same(least, most) { least } else { f64::NAN };
        Self {
            breaks: [bins[0].low].into_iter().chain(bins.iter().map(|bin| bin.high)).collect(),
            points: bins.iter().map(point).collect(),
            masses,
            categories,
            thresholds,
            is_count,
        }
    }

    /// The same for values that are `unit` times as large.
    pub fn rescaled(mut self, unit: f64) -> Self {
        self.breaks.iter_mut().chain(&mut self.points).for_each(|value| *value *= unit);
        self
    }

    /// The bin that holds a value, or the nearest.
    pub(super) fn bin_of(&self, value: f64) -> usize {
        self.breaks[1..self.masses.len()].partition_point(|&end| end < value)
    }

    pub fn category_of(&self, value: f64) -> usize {
        self.categories[self.bin_of(value)]
    }

    /// The bins of a category.
    pub(super) fn bins_of(&self, category: usize) -> Range<usize> {
        self.categories.partition_point(|&other| other < category)
            ..self.categories.partition_point(|&other| other <= category)
    }

    pub(super) fn width(&self, bin: usize) -> f64 {
        self.breaks[bin + 1] - self.breaks[bin]
    }

    /// The log density of a value given its category.
    pub fn log_density_within(&self, value: f64) -> f64 {
        let bin = self.bin_of(value);
        let (low, high) = (self.breaks[bin], self.breaks[bin + 1]);
        let share = self.masses[bin] / self.masses[self.bins_of(self.categories[bin])].iter().sum::<f64>();
        let width = if high > low { high - low } else { 1.0 };
        (f64::from((low..=high).contains(&value)) * share / width).ln()
    }

    /// Those of the values that are drawn in a bin.
    pub fn bin_moments(&self, bin: usize) -> Moments {
        if self.points[bin].is_nan() {
            let variance = (self.width(bin).powi(2) - f64::from(self.is_count)) / 12.0;
            Moments { mean: 0.5 * (self.breaks[bin] + self.breaks[bin + 1]), variance }
        } else {
            Moments { mean: self.points[bin], variance: 0.0 }
        }
    }

    /// That of the values that it was made from.
    pub fn mean(&self) -> f64 {
        let sum: f64 =
            self.masses.iter().enumerate().map(|(bin, mass)| mass * self.bin_moments(bin).mean).sum();
        sum / self.masses.iter().sum::<f64>()
    }
}

fn is_same(a: f64, b: f64) -> bool {
    (b - a).abs() <= SAME_VALUE * a.abs() && !(a.fract() == 0.0 && b.fract() == 0.0 && a != b)
}

/// The log-likelihood of the values in one bin.
fn worth(mass: f64, total: f64, width: f64) -> f64 {
    if mass > 0.0 {
        mass * (mass / total / width).ln()
    } else {
        0.0
    }
}

/// The best charged log-likelihood of any histogram whose bins are runs of these.
fn merged_score(bins: &[Bin], total: f64, charge: f64) -> f64 {
    // For each number of bins from the left, the best score of those.
    let mut best = vec![0.0];
    for (last, top) in bins.iter().enumerate() {
        let mut mass = 0.0;
        let from = |first: usize| {
            mass += bins[first].mass;
            best[first] + worth(mass, total, top.high - bins[first].low) - charge
        };
        let score = (0..=last).rev().map(from).fold(f64::NEG_INFINITY, f64::max);
        best.push(score);
    }
    best[bins.len()]
}

/// A bin for each value if they are few and recur. Otherwise bins end at the gaps that lie nearest to some
/// quantiles, which are closer together in the tails. Between values that are steps on a grid, as counts and
/// doses are, the steps that no row took make an empty bin.
fn bins(values: &[f64], counts: &[f64], is_count: bool) -> Vec<Bin> {
    let (mut runs, mut total): (Vec<Bin>, f64) = (Vec::new(), 0.0);
    for (&value, &mass) in values.iter().zip(counts) {
        total += mass;
        match runs.last_mut().filter(|run| is_same(run.values.1, value)) {
            Some(run) => (run.mass, run.values.1) = (run.mass + mass, value),
            None => runs.push(Bin { mass, ..Bin::empty(value, value, value) }),
        }
    }
    let (quantiles, count) = (total.sqrt().round().clamp(QUANTILES.0, QUANTILES.1), runs.len() as f64);
    let recur = count <= 2.0 * quantiles && total >= RECURRING * count;
    let (least, most) = (values[0], values[values.len() - 1]);
    let gaps = runs.windows(2).map(|pair| pair[1].values.0 - pair[0].values.1);
    let step = if is_count { 1.0 } else { gaps.reduce(f64::min).unwrap_or(0.0) };
    let is_stepped = is_count || recur;
    let margin = 0.5 * if is_stepped { step } else { (most - least) / (count - 1.0).max(1.0) };
    let margin = margin.max(SAME_VALUE * most.abs());
    let lowest = if least > 0.0 { (least - margin).max(0.5 * least) } else { least - margin };
    let place = |below: f64| quantiles * FRAC_2_PI * (below / total).min(1.0).sqrt().asin();
    let (mut bins, mut open, mut below) = (Vec::new(), Bin { low: lowest, ..runs[0] }, 0.0);
    for pair in runs.windows(2) {
        let [before, here, after] =
            [0.0, pair[0].mass, pair[0].mass + pair[1].mass].map(|mass| place(below + mass));
        below += pair[0].mass;
        let is_nearest = (0.5 * (before + here)).floor() < (0.5 * (here + after)).floor();
        if !recur && !is_nearest {
            (open.mass, open.values.1) = (open.mass + pair[1].mass, pair[1].values.1);
            continue;
        }
        let (last, next) = (pair[0].values.1, pair[1].values.0);
        let has_gap = is_stepped && next - last > 1.5 * step;
        // Beside the largest counts a half is lost in rounding, which would leave a bin of no width.
        let reach =
            |value: f64| (0.5 * if has_gap { step } else { next - last }).max(f64::EPSILON * value.abs());
        let high = last + reach(last);
        let low = if has_gap { (next - reach(next)).max(high) } else { high };
        bins.push(Bin { high, ..open });
        bins.extend((low > high).then(|| Bin::empty(high, low, last)));
        open = Bin { low, ..pair[1] };
    }
    bins.push(Bin { high: most + margin, ..open });
    bins
}

/// Adds empty bins beyond the data, but none below 0 if the values `are_nonnegative`.
fn add_tails(bins: &mut Vec<Bin>, are_nonnegative: bool, is_count: bool) {
    let (first, last) = (bins[0], bins[bins.len() - 1]);
    let floor = if are_nonnegative { -0.5 * f64::from(is_count) } else { f64::NEG_INFINITY };
    for at in 0..TAIL_BINS {
        let reach = (last.high - first.low) * 2_f64.powi(at - 4);
        let reach = if is_count { reach.ceil() + f64::from(at) } else { reach };
        bins.push(Bin::empty(bins[bins.len() - 1].high, last.high + reach, last.values.1));
        if bins[0].low > floor {
            let low = if are_nonnegative && at + 1 == TAIL_BINS { floor } else { first.low - reach };
            bins.insert(0, Bin::empty(low.max(floor), bins[0].low, first.values.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::{Distribution, FreeForm, Row};
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    fn plateaus(recode: fn(f64) -> f64) -> Tally {
        let counts = (0..30).map(|value| if value < 10 { 80.0 } else { 10.0 }).collect();
        Tally { values: (0..30).map(|value| recode(value.into())).collect(), counts }
    }

    #[test]
    fn two_plateaus_are_worth_the_closed_form_likelihood_of_two_bins() {
        let (histogram, score) = Histogram::fit(&plateaus(|value| value), true, 5.0);
        assert!((score - (800.0 * 0.08_f64.ln() + 200.0 * 0.01_f64.ln() - 10.0)).abs() < 1e-9);
        assert!((histogram.thresholds[9] - 0.841_621_233_572_914).abs() < 1e-9);
    }

    #[test]
    fn an_increasing_recoding_changes_no_category() {
        let many = |recode: fn(f64) -> f64| Tally {
            values: (1..=500).map(|value| recode(value.into())).collect(),
            counts: vec![1.0; 500],
        };
        for tally in [plateaus, many] {
            let categories = |recode: fn(f64) -> f64| {
                let (tally, (histogram, _)) = (tally(recode), Histogram::fit(&tally(recode), false, 5.0));
                tally.values.iter().map(|&value| histogram.category_of(value)).collect::<Vec<_>>()
            };
            assert_eq!(categories(|value| value + 1.0), categories(|value| (0.1 * value).exp() - 3.0));
        }
    }

    #[test]
    fn values_that_recur_are_the_only_ones_drawn() {
        let tally = Tally { values: vec![0.5, 1.0, 2.0], counts: vec![4.0; 3] };
        let ((histogram, _), mut stream) = (Histogram::fit(&tally, false, 1.0), Pcg64::seed_from_u64(1));
        let free_form = FreeForm::from(histogram);
        let mut drawn: Vec<f64> =
            (0..500).filter_map(|_| free_form.draw(Row::default(), &mut stream)).collect();
        drawn.sort_by(f64::total_cmp);
        drawn.dedup();
        assert_eq!(drawn, tally.values);
    }

    #[test]
    fn counts_that_leave_no_room_for_halves_have_bins_of_some_width() {
        let tally = Tally { values: vec![3.0, 5e15, 6e15, 7e15], counts: vec![2.0; 4] };
        let (histogram, score) = Histogram::fit(&tally, true, 1.0);
        assert!(score < 0.0 && histogram.breaks.windows(2).all(|ends| ends[0] < ends[1]));
    }
}
