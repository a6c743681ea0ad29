/* What a caller can read, after any call, from its own result and from the handle's fields. */
#pragma once

#include <libmemcached/memcached.h>

/*
 * Programs read a get's outcome from the handle's result. To be called before any other call on the
 * handle, which in 1.1.4 may clear it.
 */
void say_result_of_get(void);
/*
 * To be called for each item that a fetch loop delivers in `result`. The caller looks for it in
 * `keeper` after the loop: that is the handle's own result if a callback only borrowed `result`.
 */
void note_delivery(const memcached_result_st *result, const memcached_result_st *keeper);
/*
 * To be called when a loop ends. Which item comes last depends on the servers' speed, so this says
 * only whether `result` still holds it.
 */
void say_last_item_is_kept(memcached_result_st *result);
/* Overwrites the fields, as a caller may, so that it shows when the library next writes them. */
void mark_result(memcached_result_st *result);
/* Ends each line of the transcript. */
void say_fields(void);
