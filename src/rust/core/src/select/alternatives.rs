//! From a node's fit in its usual families to the best model on its menu.

use super::menu::ALTERNATIVE_CHARGE;
use super::{Fit, Fitted, Scorer};
use crate::data::Transform;
use crate::family::{Link, Misfit, Second};
use crate::glm::{Effort, Estimate, Model};
use std::borrow::Cow;

/// The charge for another transform than the table's: prior odds of about 1 to 7. Most nodes of a table
/// agree.
const TRANSFORM_CHARGE: f64 = 2.0;

/// Additive models are tried if parents that raise the mean hold this share of the evidence.
const MOSTLY_RISING: f32 = 0.8;

/// Below this share the events inherited are all but Poisson, which the cheaper additive model covers.
const LEAST_INHERITED: f64 = 0.03;

/// A model that falls short by no more than this, beyond an edge's charge, may well win with other parents.
const NEAR_PER_ROW: f64 = 0.04;

/// One node with one set of parents.
pub(super) struct Comparison<'a> {
    pub scorer: &'a Scorer<'a>,
    pub node: usize,
    pub parents: &'a [usize],
    pub breadth: Breadth,
}

/// Which models are fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Breadth {
    /// Those of the previous fit, under its transforms.
    Previous,
    /// Those that are not retired.
    Contenders,
    Whole,
}

impl Scorer<'_> {
    /// By how much a model may trail the best, and still win with other parents.
    pub(super) fn nearness(&self) -> f64 {
        self.limits.penalty + NEAR_PER_ROW * self.limits.rows
    }
}

impl Comparison<'_> {
    /// The fit in the usual families under its best transform, and any model that beats it. The alternative
    /// that won in a `previous` fit of the node is always tried, from where it stood.
    pub fn run(&self, first: Fitted, previous: Option<&Fit>) -> (Fitted, Option<Fitted>) {
        let (scorer, menu) = (self.scorer, &self.scorer.menus[self.node]);
        let first =
            Fitted { score: first.score - self.charge(first.transform, first.estimate.model), ..first };
        let base = self.vary(first, |transform, estimate| {
            let regression = scorer.regression(self.node, self.parents, transform);
            menu.choice.choose(&regression, estimate, scorer.search_effort())
        });
        if menu.alternatives.is_empty() {
            return (base, None);
        }
        let (family, response) = (base.estimate.model.family, &scorer.data.responses[self.node]);
        let misfit = match family.is_classical() && self.breadth != Breadth::Previous {
            true => scorer
                .regression(self.node, self.parents, base.transform)
                .misfit(family, &base.estimate.coefficients),
            false => Misfit::default(),
        };
        let mut best: Option<Fitted> = None;
        // The best of the models that are a mean plus noise.
        let is_linear = |model: Model| model.family.link() == Link::Identity;
        let mut even = is_linear(base.estimate.model).then(|| base.clone());
        let (record, mut scores) = (&scorer.records[self.node], Vec::new());
        for alternative in &menu.alternatives {
            if !self.suits(alternative.model.family.link(), &base) {
                continue;
            }
            let is_skipped = self.breadth == Breadth::Previous
                || self.breadth == Breadth::Contenders && record.is_retired(alternative.model.family);
            let is_same =
                |fitted: &&Fitted| fitted.estimate.model.family.name() == alternative.model.family.name();
            let known = previous.and_then(|fit| Some((fit, fit.alternative.as_deref().filter(is_same)?)));
            let to_beat = if menu.is_named_alternative {
                f64::NEG_INFINITY
            } else {
                best.as_ref().unwrap_or(&base).score
            };
            // A fit at hand that differs from this model in little but the noise.
            let akin = match alternative.follows {
                Some(follows) => best.as_ref().filter(|best| follows(best.estimate.model.family)),
                None => even.as_ref().filter(|_| is_linear(alternative.model)),
            };
            let (transform, model, start) = match known {
                Some((fit, known)) if !self.parents.is_empty() => {
                    let known = known.with_even_spread();
                    (known.transform, known.estimate.model, scorer.moved(&known, &fit.parents, self.parents))
                }
                None if is_skipped && !menu.is_named_alternative || !(alternative.is_indicated)(&misfit) => {
                    continue
                }
                _ if alternative.follows.is_some() && akin.is_none() => continue,
                _ if alternative.model.family.link() == Link::Probit => {
                    let transform = self.usual_transform(alternative.model);
                    let regression = scorer.regression(self.node, self.parents, transform);
                    let (model, start, best_case) = regression.ordinal_start();
                    if best_case - alternative.charge < to_beat {
                        continue;
                    }
                    (transform, model, start)
                }
                _ => {
                    let from = akin.unwrap_or(&base);
                    let variance = from.estimate.model.family.variance().at(response.mean);
                    let model = alternative.model.matching(response.mean, variance);
                    let transform = self.first_transform(model.family.link(), from);
                    let regression = scorer.regression(self.node, self.parents, transform);
                    let from = if transform == from.transform {
                        Cow::Borrowed(&from.estimate)
                    } else {
                        self.straight(from)
                    };
                    (transform, model, regression.translated_start(&from, model.family))
                }
            };
            if model.family.link() == Link::Thinning && self.inherited_share(&start) < LEAST_INHERITED {
                continue;
            }
            let floor = if known.is_some() { f64::NEG_INFINITY } else { to_beat + alternative.charge };
            let estimate = self.fit(transform, model, start, floor);
            let score = estimate.log_likelihood - alternative.charge - self.charge(transform, model);
            let fitted = self.vary(Fitted { transform, estimate, score }, |_, estimate| {
                let score = estimate.log_likelihood - alternative.charge;
                (estimate, score)
            });
            scores.push((alternative.model.family, fitted.score));
            if is_linear(model)
                && !model.family.has_second()
                && alternative.follows.is_none()
                && even.as_ref().is_none_or(|even| fitted.score > even.score)
            {
                even = Some(fitted.clone());
            }
            if fitted.score > to_beat {
                best = Some(fitted);
            }
        }
        if let Some(even) = even.filter(|_| menu.has_spread && !self.parents.is_empty()) {
            best = self.with_spread(&even, previous, best.as_ref().unwrap_or(&base).score).or(best);
            scores.extend(best.iter().map(|best| (best.estimate.model.family, best.score)));
        }
        let near = best.as_ref().unwrap_or(&base).score - scorer.nearness();
        scores.into_iter().for_each(|(family, score)| record.note(family, score > near));
        (base, best)
    }

    /// Parents can be added to a baseline if they are counts, and most of them raise the mean.
    fn suits(&self, link: Link, base: &Fitted) -> bool {
        if !link.has_baseline() {
            return true;
        }
        if !self.parents.iter().all(|&parent| self.scorer.can_add(parent, link)) {
            return false;
        }
        let Estimate { coefficients, evidence, .. } = &*self.straight(base);
        let slopes = || coefficients.iter().zip(evidence).skip(evidence.len() - self.parents.len());
        let rising: f32 = slopes().filter(|slope| *slope.0 > 0.0).map(|slope| slope.1).sum();
        rising > MOSTLY_RISING * slopes().map(|slope| slope.1).sum::<f32>()
    }

    /// A fit less the bends of its smooth parents, which has the columns of any other transform.
    fn straight<'b>(&self, fitted: &'b Fitted) -> Cow<'b, Estimate> {
        if fitted.transform != Transform::Smooth {
            return Cow::Borrowed(&fitted.estimate);
        }
        let columns = self.scorer.regression(self.node, self.parents, fitted.transform).columns;
        Cow::Owned(fitted.estimate.without(|k| k > 0 && columns[k - 1].is_bend))
    }

    /// The share of the parents' events that a thinned count with these coefficients inherits.
    fn inherited_share(&self, coefficients: &[f64]) -> f64 {
        let parents = || self.parents.iter().map(|&parent| &self.scorer.basis(parent, Transform::Summand)[0]);
        let slopes = &coefficients[coefficients.len() - self.parents.len()..];
        let inherited: f64 = parents().zip(slopes).map(|(parent, slope)| slope * parent.mean).sum();
        inherited / parents().map(|parent| parent.scale * parent.mean).sum::<f64>()
    }

    fn first_transform(&self, link: Link, from: &Fitted) -> Transform {
        match link {
            Link::Additive | Link::Thinning => Transform::Summand,
            _ if from.transform == Transform::Smooth || link == from.estimate.model.family.link() => {
                from.transform
            }
            Link::Identity if self.scorer.transforms().contains(&Transform::Identity) => Transform::Identity,
            _ => from.transform,
        }
    }

    pub(super) fn fit(&self, transform: Transform, model: Model, start: Vec<f64>, floor: f64) -> Estimate {
        let regression = self.scorer.regression(self.node, self.parents, transform);
        regression.fit(model, start, f64::NEG_INFINITY, Effort { floor, ..self.scorer.search_effort() })
    }

    /// Whether two transforms come to the same for these parents.
    pub(super) fn agree(&self, a: Transform, b: Transform) -> bool {
        let data = self.scorer.data;
        self.parents.iter().all(|&parent| data.transform_of(parent, a) == data.transform_of(parent, b))
    }

    /// Whether it is the cumulative link model of a column of amounts.
    pub(super) fn is_free_form(&self, model: Model) -> bool {
        self.scorer.data.responses[self.node].is_free_form_under(model.family)
    }

    /// The one that is not charged. If both ends of an edge are free-form and enter by rank, it scores about the
    /// same either way round, so that how they were recorded does not decide its direction.
    fn usual_transform(&self, model: Model) -> Transform {
        let by_rank = self.is_free_form(model) && self.scorer.transforms().len() > 1;
        if by_rank {
            Transform::Rank
        } else {
            self.scorer.transform
        }
    }

    /// For the transform and the zero part. A free-form child pays the odds against an alternative twice: any
    /// column may have an odd shape, but here its mechanism has to make that.
    pub(super) fn charge(&self, transform: Transform, model: Model) -> f64 {
        let is_usual = transform == Transform::Summand || self.agree(transform, self.usual_transform(model));
        let data = self.scorer.data;
        let zero_part = match model.family.second() {
            Second::ConstantZeros => 1,
            Second::VaryingZeros => {
                1 + data.covariates.len()
                    + data.offset_terms(self.node).len()
                    + self.scorer.widths(self.parents, transform).sum::<usize>()
            }
            _ => 0,
        };
        let parameter = 0.5 * data.responses[self.node].weights.total.ln();
        let is_free_child = self.is_free_form(model) && !self.parents.is_empty();
        let mechanism = f64::from(is_free_child && !self.scorer.menus[self.node].is_named_alternative)
            * ALTERNATIVE_CHARGE;
        parameter * zero_part as f64 + mechanism + if is_usual { 0.0 } else { TRANSFORM_CHARGE }
    }
}
