//! Hidden factors: standard normal causes of all nodes, drawn from the Laplace approximation to their
//! posterior.
//!
//! A best guess would not do. It is a function of the columns, and adjusting for it links them all.

use super::{Chunk, Model};
use rand::Rng;
use rand_distr::StandardNormal;

/// Newton's steps towards each row's mode end once none is longer than this, in prior standard deviations.
const TOLERANCE: f64 = 0.02;
const MOST_STEPS: usize = 12;

/// The normal approximation in each row of a chunk.
pub struct Laplace {
    count: usize,
    /// Factor after factor, like [`Chunk::factors`].
    pub modes: Vec<f64>,
    /// For each row, the lower Cholesky factor of the precision.
    roots: Vec<f64>,
}

/// Replaces the lower triangle of a positive definite matrix by its Cholesky factor.
pub fn cholesky(matrix: &mut [f64], side: usize) {
    for a in 0..side {
        for b in 0..=a {
            let rest = matrix[a * side + b]
                - (0..b).map(|c| matrix[a * side + c] * matrix[b * side + c]).sum::<f64>();
            matrix[a * side + b] = if a == b { rest.max(1e-12).sqrt() } else { rest / matrix[b * side + b] };
        }
    }
}

/// Solves `root · x = vector` in place.
pub fn solve_lower(root: &[f64], vector: &mut [f64]) {
    let side = vector.len();
    for a in 0..side {
        vector[a] =
            (vector[a] - (0..a).map(|b| root[a * side + b] * vector[b]).sum::<f64>()) / root[a * side + a];
    }
}

/// Solves `rootᵀ · x = vector` in place.
fn solve_upper(root: &[f64], vector: &mut [f64]) {
    let side = vector.len();
    for a in (0..side).rev() {
        vector[a] = (vector[a] - (a + 1..side).map(|b| root[b * side + a] * vector[b]).sum::<f64>())
            / root[a * side + a];
    }
}

impl Chunk {
    /// Moves the factors to their modes given the present values.
    pub fn approximate(&mut self, model: &Model) -> Laplace {
        let (count, rows) = (self.factors.len() / self.rows, self.rows);
        let mut roots = vec![0.0; rows * count * count];
        let mut open = if count > 0 { self.all_rows() } else { Vec::new() };
        for _ in 0..MOST_STEPS {
            let mut gradients: Vec<f64> = Vec::with_capacity(open.len() * count);
            for &row in &open {
                gradients.extend((0..count).map(|a| -self.factors[a * rows + row]));
                let precision = &mut roots[row * count * count..][..count * count];
                precision
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, entry)| *entry = f64::from(at % (count + 1) == 0));
            }
            for &node in model.order.iter().take_while(|_| !open.is_empty()) {
                let (law, values) =
                    (&model.nodes[node], open.iter().map(|&row| self.column(node)[row]).collect::<Vec<_>>());
                let laws = law.rows(self.view(), &open);
                if !law.categories.is_empty() {
                    let cells = laws.chunks(law.predictors()).zip(values).zip(&open);
                    for (((own, code), &row), gradient) in cells.zip(gradients.chunks_mut(count)) {
                        law.add_category_evidence(own, code, gradient, &mut roots[row * count * count..]);
                    }
                    continue;
                }
                let evidence = law.evidence(&laws, &values);
                for ((&row, evidence), gradient) in open.iter().zip(evidence).zip(gradients.chunks_mut(count))
                {
                    for (a, first) in law.loadings.iter().enumerate() {
                        gradient[a] += evidence.score * first.0 + evidence.zero_score * first.1;
                        for (b, second) in law.loadings[..=a].iter().enumerate() {
                            roots[(row * count + a) * count + b] += evidence.weight * first.0 * second.0
                                + evidence.zero_score.powi(2) * first.1 * second.1;
                        }
                    }
                }
            }
            let mut steps = gradients.chunks_mut(count.max(1));
            open.retain(|&row| {
                let (root, step) =
                    (&mut roots[row * count * count..][..count * count], steps.next().unwrap_or_default());
                cholesky(root, count);
                solve_lower(root, step);
                solve_upper(root, step);
                let length = step.iter().map(|step| step * step).sum::<f64>().sqrt();
                if length.is_finite() {
                    (0..count).for_each(|a| self.factors[a * rows + row] += step[a] / length.max(1.0));
                }
                length > TOLERANCE
            });
        }
        Laplace { count, modes: self.factors.clone(), roots }
    }

    /// Draws the factors, and gives for each row the log of their prior density over that of the
    /// approximation.
    pub fn draw_factors(&mut self, laplace: &Laplace) -> Vec<f64> {
        let (count, mut noise) = (laplace.count, vec![0.0; laplace.count]);
        let draw = |row: usize| {
            let root = &laplace.roots[row * count * count..][..count * count];
            noise.iter_mut().for_each(|value| *value = self.stream.sample(StandardNormal));
            let mut log_ratio: f64 =
                (0..count).map(|a| 0.5 * noise[a] * noise[a] - root[a * (count + 1)].ln()).sum();
            let length = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>();
            let prior = length(&noise);
            solve_upper(root, &mut noise);
            // The posterior is narrower than the prior, unless the row is so sure that rounding broke its root.
            if !(0.0..=2.0 * prior).contains(&length(&noise)) {
                noise.fill(0.0);
            }
            for (a, step) in noise.iter().enumerate() {
                let value = laplace.modes[a * self.rows + row] + step;
                self.factors[a * self.rows + row] = value;
                log_ratio -= 0.5 * value * value;
            }
            log_ratio
        };
        (0..self.rows).map(draw).collect()
    }

    /// Reflects the drawn factors in their modes, and brings their `log_ratios` up to date.
    pub fn mirror_factors(&mut self, laplace: &Laplace, log_ratios: &mut [f64]) {
        for (at, (value, mode)) in self.factors.iter_mut().zip(&laplace.modes).enumerate() {
            log_ratios[at % self.rows] += 2.0 * mode * (*value - mode);
            *value = 2.0 * mode - *value;
        }
    }
}
