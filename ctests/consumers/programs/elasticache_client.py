"""Usage: elasticache_client.py ENDPOINT

Stores 60 keys through pymemcache's ElastiCache client, and prints the nodes that it found.
"""

import sys

from django_elastipymemcache.client import AWSElastiCacheClient
from expect import expect

client = AWSElastiCacheClient(sys.argv[1], default_noreply=False)
for number in range(60):
    expect(client.set(f"key{number}", "value"), True)
print(*client.clients)
