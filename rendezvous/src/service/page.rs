//! The files that the Rendezvous serves to browsers.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use axum::body::Bytes;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

const POLICY: &str =
    "default-src 'self'; connect-src 'self' ws: wss:; img-src 'self' blob: data:; frame-ancestors 'none'";

/// Each file's media type and content, by its path.
pub type PageFiles = BTreeMap<String, (&'static str, Bytes)>;

/// A handle; its clones are the same page.
#[derive(Clone, Debug, Default)]
pub struct Page(Arc<RwLock<(PageFiles, String)>>);

impl From<PageFiles> for Page {
    fn from(files: PageFiles) -> Self {
        let page = Self::default();
        page.replace(files);
        page
    }
}

impl Page {
    pub fn replace(&self, files: PageFiles) {
        let mut hasher = blake3::Hasher::new();
        for (_, content) in files.values() {
            hasher.update(content);
        }
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = (files, hasher.finalize().to_string());
    }

    /// It changes whenever a file does.
    pub(super) fn version(&self) -> String {
        self.0.read().unwrap_or_else(PoisonError::into_inner).1.clone()
    }

    pub(super) fn get(&self, path: &str) -> Option<Response> {
        let (kind, content) = self.0.read().unwrap_or_else(PoisonError::into_inner).0.get(path)?.clone();
        let headers = [(CONTENT_TYPE, kind), (CONTENT_SECURITY_POLICY, POLICY), (CACHE_CONTROL, "no-cache")];
        Some((headers, content).into_response())
    }
}
