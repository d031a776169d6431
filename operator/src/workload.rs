//! The Kubernetes objects that run a pool's nodes.

use k8s_openapi::api::core::v1::Secret;
use kube::api::ObjectMeta;
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use vnet_crds::{NodePool, Role};
use vnet_rendezvous::Credentials;

pub(crate) const POOL_LABEL: &str = "virtualnet.dev/pool";
pub(crate) const SECRET_NAME: &str = "vnet-credentials";
const PORT: u16 = 7400;
const HEALTH_PORT: u16 = 8080;
const NOBODY: u32 = 65532;

/// What all node pods share.
#[derive(Clone, Debug)]
pub struct NodeTemplate {
    pub image: String,
    pub image_pull_policy: String,
    /// The URL at which pods reach the Rendezvous.
    pub rendezvous: String,
}

pub(crate) fn secret(credentials: &Credentials) -> Secret {
    Secret {
        metadata: ObjectMeta { name: Some(SECRET_NAME.into()), ..ObjectMeta::default() },
        type_: Some("kubernetes.io/tls".into()),
        string_data: Some(credentials.files().map(|(name, content)| (name.into(), content.into())).into()),
        ..Secret::default()
    }
}

pub(crate) fn name(pool: &NodePool) -> String {
    format!("vnet-{}", pool.name_any())
}

/// A Deployment for a cache pool, since that replaces a pod on a dead machine without waiting for it to stop. A
/// StatefulSet for a storage pool, whose nodes each keep a volume.
pub(crate) fn workload(pool: &NodePool, template: &NodeTemplate, secret: &Secret) -> Value {
    let selector = json!({"matchLabels": {POOL_LABEL: pool.name_any()}});
    let labels = json!({POOL_LABEL: pool.name_any(), "app.kubernetes.io/name": "virtual-net", "app.kubernetes.io/component": "node"});
    let mut workload = json!({
        "apiVersion": "apps/v1",
        "metadata": {"name": name(pool), "labels": labels, "ownerReferences": [pool.controller_owner_ref(&())]},
        "spec": {
            "replicas": pool.spec.replicas,
            "selector": selector,
            // A rollout gives groups this long to repair between one pod and the next.
            "minReadySeconds": 10,
            "template": {
                // Nodes read their certificate once, so a new Secret needs new pods.
                "metadata": {"labels": labels, "annotations": {"virtualnet.dev/credentials": secret.uid()}},
                "spec": pod(pool, template, &selector),
            },
        },
    });
    let spec = &mut workload["spec"];
    match pool.spec.role {
        Role::Cache => spec["strategy"] = json!({"rollingUpdate": {"maxSurge": 1, "maxUnavailable": 0}}),
        Role::Storage => {
            spec["podManagementPolicy"] = json!("Parallel");
            spec["serviceName"] = json!(name(pool));
            spec["volumeClaimTemplates"] = json!([{
                "metadata": {"name": "data"},
                "spec": {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "10Gi"}}},
            }]);
        }
    }
    workload["kind"] = json!(if pool.spec.role == Role::Cache { "Deployment" } else { "StatefulSet" });
    workload
}

fn pod(pool: &NodePool, template: &NodeTemplate, selector: &Value) -> Value {
    let field = |name: &str, path: &str| json!({"name": name, "valueFrom": {"fieldRef": {"fieldPath": path}}});
    let probe = |period: u32, failures: u32| json!({"httpGet": {"path": "/healthz", "port": "health"}, "periodSeconds": period, "timeoutSeconds": 3, "failureThreshold": failures});
    let mut mounts = vec![json!({"name": "credentials", "mountPath": "/credentials", "readOnly": true})];
    let port =
        |name: &str, number: u16, protocol: &str| json!({"name": name, "containerPort": number, "protocol": protocol});
    let mut ports = vec![port("play", PORT, "UDP"), port("websocket", PORT, "TCP")];
    if pool.spec.role == Role::Storage {
        ports = vec![port("content", PORT, "TCP")];
        mounts.push(json!({"name": "data", "mountPath": "/data"}));
    }
    ports.push(port("health", HEALTH_PORT, "TCP"));
    json!({
        "automountServiceAccountToken": false,
        "enableServiceLinks": false,
        "securityContext": {"runAsNonRoot": true, "runAsUser": NOBODY, "fsGroup": NOBODY, "seccompProfile": {"type": "RuntimeDefault"}},
        "topologySpreadConstraints": [{
            "maxSkew": 1,
            "topologyKey": "kubernetes.io/hostname",
            "whenUnsatisfiable": "DoNotSchedule",
            "nodeTaintsPolicy": "Honor",
            "labelSelector": selector,
        }],
        "volumes": [{"name": "credentials", "secret": {"secretName": SECRET_NAME, "defaultMode": 0o440}}],
        "containers": [{
            "name": "node",
            "image": template.image,
            "imagePullPolicy": template.image_pull_policy,
            "args": [
                "node",
                "--name=$(POD_NAME)",
                "--namespace=$(POD_NAMESPACE)",
                "--machine=$(MACHINE)",
                "--ip=$(POD_IP)",
                format!("--port={PORT}"),
                format!("--health-port={HEALTH_PORT}"),
                format!("--pool={}", pool.name_any()),
                format!("--role={}", pool.spec.role.name()),
                format!("--rendezvous={}", template.rendezvous),
                "--credentials=/credentials",
            ],
            "env": [
                field("POD_NAME", "metadata.name"),
                field("POD_NAMESPACE", "metadata.namespace"),
                field("MACHINE", "spec.nodeName"),
                field("POD_IP", "status.podIP"),
            ],
            "ports": ports,
            "readinessProbe": probe(5, 3),
            "livenessProbe": probe(10, 6),
            "resources": {"requests": {"cpu": "50m", "memory": "32Mi"}},
            "securityContext": {"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}},
            "volumeMounts": mounts,
        }],
    })
}
