fn main() {
    // Each call gets new memory, and the usual stack of 1 MiB would take longer to clear than most calls take to run.
    if std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|architecture| architecture == "wasm32") {
        println!("cargo::rustc-link-arg=-zstack-size=65536");
    }
}
