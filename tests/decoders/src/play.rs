//! What nodes send and save. They are trusted not to lie, so bad input may spoil a group. It must not stop the node.

use std::collections::BTreeMap;

use bytes::Bytes;
use vnet_protocol::{
    Application, Cycle, Generation, Moment, OperationId, Patch, ReplicaId, SenderId, Seq, Timing, limits,
};
use vnet_wire::Frame;
use vnet_wire::proto::Saved;
use vnet_world::{Instance, ReceivedMessage};

use crate::encode;
use crate::two_groups::{CYCLE, HONEST, TwoGroups, peer, roster, sender, settings, user};

const WAVE: &str = r#"{"op":"wave","to":"bob"}"#;

/// Plays on, with remote events both ways, refusals and a change of members, and calls `observe` after each cycle.
fn record(mut observe: impl FnMut(&TwoGroups)) -> Vec<Frame> {
    let mut groups = TwoGroups::playing();
    groups.recording = Some(Vec::new());
    let place = format!(r#"{{"op":"place","object":"lamp","content":"{}"}}"#, "0".repeat(64));
    for operation in [&place, WAVE, r#"{"op":"wave","to":"nobody"}"#, r#"{"op":"use","owner":"bob","object":"x"}"#] {
        groups.operate("alice", operation);
    }
    groups.operate("bob", r#"{"op":"use","owner":"alice","object":"lamp"}"#);
    for cycle in 0..12 {
        if cycle == 6 {
            groups.grow();
        }
        groups.run(1);
        observe(&groups);
    }
    groups.recording.unwrap_or_default()
}

/// One of each length, which stands in for one of each kind.
fn varied(all: impl IntoIterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
    all.into_iter().map(|bytes| (bytes.len(), bytes)).collect::<BTreeMap<_, _>>().into_values().collect()
}

pub(crate) fn frames(bytes: &[u8]) -> bool {
    let Ok(frames) = Frame::read(bytes, None) else { return false };
    let again = frames.iter().fold(Vec::new(), |buffer, frame| frame.encode_onto(buffer));
    assert!(again.len() <= bytes.len());
    assert_eq!(Frame::read(&again, None).as_ref(), Ok(&frames));
    inject(frames);
    true
}

fn inject(frames: impl IntoIterator<Item = Frame>) {
    let mut groups = TwoGroups::playing();
    groups.operate("alice", WAVE);
    for frame in frames {
        groups.inject(frame);
    }
    groups.run(6);
}

pub(crate) fn frame_samples() -> Vec<Vec<u8>> {
    varied(record(|_| ()).iter().map(|frame| frame.encode_onto(Vec::new())))
}

pub(crate) fn group_message(bytes: &[u8]) -> bool {
    let is_accepted = ReceivedMessage::open(peer(ReplicaId(3)), bytes).is_some();
    if is_accepted {
        let to = (0..4).map(ReplicaId).collect();
        inject([Frame::GroupMessage { from: ReplicaId(3), to, message: Bytes::copy_from_slice(bytes) }]);
    }
    is_accepted
}

pub(crate) fn group_message_samples() -> Vec<Vec<u8>> {
    let message = |frame| if let Frame::GroupMessage { message, .. } = frame { Some(message.into()) } else { None };
    varied(record(|_| ()).into_iter().filter_map(message))
}

/// Plays from that state, and requires that another replica could take the result over.
fn play_on(mut instance: Instance) {
    let id = OperationId { sender: SenderId { user: user("alice"), session: HONEST }, number: Seq(0) };
    let operations = [WAVE, r#"{"op":"move","dx":100,"dy":-100}"#, r#"{"op":"use","owner":"alice","object":"lamp"}"#];
    for (cycle, operation) in [20, 21, 1000].into_iter().zip(operations) {
        let _ = instance.apply(&id, operation.as_bytes());
        instance.finish_cycle(Cycle(cycle), &[]);
    }
    let mut other = Instance::blank(settings("alice"));
    other.restore(&instance.snapshot()).unwrap();
    assert_eq!((other.snapshot(), other.stored()), (instance.snapshot(), instance.stored()));
}

pub(crate) fn snapshot(bytes: &[u8]) -> bool {
    let mut instance = Instance::blank(settings("alice"));
    let before = instance.snapshot();
    let is_accepted = instance.restore(bytes).is_ok();
    if is_accepted {
        play_on(instance);
    } else {
        assert_eq!(instance.snapshot(), before, "a refused snapshot has changed the state");
    }
    is_accepted
}

pub(crate) fn snapshot_samples() -> Vec<Vec<u8>> {
    let mut snapshots = Vec::new();
    record(|groups| snapshots.push(groups.alice().core().confirmed().1.snapshot().into()));
    varied(snapshots)
}

/// A patch, and then its base.
pub(crate) fn patch(bytes: &[u8]) -> bool {
    let Ok((patch, base)) = postcard::take_from_bytes::<Patch>(bytes) else { return false };
    let base = base.into();
    let Some(view) = patch.apply(&base) else { return false };
    assert!(view.len() <= limits::VIEW_BYTES);
    assert_eq!(Patch::between(&base, &view).apply(&base), Some(view));
    true
}

pub(crate) fn patch_samples() -> Vec<Vec<u8>> {
    let view = |step: usize| (0..60).step_by(step).map(|n| format!(r#""lamp {n}":{{"x":0,"uses":0}},"#)).collect();
    let sample = |(base, view): (String, String)| {
        [encode(Patch::between(base.as_bytes(), view.as_bytes())), base.into_bytes()].concat()
    };
    [(1, 1), (1, 2), (3, 1), (60, 7)].map(|(from, to)| sample((view(from), view(to)))).into()
}

pub(crate) fn checkpoint(bytes: &[u8]) -> bool {
    let Ok(saved) = Saved::from_bytes(Bytes::copy_from_slice(bytes)) else { return false };
    assert_eq!(Saved::from_bytes(saved.to_bytes()).ok().as_ref(), Some(&saved));
    let mut sender = sender("alice");
    let progress = saved.progress.clone().unwrap_or_default().into();
    sender.submit(WAVE.into()).unwrap();
    sender.follow_generation(Moment(0), roster("alice", 2), Timing::new(CYCLE), Generation(1), &progress);
    let stored = vnet_hosting::to_stored(saved).unwrap_or_default();
    let Some(instance) = Instance::start(settings("alice"), &"plaza".into(), Some(&stored)) else { return false };
    if instance.refused().is_some() {
        assert_eq!(instance.stored().state, stored.state, "a state that cannot be read must be kept");
    }
    play_on(instance);
    true
}

pub(crate) fn checkpoint_samples() -> Vec<Vec<u8>> {
    let mut checkpoints = Vec::new();
    record(|groups| {
        let replica = groups.alice().core();
        let saved = vnet_hosting::to_saved(replica.confirmed().1.stored(), replica.progress());
        checkpoints.push(saved.to_bytes().into());
    });
    varied(checkpoints)
}
