//! Who a handle says it is. Nothing here can be printed.

use std::ffi::{c_int, c_ulong, c_void};
use std::sync::Arc;

use zeroize::Zeroizing;

#[derive(Clone)]
pub enum Credentials {
    Login(Arc<Login>),
    /// The caller's own array, which the caller keeps alive.
    Callbacks(SaslCallbacks),
}

/// The exposed address of an array of [`SaslCallback`].
#[derive(Clone, Copy)]
pub struct SaslCallbacks(pub usize);

/// Cyrus's `sasl_callback_t`.
///
/// cbindgen:ignore
#[repr(C)]
pub struct SaslCallback {
    pub id: c_ulong,
    pub function: Option<unsafe extern "C" fn() -> c_int>,
    pub context: *mut c_void,
}

pub struct Login {
    pub user: Option<Vec<u8>>,
    pub password: Option<Zeroizing<Vec<u8>>>,
    /// Set by the older call, `memcached_set_sasl_auth_data`, which never logs in over text.
    pub sasl_only: bool,
    #[cfg(feature = "sasl")]
    pub(super) answers: Option<super::sasl::Answers>,
}

impl Credentials {
    /// Option strings give the two halves one at a time. With either missing, connecting fails.
    pub fn login(user: Option<&[u8]>, password: Option<&[u8]>, sasl_only: bool) -> Self {
        Self::Login(Arc::new(Login {
            user: user.map(<[u8]>::to_vec),
            password: password.map(|password| password.to_vec().into()),
            sasl_only,
            #[cfg(feature = "sasl")]
            answers: user.zip(password).map(|(user, password)| super::sasl::Answers::new(user, password)),
        }))
    }

    /// The array to hand to Cyrus, valid while `self` lives.
    pub fn sasl_callbacks(&self) -> Option<SaslCallbacks> {
        match self {
            Self::Callbacks(callbacks) => Some(*callbacks),
            #[cfg(feature = "sasl")]
            Self::Login(login) => login.answers.as_ref().map(super::sasl::Answers::callbacks),
            #[cfg(not(feature = "sasl"))]
            Self::Login(_) => None,
        }
    }
}
