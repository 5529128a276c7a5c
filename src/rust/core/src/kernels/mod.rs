//! The arithmetic that the time goes into, compiled once per instruction set and chosen at run time.
//!
//! Rows are worked through in spans short enough to stay in the first-level cache. Every sum has a fixed
//! order, so a result never depends on which thread computed it.

pub mod dot;
pub mod linear;
pub mod math;
pub mod normal;
pub mod sweep;
pub mod trial;

use pulp::Arch;
use std::ops::{Deref, DerefMut};
use std::sync::OnceLock;

/// Rows in a span. Just under a page of doubles, so that blocks do not compete for the same cache sets.
pub const SPAN_ROWS: usize = 504;

/// Doubles in the widest vector. A span is padded with zeros to a multiple of this.
const LANES: usize = 8;

/// One column's values over a span of rows.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Block([f64; SPAN_ROWS]);

impl Block {
    pub const ZERO: Self = Self([0.0; SPAN_ROWS]);
}

impl Default for Block {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Deref for Block {
    type Target = [f64; SPAN_ROWS];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Block {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// A run of consecutive rows that starts at a multiple of [`SPAN_ROWS`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub start: usize,
    pub len: usize,
}

impl Span {
    /// The spans that cover `rows` rows.
    pub fn cover(rows: usize) -> impl Iterator<Item = Self> {
        (0..rows).step_by(SPAN_ROWS).map(move |start| Self { start, len: SPAN_ROWS.min(rows - start) })
    }

    /// The length rounded up to whole vectors.
    #[inline(always)]
    pub fn padded(self) -> usize {
        self.len.next_multiple_of(LANES).min(SPAN_ROWS)
    }

    /// Zeroes the padding, which keeps it out of every sum.
    #[inline(always)]
    pub fn clear_padding(self, block: &mut Block) {
        if self.len < self.padded() {
            block[self.len..self.padded()].fill(0.0);
        }
    }
}

/// Asks for `values` to be brought into the second-level cache. It does nothing on processors other than x86.
#[inline]
pub fn prefetch<T>(values: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for line in values.chunks(64 / size_of::<T>()) {
        use std::arch::x86_64::{_mm_prefetch, _MM_HINT_T1};
        // SAFETY: every x86-64 processor has the instruction, and it is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = values;
}

/// The best instruction set of this processor. `TLDAG_SIMD=baseline` or `avx2` asks for a lesser one.
pub fn instruction_set() -> Arch {
    static CHOSEN: OnceLock<Arch> = OnceLock::new();
    *CHOSEN.get_or_init(|| match std::env::var("TLDAG_SIMD").as_deref() {
        Ok("baseline") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// The `FnOnce` bound matters: a closure of any other kind is called through a shim that may not be inlined,
/// and would then be compiled for the baseline.
#[inline(always)]
pub fn compiled_for<S: pulp::Simd, T>(simd: S, body: impl FnOnce() -> T) -> T {
    simd.vectorize(body)
}

/// Evaluates `|simd| body` compiled for the instruction set in use. Whatever the body calls must be
/// `#[inline(always)]` to be compiled for it too.
macro_rules! vectorised {
    (|$simd:ident| $body:expr) => {
        match $crate::kernels::instruction_set() {
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            pulp::Arch::V4($simd) => $crate::kernels::vectorised!(@with $simd, $body),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $crate::kernels::vectorised!(@with $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::kernels::vectorised!(@with $simd, $body),
            _ => {
                let $simd = pulp::Scalar;
                $crate::kernels::vectorised!(@with $simd, $body)
            }
        }
    };
    (@with $simd:ident, $body:expr) => {
        $crate::kernels::compiled_for($simd, #[inline(always)] || $body)
    };
}
pub(crate) use vectorised;
