//! What the caller asks for. Nodes are numbered as the caller's columns.

use crate::data::{Coding, Kind, Response, Transform};
use crate::family::{Categorical, Family, Gamma, Link, Negbin1, Normal, Ordinal, ZeroInflated};
use crate::glm::{Model, Regression};
use crate::knowledge::Role;
use crate::layers::Rule;
use crate::select::{Alternative, Choice, Menu};

/// The excess variance of an additive Poisson count. The law needs some.
const NO_EXCESS: f64 = 1e-10;

/// A column's family as the user named it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Declared {
    /// Counts of any family.
    Count,
    /// Other numbers, of any family.
    Measurement,
    /// Binomial, with its trials given row by row or else estimated.
    Binomial,
    /// The cumulative link model.
    FreeForm {
        is_count: bool,
    },
    /// A rating or a category.
    Codes(Coding),
    Named(Model),
}

#[derive(Debug, Clone)]
pub enum Method {
    /// All three steps. With `restarts` of `None`, as many as are cheap.
    Refined { threshold: f64, restarts: Option<usize> },
    /// Layers by the dispersion test, and edges by extended BIC.
    Layers { threshold: f64 },
    /// Layers by the ratio, and edges by cross-validation.
    Paper { rule: Rule, folds: usize, seed: u64 },
    /// The required edges and no others.
    Given,
}

/// How parents enter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Predictors {
    Fixed(Transform),
    /// The logarithm or the identity, whichever scores better over all nodes.
    ByTable,
    ByNode,
}

/// How the parents' terms combine.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effects {
    Multiplicative,
    Additive,
    ByNode,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub families: Vec<Declared>,
    pub method: Method,
    pub predictors: Predictors,
    /// Additive ones take parents as they are, so `predictors` must then be fixed at the identity.
    pub effects: Effects,
    /// 0 for a node in no tier.
    pub tiers: Vec<usize>,
    pub forbidden: Vec<(usize, usize)>,
    pub required: Vec<(usize, usize)>,
    /// Edges with their prior log odds.
    pub prior: Vec<((usize, usize), f64)>,
    /// For each column, or empty.
    pub roles: Vec<Role>,
    pub ebic_gamma: f64,
    /// Whether `ebic_gamma` may fall where faint edges are common.
    pub learns_charge: bool,
    /// Whether two nodes may be joined by a hidden cause of their own.
    pub may_join_pairs: bool,
    pub max_parents: usize,
    pub max_iterations: usize,
    /// A graph that a whole search found on much the same table, to start from.
    pub start: Option<Graph>,
    /// To spread restarts over processes: the one whose graph to give, in place of the best.
    pub attempt: Option<usize>,
    /// The graphs that those gave, to be crossed with the best.
    pub local_optima: Vec<Graph>,
    /// Only the graph and rough estimates are wanted, and no margins.
    pub is_provisional: bool,
    /// Nodes only choose their parents, and no move turns an edge round. This is for a search from cross-products.
    pub is_greedy: bool,
    /// A dense graph that is costly to search is only wanted as a provisional one.
    pub may_stay_rough: bool,
    /// Whether to read the residuals for signs of unseen values, and with how many principal components.
    pub signs: Option<usize>,
    /// Lost values have been drawn, so a model with extra zeros would only compete with that.
    pub dropout: bool,
    /// Whether the cumulative link model is on the menu of a column whose family is not named.
    pub has_free_form: bool,
    /// For each column, the only alternative on its menu; empty if all are.
    pub kept_families: Vec<&'static str>,
    /// Whether each node keeps its model while a move is weighed, and chooses afresh only if that is made.
    pub keeps_models: bool,
    /// Whether the offset may get a slope of its own in a named model that takes it, as `glm()` does, at 1.
    pub frees_named_offset: bool,
}

/// Each column's parents, and the transform of most.
#[derive(Debug, Clone)]
pub struct Graph {
    pub parents: Vec<Vec<usize>>,
    pub transform: Transform,
}

/// The weight of log p in the charge for an edge, unless the user gives another.
pub const DEFAULT_EBIC_GAMMA: f64 = 1.0;

impl Declared {
    pub const POISSON: Self = Self::Named(Model { family: Family::POISSON, free: false });
}

impl Settings {
    /// The refined method with nothing known.
    pub fn new(families: Vec<Declared>) -> Self {
        Self {
            tiers: vec![0; families.len()],
            families,
            method: Method::Refined { threshold: 2.0, restarts: None },
            predictors: Predictors::ByNode,
            effects: Effects::ByNode,
            forbidden: Vec::new(),
            required: Vec::new(),
            prior: Vec::new(),
            roles: Vec::new(),
            ebic_gamma: DEFAULT_EBIC_GAMMA,
            learns_charge: false,
            may_join_pairs: false,
            max_parents: usize::MAX,
            max_iterations: 100,
            start: None,
            attempt: None,
            local_optima: Vec::new(),
            is_provisional: false,
            is_greedy: false,
            may_stay_rough: false,
            signs: None,
            dropout: false,
            has_free_form: true,
            kept_families: Vec::new(),
            keeps_models: false,
            frees_named_offset: false,
        }
    }

    /// The layer methods are the published ones. They know the usual families alone, and take a measurement
    /// in the unit that it comes in.
    pub(super) fn is_by_layers(&self) -> bool {
        matches!(self.method, Method::Layers { .. } | Method::Paper { .. })
    }

    /// The columns that are modelled, and not only conditioned on.
    pub fn modelled(&self) -> Vec<usize> {
        let is_modelled = |&column: &usize| self.roles.get(column).is_none_or(|role| role.may_be_child);
        (0..self.families.len()).filter(is_modelled).collect()
    }

    pub fn kinds(&self) -> Vec<Kind> {
        let kind = |declared: &Declared| match declared {
            Declared::Count | Declared::Binomial | Declared::FreeForm { is_count: true } => Kind::Count,
            Declared::Named(model) if model.family.is_count() => Kind::Count,
            Declared::Codes(coding) => Kind::Codes(*coding),
            _ if self.is_by_layers() => Kind::Measurement,
            _ => Kind::UnitFree,
        };
        self.families.iter().map(kind).collect()
    }

    /// The transforms that the whole table may take. The last wins a tie.
    pub(super) fn table_transforms(&self) -> Vec<Transform> {
        match self.predictors {
            Predictors::Fixed(transform) => vec![transform],
            _ if self.start.is_some() => self.start.iter().map(|graph| graph.transform).collect(),
            _ if self.is_by_layers() => vec![Transform::Identity, Transform::Log1p],
            _ => vec![Transform::Identity, Transform::Log],
        }
    }

    pub(super) fn may_lower_gamma(&self) -> bool {
        self.learns_charge && !self.is_provisional && matches!(self.method, Method::Refined { .. })
    }

    /// For a search that goes on from `start` at a gamma that it then keeps.
    pub(super) fn resumed(&self, ebic_gamma: f64, start: Graph) -> Self {
        Self { ebic_gamma, learns_charge: false, start: Some(start), ..self.clone() }
    }

    /// Those that one node may take in its place.
    pub(super) fn node_transforms(&self) -> &[Transform] {
        if self.predictors == Predictors::ByNode && !self.is_by_layers() {
            return &[Transform::Log, Transform::Identity, Transform::Saturating, Transform::Smooth];
        }
        &[]
    }

    /// The models of a column, given its regression on no parent.
    pub(super) fn menu(&self, column: usize, bare: &Regression) -> Menu {
        let (declared, response) = (self.families[column], bare.response);
        let mut menu = Menu::of(self.choice(declared, bare));
        if self.is_by_layers() || response.is_constant {
            return menu;
        }
        if matches!(declared, Declared::FreeForm { .. }) {
            return Menu {
                alternatives: vec![Alternative::named_free_form()],
                is_named_alternative: true,
                ..menu
            };
        }
        let is_automatic =
            matches!(declared, Declared::Count | Declared::Measurement) && self.effects != Effects::Additive;
        let is_label = is_automatic && response.is_label() || declared == Declared::Codes(Coding::Unordered);
        menu.has_table =
            is_label && bare.covariates == 0 && bare.offset.is_none() && response.grouped.is_none();
        menu.has_spread = is_automatic
            && self.effects == Effects::ByNode
            && response.is_measurement
            && response.zeros == 0.0
            && response.is_continuous();
        menu.alternatives = if is_automatic {
            Alternative::all(response)
        } else {
            additive_form(declared).map(Alternative::additive).into_iter().collect()
        };
        let takes_values =
            !matches!(self.predictors, Predictors::Fixed(transform) if transform != Transform::Identity);
        menu.alternatives.retain(|alternative| match alternative.model.family.link() {
            Link::Identity => self.effects == Effects::ByNode,
            Link::Additive | Link::Thinning => self.effects == Effects::ByNode && takes_values,
            _ => !(self.dropout && alternative.model.family.second().is_zero_part()),
        });
        let is_kept =
            |family: Family| self.kept_families.get(column).is_none_or(|&kept| kept == family.name());
        menu.alternatives.retain(|alternative| is_kept(alternative.model.family));
        if is_automatic
            && self.has_free_form
            && is_kept(Alternative::named_free_form().model.family)
            && !response.is_binary
            && !(self.dropout && response.zeros > 0.0)
        {
            menu.alternatives.push(Alternative::free_form(bare, menu.choice));
        }
        menu
    }

    /// How many of the offset's terms a column has a slope for. Under a log link the offset's own will do. A
    /// chance or a value of either sign may as well follow the exposure as its logarithm.
    pub(super) fn offset_terms(&self, column: usize, response: &Response) -> usize {
        let is_given = self.roles.get(column).is_some_and(|role| !role.may_be_child);
        match self.families[column] {
            _ if self.is_by_layers() || is_given || response.is_constant => 0,
            Declared::Named(model) if model.family.link().takes_offset() => {
                usize::from(self.frees_named_offset)
            }
            Declared::Count if self.effects == Effects::Additive => usize::from(self.frees_named_offset),
            Declared::Count | Declared::Measurement if response.minimum >= 0.0 && !response.is_binary => 1,
            _ => 2,
        }
    }

    fn choice(&self, declared: Declared, bare: &Regression) -> Choice {
        let response = bare.response;
        let fixed = |family: Family| Choice::Named(Model::fixed(family));
        let free = |family: Family| Choice::Named(Model::free(family));
        if let Some(model) = additive_form(declared).filter(|_| self.effects == Effects::Additive) {
            return Choice::Named(model);
        }
        match declared {
            Declared::Named(model) => Choice::Named(model),
            Declared::Binomial => {
                response.trials.as_ref().map_or(Choice::Trials, |trials| fixed(Family::binomial(trials.mean)))
            }
            Declared::Codes(Coding::Unordered) if !response.is_constant => {
                fixed(Family::Categorical(Categorical))
            }
            // With two categories the dispersion cannot be told from the slopes.
            Declared::Codes(_) if !response.is_constant => Choice::Named(Model {
                family: Family::Ordinal(Ordinal { sd: 1.0 }),
                free: response.tally.values.len() > 2,
            }),
            _ if response.minimum < 0.0 => free(Family::Normal(Normal { sd: 1.0 })),
            _ if response.is_measurement && response.zeros > 0.0 => {
                free(Family::Zigamma(ZeroInflated::new(Gamma { shape: 2.0 })))
            }
            _ if response.is_measurement => free(Family::gamma(2.0)),
            _ if response.is_constant => fixed(Family::POISSON),
            _ if response.maximum == 1.0 && bare.offset.is_none() => fixed(Family::binomial(1.0)),
            _ => Choice::count(bare),
        }
    }
}

/// The same family with additive effects, if it has such a form.
fn additive_form(declared: Declared) -> Option<Model> {
    let law = |excess: f64| Family::Negbin1(Negbin1 { excess });
    match declared {
        Declared::Count | Declared::Named(Model { family: Family::NegativeBinomial(_), free: true }) => {
            Some(Model::free(law(1.0)))
        }
        Declared::POISSON => Some(Model::fixed(law(NO_EXCESS))),
        _ => None,
    }
}
