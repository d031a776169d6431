//! Finds what is wrong with an installation. It changes nothing, and each check runs whatever the others have found.

mod findings;
mod installation;
mod reachability;
mod world;

use anyhow::Result;
use vnet_wire::proto::Overview;

pub use self::findings::Findings;
use self::findings::Level;

/// The namespace to examine, and a client for its API server.
pub struct Cluster {
    pub client: kube::Client,
    pub namespace: String,
}

/// What the Rendezvous has reported about a namespace.
pub struct Observed {
    pub overview: Overview,
    pub namespace: String,
    /// Where the Rendezvous is, in words for people.
    pub place: String,
}

/// Runs every check. `cluster` is `None` for a world that is not reached through Kubernetes. An error in either
/// argument becomes a finding.
pub async fn examine(cluster: Option<Result<Cluster>>, observe: impl Future<Output = Result<Observed>>) -> Findings {
    let mut findings = Findings::default();
    let pools_with_tls = match cluster {
        Some(cluster) => installation::check(cluster, &mut findings).await,
        None => Vec::new(),
    };
    match observe.await {
        Ok(Observed { overview, namespace, place }) => {
            findings.pass("rendezvous", format!("it answers, for {place}"));
            world::check(&overview, vnet_telemetry::wall_clock(), &mut findings);
            reachability::check(&overview, &namespace, &pools_with_tls, &mut findings).await;
        }
        Err(error) => findings.add("rendezvous", Level::Problem, format!("{error:#}")),
    }
    findings
}
