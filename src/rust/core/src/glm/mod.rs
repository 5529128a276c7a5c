//! Regressions of one column on others.

mod absorb;
mod between;
mod information;
pub mod lasso;
mod levels;
mod misfit;
mod moments;
mod newton;
mod regression;
mod start;
mod thresholds;

pub use information::{Evaluation, Slot};
pub use levels::Levels;
pub use moments::Moments;
pub use newton::{Effort, Estimate, Model};
pub use regression::{Regression, Rows};
