//! The state files that the process has mapped, and how its clients follow one when it is replaced.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use super::format::{Image, WORDS};
use super::opening::open;
use crate::config::Settings;
use crate::log::{self, Event};
use crate::memory::ShortageWatch;
use crate::state::State;
use crate::sys::{Inherit, Mapping, PerProcess, coarse_milliseconds, outside_forks, unix_time};

/// How often a path is looked at, in milliseconds.
const LOOK_INTERVAL: u64 = 1000;

/// Beyond this many, the files that no client is using are forgotten.
const MAX_FILES: usize = 16;

struct Entry {
    path: Arc<Path>,
    image: Arc<Image>,
    next_look: u64,
    /// Why `image` is not the file.
    fault: Option<String>,
}

#[derive(Default)]
struct Entries(Vec<Entry>);

impl Inherit for Entries {
    fn inherit(parents: &mut Self) -> Self {
        std::mem::take(parents)
    }
}

static ENTRIES: PerProcess<Entries> = PerProcess::new();

/// One client's use of a state file.
pub struct Attachment {
    image: Arc<Image>,
    next_look: u64,
}

/// The missed writes on record must not be lost with the memory that they were in.
fn hand_over(old: &Image, new: &Image) {
    if old.retire() {
        new.state().take_marks_from(old.state(), unix_time());
    }
}

/// The image to go on with, if it is not `known`, and why that is not the file.
fn look(path: &Path, known: Option<&Image>) -> (Option<Image>, Option<String>) {
    // A damaged file is removed by the first attempt.
    let outcome = open(path, known).or_else(|fault| open(path, known).map_err(|_| fault));
    let fault = match outcome {
        Ok(image) => return (image, None),
        Err(fault) => fault,
    };
    let status = fs::symlink_metadata(path).ok();
    known.inspect(|known| known.check(status.filter(|it| known.file == Some((it.dev(), it.ino()))).map(|it| it.len())));
    // A process that lacks a descriptor, or has entered a chroot, is still best served by the file that it has mapped.
    let is_usable = known.is_some_and(|known| !known.is_retired() && !known.is_damaged());
    let own = (!is_usable).then(|| Mapping::anonymous(WORDS).ok()).flatten();
    (own.map(|words| Image::new(words, None, true)), Some(fault))
}

impl Attachment {
    /// `None` if the settings name no file, or there is no memory.
    pub fn new(settings: &Settings) -> Option<Self> {
        let (path, now) = (settings.state_file.as_ref()?, coarse_milliseconds());
        let entries = ENTRIES.lock();
        let entry = entries.0.iter().find(|entry| entry.path.as_os_str() == path.as_os_str());
        match entry.filter(|entry| now < entry.next_look && !entry.image.is_retired()) {
            Some(entry) if entry.fault.is_none() || settings.log.is_none() => return Some(Self::to(entry)),
            _ => drop(entries),
        }
        let (this, fault) = outside_forks(|| Self::refresh(path, now))?;
        let name = path.to_string_lossy();
        match fault.zip(settings.log.as_ref()) {
            Some((why, log)) => {
                log::report(log, &name, Event::StateFileFailed, &format!("{why}; the process goes on without it"))
            }
            None => log::recovered(&name, &[Event::StateFileFailed], Event::StateFileJoined, "it can be used"),
        }
        Some(this)
    }

    fn to(entry: &Entry) -> Self {
        Self { image: entry.image.clone(), next_look: entry.next_look }
    }

    #[cold]
    fn refresh(path: &Arc<Path>, now: u64) -> Option<(Self, Option<String>)> {
        let (shortage, entries) = (ShortageWatch::start(), &mut ENTRIES.lock().0);
        let known = entries
            .iter()
            .position(|entry| entry.path.as_os_str() == path.as_os_str())
            .map(|it| entries.swap_remove(it));
        let entry = match known {
            Some(entry) if now < entry.next_look && !entry.image.is_retired() => entry,
            known => {
                let old = known.map(|entry| entry.image);
                let (new, fault) = look(path, old.as_deref());
                old.as_deref().zip(new.as_ref()).inspect(|(old, new)| hand_over(old, new));
                Entry { path: path.clone(), image: new.map(Arc::new).or(old)?, next_look: now + LOOK_INTERVAL, fault }
            }
        };
        if entries.len() >= MAX_FILES && !shortage.has_occurred() {
            entries.retain(|entry| Arc::strong_count(&entry.image) > 1);
        }
        let outcome = (Self::to(&entry), entry.fault.clone());
        entries.push(entry);
        Some(outcome)
    }

    #[inline]
    pub fn is_current(&self) -> bool {
        coarse_milliseconds() < self.next_look && !self.image.is_retired()
    }

    /// Goes on with the file of the moment. Returns whether that is another.
    #[cold]
    pub fn renew(this: &mut Option<Self>, settings: &Settings) -> bool {
        let Some(new) = Self::new(settings) else { return false };
        let is_other = this.as_ref().is_none_or(|old| !Arc::ptr_eq(&old.image, &new.image));
        // A call of this client's may have left marks after the others had moved on.
        this.iter().filter(|old| is_other && old.image.is_retired()).for_each(|old| hand_over(&old.image, &new.image));
        *this = Some(new);
        is_other
    }

    #[inline]
    pub fn state(&self) -> State<'_> {
        self.image.state()
    }

    /// The state, unless another user's process can write it.
    pub fn trusted_state(&self) -> Option<State<'_>> {
        self.image.is_trusted.then(|| self.state())
    }
}
