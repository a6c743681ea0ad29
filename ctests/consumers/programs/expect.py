"""The one check that the Python programs use."""


def expect(actual, wanted):
    if actual != wanted:
        raise AssertionError(f"got {actual!r:.300}, wanted {wanted!r:.300}")
