//! Hosts that put their own socket calls in the place of libc's, as greenify does for gevent.
//!
//! They rewrite the library's procedure linkage table, so those calls must go through it. Their
//! `recv` ignores `MSG_DONTWAIT` and timeouts unless the socket is non-blocking, so we must notice.

use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::{mem, ptr, slice};

#[cfg(not(target_arch = "x86_64"))]
pub(super) use libc::{connect, poll, recv, send, sendmsg};

/// Only on x86-64 does rustc go round the table.
macro_rules! through_the_table {
    ($(fn $name:ident($($parameter:ident: $type:ty),*) -> $result:ty;)*) => {$(
        #[cfg(target_arch = "x86_64")]
        #[inline]
        pub(super) unsafe fn $name($($parameter: $type),*) -> $result {
            let mut registers = [0usize; 4];
            let arguments = [$($parameter as usize),*];
            registers[..arguments.len()].copy_from_slice(&arguments);
            let result: usize;
            // SAFETY: this is the C call, with integer arguments where the ABI has them. Our own caller
            // keeps the function's contract, and nothing unwinds while cancellation is disabled.
            unsafe {
                std::arch::asm!(
                    concat!("call ", stringify!($name), "@PLT"),
                    in("rdi") registers[0], in("rsi") registers[1], in("rdx") registers[2], in("rcx") registers[3],
                    lateout("rax") result, clobber_abi("C"),
                );
            }
            result as $result
        }
    )*};
}

through_the_table! {
    fn connect(socket: c_int, address: *const libc::sockaddr, length: libc::socklen_t) -> c_int;
    fn poll(sockets: *mut libc::pollfd, count: libc::nfds_t, milliseconds: c_int) -> c_int;
    fn recv(socket: c_int, bytes: *mut c_void, length: usize, flags: c_int) -> isize;
    fn send(socket: c_int, bytes: *const c_void, length: usize, flags: c_int) -> isize;
    fn sendmsg(socket: c_int, message: *const libc::msghdr, flags: c_int) -> isize;
}

/// The table's slot for `recv`, and what the loader put there.
static SLOT: AtomicPtr<usize> = AtomicPtr::new(ptr::null_mut());
static ORIGINAL: AtomicUsize = AtomicUsize::new(0);

#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = find_slot;

#[inline]
pub fn is_interposed() -> bool {
    let slot = SLOT.load(Ordering::Relaxed);
    // SAFETY: the slot is in this library, which is never unmapped. The host changes it behind our back.
    !slot.is_null() && unsafe { slot.read_volatile() } != ORIGINAL.load(Ordering::Relaxed)
}

/// Whether no program or preloaded library has replaced a call that waits, in the table or by defining it.
pub(super) fn has_libcs_own_calls() -> bool {
    // SAFETY: the names are strings, and zeros are a valid answer for an address in no object.
    let object_of = |name: &CStr| unsafe {
        let mut info: libc::Dl_info = mem::zeroed();
        libc::dladdr(libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()), &mut info);
        info.dli_fbase
    };
    // Before glibc 2.34, some are in libpthread.
    let libcs = [c"getauxval", c"pthread_spin_trylock"].map(object_of);
    !is_interposed()
        && [c"connect", c"poll", c"recv", c"send", c"sendmsg"].into_iter().all(|it| libcs.contains(&object_of(it)))
}

extern "C" fn find_slot() {
    // SAFETY: the name is a string, and the callback takes no data.
    unsafe {
        ORIGINAL.store(libc::dlsym(libc::RTLD_DEFAULT, c"recv".as_ptr()).addr(), Ordering::Relaxed);
        libc::dl_iterate_phdr(Some(search_object), ptr::null_mut());
    }
}

/// Returns 1 for the object that this code is in, which ends the search.
unsafe extern "C" fn search_object(object: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> c_int {
    const DT_PLTRELSZ: usize = 2;
    const DT_RELA: usize = 7;
    const DT_PLTREL: usize = 20;
    const DT_JMPREL: usize = 23;
    // SAFETY: the loader describes an object that it has mapped. Its dynamic section is pairs of words,
    // and each relocation is two or three words, of which the first is the offset of a slot.
    unsafe {
        let (base, headers) = ((*object).dlpi_addr as usize, (*object).dlpi_phdr);
        let segments = |kind| {
            let of_kind =
                slice::from_raw_parts(headers, (*object).dlpi_phnum.into()).iter().filter(move |it| it.p_type == kind);
            of_kind.map(|header| (base.wrapping_add(header.p_vaddr as usize), header.p_memsz as usize))
        };
        if !segments(libc::PT_LOAD).any(|(start, size)| (&raw const SLOT).addr().wrapping_sub(start) < size) {
            return 0;
        }
        let words = |start, size| slice::from_raw_parts(ptr::with_exposed_provenance(start), size / size_of::<usize>());
        let dynamic: &[usize] = segments(libc::PT_DYNAMIC).next().map_or(&[], |(start, size)| words(start, size));
        let entry = |tag| {
            dynamic.chunks_exact(2).take_while(|pair| pair[0] != 0).find(|pair| pair[0] == tag).map(|pair| pair[1])
        };
        if let (Some(table), Some(size), Some(kind)) = (entry(DT_JMPREL), entry(DT_PLTRELSZ), entry(DT_PLTREL)) {
            // glibc has added the base already, and musl has not.
            let relocations = words(if table < base { table + base } else { table }, size);
            let offsets = relocations.iter().step_by(if kind == DT_RELA { 3 } else { 2 });
            let mut slots = offsets.map(|offset| ptr::with_exposed_provenance_mut::<usize>(base.wrapping_add(*offset)));
            let slot = slots.find(|slot| ORIGINAL.load(Ordering::Relaxed) == **slot && **slot != 0);
            SLOT.store(slot.unwrap_or(ptr::null_mut()), Ordering::Relaxed);
        }
    }
    1
}
