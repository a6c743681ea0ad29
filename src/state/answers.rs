//! What discovery's endpoints last answered, so that one worker's poll serves the others.
//!
//! An endpoint has two words: where its answer is in the lists' journal, and when it came.

use std::sync::atomic::AtomicU64;

use super::store::State;
use super::words::Word;
use crate::memory::Buffer;

impl<'a> State<'a> {
    /// Two endpoints that share their words only poll more often.
    fn answer_words(self, endpoint: u64) -> &'a [AtomicU64] {
        let words = self.list_region().answers;
        &words[(endpoint % (words.len() / 2) as u64) as usize * 2..][..2]
    }

    /// With when it came.
    pub fn answer(self, endpoint: u64) -> Option<(Buffer, u64)> {
        let (words, mut answer) = (self.answer_words(endpoint), Buffer::new());
        let time = words[1].get();
        self.list_journal().read(words[0].get(), endpoint, &mut answer).ok()?.then_some((answer, time))
    }

    pub fn note_answer(self, endpoint: u64, answer: &[u8], now: u64) {
        let words = self.answer_words(endpoint);
        if self.answer(endpoint).is_none_or(|(known, _)| *known != *answer) {
            self.list_journal().append(endpoint, answer).inspect(|&position| words[0].set(position));
        }
        words[1].set(now);
    }
}
