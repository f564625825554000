//! The proxy settings of the operating system. Each system has a function that fetches them and a
//! pure one, tested everywhere, that interprets them.

#[cfg(any(target_os = "macos", test))]
mod macos;
mod settings;
#[cfg(any(windows, test))]
mod windows;

use settings::Settings;

/// The system's settings count only where the environment names no proxy.
pub(crate) fn behind(env: Settings, system: impl FnOnce() -> Settings) -> Settings {
    if !env.0.is_empty() {
        return env;
    }
    let (table, exceptions) = system();
    (table, exceptions.union(&env.1))
}

pub(crate) fn read() -> Settings {
    #[cfg(windows)]
    return windows::interpret(&windows::fetch());
    #[cfg(target_os = "macos")]
    return macos::interpret(&macos::fetch());
    #[cfg(not(any(windows, target_os = "macos")))]
    Settings::default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ProxyHandler, env};

    /// The proxy for a URL, `direct`, or the error.
    pub(super) fn route((table, no_proxy): &Settings, url: &str) -> String {
        let handler = ProxyHandler::from_table(table.clone(), no_proxy.clone());
        match handler.proxy_for(&urlopener_core::Request::new(url).unwrap()) {
            Ok(proxy) => proxy.map_or("direct".into(), |proxy| proxy.to_string()),
            Err(error) => format!("{error:?}"),
        }
    }

    fn system() -> Settings {
        env::interpret([("all_proxy", "system:1"), ("no_proxy", "theirs.test")])
    }

    #[test]
    fn a_proxy_in_the_environment_hides_all_the_system_settings() {
        let settings = behind(env::interpret([("http_proxy", "env:1")]), system);
        assert_eq!(route(&settings, "http://theirs.test/"), "http://env:1");
        assert_eq!(route(&settings, "https://a.test/"), "direct");
    }

    #[test]
    fn no_proxy_alone_adds_to_the_system_exceptions() {
        let settings = behind(env::interpret([("no_proxy", "ours.test")]), system);
        assert_eq!(route(&settings, "http://a.test/"), "http://system:1");
        assert_eq!(route(&settings, "http://ours.test/"), "direct");
        assert_eq!(route(&settings, "http://theirs.test/"), "direct");
    }
}
