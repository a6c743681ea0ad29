//! Manual pages and shell completions, from the same descriptions as `--help`.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use clap_complete::Shell;
use clap_mangen::Man;

use crate::commands::named;

/// Fills `folder` as a prefix's `share` is laid out, for the tools under each of `names`.
pub fn generate(folder: &Path, names: &[OsString]) -> io::Result<()> {
    let create = |subfolder: &str, name: String| {
        fs::create_dir_all(folder.join(subfolder))?;
        File::create(folder.join(subfolder).join(name))
    };
    for name in names {
        let tool = named(name).ok_or_else(|| io::Error::other(format!("{} is not a tool", name.to_string_lossy())))?;
        let name = name.to_string_lossy().into_owned();
        let mut command = tool.command().name(&name);
        let page = Man::new(command.clone().version(env!("CARGO_PKG_VERSION")));
        page.source("libmemcached-rs").render(&mut create("man/man1", format!("{name}.1"))?)?;
        for (shell, subfolder, file) in [
            (Shell::Bash, "bash-completion/completions", name.clone()),
            (Shell::Zsh, "zsh/site-functions", format!("_{name}")),
            (Shell::Fish, "fish/vendor_completions.d", format!("{name}.fish")),
        ] {
            clap_complete::generate(shell, &mut command, &name, &mut create(subfolder, file)?);
        }
    }
    Ok(())
}
