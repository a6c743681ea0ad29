//! Asking the caller's SASL callbacks for a name and a password, before the engine needs them.

use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::sync::{Arc, Weak};
use std::{mem, ptr, slice};

use super::structs::memcached_st;
use crate::capi::boundary::Ptr;
use crate::config::{Credentials, Login, SaslCallback, SaslCallbacks};
use crate::pipeline::sasl::{Answers, Session};

type AskName = unsafe extern "C-unwind" fn(*mut c_void, c_int, *mut *const c_char, *mut c_uint) -> c_int;
type AskSecret = unsafe extern "C-unwind" fn(*mut c_void, *mut c_void, c_int, *mut *const c_ulong) -> c_int;

/// The array that `memcached_get_sasl_callbacks` gives for a login. Its end mark leads back here, so a
/// handle that is given the array can keep it alive.
struct OwnCallbacks {
    answers: Answers,
    login: Arc<Login>,
    _this: Box<Weak<Self>>,
}

impl OwnCallbacks {
    fn new(login: &Arc<Login>) -> Arc<Self> {
        Arc::new_cyclic(|this| {
            let this = Box::new(this.clone());
            Self {
                answers: Answers::new(login, ptr::from_ref(&*this).cast_mut().cast()),
                login: login.clone(),
                _this: this,
            }
        })
    }
}

/// # Safety
/// `array` must be as [`SaslCallbacks::new`] requires, or one that the library made and is live now.
pub unsafe fn credentials_from(array: *const SaslCallback) -> Credentials {
    // SAFETY: the array is good for this call at least. Only ours has `Answers`' own end mark, whose
    // context is the `Weak` in its `OwnCallbacks`.
    let callbacks = unsafe {
        let end = &*array.add(SaslCallbacks::new(array, None).iter().count());
        let owner = Answers::mark_of(end).and_then(|mark| (*mark.cast::<Weak<OwnCallbacks>>()).upgrade());
        SaslCallbacks::new(array, owner.map(|owner| owner as _))
    };
    Credentials { login: Arc::default(), callbacks: Some(callbacks), sasl_only: true, password_file: None }
}

impl Ptr<memcached_st> {
    /// The handle keeps the array, which the caller may put back after setting another.
    pub fn own_callbacks(self, login: &Arc<Login>) -> *const SaslCallback {
        self.with_stash(|stash| {
            let mut known = stash.sasl_arrays.iter().filter_map(|array| array.downcast_ref::<OwnCallbacks>());
            known.find(|array| Arc::ptr_eq(&array.login, login)).map(|array| array.answers.as_ptr()).unwrap_or_else(
                || {
                    let array = OwnCallbacks::new(login);
                    stash.sasl_arrays.push(array.clone());
                    array.answers.as_ptr()
                },
            )
        })
    }

    /// Asks afresh whenever a server has no connection, as the answers may change.
    #[cold]
    pub fn ask_for_login(self) {
        let session = self.enter(|client| {
            let unconnected = client.all_instances().find(|node| node.connection.is_none() || client.host.has_forked());
            let (node, credentials) = (unconnected, client.settings().transport.credentials.as_ref());
            Ok(node
                .zip(credentials)
                .and_then(|(node, it)| Some((Session::new(node.address.host(), it).ok()?, it.callbacks.clone()?))))
        });
        let Ok(Some((session, callbacks))) = session else { return };
        let ticket = self.stash((session, callbacks, Login::default()));
        // SAFETY: the stash keeps all three until they are reclaimed, and nothing else refers to them. Each
        // function has the type that Cyrus gives its id, and leaves NULL or a name or a secret behind.
        unsafe {
            let (session, callbacks, login) = ticket.object().as_mut();
            for SaslCallback { id, function, context } in callbacks.iter().filter(SaslCallback::is_for_login) {
                let Some(function) = function else { continue };
                if id == SaslCallback::PASSWORD {
                    let (ask, mut secret) =
                        (mem::transmute::<unsafe extern "C" fn() -> c_int, AskSecret>(function), ptr::null());
                    if ask(session.as_ptr(), context, id as c_int, &mut secret) == 0 && !secret.is_null() {
                        login.password =
                            Some(slice::from_raw_parts(secret.add(1).cast(), *secret as usize).to_vec().into());
                    }
                } else {
                    let (ask, mut name) =
                        (mem::transmute::<unsafe extern "C" fn() -> c_int, AskName>(function), ptr::null());
                    if ask(context, id as c_int, &mut name, &mut 0) == 0 && !name.is_null() {
                        let place = if id == SaslCallback::USER { &mut login.user } else { &mut login.authorization };
                        *place = Some(CStr::from_ptr(name).to_bytes().to_vec());
                    }
                }
            }
        }
        let _ = self.enter_to_change(|client| {
            let Some((_, _, login)) = self.reclaim(ticket) else { return Ok(()) };
            client.change_settings(0, |settings| {
                let credentials = settings.transport.credentials.as_mut().filter(|it| it.callbacks.is_some());
                credentials.into_iter().for_each(|credentials| credentials.login = login.clone().into());
                Ok(())
            })
        });
    }
}
