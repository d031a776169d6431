//! The HTTP routes of the Rendezvous and the nodes. `e2e/tests/kubernetes/release.rs` has the operator's.

use super::frozen::{small_plaza, store_hat};
use super::http::{Response, node_targets, request};
use super::recording::Recording;
use crate::world::{World, free_port};

const WEBSOCKET: [&str; 4] = [
    "connection: upgrade",
    "upgrade: websocket",
    "sec-websocket-version: 13",
    "sec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==",
];

fn record(recording: &mut Recording, case: &str, response: &Response) {
    recording.add(format!("{case}: status {}", response.status));
    for name in ["content-type", "access-control-allow-origin", "access-control-allow-headers"] {
        for value in response.headers.get(name).map(|values| values.split(", ")).into_iter().flatten() {
            recording.add(format!("{case}: {name} {}", value.split(';').next().unwrap()));
        }
    }
    if response.headers.get("content-type").is_some_and(|kind| kind == "application/json") {
        recording.add_types(case, &response.json());
    }
}

#[test]
fn each_route_keeps_its_statuses_headers_and_fields() {
    let port = free_port().to_string();
    let (world, metrics) = (World::with_flags(&small_plaza(), &["--metrics-port", &port]), format!("127.0.0.1:{port}"));
    let (mut recording, host) = (Recording::default(), world.address("rendezvous").replace("http://", ""));
    let token = world.token(&["--user", "ann"]);
    let mut ask = |case: &str, route: &str, token: &str, body: &str| {
        let headers = [&format!("authorization: Bearer {token}"), "content-type: application/json"];
        let response = request(&host, route, &headers, body);
        record(&mut recording, case, &response);
        response
    };

    let login = r#"{"namespace":"default","world":"plaza","user":"ann","session":"18446744073709551615"}"#;
    let blob = |address: &str| format!("GET /v1/blobs/{address}?namespace=default&world=plaza");
    let placement = ask("POST /v1/login", "POST /v1/login", &token, login).json();
    ask("POST /v1/login, no world given", "POST /v1/login", &token, &login.replace(r#""world":"plaza","#, ""));
    ask("POST /v1/login, no token", "POST /v1/login", "", login);
    ask("POST /v1/login, as another user", "POST /v1/login", &token, &login.replace("ann", "bob"));
    ask("POST /v1/login, bad session", "POST /v1/login", &token, &login.replace("1844", "x"));
    ask("POST /v1/login, no such world", "POST /v1/login", &world.address("token"), &login.replace("plaza", "chess"));
    ask("OPTIONS /v1/login", "OPTIONS /v1/login", "", "");
    ask("POST /v1/logout", "POST /v1/logout", &token, login);
    let stored = blob(store_hat(&world)["files"][0]["address"].as_str().unwrap());
    assert_eq!(ask("GET /v1/blobs/ADDRESS", &stored, &token, "").body, "felt");
    ask("GET /v1/blobs/ADDRESS, not stored", &blob(&"0".repeat(64)), &token, "");
    ask("GET /", "GET /", "", "");

    let replica = placement["roster"]["members"][0]["address"].as_str().unwrap();
    record(&mut recording, "GET /v1/play", &request(replica, "GET /v1/play", &WEBSOCKET, ""));
    for route in ["GET /targets", "GET /metrics"] {
        record(&mut recording, &format!("{route}, of vnet up"), &request(&metrics, route, &[], ""));
    }
    for node in node_targets(&metrics, 6) {
        for route in ["GET /healthz", "GET /metrics"] {
            record(&mut recording, &format!("{route}, of a node"), &request(&node, route, &[], ""));
        }
    }
    recording.assert_keeps("routes.txt");
}
