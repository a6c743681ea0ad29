//! The command-line tools, in one binary that goes by the name that it was started under.

mod commands;
mod connect;
mod console;
mod escape;
mod flags;
mod host_figures;
mod manual;
mod output;
mod tool;

use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

fn main() -> ExitCode {
    let words: Vec<OsString> = env::args_os().collect();
    // Under its own name, the binary takes the tool's name as its first argument.
    for start in 0..words.len().min(2) {
        let name = Path::new(&words[start]).file_name().unwrap_or_default();
        if let Some(tool) = commands::named(name) {
            return tool.main(&words[start..]);
        }
    }
    match words.get(1..).unwrap_or_default() {
        [flag, folder, names @ ..] if flag == "--generate" => match manual::generate(Path::new(folder), names) {
            Ok(()) => return ExitCode::SUCCESS,
            Err(error) => eprintln!("memtools: cannot write to {}: {error}", folder.to_string_lossy()),
        },
        _ => {
            let names: Vec<_> = commands::TOOLS.iter().map(|tool| tool.name).collect();
            eprintln!("usage: memtools TOOL [ARGUMENT...], or --generate FOLDER TOOL...\ntools: {}", names.join(" "));
        }
    }
    ExitCode::FAILURE
}
