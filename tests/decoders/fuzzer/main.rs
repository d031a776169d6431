//! libFuzzer's way in, to the decoder that `VNET_DECODER` names. `run`, beside this file, builds and starts it.

#![no_main]

use std::ffi::c_int;
use std::path::PathBuf;
use std::sync::LazyLock;

use vnet_decoders::Decoder;

static DECODER: LazyLock<&Decoder> = LazyLock::new(|| Decoder::named(&std::env::var("VNET_DECODER").unwrap()));

/// Adds the samples to the corpus in `VNET_CORPUS`, before libFuzzer reads that.
#[unsafe(no_mangle)]
extern "C" fn LLVMFuzzerInitialize(_: *const c_int, _: *const u8) -> c_int {
    if let Some(corpus) = std::env::var_os("VNET_CORPUS").map(PathBuf::from) {
        for (index, sample) in (DECODER.samples)().into_iter().enumerate() {
            std::fs::write(corpus.join(format!("sample-{index}")), sample).unwrap();
        }
    }
    0
}

/// A panic cannot leave this function, so it aborts, and libFuzzer saves the input.
#[unsafe(no_mangle)]
extern "C" fn LLVMFuzzerTestOneInput(data: *const u8, size: usize) -> c_int {
    // SAFETY: libFuzzer passes its own copy of the input, which is not null and outlives the call.
    (DECODER.feed)(unsafe { std::slice::from_raw_parts(data, size) });
    0
}
