//! The Kubernetes objects that run a pool's nodes.

use std::net::IpAddr;

use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use vnet_crds::{NodePool, Role};
use vnet_wire::Credentials;

use super::machines::ZONE_LABEL;
use super::plan::Stage;
use crate::{RENDEZVOUS_PORT, Settings, secrets};

pub(crate) const POOL_LABEL: &str = "virtualnet.dev/pool";
pub(super) const STAGE_LABEL: &str = "virtualnet.dev/stage";
pub(super) const GUARD_LABEL: &str = "virtualnet.dev/guarded";
pub(super) const HASH_ANNOTATION: &str = "virtualnet.dev/hash";
pub(super) const MACHINE_ANNOTATION: &str = "virtualnet.dev/machine";
const PORT: u16 = 7400;
const HEALTH_PORT: u16 = 8080;
/// A volume may be a folder of the root disk. Kubelets evict pods when that has 5% to 15% left.
const DISK_RESERVE_PERCENT: u8 = 20;
const NOBODY: u32 = 65532;

pub(super) fn pod_name(pool: &NodePool, number: u32) -> String {
    format!("vnet-{}-{number}", pool.name_any())
}

/// The name of the objects that a pool has only one of. The chart's own objects may be in the same namespace.
fn own_name(pool: &NodePool) -> String {
    format!("vnet-pool-{}", pool.name_any())
}

pub(super) fn claim_name(pool: &NodePool, number: u32) -> String {
    format!("data-{}", pod_name(pool, number))
}

pub(super) fn hash(value: &Value) -> String {
    blake3::hash(value.to_string().as_bytes()).to_hex()[..16].into()
}

fn component(name: &str) -> Value {
    json!({"app.kubernetes.io/name": "virtual-net", "app.kubernetes.io/component": name})
}

fn metadata(pool: &NodePool, name: String) -> Value {
    let mut labels = component("node");
    labels[POOL_LABEL] = pool.name_any().into();
    json!({"name": name, "labels": labels, "ownerReferences": [pool.controller_owner_ref(&())]})
}

/// A claim has no owner, so that content outlives its pool.
pub(super) fn claim(pool: &NodePool, number: u32) -> Value {
    json!({
        "metadata": {"name": claim_name(pool, number), "labels": {POOL_LABEL: pool.name_any(), STAGE_LABEL: Stage::Staying.name()}},
        "spec": {
            "accessModes": ["ReadWriteOnce"],
            "storageClassName": pool.spec.storage_class_name,
            "resources": {"requests": {"storage": pool.spec.volume_size.as_deref().unwrap_or("10Gi")}},
        },
    })
}

/// The budget can never be met, so a running pod is evicted only once the operator has deleted it or lifted its guard.
pub(super) fn budget(pool: &NodePool) -> Value {
    json!({
        "metadata": metadata(pool, own_name(pool)),
        "spec": {
            "selector": {"matchLabels": {POOL_LABEL: pool.name_any(), GUARD_LABEL: "true"}},
            "minAvailable": 10_000,
            "unhealthyPodEvictionPolicy": "AlwaysAllow",
        },
    })
}

/// Anyone may come to the one port. A node itself calls only other nodes, the operator, DNS and a collector.
pub(super) fn network_policy(pool: &NodePool, settings: &Settings) -> Value {
    let both = |port: u16| json!([{"port": port, "protocol": "UDP"}, {"port": port, "protocol": "TCP"}]);
    let namespace = |name: &str| json!({"matchLabels": {"kubernetes.io/metadata.name": name}});
    let operator = json!({"namespaceSelector": namespace(&settings.namespace), "podSelector": {"matchLabels": component("operator")}});
    let scrapers = settings.monitoring.namespace.iter();
    let scrapers = scrapers
        .map(|name| json!({"from": [{"namespaceSelector": namespace(name)}], "ports": [{"port": HEALTH_PORT}]}));
    let collectors = settings.monitoring.collector_ports().into_iter().map(|port| json!({"ports": [{"port": port}]}));
    let egress = [
        json!({"to": [{"podSelector": {"matchLabels": component("node")}}], "ports": both(PORT)}),
        json!({"to": [operator], "ports": [{"port": RENDEZVOUS_PORT}]}),
        json!({"ports": both(53)}),
    ];
    json!({
        "metadata": metadata(pool, own_name(pool)),
        "spec": {
            "podSelector": {"matchLabels": {POOL_LABEL: pool.name_any()}},
            "policyTypes": ["Ingress", "Egress"],
            "ingress": Vec::from_iter([json!({"ports": both(PORT)})].into_iter().chain(scrapers)),
            "egress": Vec::from_iter(egress.into_iter().chain(collectors)),
        },
    })
}

/// Tells whether a pod is as it would be made now.
pub(super) fn pod_hash(pool: &NodePool, settings: &Settings) -> String {
    hash(&pod_spec(pool, settings, 0, pool.spec.public.as_ref().map(|public| public.first_port)))
}

/// `is_free` says that no volume ties the pod to a machine. For a tied pod, a spreading rule could only keep it from
/// running.
pub(super) fn pod(
    pool: &NodePool,
    settings: &Settings,
    number: u32,
    host_port: Option<i32>,
    stage: Stage,
    is_free: bool,
) -> Value {
    let mut metadata = metadata(pool, pod_name(pool, number));
    let mut spec = pod_spec(pool, settings, number, host_port);
    metadata["labels"][STAGE_LABEL] = stage.name().into();
    metadata["labels"][GUARD_LABEL] = "true".into();
    metadata["annotations"] = json!({HASH_ANNOTATION: pod_hash(pool, settings)});
    let spread = |over: &str, otherwise: &str| {
        let staying = json!({"matchLabels": {POOL_LABEL: pool.name_any(), STAGE_LABEL: Stage::Staying.name()}});
        json!({"maxSkew": 1, "topologyKey": over, "whenUnsatisfiable": otherwise, "nodeTaintsPolicy": "Honor", "labelSelector": staying})
    };
    if is_free {
        spec["topologySpreadConstraints"] =
            json!([spread("kubernetes.io/hostname", "DoNotSchedule"), spread(ZONE_LABEL, "ScheduleAnyway")]);
    }
    json!({"metadata": metadata, "spec": spec})
}

/// With it, a new pod finds the Rendezvous while the cluster's DNS is down. It is not part of the pod's hash.
pub(super) fn add_fallback_address(pod: &mut Value, address: Option<IpAddr>) {
    if let Some((address, variables)) = address.zip(pod["spec"]["containers"][0]["env"].as_array_mut()) {
        variables.push(json!({"name": "VNET_RENDEZVOUS_FALLBACK", "value": address}));
    }
}

/// Reads a quantity such as `10Gi` or `1.5G`.
fn bytes_of(quantity: &str) -> Option<u64> {
    let (number, suffix) = quantity.split_at(quantity.find(char::is_alphabetic).unwrap_or(quantity.len()));
    let (prefix, base) = suffix.strip_suffix('i').map_or((suffix, 1000_f64), |prefix| (prefix, 1024.0));
    let power =
        ["", "K", "M", "G", "T", "P"].iter().position(|own| own.eq_ignore_ascii_case(prefix) && prefix != "m")?;
    Some((number.parse::<f64>().ok()? * base.powi(power as i32)) as u64)
}

fn pod_spec(pool: &NodePool, settings: &Settings, number: u32, host_port: Option<i32>) -> Value {
    let field = |name: &str, path: &str| json!({"name": name, "valueFrom": {"fieldRef": {"fieldPath": path}}});
    let probe = |period: u32, failures: u32| json!({"httpGet": {"path": "/healthz", "port": "health"}, "periodSeconds": period, "timeoutSeconds": 3, "failureThreshold": failures});
    let port = |name: &str, protocol: &str| json!({"name": name, "containerPort": PORT, "hostPort": host_port, "protocol": protocol});
    let mut arguments = vec![
        "node".into(),
        "--name=$(POD_NAME)".into(),
        "--namespace=$(POD_NAMESPACE)".into(),
        "--machine=$(MACHINE)".into(),
        "--ip=$(POD_IP)".into(),
        "--all-addresses".into(),
        format!("--port={PORT}"),
        format!("--health-port={HEALTH_PORT}"),
        format!("--pool={}", pool.name_any()),
        format!("--role={}", pool.spec.role.name()),
        format!("--rendezvous={}", settings.rendezvous),
        "--credentials=/credentials".into(),
    ];
    // The same Secret holds the authority's key, which no node gets.
    let own = [Credentials::AUTHORITY_FILE, Credentials::CERTIFICATE_FILE, Credentials::KEY_FILE]
        .map(|file| json!({"key": file, "path": file}));
    let mut volumes = vec![
        json!({"name": "credentials", "secret": {"secretName": secrets::CREDENTIALS, "defaultMode": 0o440, "items": own}}),
    ];
    let mut ports = vec![json!({"name": "health", "containerPort": HEALTH_PORT})];
    if pool.spec.role == Role::Storage {
        arguments.push(format!("--disk-reserve={DISK_RESERVE_PERCENT}"));
        arguments
            .extend(pool.spec.volume_size.as_deref().and_then(bytes_of).map(|bytes| format!("--volume-bytes={bytes}")));
        ports.push(port("content", "TCP"));
        volumes.push(json!({"name": "data", "persistentVolumeClaim": {"claimName": claim_name(pool, number)}}));
    } else {
        ports.extend([port("play", "UDP"), port("websocket", "TCP")]);
        if let Some(secret) = pool.spec.public.as_ref().and_then(|public| public.tls_secret.as_ref()) {
            arguments.push("--public-certificate=/tls".into());
            volumes.push(json!({"name": "tls", "secret": {"secretName": secret, "defaultMode": 0o440}}));
        }
    }
    let fields = [
        field("POD_NAME", "metadata.name"),
        field("POD_NAMESPACE", "metadata.namespace"),
        field("MACHINE", "spec.nodeName"),
        field("POD_IP", "status.podIP"),
    ];
    let variables = settings.monitoring.variables.iter().map(|(name, value)| json!({"name": name, "value": value}));
    let mount = |volume: &Value| json!({"name": volume["name"], "mountPath": format!("/{}", volume["name"].as_str().unwrap_or_default())});
    json!({
        "automountServiceAccountToken": false,
        "enableServiceLinks": false,
        "nodeSelector": pool.spec.node_selector,
        "tolerations": tolerations(pool),
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": NOBODY,
            "fsGroup": NOBODY,
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [{
            "name": "node",
            "image": settings.image,
            "imagePullPolicy": settings.image_pull_policy,
            "args": arguments,
            "env": Vec::from_iter(fields.into_iter().chain(variables)),
            "ports": ports,
            "startupProbe": probe(1, 300),
            "readinessProbe": probe(5, 3),
            "livenessProbe": probe(10, 6),
            "resources": resources(pool),
            "securityContext": {"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}},
            "volumeMounts": volumes.iter().map(mount).collect::<Vec<_>>(),
        }],
        "volumes": volumes,
    })
}

/// A machine that has only lost the API server still plays, so it is the operator that removes pods from a dead one.
fn tolerations(pool: &NodePool) -> Vec<Value> {
    let lost = |why| json!({"key": format!("node.kubernetes.io/{why}"), "operator": "Exists", "effect": "NoExecute"});
    pool.spec.tolerations.iter().map(|own| json!(own)).chain(["not-ready", "unreachable"].map(lost)).collect()
}

fn resources(pool: &NodePool) -> Value {
    let Some(resources) = &pool.spec.resources else { return json!({"requests": {"cpu": "50m", "memory": "32Mi"}}) };
    let mut resources = json!(resources);
    // A manifest may say `cpu: 1`, and a pod's quantity is text.
    let kinds = resources.as_object_mut().into_iter().flat_map(|kinds| kinds.values_mut());
    for amount in kinds
        .filter_map(Value::as_object_mut)
        .flat_map(|amounts| amounts.values_mut())
        .filter(|amount| amount.is_number())
    {
        *amount = amount.to_string().into();
    }
    resources
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantities_are_read_as_kubernetes_reads_them() {
        let bytes = ["10Gi", "1.5G", "2k", "4096", "lots"].map(super::bytes_of);
        assert_eq!(bytes, [Some(10 << 30), Some(1_500_000_000), Some(2000), Some(4096), None]);
    }
}
