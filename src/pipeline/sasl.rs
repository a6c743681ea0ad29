//! The client side of Cyrus libsasl2.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr::{self, NonNull};
use std::{mem, slice};

use zeroize::Zeroizing;

use crate::config::{Credentials, Login, SaslCallback};
use crate::error::{Code, Error, Result, printable};
use crate::sys::{Inherit, Libsasl2, PerProcess, outside_forks};

const OK: c_int = 0;
const CONTINUE: c_int = 1;
const BAD_PARAMETER: c_int = -7;

/// A login, as callbacks that answer Cyrus's questions.
pub struct Answers {
    callbacks: Vec<SaslCallback>,
    _names: [Option<Vec<u8>>; 2],
    _secret: Option<Zeroizing<Vec<c_ulong>>>,
}

// SAFETY: the callbacks lead to the vectors here, which never change, or are from a `SaslCallbacks`.
unsafe impl Send for Answers {}
// SAFETY: as for `Send`.
unsafe impl Sync for Answers {}

/// A `sasl_secret_t`: the length, then the bytes and a NUL.
fn secret(password: &[u8]) -> Zeroizing<Vec<c_ulong>> {
    let mut secret = Zeroizing::new(vec![0; 2 + password.len() / size_of::<c_ulong>()]);
    secret[0] = password.len() as c_ulong;
    for (word, bytes) in secret[1..].iter_mut().zip(password.chunks(size_of::<c_ulong>())) {
        *word = c_ulong::from_ne_bytes(std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)));
    }
    secret
}

impl Answers {
    /// `mark` goes into the array's last entry, of which Cyrus reads only the id.
    pub fn new(login: &Login, mark: *mut c_void) -> Self {
        let names = [&login.authorization, &login.user].map(|name| Some([&name.as_ref()?[..], b"\0"].concat()));
        let secret = login.password().map(secret);
        let callback = |id, function: *const (), context: *const c_void| SaslCallback {
            id,
            // SAFETY: the pointer is null or a function, and Cyrus casts it back according to `id`.
            function: unsafe { mem::transmute::<*const (), Option<unsafe extern "C" fn() -> c_int>>(function) },
            context: context.cast_mut(),
        };
        let name = |id, name: &Option<Vec<u8>>| Some(callback(id, give_name as _, name.as_ref()?.as_ptr().cast()));
        let callbacks = [
            name(SaslCallback::AUTHORIZATION, &names[0]),
            name(SaslCallback::USER, &names[1]),
            secret.as_ref().map(|secret| callback(SaslCallback::PASSWORD, give_secret as _, secret.as_ptr().cast())),
            Some(callback(SaslCallback::END, give_name as _, mark)),
        ];
        Self { callbacks: callbacks.into_iter().flatten().collect(), _names: names, _secret: secret }
    }

    pub fn as_ptr(&self) -> *const SaslCallback {
        self.callbacks.as_ptr()
    }

    /// The mark, if `end` is the last entry of such an array.
    pub fn mark_of(end: &SaslCallback) -> Option<*mut c_void> {
        end.function.filter(|&function| ptr::eq(function as *const (), give_name as _)).map(|_| end.context)
    }
}

#[inline(never)]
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

#[derive(Default)]
struct Library {
    started: Option<Libsasl2>,
}

impl Inherit for Library {
    fn inherit(parents: &mut Self) -> Self {
        Self { started: parents.started }
    }
}

/// Cyrus counts its users without a lock, so its set-up needs ours.
static LIBRARY: PerProcess<Library> = PerProcess::new();

fn initialise() -> Result<Libsasl2> {
    if let Some(cyrus) = LIBRARY.lock().started {
        return Ok(cyrus);
    }
    // Not under our lock: the search takes the loader's, whose holder may be logging in from a constructor.
    let found = outside_forks(Libsasl2::find).ok_or_else(|| {
        Error::new(Code::AuthProblem, "SASL: cannot load libsasl2.so.2 or libsasl2.so.3; install Cyrus SASL")
    })?;
    let mut library = LIBRARY.lock();
    if library.started.is_none() {
        // SAFETY: there may be no global callbacks.
        check(&found, outside_forks(|| unsafe { (found.sasl_client_init)(ptr::null()) }))?;
    }
    Ok(*library.started.get_or_insert(found))
}

fn check(cyrus: &Libsasl2, status: c_int) -> Result {
    if status == OK || status == CONTINUE {
        return Ok(());
    }
    // SAFETY: the languages are optional, and the result is a static string.
    let words = unsafe { CStr::from_ptr((cyrus.sasl_errstring)(status, ptr::null(), ptr::null_mut())) };
    Err(Error::new(Code::AuthProblem, format!("SASL: {}", printable(words.to_bytes()))))
}

/// One exchange with one server.
pub struct Session {
    cyrus: Libsasl2,
    connection: NonNull<c_void>,
    pub(super) mechanism: Vec<u8>,
    pub(super) response: Zeroizing<Vec<u8>>,
    /// Cyrus refers to these until the connection is disposed of.
    _callbacks: (Answers, Credentials),
}

// SAFETY: a Cyrus connection may move between threads, and `&mut self` keeps it to one at a time.
unsafe impl Send for Session {}

impl Session {
    /// Of the caller's callbacks, it takes those that were not asked in advance for the login.
    pub fn new(host: &CStr, credentials: &Credentials) -> Result<Self> {
        let cyrus = initialise()?;
        let mut answers = Answers::new(&credentials.login, ptr::null_mut());
        let others = credentials.callbacks.iter().flat_map(|callbacks| callbacks.iter());
        answers.callbacks.splice(..0, others.filter(|callback| !callback.is_for_login()));
        let (service, none, mut connection) = (c"memcached".as_ptr(), ptr::null(), ptr::null_mut());
        // SAFETY: the strings are NUL-terminated, the addresses are optional, and the session keeps the callbacks.
        let status = outside_forks(|| unsafe {
            (cyrus.sasl_client_new)(service, host.as_ptr(), none, none, answers.as_ptr().cast(), 0, &mut connection)
        });
        check(&cyrus, status)?;
        let connection = NonNull::new(connection).ok_or(Code::AuthProblem)?;
        let (mechanism, response) = Default::default();
        Ok(Self { cyrus, connection, mechanism, response, _callbacks: (answers, credentials.clone()) })
    }

    /// The `sasl_conn_t`.
    pub fn as_ptr(&self) -> *mut c_void {
        self.connection.as_ptr()
    }

    /// Picks one of the server's `mechanisms`, and makes the first response.
    pub(super) fn start(&mut self, mechanisms: &[u8]) -> Result {
        let mechanisms =
            CString::new(mechanisms.split(|&byte| byte == 0).next().unwrap_or_default()).unwrap_or_default();
        let (mut response, mut length, mut mechanism) = (ptr::null(), 0, c"".as_ptr());
        // SAFETY: the connection is live, and on success Cyrus leaves valid data in all three places.
        unsafe {
            let status = outside_forks(|| {
                (self.cyrus.sasl_client_start)(
                    self.as_ptr(),
                    mechanisms.as_ptr(),
                    ptr::null_mut(),
                    &mut response,
                    &mut length,
                    &mut mechanism,
                )
            });
            check(&self.cyrus, status)?;
            self.mechanism = CStr::from_ptr(mechanism).to_bytes().to_vec();
            self.response = copied(response, length);
        }
        Ok(())
    }

    pub(super) fn step(&mut self, challenge: &[u8]) -> Result {
        // Some mechanisms read the challenge as a string.
        let terminated = [challenge, b"\0"].concat();
        let (mut response, mut length) = (ptr::null(), 0);
        // SAFETY: the connection is live, and on success Cyrus leaves valid data in both places.
        unsafe {
            let (connection, size) = (self.connection.as_ptr(), challenge.len() as c_uint);
            let status = outside_forks(|| {
                (self.cyrus.sasl_client_step)(
                    connection,
                    terminated.as_ptr().cast(),
                    size,
                    ptr::null_mut(),
                    &mut response,
                    &mut length,
                )
            });
            check(&self.cyrus, status)?;
            self.response = copied(response, length);
        }
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: the connection is live, and is not used again.
        outside_forks(|| unsafe { (self.cyrus.sasl_dispose)(&mut self.connection.as_ptr()) });
    }
}

/// # Safety
/// `bytes` must be null or point to `length` bytes.
unsafe fn copied(bytes: *const c_char, length: c_uint) -> Zeroizing<Vec<u8>> {
    if bytes.is_null() {
        return Zeroizing::default();
    }
    // SAFETY: it is not null, so by this function's contract there are `length` bytes.
    unsafe { slice::from_raw_parts(bytes.cast::<u8>(), length as usize) }.to_vec().into()
}
