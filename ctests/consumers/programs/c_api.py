"""The C API through ctypes. Return codes come back as memcached_strerror's texts."""

from ctypes import (CDLL, POINTER, byref, c_char_p, c_int, c_long, c_size_t, c_uint32, c_uint64,
                    c_void_p, string_at)

BYTES = [c_char_p, c_size_t]
KEYED = [c_void_p, *BYTES]
STORE = [*KEYED, *BYTES, c_long, c_uint32]
COUNTER = [*KEYED, c_uint32, POINTER(c_uint64)]

# The result and parameter types of each memcached_* function.
SIGNATURES = {
    **{name: (c_int, STORE) for name in ("set", "add", "replace", "append", "prepend")},
    "cas": (c_int, [*STORE, c_uint64]),
    "increment": (c_int, COUNTER),
    "decrement": (c_int, COUNTER),
    "delete": (c_int, [*KEYED, c_long]),
    "touch": (c_int, [*KEYED, c_long]),
    "exist": (c_int, KEYED),
    "get": (c_void_p, [*KEYED, POINTER(c_size_t), POINTER(c_uint32), POINTER(c_int)]),
    "mget": (c_int, [c_void_p, POINTER(c_char_p), POINTER(c_size_t), c_size_t]),
    "fetch_result": (c_void_p, [c_void_p, c_void_p, POINTER(c_int)]),
    "result_key_value": (c_char_p, [c_void_p]),
    "result_value": (c_void_p, [c_void_p]),
    "result_length": (c_size_t, [c_void_p]),
    "result_cas": (c_uint64, [c_void_p]),
    "result_free": (None, [c_void_p]),
    "flush_buffers": (c_int, [c_void_p]),
    "free": (None, [c_void_p]),
    "strerror": (c_char_p, [c_void_p, c_int]),
}


def declare(library, name, result, parameters):
    function = getattr(library, name)
    function.restype, function.argtypes = result, parameters
    return function


class Client:
    def __init__(self, library, handle):
        self._functions = {name: declare(library, f"memcached_{name}", *signature)
                           for name, signature in SIGNATURES.items()}
        self._handle = handle
        self.tokens = {}

    @classmethod
    def open(cls, options):
        library = CDLL("libmemcached.so.11")
        handle = declare(library, "memcached", c_void_p, BYTES)(options.encode(), len(options))
        assert handle, options
        return cls(library, handle)

    def call(self, name, *arguments):
        """For the functions that return a code. Bytes are passed with their length."""
        spread = []
        for argument in arguments:
            spread += [argument, len(argument)] if isinstance(argument, bytes) else [argument]
        return self._text(self._functions[name](self._handle, *spread))

    def store(self, name, key, value, *token):
        return self.call(name, key, value, 0, 0, *token)

    def count(self, name, key, step):
        number = c_uint64()
        return self.call(name, key, step, byref(number)), number.value

    def get(self, key):
        length, code = c_size_t(), c_int()
        block = self._functions["get"](self._handle, key, len(key), length, None, code)
        value = string_at(block, length.value) if block else None
        CDLL(None).free(c_void_p(block))
        return self._text(code), value

    def mget(self, keys):
        """
        Gives the code that ended the fetch loop, and the values. Each fetch has a new result
        object, so a loop that went well ends with NOT FOUND. Fills `tokens`.
        """
        starts, lengths = (c_char_p * len(keys))(*keys), (c_size_t * len(keys))(*map(len, keys))
        sent = self.call("mget", starts, lengths, len(keys))
        assert sent == "SUCCESS", sent
        values, code, call = {}, c_int(), self._functions
        while result := call["fetch_result"](self._handle, None, code):
            key = call["result_key_value"](result)
            values[key] = string_at(call["result_value"](result), call["result_length"](result))
            self.tokens[key] = call["result_cas"](result)
            call["result_free"](result)
        return self._text(code), values

    def close(self):
        self._functions["free"](self._handle)

    def _text(self, code):
        return self._functions["strerror"](None, code).decode()
