//! Seeded random tables, and ways to fit them.

mod properties;
mod search;

use super::*;
use crate::data::Tables;
use crate::input::Input;
use crate::monitor::Monitor;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Gamma, Poisson};
use rand_pcg::Pcg64;
use std::collections::BTreeSet;

struct Table {
    rows: usize,
    values: Vec<f64>,
    edges: BTreeSet<(usize, usize)>,
}

/// Poisson and negative binomial counts by turns, on a random graph whose edges run to higher columns.
fn draw(nodes: usize, rows: usize, intercept: f64, random: &mut Pcg64) -> Table {
    let mut table = Table { rows, values: Vec::new(), edges: BTreeSet::new() };
    for node in 0..nodes {
        let mut linear = vec![intercept; rows];
        for parent in (0..node).filter(|_| random.random_bool(2.0 / nodes as f64)) {
            let (slope, values) =
                (if parent % 3 == 0 { -0.6 } else { 0.6 }, &table.values[parent * rows..][..rows]);
            let centre = values.iter().map(|value| value.ln_1p()).sum::<f64>() / rows as f64;
            linear
                .iter_mut()
                .zip(values)
                .for_each(|(linear, value)| *linear += slope * (value.ln_1p() - centre));
            table.edges.insert((parent, node));
        }
        for linear in linear {
            let noise = if node % 2 == 0 { 1.0 } else { Gamma::new(6.0, 1.0 / 6.0).unwrap().sample(random) };
            table.values.push(Poisson::new(linear.exp() * noise).unwrap().sample(random));
        }
    }
    table
}

fn fit_input(x: Input, settings: &Settings, threads: usize) -> Learned {
    let tables = Tables::of(x);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| learn_from_rows(&tables, settings, &Monitor::default())).unwrap()
}

fn fit(table: &Table, settings: &Settings) -> Learned {
    fit_input(Input::dense(&table.values, table.rows), settings, 2)
}

fn edges_of(learned: &Learned) -> BTreeSet<(usize, usize)> {
    let nodes = learned.nodes.iter().enumerate();
    nodes.flat_map(|(child, node)| node.edges.iter().map(move |edge| (edge.parent, child))).collect()
}
