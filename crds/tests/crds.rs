use serde_json::json;
use vnet_crds::Manifest;

const SAMPLE: &str = include_str!("../../examples/plaza.yaml");

fn parse(text: impl AsRef<[u8]>) -> Result<Manifest, String> {
    Manifest::parse("world.yaml", text.as_ref()).map_err(|error| error.to_string())
}

#[test]
fn the_chart_holds_the_generated_definitions() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/virtual-net/templates/crds.yaml");
    let generated = format!(
        "# Generated from crds/: UPDATE_CRDS=1 cargo test --workspace the_chart_holds\n{}",
        vnet_crds::definitions()
    );
    if std::env::var_os("UPDATE_CRDS").is_some() {
        std::fs::write(path, &generated).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == generated,
        "{path} is out of date: run this test with UPDATE_CRDS=1"
    );
}

#[test]
fn defaults_are_filled_in() {
    let optional = ["slots", "cycle", "perceptionRange", "checkpointEvery", "minReplicas", "extraReplicas"];
    let bare: Vec<&str> =
        SAMPLE.lines().filter(|line| !optional.iter().any(|field| line.trim().starts_with(field))).collect();
    let resources = parse(bare.join("\n")).unwrap().to_json();
    let pool = json!({
        "role": "cache", "replicas": 6, "slots": 2000, "availability": 0.9995, "collectEvery": "5m", "scrubEvery": "24h",
        "replaceAfter": "10m",
    });
    assert_eq!(resources[0]["spec"], pool);
    let world = json!({
        "logic": {"builtin": "plaza"}, "cycle": "50ms", "perceptionRange": 100, "checkpointEvery": "10s",
        "cachePool": "fog", "storagePool": "cloud", "group": {"minReplicas": 3, "extraReplicas": 2, "repair": "lazy"},
        "limits": {"fuelPerCall": 20_000_000, "fuelPerSecond": 500_000_000, "memoryMiB": 16, "stateKiB": 512},
        "inventoryMiB": 1_048_576,
    });
    assert_eq!(resources[2]["spec"], world);
}

#[test]
fn a_manifest_reads_the_same_however_it_was_saved() {
    let clean = parse(SAMPLE).unwrap();
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{SAMPLE}").encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let list = json!({"apiVersion": "v1", "kind": "List", "items": clean.to_json()}).to_string();
    let texts =
        [format!("\u{feff}{SAMPLE}"), SAMPLE.replace('\n', "\r\n"), format!("---\n# none\n---\n{SAMPLE}---\n"), list];
    for saved in texts.map(String::into_bytes).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]) {
        assert_eq!(parse(&saved).as_ref(), Ok(&clean), "{}", String::from_utf8_lossy(&saved));
    }
}

#[test]
fn what_is_not_a_manifest_is_refused_with_the_cause() {
    let twice = format!("{SAMPLE}---\n{SAMPLE}");
    for (bytes, cause) in [
        (&b""[..], "world.yaml: holds no resources"),
        (b"a: [", "world.yaml: is not valid YAML"),
        (b"kind: World\nkind: World", "world.yaml: is not valid YAML"),
        (b"# ok\n# caf\xe9\n", "world.yaml: line 2 is not UTF-8"),
        (b"k\0i\0n\0d\0", "world.yaml: holds NUL bytes"),
        (b"just words", "the resource in document 1: kind: a resource is a mapping"),
        (b"{apiVersion: v1, kind: Pod, metadata: {name: p}}", "Pod p: apiVersion: must be virtualnet.dev/v1alpha1"),
        (b"{apiVersion: virtualnet.dev/v1alpha1, kind: World, metadata: {name: w}}", "World w: spec: is required"),
        (twice.as_bytes(), "NodePool fog: metadata.name: another NodePool has this name"),
    ] {
        let error = parse(bytes).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn every_problem_is_reported_at_once() {
    let error = parse(SAMPLE.replace("slots: 2000", "slots: 0").replace("cycle: 50ms", "cycle: 2s")).unwrap_err();
    let expected = "world.yaml: NodePool fog: spec.slots: must be from 1 to 100000, not 0\n\
                    world.yaml: World plaza: spec.cycle: must be from 10ms to 1s, not 2s";
    assert_eq!(error, expected);
}
