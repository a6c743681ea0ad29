//! `time_t` and `timespec` as C callers have them. The libc crate keeps them narrow on 32-bit glibc, even where
//! C's are wide, as on Debian 13's armhf. The Makefile turns on `time64` there.

#[cfg(not(all(feature = "time64", target_pointer_width = "32")))]
pub use libc::{time_t, timespec};
#[cfg(all(feature = "time64", target_pointer_width = "32"))]
pub use wide::{time_t, timespec};

#[cfg(all(feature = "time64", target_pointer_width = "32"))]
#[allow(non_camel_case_types)]
mod wide {
    use std::ffi::c_long;
    use std::mem::MaybeUninit;

    pub type time_t = i64;

    #[derive(Clone, Copy)]
    #[repr(C)]
    pub struct timespec {
        pub tv_sec: time_t,
        #[cfg(target_endian = "big")]
        _padding: MaybeUninit<u32>,
        pub tv_nsec: c_long,
        #[cfg(target_endian = "little")]
        _padding: MaybeUninit<u32>,
    }
}
