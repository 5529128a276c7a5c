//! Regressions of one column on others.

mod absorb;
mod bends;
mod between;
mod category_effects;
mod dispersion;
mod group_effects;
mod information;
pub mod lasso;
mod levels;
mod misfit;
mod moments;
mod multinomial;
mod newton;
mod regression;
mod shared_cause;
mod start;
mod thresholds;

pub use group_effects::GroupEffects;
pub use information::{Evaluation, Slot};
pub use moments::Moments;
pub use newton::{Effort, Estimate, Model};
pub use regression::{Regression, Rows};
pub use shared_cause::{may_share_cause, shared_cause_gain};
