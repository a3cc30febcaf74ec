#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    hipec_fuzz::replacer::check(bytes);
});
