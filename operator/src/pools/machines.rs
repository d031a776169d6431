//! What a Kubernetes node says of its machine.

use std::net::Ipv6Addr;

use k8s_openapi::api::core::v1::{Node, Taint, Toleration};
use kube::ResourceExt;
use vnet_crds::NodePoolSpec;

use super::plan::Machine;

pub(super) const ZONE_LABEL: &str = "topology.kubernetes.io/zone";
/// Names or addresses, with commas between.
const HOST_ANNOTATION: &str = "virtualnet.dev/public-host";
/// For machines behind one router, which forwards a range of its own ports to each.
const OFFSET_ANNOTATION: &str = "virtualnet.dev/public-port-offset";

pub(super) fn machine(node: &Node, pool: &NodePoolSpec) -> Machine {
    let mut conditions = node.status.iter().flat_map(|status| &status.conditions).flatten();
    let is_up = conditions.any(|condition| condition.type_ == "Ready" && condition.status == "True");
    let is_cordoned = node.spec.as_ref().is_some_and(|spec| spec.unschedulable == Some(true));
    let is_selected = pool.node_selector.iter().all(|(label, value)| node.labels().get(label) == Some(value));
    let mut taints = node.spec.iter().flat_map(|spec| &spec.taints).flatten();
    let is_tolerated = taints
        .all(|taint| taint.effect == "PreferNoSchedule" || pool.tolerations.iter().any(|own| tolerates(own, taint)));
    Machine { is_up, is_cordoned, takes_pods: is_up && !is_cordoned && is_selected && is_tolerated }
}

fn tolerates(own: &Toleration, taint: &Taint) -> bool {
    let covers = |own: &Option<String>, theirs: &str| own.as_deref().is_none_or(|own| own.is_empty() || own == theirs);
    let same_value = own.value.as_deref().unwrap_or_default() == taint.value.as_deref().unwrap_or_default();
    covers(&own.key, &taint.key)
        && covers(&own.effect, &taint.effect)
        && (own.operator.as_deref() == Some("Exists") || same_value)
}

/// Where players reach a port of the machine: at its annotated hosts, or else its external or internal addresses.
/// A host port is forwarded only for the families of the pod's own addresses, which are `pod_ips`.
pub(super) fn public_addresses(node: &Node, port: i32, pod_ips: &[&str]) -> Vec<String> {
    let addresses = |kind: &str| -> Vec<&str> {
        let all = node.status.iter().flat_map(|status| &status.addresses).flatten();
        let is_forwarded =
            |own: &&str| pod_ips.is_empty() || pod_ips.iter().any(|ip| ip.contains(':') == own.contains(':'));
        all.filter(|address| address.type_ == kind)
            .map(|address| address.address.as_str())
            .filter(is_forwarded)
            .collect()
    };
    let is_host = |host: &&str| {
        let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c));
        (1..=253).contains(&host.len()) && (is_name || host.parse::<Ipv6Addr>().is_ok())
    };
    let annotated = node.annotations().get(HOST_ANNOTATION).into_iter().flat_map(|hosts| hosts.split(','));
    let annotated = annotated.map(|host| host.trim().trim_matches(['[', ']'])).filter(is_host).collect();
    let hosts =
        [annotated, addresses("ExternalIP"), addresses("InternalIP")].into_iter().find(|hosts| !hosts.is_empty());
    let offset: Option<i32> = node.annotations().get(OFFSET_ANNOTATION).and_then(|offset| offset.trim().parse().ok());
    let port = u16::try_from(port.saturating_add(offset.unwrap_or(0))).map_or(port, Into::into);
    let address = |host: &str| if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") };
    hosts.into_iter().flatten().take(4).map(address).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_public_address_comes_from_the_best_source_that_the_machine_has() {
        let public = |annotations, pod_ips: &[&str]| {
            let addresses = [("InternalIP", "10.0.0.2"), ("ExternalIP", "192.0.2.1"), ("ExternalIP", "2001:db8::1")];
            let addresses = addresses.map(|(kind, address)| json!({"type": kind, "address": address}));
            let node = json!({"metadata": {"annotations": annotations}, "status": {"addresses": addresses}});
            public_addresses(&serde_json::from_value(node).unwrap(), 7400, pod_ips).join(" ")
        };
        assert_eq!(
            public(json!({HOST_ANNOTATION: "a.example/x"}), &["10.42.0.5", "fd00::5"]),
            "192.0.2.1:7400 [2001:db8::1]:7400"
        );
        assert_eq!(public(json!({}), &["10.42.0.5"]), "192.0.2.1:7400");
        let annotations = json!({HOST_ANNOTATION: "a.example, [2001:db8::2]", OFFSET_ANNOTATION: "100"});
        assert_eq!(public(annotations, &["10.42.0.5"]), "a.example:7500 [2001:db8::2]:7500");
    }
}
