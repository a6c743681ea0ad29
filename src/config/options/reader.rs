//! Applying the statements of a string, and of the files that it leads to.

use std::ffi::CStr;
use std::mem;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::files::{self, read_password_file};
use super::scanner::{Fault, Scanner};
use super::statement::Statement;
use crate::config::{Behavior, LogTarget, Server, Settings};
use crate::error::{Code, Error, Result, printable};
use crate::memory::ShortageWatch;
use crate::sys;

const VARIABLE: &CStr = c"LIBMEMCACHED_OPTIONS";

/// The limit for a string and all the files that it leads to, together.
const MAX_TOTAL_SIZE: usize = 1 << 20;
const MAX_INCLUDE_DEPTH: usize = 16;

impl Settings {
    /// The settings of a new handle: the defaults, and then `LIBMEMCACHED_OPTIONS`.
    pub fn from_environment() -> Self {
        let Some(options) = sys::trusted_variable(VARIABLE) else { return Self::default() };
        Reader::new(Self::default).read(options.as_bytes()).unwrap_or_else(|error| {
            let fault = Error::new(Code::ParseError, format!("{}: {error}", VARIABLE.to_string_lossy()));
            let mut settings = Self::default();
            (settings.environment_fault, settings.log) = (Some(fault), LogTarget::named_in(options.as_bytes()));
            settings
        })
    }

    /// The settings of a new handle, and then `options`.
    pub fn from_options(options: &[u8]) -> Result<Self> {
        Reader::new(Self::from_environment).read(options)
    }
}

impl LogTarget {
    /// The log of an option string that is faulty, perhaps before it gets that far.
    pub fn named_in(options: &[u8]) -> Option<Self> {
        let mut starts =
            (0..options.len()).rev().filter(|&start| start == 0 || options[start - 1].is_ascii_whitespace());
        starts.find_map(|start| {
            options[start..].get(..6).filter(|word| word.eq_ignore_ascii_case(b"--LOG="))?;
            match Statement::parse(&mut Scanner::new(&options[start..])) {
                Ok(Statement::Log(name)) => Self::parse(name).ok(),
                _ => None,
            }
        })
    }
}

struct Reader {
    settings: Settings,
    /// Makes the settings that `RESET` goes back to.
    fresh: fn() -> Settings,
    configure_file: Option<PathBuf>,
    has_namespace: bool,
    size_left: usize,
    depth: usize,
}

impl Reader {
    fn new(fresh: fn() -> Settings) -> Self {
        Self {
            settings: fresh(),
            fresh,
            configure_file: None,
            has_namespace: false,
            size_left: MAX_TOTAL_SIZE,
            depth: 0,
        }
    }

    fn read(mut self, options: &[u8]) -> Result<Settings> {
        self.spend(options.len())?;
        match self.read_line(files::without_byte_order_mark(options)) {
            Ok(true) => {}
            Ok(false) => return Err(Error::new(Code::ParseError, "there are no options")),
            Err(Fault { what, offset }) => {
                return Err(Error::new(Code::ParseError, format!("at position {}: {what}", offset + 1)));
            }
        }
        if let Some(path) = self.configure_file.take() {
            self.read_file(&path)?;
        }
        Ok(self.settings)
    }

    fn spend(&mut self, size: usize) -> Result {
        let too_large = || Error::new(Code::ParseError, "the configuration is over the limit of 1 MiB");
        self.size_left = self.size_left.checked_sub(size).ok_or_else(too_large)?;
        Ok(())
    }

    fn read_file(&mut self, path: &Path) -> Result {
        let name = printable(path.as_os_str().as_bytes());
        let bytes = files::read(path, self.size_left + 1)?;
        self.spend(bytes.len())?;
        let mut has_statement = false;
        for (index, line) in files::lines(&files::decode(&bytes, path)?).enumerate() {
            has_statement |= self.read_line(line).map_err(|Fault { what, offset }| {
                Error::new(Code::ParseError, format!("in {name}, line {}, position {}: {what}", index + 1, offset + 1))
            })?;
        }
        if has_statement { Ok(()) } else { Err(Error::invalid(format!("{name} holds no options"))) }
    }

    /// Returns whether there was a statement. A comment is one.
    fn read_line(&mut self, line: &[u8]) -> Result<bool, Fault> {
        let mut scanner = Scanner::new(line);
        let (mut has_hash, shortage) = (false, ShortageWatch::start());
        while let Some(start) = scanner.next_statement() {
            let outcome = match Statement::parse(&mut scanner)? {
                Statement::End => break,
                Statement::Hash(_) if mem::replace(&mut has_hash, true) => {
                    Err(Error::invalid("there is a second hash"))
                }
                statement => self.apply(statement),
            };
            outcome.and(shortage.check()).map_err(|error| scanner.refusal(start, &error))?;
        }
        Ok(!line.trim_ascii().is_empty())
    }

    fn apply(&mut self, statement: Statement<'_>) -> Result {
        let settings = &mut self.settings;
        match statement {
            Statement::Server(address, weight) => settings.add_server(Server::new(address, weight))?,
            Statement::Behavior(behavior, value) => settings.set_behavior(behavior, value)?,
            Statement::KeepIdle(seconds) => {
                settings.transport.socket.keepidle = seconds;
                settings.transport.socket.keepalive |= seconds > 0;
            }
            Statement::Hash(algorithm) => settings.set_behavior(Behavior::Hash, algorithm as u64)?,
            Statement::Distribution(distribution, algorithm) => {
                settings.set_distribution(distribution);
                algorithm.map_or(Ok(()), |algorithm| settings.set_behavior(Behavior::KetamaHash, algorithm as u64))?;
            }
            Statement::Namespace(_) if mem::replace(&mut self.has_namespace, true) => {
                return Err(Error::invalid("there is a second namespace"));
            }
            Statement::Namespace(namespace) => settings.set_namespace(Some(namespace))?,
            Statement::PoolMin(size) => settings.pool_sizes.initial = size,
            Statement::PoolMax(size) => settings.pool_sizes.max = size,
            Statement::FetchVersion => settings.transport.fetch_version = true,
            Statement::TlsCaFile(path) => settings.enable_tls(|tls| tls.ca_file = Some(path.into()))?,
            Statement::TlsCertFile(path) => settings.enable_tls(|tls| tls.cert_file = Some(path.into()))?,
            Statement::TlsKeyFile(path) => settings.enable_tls(|tls| tls.key_file = Some(path.into()))?,
            Statement::TlsServerName(name) => {
                settings.enable_tls(|tls| tls.server_name = Some(String::from_utf8_lossy(name).into()))?;
            }
            Statement::TlsNoVerify => settings.enable_tls(|tls| tls.skip_verification = true)?,
            Statement::Log(name) => settings.log = Some(LogTarget::parse(name)?),
            Statement::StateFile(path) => settings.set_state_file(Some(path))?,
            Statement::Username(user) => settings.set_login(Some(user), None)?,
            Statement::PasswordFile(path) => settings.set_login(None, Some(&read_password_file(path)?))?,
            Statement::ConfigureFile(path) => {
                (self.configure_file, settings.loaded_from_file) = (Some(path.into()), true)
            }
            Statement::Include(_) if self.depth == MAX_INCLUDE_DEPTH => {
                return Err(Error::invalid(format!("files nest over {MAX_INCLUDE_DEPTH} deep, or include each other")));
            }
            Statement::Include(path) => {
                self.depth += 1;
                self.read_file(path)?;
                self.depth -= 1;
            }
            Statement::Reset => {
                (self.settings, self.configure_file, self.has_namespace) = ((self.fresh)(), None, false)
            }
            Statement::Nothing | Statement::End => {}
        }
        Ok(())
    }
}
