//! How `memstat` names a server.

use memcached::cluster::Server;

pub fn host_and_port(server: &Server) -> (String, u16) {
    (server.address().host().to_string_lossy().into(), server.address().port())
}
