//! A namespace's Secrets. Each right has one of its own, so that RBAC can grant them apart.

use std::collections::BTreeMap;
use std::time::Duration;

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use serde_json::{Value, json};
use vnet_rendezvous::{Access, Overview};
use vnet_wire::{Authority, BadCredentials, Credentials, Subject};

use crate::Settings;
use crate::cache::Cache;
use crate::writer::{WriteError, Writer};

/// The nodes' certificate, and the authority that has signed it.
pub(crate) const CREDENTIALS: &str = "vnet-credentials";
/// An authority that someone has supplied.
const SUPPLIED: &str = "vnet-authority";
const TOKEN_KEY: &str = "vnet-tokens";
/// Each of these two holds [`TOKEN`] and `ca.crt`.
pub const ADMINISTRATOR: &str = "vnet-admin";
pub const VIEWER: &str = "vnet-viewer";
pub const TOKEN: &str = "token";
/// An annotation on the administrator's and the viewer's Secrets, which gives the operator's namespace.
pub const OPERATOR_ANNOTATION: &str = "virtualnet.dev/operator";
pub(crate) const NAMES: [&str; 5] = [CREDENTIALS, SUPPLIED, TOKEN_KEY, ADMINISTRATOR, VIEWER];

const ISSUED_ANNOTATION: &str = "virtualnet.dev/issued";
/// Whoever sets it asks for a rotation now.
const ROTATE_ANNOTATION: &str = "virtualnet.dev/rotate";
const AUTHORITY_FIELDS: [&str; 5] = ["root.crt", "signer.key", "signer.crt", "bridge.crt", "previous.crt"];

fn bytes(secret: &Secret, field: &str) -> Vec<u8> {
    secret.data.as_ref().and_then(|data| data.get(field)).map(|value| value.0.clone()).unwrap_or_default()
}

/// Returns an empty string if the field is missing.
pub fn text(secret: &Secret, field: &str) -> String {
    String::from_utf8(bytes(secret, field)).unwrap_or_default()
}

pub(crate) fn authority(cache: &Cache, namespace: &str) -> Option<Authority> {
    let secret = cache.secret(namespace, CREDENTIALS)?;
    let [root, key, certificate, bridge, previous] = AUTHORITY_FIELDS.map(|field| text(&secret, field));
    (!key.is_empty()).then_some(Authority { root, key, certificate, bridge, previous })
}

/// Reads a namespace's tokens and token key. The result has no credentials.
pub(crate) fn access(cache: &Cache, namespace: &str) -> Access {
    let token = |name| cache.secret(namespace, name).map(|secret| text(&secret, TOKEN)).unwrap_or_default();
    let token_key = cache.secret(namespace, TOKEN_KEY).map(|secret| bytes(&secret, "key")).unwrap_or_default();
    Access { token_key, administrator: token(ADMINISTRATOR), viewer: token(VIEWER), ..Access::default() }
}

fn data<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> BTreeMap<&'a str, ByteString> {
    fields.into_iter().map(|(name, text)| (name, ByteString(text.into()))).collect()
}

/// The whole Secret, with a new certificate for the nodes.
fn credentials(authority: &Authority, namespace: &str) -> Result<Value, BadCredentials> {
    let nodes = authority.issue(Subject::Node, namespace)?;
    let Authority { root, key, certificate, bridge, previous } = authority;
    let own = AUTHORITY_FIELDS.into_iter().zip([root, key, certificate, bridge, previous].map(String::as_str));
    let annotations = json!({ISSUED_ANNOTATION: Timestamp::now().to_string()});
    let data = data(nodes.files().into_iter().chain(own));
    Ok(
        json!({"metadata": {"name": CREDENTIALS, "annotations": annotations}, "type": "kubernetes.io/tls", "data": data}),
    )
}

fn is_due(secret: &Secret, every: Duration) -> bool {
    let issued = secret.annotations().get(ISSUED_ANNOTATION).and_then(|issued| issued.parse::<Timestamp>().ok());
    let is_old =
        issued.is_none_or(|issued| Timestamp::now().duration_since(issued).as_secs_f64() > every.as_secs_f64());
    is_old || secret.annotations().contains_key(ROTATE_ANNOTATION)
}

/// Makes the Secrets that are missing, and takes a rotation one step on.
pub(crate) async fn reconcile(
    writer: &Writer,
    cache: &Cache,
    settings: &Settings,
    overview: &Overview,
) -> Result<(), WriteError> {
    let namespace = writer.namespace();
    if cache.secret(namespace, TOKEN_KEY).is_none() {
        writer
            .create::<Secret>(json!({"metadata": {"name": TOKEN_KEY}, "data": data([("key", &*Access::secret())])}))
            .await?;
    }
    if let Some(roots) = authority(cache, namespace).map(|authority| authority.roots()) {
        for name in [ADMINISTRATOR, VIEWER] {
            reconcile_token(writer, cache, name, &roots, &settings.namespace).await?;
        }
    }
    reconcile_authority(writer, cache, settings.rotate_every, overview).await
}

async fn reconcile_token(
    writer: &Writer,
    cache: &Cache,
    name: &str,
    roots: &str,
    operator: &str,
) -> Result<(), WriteError> {
    let old = cache.secret(writer.namespace(), name);
    let token =
        old.as_ref().map(|old| text(old, TOKEN)).filter(|token| !token.is_empty()).unwrap_or_else(Access::secret);
    let fields = [(TOKEN, token.as_str()), (Credentials::AUTHORITY_FILE, roots)];
    let new = json!({"metadata": {"name": name, "annotations": {OPERATOR_ANNOTATION: operator}}, "data": data(fields)});
    let is_right = |old: &Secret| {
        fields.iter().all(|(field, value)| text(old, field) == *value)
            && old.annotations().get(OPERATOR_ANNOTATION).is_some_and(|known| known == operator)
    };
    match old {
        None => writer.create::<Secret>(new).await,
        Some(old) if is_right(&old) => Ok(()),
        Some(old) => writer.patch(&*old, new).await,
    }
}

async fn reconcile_authority(
    writer: &Writer,
    cache: &Cache,
    every: Duration,
    overview: &Overview,
) -> Result<(), WriteError> {
    let namespace = writer.namespace();
    let unusable =
        |name: &'static str| move |error: BadCredentials| WriteError::Refused(format!("Secret {name}: {error}"));
    let supplied = cache.secret(namespace, SUPPLIED);
    let supplied =
        supplied.map(|secret| [Credentials::CERTIFICATE_FILE, Credentials::KEY_FILE].map(|field| text(&secret, field)));
    let next = || match &supplied {
        Some([root, key]) => Authority::beneath(root, key).map_err(unusable(SUPPLIED)),
        None => Authority::generate().map_err(unusable(CREDENTIALS)),
    };
    let Some(secret) = cache.secret(namespace, CREDENTIALS) else {
        return writer.create::<Secret>(credentials(&next()?, namespace).map_err(unusable(CREDENTIALS))?).await;
    };
    let Some(old) = authority(cache, namespace) else {
        return Err(WriteError::Refused(format!(
            "Secret {CREDENTIALS} has no signer.key: delete it, and a new one is made"
        )));
    };
    if !old.previous.is_empty() {
        let issued = Credentials::fingerprint(&text(&secret, Credentials::CERTIFICATE_FILE));
        if overview.settled && overview.nodes.iter().all(|node| !node.ready || node.certificate == issued) {
            let done = data([(Credentials::AUTHORITY_FILE, old.root.as_str()), ("previous.crt", "")]);
            writer.patch(&*secret, json!({"data": done})).await?;
            writer.event(&*secret, false, "Rotated", "every node has a certificate from the new authority").await;
        }
    } else if is_due(&secret, every) || supplied.as_ref().is_some_and(|[root, _]| *root != old.root) {
        let new = next()?.succeed(&old).and_then(|new| credentials(&new, namespace));
        let mut new = new.map_err(unusable(CREDENTIALS))?;
        new["metadata"]["annotations"][ROTATE_ANNOTATION] = Value::Null;
        writer.patch(&*secret, new).await?;
        writer.event(&*secret, false, "Rotating", "a new authority is trusted beside the old one").await;
    }
    Ok(())
}
