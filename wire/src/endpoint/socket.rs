//! A node's one UDP socket, read and written many datagrams at a time.

use std::io::{self, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};

use quinn::udp::{self, BATCH_SIZE, RecvMeta, UdpSocketState};
use quinn_proto::{EcnCodepoint, Transmit};
use tokio::io::Interest;

/// Room for what arrives while the node is busy. The kernel gives no more than `net.core.rmem_max`.
const KERNEL_BUFFER: usize = 4 << 20;
/// The kernel may hand over this much at once from one sender.
const SLOT_BYTES: usize = 64 * 1024;

pub(super) struct Socket {
    socket: tokio::net::UdpSocket,
    state: UdpSocketState,
    is_ipv6: bool,
}

/// The buffers for one batch of datagrams. Only the pages that are used take memory.
pub(super) struct Slots {
    bytes: Box<[u8]>,
    metas: [RecvMeta; BATCH_SIZE],
}

impl Slots {
    pub(super) fn new() -> Self {
        Self { bytes: vec![0; BATCH_SIZE * SLOT_BYTES].into(), metas: [RecvMeta::default(); BATCH_SIZE] }
    }

    /// Yields each datagram in the first `count` slots.
    pub(super) fn datagrams(&self, count: usize) -> impl Iterator<Item = (&RecvMeta, &[u8])> {
        let filled = self.metas[..count].iter().zip(self.bytes.chunks(SLOT_BYTES));
        filled
            .flat_map(|(meta, slot)| slot[..meta.len].chunks(meta.stride.max(1)).map(move |datagram| (meta, datagram)))
    }
}

impl Socket {
    pub(super) fn new(socket: UdpSocket) -> io::Result<Self> {
        let state = UdpSocketState::new((&socket).into())?;
        let is_ipv6 = socket.local_addr()?.is_ipv6();
        let _ = state.set_recv_buffer_size((&socket).into(), KERNEL_BUFFER);
        let _ = state.set_send_buffer_size((&socket).into(), KERNEL_BUFFER);
        // Linux reports twice what it has granted.
        if let Some(bytes) = state.recv_buffer_size((&socket).into()).ok().filter(|bytes| *bytes < KERNEL_BUFFER) {
            tracing::info!(
                bytes,
                "the UDP buffer is small: raise net.core.rmem_max to {KERNEL_BUFFER} for a busy node"
            );
        }
        Ok(Self { socket: tokio::net::UdpSocket::from_std(socket)?, state, is_ipv6 })
    }

    pub(super) fn may_fragment(&self) -> bool {
        self.state.may_fragment()
    }

    pub(super) fn segments(&self) -> usize {
        self.state.max_gso_segments().min(32)
    }

    /// A dual-stack socket needs an IPv4 address in its IPv6-mapped form.
    pub(super) fn in_own_family(&self, address: SocketAddr) -> SocketAddr {
        match address {
            SocketAddr::V4(own) if self.is_ipv6 => (own.ip().to_ipv6_mapped(), own.port()).into(),
            _ => address,
        }
    }

    pub(super) async fn readable(&self) {
        let _ = std::future::poll_fn(|context| self.socket.poll_recv_ready(context)).await;
    }

    /// Returns how many slots it has filled.
    pub(super) fn receive(&self, Slots { bytes, metas }: &mut Slots) -> usize {
        let mut slots = bytes.chunks_mut(SLOT_BYTES);
        let mut count = 0;
        let mut slots: [IoSliceMut; BATCH_SIZE] =
            std::array::from_fn(|_| IoSliceMut::new(slots.next().unwrap_or_default()));
        let _ = self.socket.try_io(Interest::READABLE, || {
            count = self.state.recv((&self.socket).into(), &mut slots, metas)?;
            // A short batch means that the socket is empty, which saves a system call to find that out.
            if count < BATCH_SIZE { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
        });
        count
    }

    /// A datagram that the kernel has no room for is dropped, as the network might drop it.
    pub(super) fn send(&self, transmit: &Transmit, buffer: &[u8]) {
        let Transmit { destination, ecn, size, segment_size, src_ip } = *transmit;
        let ecn = ecn.and_then(|ecn| udp::EcnCodepoint::from_bits(ecn as u8));
        let _ = self.state.send(
            (&self.socket).into(),
            &udp::Transmit { destination, ecn, contents: &buffer[..size], segment_size, src_ip },
        );
    }
}

pub(super) fn ecn_of(meta: &RecvMeta) -> Option<EcnCodepoint> {
    EcnCodepoint::from_bits(meta.ecn? as u8)
}
