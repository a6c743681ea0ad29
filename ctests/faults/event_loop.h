/* What a worker does in the event-loop mode: a random mix of requests, many in flight at once. */
#pragma once

/* A thread's body. It returns when the `worker` has met its quota. */
void *work_in_event_loop(void *worker);
