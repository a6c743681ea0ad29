//! Settings in the words of the options that set them. No password is among them.

use std::fmt::Display;
use std::path::Path;

use super::files::file_name;
use super::statement::{DISCOVERIES, DISTRIBUTIONS, FAMILIES, FORMATS, HASHES};
use crate::config::{Behavior, LogTarget, Server, Settings};
use crate::error::printable;

const FIRST_ADDED_BEHAVIOR: usize = Behavior::MetaProtocol as usize;

/// A setting and its value, which is `None` if it is not set. Each server is one.
#[derive(Clone, PartialEq, Eq)]
pub struct Setting {
    /// Its option, such as `--POLL-TIMEOUT`.
    pub name: String,
    pub value: Option<String>,
}

fn setting(name: &str, value: Option<impl Display>) -> Setting {
    Setting { name: name.into(), value: value.map(|value| value.to_string()) }
}

impl Settings {
    pub fn describe(&self) -> Vec<Setting> {
        let servers = self.added().servers().iter().map(|server| {
            let weight = if server.weight == 1 { String::new() } else { format!("/?{}", server.weight) };
            match &server.address {
                socket if socket.is_unix() => setting("--SOCKET", Some(format!("\"{socket}\"{weight}"))),
                address => setting("--SERVER", Some(format!("{address}{weight}"))),
            }
        });
        let behaviors =
            [0, FIRST_ADDED_BEHAVIOR].into_iter().flat_map(|first| (first..).map_while(Behavior::from_repr));
        servers.chain(self.describe_words()).chain(behaviors.filter_map(|it| self.describe_behavior(it))).collect()
    }

    /// The settings that are no behaviour.
    fn describe_words(&self) -> Vec<Setting> {
        let file = |name, path: Option<&Path>| setting(name, path.map(file_name));
        let (tls, credentials) = (&self.tls_options, self.transport.credentials.as_ref());
        let log = self.log.as_ref().map(|target| match target {
            LogTarget::File(path) => file_name(path),
            LogTarget::Stderr => "stderr".into(),
            LogTarget::Syslog => "syslog".into(),
            LogTarget::Queue(_) => "a callback".into(),
        });
        let entry = |server: &Server| match server.weight {
            1 => server.address.to_string(),
            weight => format!("{}:{weight}", server.address),
        };
        let previous = self.previous_servers.as_ref().map(|list| Vec::from_iter(list.iter().map(entry)).join(","));
        let quoted =
            |list: &[Box<[u8]>]| Vec::from_iter(list.iter().map(|it| format!("\"{}\"", printable(it)))).join(" ");
        vec![
            setting("--LOCAL-CACHE", self.local_cache.prefixes.as_deref().map(quoted)),
            setting("--PREVIOUS-SERVERS", previous),
            setting("--NAMESPACE", self.namespace.as_ref().map(|it| printable(it.as_bytes()))),
            file("--STATE-FILE", self.state_file.as_deref()),
            setting("--LOG", log),
            setting("--USERNAME", credentials.and_then(|it| it.login.user()).map(printable)),
            file("--PASSWORD-FILE", credentials.and_then(|it| it.password_file.as_deref())),
            file("--TLS-CA-FILE", tls.ca_file.as_deref()),
            file("--TLS-CERT-FILE", tls.cert_file.as_deref()),
            file("--TLS-KEY-FILE", tls.key_file.as_deref()),
            setting("--TLS-SERVER-NAME", tls.server_name.as_ref().map(|it| printable(it.as_bytes()))),
            setting("--POOL-MIN", Some(self.pool_sizes.initial)),
            setting("--POOL-MAX", Some(self.pool_sizes.max)),
            setting("--FETCH-VERSION", Some(u8::from(self.transport.fetch_version))),
        ]
    }

    /// `None` for one that cannot be set, or that is only another's second name.
    fn describe_behavior(&self, behavior: Behavior) -> Option<Setting> {
        use Behavior as B;
        let value = self.behavior(behavior, &self.hashkit);
        macro_rules! word_in {
            ($table:expr) => {
                $table.iter().find(|(_, choice)| *choice as u64 == value).map(|(word, _)| *word)
            };
        }
        let word = match behavior {
            B::CacheLookups | B::Cork | B::UserData | B::LoadFromFile | B::AutoEjectHosts | B::Max => return None,
            B::Hash | B::KetamaHash => word_in!(HASHES),
            B::Distribution => word_in!(DISTRIBUTIONS),
            B::Discovery => word_in!(DISCOVERIES),
            B::DiscoveryFamily => word_in!(FAMILIES),
            B::EncryptionFormat => word_in!(FORMATS),
            _ => None,
        };
        let name = behavior.name().to_string_lossy().replace("MEMCACHED_BEHAVIOR_", "--").replace('_', "-");
        Some(setting(&name, Some(word.map_or_else(|| (value as i64).to_string(), str::to_owned))))
    }
}
