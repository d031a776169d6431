//! The unit of play traffic. A datagram, a stream or a WebSocket message holds one or more frames, each in
//! postcard's encoding.

use std::time::Instant;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{ReplicaId, Session};

use crate::limits::FrameRate;

/// The TLS application protocols, the latest first. They name the versions of the frames, so two builds never misread
/// each other. Version 2 adds messages for players, and rooms.
pub(crate) const VERSIONS: [&[u8]; 2] = [b"vnet/2", b"vnet/1"];

/// A replica's ID is random and belongs to one generation of one group, so it is all the address that a frame needs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Frame {
    Submission {
        to: ReplicaId,
        /// The key that the session's login has given it.
        key: [u8; 16],
        submission: Submission,
    },
    Answer {
        from: ReplicaId,
        answer: Answer,
    },
    Peer {
        from: ReplicaId,
        to: ReplicaId,
        message: PeerMessage,
    },
    /// From one group to all the replicas of others that are on the receiving node.
    GroupMessage {
        from: ReplicaId,
        to: SmallVec<[ReplicaId; 6]>,
        message: Bytes,
    },
    /// A session has all the messages before `next`. It is only ever sent in answer to messages.
    MessageAck {
        to: ReplicaId,
        key: [u8; 16],
        session: Session,
        next: u64,
    },
}

impl Frame {
    pub fn encode_onto(&self, buffer: Vec<u8>) -> Vec<u8> {
        postcard::to_extend(self, buffer).expect("frames have known lengths")
    }

    /// Returns the frames of one message, or the reason to end its connection.
    pub fn read(bytes: &[u8], rate: Option<&mut FrameRate>) -> Result<Vec<Self>, String> {
        let mut frames = Vec::new();
        Self::read_each(bytes, rate.map(|rate| (rate, Instant::now())), |frame| frames.push(frame)).map(|()| frames)
    }

    /// Like [`Self::read`]. If this fails, the caller must drop the frames that it has been given.
    pub(crate) fn read_each(
        message: &[u8],
        rate: Option<(&mut FrameRate, Instant)>,
        mut take: impl FnMut(Self),
    ) -> Result<(), String> {
        let mut bytes = message;
        let mut count = 0;
        while !bytes.is_empty() {
            let (frame, rest) =
                postcard::take_from_bytes(bytes).map_err(|error| format!("malformed frame: {error}"))?;
            take(frame);
            bytes = rest;
            count += 1;
        }
        rate.map_or(Ok(()), |(rate, now)| rate.count(now, count, message.len()))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use vnet_protocol::message::{Event, Events};
    use vnet_protocol::{ConfigurationNumber, Cycle, Moment, SenderId, Seq, UserName};

    use super::*;

    fn submission() -> Frame {
        let events = Events {
            sender: SenderId { user: UserName::new("al").unwrap(), session: Session(9) },
            since: Cycle(3),
            earlier: Seq(4),
            events: vec![Event { cycle: Cycle(300), end: Seq(6), settled: Seq(5), leaving: false }].into(),
            first: Seq(5),
            operations: ["hi".into()].into(),
        };
        let configuration = ConfigurationNumber(1);
        let seen = None;
        let subscription = Some(8);
        let submission =
            Submission { configuration, sent: Moment(2), paths: Default::default(), seen, subscription, events };
        Frame::Submission { to: ReplicaId(7), key: *b"sixteen-byte-key", submission }
    }

    #[test]
    fn a_submission_keeps_its_version_1_bytes() {
        let bytes =
            b"\x00\x07sixteen-byte-key\x01\x02\x00\x00\x01\x08\x02al\x09\x03\x04\x01\xac\x02\x06\x05\x00\x05\x01\x02hi";
        assert_eq!(submission().encode_onto(Vec::new()), bytes);
        assert_eq!(Frame::read(&bytes.repeat(2), None), Ok(vec![submission(), submission()]));
    }

    #[test]
    fn damaged_bytes_are_refused_or_decode_to_something_else() {
        let whole = submission().encode_onto(Vec::new());
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        for length in 1..whole.len() {
            assert!(Frame::read(&whole[..length], None).is_err(), "{length} bytes");
        }
        for _ in 0..20_000 {
            let mut damaged = whole.clone();
            for _ in 0..random.random_range(1..4) {
                damaged[random.random_range(0..whole.len())] = random.random();
            }
            assert_eq!(Frame::read(&damaged, None) == Ok(vec![submission()]), damaged == whole, "{damaged:?}");
        }
    }
}
