//! Writing a new game, from the files in `template/`.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail};

/// Where each file goes, and its text. In the text, `GAME_NAME` stands for the game's name.
const TEMPLATE: [(&str, &str); 13] = [
    (".gitignore", include_str!("../template/gitignore")),
    ("Cargo.toml", include_str!("../template/Cargo.toml.in")),
    ("README.md", include_str!("../template/README.md")),
    ("package.json", include_str!("../template/package.json")),
    ("page/index.html", include_str!("../template/page/index.html")),
    ("page/main.ts", include_str!("../template/page/main.ts")),
    ("page/style.css", include_str!("../template/page/style.css")),
    ("page/types.ts", include_str!("../template/page/types.ts")),
    ("sdk/client/typescript/package.json", include_str!("../template/client-package.json")),
    ("src/lib.rs", include_str!("../template/src/lib.rs")),
    ("src/tests.rs", include_str!("../template/src/tests.rs")),
    ("tsconfig.json", include_str!("../template/tsconfig.json")),
    ("world.yaml", include_str!("../template/world.yaml")),
];
const SDK: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sdk.rs"));
const LONGEST_NAME: usize = 40;

/// Writes a game into a folder that is new or empty, and returns the game's name.
pub fn scaffold(folder: &Path) -> Result<String> {
    let unusable = || format!("cannot make a game in {}", folder.display());
    match fs::read_dir(folder) {
        Ok(entries) => {
            if let Some(entry) = entries.flatten().find(|entry| entry.file_name() != ".git") {
                let (folder, name) = (folder.display(), entry.file_name());
                bail!("{folder} is not empty, since it has {name:?}: name a folder that is new or empty");
            }
        }
        Err(error) if error.kind() == ErrorKind::NotFound => fs::create_dir_all(folder).with_context(unusable)?,
        Err(error) => return Err(error).with_context(unusable),
    }
    let name =
        game_name(&folder.canonicalize().with_context(unusable)?.file_name().unwrap_or_default().to_string_lossy());
    let own = TEMPLATE.iter().map(|(path, text)| (folder.join(path), text.replace("GAME_NAME", &name)));
    for (path, text) in own.chain(SDK.iter().map(|(path, text)| (folder.join("sdk").join(path), text.to_string()))) {
        let written = fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(name)
}

/// A name that Cargo, npm and Kubernetes all take, in YAML that needs no escapes.
fn game_name(folder: &str) -> String {
    let words = folder.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name.insert_str(0, "game-");
    }
    name.truncate(LONGEST_NAME);
    name.trim_end_matches('-').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_plain_name() {
        let names = ["My Game!", "2048", "世界", "a\"\n<b>"].map(game_name);
        assert_eq!(names, ["my-game", "game-2048", "game", "a-b"]);
        assert_eq!(game_name(&"abcdefghi-".repeat(9)).len(), 39);
    }
}
