#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ara::fuzzing::foreign_lock("pnpm-lock.yaml", bytes));
