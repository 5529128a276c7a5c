//! A quadratic model in one variable for each candidate parent, where a parent has several coefficients.
//!
//! A present parent's variable scales all its coefficients together. Any other's moves them in the direction that
//! would gain most if it were added, so the gain of that one step is the whole parent's.

use crate::kernels::sweep::Quadratic;
use std::ops::Range;

/// The log-likelihood near a fit, in one linear predictor.
pub(super) struct Part {
    /// With nothing swept in.
    pub model: Quadratic,
    pub point: Vec<f64>,
}

/// The sum of the `parts`, with a variable for each of the `blocks` of their columns, and the variables before the
/// first block at their best. The present parents have a coefficient of 1, and are not yet swept in.
pub(super) fn reduced(
    parts: impl Iterator<Item = Part>,
    blocks: &[Range<usize>],
    is_present: impl Fn(usize) -> bool,
) -> Quadratic {
    let mut matrix = vec![0.0; (blocks.len() + 1).pow(2)];
    for Part { mut model, point } in parts {
        (0..blocks.first().map_or(0, |block| block.start)).for_each(|k| model.enter(k));
        let mut fitted = model.clone();
        let present = blocks.iter().enumerate().filter(|block| is_present(block.0));
        present.flat_map(|block| block.1.clone()).for_each(|k| fitted.enter(k));
        let direction = |(at, block): (usize, &Range<usize>)| {
            if is_present(at) {
                return point[block.clone()].to_vec();
            }
            let mut own = fitted.restricted(&Vec::from_iter(block.clone()));
            (0..block.len()).for_each(|k| own.enter(k));
            (0..block.len()).map(|k| if own.contains(k) { own.estimate(k) } else { 0.0 }).collect()
        };
        model.add_along(blocks, &blocks.iter().enumerate().map(direction).collect::<Vec<_>>(), &mut matrix);
    }
    Quadratic::new(blocks.len(), matrix)
}
