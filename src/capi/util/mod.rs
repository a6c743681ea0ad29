//! `<libmemcachedutil-1.0/util.h>`.

mod pool;

mod probes;
