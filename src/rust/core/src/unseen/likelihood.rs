//! The likelihood of what was seen, with the rest integrated out by importance sampling.

use super::{Cause, Chunk, Faults, Model};
use crate::kernels::math::log_sum;
use crate::monitor::Monitor;

impl Chunk {
    /// Each node's share of the log-likelihood of these rows, which have these `weights`. The shares are
    /// those of the chain rule in the model's order, exact in their sum alone once there are factors.
    ///
    /// Each of the `draws` takes the factors from their approximate posterior, and each latent cell from its
    /// own given its parents.
    pub fn log_likelihood(
        &self,
        model: &Model,
        faults: &[Faults],
        weights: &[f64],
        draws: usize,
        monitor: &Monitor,
    ) -> Vec<f64> {
        let (mut chunk, all) = (self.clone(), self.all_rows());
        let laplace = chunk.approximate(model);
        // For each node and row, the log of the summed weights up to that node.
        let mut sums = vec![f64::NEG_INFINITY; self.values.len()];
        for _ in (0..draws).take_while(|_| !monitor.is_stopped()) {
            let mut log_weights = chunk.draw_factors(&laplace);
            for &node in &model.order {
                let mut densities = chunk.log_densities(model, node, &all);
                let (rows, weighed) = chunk.weigh_records(model, node, &faults[node]);
                for (k, (row, (chance, log_chance))) in
                    rows.chunks(model.nodes[node].predictors()).zip(weighed).enumerate()
                {
                    let latent = chunk.latent_cells[node][k];
                    let is_unseen = matches!(latent.cause, Cause::Missing | Cause::WildRow);
                    densities[latent.row] =
                        if is_unseen { -(-faults[node].dropout).ln_1p() } else { log_chance };
                    if let Some((value, _)) =
                        chunk.propose(model, node, &faults[node], row, chance, latent.record)
                    {
                        chunk.values[node * self.rows + latent.row] = value;
                    }
                }
                for (row, log_weight) in log_weights.iter_mut().enumerate() {
                    *log_weight += densities[row] + (-faults[node].dropout).ln_1p();
                    sums[node * self.rows + row] = log_sum(sums[node * self.rows + row], *log_weight);
                }
            }
        }
        let (mut shares, mut before) = (vec![0.0; model.nodes.len()], vec![(draws as f64).ln(); self.rows]);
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
