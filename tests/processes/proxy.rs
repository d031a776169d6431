//! Reaching a cluster from behind an HTTP proxy.

use std::io::Read;
use std::net::TcpListener;

use serde_json::json;
use vnet_harness::wait_until;

use crate::world::vnet;

#[test]
fn the_api_server_is_reached_through_https_proxy_unless_no_proxy_names_it() {
    let folder = tempfile::TempDir::new().unwrap();
    for (exempt, is_proxied) in [("elsewhere.example", true), ("127.0.0.0/8", false)] {
        let [server, proxy] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [server_address, proxy_address] = [&server, &proxy].map(|listener| listener.local_addr().unwrap());
        let cluster = json!({"server": format!("https://{server_address}"), "insecure-skip-tls-verify": true});
        let config = json!({
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test"}}],
            "clusters": [{"name": "test", "cluster": cluster}],
        });
        let file = folder.path().join("kubeconfig");
        std::fs::write(&file, config.to_string()).unwrap();
        let variables = [format!("HTTPS_PROXY=http://{proxy_address}"), format!("NO_PROXY={exempt}")];
        let vnet = vnet().with_environment(&variables.each_ref().map(String::as_str));
        let _running = vnet.start(&["get", "nodes", "--kubeconfig", file.to_str().unwrap()]);

        let called = if is_proxied { proxy } else { server };
        called.set_nonblocking(true).unwrap();
        let (mut stream, _) = wait_until("it is called", || called.accept(), Result::is_ok).unwrap();
        let mut start = [0; 8];
        stream.read_exact(&mut start).unwrap();
        assert_eq!(&start == b"CONNECT ", is_proxied);
    }
}
