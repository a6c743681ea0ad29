//! Applying the statements of a string, and of the files that it leads to.

use std::mem;
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use zeroize::Zeroizing;

use super::files::{self, FileContents, file_name, read_password_file};
use super::host_words::check_host_statement;
use super::scanner::{Fault, Scanner, with_plain_spaces};
use super::statement::Statement;
use crate::config::quotes::unquote_options;
use crate::config::{Behavior, LogTarget, Server, Settings};
use crate::error::{Code, Error, Result};
use crate::memory::ShortageWatch;

/// The limit for a string and all the files that it leads to, together.
pub const MAX_TOTAL_SIZE: usize = 1 << 20;
const MAX_INCLUDE_DEPTH: usize = 16;

/// Supplies the files that options name, and hears of each statement.
pub trait ReadContext {
    /// A configuration file. Its reader needs no more than `limit` bytes.
    fn options_file(&mut self, path: &Path, limit: usize) -> Result<Arc<FileContents>> {
        FileContents::read(path, limit).map(Arc::new)
    }

    fn password(&mut self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        read_password_file(path)
    }

    fn applied(&mut self, _statement: Applied<'_>) {}
}

/// Reads files as they are now, and keeps no record.
pub struct Unobserved;

impl ReadContext for Unobserved {}

/// A statement that has just taken effect.
pub struct Applied<'a> {
    /// As it was written, without its `=` and value.
    pub keyword: &'a [u8],
    /// Its file and line, unless it is in the string itself.
    pub place: Option<(&'a Path, usize)>,
    /// Its meaning depends on the working directory.
    pub has_relative_path: bool,
    pub settings: &'a Settings,
}

impl Settings {
    /// The defaults, and then `options`. The environment plays no part.
    pub fn from_options(options: &[u8]) -> Result<Self> {
        Self::default().with_options(options, &mut Unobserved)
    }

    /// These settings, and then `options`.
    pub fn with_options(&self, options: &[u8], context: &mut dyn ReadContext) -> Result<Self> {
        Reader::new(self, context).read(options)
    }

    /// The defaults, and then the host's file, which takes only some options.
    pub fn from_host_file(path: &Path, bytes: &[u8], context: &mut dyn ReadContext) -> Result<Self> {
        let defaults = Self::default();
        let mut reader = Reader { is_host_file: true, ..Reader::new(&defaults, context) };
        reader.read_text(path, bytes).map(|()| reader.settings)
    }
}

struct Reader<'a> {
    settings: Settings,
    /// What `RESET` goes back to.
    base: &'a Settings,
    context: &'a mut dyn ReadContext,
    is_host_file: bool,
    configure_file: Option<PathBuf>,
    has_namespace: bool,
    size_left: usize,
    depth: usize,
}

impl<'a> Reader<'a> {
    fn new(base: &'a Settings, context: &'a mut dyn ReadContext) -> Self {
        Self {
            settings: base.clone(),
            base,
            context,
            is_host_file: false,
            configure_file: None,
            has_namespace: false,
            size_left: MAX_TOTAL_SIZE,
            depth: 0,
        }
    }

    fn read(mut self, options: &[u8]) -> Result<Settings> {
        self.spend(options.len())?;
        match self.read_line(&unquote_options(files::without_byte_order_mark(options)), None) {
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
        let contents = self.context.options_file(path, self.size_left + 1)?;
        self.read_text(path, &contents.bytes)
    }

    fn read_text(&mut self, path: &Path, bytes: &[u8]) -> Result {
        let name = || file_name(path);
        self.spend(bytes.len()).map_err(|error| Error::new(Code::ParseError, format!("in {}: {error}", name())))?;
        let mut has_statement = false;
        for (number, line) in (1..).zip(files::lines(&files::decode(bytes, path)?)) {
            // Files that were joined keep their marks.
            let line = files::without_byte_order_mark(line);
            has_statement |= self.read_line(line, Some((path, number))).map_err(|Fault { what, offset }| {
                Error::new(Code::ParseError, format!("in {}, line {number}, position {}: {what}", name(), offset + 1))
            })?;
        }
        if has_statement { Ok(()) } else { Err(Error::invalid(format!("{} holds no options", name()))) }
    }

    /// Returns whether there was a statement. A comment is one.
    fn read_line(&mut self, line: &[u8], place: Option<(&Path, usize)>) -> Result<bool, Fault> {
        let line = &*with_plain_spaces(line);
        let mut scanner = Scanner::new(line);
        let (mut has_hash, shortage) = (false, ShortageWatch::start());
        while let Some(start) = scanner.next_statement() {
            let statement = Statement::parse(&mut scanner)?;
            let has_relative_path = statement.has_relative_path();
            let outcome = match statement {
                Statement::End => break,
                _ if self.is_host_file => check_host_statement(&statement).and_then(|()| self.apply(statement)),
                Statement::Hash(_) if mem::replace(&mut has_hash, true) => {
                    Err(Error::invalid("there is a second hash"))
                }
                _ => self.apply(statement),
            };
            outcome.and(shortage.check()).map_err(|error| scanner.refusal(start, &error))?;
            let keyword = scanner.latest_keyword();
            self.context.applied(Applied { keyword, place, has_relative_path, settings: &self.settings });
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
            Statement::PreviousServers(list) => settings.set_previous_servers(Some(list))?,
            Statement::LocalCache(prefix) => settings.local_cache.add_prefix(prefix),
            Statement::Username(user) => settings.set_login(Some(user), None)?,
            Statement::PasswordFile(path) => {
                settings.set_login(None, Some(&self.context.password(path)?))?;
                // The file is read again later, when the program may be in another directory.
                let file = path::absolute(path).ok().map(Arc::from);
                settings.transport.credentials.iter_mut().for_each(|it| it.password_file.clone_from(&file));
            }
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
                (self.settings, self.configure_file, self.has_namespace) = (self.base.clone(), None, false)
            }
            Statement::Nothing | Statement::End => {}
        }
        Ok(())
    }
}
