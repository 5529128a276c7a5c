//! The likelihood of what was seen, with the rest integrated out by importance sampling.

use super::{Cause, Chunk, Faults, Model};
use crate::kernels::math::log_sum;
use crate::monitor::Monitor;

impl Chunk {
    /// Each node's share of the log-likelihood of these rows, which have these `weights`. The shares are
    /// those of the chain rule in the model's order, exact in their sum alone once there are factors.
    ///
    /// Each of the `draws` takes the factors from their approximate posterior, and each latent cell from its
    /// own given its parents. Every other one mirrors the factors of the last, which cancels the posterior's skew.
    pub fn log_likelihood(
        &self,
        model: &Model,
        faults: &[Faults],
        weights: &[f64],
        draws: usize,
        monitor: &Monitor,
    ) -> Vec<f64> {
        let mut chunk = self.clone();
        let laplace = chunk.approximate(model);
        // A row in which nothing is unseen needs one draw.
        let mut is_open = vec![!self.factors.is_empty(); self.rows];
        self.latent_cells.iter().flatten().for_each(|latent| is_open[latent.row] = true);
        // For each node and row, the log of the summed weights up to that node.
        let mut sums = vec![f64::NEG_INFINITY; self.values.len()];
        let (mut at, mut log_ratios, mut densities) = (self.all_rows(), Vec::new(), vec![0.0; self.rows]);
        for draw in (0..draws).take_while(|_| !monitor.is_stopped()) {
            if draw % 2 == 0 {
                log_ratios = chunk.draw_factors(&laplace);
            } else {
                chunk.mirror_factors(&laplace, &mut log_ratios);
            }
            let mut log_weights = log_ratios.clone();
            for &node in &model.order {
                at.iter()
                    .zip(chunk.log_densities(model, node, &at))
                    .for_each(|(&row, own)| densities[row] = own);
                let log_kept = (-faults[node].dropout).ln_1p();
                let (rows, weighed) = chunk.weigh_records(model, node, &faults[node]);
                for (k, (row, (chance, log_chance))) in
                    rows.chunks(model.nodes[node].predictors()).zip(weighed).enumerate()
                {
                    let latent = chunk.latent_cells[node][k];
                    let is_unseen = matches!(latent.cause, Cause::Missing | Cause::WildRow);
                    densities[latent.row] = if is_unseen { -log_kept } else { log_chance };
                    if let Some((value, _)) =
                        chunk.propose(model, node, &faults[node], row, chance, latent.record)
                    {
                        chunk.values[node * self.rows + latent.row] = value;
                    }
                }
                for &row in &at {
                    log_weights[row] += densities[row] + log_kept;
                    sums[node * self.rows + row] = log_sum(sums[node * self.rows + row], log_weights[row]);
                }
            }
            at.retain(|&row| is_open[row]);
        }
        let mut shares = vec![0.0; model.nodes.len()];
        let mut before: Vec<f64> =
            is_open.iter().map(|&is_open| f64::from(is_open) * (draws as f64).ln()).collect();
        for &node in &model.order {
            for (row, &sum) in sums[node * self.rows..][..self.rows].iter().enumerate() {
                // An impossible row is charged to the first node that makes it so.
                if before[row] > f64::NEG_INFINITY {
                    shares[node] += weights[self.start + row] * (sum - before[row]);
                }
                before[row] = sum;
            }
        }
        shares
    }
}
