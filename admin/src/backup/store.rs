//! Opening the folder or the S3 prefix in which backups are kept.

use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::client::{HttpClient, HttpConnector};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};

/// Six blobs of 4 MiB go at once, and in this time they get through at a third of a megabit.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(600);

/// Each names a source of credentials. With none, the library would ask a cloud's metadata service and wait long for it.
const CREDENTIALS: [&[&str]; 4] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
];

type Failure = Box<dyn std::error::Error>;

fn is_set(variable: &&str) -> bool {
    std::env::var_os(variable).is_some()
}

/// For a machine with no certificate authorities of its own, such as a pod of the image.
#[derive(Debug)]
struct BundledAuthorities;

impl HttpConnector for BundledAuthorities {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = reqwest::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
        let client = client.connect_timeout(Duration::from_secs(5)).timeout(REQUEST_TIMEOUT).build();
        client.map(HttpClient::new).map_err(|error| object_store::Error::Generic { store: "S3", source: error.into() })
    }
}

/// A folder is made if `create`.
pub(super) fn open(place: &std::path::Path, create: bool) -> Result<Box<dyn ObjectStore>, Failure> {
    match place.to_string_lossy().split_once("://") {
        Some(("s3", rest)) => {
            let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
            Ok(Box::new(PrefixStore::new(s3()?.with_bucket_name(bucket).build()?, Path::parse(prefix)?)))
        }
        Some(_) => Err("a backup goes to a folder or to s3://BUCKET/PREFIX".into()),
        None => {
            if create { std::fs::create_dir_all(place) } else { std::fs::read_dir(place).map(drop) }?;
            Ok(Box::new(LocalFileSystem::new_with_prefix(place)?.with_fsync(true)))
        }
    }
}

fn s3() -> Result<AmazonS3Builder, Failure> {
    if !CREDENTIALS.iter().any(|variables| variables.iter().all(is_set)) {
        return Err("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and AWS_ENDPOINT unless it is Amazon's".into());
    }
    vnet_wire::install_crypto();
    let retry = RetryConfig { max_retries: 5, retry_timeout: 2 * REQUEST_TIMEOUT, ..RetryConfig::default() };
    let mut builder = AmazonS3Builder::from_env().with_retry(retry);
    let endpoint = builder.get_config_value(&AmazonS3ConfigKey::Endpoint);
    if let Some(endpoint) = endpoint.filter(|endpoint| vnet_wire::rendezvous_endpoint(endpoint).is_none()) {
        return Err(format!("AWS_ENDPOINT must be a URL such as https://s3.example.net, not {endpoint:?}").into());
    }
    if !is_set(&"AWS_TIMEOUT") {
        builder = builder.with_config(
            AmazonS3ConfigKey::Client(ClientConfigKey::Timeout),
            format!("{}s", REQUEST_TIMEOUT.as_secs()),
        );
    }
    let has_authorities = !rustls_native_certs::load_native_certs().certs.is_empty();
    Ok(if has_authorities { builder } else { builder.with_http_connector(BundledAuthorities) })
}
