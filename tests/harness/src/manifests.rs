//! The sample world, and ways to spoil it that `vnet` and an API server must both refuse.

pub const SAMPLE: &str = include_str!("../../../examples/plaza.yaml");

pub struct Spoiled {
    pub manifest: String,
    pub resource: &'static str,
    pub field: &'static str,
}

/// The sample with the first `from` changed to `to`.
pub fn edited(from: &str, to: &str) -> String {
    assert!(SAMPLE.contains(from), "the sample has no {from:?}");
    SAMPLE.replacen(from, to, 1)
}

fn spoil<const N: usize>(edits: [(&str, &str, &'static str, &'static str); N]) -> Vec<Spoiled> {
    edits.map(|(from, to, resource, field)| Spoiled { manifest: edited(from, to), resource, field }).into()
}

/// Each is wrong within one resource.
pub fn bad_fields() -> Vec<Spoiled> {
    spoil([
        ("slots: 2000", "slotz: 2000", "NodePool fog", "spec.slotz"),
        ("slots: 2000", "slots: 0", "NodePool fog", "spec.slots"),
        ("role: cache", "role: Cache", "NodePool fog", "spec.role"),
        ("  role: cache\n", "", "NodePool fog", "spec.role"),
        ("replicas: 6", "replicas: -1", "NodePool fog", "spec.replicas"),
        ("replicas: 6", "replicas: \"6\"", "NodePool fog", "spec.replicas"),
        ("replicas: 6", "replicas: 6.5", "NodePool fog", "spec.replicas"),
        ("role: storage", "role: storage\n  availability: 99.9", "NodePool cloud", "spec.availability"),
        ("role: storage", "role: storage\n  scrubEvery: 0s", "NodePool cloud", "spec.scrubEvery"),
        ("role: storage", "role: storage\n  replaceAfter: 0s", "NodePool cloud", "spec.replaceAfter"),
        ("slots: 2000", "public: {firstPort: 0}", "NodePool fog", "spec.public.firstPort"),
        ("slots: 2000", "autoscale: {minReplicas: 5, maxReplicas: 4}", "NodePool fog", "spec.autoscale"),
        (
            "slots: 2000",
            "autoscale: {minReplicas: 3, maxReplicas: 4, slotUse: 0}",
            "NodePool fog",
            "spec.autoscale.slotUse",
        ),
        ("slots: 2000", "nodeSelector: {disk: 1}", "NodePool fog", "spec.nodeSelector.disk"),
        (
            "cycle: 50ms",
            "tokens: {issuer: us, jwks: 'http://127.0.0.1:1@id.example/'}",
            "World plaza",
            "spec.tokens.jwks",
        ),
        ("name: cloud", "name: cloud.eu", "NodePool cloud.eu", "metadata.name"),
        ("name: plaza", "name: Plaza", "World Plaza", "metadata.name"),
        ("name: plaza", "name: plaza\n  lables: {}", "World plaza", "metadata.lables"),
        ("builtin: plaza", "builtin: chess", "World plaza", "spec.logic.builtin"),
        ("builtin: plaza", "module: game.wasm", "World plaza", "spec.logic.module"),
        ("logic:\n    builtin: plaza", "logic: {}", "World plaza", "spec.logic"),
        ("cycle: 50ms", "cycle: 50", "World plaza", "spec.cycle"),
        ("cycle: 50ms", "cycle: 5ms", "World plaza", "spec.cycle"),
        ("cycle: 50ms", "cycle: soon", "World plaza", "spec.cycle"),
        ("checkpointEvery: 10s", "checkpointEvery: 25h", "World plaza", "spec.checkpointEvery"),
        ("perceptionRange: 100", "perceptionRange: -1", "World plaza", "spec.perceptionRange"),
        ("cycle: 50ms", "limits: {fuelPerCall: 5}", "World plaza", "spec.limits.fuelPerCall"),
        ("cycle: 50ms", "limits: {fuelPerSecond: 5000000001}", "World plaza", "spec.limits.fuelPerSecond"),
        ("cycle: 50ms", "limits: {memoryMiB: 16Mi}", "World plaza", "spec.limits.memoryMiB"),
        ("cycle: 50ms", "limits: {stateKiB: 4096}", "World plaza", "spec.limits.stateKiB"),
        ("cachePool: fog", "cachePool: Fog", "World plaza", "spec.cachePool"),
        ("minReplicas: 3", "minReplicas: 0", "World plaza", "spec.group.minReplicas"),
        ("extraReplicas: 2", "extraReplicas: 7", "World plaza", "spec.group"),
        ("extraReplicas: 2", "extras: 2", "World plaza", "spec.group.extras"),
        ("owner: host", "owner: \"\"", "ReplicaGroup host", "spec.owner"),
        ("owner: host", "room: hall", "ReplicaGroup host", "spec.room"),
        ("owner: host", "room: 'hall/a '", "ReplicaGroup host", "spec.room"),
        ("owner: host", "owner: host\n  room: hall/a", "ReplicaGroup host", "spec"),
        ("owner: host", "owner: 12", "ReplicaGroup host", "spec.owner"),
    ])
}

/// Each is wrong between resources, which a cluster reports in the `Ready` condition.
pub fn bad_references() -> Vec<Spoiled> {
    let second = "owner: host\n---\napiVersion: virtualnet.dev/v1alpha1\nkind: ReplicaGroup\nmetadata: {name: twin}\n\
                  spec: {world: plaza, owner: host}";
    spoil([
        ("cachePool: fog", "cachePool: mist", "World plaza", "spec.cachePool"),
        ("storagePool: cloud", "storagePool: fog", "World plaza", "spec.storagePool"),
        ("replicas: 3", "replicas: 0", "World plaza", "spec.storagePool"),
        ("replicas: 6", "replicas: 2", "World plaza", "spec.group.minReplicas"),
        ("world: plaza", "world: piazza", "ReplicaGroup host", "spec.world"),
        ("owner: host", second, "ReplicaGroup twin", "spec.owner"),
    ])
}
