//! Applying options that name files, with the last good versions in place of files that have turned bad.

use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use zeroize::Zeroizing;

use super::partial_copy::check_complete;
use super::{faults, last_good, passwords};
use crate::config::{Applied, FileContents, ReadContext, Settings};
use crate::error::{Error, Result};
use crate::memory::ShortageWatch;

/// A file that was read.
pub(super) struct Input {
    /// As the options name it.
    path: PathBuf,
    absolute: PathBuf,
    contents: Arc<FileContents>,
}

impl Input {
    pub(super) fn is_unchanged(&self) -> bool {
        FileContents::read(&self.path, self.contents.bytes.len() + 1).is_ok_and(|now| now.bytes == self.contents.bytes)
    }
}

pub(super) struct Parsed {
    pub settings: Settings,
    /// If present, the same options give the same settings for as long as these files stay as they are.
    pub inputs: Option<Vec<Input>>,
}

#[derive(Default)]
struct Files {
    uses_last_good: bool,
    /// Those that were read from disk.
    configurations: Vec<Input>,
    password_files: Vec<Input>,
    password_faults: Vec<Error>,
    names_configuration: bool,
    has_relative_path: bool,
}

fn absolute(path: &Path) -> PathBuf {
    path::absolute(path).unwrap_or_else(|_| path.into())
}

/// A file is read only once, since it may be a pipe.
fn find(inputs: &[Input], path: &Path) -> Option<Arc<FileContents>> {
    inputs.iter().find(|input| input.path == path).map(|input| input.contents.clone())
}

impl ReadContext for Files {
    fn options_file(&mut self, path: &Path, limit: usize) -> Result<Arc<FileContents>> {
        self.names_configuration = true;
        let (absolute, on_disk) = (absolute(path), find(&self.configurations, path));
        if let Some(good) = self.uses_last_good.then(|| last_good::get(&absolute)).flatten() {
            return Ok(good);
        }
        if let Some(contents) = on_disk {
            return Ok(contents);
        }
        let contents = Arc::new(FileContents::read(path, limit).inspect_err(|_| last_good::note_refusal(&absolute))?);
        self.configurations.push(Input { path: path.into(), absolute, contents: contents.clone() });
        Ok(contents)
    }

    fn password(&mut self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        if let Some(contents) = find(&self.password_files, path) {
            return contents.password(path);
        }
        let absolute = absolute(path);
        let (contents, fault) = passwords::read_or_keep(path, &absolute)?;
        self.password_faults.extend(fault);
        self.password_files.push(Input { path: path.into(), absolute, contents: contents.clone() });
        contents.password(path)
    }

    fn applied(&mut self, statement: Applied<'_>) {
        self.has_relative_path |= statement.has_relative_path;
    }
}

impl Files {
    /// The old and the new contents of each file that differs from its last good version.
    fn changes(&self) -> Vec<(PathBuf, Arc<FileContents>, Arc<FileContents>)> {
        let change = |input: &Input| {
            let old = last_good::get(&input.absolute).filter(|old| old.bytes != input.contents.bytes)?;
            Some((input.absolute.clone(), old, input.contents.clone()))
        };
        self.configurations.iter().filter_map(change).collect()
    }

    fn apply_last_good(&mut self, base: &Settings, options: &[u8]) -> Result<Settings> {
        self.uses_last_good = true;
        base.with_options(options, self)
    }

    /// Remembers the files as good.
    fn accept(mut self, mut settings: Settings) -> Parsed {
        self.configurations.iter().for_each(|input| last_good::remember(&input.absolute, input.contents.clone()));
        self.configurations.append(&mut self.password_files);
        let is_repeatable = !self.has_relative_path
            && self.password_faults.is_empty()
            && self.configurations.iter().all(|input| input.contents.metadata.is_file());
        settings.file_faults.append(&mut self.password_faults);
        Parsed { settings, inputs: is_repeatable.then_some(self.configurations) }
    }
}

fn only_loses_servers(old: &Settings, new: &Settings) -> bool {
    let (old, new) = (old.layout.servers(), new.layout.servers());
    new.len() < old.len() && new.iter().all(|server| old.iter().any(|it| it.address == server.address))
}

/// `base`, and then `options`. Configuration files fall back together, since each may depend on the others.
pub(super) fn apply(base: &Settings, options: &[u8]) -> Result<Parsed> {
    let (mut files, shortage) = (Files::default(), ShortageWatch::start());
    let outcome = base.with_options(options, &mut files);
    let changes = files.changes();
    let outcome = outcome.and_then(|settings| {
        for (path, old, new) in &changes {
            check_complete(path, old, new, || {
                files.apply_last_good(base, options).is_ok_and(|old| only_loses_servers(&old, &settings))
            })?;
        }
        Ok(settings)
    });
    shortage.check()?;
    match outcome {
        Ok(settings) => Ok(files.accept(settings)),
        Err(fault) if !files.names_configuration => Err(fault),
        Err(fault) => {
            let Ok(mut settings) = files.apply_last_good(base, options) else { return Err(fault) };
            changes.iter().for_each(|(path, ..)| last_good::note_refusal(path));
            settings.file_faults.push(faults::kept(&fault));
            settings.file_faults.append(&mut files.password_faults);
            Ok(Parsed { settings, inputs: None })
        }
    }
}
