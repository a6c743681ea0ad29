//! Someone else's static library.

#[no_mangle]
pub extern "C" fn catches_its_panic() -> bool {
    std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(()))).is_err()
}
