//! Counts that only sample unseen levels, as sequencing reads do.
//!
//! The graph is among the levels, whose logarithms are normal and linear in their parents'. A noisy parent does
//! not screen off its children, so the search is not given the counts. A table goes through these steps:
//!
//! 1. [`crate::sums`] sums the products of the logged counts, and [`complete`] fills in missing and wild cells.
//! 2. [`Moments`] takes the design and the sampling noise out of the sums, which leaves the [`Levels`].
//! 3. [`search`] learns the graph among those, beside the hidden causes that a factor analysis finds.
//!
//! [`looks_sampled`] decides whether a table should be read in this way.

mod choice;
mod completion;
mod conditional;
mod design;
mod factors;
mod levels;
mod moments;
mod search;
mod wild;

pub use choice::looks_sampled;
pub use completion::{complete, Cell};
pub use design::{Columns, Term};
pub use faer::{Mat, MatRef};
pub use levels::{Experiment, Levels};
pub use moments::{Curve, Moments};
pub use search::{search, Found, Hidden};
