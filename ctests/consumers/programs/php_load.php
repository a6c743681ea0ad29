<?php
// Usage: php_load.php ENDPOINT PROTOCOL STOP_FILE [errors-allowed]
//
// Writes and reads until STOP_FILE exists, and prints each new number of servers.

require __DIR__ . '/expect.php';

[, $endpoint, $protocol, $stop_file] = $argv;
$errors_allowed = isset($argv[4]);

function open_cache(string $endpoint, string $protocol): Memcached
{
    $client = new Memcached();
    $client->setOptions([Memcached::OPT_BINARY_PROTOCOL => $protocol === 'binary',
                         Memcached::OPT_LIBKETAMA_COMPATIBLE => true]);
    [$host, $port] = explode(':', $endpoint);
    $client->addServer($host, (int) $port);
    return $client;
}

// A value starts with its key. Only an error or a change of the list excuses a miss or an old value.
function write_and_read(Memcached $client, int $round, bool $errors_allowed): void
{
    $errors = 0;
    $note_error = function () use ($client, $errors_allowed, &$errors) {
        if (!in_array($client->getResultCode(), [Memcached::RES_SUCCESS, Memcached::RES_NOTFOUND])) {
            $errors_allowed or throw new Exception($client->getResultMessage());
            $errors++;
        }
    };
    $client->get('first');
    $note_error();
    $servers = $client->getServerList();

    $written = $singly = [];
    foreach (range(1, 60) as $number) {
        $client->set("key$number", $written["key$number"] = "key$number=$round");
        $note_error();
    }
    foreach (array_keys($written) as $key) {
        $singly[$key] = $client->get($key);
        $note_error();
    }
    $together = $client->getMulti(array_keys($written)) ?: [];
    $note_error();

    foreach ([array_filter($singly), $together] as $read) {
        foreach ($read as $key => $value) {
            expect(strtok($value, '='), $key);
        }
        if (!$errors && $client->getServerList() === $servers) {
            ksort($read, SORT_NATURAL);
            expect($read, $written);
        }
    }
}

$lasting = open_cache($endpoint, $protocol);
for ($round = 0, $count = 0; !file_exists($stop_file); $round += 2) {
    write_and_read(open_cache($endpoint, $protocol), $round, $errors_allowed);
    write_and_read($lasting, $round + 1, $errors_allowed);
    if ($count !== count($lasting->getServerList())) {
        echo $count = count($lasting->getServerList()), "\n";
    }
}
