//! Fitting a node's answers into its heartbeats.

use std::collections::VecDeque;

use prost::Message;

/// A heartbeat takes no further answer once it has this many bytes of them.
pub const ANSWER_BYTES: usize = 8 << 20;

/// Takes answers from the front while any `room` is left, and deducts their bytes from it.
pub fn take_fitting<T: Message>(answers: &mut VecDeque<T>, room: &mut usize) -> Vec<T> {
    let mut taken = Vec::new();
    while *room > 0
        && let Some(answer) = answers.pop_front()
    {
        *room = room.saturating_sub(answer.encoded_len());
        taken.push(answer);
    }
    taken
}
