//! Tokens that a studio's own issuer signs, in the shapes that real issuers give them.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use vnet_harness::{Finished, manifests};

use crate::tokens::play;
use crate::world::World;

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

struct Key {
    id: Option<&'static str>,
    secret: EncodingKey,
}

impl Key {
    fn new(id: Option<&'static str>) -> Self {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        Self { id, secret: EncodingKey::from_ec_der(&pair.serialize_der()) }
    }

    /// A token of Ann's, with some claims changed. One that is null is left out.
    fn sign(&self, changes: Value) -> String {
        let mut claims = json!({"iss": "studio", "aud": ["default/plaza"], "sub": "ann", "exp": 1u64 << 40});
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        let header = Header { kid: self.id.map(Into::into), ..Header::new(Algorithm::ES256) };
        jsonwebtoken::encode(&header, &claims, &self.secret).unwrap()
    }
}

struct Studio {
    world: World,
    published: Arc<Mutex<Value>>,
}

impl Studio {
    fn new(key: &Key) -> Self {
        let published = Arc::<Mutex<Value>>::default();
        let others = "otherIssuers: ['https://studio'], otherAudiences: [phone]";
        let tokens = format!("tokens: {{issuer: studio, {others}, jwks: '{}'}}", serve_keys(published.clone()));
        let studio = Self { world: World::of(&manifests::edited("cycle: 50ms", &tokens)), published };
        studio.publish(&[key]);
        studio
    }

    fn publish(&self, keys: &[&Key]) {
        let listed = keys.iter().map(|key| {
            let mut public = Jwk::from_encoding_key(&key.secret, Algorithm::ES256).unwrap();
            public.common.key_id = key.id.map(Into::into);
            json!(public)
        });
        *self.published.lock().unwrap() = json!({"keys": Vec::from_iter(listed.chain([json!({"kty": "unheard-of"})]))});
    }

    fn attempt(&self, key: &Key, changes: Value) -> Finished {
        play(&self.world, &key.sign(changes), "ann")
    }
}

#[test]
fn every_legal_shape_of_claims_plays_and_a_wrong_claim_is_named() {
    let key = Key::new(Some("only"));
    let studio = Studio::new(&key);
    for changes in [
        json!({"aud": "default/plaza"}),
        json!({"aud": ["userinfo", "phone"], "iss": "https://studio"}),
        json!({"aud": null, "client_id": "phone"}),
        json!({"exp": 99_999_999_999.5, "nbf": 1.5, "iat": 1.5}),
        json!({"session": "the issuer's own", "groups": vec!["a group with a long name"; 200]}),
    ] {
        studio.attempt(&key, changes).succeeded();
    }
    for (changes, cause) in [
        (json!({"iss": "rival"}), "another issuer"),
        (json!({"aud": "default/arena", "client_id": "phone"}), "another audience"),
        (json!({"exp": 1_000_000_000}), "has expired"),
        (json!({"exp": null}), "no claim exp"),
        (json!({"nbf": 1u64 << 39}), "not valid yet"),
        (json!({"sub": "bob"}), "for user \"bob\""),
        (json!({"sub": "a".repeat(256)}), "255"),
    ] {
        studio.attempt(&key, changes).refused_with(cause);
    }
    let shared = EncodingKey::from_secret(b"a secret of the studio's");
    let claims = json!({"iss": "studio", "aud": "default/plaza", "sub": "ann", "exp": 1u64 << 40});
    play(&studio.world, &jsonwebtoken::encode(&Header::default(), &claims, &shared.unwrap()).unwrap(), "ann")
        .refused_with("not HS256");
}

#[test]
fn users_with_long_ids_play_and_are_told_apart() {
    let key = Key::new(None);
    let studio = Studio::new(&key);
    let step = |id: &str| play(&studio.world, &key.sign(json!({"sub": id})), id).succeeded().last_json();
    let ids = ["a".repeat(75), "a".repeat(254) + "b", "a".repeat(254) + "c", "é".repeat(127)];
    for x in [1, 2] {
        for id in &ids {
            assert_eq!(step(id)["state"]["x"], x);
        }
    }
    assert_eq!(studio.world.walk(&ids[1], 0), 2);
    let shortened = vnet_protocol::UserName::of_id(&ids[0]).unwrap().as_str().to_owned();
    play(&studio.world, &key.sign(json!({"sub": shortened})), &shortened).refused_with("shortened name of another");
}

#[test]
fn a_new_key_works_at_once_however_the_issuer_brings_it_in() {
    let [first, renamed, same_id, nameless, other_nameless] =
        [Some("first"), Some("second"), Some("second"), None, None].map(Key::new);
    let studio = Studio::new(&first);
    let attempt = |key| studio.attempt(key, json!({}));
    attempt(&first).succeeded();
    attempt(&renamed).refused_with("a key that the issuer does not list");
    for keys in
        [&[&first, &renamed][..], &[&same_id], &[&renamed, &same_id], &[&nameless], &[&nameless, &other_nameless]]
    {
        studio.publish(keys);
        for key in keys {
            attempt(key).succeeded();
        }
    }
    attempt(&first).refused_with("a key that the issuer does not list");
    studio.attempt(&Key::new(None), json!({})).refused_with("not signed for this world");
}
