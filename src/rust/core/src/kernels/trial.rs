//! A few more sweeps of a quadratic model, which leave it as it is.
//!
//! A step of a selection reads only the gradient, the diagonal and a row or two. So only the first two are kept
//! up to date, and a sweep costs a few rows and not the whole square.

use super::sweep::{is_informative, Quadratic};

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

    /// For any variable outside, its gradient and what it would gain, once `leaving` is out of the model.
    pub fn entry_after(&self, leaving: usize) -> impl Fn(usize) -> (f64, f64) + '_ {
        let row = self.row(leaving);
        let inverse = 1.0 / row[leaving];
        move |k| {
            let share = row[k] * inverse;
            let gradient = self.gradient[k] - share * self.gradient[leaving];
            (gradient, 0.5 * gradient * gradient / (self.diagonal[k] - share * row[k]))
        }
    }

    fn row(&self, variable: usize) -> Vec<f64> {
        let mut row = self.model.row(variable).to_vec();
        for &(k, leaves, ref pivot) in &self.sweeps {
            if k == variable {
                let factor = if leaves { -1.0 } else { 1.0 } / pivot[k];
                row.iter_mut().for_each(|entry| *entry *= factor);
                row[k] = -1.0 / pivot[k];
            } else {
                sweep_row(&mut row, k, leaves, pivot);
            }
        }
        row
    }

    /// Takes a variable into the model, or out of it.
    pub fn toggle(&mut self, k: usize) {
        let (pivot, leaves) = (self.row(k), self.inside[k]);
        let inverse = 1.0 / pivot[k];
        sweep_row(&mut self.gradient, k, leaves, &pivot);
        self.diagonal.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= pivot * pivot * inverse);
        (self.diagonal[k], self.inside[k]) = (-inverse, !leaves);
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
        let foretold = trial.toggle_gain(3) + trial.entry_after(3)(1).1;
        trial.toggle(3);
        trial.toggle(1);
        assert!((trial.gain() - foretold).abs() < 1e-12);
    }
}
