//! Manifests.

use serde_json::json;
use vnet_crds::Manifest;

const SAMPLE: &str = include_str!("../../../examples/plaza.yaml");

pub(crate) fn feed(bytes: &[u8]) -> bool {
    match Manifest::parse("world.yaml", bytes) {
        Ok(manifest) => {
            let list = json!({"kind": "List", "items": manifest.to_json()}).to_string();
            assert_eq!(Manifest::parse("again", list.as_bytes()), Ok(manifest), "{list}");
            true
        }
        Err(error) => {
            assert!(error.to_string().starts_with("world.yaml: "), "{error}");
            false
        }
    }
}

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let objects = Manifest::parse("sample", SAMPLE.as_bytes()).unwrap().to_json();
    vec![
        SAMPLE.into(),
        format!("{SAMPLE}status: {{a: &a {{b: [1.5, 0x1f]}}, c: {{<<: *a}}, d: !!str 1m30s}}\n").into(),
        format!("\u{feff}{SAMPLE}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        objects.iter().map(|object| format!("{object}\n")).collect::<String>().into(),
        include_bytes!("../../../crds/tests/exported.yaml").into(),
    ]
}
