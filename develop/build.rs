//! Lists the sources of the libraries that `vnet new` puts into a game's `sdk/` folder, so that the binary holds them.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const CRATES: [&str; 5] = ["protocol", "world", "world/guest", "world/guest/core", "world/sandbox"];
const CLIENT: &str = "client/typescript";

fn main() -> io::Result<()> {
    let [here, out] =
        ["CARGO_MANIFEST_DIR", "OUT_DIR"].map(|name| PathBuf::from(env::var_os(name).unwrap_or_default()));
    let root = here.join("..");
    let mut names = vec!["LICENSE".to_owned()];
    let mut manifests = String::new();
    for folder in CRATES {
        names.push(format!("{folder}/Cargo.toml"));
        manifests += &fs::read_to_string(root.join(folder).join("Cargo.toml"))?;
    }
    for folder in CRATES.into_iter().chain([CLIENT]) {
        println!("cargo::rerun-if-changed=../{folder}/src");
        list(&root, &format!("{folder}/src"), &mut names)?;
    }
    names.sort();
    let mut files = String::new();
    for name in names {
        println!("cargo::rerun-if-changed=../{name}");
        files += &format!("({name:?}, include_str!({:?})),\n", root.join(&name));
    }
    println!("cargo::rerun-if-changed=../Cargo.toml");
    let workspace = workspace(&fs::read_to_string(root.join("Cargo.toml"))?, &manifests);
    fs::write(out.join("sdk.rs"), format!("&[{files}(\"Cargo.toml\", {workspace:?})]"))
}

fn list(root: &Path, folder: &str, names: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(root.join(folder))? {
        let name = format!("{folder}/{}", entry?.file_name().to_string_lossy());
        if root.join(&name).is_dir() && !name.ends_with("/tests") {
            list(root, &name, names)?;
        } else if name.ends_with(".rs") || name.ends_with(".ts") {
            names.push(name);
        }
    }
    Ok(())
}

/// The part of this workspace's manifest that those crates inherit.
fn workspace(whole: &str, manifests: &str) -> String {
    let mut kept = format!("[workspace]\nresolver = \"3\"\nmembers = {CRATES:?}\n");
    let mut table = "";
    for line in whole.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if line.starts_with('[') {
            table = line;
        }
        let key = line.split(' ').next().unwrap_or_default();
        let is_used = [".workspace", " = { workspace"].iter().any(|rest| manifests.contains(&format!("\n{key}{rest}")));
        if table.starts_with("[workspace.") && (line == table || table != "[workspace.dependencies]" || is_used) {
            kept += &format!("{}{line}\n", if line == table { "\n" } else { "" });
        }
    }
    kept
}
