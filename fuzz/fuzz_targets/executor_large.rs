#![no_main]

use hipec_fuzz::executor::{Size, check_in};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_in(Size::Large, bytes);
});
