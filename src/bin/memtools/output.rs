//! Where results go: standard output or a file.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::Path;

use memcached::error::describe;

use crate::console::{Done, Stop};
use crate::escape::without_control_codes;

pub struct Output {
    writer: BufWriter<Box<dyn Write>>,
    is_terminal: bool,
    name: String,
}

impl Output {
    pub fn standard() -> Self {
        Self::new(io::stdout(), "standard output".into())
    }

    pub fn create(path: &Path) -> Done<Self> {
        let name = path.display().to_string();
        File::create(path).map(|file| Self::new(file, name.clone())).map_err(|error| stop(&name, &error))
    }

    fn new(target: impl Write + IsTerminal + 'static, name: String) -> Self {
        Self { is_terminal: target.is_terminal(), writer: BufWriter::new(Box::new(target)), name }
    }

    pub fn raw(&mut self, bytes: &[u8]) -> Done {
        self.writer.write_all(bytes).map_err(|error| stop(&self.name, &error))
    }

    /// A key or a server's words, and a line end. They stay on that line, and cannot steer a terminal.
    pub fn finish_line(&mut self, bytes: &[u8]) -> Done {
        if self.is_terminal || bytes.contains(&b'\n') {
            self.raw(without_control_codes(bytes).as_bytes())?;
        } else {
            self.raw(bytes)?;
        }
        self.raw(b"\n")
    }

    /// The tool's own text and a line end, shown at once.
    pub fn line(&mut self, text: impl Display) -> Done {
        self.raw(format!("{text}\n").as_bytes())?;
        self.flush()
    }

    pub fn flush(&mut self) -> Done {
        self.writer.flush().map_err(|error| stop(&self.name, &error))
    }
}

fn stop(name: &str, error: &io::Error) -> Stop {
    match error.kind() {
        ErrorKind::BrokenPipe => Stop::ClosedPipe,
        _ => Stop::Because(format!("cannot write to {name}: {}", describe(error))),
    }
}
