//! Compiles the `.proto` files with `protox`, so that building needs no `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files =
        ["control", "players", "nodes", "inspection", "storage"].map(|name| format!("virtualnet/v1/{name}.proto"));
    let code = tonic_prost_build::configure().bytes(".").boxed(".virtualnet.v1.RecordingPart.spec");
    Ok(code.compile_fds(protox::compile(files, ["proto"])?)?)
}
