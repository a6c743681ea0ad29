<?php
// Usage: php_session.php visit|destroy ADDRESS [SETTING=VALUE...]
// One request in the session `visitor`. Prints how many visits it has had.

require __DIR__ . '/expect.php';

$settings = ['session.save_handler=memcached', "session.save_path=$argv[2]",
             'session.use_cookies=0', 'session.cache_limiter=', ...array_slice($argv, 3)];
foreach ($settings as $setting) {
    expect(ini_set(...explode('=', $setting, 2)) !== false, true);
}

session_id('visitor');
expect(session_start(), true);
$visits = $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
expect($argv[1] === 'destroy' ? session_destroy() : session_write_close(), true);
echo $visits;
