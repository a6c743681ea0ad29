<?php
// A site with logins. Prints the session's user, its views, its id and the worker.

set_error_handler(function (int $level, string $message) {
    exit("failed: $message");
});

if ($_GET['session']) {
    session_id($_GET['session']);
}
session_start();
if ($_GET['action'] == 'login') {
    $_SESSION = ['user' => $_GET['name'], 'views' => 0];
} elseif ($_GET['action'] == 'view' && isset($_SESSION['user'])) {
    $_SESSION['views']++;
}
$page = ['ok', $_SESSION['user'] ?? '-', $_SESSION['views'] ?? 0, session_id(), getmypid()];

if (!isset($_SESSION['user'])) {
    // Writing an empty session would cover up an old one that comes back later.
    session_abort();
} elseif ($_GET['action'] == 'logout') {
    session_destroy();
} else {
    session_write_close();
}
echo implode(' ', $page);
