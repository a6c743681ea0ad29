//! Keeping a handle's password in step with its file.

use super::structs::memcached_st;
use crate::capi::boundary::Ptr;
use crate::environment::rotated_password;

impl Ptr<memcached_st> {
    /// Open connections stay logged in, and new ones use the new password.
    #[cold]
    pub fn follow_password_file(self) {
        let Ok(Some(password)) = self.enter(|client| Ok(rotated_password(client.settings()))) else { return };
        let _ = self.enter_to_change(|client| {
            client.change_settings(0, |settings| {
                if let Some(credentials) = &mut settings.transport.credentials {
                    credentials.replace_password(password);
                }
                Ok(())
            })
        });
    }
}
