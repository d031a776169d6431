use std::panic::catch_unwind;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use vnet_decoders::{DECODERS, Decoder, encode};

const EDGES: [u64; 9] = [0, 1, 127, 255, 65_536, u32::MAX as u64, 1 << 63, u64::MAX - 1, u64::MAX];

fn damaged(samples: &[Vec<u8>], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = samples.choose(random).unwrap().clone();
    for _ in 0..*[1, 1, 1, 2, 5].choose(random).unwrap() {
        let other = samples.choose(random).unwrap();
        let edge = *EDGES.choose(random).unwrap();
        let at = random.random_range(0..=bytes.len());
        let from = random.random_range(0..other.len());
        let (cut, new) = match random.random_range(0..10) {
            0 | 1 => (1, vec![random.random()]),
            2 => (1, vec![random.random_range(0..8)]),
            3..=5 => (1, encode(edge)),
            6 => (1, edge.to_string().into()),
            7 => (random.random_range(1..40), Vec::new()),
            8 => (0, other[from..].iter().take(random.random_range(1..80)).copied().collect()),
            _ => (bytes.len(), other[from..].into()),
        };
        bytes.splice(at..bytes.len().min(at + cut), new);
    }
    bytes
}

fn withstands(name: &str, rounds: u64) {
    let decoder = Decoder::named(name);
    let samples = (decoder.samples)();
    for (index, sample) in samples.iter().enumerate() {
        assert!((decoder.feed)(sample), "sample {index} is refused");
    }
    let is_accepted = |seed: &u64| {
        let input = damaged(&samples, &mut ChaCha8Rng::seed_from_u64(*seed));
        catch_unwind(|| (decoder.feed)(&input)).unwrap_or_else(|_| panic!("seed {seed}: {}", input.escape_ascii()))
    };
    let accepted = (0..rounds).filter(is_accepted).count() as u64;
    assert!(accepted * 50 > rounds, "only {accepted} of {rounds} inputs have got past the decoding");
}

macro_rules! decoders {
    ($($name:ident: $rounds:literal,)*) => {
        $(
            #[test]
            fn $name() {
                withstands(stringify!($name), $rounds);
            }
        )*

        #[test]
        fn every_decoder_is_tested() {
            assert_eq!(DECODERS.iter().map(|decoder| decoder.name).collect::<Vec<_>>(), [$(stringify!($name)),*]);
        }
    };
}

decoders! {
    player: 60,
    frames: 400,
    group_message: 300,
    snapshot: 3000,
    patch: 3000,
    checkpoint: 2000,
    inventory: 1000,
    volume: 200,
    piece: 100,
    manifest: 400,
}

#[test]
fn what_the_fuzzer_has_found_breaks_nothing() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/found")).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap();
        println!("{name}");
        (Decoder::named(name.split('-').next().unwrap()).feed)(&std::fs::read(entry.path()).unwrap());
    }
}
