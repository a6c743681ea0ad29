//! How `memstat` names a server.

use memcached::driver::Instance;

pub fn host_and_port(server: &Instance) -> (String, u16) {
    (server.address.host().to_string_lossy().into(), server.address.port())
}
