//! One HTTP request on loopback, which may be a WebSocket's handshake.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;
use vnet_harness::wait_until;

#[derive(Debug)]
pub(super) struct Response {
    pub(super) status: u16,
    /// By their names in lower case.
    pub(super) headers: BTreeMap<String, String>,
    pub(super) body: String,
}

impl Response {
    #[track_caller]
    pub(super) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:#?}"))
    }
}

/// `route` is a method and a path, as in `GET /metrics`. On a busy machine a login may be told to come back.
pub(super) fn request(host: &str, route: &str, headers: &[&str], body: &str) -> Response {
    let ask = || request_once(host, route, headers, body);
    wait_until("the world is not busy", ask, |response| !response.headers.contains_key("retry-after"))
}

fn request_once(host: &str, route: &str, headers: &[&str], body: &str) -> Response {
    let mut stream = TcpStream::connect(host).unwrap();
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    let text = format!("{route} HTTP/1.1\r\nhost: {host}\r\n{headers}content-length: {}\r\n\r\n{body}", body.len());
    stream.write_all(text.as_bytes()).unwrap();

    let mut reader = BufReader::new(stream);
    let mut lines = reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
    let status = lines.next().unwrap().split(' ').nth(1).unwrap().parse().unwrap();
    let header = |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()));
    let headers: BTreeMap<String, String> = lines.filter_map(header).collect();
    let mut body = String::new();
    reader
        .take(headers.get("content-length").map_or(0, |length| length.parse().unwrap()))
        .read_to_string(&mut body)
        .unwrap();
    Response { status, headers, body }
}

/// The addresses of the nodes that `vnet up --metrics-port` lists at `host`, once it lists that many.
pub(super) fn node_targets(host: &str, count: usize) -> Vec<String> {
    let observe = || -> Vec<String> {
        let targets = request(host, "GET /targets", &[], "").json()[0]["targets"].take();
        serde_json::from_value::<Vec<String>>(targets).unwrap().into_iter().filter(|target| target != host).collect()
    };
    wait_until("every node is a target", observe, |targets| targets.len() == count)
}
