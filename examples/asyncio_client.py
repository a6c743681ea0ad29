"""The event-loop API on asyncio, through ctypes: one reader, no timer, and a future for each request.

Usage: asyncio_client.py --SERVER=HOST:PORT
"""

import asyncio
import ctypes
import itertools
import sys
from ctypes import (
    POINTER,
    c_bool,
    c_char_p,
    c_int,
    c_long,
    c_size_t,
    c_uint32,
    c_uint64,
    c_void_p,
)

SUCCESS, NOTFOUND = 0, 16

Reply = asyncio.Future[bytes | None]


def load_library() -> ctypes.CDLL:
    keyed = (c_void_p, c_uint64, c_char_p, c_size_t)
    signatures: dict[str, tuple[type | None, tuple[type, ...]]] = {
        "memcached": (c_void_p, (c_char_p, c_size_t)),
        "memcached_free": (None, (c_void_p,)),
        "memcached_result_create": (c_void_p, (c_void_p, c_void_p)),
        "memcached_result_free": (None, (c_void_p,)),
        "memcached_result_value": (c_void_p, (c_void_p,)),
        "memcached_result_length": (c_size_t, (c_void_p,)),
        "memcached_async_create": (c_void_p, (c_void_p,)),
        "memcached_async_free": (None, (c_void_p,)),
        "memcached_async_fd": (c_int, (c_void_p,)),
        "memcached_async_next": (c_bool, (c_void_p, POINTER(c_uint64), POINTER(c_int), c_void_p)),
        "memcached_async_error_message": (c_char_p, (c_void_p,)),
        "memcached_async_cancel": (c_int, (c_void_p, c_uint64)),
        "memcached_async_get": (c_int, keyed),
        "memcached_async_set": (c_int, (*keyed, c_char_p, c_size_t, c_long, c_uint32)),
        "memcached_async_increment": (c_int, (*keyed, c_uint64)),
    }
    # No call waits, so giving up the interpreter's lock would only cost time.
    loaded = ctypes.PyDLL("libmemcached.so.11")
    for name, (returns, takes) in signatures.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = returns, takes
    return loaded


library = load_library()


class CacheError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class Client:
    """Belongs to the running loop. Requests that are made in one turn of it go out together."""

    def __init__(self, options: str) -> None:
        self._loop = asyncio.get_running_loop()
        self._tags = itertools.count()
        self._waiting: dict[int, Reply] = {}
        self._tag, self._code = c_uint64(), c_int()
        self._handle = library.memcached(options.encode(), len(options.encode()))
        if not self._handle:
            raise ValueError("the options were refused")
        self._result = library.memcached_result_create(self._handle, None)
        self._async = library.memcached_async_create(self._handle)
        if not (self._result and self._async):
            self._free()
            raise OSError("out of memory or descriptors")
        self._loop.add_reader(library.memcached_async_fd(self._async), self._collect)

    def close(self) -> None:
        """Cancels what is outstanding."""
        if self._async:
            self._loop.remove_reader(library.memcached_async_fd(self._async))
            self._free()
        while self._waiting:
            self._waiting.popitem()[1].cancel()

    def get(self, key: bytes) -> Reply:
        """The value, or None for a miss."""
        tag = next(self._tags)
        return self._expect(tag, library.memcached_async_get(self._async, tag, key, len(key)))

    async def set(self, key: bytes, value: bytes, expiration: int = 0) -> None:
        tag = next(self._tags)
        code = library.memcached_async_set(self._async, tag, key, len(key), value, len(value), expiration, 0)
        await self._expect(tag, code)

    async def increment(self, key: bytes, offset: int = 1) -> int | None:
        """The new number, or None for a miss."""
        tag = next(self._tags)
        digits = await self._expect(tag, library.memcached_async_increment(self._async, tag, key, len(key), offset))
        return None if digits is None else int(digits)

    def _free(self) -> None:
        library.memcached_async_free(self._async)
        library.memcached_result_free(self._result)
        library.memcached_free(self._handle)
        self._async = None

    def _error(self, code: int) -> CacheError:
        message = library.memcached_async_error_message(self._async) if self._async else b"the client is closed"
        return CacheError(code, message.decode(errors="replace"))

    def _expect(self, tag: int, submitted: int) -> Reply:
        if submitted != SUCCESS:
            raise self._error(submitted)
        reply = self._waiting[tag] = self._loop.create_future()
        reply.add_done_callback(lambda _: self._withdraw(tag))
        return reply

    def _withdraw(self, tag: int) -> None:
        """A future that is done and still waiting was cancelled, as asyncio.timeout does."""
        if tag in self._waiting:
            library.memcached_async_cancel(self._async, tag)

    def _collect(self) -> None:
        while library.memcached_async_next(self._async, self._tag, self._code, self._result):
            reply, code = self._waiting.pop(self._tag.value), self._code.value
            if reply.cancelled():
                continue
            if code == SUCCESS:
                length = library.memcached_result_length(self._result)
                reply.set_result(ctypes.string_at(library.memcached_result_value(self._result), length))
            elif code == NOTFOUND:
                reply.set_result(None)
            else:
                reply.set_exception(self._error(code))


async def main(options: str) -> None:
    client = Client(options)
    try:
        await asyncio.gather(client.set(b"user", b"alice"), client.set(b"visits", b"41"))
        print("visits:", await client.increment(b"visits"))

        client.get(b"visits").cancel()  # its reply is dropped, and goes to no other request
        async with asyncio.timeout(5):
            user, basket = await asyncio.gather(client.get(b"user"), client.get(b"basket"))
        print(f"user: {user!r}, basket: {basket!r}")

        try:
            await client.increment(b"user")
        except CacheError as error:
            print("refused:", error)
    finally:
        client.close()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    asyncio.run(main(sys.argv[1]))

# visits: 42
# user: b'alice', basket: None
# refused: *non-numeric*
