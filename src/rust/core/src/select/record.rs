//! Which of a node's alternatives are worth fitting while a move is weighed.
//!
//! In a table that the usual families misfit, the score tests point to every alternative for every set of parents.
//! But most never come near winning. So one that has only lost clearly is retired, and is then fitted only once a
//! move has been made, which may bring it back.

use crate::family::Family;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Each is a set of families. Threads only add to the first two, and read only the last, so nothing depends on their
/// timing.
#[derive(Debug, Default)]
pub struct Record {
    tried: AtomicU64,
    near: AtomicU64,
    retired: AtomicU64,
}

fn bit(family: Family) -> u64 {
    Family::all(2.0).position(|other| other.name() == family.name()).map_or(0, |at| 1 << at)
}

impl Record {
    pub(super) fn note(&self, family: Family, came_near: bool) {
        self.tried.fetch_or(bit(family), Relaxed);
        self.near.fetch_or(u64::from(came_near) * bit(family), Relaxed);
    }

    /// To be called between sweeps.
    pub(super) fn review(&self) {
        self.retired.store(self.tried.load(Relaxed) & !self.near.load(Relaxed), Relaxed);
    }

    pub(super) fn is_retired(&self, family: Family) -> bool {
        self.retired.load(Relaxed) & bit(family) != 0
    }

    pub(super) fn has_retired(&self) -> bool {
        self.retired.load(Relaxed) != 0
    }
}
