//! The HTTP API for the studio's backend, and `vnet send`.

use reqwest::Method;
use serde_json::{Value, json};
use vnet_harness::modules::payer;

use crate::files::write;
use crate::transfers::{START, pay, wait_for_gold};
use crate::world::World;

pub(crate) struct Backend {
    url: String,
    token: String,
}

fn origin(world: &mut World) -> String {
    reqwest::Url::parse(&world.url()).unwrap().origin().ascii_serialization()
}

impl Backend {
    pub(crate) fn of(world: &mut World) -> Self {
        Self { url: origin(world), token: world.token(&["--backend"]) }
    }

    /// `route` is a method and what follows `/v1/backend/`.
    pub(crate) fn call(&self, route: &str, body: Value) -> (u16, Value) {
        let (method, path) = route.split_once(' ').unwrap();
        let client = reqwest::blocking::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
        let url = format!("{}/v1/backend/{path}", self.url);
        let request = client.no_proxy().build().unwrap().request(Method::from_bytes(method.as_bytes()).unwrap(), url);
        let request = if body.is_null() { request } else { request.body(body.to_string()) };
        let answer = request.bearer_auth(&self.token).send().unwrap();
        (answer.status().as_u16(), serde_json::from_str(&answer.text().unwrap()).unwrap())
    }

    #[track_caller]
    pub(crate) fn ask(&self, route: &str, body: Value) -> Value {
        let (status, answer) = self.call(route, body);
        assert_eq!(status, 200, "{answer}");
        answer
    }

    #[track_caller]
    fn is_refused(&self, route: &str, body: Value, expected: u16, cause: &str) {
        let (status, answer) = self.call(route, body);
        assert!(status == expected && answer["error"].as_str().unwrap().contains(cause), "{status} {answer}");
    }

    pub(crate) fn collect(&self, count: usize) -> Vec<Value> {
        let list = || self.ask("GET inbox?wait=5", Value::Null)["transfers"].as_array().unwrap().clone();
        vnet_harness::wait_until("the inbox has them", list, |transfers| transfers.len() == count)
    }
}

fn sending(user: &str, key: &str, transfer: impl Into<Value>) -> Value {
    json!({"to": {"user": user}, "key": key, "transfer": transfer.into()})
}

#[test]
fn a_key_counts_once_through_the_death_of_every_cache_node_and_only_for_one_body() {
    let mut world = World::of_module(&payer(false));
    let backend = Backend::of(&mut world);
    backend.is_refused("GET state?user=ann", Value::Null, 404, "nothing is stored");
    let send = |key: &str, transfer: &str| world.start(&["send", "--user", "ann", "--id", key, transfer]).finish();
    send("first", "1").succeeded();
    world.kill_cache_nodes();
    send("first", "1").succeeded();
    backend.ask("POST transfers", sending("ann", "first", 1));
    backend.ask("POST transfers", sending("ann", "second", 1));
    backend.is_refused("POST transfers", sending("ann", "first", 11), 409, "key");
    send("first", "11").refused_with("key");
    for _ in 0..2 {
        backend.is_refused("POST transfers", sending("ann", "third", 0), 422, "no thanks");
    }
    assert_eq!(backend.ask("GET state?user=ann", Value::Null), json!({"state": START + 2}));
}

#[test]
fn a_bad_request_is_refused_with_its_cause() {
    let mut world = World::sample();
    let backend = Backend::of(&mut world);
    let room = |room: &str| json!({"to": {"room": room}, "key": "k", "transfer": 1});
    for (route, body, status, cause) in [
        ("POST transfer", sending("ann", "k", 1), 404, "no such route"),
        ("POST ../../transfers", sending("ann", "k", 1), 404, "no such route"),
        ("PUT transfers", sending("ann", "k", 1), 405, "another method"),
        ("POST transfers", sending("ann", "", 1), 400, "a key has 1 to 255 bytes"),
        ("POST transfers", sending("ann", "k", "x".repeat(2000)), 400, "at most 1024 bytes"),
        ("POST transfers", sending("", "k", 1), 400, "name"),
        ("POST transfers", json!({"to": {}, "key": "k", "transfer": 1}), 400, "either a user or a room"),
        ("POST transfers", json!([1]), 400, "malformed"),
        ("POST transfers", room("hall"), 400, "KIND/NAME"),
        ("POST transfers", room("cave/a"), 404, "cave"),
        ("POST transfers", room("hall/none"), 422, "there is no room"),
        ("POST rooms", json!({"room": "cave/a"}), 404, "cave"),
        ("DELETE users?room=hall/a", Value::Null, 400, "only a user"),
        ("GET inbox?limit=0", Value::Null, 400, "limit is from 1"),
        ("POST inbox/acknowledge", json!({"ids": ["seven"]}), 400, "not the id of a transfer"),
    ] {
        backend.is_refused(route, body, status, cause);
    }
}

#[test]
fn the_backends_token_works_on_each_described_route_of_its_world_and_nowhere_else() {
    let mut world = World::with_second("arena");
    let plaza = world.with(&["--world", "plaza"]);
    let url = origin(&mut world);
    let with = |token: String| Backend { url: url.clone(), token };
    let backend = with(plaza.token(&["--backend"]));
    let strangers = [(with(String::new()), 401), (with(plaza.token(&["--user", "ann"])), 403)];
    let description = strangers[0].0.ask("GET openapi.json", Value::Null);
    let paths = description["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 8);
    for (path, methods) in paths {
        for (method, described) in methods.as_object().unwrap().iter().filter(|(key, _)| *key != "parameters") {
            let route = format!("{} {}", method.to_uppercase(), path.strip_prefix("/v1/backend/").unwrap());
            let status = backend.call(&route, Value::Null).0;
            assert!(
                matches!(status, 200 | 400)
                    && described["responses"][if status == 200 { "200" } else { "4XX" }].is_object(),
                "{route}: {status}"
            );
            for (stranger, status) in &strangers {
                assert_eq!(stranger.call(&format!("{route}?world=plaza"), Value::Null).0, *status, "{route}");
            }
            assert_eq!(backend.call(&format!("{route}?world=arena"), Value::Null).0, 403, "{route}");
        }
    }
    backend.ask("POST rooms", json!({"room": "hall/final"}));
    assert_eq!(backend.ask("GET state?room=hall/final", Value::Null)["state"]["players"], json!({}));

    let posing = plaza.with(&["--token", &backend.token]);
    posing.start(&["state", "--user", "bob"]).finish().refused_with("nothing is stored");
    let folder = world.path("backup").display().to_string();
    world.with(&["--token", &backend.token]).start(&["get", "groups"]).finish().refused_with("token");
    for command in [&["play", "--user", "ann"][..], &["token", "--user", "ann"], &["backup", &folder]] {
        posing.start(command).finish().refused_with("token");
    }
}

#[test]
fn what_logic_sends_the_backend_stays_through_a_power_cut_until_it_is_acknowledged() {
    let (mut world, manifest) = World::of_pushed(&payer(false), "50ms");
    world.play("ann").write(pay("", 3)).finish().succeeded();
    let collected = Backend::of(&mut world).collect(3);
    assert_eq!([&collected[0]["from"], &collected[0]["transfer"]], [&json!({"user": "ann"}), &json!(1)]);
    let ids = json!({"ids": [collected[0]["id"], collected[2]["id"]]});
    Backend::of(&mut world).ask("POST inbox/acknowledge", ids.clone());
    world.stop(nix::sys::signal::Signal::SIGKILL);
    world.start_again(&manifest);
    let backend = Backend::of(&mut world);
    assert_eq!(backend.collect(1), [collected[1].clone()]);
    backend.ask("POST inbox/acknowledge", ids);
    backend.ask("POST inbox/acknowledge", json!({"ids": [collected[1]["id"]]}));
    assert_eq!(backend.ask("GET inbox", Value::Null), json!({"transfers": []}));
}

#[test]
fn an_erased_user_loses_session_state_and_files_and_transfers_to_that_user_come_back() {
    let mut world = World::of_module(&payer(false));
    let backend = Backend::of(&mut world);
    write(&world.path("mine"), "a/b/c", "a diary");
    world.content("put", "bob", "mine").succeeded();
    let mut bob = world.play("bob");
    bob.write(pay("ann", 7)).wait_to_see("bob", |gold| *gold == START - 7);
    for _ in 0..2 {
        backend.ask("DELETE users?user=bob", Value::Null);
    }
    vnet_harness::wait_until("the session ends", || bob.is_over(), |is_over| *is_over);
    assert_eq!(world.start(&["content", "ls", "--user", "bob"]).finish().last_json()["objects"], json!({}));

    let mut ann = world.play("ann");
    ann.write(pay("bob", 2)).write(pay("cat", 1));
    wait_for_gold(&world, ["ann", "cat"], [START + 6, START + 1]);
    backend.is_refused("POST transfers", sending("bob", "k", 1), 422, "has been erased");
    backend.is_refused("GET state?user=bob", Value::Null, 404, "nothing is stored");
    world.play("bob").wait_to_see("bob", |gold| *gold == START);
    ann.write(pay("bob", 1));
    wait_for_gold(&world, ["ann", "bob"], [START + 5, START + 1]);
}
