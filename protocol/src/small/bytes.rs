//! Bytes that are cheap to clone: a few are copied, and more are shared.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// This many bytes, with their length and the enum's tag, fill one cache line.
const INLINE: usize = 62;

#[derive(Clone)]
pub struct SmallBytes(Held);

#[derive(Clone)]
enum Held {
    Inline(u8, [u8; INLINE]),
    Shared(Bytes),
}

impl SmallBytes {
    /// `part` must lie within these bytes.
    pub(crate) fn share(&self, part: &[u8]) -> Self {
        match &self.0 {
            Held::Shared(whole) if part.len() > INLINE => Self(Held::Shared(whole.slice_ref(part))),
            _ => part.into(),
        }
    }
}

impl Default for SmallBytes {
    fn default() -> Self {
        Self(Held::Inline(0, [0; INLINE]))
    }
}

impl Deref for SmallBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Held::Inline(length, bytes) => &bytes[..usize::from(*length)],
            Held::Shared(bytes) => bytes,
        }
    }
}

impl From<&[u8]> for SmallBytes {
    fn from(bytes: &[u8]) -> Self {
        if bytes.len() > INLINE {
            return Self(Held::Shared(Bytes::copy_from_slice(bytes)));
        }
        let mut inline = [0; INLINE];
        inline[..bytes.len()].copy_from_slice(bytes);
        Self(Held::Inline(bytes.len() as u8, inline))
    }
}

impl From<&str> for SmallBytes {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<Bytes> for SmallBytes {
    fn from(bytes: Bytes) -> Self {
        if bytes.len() > INLINE { Self(Held::Shared(bytes)) } else { bytes[..].into() }
    }
}

impl From<Vec<u8>> for SmallBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Bytes::from(bytes).into()
    }
}

impl From<SmallBytes> for Bytes {
    fn from(bytes: SmallBytes) -> Self {
        match bytes.0 {
            Held::Inline(..) => Self::copy_from_slice(&bytes),
            Held::Shared(bytes) => bytes,
        }
    }
}

impl PartialEq for SmallBytes {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for SmallBytes {}

impl Hash for SmallBytes {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for SmallBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

impl Serialize for SmallBytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self)
    }
}

impl<'de> Deserialize<'de> for SmallBytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = SmallBytes;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<SmallBytes, E> {
                Ok(bytes.into())
            }
        }
        deserializer.deserialize_bytes(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_of_any_length_come_back_and_are_encoded_like_any_others() {
        for length in 0..2 * INLINE as u8 {
            let bytes: Bytes = (1..=length).collect();
            let small = SmallBytes::from(bytes.clone());
            let encoded = postcard::to_stdvec(&bytes).unwrap();
            assert_eq!(postcard::to_stdvec(&small).unwrap(), encoded);
            assert_eq!(postcard::from_bytes::<SmallBytes>(&encoded).unwrap(), small);
            assert_eq!(*small.share(&small[small.len() / 4..]), bytes[bytes.len() / 4..]);
            assert_eq!(Bytes::from(small), bytes);
        }
    }
}
