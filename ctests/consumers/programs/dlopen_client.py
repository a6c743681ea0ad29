"""Usage: dlopen_client.py SCENARIO [ARGUMENT...]. Each opens one soname, as a binding would."""

import sys
from ctypes import CDLL, POINTER, c_bool, c_char_p, c_int, c_uint16, c_uint32, c_void_p
from pathlib import Path

from c_api import BYTES, KEYED, Client, declare
from expect import expect


def _store_and_read(client):
    expect(client.store("set", b"greeting", b"hello\0there"), "SUCCESS")
    expect(client.get(b"greeting"), ("SUCCESS", b"hello\0there"))
    expect(client.get(b"missing"), ("NOT FOUND", None))


def memcached(address):
    client = Client.open(f"--SERVER={address}")
    _store_and_read(client)
    client.close()


def memcachedutil(address):
    library = CDLL("libmemcachedutil.so.2")
    host, port = address.encode().split(b":")
    ping = declare(library, "libmemcached_util_ping", c_bool, [c_char_p, c_uint16, POINTER(c_int)])
    expect(ping(host, int(port), c_int()), True)

    options = f"--SERVER={address} --POOL-MAX=2".encode()
    pool = declare(library, "memcached_pool", c_void_p, BYTES)(options, len(options))
    fetch = declare(library, "memcached_pool_fetch", c_void_p, [c_void_p, c_void_p, POINTER(c_int)])
    handle = fetch(pool, None, c_int())
    _store_and_read(Client(library, handle))
    expect(declare(library, "memcached_pool_release", c_int, [c_void_p] * 2)(pool, handle), 0)
    expect(declare(library, "memcached_pool_destroy", c_void_p, [c_void_p])(pool), None)


def hashkit(key):
    """Prints the key's MD5 hash."""
    library = CDLL("libhashkit.so.2")
    hashkit_hash_md5 = 1
    kit = declare(library, "hashkit_create", c_void_p, [c_void_p])(None)
    choose = declare(library, "hashkit_set_function", c_int, [c_void_p, c_int])
    expect(choose(kit, hashkit_hash_md5), 0)
    print(declare(library, "hashkit_digest", c_uint32, KEYED)(kit, key.encode(), len(key)))
    declare(library, "hashkit_free", None, [c_void_p])(kit)


def unresolved(soname, listing):
    """Prints the names in the file `listing` that dlsym cannot find through `soname`."""
    library = CDLL(soname)
    print(*(name for name in Path(listing).read_text().split() if not hasattr(library, name)))


globals()[sys.argv[1]](*sys.argv[2:])
