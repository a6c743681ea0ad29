#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| checks::replies(memcached::config::Protocol::Binary, input));
