//! The pages that `vnet up`, `vnet dev` and the operator serve: that of `plaza` or a game's own, and the inspector.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use vnet_rendezvous::PageFiles;

use crate::output::remark;

const INDEX: &str = "index.html";
/// It works for any game, and is served beside every other page.
const INSPECTOR: [(&str, &str); 3] = [
    ("inspector.html", include_str!("../../client/typescript/inspector/inspector.html")),
    ("inspector.css", include_str!("../../client/typescript/inspector/inspector.css")),
    ("inspector.js", include_str!("../../client/typescript/inspector/inspector.js")),
];

/// No other file is served, so that a folder with credentials or sources in it gives none of them away.
const MEDIA_TYPES: [(&str, &str); 6] = [
    (".html", "text/html; charset=utf-8"),
    (".css", "text/css; charset=utf-8"),
    (".js", "text/javascript; charset=utf-8"),
    (".svg", "image/svg+xml"),
    (".png", "image/png"),
    (".jpg", "image/jpeg"),
];

fn media_type(name: &str) -> Option<&'static str> {
    MEDIA_TYPES.iter().find(|(ending, _)| name.ends_with(ending)).map(|(_, media_type)| *media_type)
}

fn of_files(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> PageFiles {
    let route = |name: &str| if name == INDEX { "/".into() } else { format!("/{name}") };
    let all = INSPECTOR.into_iter().map(|(name, text)| (name.into(), text.into())).chain(files);
    all.filter_map(|(name, content)| Some((route(&name), (media_type(&name)?, content.into())))).collect()
}

pub(crate) fn plaza() -> PageFiles {
    let files = [
        (INDEX, include_str!("../../client/typescript/page/index.html")),
        ("page.css", include_str!("../../client/typescript/page/page.css")),
        ("page.js", include_str!("../../client/typescript/page/page.js")),
    ];
    of_files(files.map(|(name, text)| (name.into(), text.into())))
}

pub(crate) fn inspector() -> PageFiles {
    of_files([(INDEX.into(), INSPECTOR[0].1.into())])
}

/// Reads the files that are directly in the folder.
pub(crate) fn read(folder: &Path) -> Result<PageFiles> {
    let cannot_read = |path: &Path| format!("cannot read {}", path.display());
    let mut files = Vec::new();
    for entry in folder.read_dir().with_context(|| cannot_read(folder))? {
        let path = entry.with_context(|| cannot_read(folder))?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        if media_type(&name).is_some() && !name.starts_with('.') {
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
            ensure!(
                is_plain,
                "cannot serve {name:?}: a name may have only ASCII letters, digits, dots, hyphens and underscores"
            );
            files.push((name, std::fs::read(&path).with_context(|| cannot_read(&path))?));
        }
    }
    ensure!(files.iter().any(|(name, _)| name == INDEX), "{} has no {INDEX}", folder.display());
    Ok(of_files(files))
}

/// A machine with no browser is no reason to stop.
pub(crate) fn open_in_browser(url: &str) {
    let mut opener = Command::new(if cfg!(target_os = "macos") { "open" } else { "xdg-open" });
    // Ctrl-C is not for the browser, and one that runs in a terminal must not take this one over.
    opener.process_group(0);
    match opener.arg(url).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
        Ok(mut child) => drop(std::thread::spawn(move || child.wait())),
        Err(error) => remark(&format!("cannot open a browser ({error}): open {url} yourself")),
    }
}
