//! How `memstat` names a server.

use memcached::cluster::Node;

pub fn host_and_port(server: &Node) -> (String, u16) {
    (server.address.host().to_string_lossy().into(), server.address.port())
}
