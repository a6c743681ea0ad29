//! Finding Cyrus libsasl2's functions: linked in, or with `sasl-dlopen` looked for at first use.

use std::ffi::{c_char, c_int, c_uint, c_void};

macro_rules! functions {
    ($(fn $name:ident($($parameter:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {
        /// All from one copy of the library, which stays loaded.
        #[derive(Clone, Copy)]
        pub struct Libsasl2 {
            $(pub $name: unsafe extern "C" fn($($parameter: $type),*) $(-> $result)?,)*
        }

        #[cfg(not(feature = "sasl-dlopen"))]
        impl Libsasl2 {
            pub fn find() -> Option<Self> {
                #[link(name = "sasl2")]
                unsafe extern "C" {
                    $(fn $name($($parameter: $type),*) $(-> $result)?;)*
                }
                Some(Self { $($name),* })
            }
        }

        #[cfg(feature = "sasl-dlopen")]
        impl Libsasl2 {
            pub fn find() -> Option<Self> {
                search::candidates().find_map(|library| {
                    Some(Self { $($name: {
                        let address = search::symbol(library, concat!(stringify!($name), "\0"))?;
                        type Function = unsafe extern "C" fn($($type),*) $(-> $result)?;
                        // SAFETY: this is the function's type in sasl.h, under each of the sonames.
                        unsafe { std::mem::transmute::<*mut c_void, Function>(address) }
                    }),* })
                })
            }
        }
    };
}

functions! {
    fn sasl_client_init(callbacks: *const c_void) -> c_int;
    fn sasl_client_new(
        service: *const c_char,
        server: *const c_char,
        local_address: *const c_char,
        remote_address: *const c_char,
        callbacks: *const c_void,
        flags: c_uint,
        connection: *mut *mut c_void,
    ) -> c_int;
    fn sasl_client_start(
        connection: *mut c_void,
        mechanisms: *const c_char,
        prompts: *mut *mut c_void,
        response: *mut *const c_char,
        response_length: *mut c_uint,
        mechanism: *mut *const c_char,
    ) -> c_int;
    fn sasl_client_step(
        connection: *mut c_void,
        challenge: *const c_char,
        challenge_length: c_uint,
        prompts: *mut *mut c_void,
        response: *mut *const c_char,
        response_length: *mut c_uint,
    ) -> c_int;
    fn sasl_dispose(connection: *mut *mut c_void);
    fn sasl_errstring(status: c_int, languages: *const c_char, language: *mut *const c_char) -> *const c_char;
}

#[cfg(feature = "sasl-dlopen")]
mod search {
    use std::ffi::{CStr, CString, c_int, c_void};
    use std::ptr::NonNull;

    /// Debian's, and that of Red Hat and Alpine.
    const SONAMES: [&CStr; 2] = [c"libsasl2.so.2", c"libsasl2.so.3"];

    /// A handle from `dlopen`, which is never closed.
    #[derive(Clone, Copy)]
    pub(super) struct Library(NonNull<c_void>);

    /// A libmemcached whose calls we have taken over comes first. It leads to the libsasl2 that the host has set
    /// up, which in pylibmc's wheel has a name and plugins of its own.
    pub(super) fn candidates() -> impl Iterator<Item = Library> {
        let displaced = loaded_libmemcacheds().into_iter().filter_map(|path| open(&path, libc::RTLD_NOLOAD));
        displaced.chain(SONAMES.into_iter().filter_map(|soname| open(soname, libc::RTLD_LOCAL)))
    }

    /// Looks in the library and in those that it needs.
    pub(super) fn symbol(library: Library, terminated_name: &str) -> Option<*mut c_void> {
        let name = CStr::from_bytes_with_nul(terminated_name.as_bytes()).ok()?;
        // SAFETY: the handle is open, and the name is a string.
        let address = unsafe { libc::dlsym(library.0.as_ptr(), name.as_ptr()) };
        (!address.is_null()).then_some(address)
    }

    fn open(name: &CStr, flags: c_int) -> Option<Library> {
        // SAFETY: the name is a string. The library is loaded already, or is libsasl2, which any program may load.
        NonNull::new(unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_NOW | flags) }).map(Library)
    }

    fn loaded_libmemcacheds() -> Vec<CString> {
        unsafe extern "C" fn note(object: *mut libc::dl_phdr_info, _: usize, paths: *mut c_void) -> c_int {
            // SAFETY: the loader describes an object, whose name is null or a string. `paths` is the vector below.
            let (path, paths) = unsafe {
                let name = (*object).dlpi_name;
                ((!name.is_null()).then(|| CStr::from_ptr(name)), &mut *paths.cast::<Vec<CString>>())
            };
            let is_libmemcached = |path: &&CStr| {
                path.to_bytes()
                    .rsplit(|&byte| byte == b'/')
                    .next()
                    .is_some_and(|file| file.starts_with(b"libmemcached"))
            };
            paths.extend(path.filter(is_libmemcached).map(CStr::to_owned));
            0
        }
        let mut paths = Vec::new();
        // SAFETY: `note` takes its last argument for this vector, and does not keep it.
        unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut paths).cast()) };
        paths
    }
}
