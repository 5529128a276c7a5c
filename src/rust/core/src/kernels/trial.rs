//! A few more sweeps of a quadratic model, which leave it as it is.
//!
//! A step of a selection reads only the gradient, the diagonal and a row or two. So only the first two are kept
//! up to date, and a sweep costs a few rows and not the whole square.

use super::sweep::{is_informative, Quadratic};
use super::vectorised;

pub struct Trial<'a> {
    model: &'a Quadratic,
    inside: Vec<bool>,
    /// With one more entry, which is minus twice the gain.
    gradient: Vec<f64>,
    diagonal: Vec<f64>,
    /// Each sweep's variable, whether that left the model, and its row before the sweep.
    sweeps: Vec<(usize, bool, Vec<f64>)>,
}

/// Takes the row of another variable through the sweep of `k`, whose own row is `pivot`.
#[inline(always)]
fn sweep_row(row: &mut [f64], k: usize, leaves: bool, pivot: &[f64]) {
    let share = row[k] / pivot[k];
    row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= share * pivot);
    row[k] = if leaves { -share } else { share };
}

impl<'a> Trial<'a> {
    pub fn new(model: &'a Quadratic) -> Self {
        let variables = 0..model.variables();
        Self {
            model,
            inside: variables.clone().map(|k| model.contains(k)).collect(),
            gradient: model.row(model.variables()).to_vec(),
            diagonal: variables.map(|k| model.row(k)[k]).collect(),
            sweeps: Vec::new(),
        }
    }

    #[inline]
    pub fn contains(&self, k: usize) -> bool {
        self.inside[k]
    }

    #[inline]
    pub fn can_enter(&self, k: usize) -> bool {
        !self.inside[k] && is_informative(self.diagonal[k], self.model.information(k))
    }

    #[inline]
    pub fn estimate(&self, k: usize) -> f64 {
        self.gradient[k]
    }

    /// What its own sweeps have gained.
    pub fn gain(&self) -> f64 {
        -0.5 * self.gradient[self.inside.len()] - self.model.gain()
    }

    #[inline]
    pub fn toggle_gain(&self, k: usize) -> f64 {
        0.5 * self.gradient[k].powi(2) / self.diagonal[k]
    }

    /// Those of the variables that would gain `least` more than their `bars` once `leaving` is out of the model, each
    /// with its gradient and that gain. `row` is work space.
    pub fn entries_after<'b>(
        &'b self,
        leaving: usize,
        bars: &'b [f64],
        least: f64,
        row: &'b mut Vec<f64>,
    ) -> impl Iterator<Item = (usize, f64, f64)> + 'b {
        row.clear();
        row.extend(self.model.row(leaving));
        let (count, slope, mut passing) = (bars.len(), self.gradient[leaving], 0_u64);
        let (gradient, diagonal) = (&self.gradient[..count], &self.diagonal[..count]);
        vectorised!(|simd| self.sweep_through(leaving, row));
        let (inverse, row) = (1.0 / row[leaving], &row[..count]);
        let after = move |k: usize| {
            let share = row[k] * inverse;
            (gradient[k] - share * slope, diagonal[k] - share * row[k])
        };
        let passes = move |k: usize| 0.5 * after(k).0 * after(k).0 > (bars[k] + least) * after(k).1.abs();
        // Mostly none does, and counting needs neither a branch nor a division.
        vectorised!(|simd| for k in 0..count {
            passing += u64::from(passes(k));
        });
        let entry = move |k: usize| (k, after(k).0, 0.5 * after(k).0 * after(k).0 / after(k).1);
        (0..count).filter(move |&k| passes(k)).take(passing as usize).map(entry)
    }

    /// Takes the model's `row` of a variable through the sweeps so far.
    #[inline(always)]
    fn sweep_through(&self, variable: usize, row: &mut [f64]) {
        for &(k, leaves, ref pivot) in &self.sweeps {
            if k == variable {
                let factor = if leaves { -1.0 } else { 1.0 } / pivot[k];
                row.iter_mut().for_each(|entry| *entry *= factor);
                row[k] = -1.0 / pivot[k];
            } else {
                sweep_row(row, k, leaves, pivot);
            }
        }
    }

    /// Takes a variable into the model, or out of it.
    pub fn toggle(&mut self, k: usize) {
        let (mut pivot, leaves) = (self.model.row(k).to_vec(), self.inside[k]);
        vectorised!(|simd| {
            self.sweep_through(k, &mut pivot);
            let inverse = 1.0 / pivot[k];
            sweep_row(&mut self.gradient, k, leaves, &pivot);
            for (entry, pivot) in self.diagonal.iter_mut().zip(&pivot) {
                *entry -= pivot * pivot * inverse;
            }
            self.diagonal[k] = -inverse;
        });
        self.inside[k] = !leaves;
        self.sweeps.push((k, leaves, pivot));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Quadratic {
        let entry = |at: usize| if at % 7 == 0 { 4.0 } else { (at as f64).sin() };
        let mut model = Quadratic::new(5, (0..36).map(entry).collect());
        model.enter(3);
        model
    }

    #[test]
    fn it_follows_the_sweeps_of_the_whole_square() {
        let (start, mut whole) = (example(), example());
        let mut trial = Trial::new(&start);
        for k in [0, 3, 2, 0, 4, 3, 0] {
            trial.toggle(k);
            whole.toggle(k);
            assert!((start.gain() + trial.gain() - whole.gain()).abs() < 1e-12);
            for k in 0..5 {
                assert!((trial.estimate(k) - whole.estimate(k)).abs() < 1e-12);
                assert!((trial.toggle_gain(k) - whole.toggle_gain(k)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn a_swap_gains_what_was_foretold() {
        let start = example();
        let mut trial = Trial::new(&start);
        let (bars, mut row) = ([f64::INFINITY, 0.0, 1e9, f64::INFINITY, f64::INFINITY], Vec::new());
        let entries: Vec<_> = trial.entries_after(3, &bars, 0.0, &mut row).collect();
        assert_eq!((entries.len(), entries[0].0), (1, 1));
        let foretold = trial.toggle_gain(3) + entries[0].2;
        trial.toggle(3);
        trial.toggle(1);
        assert!((trial.gain() - foretold).abs() < 1e-12);
    }
}
