//! Who may play as whom, and who may look or control.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_harness::{Finished, Vnet, manifests, replica_nodes, wait_until};

use crate::world::{MOVE, World};

fn play(vnet: &Vnet, token: &str, user: &str) -> Finished {
    vnet.with(&[&format!("--token={token}")]).play(user).write(MOVE).finish()
}

#[test]
fn a_missing_expired_foreign_or_other_users_token_is_refused() {
    let world = World::with_second("arena");
    let elsewhere = World::sample();
    let plaza = world.with(&["--world", "plaza"]);
    let expired = plaza.token(&["--user", "ann", "--ttl", "0s"]);
    wait_until("it expires", || play(&plaza, &expired, "bob"), |tried| tried.stderr.contains("expired"));
    for (token, cause) in [
        (String::new(), "this needs a token"),
        ("ann".into(), "not one of this namespace's"),
        (expired, "the token has expired"),
        (elsewhere.token(&["--user", "ann"]), "not signed for this world"),
        (world.token(&["--user", "ann", "--world", "arena"]), "the token is for world \"default/arena\""),
        (plaza.token(&["--user", "bob"]), "the token is for user \"bob\""),
    ] {
        assert_eq!(play(&plaza, &token, "ann").refused_with(cause).stdout, "");
    }
    // The token says which world it is for.
    assert_eq!(play(&world, &plaza.token(&["--user", "ann"]), "ann").succeeded().last_json()["state"]["x"], 1);
}

#[test]
fn a_player_writes_only_its_own_inventory_and_neither_looks_nor_controls() {
    let mut world = World::sample();
    std::fs::create_dir_all(world.path("things/hat/mesh")).unwrap();
    std::fs::write(world.path("things/hat/mesh/brim"), "felt").unwrap();
    let [things, backup] = ["things", "backup"].map(|name| world.path(name).display().to_string());
    let ann = world.with(&["--token", &world.token(&["--user", "ann"])]);
    let url = world.url();
    ann.start(&["content", "put", "--user", "ann", &things]).finish().succeeded();
    for verb in ["put", "get"] {
        ann.start(&["content", verb, "--user", "bob", &things]).finish().refused_with("no right to this inventory");
    }
    assert_eq!(world.start(&["content", "ls", "--user", "bob"]).finish().succeeded().last_json()["objects"], json!({}));

    for player in [ann, world.with(&["--token", url.split_once('#').unwrap().1])] {
        player.start(&["get", "groups"]).finish().refused_with("viewer token");
        player.start(&["token", "--user", "bob"]).finish().refused_with("administrator token");
        player.start(&["backup", &backup]).finish().refused_with("administrator");
    }
}

#[test]
fn a_session_outlives_its_token_and_a_token_outlives_a_restart() {
    let mut world = World::sample();
    let lasting = world.token(&["--user", "bob"]);
    let brief = || world.token(&["--user", "ann", "--ttl", "3s"]);
    let log_in = || {
        let token = brief();
        let mut ann = world.with(&["--token", &token]).play("ann");
        ann.write(MOVE);
        wait_until("the login is answered", || ann.output(), |said| !said.is_empty());
        (!ann.output().contains("expired")).then_some((token, ann))
    };
    // On a busy machine a token this brief may expire before its first use.
    let (token, mut ann) = std::iter::repeat_with(log_in).take(10).flatten().next().unwrap();
    wait_until("it expires", || play(&world, &token, "bob"), |tried| tried.stderr.contains("expired"));
    world.kill_nodes(&replica_nodes(&world.wait_for_group("ann", |_| true))[..3]);
    world.wait_for_group("ann", |group| group["generation"] == 2);
    ann.write("{\"op\":\"say\",\"text\":\"still here\"}\n").wait_to_see("ann", |own| own["said"] == "still here");
    ann.finish();

    world.stop(Signal::SIGTERM);
    world.start_again(manifests::SAMPLE);
    play(&world, &lasting, "bob").succeeded();
}

/// Serves whatever key set it is given, on loopback.
fn serve_keys(keys: Arc<Mutex<Value>>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/keys", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let _ = stream.read(&mut [0; 4096]);
            let body = keys.lock().unwrap().to_string();
            let _ = write!(stream, "HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        }
    });
    url
}

#[test]
fn a_studios_own_tokens_are_checked_against_its_published_keys() {
    let [first, second] = [(); 2].map(|()| {
        EncodingKey::from_ec_der(&rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_der())
    });
    let set = |id: &str, key| {
        let mut key = json!(Jwk::from_encoding_key(key, Algorithm::ES256).unwrap());
        key["kid"] = id.into();
        json!({"keys": [{"kty": "unheard-of"}, key]})
    };
    let keys = Arc::new(Mutex::new(set("first", &first)));
    let world = World::of(&manifests::edited(
        "cycle: 50ms",
        &format!("tokens: {{issuer: studio, jwks: '{}'}}", serve_keys(keys.clone())),
    ));
    let attempt = |id: &str, key, (claim, value): (&str, Value)| {
        let mut claims = json!({"iss": "studio", "aud": ["default/plaza"], "sub": "ann", "exp": 1u64 << 40});
        claims[claim] = value;
        let header = Header { kid: Some(id.into()), ..Header::new(Algorithm::ES256) };
        play(&world, &jsonwebtoken::encode(&header, &claims, key).unwrap(), "ann")
    };
    let unchanged = || ("jti", json!("any"));
    attempt("first", &first, unchanged()).succeeded();
    attempt("first", &second, unchanged()).refused_with("not signed for this world");
    attempt("second", &second, unchanged()).refused_with("a key that the issuer does not list");
    for (change, cause) in [
        (("iss", json!("rival")), "another issuer"),
        (("aud", json!("default/arena")), "another audience"),
        (("exp", json!(1_000_000_000)), "has expired"),
        (("exp", Value::Null), "no claim exp"),
        (("nbf", json!(1u64 << 39)), "not valid yet"),
        (("sub", json!("bob")), "for user \"bob\""),
    ] {
        attempt("first", &first, change).refused_with(cause);
    }

    *keys.lock().unwrap() = set("second", &second);
    wait_until("the new key is fetched", || attempt("second", &second, unchanged()), |tried| tried.success);
    attempt("first", &first, unchanged()).refused_with("a key that the issuer does not list");
}
