<?php
// Usage: contender.php SERVER. Takes turns as contender.c does, with Memcached::getMulti.
declare(strict_types=1);

const TURN_NANOSECONDS = 5_000_000;

function cpu_nanoseconds(): int
{
    $usage = getrusage();
    return ($usage['ru_utime.tv_sec'] + $usage['ru_stime.tv_sec']) * 1_000_000_000
        + ($usage['ru_utime.tv_usec'] + $usage['ru_stime.tv_usec']) * 1000;
}

[$host, $port] = explode(':', $argv[1]);
$client = new Memcached();
$client->setOption(Memcached::OPT_TCP_NODELAY, true);
$client->addServer($host, (int) $port);
$keys = array_map(fn (int $number): string => sprintf('shop:basket:%08d', $number), range(0, 99));
$client->setMulti(array_fill_keys($keys, str_repeat('x', 100)));

preg_match('~/\S*/libmemcached\.so\.11\S*~', file_get_contents('/proc/self/maps'), $loaded);
echo $loaded[0], "\n";
while (fgets(STDIN) !== false) {
    [$cpu, $times] = [cpu_nanoseconds(), []];
    for ($first = $start = hrtime(true); $start - $first < TURN_NANOSECONDS; $start = $end) {
        count($client->getMulti($keys)) === count($keys) or exit(1);
        $times[] = ($end = hrtime(true)) - $start;
    }
    echo cpu_nanoseconds() - $cpu, ' ', implode(' ', $times), "\n";
}
