//! Draws rows from a model, parents before children.

use crate::error::{Error, Result};
use crate::family::Link;
use crate::model::{Node, Values};
use crate::monitor::Monitor;
use rand::SeedableRng;
use rand_pcg::Pcg64;

const ROWS_BETWEEN_CHECKS: usize = 1 << 13;

/// What all nodes share.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub rows: usize,
    pub seed: u64,
    /// Slopes are given per standard deviation of the parent as drawn, and intercepts at the parents' means.
    /// Under a link with a baseline the intercepts stay as they are, and under thinning the shares too.
    pub standardised: bool,
    /// So many paths run side by side through time: their first step fills the first rows, and so on. `None`
    /// if all rows are of one step.
    pub paths: Option<usize>,
    /// `(from, to)`: the column `to` holds what `from` held one step earlier.
    pub carried: Vec<(usize, usize)>,
    /// For each node, or empty: a value drawn outside this range acts as the nearest one inside it.
    pub ranges: Vec<(f64, f64)>,
    /// For each node, or empty: the normal score of its value in each row, if that is given.
    pub scores: Vec<Vec<f64>>,
}

/// Draws the `values` that are NaN, in a column per node. Any further columns are given. `order` lists parents
/// before children.
///
/// If they are `standardised`, `nodes` is left holding the plain coefficients that were used.
/// A node's random stream depends on the seed, its position and the step alone.
pub fn sample(
    nodes: &mut [Node],
    order: &[usize],
    settings: &Settings,
    values: &mut [f64],
    monitor: &Monitor,
) -> Result<()> {
    let (rows, paths) = (settings.rows, settings.paths.unwrap_or(settings.rows).max(1));
    let (mut source, mut beyond) = (Pcg64::seed_from_u64(settings.seed), Vec::new());
    for first in (0..rows).step_by(paths) {
        let end = rows.min(first + paths);
        for &(from, to) in settings.carried.iter().filter(|_| first > 0) {
            values.copy_within(from * rows + first - paths..from * rows + end - paths, to * rows + first);
        }
        let mut streams: Vec<Pcg64> = values.chunks(rows).map(|_| Pcg64::from_rng(&mut source)).collect();
        for &index in order {
            let node = &mut nodes[index];
            let (least, most) = settings.ranges.get(index).copied().unwrap_or((f64::MIN, f64::MAX));
            if settings.standardised {
                standardise(node, Values { start: 0, rows, nodes: values, factors: &[] });
            }
            for start in (first..end).step_by(ROWS_BETWEEN_CHECKS) {
                monitor.check()?;
                let mut at: Vec<usize> = (start..end.min(start + ROWS_BETWEEN_CHECKS)).collect();
                at.retain(|row| values[index * rows + row].is_nan());
                let laws = node.rows(Values { start: 0, rows, nodes: values, factors: &[] }, &at);
                for (&row, law) in at.iter().zip(laws.chunks(node.predictors())) {
                    let drawn = match settings.scores.get(index).and_then(|scores| scores.get(row)) {
                        Some(&score) => node.draw_at(law, score, &mut streams[index]),
                        None => node.draw(law, &mut streams[index]),
                    };
                    let (cell, drawn) = (index * rows + row, drawn.ok_or(Error::Overflow { node: index })?);
                    values[cell] = drawn.max(least).min(most);
                    beyond.extend((values[cell] != drawn).then_some((cell, drawn)));
                }
            }
        }
    }
    beyond.into_iter().for_each(|(cell, drawn)| values[cell] = drawn);
    Ok(())
}

fn standardise(node: &mut Node, values: Values) {
    let (link, all) = (node.link(), (0..values.rows).collect::<Vec<usize>>());
    for at in (0..node.parents.len()).filter(|_| link != Link::Thinning) {
        let (mean, deviation) = mean_and_deviation(&node.entered(&node.parents[at], values, &all));
        node.parents[at].slope /= if deviation > 0.0 { deviation } else { 1.0 };
        node.intercept -= if link.has_baseline() { 0.0 } else { node.parents[at].slope * mean };
    }
}

fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Entry;
    use crate::family::Family;
    use crate::model::{Parent, Source};

    fn draw(nodes: &mut [Node], rows: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; rows * nodes.len()];
        let order: Vec<usize> = (0..nodes.len()).collect();
        sample(nodes, &order, &Settings { rows, seed: 1, ..Settings::default() }, &mut values, monitor)?;
        Ok(values)
    }

    #[test]
    fn roots_have_their_family_moments() {
        let (six, growth) = (6_f64.ln(), 0.09_f64.exp());
        let cases = [
            ("poisson", 0.0, 0.3_f64.ln(), 0.3, 0.3),
            ("poisson", 0.0, 9e14_f64.ln(), 9e14, 9e14),
            ("binomial", 8.0, 0.0, 4.0, 2.0),
            ("binomial", 1e15, 0.0, 5e14, 2.5e14),
            ("beta_binomial", 8.0, 0.0, 4.0, 2.0 * 16.0 / 9.0),
            ("negbin", 2.0, six, 6.0, 24.0),
            ("negbin1", 2.0, 6.0, 6.0, 18.0),
            ("negbin1", 0.0, 6.0, 6.0, 6.0),
            ("gamma", 4.0, six, 6.0, 9.0),
            ("normal", 3.0, -2.0, -2.0, 9.0),
            ("lognormal", 0.3, 0.0, growth.sqrt(), growth * (growth - 1.0)),
            ("discrete_normal", 2.0, 20.0, 20.0, 4.0 + 1.0 / 12.0),
            ("zinb", 2.0, six, 3.0, 21.0),
            ("zigamma", 4.0, six, 3.0, 13.5),
            ("thinned", 2.0, 6.0, 6.0, 24.0),
        ];
        for (name, parameter, intercept, mean, variance) in cases {
            let noise = Source::Law(Family::named(name, parameter).unwrap());
            let values = draw(&mut [Node::root(noise, intercept)], 50_000, &Monitor::default()).unwrap();
            let errors: Vec<f64> = values.iter().map(|value| (value - mean) / f64::sqrt(variance)).collect();
            let (bias, deviation) = mean_and_deviation(&errors);
            assert!(bias.abs() < 0.02 && (deviation - 1.0).abs() < 0.02, "{name}: {bias}, {deviation}");
        }
    }

    #[test]
    fn a_carried_column_holds_the_step_before() {
        let mut nodes = [Node::root(Source::Law(Family::POISSON), 3.0)];
        let settings = Settings { rows: 5, paths: Some(2), carried: vec![(0, 1)], ..Settings::default() };
        let mut values = [f64::NAN; 10];
        values[5..7].fill(-1.0);
        sample(&mut nodes, &[0], &settings, &mut values, &Monitor::default()).unwrap();
        assert_eq!(values[5..], [-1.0, -1.0, values[0], values[1], values[2]]);
    }

    #[test]
    fn an_overflow_names_its_node() {
        let child = Node {
            parents: vec![Parent {
                node: 0,
                entry: Entry::IDENTITY,
                slope: 1.0,
                zero_slope: 0.0,
                zero_entry: None,
            }],
            ..Node::root(Source::Law(Family::POISSON), 0.0)
        };
        let outcome =
            draw(&mut [Node::root(Source::Law(Family::POISSON), 5.0), child], 5, &Monitor::default());
        assert_eq!(outcome, Err(Error::Overflow { node: 1 }));
    }

    #[test]
    fn a_stop_request_ends_the_draw() {
        let monitor = Monitor::default();
        monitor.stop();
        assert_eq!(
            draw(&mut [Node::root(Source::Law(Family::POISSON), 0.0)], 5, &monitor),
            Err(Error::Interrupted)
        );
    }
}
