//! What ODS and MRS share: the cross-validated lasso of one node on others.

use super::OrderedGraph;
use crate::data::{Data, Kind, Predictor, Tables, Transform};
use crate::error::Result;
use crate::family::Family;
use crate::glm::lasso::{random_folds, Lasso, Rule};
use crate::glm::Regression;
use crate::input::Input;
use crate::monitor::Monitor;
use rayon::prelude::*;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub transform: Transform,
    pub folds: usize,
    /// Draws the folds.
    pub seed: u64,
    /// Whether a node's parents are thinned by cross-validating their unpenalised refits.
    pub relax: bool,
}

/// Nodes are numbered as in [`Data`], so the order of the caller's rows and columns decides nothing.
#[derive(Debug)]
pub struct Nodes<'a> {
    pub data: Data,
    pub families: Vec<Family>,
    predictors: Vec<Predictor>,
    folds: Vec<u32>,
    relax: bool,
    monitor: &'a Monitor,
}

impl<'a> Nodes<'a> {
    pub fn new(x: &Input, families: &[Family], settings: Settings, monitor: &'a Monitor) -> Result<Self> {
        let kinds: Vec<Kind> =
            families.iter().map(|law| if law.is_count() { Kind::Count } else { Kind::Measurement }).collect();
        let data = Data::new(&Tables::of(*x), &kinds, false, monitor)?;
        Ok(Self {
            families: data.order.columns.iter().map(|&column| families[column]).collect(),
            predictors: (0..data.nodes())
                .map(|node| monitor.check().map(|()| data.basis(node, settings.transform).swap_remove(0)))
                .collect::<Result<_>>()?,
            folds: random_folds(x.rows, settings.folds, settings.seed),
            relax: settings.relax,
            data,
            monitor,
        })
    }

    pub fn regression(&self, node: usize, others: &[usize]) -> Regression<'_> {
        Regression::of_node(
            &self.data,
            node,
            others.iter().map(|&other| &self.predictors[other]),
            self.monitor,
        )
    }

    /// Those of `others` that the lasso of `node` keeps, and the intercept and slopes that go with them.
    pub fn select(&self, node: usize, others: &[usize], rule: Rule) -> Result<(Vec<usize>, Vec<f64>)> {
        let regression = self.regression(node, others);
        let mut choice = Lasso::new(&regression, self.families[node]).cross_validate(&self.folds, rule)?;
        let slopes: Vec<f64> = choice.support.iter().map(|&k| choice.coefficients[k + 1]).collect();
        choice.coefficients.splice(1.., slopes);
        self.monitor.advance(1);
        Ok((choice.support.iter().map(|&k| others[k]).collect(), choice.coefficients))
    }

    fn parents(&self, node: usize, earlier: &[usize]) -> Result<Vec<usize>> {
        let regression = self.regression(node, earlier);
        let lasso = Lasso::new(&regression, self.families[node]);
        let mut support = lasso.cross_validate(&self.folds, Rule::OneStandardError)?.support;
        if self.relax {
            support = lasso.relax(&self.folds, support)?;
        }
        self.monitor.advance(1);
        Ok(support.into_iter().map(|k| earlier[k]).collect())
    }

    /// Gives each node its parents among those before it, and returns to the caller's numbering.
    pub fn graph(&self, order: &[usize]) -> Result<OrderedGraph> {
        self.monitor.begin("Parents", order.len());
        let column = |node: usize| self.data.order.columns[node];
        let edges_into = |(at, &node): (usize, &usize)| {
            let parents = self.parents(node, &order[..at])?;
            Ok(parents.into_iter().map(|parent| (column(parent), column(node))).collect())
        };
        let edges: Vec<Vec<_>> = order.par_iter().enumerate().map(edges_into).collect::<Result<_>>()?;
        Ok(OrderedGraph { order: order.iter().map(|&node| column(node)).collect(), edges: edges.concat() })
    }
}

/// The position of the lowest score; the first of equals.
pub fn lowest(scores: &[f64]) -> usize {
    (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0)
}
