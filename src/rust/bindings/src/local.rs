//! Fits and tests in a node's local model, which `local_model()` describes.

use crate::boundary::{guarded, supervised};
use crate::convert::{by_column, doubles, known, matrix, Spec};
use crate::evaluate::{blank_unknown, part_ends, read_predictors};
use extendr_api::prelude::*;
use tldag_core::error::Result;
use tldag_core::model::local::{Design, Likelihood, Local, Test};
use tldag_core::monitor::Monitor;

/// Named vectors. A matrix is column after column.
type Answer = Vec<(&'static str, Vec<f64>)>;

fn tested(tests: Vec<Test>) -> Answer {
    let column = |of: fn(&Test) -> f64| tests.iter().map(of).collect();
    vec![("statistic", column(|test| test.statistic)), ("freedom", column(|test| test.freedom as f64))]
}

/// Answers a question about a `model`, on a thread that can be interrupted.
fn ask(
    model: List,
    answer: impl FnOnce(Likelihood, Design, &Monitor) -> Result<Answer> + Send,
) -> Result<Robj> {
    let model = Spec(model);
    let (mut values, mut weights) = (model.numbers("values")?, model.numbers("weights")?);
    let (parents, columns, noise) = (model.get("parents"), model.get("design"), model.get("noise"));
    let (parents, height) = (doubles(&parents)?, weights.len());
    let mut fitted = model.part("spec").map(|spec| read_predictors(&spec, parents)).transpose()?;
    let seen = if fitted.is_none() { model.flags("is_seen")? } else { Vec::new() };
    let likelihood = match &mut fitted {
        None => Likelihood::Levels { values: &values, seen: &seen },
        Some((node, rows)) if node.categories.is_empty() => {
            blank_unknown(rows, &mut values, parents).into_iter().for_each(|at| weights[at] = 0.0);
            part_ends(&node.source, rows, &values)?;
            Likelihood::Law { source: &node.source, rows, values: &values }
        }
        Some((node, rows)) => {
            Likelihood::Logits { node, rows, codes: &values, spare: model.number("spare")? }
        }
    };
    let design = Design {
        columns: matrix(&columns, height)?.to_owned(),
        predictors: &model.indices("predictor")?,
        centred: &model.edges("centred")?,
        noise: (!noise.is_null())
            .then(|| matrix(&noise, height).map(|noise| noise.to_owned()))
            .transpose()?,
        strata: &model.indices("strata")?,
        weights: &weights,
        squares: &model.numbers("squares")?,
        groups: &model.indices("group")?,
        group_sd: model.optional("group_sd").unwrap_or(0.0),
    };
    let found = supervised(1, &().into(), |monitor| answer(likelihood, design, monitor))?;
    Ok(List::from_pairs(
        found.into_iter().map(|(name, values)| (name, Robj::from(values))).collect::<Vec<_>>(),
    )
    .into())
}

/// The answer to a `question` that needs no more than the model.
#[extendr]
fn rust_local_fit(model: List, question: &str) -> Robj {
    let answer = |likelihood: Likelihood, design: Design, monitor: &Monitor| {
        if question == "scores" {
            return Ok(vec![("scores", by_column(&design.own_scores(&likelihood)))]);
        }
        let mut local = Local::new(likelihood, design);
        Ok(match question {
            "residuals" => {
                let (scores, [expected, observed]) = local.residuals();
                vec![
                    ("scores", by_column(&scores)),
                    ("expected", by_column(&expected)),
                    ("observed", by_column(&observed)),
                ]
            }
            "best" => vec![
                ("step", local.maximise(monitor)?.iter().copied().collect()),
                ("error", local.inverse.diagonal().column_vector().iter().map(|own| own.sqrt()).collect()),
            ],
            "robust" => vec![
                ("error", local.errors()),
                ("is_open", local.are_open().into_iter().map(f64::from).collect()),
                ("design", by_column(&local.design.columns)),
                ("step", local.maximise(monitor)?.iter().copied().collect()),
            ],
            _ => known(None, question)?,
        })
    };
    guarded(|| ask(model, answer))
}

/// A list of vectors of positions.
fn read_sets(sets: &Robj) -> Result<Vec<Vec<usize>>> {
    let read = |set: Robj| Spec(list!(set = set)).indices("set");
    known(sets.as_list(), "sets of columns")?.values().map(read).collect()
}

/// Wald's test of each of some `sets` of columns, which have these `coefficients`.
#[extendr]
fn rust_wald_tests(model: List, sets: Robj, coefficients: Robj) -> Robj {
    guarded(|| {
        let (sets, coefficients) = (read_sets(&sets)?, doubles(&coefficients)?);
        ask(model, |likelihood, design, _| {
            let local = Local::new(likelihood, design);
            Ok(tested(sets.iter().map(|set| local.wald_test(set, coefficients)).collect()))
        })
    })
}

/// Each of the `claims` is a list of sets of columns. The model may number its rows' `cluster`.
#[extendr]
fn rust_equality_tests(model: List, claims: List) -> Robj {
    guarded(|| {
        let claims = claims.values().map(|sets| read_sets(&sets)).collect::<Result<Vec<_>>>()?;
        let clusters = Spec(model.clone()).indices("cluster")?;
        ask(model, |likelihood, design, monitor| {
            Local::new(likelihood, design).equality_tests(&claims, &clusters, monitor).map(tested)
        })
    })
}

/// Each of the `sources` is a run of columns of `values`. If the model has terms that were never fitted, it must be
/// `refitted` first.
#[extendr]
fn rust_addition_tests(model: List, values: Robj, sources: Robj, refitted: bool) -> Robj {
    guarded(|| {
        let run = |columns: Vec<usize>| columns.first().map_or(0..0, |&first| first..first + columns.len());
        let sources: Vec<_> = read_sets(&sources)?.into_iter().map(run).collect();
        let values = matrix(&values, Spec(model.clone()).get("weights").len())?;
        ask(model, |likelihood, design, monitor| {
            let mut local = Local::new(likelihood, design);
            if refitted {
                local.maximise(monitor)?;
            }
            local.addition_tests(values, &sources, monitor).map(tested)
        })
    })
}

extendr_module! {
    mod local;
    fn rust_local_fit;
    fn rust_wald_tests;
    fn rust_equality_tests;
    fn rust_addition_tests;
}
