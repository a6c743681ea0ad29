<?php
// Usage: php_counters.php ADDRESS
//
// One page makes some calls. Another prints getStats('client') as JSON.

require __DIR__ . '/expect.php';

function open_cache(string $address): Memcached
{
    $client = new Memcached();
    [$host, $port] = explode(':', $address);
    $client->addServer($host, (int) $port);
    return $client;
}

$page = open_cache($argv[1]);
foreach (range(1, 40) as $number) {
    expect($page->set("key$number", $number), true);
    expect([$page->get("key$number"), $page->get("absent$number")], [$number, false]);
}
unset($page);
echo json_encode(open_cache($argv[1])->getStats('client'));
