<?php
// A page under PHP-FPM that counts the visits of ?visitor= in a session. Prints the count and the worker.

set_error_handler(function (int $level, string $message) {
    exit("failed: $message");
});

session_id($_GET['visitor']);
session_start();
$visits = $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
session_write_close();
echo $visits, ' ', getmypid();
