//! The Rendezvous on a socket: the state of each namespace, behind gRPC services and a few routes for browsers and
//! for the studio's backend.

mod backend;
mod callers;
mod control;
mod inspection;
mod local;
mod metrics;
mod nodes;
mod page;
mod players;
mod web;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{Notify, broadcast, mpsc, watch};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tonic::Status;
use tonic::transport::Server;
use vnet_wire::proto::control_server::ControlServer;
use vnet_wire::proto::inspection_server::InspectionServer;
use vnet_wire::proto::nodes_server::NodesServer;
use vnet_wire::proto::players_server::PlayersServer;
use vnet_wire::proto::{Order, Overview};
use vnet_wire::{Acceptor, CONTROL_MESSAGE_BYTES, Keyring, PublicCertificate};

use self::callers::Rates;
use self::metrics::Metrics;
pub use self::page::{Page, PageFiles};
use crate::Declaration;
use crate::access::KeySets;
use vnet_rendezvous_state::{MIN_TICK, NamespaceState, TICK};

/// The most requests under way on one connection.
const STREAMS: u32 = 256;
/// The most bytes in a request of anyone but a node.
const REQUEST_BYTES: usize = 4096;

/// A handle; its clones are the same Rendezvous.
#[derive(Clone)]
pub struct Rendezvous {
    started: Instant,
    namespaces: Arc<Mutex<BTreeMap<String, Namespace>>>,
    /// Brings the next tick forward.
    tick_soon: Arc<Notify>,
    /// Wakes the requests that wait for something to happen.
    changed: Arc<Notify>,
    key_sets: KeySets,
    metrics: Metrics,
    local: Option<Local>,
}

/// A host that declares only once, and runs the nodes itself.
#[derive(Clone)]
pub struct Local {
    /// How many nodes each pool is to have. The Rendezvous changes it when it is asked to.
    pub sizes: watch::Sender<BTreeMap<String, usize>>,
    pub most_nodes: usize,
    /// Takes the name of each node that is to be killed.
    pub kill: broadcast::Sender<String>,
}

struct Namespace {
    state: NamespaceState,
    keyring: Option<Keyring>,
    rates: Rates,
    /// Each node's open stream, by the node's name.
    streams: HashMap<String, mpsc::Sender<Result<Order, Status>>>,
}

impl Namespace {
    /// An order that cannot go now is dropped for good. The namespace state sees that from the node's later reports.
    fn send_orders(&mut self) {
        self.streams.retain(|_, stream| !stream.is_closed());
        for (node, order) in self.state.take_orders() {
            if self.streams.get(&node).is_some_and(|stream| stream.try_send(Ok(order)).is_err()) {
                tracing::debug!(node, "dropped an order for a node that is not reading");
            }
        }
    }
}

impl Rendezvous {
    /// `declarations` must be complete: replicas of a world that is not among them are released.
    pub fn new(declarations: BTreeMap<String, Declaration>) -> Self {
        let namespaces = Arc::default();
        let metrics = Metrics::new(Arc::downgrade(&namespaces));
        let rendezvous = Self {
            started: Instant::now(),
            namespaces,
            tick_soon: Arc::default(),
            changed: Arc::default(),
            key_sets: KeySets::default(),
            metrics,
            local: None,
        };
        rendezvous.declare(declarations);
        rendezvous
    }

    /// Makes the Rendezvous take requests to change a world's logic or a pool's size.
    pub fn local(self, local: Local) -> Self {
        Self { local: Some(local), ..self }
    }

    /// Replaces what is declared, for all namespaces.
    pub fn declare(&self, mut declarations: BTreeMap<String, Declaration>) {
        let issuers =
            || declarations.values().flat_map(|declared| declared.worlds.values()).flat_map(|world| &world.issuer);
        self.key_sets.retain(|url| issuers().any(|issuer| issuer.jwks == url));
        let mut namespaces = self.lock();
        for name in declarations.keys() {
            namespaces.entry(name.clone()).or_insert_with(|| Namespace {
                state: NamespaceState::new(name, self.started.elapsed(), rand::random()),
                keyring: None,
                rates: Rates::default(),
                streams: HashMap::new(),
            });
        }
        for (name, namespace) in namespaces.iter_mut() {
            let declaration = declarations.remove(name).unwrap_or_default();
            let credentials = &declaration.access.credentials;
            if *credentials != namespace.state.declaration().access.credentials {
                let keyring = credentials.as_ref().map(|own| Keyring::new(name, own)).transpose();
                let complain = |error: &_| tracing::error!(namespace = name, %error, "no node can attach");
                namespace.keyring = keyring.inspect_err(complain).ok().flatten();
            }
            namespace.state.declare(declaration);
            namespace.send_orders();
        }
    }

    pub fn overview(&self, namespace: &str) -> Overview {
        let overview = self.lock().get(namespace).map(|namespace| namespace.state.overview());
        let overview = overview.unwrap_or(Overview { settled: true, ..Overview::default() });
        Overview { clock_millis: vnet_telemetry::wall_clock().as_millis() as u64, ..overview }
    }

    /// Saves and releases every group of a namespace, and takes no more logins there. Returns how many groups were
    /// still unsaved when `time_limit` ran out.
    pub async fn stop(&self, namespace: &str, time_limit: Duration) -> usize {
        self.tick_soon.notify_one();
        self.wait(namespace, time_limit, NamespaceState::stop, |left| *left == 0).await.unwrap_or(0)
    }

    /// Serves until the future is dropped. `public` is for players who trust only what browsers do.
    pub async fn serve(
        self,
        listener: TcpListener,
        public: Option<PublicCertificate>,
        page: Page,
    ) -> Result<(), tonic::transport::Error> {
        let own = self.clone();
        let acceptor = Acceptor::new(move |namespace| own.lock().get(namespace)?.keyring.clone(), public);
        let server = Server::builder()
            .http2_keepalive_interval(Some(Duration::from_secs(5)))
            .max_concurrent_streams(STREAMS)
            .accept_http1(true)
            .add_routes(web::router(self.clone(), page).into())
            .add_service(PlayersServer::new(self.clone()).max_decoding_message_size(REQUEST_BYTES))
            .add_service(NodesServer::new(self.clone()).max_decoding_message_size(CONTROL_MESSAGE_BYTES))
            .add_service(ControlServer::new(self.clone()).max_decoding_message_size(REQUEST_BYTES))
            .add_service(InspectionServer::new(self.clone()).max_decoding_message_size(REQUEST_BYTES))
            .serve_with_incoming(acceptor.open(listener));
        tokio::select! {
            result = server => result,
            () = self.run_ticks() => Ok(()),
        }
    }

    async fn run_ticks(&self) {
        loop {
            self.lock().retain(|_, namespace| {
                namespace.rates.forget_idle();
                namespace.state.set_wall_clock(self.started.elapsed(), vnet_telemetry::wall_clock());
                namespace.state.tick(self.started.elapsed());
                namespace.send_orders();
                !namespace.state.is_deserted()
            });
            self.changed.notify_waiters();
            sleep(MIN_TICK).await;
            let _ = timeout(TICK - MIN_TICK, self.tick_soon.notified()).await;
        }
    }

    /// Asks a namespace again after each change, until the answer `is_final` or `time_limit` runs out.
    async fn wait<T>(
        &self,
        name: &str,
        time_limit: Duration,
        mut ask: impl FnMut(&mut NamespaceState) -> T,
        is_final: impl Fn(&T) -> bool,
    ) -> Option<T> {
        let deadline = Instant::now() + time_limit;
        loop {
            let changed = self.changed.notified();
            let answer = self.with(name, |namespace| ask(&mut namespace.state))?;
            if is_final(&answer) || timeout_at(deadline, changed).await.is_err() {
                return Some(answer);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Namespace>> {
        self.namespaces.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works on a namespace, if there is one of that name, and sends the orders that result.
    fn with<T>(&self, name: &str, work: impl FnOnce(&mut Namespace) -> T) -> Option<T> {
        let mut namespaces = self.lock();
        let namespace = namespaces.get_mut(name)?;
        let result = work(namespace);
        namespace.send_orders();
        Some(result)
    }
}
