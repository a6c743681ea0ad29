//! A handle with TLS on, against a server that says anything at all.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixListener;
use std::thread;

use memcached::config::Settings;
use memcached::driver::{BlockingClient, Entry};
use memcached::error::Code;
use memcached::protocol::StoreMode;

use super::Scratch;
use super::choices::Choices;

const SECRET: &[u8] = b"never-in-the-clear";

fn handshake_record(kind: u8, body: &[u8]) -> Vec<u8> {
    let [length, inner] = [body.len() + 4, body.len()].map(|length| (length as u16).to_be_bytes());
    [&[22, 3, 3, length[0], length[1], kind, 0, inner[0], inner[1]], body].concat()
}

/// Either raw bytes, or a sound TLS 1.2 hello and then messages, which 1.2 leaves unencrypted.
fn server_bytes(mut choices: Choices<'_>) -> Vec<u8> {
    let mut bytes = Vec::new();
    if choices.flip() {
        let (version, random, no_session, suite, extensions) =
            ([3, 3], [7; 32], [0], [0xc0, 0x2b, 0], [0, 4, 0, 23, 0, 0]);
        bytes = handshake_record(2, &[&version[..], &random, &no_session, &suite, &extensions].concat());
        for _ in 0..choices.below(5) {
            bytes.extend(handshake_record(choices.below(24) as u8, choices.bytes(256)));
        }
    }
    [&bytes, choices.0].concat()
}

/// The call fails and blames TLS, and the request never goes out.
pub fn handshake(input: &[u8]) {
    let path = Scratch::new("socket");
    let listener = UnixListener::bind(&path.0).unwrap();
    let options = format!("--SOCKET=\"{}\" --TLS-NO-VERIFY --POLL-TIMEOUT=60000", path.0.display());
    let (bytes, mut received) = (server_bytes(Choices(input)), Vec::new());
    thread::scope(|scope| {
        let received = &mut received;
        let server = scope.spawn(move || {
            let (mut connection, _) = listener.accept().unwrap();
            // A client may try once more, and is then refused.
            drop(listener);
            // It may also hang up at any point.
            let _ = connection.write_all(&bytes).and_then(|()| connection.shutdown(Shutdown::Write));
            let _ = connection.read_to_end(received);
        });
        let settings = Settings::from_options(options.as_bytes()).unwrap();
        let mut client = BlockingClient::new(settings).unwrap();
        let outcome = client.store(SECRET.into(), StoreMode::Set, Entry { value: SECRET, ..Entry::default() });
        assert_eq!(outcome, Err(Code::ConnectionFailure));
        let error = &client.errors.last().unwrap().error;
        assert!(error.detail().starts_with("TLS: ") || error.errno() == libc::ECONNREFUSED, "{error}");
        // A scope alone does not wait for the thread's own clean-up, which a leak checker would report.
        server.join().unwrap();
    });
    assert!(memchr::memmem::find(&received, SECRET).is_none());
}
