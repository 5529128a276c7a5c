//! The data and settings in canonical order: what stays the same whichever transform is tried.

use super::{Graph, Settings};
use crate::data::{Data, Tables, Transform};
use crate::error::Result;
use crate::glm::Regression;
use crate::knowledge::Knowledge;
use crate::monitor::Monitor;
use crate::select::{ebic_charge, Limits, Menu, NodeState, Scorer};
use rayon::prelude::*;

pub struct Problem<'a> {
    pub data: Data,
    pub knowledge: Knowledge,
    pub settings: &'a Settings,
    pub monitor: &'a Monitor,
    menus: Vec<Menu>,
    limits: Limits,
}

impl<'a> Problem<'a> {
    pub fn new(tables: &Tables, settings: &'a Settings, monitor: &'a Monitor) -> Result<Self> {
        monitor.begin("Reading the data", 1);
        let data = Data::new(tables, &settings.kinds(), !settings.is_by_layers(), monitor)?;
        let columns = &data.order.columns;
        let mut node_of = vec![0; data.nodes()];
        columns.iter().enumerate().for_each(|(node, &column)| node_of[column] = node);
        let edges = |edges: &[(usize, usize)]| {
            edges.iter().map(|&(from, to)| (node_of[from], node_of[to])).collect::<Vec<_>>()
        };
        let tiers: Vec<usize> = columns.iter().map(|&column| settings.tiers[column]).collect();
        let mut knowledge = Knowledge::new(&tiers, &edges(&settings.forbidden), &edges(&settings.required))?;
        knowledge.roles = columns.iter().filter_map(|&column| settings.roles.get(column).copied()).collect();
        knowledge
            .prior
            .extend(settings.prior.iter().map(|&((from, to), odds)| ((node_of[from], node_of[to]), odds)));
        Self::of(data, knowledge, settings, monitor)
    }

    /// The same problem on every `stride`-th row.
    pub fn every(&self, stride: usize) -> Result<Self> {
        let data = self.data.every(stride, self.monitor)?;
        Self::of(data, self.knowledge.clone(), self.settings, self.monitor)
    }

    fn of(
        mut data: Data,
        knowledge: Knowledge,
        settings: &'a Settings,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        data.free_offset(|column, response| settings.offset_terms(column, response));
        let menu = |node: usize| {
            monitor.check()?;
            Ok(settings.menu(data.order.columns[node], &Regression::of_node(&data, node, [], monitor)))
        };
        let menus: Vec<Menu> = (0..data.nodes()).into_par_iter().map(menu).collect::<Result<_>>()?;
        let (rows, nodes, gamma) = (data.weights.total, data.nodes(), settings.ebic_gamma);
        let mut limits =
            Limits::new(rows, nodes, data.covariates.len() + data.dummies(), gamma, settings.max_parents);
        limits.is_provisional = settings.is_provisional && settings.attempt.is_none();
        if settings.is_by_layers() {
            limits.penalty = ebic_charge(rows, nodes, gamma);
        }
        Ok(Self { data, knowledge, settings, monitor, menus, limits })
    }

    /// The parents of a graph in the caller's columns, in canonical order.
    pub fn canonical(&self, graph: &Graph) -> Vec<Vec<usize>> {
        let columns = &self.data.order.columns;
        let mut node_of = vec![0; columns.len()];
        columns.iter().enumerate().for_each(|(node, &column)| node_of[column] = node);
        let parents = |&column: &usize| {
            let mut parents: Vec<usize> =
                graph.parents[column].iter().map(|&parent| node_of[parent]).collect();
            parents.sort_unstable();
            parents
        };
        columns.iter().map(parents).collect()
    }

    /// The graph of these fits, in the caller's columns.
    pub fn own_graph(&self, states: &[NodeState], transform: Transform) -> Graph {
        let columns = &self.data.order.columns;
        let mut parents = vec![Vec::new(); columns.len()];
        for (&column, state) in columns.iter().zip(states) {
            parents[column] = state.fit.parents.iter().map(|&parent| columns[parent]).collect();
        }
        Graph { parents, transform }
    }

    pub fn scorer(&self, transform: Transform) -> Scorer<'_> {
        let (limits, iterations) = (self.limits, self.settings.max_iterations);
        Scorer::new(&self.data, transform, &self.menus, &self.knowledge, limits, iterations, self.monitor)
    }
}
