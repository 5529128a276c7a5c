//! A regression's data, and a pass over its rows.

use crate::data::{Data, Offset, Predictor, Response};
use crate::family::{Family, Inputs, Link, Second, Terms};
use crate::kernels::linear::{add_scaled, sum};
use crate::kernels::math::exp;
use crate::kernels::{vectorised, Block, Span};
use crate::monitor::Monitor;
use std::cell::Cell;
use std::ops::Range;

/// The most sums that a pass other than a fit's needs room for.
const SCRATCH_BLOCKS: usize = 15;

/// Its coefficients are the intercept, then one per column, then those of a zero part in the same order.
#[derive(Debug, Clone)]
pub struct Regression<'a> {
    pub response: &'a Response,
    /// Used only by the links that take one.
    pub offset: Option<&'a Offset>,
    /// The covariates first, which end with the offset's own terms.
    pub columns: Vec<&'a Predictor>,
    pub covariates: usize,
    /// The coefficients of the columns after those stay where a fit starts them.
    pub holds_slopes: bool,
    /// See [`Inputs::is_far`].
    pub is_far: bool,
    /// A pass ends early once this is stopped, and its result is then meaningless.
    pub monitor: &'a Monitor,
}

/// One span of a regression's rows.
#[derive(Debug, Default)]
pub struct Rows {
    pub inputs: Inputs,
    pub terms: Terms,
    /// The derivative of a linear predictor in each coefficient. There may be spare blocks at the end.
    pub(super) design: Vec<Block>,
    pub(super) scratch: Vec<Block>,
}

thread_local! {
    static ROWS: Cell<Option<Box<Rows>>> = const { Cell::new(None) };
}

impl<'a> Regression<'a> {
    /// Of a node, on the covariates, the terms of its offset and these parents.
    pub fn of_node(
        data: &'a Data,
        node: usize,
        parents: impl IntoIterator<Item = &'a Predictor>,
        monitor: &'a Monitor,
    ) -> Self {
        let slopes = data.offset_terms(node);
        Self {
            response: &data.responses[node],
            offset: data.offset(node),
            columns: data
                .covariates
                .iter()
                .chain(slopes.iter().map(|term| &term.within))
                .chain(parents)
                .collect(),
            covariates: data.covariates.len() + slopes.len(),
            holds_slopes: false,
            is_far: false,
            monitor,
        }
    }

    pub fn rows(&self) -> usize {
        self.response.weights.rows
    }

    /// The effective number of rows.
    pub fn size(&self) -> f64 {
        self.response.weights.total
    }

    /// The number of coefficients of the mean.
    pub fn width(&self) -> usize {
        self.columns.len() + 1
    }

    /// Which blocks of the design make up the first linear predictor, and which the second. Their
    /// coefficients follow each other.
    pub fn layout(&self, family: Family) -> (Range<usize>, Range<usize>) {
        let (fixed, width) = (self.covariates + 1, self.width());
        match family.second() {
            Second::Inherited => (0..fixed, fixed..width),
            Second::None | Second::Categories => (0..width, 0..0),
            Second::ConstantZeros | Second::Cv => (0..width, 0..1),
            Second::VaryingZeros | Second::Spread => (0..width, 0..width),
        }
    }

    /// Calls `visit` on each span, with its inputs filled in. The effects of groups are drawn.
    pub fn scan(&self, family: Family, coefficients: &[f64], visit: impl FnMut(&mut Rows)) {
        let group_effects = self.group_effects(family, coefficients).zip(self.response.grouped.as_ref());
        let drawn =
            group_effects.map_or(Vec::new(), |(group_effects, grouped)| group_effects.drawn(grouped.key));
        self.scan_at(family, coefficients, &drawn, visit);
    }

    /// The same with these `group_effects`, which are empty if there are no groups.
    pub(super) fn scan_at(
        &self,
        family: Family,
        coefficients: &[f64],
        group_effects: &[f64],
        mut visit: impl FnMut(&mut Rows),
    ) {
        let mut rows = ROWS.take().unwrap_or_default();
        if rows.design.len() < self.width() {
            rows.design.resize_with(self.width(), Block::default);
            rows.scratch.resize_with(SCRATCH_BLOCKS.max(2 * self.width() + 1), Block::default);
        }
        for span in Span::cover(self.rows()).take_while(|_| !self.monitor.is_stopped()) {
            self.load(family, coefficients, group_effects, span, &mut rows);
            self.response.column.prefetch_after(span);
            self.columns.iter().for_each(|predictor| predictor.column.prefetch_after(span));
            visit(&mut rows);
        }
        ROWS.set(Some(rows));
    }

    pub(super) fn load(
        &self,
        family: Family,
        coefficients: &[f64],
        group_effects: &[f64],
        span: Span,
        rows: &mut Rows,
    ) {
        let (inputs, design, len) = (&mut rows.inputs, &mut rows.design[..self.width()], span.padded());
        (inputs.span, inputs.has_trials, inputs.is_far) = (span, self.response.trials.is_some(), self.is_far);
        self.response.column.read(span, &mut inputs.response);
        if let Some(trials) = &self.response.trials {
            trials.column.read(span, &mut inputs.trials);
        }
        for (column, block) in self.columns.iter().zip(&mut design[1..]) {
            column.column.read(span, block);
        }
        let (link, (first, second)) = (family.link(), self.layout(family));
        if link == Link::Probit {
            self.response.ranking().read(inputs);
        }
        let offset = self.offset.filter(|_| link.takes_offset());
        if let Some(offset) = offset {
            offset.column.read(span, &mut inputs.linear);
        }
        let linear = &mut inputs.linear[..len];
        if offset.is_none() {
            linear.fill(0.0);
        }
        let grouped = self.response.grouped.iter().filter(|_| link != Link::Multinomial);
        for labels in grouped.flat_map(|grouped| grouped.groups.labels()) {
            let groups = &labels[span.start..][..span.len];
            linear
                .iter_mut()
                .zip(groups)
                .for_each(|(linear, &group)| *linear += group_effects[group as usize]);
        }
        vectorised!(|simd| {
            design[0][..len].fill(1.0);
            for (k, &coefficient) in coefficients[first.clone()].iter().enumerate() {
                if coefficient != 0.0 {
                    add_scaled(simd, linear, coefficient, &design[k][..]);
                }
                if link == Link::Additive && k == self.covariates {
                    for value in linear.iter_mut() {
                        *value = exp(simd, *value);
                    }
                    for block in &mut design[..=k] {
                        block.iter_mut().zip(linear.iter()).for_each(|(value, baseline)| *value *= baseline);
                    }
                }
            }
        });
        if family.has_second() {
            self.load_second(link, second.zip(&coefficients[first.end..]), design, inputs);
        }
    }

    /// Under thinning, a column with no share is only a candidate, and is left out of the parents' total.
    fn load_second<'b>(
        &self,
        link: Link,
        coefficients: impl Iterator<Item = (usize, &'b f64)>,
        design: &[Block],
        inputs: &mut Inputs,
    ) {
        let len = inputs.span.padded();
        let (second, total) = (&mut inputs.second[..len], &mut inputs.trials[..len]);
        second.fill(0.0);
        total.fill(0.0);
        vectorised!(|simd| {
            for (k, &coefficient) in coefficients.filter(|entry| *entry.1 != 0.0) {
                add_scaled(simd, second, coefficient, &design[k][..]);
                if link == Link::Thinning {
                    add_scaled(simd, total, self.columns[k - 1].scale, &design[k][..]);
                }
            }
            total.iter_mut().for_each(|total| *total = total.round_ties_even());
        });
    }

    /// Multiplies each block by the rows' weights.
    pub(super) fn weigh<'b>(&self, span: Span, blocks: impl IntoIterator<Item = &'b mut Block>) {
        let Some(weights) = self.response.weights.values() else { return };
        for block in blocks {
            block
                .iter_mut()
                .zip(&weights[span.start..][..span.len])
                .for_each(|(value, weight)| *value *= weight);
        }
    }

    /// Adds the weighted sum of each block to its total.
    pub(super) fn add_sums(&self, span: Span, blocks: &mut [Block], totals: &mut [f64]) {
        self.weigh(span, &mut blocks[..totals.len()]);
        vectorised!(|simd| for (total, block) in totals.iter_mut().zip(blocks) {
            span.clear_padding(block);
            *total += sum(simd, span, block);
        });
    }
}
