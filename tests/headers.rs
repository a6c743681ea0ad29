//! The committed headers are the ones that the sources generate.

use std::fs;
use std::path::Path;

#[test]
fn committed_headers_are_current() {
    let generated = Path::new(env!("OUT_DIR")).join("include");
    let committed = Path::new(env!("CARGO_MANIFEST_DIR")).join("include");
    for header in [
        "libhashkit-1.0/hashkit.h",
        "libmemcached-1.0/memcached.h",
        "libmemcached-1.0/ffi.h",
        "libmemcachedutil-1.0/util.h",
    ] {
        let read = |folder: &Path| fs::read_to_string(folder.join(header)).unwrap();
        assert!(read(&generated) == read(&committed), "include/{header} is stale: run `make headers`");
    }
}
