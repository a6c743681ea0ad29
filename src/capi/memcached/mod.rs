//! `<libmemcached-1.0/memcached.h>`, a file for each topic.

pub(super) mod state;

pub(super) mod lifecycle;

mod servers;

mod server_lists;

mod instances;

pub(super) mod behaviors;

mod placement;

mod storage;

mod counters;

mod reading;

mod multi_get;

mod results;

mod batches;

mod leases;

mod locks;

mod event_loop;

mod event_loop_requests;

mod administration;

mod stats;

mod errors;

mod logging;

mod state_file;

mod callbacks;

mod allocators;

mod security;
