//! The line between a running computation and its caller: progress out, a stop request in.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// Shared by the workers and by the thread that watches them.
#[derive(Debug, Default)]
pub struct Monitor {
    stopped: AtomicBool,
    done: AtomicUsize,
    stage: Mutex<(&'static str, usize)>,
}

impl Monitor {
    /// Asks the workers to stop.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Whether a stop was asked for. A loop that cannot return an error just ends early; the next
    /// [`Monitor::check`] then discards what it left.
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// The `items` of such a loop.
    pub fn running<'a, T>(&'a self, items: impl Iterator<Item = T> + 'a) -> impl Iterator<Item = T> + 'a {
        items.take_while(|_| !self.is_stopped())
    }

    /// Fails once a stop was asked for.
    pub fn check(&self) -> Result<()> {
        if self.is_stopped() {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// Starts a stage of `total` steps.
    pub fn begin(&self, stage: &'static str, total: usize) {
        *self.stage.lock().unwrap_or_else(PoisonError::into_inner) = (stage, total);
        self.done.store(0, Relaxed);
    }

    /// Counts finished steps of the current stage.
    pub fn advance(&self, steps: usize) {
        self.done.fetch_add(steps, Relaxed);
    }

    /// The current stage, its finished steps and its total.
    pub fn progress(&self) -> (&'static str, usize, usize) {
        let (stage, total) = *self.stage.lock().unwrap_or_else(PoisonError::into_inner);
        (stage, self.done.load(Relaxed).min(total), total)
    }
}
