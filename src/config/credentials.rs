//! Who a handle says it is. Nothing here can be printed.

use std::ffi::{c_int, c_ulong, c_void};
use std::path::Path;
use std::sync::Arc;

use zeroize::Zeroizing;

#[derive(Clone)]
pub struct Credentials {
    /// With `callbacks`, what they last answered.
    pub login: Arc<Login>,
    pub callbacks: Option<SaslCallbacks>,
    /// Set by the calls of 1.1.4, which never log in over text.
    pub sasl_only: bool,
    /// Where the password came from, and where a newer one may be found. The path is absolute.
    pub password_file: Option<Arc<Path>>,
}

/// Option strings give the name and the password one at a time. With either missing, connecting fails.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Login {
    pub user: Option<Vec<u8>>,
    pub password: Option<Zeroizing<Vec<u8>>>,
    /// Whom the user acts for, which only SASL can say.
    pub authorization: Option<Vec<u8>>,
}

impl Credentials {
    pub fn new(user: Option<&[u8]>, password: Option<&[u8]>, sasl_only: bool) -> Self {
        let (user, password) = (user.map(<[u8]>::to_vec), password.map(|password| password.to_vec().into()));
        let login = Login { authorization: user.clone(), user, password }.into();
        Self { login, callbacks: None, sasl_only, password_file: None }
    }

    pub fn replace_password(&mut self, password: Zeroizing<Vec<u8>>) {
        Arc::make_mut(&mut self.login).password = Some(password);
    }
}

impl Login {
    pub fn is_complete(&self) -> bool {
        self.user.is_some() && self.password.is_some()
    }

    pub fn user(&self) -> Option<&[u8]> {
        self.user.as_deref()
    }

    pub fn password(&self) -> Option<&[u8]> {
        self.password.as_deref().map(Vec::as_slice)
    }
}

/// Cyrus's `sasl_callback_t`.
///
/// cbindgen:ignore
#[derive(Clone, Copy)]
#[repr(C)]
pub struct SaslCallback {
    pub id: c_ulong,
    pub function: Option<unsafe extern "C" fn() -> c_int>,
    pub context: *mut c_void,
}

impl SaslCallback {
    pub const END: c_ulong = 0;
    pub const AUTHORIZATION: c_ulong = 0x4001;
    pub const USER: c_ulong = 0x4002;
    pub const PASSWORD: c_ulong = 0x4004;

    pub fn is_for_login(&self) -> bool {
        matches!(self.id, Self::AUTHORIZATION | Self::USER | Self::PASSWORD)
    }
}

/// The caller's array of callbacks.
#[derive(Clone)]
pub struct SaslCallbacks {
    start: *const SaslCallback,
    /// Stands in for the array in a clone, which may outlive it.
    copy: Option<Arc<[SaslCallback]>>,
    /// Whatever of the library's the array refers to.
    owner: Option<Arc<dyn Send + Sync>>,
}

// SAFETY: the array is only read, and `new` requires that it works on any thread.
unsafe impl Send for SaslCallbacks {}
// SAFETY: as for `Send`.
unsafe impl Sync for SaslCallbacks {}

impl SaslCallbacks {
    /// # Safety
    /// `start` must be an array that ends with [`SaslCallback::END`], and that Cyrus can use on any thread
    /// for as long as the result lives. Its functions and contexts must outlive [copies](Self::detach) too.
    pub unsafe fn new(start: *const SaslCallback, owner: Option<Arc<dyn Send + Sync>>) -> Self {
        Self { start, copy: None, owner }
    }

    pub fn as_ptr(&self) -> *const SaslCallback {
        // The library's own array is kept alive, and is known again by its end mark.
        self.copy.as_ref().filter(|_| self.owner.is_none()).map_or(self.start, |copy| copy.as_ptr())
    }

    pub fn detach(&mut self) {
        let end = SaslCallback { id: SaslCallback::END, function: None, context: std::ptr::null_mut() };
        self.copy = Some(self.iter().chain([end]).collect());
    }

    pub fn iter(&self) -> impl Iterator<Item = SaslCallback> {
        let entry = |index| match &self.copy {
            Some(copy) => copy.get(index).copied(),
            // SAFETY: by the promise made to `new`, every entry up to the end mark is there.
            None => Some(unsafe { *self.start.add(index) }),
        };
        (0..).map_while(entry).take_while(|callback| callback.id != SaslCallback::END)
    }
}
