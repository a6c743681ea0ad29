"""Debian's PostgreSQL extension, unmodified."""

import pytest

from harness.servers import addresses

# Each call with the rows that it gives, in order.
CALLS = [
    ("memcache_set('greeting', 'from')", "t"),
    ("memcache_prepend('greeting', 'hello ')", "t"),
    ("memcache_append('greeting', ' SQL')", "t"),
    ("memcache_get('greeting')", "hello from SQL"),
    ("memcache_get('missing')", "NULL"),
    ("memcache_add('number', '10', interval '10 minutes')", "t"),
    ("memcache_replace('number', '20')", "t"),
    ("memcache_incr('number', 5)", "25"),
    ("memcache_decr('number')", "24"),
    ("* FROM memcache_get_multi(ARRAY['number', 'missing', 'greeting']) ORDER BY key",
     "greeting|hello from SQL", "number|24"),
    ("memcache_delete('number')", "t"),
    ("memcache_delete('number')", "f"),
    ("memcache_set('large', repeat('0123456789', 50000))", "t"),
    ("memcache_get('large') = repeat('0123456789', 50000)", "t"),
    ("memcache_stats() LIKE '%curr_items: 2%'", "t"),
]


@pytest.fixture(scope="module")
def database(postgres):
    with postgres.running():
        yield postgres


def test_everyday_operations(database, server):
    rows = database.query(server.address, *(f"SELECT {call}" for call, *_ in CALLS))
    assert rows == [row for _, *expected in CALLS for row in expected]
    assert server.value("greeting") == b"hello from SQL"


def test_sessions_share_several_servers(database, servers):
    numbers = "FROM generate_series(1, 300) AS n"
    store = f"SELECT bool_and(memcache_set('key' || n, n::text)) {numbers}"
    read = f"SELECT sum(value::int) FROM memcache_get_multi(ARRAY(SELECT 'key' || n {numbers}))"
    assert database.query(addresses(servers), store) == ["t"]
    assert all(server.stat("curr_items") > 50 for server in servers)
    assert database.query(addresses(servers), read) == [str(sum(range(301)))]
    assert database.query(addresses(servers), "SELECT memcache_flush_all()") == ["t"]
    assert not any(server.value("key1") for server in servers)
