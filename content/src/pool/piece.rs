//! Cutting a blob into the pieces that nodes hold, and joining them again.

use std::fmt;
use std::str::FromStr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Address, Blob, limits};

/// Any `data` of a blob's `data + parity` pieces give it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Code {
    pub(super) data: u8,
    pub(super) parity: u8,
}

impl Code {
    /// Each piece is a copy of the blob, however many there are.
    pub(super) const REPLICATED: Self = Self { data: 1, parity: 0 };

    pub(super) fn new(data: u8, parity: u8) -> Self {
        if data == 1 { Self::REPLICATED } else { Self { data, parity } }
    }

    /// Reed-Solomon pieces are a multiple of 64 bytes, for which the library promises the same code in all versions.
    fn piece_bytes(self, size: u32) -> usize {
        if self == Self::REPLICATED {
            size as usize
        } else {
            (size as usize).div_ceil(self.data.into()).next_multiple_of(64)
        }
    }

    /// The pieces' bytes, by index.
    pub(super) fn cut(self, blob: &Bytes) -> Vec<Bytes> {
        let length = self.piece_bytes(blob.len() as u32);
        let data = |index: usize| {
            let part = blob.slice((index * length).min(blob.len())..((index + 1) * length).min(blob.len()));
            if part.len() == length { part } else { [&part[..], &vec![0; length - part.len()]].concat().into() }
        };
        let mut pieces: Vec<Bytes> = (0..self.data.into()).map(data).collect();
        if self.parity > 0 {
            let parity = reed_solomon_simd::encode(self.data.into(), self.parity.into(), &pieces);
            pieces.extend(parity.expect("only blobs that are not empty are coded").into_iter().map(Bytes::from));
        }
        pieces
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "(Blob, Code, u8)")]
pub(super) struct PieceName {
    pub(super) blob: Blob,
    pub(super) code: Code,
    pub(super) index: u8,
}

impl PieceName {
    /// How many bytes the piece has.
    pub(super) fn length(&self) -> usize {
        self.code.piece_bytes(self.blob.size)
    }

    /// Keys sort by address.
    pub(super) fn key(&self) -> Vec<u8> {
        let Self { blob, code, index } = self;
        [&blob.address.as_bytes()[..], &blob.size.to_be_bytes(), &[code.data, code.parity, *index]].concat()
    }

    pub(super) fn from_key(key: &[u8]) -> Option<Self> {
        let (address, &[a, b, c, d, data, parity, index]) = key.split_at_checked(32)? else { return None };
        let blob = Blob { address: address.try_into().ok()?, size: u32::from_be_bytes([a, b, c, d]) };
        Self { blob, code: Code { data, parity }, index }.checked()
    }

    fn checked(self) -> Option<Self> {
        let is_placed = self.code.data > 0 && self.index < self.code.data.checked_add(self.code.parity)?;
        let smallest = usize::from(self.code != Code::REPLICATED);
        (is_placed && (smallest..=limits::CHUNK_BYTES).contains(&(self.blob.size as usize))).then_some(self)
    }
}

/// A volume that stored a bad name would take its own index for damaged from then on.
impl TryFrom<(Blob, Code, u8)> for PieceName {
    type Error = &'static str;

    fn try_from((blob, code, index): (Blob, Code, u8)) -> Result<Self, Self::Error> {
        Self { blob, code, index }.checked().ok_or("no blob has such a piece")
    }
}

/// Gives the name of the piece's file.
impl fmt::Display for PieceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}.{}.{}", self.blob.address, self.blob.size, self.code.data, self.code.parity, self.index)
    }
}

impl FromStr for PieceName {
    type Err = ();

    fn from_str(name: &str) -> Result<Self, ()> {
        let parse = || {
            let [address, size, data, parity, index] = name.split('.').collect::<Vec<_>>()[..] else { return None };
            let blob = Blob { address: address.parse().ok()?, size: size.parse().ok()? };
            let code = Code { data: data.parse().ok()?, parity: parity.parse().ok()? };
            Self { blob, code, index: index.parse().ok()? }.checked()
        };
        parse().ok_or(())
    }
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(PieceName, Bytes)")]
pub(super) struct Piece {
    pub(super) name: PieceName,
    pub(super) bytes: Bytes,
}

impl TryFrom<(PieceName, Bytes)> for Piece {
    type Error = &'static str;

    fn try_from((name, bytes): (PieceName, Bytes)) -> Result<Self, Self::Error> {
        (bytes.len() == name.length()).then_some(Self { name, bytes }).ok_or("a piece is not as long as its name says")
    }
}

impl fmt::Debug for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

/// The blob, if these pieces of one code are enough and it matches its `address`.
pub(super) fn join(address: Address, pieces: &[Piece]) -> Option<Bytes> {
    let PieceName { blob, code, .. } = pieces.first()?.name;
    let at = |index: u8| pieces.iter().find(|piece| piece.name.index == index).map(|piece| &piece.bytes);
    let joined = if code == Code::REPLICATED {
        at(0)?.clone()
    } else {
        let part = |first: u8, count: u8| (0..count).filter_map(move |index| Some((index.into(), at(first + index)?)));
        let data = part(0, code.data);
        let parity = part(code.data, code.parity);
        let restored = if data.clone().count() == code.data.into() {
            Default::default()
        } else {
            reed_solomon_simd::decode(code.data.into(), code.parity.into(), data, parity).ok()?
        };
        let piece = |index: u8| at(index).map(|bytes| &bytes[..]).or_else(|| Some(restored.get(&index.into())?));
        let mut joined = (0..code.data).map(piece).collect::<Option<Vec<&[u8]>>>()?.concat();
        joined.truncate(blob.size as usize);
        joined.into()
    };
    (Address::of(&joined) == address).then_some(joined)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn pieces_keep_their_stored_bytes() {
        let blob: Bytes = (0..1000u32).map(|n| (n * n % 251) as u8).collect();
        let hash =
            |(data, parity)| Address::of(&Code::new(data, parity).cut(&blob).concat()).to_string()[..16].to_owned();
        assert_eq!([(2, 1), (3, 2), (4, 2)].map(hash), ["ac794c3ab587792f", "6b9710788ddc9ebd", "b2fdc24008f0b3c6"]);
    }

    #[test]
    fn any_name_that_decodes_can_be_cut_and_joined() {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        let mut decoded = 0;
        for _ in 0..500 {
            let [size, data, parity, index] = [(); 4].map(|()| [0, 1, 2, 4, 200, 255][random.random_range(0..6)]);
            let bytes: Bytes = (0..size).collect();
            let encoded = postcard::to_stdvec(&(Blob::of(&bytes), data, parity, index)).unwrap();
            let Ok(name) = postcard::from_bytes::<PieceName>(&encoded) else { continue };
            let piece = |(bytes, index)| Piece { name: PieceName { index, ..name }, bytes };
            let pieces: Vec<Piece> = name.code.cut(&bytes).into_iter().zip(0..=u8::MAX).map(piece).collect();
            assert_eq!(pieces[usize::from(index)].bytes.len(), name.length(), "{name}");
            assert_eq!(join(name.blob.address, &pieces[usize::from(parity)..]), Some(bytes), "{name}");
            decoded += 1;
        }
        assert!(decoded > 50, "{decoded}");
    }

    #[test]
    fn any_four_of_six_pieces_give_the_blob_and_three_or_a_wrong_one_give_nothing() {
        let bytes: Bytes = (0..100_003u32).map(|n| (n % 251) as u8).collect();
        let blob = Blob::of(&bytes);
        let code = Code::new(4, 2);
        let piece = |(bytes, index)| Piece { name: PieceName { blob, code, index }, bytes };
        let all: Vec<Piece> = code.cut(&bytes).into_iter().zip(0..).map(piece).collect();
        for chosen in 1..64u8 {
            let mut pieces: Vec<Piece> =
                all.iter().filter(|piece| chosen >> piece.name.index & 1 == 1).cloned().collect();
            assert_eq!(join(blob.address, &pieces), (pieces.len() >= 4).then(|| bytes.clone()), "{chosen:06b}");
            pieces[0].bytes = vec![7; pieces[0].name.length()].into();
            assert_eq!(join(blob.address, &pieces), None, "{chosen:06b}");
        }
    }
}
