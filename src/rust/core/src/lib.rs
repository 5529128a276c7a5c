//! Causal DAGs from data whose variance is quadratic in its mean.

pub mod baselines;
pub mod causes;
pub mod data;
pub mod edges;
pub mod error;
pub mod exact;
pub mod family;
pub mod glm;
pub mod graph;
pub mod input;
pub mod kernels;
pub mod knowledge;
pub mod layers;
pub mod learn;
pub mod model;
pub mod monitor;
pub mod posteriors;
pub mod refine;
pub mod sampled;
pub mod scan;
pub mod screens;
pub mod select;
pub mod simulate;
pub mod sums;
pub mod unseen;
