//! The search in a table whose values are recorded as they are, apart from any that prove to be unseen.

use crate::data::Tables;
use crate::error::Result;
use crate::learn::{Learned, Settings};
use crate::monitor::Monitor;
use crate::unseen::{Found, Requested, Unseen};

/// The graph, and what was found of unseen values if there are any. A complete table whose residuals show no sign
/// of them is searched once.
pub fn search(
    tables: &Tables,
    settings: &Settings,
    requested: Requested,
    monitor: &Monitor,
) -> Result<(Learned, Option<Found>)> {
    let mut unseen = Unseen::new(tables, settings, requested, monitor);
    unseen.probe()?;
    if unseen.is_known() {
        let (learned, found) = unseen.learn_beside_known()?;
        return Ok((learned, Some(found)));
    }
    let plain = unseen.learn_plain()?;
    if unseen.is_suspected(&plain) {
        return unseen.learn_beside_suspected(plain);
    }
    Ok((plain, None))
}
