//! The search for the number of hidden causes, whatever the graph is scored on.
//!
//! A graph that lacks a cause fills with edges that stand in for it, and one more cause may not be enough to
//! dislodge them. With too many causes the graph is sparse, and the right number is quickly reached from there.
//! So the number doubles while the score rises, and then falls one at a time.

use crate::error::Result;

/// No more causes are looked for than this.
pub const MOST_CAUSES: usize = 8;

/// The most rounds that one number of causes gets.
const MOST_ROUNDS: usize = 8;

/// Where the search of a round starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// From no edges, or the strong ones alone, so that the edges which stood in for a cause do not last.
    Afresh,
    /// From the fit's own graph.
    Resumed,
}

/// A way to fit a graph beside some hidden causes.
pub trait Causes {
    type Fit: Clone;

    /// The rounds that a fit has to catch up with the best so far.
    const PATIENCE: usize = MOST_ROUNDS;

    /// How many nodes the causes can move.
    fn nodes(&self) -> usize;

    fn count(&self, fit: &Self::Fit) -> usize;

    /// The log-likelihood of what was seen, less the charges for edges and loadings.
    fn score(&self, fit: &Self::Fit) -> f64;

    /// Whether the fit shows signs of a further cause. If not, none is tried.
    fn suggests_more(&self, fit: &Self::Fit) -> bool;

    /// First loadings for this many causes, which owe nothing to any graph. It need not be scored.
    fn first(&self, count: usize) -> Result<Self::Fit>;

    /// The same graph without the combination of causes that explains least. It need not be scored.
    fn without_weakest(&self, fit: &Self::Fit) -> Result<Self::Fit>;

    /// One search of the graph beside the causes, with new loadings and a new score.
    fn round(&self, fit: Self::Fit, start: Start) -> Result<Self::Fit>;

    /// The most that the score loses by the loadings of one cause, if that is known.
    fn charge(&self) -> f64 {
        f64::INFINITY
    }

    /// A round that gains less than this is the last.
    fn least_gain(&self) -> f64;
}

/// The best fit found from a `first` one, which usually has no cause, and the best of each other number of causes
/// that was tried.
pub fn choose_causes<C: Causes>(causes: &C, first: C::Fit) -> Result<(C::Fit, Vec<C::Fit>)> {
    // Each cause needs three nodes, and three more are left over.
    let most = (causes.nodes().saturating_sub(3) / 3).min(MOST_CAUSES);
    let (mut best, mut trial, mut tried) = (first.clone(), first.clone(), vec![first]);
    while causes.count(&best) < most && causes.suggests_more(&best) {
        let first = causes.first((2 * causes.count(&best)).max(2).min(most))?;
        trial = converged(causes, first, Start::Afresh, causes.score(&best))?;
        tried.push(trial.clone());
        if causes.score(&trial) <= causes.score(&best) {
            break;
        }
        best = trial.clone();
    }
    // If two causes lose to none even when only one is charged for, so would one.
    let is_hopeless =
        causes.count(&best) == 0 && causes.score(&trial) + causes.charge() <= causes.score(&best);
    // The last cause may go too: it helps the search to a better graph, which may then do without it.
    while causes.count(&trial) > 0 && !is_hopeless {
        let (score, best_score) = (causes.score(&trial), causes.score(&best));
        let fewer = converged(causes, causes.without_weakest(&trial)?, Start::Resumed, best_score)?;
        tried.push(fewer.clone());
        if causes.score(&fewer) > best_score {
            best = fewer.clone();
        } else if causes.score(&fewer) <= score && causes.count(&fewer) <= causes.count(&best) {
            break;
        }
        trial = fewer;
    }
    tried.sort_by(|a, b| {
        causes.count(a).cmp(&causes.count(b)).then(causes.score(b).total_cmp(&causes.score(a)))
    });
    tried.dedup_by_key(|fit| causes.count(fit));
    tried.retain(|fit| causes.count(fit) != causes.count(&best));
    Ok((best, tried))
}

/// Rounds until they gain little, or too slowly to reach the score of a `to_beat`. Loadings and edges can
/// stand in for each other, so it may take many rounds to tell which is which.
pub fn converged<C: Causes>(causes: &C, mut fit: C::Fit, start: Start, to_beat: f64) -> Result<C::Fit> {
    fit = causes.round(fit, start)?;
    let rounds = if causes.count(&fit) > 0 { MOST_ROUNDS } else { 1 };
    for left in (0..rounds - 1).rev() {
        let before = causes.score(&fit);
        if rounds - 1 - left >= C::PATIENCE && before <= to_beat {
            break;
        }
        fit = causes.round(fit, start)?;
        let score = causes.score(&fit);
        if score - before < causes.least_gain() || (score - before) * (left as f64) < to_beat - score {
            break;
        }
    }
    Ok(fit)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The score of each number of causes is fixed.
    struct Scores(&'static [f64]);

    impl Causes for Scores {
        type Fit = usize;

        fn nodes(&self) -> usize {
            3 * self.0.len()
        }

        fn count(&self, fit: &usize) -> usize {
            *fit
        }

        fn score(&self, fit: &usize) -> f64 {
            self.0[*fit]
        }

        fn suggests_more(&self, _: &usize) -> bool {
            true
        }

        fn first(&self, count: usize) -> Result<usize> {
            Ok(count)
        }

        fn without_weakest(&self, fit: &usize) -> Result<usize> {
            Ok(fit - 1)
        }

        fn round(&self, fit: usize, _: Start) -> Result<usize> {
            Ok(fit)
        }

        fn least_gain(&self) -> f64 {
            1.0
        }
    }

    #[test]
    fn the_best_number_is_found_even_where_one_cause_alone_does_not_pay() {
        let cases: [(&[f64], usize); 5] = [
            (&[0.0, -1.0, 5.0, 4.0, 3.0], 2),
            (&[0.0, 3.0, -1.0, -2.0], 1),
            (&[0.0, -1.0, -2.0], 0),
            (&[0.0, 1.0, 2.0, 5.0, 4.0, 3.0], 3),
            (&[0.0], 0),
        ];
        for (scores, wanted) in cases {
            assert_eq!(choose_causes(&Scores(scores), 0).map(|found| found.0), Ok(wanted));
        }
    }
}
