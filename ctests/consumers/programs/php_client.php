<?php
// Usage: php_client.php SCENARIO ADDRESS[,ADDRESS...] [ARGUMENT...]

require __DIR__ . '/expect.php';

const BINARY = [Memcached::OPT_BINARY_PROTOCOL => true];

function connect(string $servers, array $options = []): Memcached
{
    $client = new Memcached();
    expect($client->setOptions($options), true);
    foreach (explode(',', $servers) as $address) {
        [$host, $port] = explode(':', $address);
        expect($client->addServer($host, (int) $port), true);
    }
    return $client;
}

// Leaves `greeting` behind for the test to find.
function everyday(string $servers, string $protocol = 'default'): void
{
    $client = connect($servers, $protocol === 'binary' ? BINARY : []);
    $values = ['text' => "caf\u{e9}\r\n\0", 'number' => 41, 'float' => 2.5, 'flag' => true,
               'empty' => '', 'array' => ['a' => [1, null]], 'large' => random_bytes(500000),
               'compressed' => str_repeat('z', 100000)];
    foreach ($values as $key => $value) {
        expect($client->set($key, $value), true);
        expect($client->get($key), $value);
    }
    expect($client->get('missing'), false);
    expect($client->getResultCode(), Memcached::RES_NOTFOUND);

    // The extension refuses to append while it compresses.
    $client->setOption(Memcached::OPT_COMPRESSION, false);
    expect([$client->replace('greeting', 'x'), $client->add('greeting', 'from')], [false, true]);
    expect($client->add('greeting', 'x'), false);
    expect($client->prepend('greeting', 'hello '), true);
    expect($client->append('greeting', ' the program'), true);
    expect([$client->touch('greeting', 600), $client->touch('missing', 600)], [true, false]);

    $token = $client->get('text', null, Memcached::GET_EXTENDED)['cas'];
    expect($client->cas($token, 'text', 'first'), true);
    expect($client->cas($token, 'text', 'second'), false);
    expect($client->getResultCode(), Memcached::RES_DATA_EXISTS);

    expect([$client->increment('number', 9), $client->decrement('number', 60)], [50, 0]);
    expect([$client->delete('number'), $client->delete('number')], [true, false]);

    $batch = array_combine(array_map(fn($number) => "key$number", range(1, 300)), range(1, 300));
    expect($client->setMulti($batch), true);
    expect($client->getMulti(array_keys($batch), Memcached::GET_PRESERVE_ORDER), $batch);
    expect($client->getDelayed(['key7', 'missing']), true);
    expect(array_column($client->fetchAll(), 'value', 'key'), ['key7' => 7]);

    $fill = function ($client, $key, &$value) {
        $value = "filled $key";
        return true;
    };
    expect([$client->get('lazy', $fill), $client->get('lazy')], ['filled lazy', 'filled lazy']);

    expect(array_keys($client->getVersion()), explode(',', $servers));
    expect(array_sum(array_column($client->getStats(), 'curr_items')), 309);
}

function grouped(string $servers): void
{
    $client = connect($servers, [Memcached::OPT_LIBKETAMA_COMPATIBLE => true,
                                 Memcached::OPT_PREFIX_KEY => 'app:']);
    $items = array_combine(range('a', 'z'), range('A', 'Z'));
    expect($client->setMultiByKey('user7', $items), true);
    expect($client->getMultiByKey('user7', array_keys($items)), $items);
    echo $client->getServerByKey('user7')['port'];
}

function sasl(string $servers, string $user, string $password): void
{
    [$client, $stranger] = array_map(function ($secret) use ($servers, $user) {
        $client = connect($servers, BINARY);
        expect($client->setSaslAuthData($user, $secret), true);
        return $client;
    }, [$password, 'wrong']);
    expect([$client->set('secret', 'kept'), $client->get('secret')], [true, 'kept']);
    expect($stranger->get('secret'), false);
    echo $stranger->getLastErrorMessage();
}

// Prints why a store fails. A read must fail too, and not pass for a miss.
function refused(string $servers): void
{
    $writer = connect($servers);
    expect($writer->set('greeting', 'hello'), false);
    echo $writer->getLastErrorMessage();
    $reader = connect($servers);
    expect($reader->get('greeting'), false);
    $harmless = [Memcached::RES_SUCCESS, Memcached::RES_NOTFOUND];
    expect(in_array($reader->getResultCode(), $harmless), false);
}

$argv[1](...array_slice($argv, 2));
