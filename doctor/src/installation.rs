//! What the API server shows to be wrong.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result};
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{CustomResourceDefinition, JSONSchemaProps};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::api::ListParams;
use kube::{Api, CustomResourceExt, ResourceExt};
use vnet_crds::{NodePool, ReplicaGroup, World};

use crate::Cluster;
use crate::findings::Findings;
use crate::findings::Level::{Problem, Skipped, Warning};

const API_TIMEOUT: Duration = Duration::from_secs(10);

/// Returns the names of the pools that show browsers a certificate of their own.
pub(crate) async fn check(cluster: Result<Cluster>, findings: &mut Findings) -> Vec<String> {
    let reach = async {
        let cluster = cluster?;
        anyhow::Ok((with_timeout(cluster.client.apiserver_version()).await??, cluster))
    };
    let (version, cluster) = match reach.await {
        Ok(reached) => reached,
        Err(error) => {
            findings.add("kubernetes", Problem, format!("{error:#}"));
            return Vec::new();
        }
    };
    findings.pass("kubernetes", format!("its API server runs {}", version.git_version));
    for own in [NodePool::crd(), World::crd(), ReplicaGroup::crd()] {
        let name = own.name_any();
        match with_timeout(Api::<CustomResourceDefinition>::all(cluster.client.clone()).get_opt(&name)).await {
            Ok(Ok(Some(installed))) => compare(&own, &installed, findings),
            Ok(Ok(None)) => findings.add("definitions", Problem, format!("{name} is missing: install the chart")),
            _ => findings.add("definitions", Skipped, format!("{name} cannot be read with these rights")),
        }
    }
    findings.pass("definitions", "they are those of this version");

    let everything = ListParams::default();
    let namespace = &cluster.namespace;
    let pools = Api::<NodePool>::namespaced(cluster.client.clone(), namespace);
    let worlds = Api::<World>::namespaced(cluster.client.clone(), namespace);
    let (Ok(Ok(pools)), Ok(Ok(worlds))) =
        tokio::join!(with_timeout(pools.list(&everything)), with_timeout(worlds.list(&everything)))
    else {
        findings.add("resources", Skipped, format!("those of namespace {namespace} cannot be listed"));
        return Vec::new();
    };
    for pool in &pools {
        check_conditions(
            &format!("NodePool {}", pool.name_any()),
            pool.status.as_ref().map(|own| &own.conditions),
            findings,
        );
    }
    for world in &worlds {
        check_conditions(
            &format!("World {}", world.name_any()),
            world.status.as_ref().map(|own| &own.conditions),
            findings,
        );
    }
    findings.pass("resources", "each is as declared");
    // Host ports are shared by all namespaces.
    let all =
        with_timeout(Api::<NodePool>::all(cluster.client.clone()).list(&everything)).await.ok().and_then(Result::ok);
    check_ports(&pools.items, &all.as_ref().unwrap_or(&pools).items, findings);
    let has_tls = |pool: &&NodePool| pool.spec.public.as_ref().is_some_and(|public| public.tls_secret.is_some());
    pools.iter().filter(has_tls).map(ResourceExt::name_any).collect()
}

async fn with_timeout<T>(request: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(API_TIMEOUT, request).await.context("the API server does not answer")
}

fn check_conditions(resource: &str, conditions: Option<&Vec<Condition>>, findings: &mut Findings) {
    let Some(conditions) = conditions else {
        return findings.add("resources", Problem, format!("{resource} has no status: no operator has seen it"));
    };
    // `Spread` is left to the check of machines, which reads the overview.
    for condition in conditions.iter().filter(|own| own.status != "True" && own.type_ != "Spread") {
        let level = if condition.type_ == "Ready" || condition.reason == "Refused" { Problem } else { Warning };
        findings.add("resources", level, format!("{resource}: {}", condition.message));
    }
}

fn check_ports(own: &[NodePool], all: &[NodePool], findings: &mut Findings) {
    let ports = |pool: &NodePool| {
        pool.spec.public.as_ref().map(|public| public.first_port..public.first_port + 2 * pool.spec.size())
    };
    for (pool, other) in own.iter().flat_map(|pool| all.iter().map(move |other| (pool, other))) {
        let is_first = pool.namespace() != other.namespace() || pool.name_any() < other.name_any();
        if let Some((a, _)) =
            ports(pool).zip(ports(other)).filter(|(a, b)| is_first && a.start < b.end && b.start < a.end)
        {
            let pool = pool.name_any();
            let other = format!("{}/{}", other.namespace().unwrap_or_default(), other.name_any());
            let why = format!(
                "pool {pool} may need {} to {}, as may {other}, so a pod may find no machine: change a firstPort",
                a.start,
                a.end - 1
            );
            findings.add("ports", Warning, why);
        }
    }
}

fn compare(own: &CustomResourceDefinition, installed: &CustomResourceDefinition, findings: &mut Findings) {
    let name = own.name_any();
    let [own, installed] = [own, installed].map(fields);
    if let Some(field) = own.difference(&installed).next() {
        findings.add(
            "definitions",
            Problem,
            format!("{name} lacks {field}, so it is older than this vnet: run helm upgrade"),
        );
    } else if let Some(field) = installed.difference(&own).next() {
        findings.add("definitions", Warning, format!("{name} has {field}, so it is newer than this vnet"));
    }
}

/// Each served version, and each of its fields.
fn fields(definition: &CustomResourceDefinition) -> BTreeSet<String> {
    fn collect(path: String, schema: Option<&JSONSchemaProps>, all: &mut BTreeSet<String>) {
        for (name, field) in schema.iter().flat_map(|schema| &schema.properties).flatten() {
            collect(format!("{path}.{name}"), Some(field), all);
        }
        all.insert(path);
    }
    let mut all = BTreeSet::new();
    for version in definition.spec.versions.iter().filter(|version| version.served) {
        collect(
            version.name.clone(),
            version.schema.as_ref().and_then(|own| own.open_api_v3_schema.as_ref()),
            &mut all,
        );
    }
    all
}
