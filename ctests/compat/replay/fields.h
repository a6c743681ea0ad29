/* What a caller can read, after any call, from its own result and from the handle's fields. */
#pragma once

#include <libmemcached/memcached.h>

/* To be called after a get, whose outcome programs read from the handle's result. */
void note_get(void);
/* To be called for each item that a fetch loop delivers in `result`. */
void note_delivery(const memcached_result_st *result);
/*
 * To be called when a loop ends. Which item comes last depends on the servers' speed, so this says
 * only whether `result` still holds it.
 */
void say_last_item_is_kept(memcached_result_st *result);
/* Overwrites the fields, as a caller may, so that it shows when the library next writes them. */
void mark_result(memcached_result_st *result);
/* Ends each line of the transcript. */
void say_fields(void);
