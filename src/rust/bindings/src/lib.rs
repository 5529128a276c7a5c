//! The R side of `tldag-core`: convert, call, convert back.

use extendr_api::prelude::*;

mod baselines;
mod boundary;
mod calibration;
mod convert;
mod copula;
mod evaluate;
mod lasso;
mod learn;
mod likelihood;
mod local;
mod model;
mod posteriors;
mod sampled;
mod scan;
mod screens;
mod simulate;

extendr_module! {
    mod tldag;
    use learn;
    use lasso;
    use sampled;
    use calibration;
    use scan;
    use screens;
    use baselines;
    use model;
    use evaluate;
    use simulate;
    use likelihood;
    use local;
    use copula;
    use posteriors;
}
