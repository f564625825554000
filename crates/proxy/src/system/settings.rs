//! What a system's proxy settings come to.

use crate::NoProxy;
use crate::table::Table;

pub(crate) type Settings = (Table, NoProxy);

/// The setting for requests that a PAC script would decide. They fail, since it might name a proxy.
#[cfg(any(windows, target_os = "macos", test))]
pub(super) fn script() -> crate::table::Setting {
    let why =
        "the system's proxy is chosen by a script (PAC), which cannot be run; name the proxy in all_proxy";
    crate::table::Setting::Unusable(why.to_owned())
}
