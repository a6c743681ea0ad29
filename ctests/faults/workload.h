/* What a worker does: a random mix of operations on handles that it borrows from the pool. */
#pragma once

/* A thread's body. It returns when the `worker` has met its quota. */
void *work(void *worker);
