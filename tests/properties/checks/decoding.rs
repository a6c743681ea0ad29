//! The reply decoders, behind the checks that match replies to requests.

use memcached::config::Protocol;
use memcached::error::Result;
use memcached::pipeline::{Answer, Flow, Found, Pipeline, Recipient};

use super::choices::Choices;
use super::conversation::{Conversation, Heard, Transcript};

/// Sound replies give exactly their answers. Damaged ones give no item that was not asked for.
/// Neither depends on where the bytes are split, or on the fetch loop's short cut.
pub fn replies(protocol: Protocol, input: &[u8]) {
    let mut choices = Choices(input);
    let (piece, edits) = (1 + choices.below(64), choices.below(4));
    let Conversation { mut pipeline, mut replies, expected, mut asked, .. } = Conversation::new(protocol, &mut choices);
    (0..edits).for_each(|_| damage(&mut replies, &mut choices));

    // A large value in tiny pieces would take most of the time, and try nothing new.
    let piece = piece + replies.len() / 1024 * 16;
    let whole = listen(&mut pipeline, &replies, usize::MAX, false);
    for (piece, takes_short_cut) in [(usize::MAX, true), (piece, false), (piece * 8, true)] {
        let mut again = Conversation::new(protocol, &mut Choices(input.get(2..).unwrap_or_default()));
        assert_eq!(listen(&mut again.pipeline, &replies, piece, takes_short_cut), whole);
    }
    let (transcript, is_in_step) = whole;
    if edits == 0 {
        assert_eq!((&transcript, is_in_step), (&expected, true));
    }
    for (recipient, heard) in transcript {
        if let Heard::Item { key, value, .. } = heard {
            let request = asked.iter().position(|&request| request == (recipient, &key));
            asked.swap_remove(request.expect("each item answers a request of its own"));
            assert!(memchr::memmem::find(&replies, &value).is_some());
        }
    }
}

fn damage(replies: &mut Vec<u8>, choices: &mut Choices<'_>) {
    let mut place = || (choices.below(256) * 256 + choices.below(256)) % (replies.len() + 1);
    let (start, elsewhere) = (place(), place());
    let end = replies.len().min(start + choices.below(64));
    let (removed, inserted) = match choices.below(4) {
        0 => (start..end, choices.bytes(256).to_vec()),
        1 => (start..replies.len().min(start + 1), vec![choices.below(256) as u8]),
        2 => (elsewhere..elsewhere, replies[start..end].to_vec()),
        _ => (start..start, vec![choices.below(256) as u8; choices.below(256) * 40]),
    };
    replies.splice(removed, inserted);
}

fn item(found: &Found<'_>) -> Heard {
    Heard::Item {
        key: found.key.into(),
        flags: found.metadata.flags,
        cas: found.metadata.cas,
        value: found.value.to_vec(),
    }
}

/// What was passed on, and whether the connection may stay open.
fn listen(pipeline: &mut Pipeline, mut replies: &[u8], piece: usize, takes_short_cut: bool) -> (Transcript, bool) {
    let mut transcript = Transcript::new();
    while !replies.is_empty() {
        let arrived = pipeline.receive_with(|buffer| {
            let arrived;
            (arrived, replies) = replies.split_at(piece.min(buffer.room()).min(replies.len()));
            buffer.put(arrived);
            Ok(())
        });
        if arrived.and_then(|()| digest(pipeline, takes_short_cut, &mut transcript)).is_err() {
            return (transcript, false);
        }
    }
    (transcript, true)
}

fn digest(pipeline: &mut Pipeline, takes_short_cut: bool, transcript: &mut Transcript) -> Result {
    loop {
        let flow = pipeline.deliver_replies(true, &mut |recipient, answer| {
            let heard = match answer {
                Answer::Item(found) => item(&found),
                Answer::Number(number) => Heard::Number(number),
                Answer::Stat { name, value } => Heard::StringList([name, value].concat()),
                Answer::Version(words) | Answer::DumpedKey(words) | Answer::Sasl(words) => {
                    Heard::StringList(words.into())
                }
                Answer::Done(_) | Answer::Refused(_) => Heard::Ending,
            };
            transcript.push((recipient, heard));
            Ok(())
        })?;
        if flow == Flow::Exhausted {
            return Ok(());
        }
        while let Some(heard) = takes_short_cut.then(|| pipeline.take_next_item(|found| item(&found))).flatten() {
            transcript.push((Recipient::Fetch, heard));
        }
    }
}
