//! The likelihood of rows in groups, with the groups' effects integrated out. An effect is normal, and is
//! added to a node's shift in all rows of its group. A categorical node has one for the shift of each category.

use super::filter::NEGLIGIBLE;
use super::{Category, Evidence, Node, Values};
use crate::error::{Error, Result};
use crate::family::Row;
use crate::kernels::math::{log_sum, HALF_LN_TAU};
use crate::monitor::Monitor;
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Col, Mat, Par, Side};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// Newton's steps end when they promise less than this gain in twice the log posterior.
const TOLERANCE: f64 = 1e-3;

/// A bound on the steps towards a mode, and on the points to each side of it.
const MOST_STEPS: u32 = 50;

/// The distance between the points of an integral, in posterior standard deviations.
const SPACING: f64 = 0.7;

/// Where effects are drawn, it is so many times, each with its mirror image.
const PAIRS_OF_DRAWS: usize = 3;

/// Beyond this ratio of a cell's information to the prior's, rounding would swamp the prior.
const LARGEST_INFORMATION: f64 = 1e11;

/// Rows in groups, and what was known of the effects before those were seen.
#[derive(Debug, Clone, Copy)]
pub struct RandomEffects<'a> {
    /// For each row, its group among `count`, and its weight.
    pub groups: &'a [usize],
    pub count: usize,
    pub weights: &'a [f64],
    /// For each node in turn, or each category of one, those of each group's effect.
    pub means: &'a [f64],
    pub sds: &'a [f64],
}

/// The normal approximation to the posterior of a group's effects, in units of their prior.
struct Laplace {
    mode: Col<f64>,
    /// The lower Cholesky factor of its precision.
    root: Mat<f64>,
}

impl RandomEffects<'_> {
    /// The `nodes` with effects that lie `score(at, group)` prior standard deviations from their means.
    fn applied(&self, nodes: &[Node], score: impl Fn(usize, usize) -> f64) -> Vec<Node> {
        let mut nodes = nodes.to_vec();
        let shifts = nodes.iter_mut().flat_map(|Node { shift, categories, .. }| {
            let own = categories.is_empty().then_some(shift);
            categories.iter_mut().map(|category| &mut category.logit.shift).chain(own)
        });
        for (at, shifts) in shifts.enumerate() {
            for (shift, &group) in shifts.iter_mut().zip(self.groups) {
                *shift += self.means[at * self.count + group]
                    + self.sds[at * self.count + group] * score(at, group);
            }
        }
        nodes
    }

    /// That of the `records` of the one node that these effects belong to, when nothing else is unseen. Each
    /// effect is then an integral of its own, which is summed outwards from its mode. Those on some categories are tied together.
    pub fn separate_likelihood(
        &self,
        node: &Node,
        values: Values,
        records: &[f64],
        monitor: &Monitor,
    ) -> Result<f64> {
        let nodes = std::slice::from_ref(node);
        if !node.categories.is_empty() {
            let total = |nodes: Vec<Node>| {
                let rows = nodes[0].evidence_of_all(values, records).into_iter().zip(self.weights);
                Ok(vec![rows.filter(|row| *row.1 > 0.0).map(|(own, weight)| weight * own.log_density).sum()])
            };
            let posteriors =
                self.posteriors(nodes, values.nodes, (records, &vec![0.0; records.len()]), monitor)?;
            return Ok(self.drawn_likelihood(nodes, &posteriors, total)?[0]);
        }
        // For each group, the log integrand at its score, with its slope and its curvature.
        let at = |scores: &[f64]| {
            monitor.check()?;
            let mut sums: Vec<[f64; 3]> =
                scores.iter().map(|score| [-0.5 * score * score, -score, 1.0]).collect();
            let evidence = self.applied(nodes, |_, group| scores[group])[0].evidence_of_all(values, records);
            for (row, own) in evidence.iter().enumerate().filter(|(row, _)| self.weights[*row] > 0.0) {
                let (group, sd) = (self.groups[row], self.sds[self.groups[row]]);
                let terms = [own.log_density, own.score * sd, own.weight * sd * sd];
                sums[group].iter_mut().zip(terms).for_each(|(sum, term)| *sum += self.weights[row] * term);
            }
            Ok(sums)
        };
        let (mut modes, mut damping) = (vec![0.0; self.count], vec![1.0; self.count]);
        let mut best: Vec<[f64; 3]> = at(&modes)?;
        if self.sds.iter().all(|&sd| sd == 0.0) {
            return Ok(best.iter().map(|own| own[0]).sum());
        }
        for _ in 0..MOST_STEPS {
            let steps: Vec<f64> =
                best.iter().zip(&damping).map(|(own, damping)| damping * own[1] / own[2]).collect();
            if best.iter().zip(&steps).all(|(own, step)| own[1] * step < TOLERANCE) {
                break;
            }
            let tried: Vec<f64> = modes.iter().zip(steps).map(|(mode, step)| mode + step).collect();
            for (group, own) in at(&tried)?.into_iter().enumerate() {
                if own[0] > best[group][0] {
                    (modes[group], best[group], damping[group]) = (tried[group], own, 1.0);
                } else {
                    damping[group] *= 0.25;
                }
            }
        }
        let steps: Vec<f64> = best.iter().map(|own| SPACING / own[2].sqrt()).collect();
        let mut sums: Vec<f64> = best.iter().map(|own| own[0]).collect();
        for side in [-1.0, 1.0] {
            for distance in (1..MOST_STEPS).map(|k| side * f64::from(k)) {
                let terms =
                    at(&Vec::from_iter(modes.iter().zip(&steps).map(|(mode, step)| mode + distance * step)))?;
                sums.iter_mut().zip(&terms).for_each(|(sum, own)| *sum = log_sum(*sum, own[0]));
                if terms.iter().zip(&sums).all(|(own, sum)| own[0] <= sum - NEGLIGIBLE) {
                    break;
                }
            }
        }
        Ok(sums.iter().zip(steps).map(|(sum, step)| sum + step.ln() - HALF_LN_TAU).sum())
    }

    /// Each node's share where hidden causes or unseen cells tie a group's effects together. Those are drawn
    /// from the normal approximation to their posterior, and `given_effects` integrates out the rest. The
    /// mean log weight is a lower bound, which is exact if the posterior is normal.
    ///
    /// `guess` holds a first guess of each unseen cell, and `errors` how far off that may be: 0 if it was seen.
    pub fn joint_likelihood(
        &self,
        nodes: &[Node],
        (guess, errors): (&[f64], &[f64]),
        given_effects: impl Fn(Vec<Node>) -> Result<Vec<f64>>,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        self.drawn_likelihood(nodes, &self.posteriors(nodes, guess, (guess, errors), monitor)?, given_effects)
    }

    fn drawn_likelihood(
        &self,
        nodes: &[Node],
        posteriors: &[Laplace],
        given_effects: impl Fn(Vec<Node>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let owners = owners(nodes);
        let (mut stream, mut shares) = (Pcg64::seed_from_u64(1), vec![0.0; nodes.len()]);
        for _ in 0..PAIRS_OF_DRAWS {
            let noise = Mat::<f64>::from_fn(owners.len(), self.count, |_, _| stream.sample(StandardNormal));
            let mut moves = noise.clone();
            for (own, column) in posteriors.iter().zip(moves.col_iter_mut()) {
                own.root.transpose().solve_upper_triangular_in_place(column);
            }
            for side in [-1.0, 1.0] {
                let score = |at: usize, group: usize| posteriors[group].mode[at] + side * moves[(at, group)];
                let given = given_effects(self.applied(nodes, score))?;
                shares.iter_mut().zip(given).for_each(|(share, given)| *share += given);
                for (at, &owner) in owners.iter().enumerate() {
                    let log_ratio = |(group, own): (usize, &Laplace)| {
                        0.5 * (noise[(at, group)].powi(2) - score(at, group).powi(2))
                            - own.root[(at, at)].ln()
                    };
                    shares[owner] += posteriors.iter().enumerate().map(log_ratio).sum::<f64>();
                }
            }
        }
        Ok(shares.into_iter().map(|share| share / (2 * PAIRS_OF_DRAWS) as f64).collect())
    }

    /// Newton's steps move the effects and the rows' hidden causes together. The nodes read their parents in `columns`,
    /// and their own values in `guess`.
    fn posteriors(
        &self,
        nodes: &[Node],
        columns: &[f64],
        (guess, errors): (&[f64], &[f64]),
        monitor: &Monitor,
    ) -> Result<Vec<Laplace>> {
        let (rows, causes, owners) = (self.groups.len(), nodes[0].loadings.len(), owners(nodes));
        let predictors: Vec<&Node> = nodes.iter().flat_map(Node::shifted).collect();
        let loadings = Mat::from_fn(owners.len(), causes, |at, cause| predictors[at].loadings[cause].0);
        let blurs: Vec<Vec<f64>> = nodes.iter().map(|node| blur(node, rows, columns, errors)).collect();
        let categorical: Vec<usize> =
            (0..nodes.len()).filter(|&at| !nodes[at].categories.is_empty()).collect();
        let (mut factors, mut members) = (vec![0.0; rows * causes], vec![Vec::new(); self.count]);
        self.groups.iter().enumerate().for_each(|(row, &group)| members[group].push(row));
        let start = |_| Laplace { mode: Col::zeros(owners.len()), root: Mat::new() };
        let mut posteriors: Vec<Laplace> = (0..self.count).map(start).collect();
        for _ in 0..MOST_STEPS {
            let values = Values { start: 0, rows, nodes: columns, factors: &factors };
            let applied = self.applied(nodes, |at, group| posteriors[group].mode[at]);
            let of_node = |(node, own): (&Node, &[f64])| node.evidence_of_shifts(values, own);
            let evidence: Vec<Vec<Evidence>> =
                monitor.running(applied.iter().zip(guess.chunks(rows))).flat_map(of_node).collect();
            let mut gain: f64 = 0.0;
            for (group, (own, members)) in posteriors.iter_mut().zip(&members).enumerate() {
                monitor.check()?;
                let sds = Col::from_fn(owners.len(), |at| self.sds[at * self.count + group]);
                let of_row = |&row: &usize| {
                    let causes = Col::from_fn(causes, |cause| factors[cause * rows + row]);
                    let [mut scores, mut information] = [0, 1].map(|_| Col::zeros(owners.len()));
                    // An unseen cell says nothing, and one with an unseen parent says less.
                    for at in (0..owners.len()).filter(|&at| errors[owners[at] * rows + row] == 0.0) {
                        let Evidence { score, weight, .. } = evidence[at][row];
                        let variance = sds[at].powi(2) + loadings.row(at).squared_norm_l2();
                        let excess = weight * self.weights[row].max(1.0) * variance / LARGEST_INFORMATION;
                        let discount = (1.0 + weight * blurs[owners[at]][row]).max(excess);
                        if (score + weight + discount).is_finite() {
                            (scores[at], information[at]) = (score / discount, weight / discount);
                        }
                    }
                    let tie = |at: usize, k: usize| {
                        let is_own = owners[at] == categorical[k] && information[at] > 0.0;
                        if is_own {
                            (information[at] * evidence[at][row].weight).sqrt()
                        } else {
                            0.0
                        }
                    };
                    let ties = Mat::from_fn(owners.len(), categorical.len(), tie);
                    Member { weight: self.weights[row], scores, information, ties, causes }
                };
                let (moves, gained) =
                    own.advance(&sds, &loadings, &Vec::from_iter(members.iter().map(of_row)))?;
                for (&row, moves) in members.iter().zip(moves) {
                    (0..causes).for_each(|cause| factors[cause * rows + row] += moves[cause]);
                }
                gain = gain.max(gained);
            }
            if gain < TOLERANCE {
                break;
            }
        }
        Ok(posteriors)
    }
}

/// A row of a group: what each of its cells says of its linear predictor, and its hidden causes so far.
struct Member {
    weight: f64,
    scores: Col<f64>,
    information: Col<f64>,
    /// A column for each categorical node. The information is less the product of this with its transpose, since a
    /// shift of all the node's categories moves no chance.
    ties: Mat<f64>,
    causes: Col<f64>,
}

impl Laplace {
    /// One Newton step, with each row's hidden causes eliminated from the equations. Gives their moves, and the
    /// gain that the effects' move promises. Nothing moves by more than a prior standard deviation.
    fn advance(
        &mut self,
        sds: &Col<f64>,
        loadings: &Mat<f64>,
        members: &[Member],
    ) -> Result<(Vec<Col<f64>>, f64)> {
        let (nodes, causes) = loadings.shape();
        let factored = |precision: &Mat<f64>| {
            precision
                .llt(Side::Lower)
                .map_err(|_| Error::Invalid("the effects of a group have no posterior".into()))
        };
        let (mut precision, mut gradient) = (Mat::<f64>::identity(nodes, nodes), -&self.mode);
        let mut solved = Vec::with_capacity(members.len());
        for Member { weight, scores, information, ties, causes: present } in members {
            let informed = information.as_diagonal() * loadings - ties * (ties.transpose() * loadings);
            let tied = sds.as_diagonal() * ties;
            matmul(&mut precision, Accum::Add, &tied, tied.transpose(), -weight, Par::Seq);
            let own = factored(&(Mat::<f64>::identity(causes, causes) + loadings.transpose() * &informed))?;
            let shared = sds.as_diagonal() * informed;
            let (alone, by_effect) =
                (own.solve(loadings.transpose() * scores - present), own.solve(shared.transpose()));
            gradient += *weight * (sds.as_diagonal() * scores - &shared * &alone);
            matmul(&mut precision, Accum::Add, &shared, &by_effect, -weight, Par::Seq);
            (0..nodes).for_each(|at| precision[(at, at)] += weight * information[at] * sds[at] * sds[at]);
            solved.push((alone, by_effect));
        }
        let precision = factored(&precision)?;
        let step = precision.solve(&gradient);
        let moves: Vec<Col<f64>> =
            solved.into_iter().map(|(alone, by_effect)| alone - by_effect * &step).collect();
        let length = moves.iter().fold(step.norm_max().max(1.0), |most, own| most.max(own.norm_max()));
        self.mode += &step / length;
        self.root = precision.L().to_owned();
        Ok((moves.into_iter().map(|own| own / length).collect(), step.transpose() * gradient))
    }
}

/// The variance that the errors of its unseen parents give to a node's linear predictor in each row.
fn blur(node: &Node, rows: usize, guess: &[f64], errors: &[f64]) -> Vec<f64> {
    let mut variances = vec![0.0; rows];
    let parents = node.parents.iter().filter(|_| node.categories.is_empty());
    for (parent, errors) in parents.filter_map(|own| Some((own, errors.chunks(rows).nth(own.node)?))) {
        let [low, high] = [-1.0, 1.0].map(|side| {
            let mut values: Vec<f64> = guess[parent.node * rows..]
                .iter()
                .zip(errors)
                .map(|(guess, error)| guess + side * error)
                .collect();
            parent.entry.apply(&mut values);
            values
        });
        (0..rows).for_each(|row| variances[row] += (0.5 * parent.slope * (high[row] - low[row])).powi(2));
    }
    variances
}

/// For each effect of a group, the position of its node.
fn owners(nodes: &[Node]) -> Vec<usize> {
    nodes.iter().enumerate().flat_map(|(at, node)| vec![at; node.predictors()]).collect()
}

impl Node {
    /// Itself, or the logit of each of its categories.
    fn shifted(&self) -> impl Iterator<Item = &Node> {
        self.categories
            .iter()
            .map(|category| &category.logit)
            .chain(self.categories.is_empty().then_some(self))
    }

    /// What each row says of the shift of each of those. A category's weight is its chance.
    fn evidence_of_shifts(&self, values: Values, records: &[f64]) -> Vec<Vec<Evidence>> {
        if self.categories.is_empty() {
            return vec![self.evidence_of_all(values, records)];
        }
        let rows = self.rows(values, &Vec::from_iter(0..values.rows));
        let of_category = |(at, category): (usize, &Category)| {
            let of_row = |(row, &code): (&[Row], &f64)| {
                let weight = if row[0].is_set { 0.0 } else { row[at].linear.exp() };
                let score = f64::from(category.code == code && !row[0].is_set) - weight;
                Evidence { score, weight, ..Evidence::default() }
            };
            rows.chunks(self.predictors()).zip(records).map(of_row).collect()
        };
        self.categories.iter().enumerate().map(of_category).collect()
    }

    fn evidence_of_all(&self, values: Values, records: &[f64]) -> Vec<Evidence> {
        self.evidence(&self.rows(values, &Vec::from_iter(0..values.rows)), records)
    }
}
