//! Moving what must not be lost from one state to another, as when a state file is replaced.

use std::sync::atomic::Ordering::SeqCst;

use super::record::{Field, ServerRecord};
use super::store::State;
use super::words::Word;
use crate::protocol::Key;

impl<'a> State<'a> {
    /// Takes over the marks and the fallbacks of a state with the same limits. They leave it, so doing
    /// this again brings only what it has gained since.
    pub fn take_marks_from(self, old: State<'_>, now: u64) {
        let records = || old.records().chain([old.spare()]).filter(|it| it.may_have_marks() || it.may_have_fallbacks());
        if records().next().is_none() {
            return;
        }
        // A search must not pass over a server whose marks are arriving.
        records().for_each(|record| self.counterpart(record, now).field(Field::MarkedAt).raise(record.marked_at(now)));
        let is_whole = old
            .mark_region(false)
            .is_none_or(|marks| self.mark_region(true).is_some_and(|it| it.take_from(&marks, now)));
        records().for_each(|record| self.counterpart(record, now).take_from(record, is_whole, now));
    }

    fn counterpart(self, record: ServerRecord<'_>, now: u64) -> ServerRecord<'a> {
        if record.is_spare() {
            self.spare()
        } else {
            self.find_by_id((record.server(), record.id()), 0, now, || record.name())
        }
    }
}

impl ServerRecord<'_> {
    /// Unless the table of marks `is_whole`, the server has lost some.
    fn take_from(self, old: ServerRecord<'_>, is_whole: bool, now: u64) {
        let outstanding = old.field(Field::Outstanding).swap(0, SeqCst);
        self.field(Field::Outstanding).fetch_add(outstanding, SeqCst);
        self.take_coarse_marks_from(old, now);
        if outstanding > 0 && !is_whole {
            self.mark_coarsely(None, now);
        }
        let until = old.field(Field::FallbacksUntil).swap(0, SeqCst);
        [Field::FallbacksUntil, Field::AnyFallbackUntil].into_iter().for_each(|field| self.field(field).raise(until));
        old.take_keys(|name| self.keep_key(Key { namespace: b"", name }));
    }
}
