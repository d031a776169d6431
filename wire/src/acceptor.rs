//! Accepting TCP connections. One port takes three kinds: a namespace's own TLS, recognised by its server name; TLS
//! that browsers accept; and plain text, from this machine alone.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_rustls::LazyConfigAcceptor;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::Connected;

use crate::limits::{Allowance, ConnectionLimit, Permit};
use crate::{Keyring, PublicCertificate, Subject};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const KEEPALIVE: Duration = Duration::from_secs(60);
const WEBSOCKET_UNSENT_BYTES: u32 = 1024;
/// While connections cannot be accepted, the log says so this often.
const WARN_EVERY: Duration = Duration::from_secs(10);
/// The first byte of a TLS handshake.
const TLS: u8 = 22;

/// Finds a namespace's keyring.
type Keyrings = Box<dyn Fn(&str) -> Option<Keyring> + Send + Sync>;

pub struct Acceptor {
    keyrings: Keyrings,
    public: Option<PublicCertificate>,
    protocols: &'static [&'static [u8]],
    /// The most that the kernel may hold back for a slow peer.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "only Linux is told"))]
    unsent_bytes: Option<u32>,
    players: ConnectionLimit,
}

pub(crate) trait Io: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

/// A connection that has been let in.
pub struct Accepted {
    io: Box<dyn Io>,
    pub remote_peer: RemotePeer,
    _permit: Option<Permit>,
}

/// The other end of a connection. Each gRPC request has one among its extensions.
#[derive(Clone, Debug)]
pub struct RemotePeer {
    pub address: SocketAddr,
    /// The namespace whose node certificate the peer has shown, if any.
    pub node_of: Option<String>,
}

/// Binds a port on every address: IPv4 and IPv6, or IPv4 where the kernel has no IPv6.
pub fn bind_everywhere<T>(port: u16, bind: impl Fn(SocketAddr) -> io::Result<T>) -> io::Result<T> {
    bind((Ipv6Addr::UNSPECIFIED, port).into()).or_else(|_| bind((Ipv4Addr::UNSPECIFIED, port).into()))
}

pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    TcpListener::from_std(listener)
}

impl Acceptor {
    /// Makes an acceptor for gRPC and other HTTP traffic.
    pub fn new(
        keyrings: impl Fn(&str) -> Option<Keyring> + Send + Sync + 'static,
        public: Option<PublicCertificate>,
    ) -> Self {
        Self {
            keyrings: Box::new(keyrings),
            public,
            protocols: &[b"h2", b"http/1.1"],
            unsent_bytes: None,
            players: ConnectionLimit::for_players(),
        }
    }

    /// Makes an acceptor for a node, which has the keyring of one namespace.
    pub fn of_node(keyring: Keyring, public: Option<PublicCertificate>) -> Self {
        Self::new(move |namespace| (namespace == keyring.namespace()).then(|| keyring.clone()), public)
    }

    pub fn for_websockets(self) -> Self {
        Self { protocols: &[b"http/1.1"], unsent_bytes: Some(WEBSOCKET_UNSENT_BYTES), ..self }
    }

    /// Listens until the stream is dropped. No item is an error.
    pub fn open(self, listener: TcpListener) -> ReceiverStream<io::Result<Accepted>> {
        let (sender, receiver) = mpsc::channel(64);
        let acceptor = Arc::new(self);
        tokio::spawn(async move {
            let renew = async { Some(acceptor.public.as_ref()?.follow().await) };
            tokio::select! {
                () = sender.closed() => {}
                () = acceptor.accept(listener, &sender) => {}
                Some(never) = renew => match never {},
            }
        });
        ReceiverStream::new(receiver)
    }

    async fn accept(self: &Arc<Self>, listener: TcpListener, sender: &mpsc::Sender<io::Result<Accepted>>) {
        let handshakes = ConnectionLimit::for_handshakes();
        let mut warnings = Allowance::new(Instant::now(), WARN_EVERY, 1);
        loop {
            let (stream, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    if warnings.spend(Instant::now(), 1) {
                        tracing::warn!(%error, "cannot accept a connection: is the limit on open files too low?");
                    }
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let Ok(permit) = handshakes.take(address.ip()) else { continue };
            let acceptor = self.clone();
            let sender = sender.clone();
            tokio::spawn(async move {
                match timeout(HANDSHAKE_TIMEOUT, acceptor.admit(stream, address)).await {
                    Ok(Ok(accepted)) => drop(sender.send(Ok(accepted)).await),
                    Ok(Err(error)) => tracing::debug!(%address, %error, "refused a connection"),
                    Err(_) => {}
                }
                drop(permit);
            });
        }
    }

    async fn admit(&self, stream: TcpStream, address: SocketAddr) -> io::Result<Accepted> {
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        #[cfg(target_os = "linux")]
        self.unsent_bytes.map(|bytes| SockRef::from(&stream).set_tcp_notsent_lowat(bytes)).transpose()?;
        let mut first = [0];
        stream.peek(&mut first).await?;
        let (io, node_of): (Box<dyn Io>, _) = if first[0] == TLS {
            let hello = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await?;
            let namespace = hello.client_hello().server_name().and_then(Subject::namespace_in).map(str::to_owned);
            let config = match &namespace {
                Some(namespace) => (self.keyrings)(namespace).map(|keyring| keyring.listening(self.protocols)),
                None => self.public.as_ref().map(|public| public.listening(self.protocols)),
            };
            let config = config.ok_or_else(|| io::Error::other("there is no certificate for that name"))?;
            let stream = hello.into_stream(config.into()).await?;
            let node_of = namespace.filter(|_| stream.get_ref().1.peer_certificates().is_some());
            (Box::new(stream), node_of)
        } else if address.ip().to_canonical().is_loopback() {
            (Box::new(stream), None)
        } else {
            return Err(refuse(stream, "403 Forbidden", "this port needs TLS: use https").await);
        };
        match node_of.is_none().then(|| self.players.take(address.ip())).transpose() {
            Ok(permit) => Ok(Accepted { io, remote_peer: RemotePeer { address, node_of }, _permit: permit }),
            Err(reason) => Err(refuse(io, "503 Service Unavailable", &reason).await),
        }
    }
}

async fn refuse(mut io: impl Io, status: &str, reason: &str) -> io::Error {
    // A socket that is closed with a request unread is reset, and the answer is lost.
    let _ = io.read(&mut [0; 4096]).await;
    let head = format!("HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {}", reason.len() + 1);
    let _ = io.write_all(format!("{head}\r\n\r\n{reason}\n").as_bytes()).await;
    let _ = io.shutdown().await;
    io::Error::other(reason)
}

impl Connected for Accepted {
    type ConnectInfo = RemotePeer;

    fn connect_info(&self) -> RemotePeer {
        self.remote_peer.clone()
    }
}

impl AsyncRead for Accepted {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Accepted {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use rustls::pki_types::CertificateDer;
    use rustls::pki_types::pem::PemObject;
    use rustls::{ClientConfig, RootCertStore};
    use tokio_rustls::TlsConnector;

    use super::*;

    /// Writes a new certificate for `play.example`, and returns a client that trusts only that.
    fn renew(folder: &std::path::Path) -> TlsConnector {
        let own = rcgen::generate_simple_self_signed(["play.example".into()]).unwrap();
        std::fs::write(folder.join("tls.key"), own.signing_key.serialize_pem()).unwrap();
        std::fs::write(folder.join("tls.crt"), own.cert.pem()).unwrap();
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(own.cert.pem().as_bytes()).unwrap()).unwrap();
        let config = ClientConfig::builder_with_provider(crate::tls::provider()).with_safe_default_protocol_versions();
        Arc::new(config.unwrap().with_root_certificates(roots).with_no_client_auth()).into()
    }

    #[tokio::test]
    async fn a_renewed_certificate_is_taken_up_with_no_restart() {
        let folder = tempfile::TempDir::new().unwrap();
        let listener = listen(([127, 0, 0, 1], 0).into()).unwrap();
        let old = renew(folder.path());
        let address = listener.local_addr().unwrap();
        let _accepted = Acceptor::new(|_| None, PublicCertificate::read(folder.path()).ok()).open(listener);
        let is_accepted_by = async |client: &TlsConnector| {
            client.connect("play.example".try_into().unwrap(), TcpStream::connect(address).await.unwrap()).await.is_ok()
        };
        assert!(is_accepted_by(&old).await);
        let new = renew(folder.path());
        let taken_up = async {
            while !is_accepted_by(&new).await {
                sleep(Duration::from_millis(100)).await;
            }
        };
        timeout(Duration::from_secs(60), taken_up).await.unwrap();
        assert!(!is_accepted_by(&old).await);
    }

    #[tokio::test]
    async fn plain_text_is_let_in_only_from_this_machine() {
        let acceptor = Acceptor::new(|_| None, None);
        let listener = listen(([127, 0, 0, 1], 0).into()).unwrap();
        for (from, is_let_in) in [("127.0.0.1:1", true), ("[::ffff:127.0.0.1]:1", true), ("192.0.2.1:1", false)] {
            let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
            client.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
            let admitted = acceptor.admit(listener.accept().await.unwrap().0, from.parse().unwrap()).await;
            assert_eq!(admitted.is_ok(), is_let_in, "{from}");
        }
    }
}
