//! The classic text commands, and the lines that meta commands share with them.

use super::exchange::{Exchange, LINE_END, NOT_A_NUMBER, Served, TOO_LARGE, Unserved, Words, parse_number, put_number};
use super::meta;
use super::store::{Count, CountError, Mode, VERSION, Write, WriteError};

/// Serves the request that `input` starts with, and gives its length; or `None` if more must arrive.
pub fn serve(exchange: &mut Exchange<'_>, input: &[u8]) -> Option<usize> {
    let (line, rest) = input.split_at(memchr::memchr(b'\n', input)? + 1);
    let words = Words(line.strip_suffix(LINE_END).unwrap_or(&line[..line.len() - 1]));
    match dispatch(exchange, words, rest) {
        Ok(length) => Some(line.len() + length),
        Err(Unserved::Incomplete) => None,
        Err(Unserved::Malformed) => {
            exchange.put(b"ERROR\r\n");
            Some(line.len())
        }
    }
}

fn dispatch(exchange: &mut Exchange<'_>, mut words: Words<'_>, rest: &[u8]) -> Served {
    match words.word()? {
        b"set" => return write(exchange, Mode::Set, words, rest),
        b"add" => return write(exchange, Mode::Add, words, rest),
        b"replace" => return write(exchange, Mode::Replace, words, rest),
        b"append" => return write(exchange, Mode::Append, words, rest),
        b"prepend" => return write(exchange, Mode::Prepend, words, rest),
        b"cas" => return write(exchange, Mode::Cas(0), words, rest),
        b"ms" => return meta::write(exchange, words, rest),
        b"mg" => meta::read(exchange, words)?,
        b"md" => meta::delete(exchange, words)?,
        b"ma" => meta::count(exchange, words)?,
        b"mn" => exchange.put(b"MN\r\n"),
        verb @ (b"get" | b"gets") => read(exchange, verb == b"gets", None, words),
        verb @ (b"gat" | b"gats") => read(exchange, verb == b"gats", Some(words.number()?), words),
        verb @ (b"incr" | b"decr") => count(exchange, verb == b"incr", words)?,
        b"delete" => delete(exchange, words)?,
        b"touch" => touch(exchange, words)?,
        b"flush_all" => {
            let delay = words.clone().next().filter(|word| word != b"noreply").map_or(Ok(0), parse_number)?;
            exchange.store.flush(delay, exchange.witness);
            answer(exchange, words, b"OK\r\n");
        }
        b"verbosity" => answer(exchange, words, b"OK\r\n"),
        b"version" => [b"VERSION ", VERSION, LINE_END].iter().for_each(|part| exchange.put(part)),
        b"stats" if words.next().is_none() => stats(exchange),
        b"quit" => exchange.has_quit = true,
        _ => return Err(Unserved::Malformed),
    }
    Ok(0)
}

fn wants_reply(words: Words<'_>) -> bool {
    words.last() != Some(b"noreply")
}

fn answer(exchange: &mut Exchange<'_>, words: Words<'_>, line: &[u8]) {
    if wants_reply(words) {
        exchange.put(line);
    }
}

fn read(exchange: &mut Exchange<'_>, with_cas: bool, touch: Option<u32>, keys: Words<'_>) {
    for key in keys.clone() {
        if exchange.refuse_in_text(key) {
            // The proxy forwards a lone key as it is, and the error is then the whole reply.
            if keys.clone().nth(1).is_none() {
                return;
            }
        } else if let Some(entry) = exchange.store.read(key, touch, exchange.witness) {
            let (item, out) = (&entry.item, &mut *exchange.replies);
            out.extend_from_slice(b"VALUE ");
            out.extend_from_slice(key);
            put_number(b" ", item.flags, out);
            put_number(b" ", item.value.len(), out);
            if with_cas {
                put_number(b" ", item.cas, out);
            }
            [LINE_END, &item.value, LINE_END].iter().for_each(|part| out.extend_from_slice(part));
        }
    }
    exchange.put(b"END\r\n");
}

fn write(exchange: &mut Exchange<'_>, mut mode: Mode, mut words: Words<'_>, rest: &[u8]) -> Served {
    let (key, flags, expiration, length) = (words.word()?, words.number()?, words.number()?, words.number()?);
    if let Mode::Cas(cas) = &mut mode {
        *cas = words.number()?;
    }
    let value = exchange.value_in(rest, length)?;
    if !exchange.refuse_in_text(key) {
        let write = value.map(|value| Write { mode, key, value, flags, expiration });
        let line: &[u8] = match write.map(|write| exchange.store.write(write, exchange.witness)) {
            Some(Ok(_)) => b"STORED\r\n",
            Some(Err(WriteError::NotStored)) => b"NOT_STORED\r\n",
            Some(Err(WriteError::Exists)) => b"EXISTS\r\n",
            Some(Err(WriteError::NotFound)) => b"NOT_FOUND\r\n",
            None => {
                if mode == Mode::Set {
                    exchange.store.delete(key, exchange.witness);
                }
                TOO_LARGE
            }
        };
        answer(exchange, words, line);
    }
    Ok(length + LINE_END.len())
}

fn delete(exchange: &mut Exchange<'_>, mut words: Words<'_>) -> Result<(), Unserved> {
    let key = words.word()?;
    if !exchange.refuse_in_text(key) {
        let is_found = exchange.store.delete(key, exchange.witness);
        answer(exchange, words, if is_found { b"DELETED\r\n" } else { b"NOT_FOUND\r\n" });
    }
    Ok(())
}

fn touch(exchange: &mut Exchange<'_>, mut words: Words<'_>) -> Result<(), Unserved> {
    let (key, expiration) = (words.word()?, words.number()?);
    if !exchange.refuse_in_text(key) {
        let is_found = exchange.store.read(key, Some(expiration), exchange.witness).is_some();
        answer(exchange, words, if is_found { b"TOUCHED\r\n" } else { b"NOT_FOUND\r\n" });
    }
    Ok(())
}

fn count(exchange: &mut Exchange<'_>, is_increment: bool, mut words: Words<'_>) -> Result<(), Unserved> {
    let (key, delta) = (words.word()?, words.number()?);
    if exchange.refuse_in_text(key) {
        return Ok(());
    }
    match exchange.store.count(key, Count { is_increment, delta, initial: None }, exchange.witness) {
        Ok(counter) => {
            if wants_reply(words) {
                put_number(b"", counter.value, exchange.replies);
                exchange.put(LINE_END);
            }
        }
        Err(CountError::NotFound) => answer(exchange, words, b"NOT_FOUND\r\n"),
        Err(CountError::NotANumber) => answer(exchange, words, NOT_A_NUMBER),
    }
    Ok(())
}

fn stats(exchange: &mut Exchange<'_>) {
    exchange.store.stats(|name, value| {
        [b"STAT ", name, b" ", value, LINE_END].iter().for_each(|part| exchange.replies.extend_from_slice(part));
    });
    exchange.put(b"END\r\n");
}
