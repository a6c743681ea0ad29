//! The client side of Cyrus libsasl2.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr::{self, NonNull};
use std::{mem, slice};

use zeroize::Zeroizing;

use super::{Address, SaslCallback, SaslCallbacks};
use crate::error::{Code, Error, Result, printable};
use crate::process::ForkSafeMutex;

const OK: c_int = 0;
const CONTINUE: c_int = 1;
const BAD_PARAMETER: c_int = -7;

const END_OF_LIST: c_ulong = 0;
const USER: c_ulong = 0x4001;
const AUTHNAME: c_ulong = 0x4002;
const PASSWORD: c_ulong = 0x4004;

#[link(name = "sasl2")]
unsafe extern "C" {
    fn sasl_client_init(callbacks: *const SaslCallback) -> c_int;
    fn sasl_client_new(
        service: *const c_char,
        server: *const c_char,
        local_address: *const c_char,
        remote_address: *const c_char,
        callbacks: *const SaslCallback,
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

/// A name and a password, as callbacks that answer Cyrus's questions.
pub(super) struct Answers {
    callbacks: Vec<SaslCallback>,
    _user: Vec<u8>,
    _secret: Zeroizing<Vec<c_ulong>>,
}

// SAFETY: the pointers in the callbacks lead to the two vectors, which never change.
unsafe impl Send for Answers {}
// SAFETY: as above.
unsafe impl Sync for Answers {}

impl Answers {
    pub(super) fn new(user: &[u8], password: &[u8]) -> Self {
        let user = [user, b"\0"].concat();
        // A `sasl_secret_t`: the length, then the bytes and a NUL.
        let mut secret = Zeroizing::new(vec![0; 2 + password.len() / size_of::<c_ulong>()]);
        secret[0] = password.len() as c_ulong;
        for (word, bytes) in secret[1..].iter_mut().zip(password.chunks(size_of::<c_ulong>())) {
            *word = c_ulong::from_ne_bytes(std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)));
        }
        let callback = |id, function: *const (), context: *const c_void| SaslCallback {
            id,
            // SAFETY: the pointer is null or a function, and Cyrus casts it back according to `id`.
            function: unsafe { mem::transmute::<*const (), Option<unsafe extern "C" fn() -> c_int>>(function) },
            context: context.cast_mut(),
        };
        let callbacks = vec![
            callback(USER, give_name as *const (), user.as_ptr().cast()),
            callback(AUTHNAME, give_name as *const (), user.as_ptr().cast()),
            callback(PASSWORD, give_secret as *const (), secret.as_ptr().cast()),
            callback(END_OF_LIST, ptr::null(), ptr::null()),
        ];
        Self { callbacks, _user: user, _secret: secret }
    }

    pub(super) fn callbacks(&self) -> SaslCallbacks {
        SaslCallbacks(self.callbacks.as_ptr().expose_provenance())
    }
}

unsafe extern "C" fn give_name(
    user: *const c_char,
    _id: c_int,
    result: *mut *const c_char,
    length: *mut c_uint,
) -> c_int {
    // SAFETY: Cyrus passes null or valid places, and the NUL-terminated context of `Answers::new`.
    unsafe {
        let Some(result) = result.as_mut() else { return BAD_PARAMETER };
        *result = user;
        if let Some(length) = length.as_mut() {
            *length = CStr::from_ptr(user).count_bytes() as c_uint;
        }
    }
    OK
}

unsafe extern "C" fn give_secret(
    _connection: *mut c_void,
    secret: *mut c_void,
    _id: c_int,
    result: *mut *mut c_void,
) -> c_int {
    // SAFETY: Cyrus passes null or a valid place.
    unsafe { result.as_mut() }.map_or(BAD_PARAMETER, |result| {
        *result = secret;
        OK
    })
}

/// Cyrus counts its users without a lock, so its set-up needs ours.
static STARTED: ForkSafeMutex<bool> = ForkSafeMutex::new(false);

fn initialise() -> Result {
    STARTED.with(|started| {
        if !*started {
            // SAFETY: there may be no global callbacks.
            check(unsafe { sasl_client_init(ptr::null()) })?;
            *started = true;
        }
        Ok(())
    })
}

fn check(status: c_int) -> Result {
    if status == OK || status == CONTINUE {
        return Ok(());
    }
    // SAFETY: the languages are optional, and the result is a static string.
    let words = unsafe { CStr::from_ptr(sasl_errstring(status, ptr::null(), ptr::null_mut())) };
    Err(Error::new(Code::AuthProblem, format!("SASL: {}", printable(words.to_bytes()))))
}

/// One exchange with one server.
pub(super) struct Session {
    connection: NonNull<c_void>,
    pub(super) mechanism: Vec<u8>,
    pub(super) response: Zeroizing<Vec<u8>>,
}

// SAFETY: a Cyrus connection may move between threads, and `&mut self` keeps it to one at a time.
unsafe impl Send for Session {}

impl Session {
    /// Picks one of the server's `mechanisms`, and makes the first response.
    /// `callbacks` must outlive the session, as a handle's credentials outlive its connections.
    pub(super) fn start(address: &Address, callbacks: SaslCallbacks, mechanisms: &[u8]) -> Result<Self> {
        initialise()?;
        let mechanisms =
            CString::new(mechanisms.split(|&byte| byte == 0).next().unwrap_or_default()).unwrap_or_default();
        let callbacks = ptr::with_exposed_provenance(callbacks.0);
        let mut connection = ptr::null_mut();
        // SAFETY: the strings are NUL-terminated, the addresses optional, and the callbacks live on.
        check(unsafe {
            sasl_client_new(
                c"memcached".as_ptr(),
                address.host().as_ptr(),
                ptr::null(),
                ptr::null(),
                callbacks,
                0,
                &mut connection,
            )
        })?;
        let connection = NonNull::new(connection).ok_or(Code::AuthProblem)?;
        let mut session = Self { connection, mechanism: Vec::new(), response: Zeroizing::default() };

        let (mut response, mut length, mut mechanism) = (ptr::null(), 0, c"".as_ptr());
        // SAFETY: the connection is live, and on success Cyrus leaves valid data in all three places.
        unsafe {
            check(sasl_client_start(
                connection.as_ptr(),
                mechanisms.as_ptr(),
                ptr::null_mut(),
                &mut response,
                &mut length,
                &mut mechanism,
            ))?;
            session.mechanism = CStr::from_ptr(mechanism).to_bytes().to_vec();
            session.response = copied(response, length);
        }
        Ok(session)
    }

    pub(super) fn step(&mut self, challenge: &[u8]) -> Result {
        // Some mechanisms read the challenge as a string.
        let terminated = [challenge, b"\0"].concat();
        let (mut response, mut length) = (ptr::null(), 0);
        // SAFETY: the connection is live, and on success Cyrus leaves valid data in both places.
        unsafe {
            let (connection, size) = (self.connection.as_ptr(), challenge.len() as c_uint);
            check(sasl_client_step(
                connection,
                terminated.as_ptr().cast(),
                size,
                ptr::null_mut(),
                &mut response,
                &mut length,
            ))?;
            self.response = copied(response, length);
        }
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the connection is live, and is not used again.
        unsafe { sasl_dispose(&mut self.connection.as_ptr()) };
    }
}

/// # Safety
/// `bytes` must be null or point to `length` bytes.
unsafe fn copied(bytes: *const c_char, length: c_uint) -> Zeroizing<Vec<u8>> {
    if bytes.is_null() {
        return Zeroizing::default();
    }
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(bytes.cast::<u8>(), length as usize) }.to_vec().into()
}
