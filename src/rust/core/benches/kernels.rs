//! Rates of the hot kernels on one core, beside plain scalar loops and the machine's own limits, as CSV.
//! `TLDAG_SIMD` picks the instruction set.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use pulp::{Simd, WithSimd};
use std::hint::black_box;
use std::time::{Duration, Instant};
use tldag_core::data::{Column, Entry, Predictor, Response, Transform, Weights};
use tldag_core::family::{Family, Inputs, Terms};
use tldag_core::glm::Regression;
use tldag_core::kernels::linear::add_lower_products;
use tldag_core::kernels::{instruction_set, Block, Span, SPAN_ROWS};
use tldag_core::monitor::Monitor;

/// Prints the best of several timings, in billions of `units` a second.
fn report(kernel: &str, unit: &str, units: usize, mut work: impl FnMut()) {
    let rate = |_| {
        let (start, mut calls) = (Instant::now(), 0);
        while start.elapsed() < Duration::from_millis(30) {
            (0..if units < 100_000 { 100 } else { 1 }).for_each(|_| {
                work();
                calls += 1;
            });
        }
        (calls * units) as f64 / start.elapsed().as_secs_f64() / 1e9
    };
    println!("{kernel},{unit},{:.3}", (0..7).map(rate).fold(0.0, f64::max));
}

/// Independent multiply-adds that never leave the registers.
struct Peak;

const PEAK_STEPS: usize = 100_000;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let (mut sums, factor) = (black_box([simd.splat_f64s(1.0); 12]), simd.splat_f64s(black_box(0.5)));
        for _ in 0..PEAK_STEPS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, factor);
            }
        }
        black_box(sums);
        12 * PEAK_STEPS * S::F64_LANES
    }
}

fn counts(rows: usize, salt: usize) -> Vec<f64> {
    (0..rows).map(|row| ((row * (2 * salt + 7) + row / 3) % 13) as f64).collect()
}

fn block(salt: usize, scale: f64) -> Block {
    let mut block = Block::default();
    block.iter_mut().zip(counts(SPAN_ROWS, salt)).for_each(|(out, count)| *out = count * scale);
    block
}

fn limits() {
    let peak = || instruction_set().dispatch(Peak);
    report("peak", "multiply-adds", peak(), || {
        peak();
    });
    let memory = vec![1_u64; 50_000_000];
    report("read from memory", "bytes", 8 * memory.len(), || {
        black_box(black_box(&memory).iter().fold(0, |sum, value| sum ^ value));
    });
}

fn likelihood_terms(span: Span) {
    let (y, linear, mut terms) = (block(0, 1.0), block(1, 0.2), Terms::default());
    report("Poisson terms; plain", "rows", span.len, || {
        for (i, (&y, &linear)) in black_box(&y).iter().zip(linear.iter()).enumerate() {
            let mean = linear.exp();
            (terms.mean[i], terms.score[i]) = (mean, y - mean);
            terms.half_deviance[i] = if y > 0.0 { y * (y / mean).ln() } else { 0.0 } - (y - mean);
        }
        black_box(&mut terms);
    });
    for (name, family) in [("Poisson terms", Family::POISSON), ("negbin terms", Family::negbin(3.0))] {
        report(name, "rows", span.len, || family.terms(span, black_box(&y), &linear, black_box(&mut terms)));
    }
    let inputs = Inputs {
        span,
        response: y,
        second: block(3, 0.1),
        trials: block(3, 1.0),
        linear,
        ..Inputs::default()
    };
    for name in ["zinb", "thinned", "discrete_normal", "discrete_qvf_normal", "discrete_lognormal"] {
        let family = Family::named(name, 3.0).expect("a family");
        report(&format!("{name} terms"), "rows", span.len, || {
            black_box(family.fill(black_box(&inputs), &mut terms));
        });
    }
}

fn products(span: Span) {
    const WIDTH: usize = 24;
    let blocks: Vec<Block> = (0..WIDTH).map(|salt| block(salt, 1.0)).collect();
    let (mut out, useful) = (vec![0.0; WIDTH * WIDTH], span.len * WIDTH * (WIDTH + 1) / 2);
    report("information; plain", "multiply-adds", useful, || {
        for (a, left) in black_box(&blocks).iter().enumerate() {
            for (b, right) in blocks[..=a].iter().enumerate() {
                out[a * WIDTH + b] += left.iter().zip(right.iter()).map(|(x, y)| x * y).sum::<f64>();
            }
        }
        black_box(&mut out);
    });
    report("information", "multiply-adds", useful, || {
        add_lower_products(span, &blocks, &blocks, black_box(&mut out), WIDTH)
    });
    let (scores, columns) = (Mat::<f32>::ones(128, span.len), Mat::<f32>::ones(span.len, 96));
    let mut out = Mat::<f32>::zeros(128, 96);
    report("screen; single precision", "multiply-adds", 128 * 96 * span.len, || {
        matmul(&mut out, Accum::Replace, &scores, &columns, 1.0, Par::Seq);
    });
}

/// One Newton iteration with three parents, from the cache and from memory.
fn newton_pass() {
    for (name, rows, unit, per_row) in
        [("Newton pass", 2_000, "rows", 1), ("Newton pass from memory", 10_000_000, "bytes", 28)]
    {
        let column = |salt: usize| Column::dense(counts(rows, salt));
        let parents: Vec<Predictor> = (1..4)
            .map(|salt| {
                Predictor::new(&column(salt), &Weights::equal(rows), Entry::unscaled(Transform::Log1p))
            })
            .collect();
        let (response, monitor) =
            (&Response::new(column(0), Weights::equal(rows), false), &Monitor::default());
        let regression = Regression {
            response,
            offset: None,
            columns: parents.iter().collect(),
            covariates: 0,
            holds_slopes: false,
            is_far: false,
            monitor,
        };
        report(name, unit, rows * per_row, || {
            black_box(regression.evaluate(Family::POISSON, &[1.5, 0.1, 0.1, 0.1]));
        });
    }
}

fn main() {
    println!("kernel,unit,billions_a_second");
    let span = Span { start: 0, len: SPAN_ROWS };
    limits();
    likelihood_terms(span);
    products(span);
    newton_pass();
}
