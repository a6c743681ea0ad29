//! Taking over the terminal, and giving it back as it was.

use std::env;
use std::io::{self, IsTerminal, stdin, stdout};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::{Duration, Instant};

use ::console::{Term, style, truncate_str};
use memcached::error::describe;
use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr};
use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2, SIGWINCH};
use signal_hook::flag;
use signal_hook::low_level::emulate_default_handler;

use crate::console::{Done, Stop};
use crate::escape::without_control_codes;

/// The alternate screen, on which long lines do not wrap.
const ENTER: &str = "\x1b[?1049h\x1b[?7l";
const LEAVE: &str = "\x1b[?7h\x1b[?1049l";

/// Between two looks at the keyboard and the signals.
const TICK: Duration = Duration::from_millis(50);

pub enum Event {
    Due,
    Redraw,
    Quit,
}

pub struct Screen {
    terminal: Term,
    /// The keyboard's modes as they were, while they are changed.
    keyboard: Option<Termios>,
    /// A signal that is to end or stop the process once the terminal is restored, or 0.
    signal: Arc<AtomicUsize>,
    is_resized: Arc<AtomicBool>,
}

fn stop(error: io::Error) -> Stop {
    Stop::Because(format!("cannot use the terminal: {}", describe(&error)))
}

impl Screen {
    pub fn is_available() -> bool {
        stdout().is_terminal() && env::var_os("TERM").is_none_or(|kind| kind != "dumb")
    }

    pub fn open() -> Done<Self> {
        let (signal, is_resized) = (Arc::<AtomicUsize>::default(), Arc::<AtomicBool>::default());
        for number in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGTSTP] {
            flag::register_usize(number, signal.clone(), number as usize).map_err(stop)?;
        }
        flag::register(SIGWINCH, is_resized.clone()).map_err(stop)?;
        let mut this = Self { terminal: Term::buffered_stdout(), keyboard: None, signal, is_resized };
        this.enter().map_err(stop).map(|()| this)
    }

    fn enter(&mut self) -> io::Result<()> {
        self.keyboard = tcgetattr(stdin()).ok();
        if let Some(mut modes) = self.keyboard.clone() {
            // Keys arrive one by one and unseen, and a read never waits.
            modes.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
            modes.special_codes[SpecialCodeIndex::VMIN] = 0;
            modes.special_codes[SpecialCodeIndex::VTIME] = 0;
            tcsetattr(stdin(), OptionalActions::Now, &modes)?;
        }
        self.terminal.write_str(ENTER)?;
        self.terminal.hide_cursor()?;
        self.terminal.flush()
    }

    /// A terminal that has hung up needs no restoring, so errors do not matter.
    fn leave(&mut self) {
        if let Some(modes) = self.keyboard.take() {
            _ = tcsetattr(stdin(), OptionalActions::Now, &modes);
        }
        _ = self.terminal.show_cursor().and_then(|()| self.terminal.write_str(LEAVE));
        _ = self.terminal.flush();
    }

    /// Its width and its height.
    pub fn size(&self) -> (usize, usize) {
        let (rows, columns) = self.terminal.size();
        (columns.into(), rows.into())
    }

    pub fn draw(&self, title: &str, body: &[String]) -> Done {
        let (width, height) = self.size();
        let lines = [title, ""].into_iter().chain(body.iter().map(String::as_str));
        self.terminal.move_cursor_to(0, 0).and_then(|()| self.terminal.clear_to_end_of_screen()).map_err(stop)?;
        for (row, line) in lines.take(height).enumerate() {
            let line = without_control_codes(line.as_bytes());
            let line = truncate_str(&line, width, "");
            let line = if row == 0 { style(line).bold() } else { style(line) };
            self.terminal
                .move_cursor_to(0, row)
                .and_then(|()| self.terminal.write_str(&line.to_string()))
                .map_err(stop)?;
        }
        self.terminal.flush().map_err(stop)
    }

    pub fn wait(&mut self, due: Instant) -> Done<Event> {
        loop {
            if let signal @ 1.. = self.signal.swap(0, SeqCst) {
                self.leave();
                // This returns only when a stopped process is continued.
                emulate_default_handler(signal as i32).and_then(|()| self.enter()).map_err(stop)?;
                return Ok(Event::Redraw);
            }
            if self.was_told_to_quit() {
                return Ok(Event::Quit);
            }
            if self.is_resized.swap(false, SeqCst) {
                return Ok(Event::Redraw);
            }
            match due.checked_duration_since(Instant::now()) {
                Some(left) => sleep(left.min(TICK)),
                None => return Ok(Event::Due),
            }
        }
    }

    fn was_told_to_quit(&self) -> bool {
        let mut keys = [0; 64];
        let count = if self.keyboard.is_some() { rustix::io::read(stdin(), &mut keys).unwrap_or(0) } else { 0 };
        keys[..count].contains(&b'q')
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.leave();
    }
}
