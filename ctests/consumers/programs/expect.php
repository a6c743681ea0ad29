<?php
// Checks for the PHP programs. A warning counts as a failure.

ini_set('display_errors', 'stderr');
set_error_handler(fn(int $level, string $message) => throw new ErrorException($message));

function expect(mixed $actual, mixed $wanted): void
{
    if ($actual !== $wanted) {
        $show = fn($value) => substr(var_export($value, true), 0, 300);
        throw new Exception("got {$show($actual)}, wanted {$show($wanted)}");
    }
}
