//! Whether a pool survives the loss of any one machine. Resource statuses and `vnet doctor` both report this.

use std::collections::BTreeSet;

use vnet_wire::proto::{NodeView, Overview};

/// The fewest machines, or replicas, that can survive the loss of one.
pub const MIN_MACHINES: usize = 3;

/// Why a pool would not survive the loss of some machine.
pub struct Risk {
    /// The reason of the `Spread` condition.
    pub reason: &'static str,
    /// The words that follow the pool's name in a sentence.
    pub detail: String,
}

pub fn find_risk(overview: &Overview, pool: &str) -> Option<Risk> {
    let machines = overview.ready_in(pool).map(NodeView::machine).collect::<BTreeSet<_>>().len();
    let mut reports = overview.ready_in(pool).filter_map(|node| node.storage.as_ref());
    if machines < MIN_MACHINES {
        let detail = format!("is up on {machines} machines, and needs {MIN_MACHINES} to survive the loss of one");
        Some(Risk { reason: "TooFewMachines", detail })
    } else if reports.any(|report| report.serving && report.losses == 0) {
        let detail = "does not yet hold its content so that it survives the loss of a machine".into();
        Some(Risk { reason: "Uneven", detail })
    } else {
        None
    }
}
