//! Using only this user's own folders and files.
//!
//! Permissions do not stop root, and do not stop anyone from reading what another user has planted.
//! So on Unix the store compares owners, and follows no link. On Windows it relies on the access
//! rules that its folder inherits.

pub(super) use platform::Owner;

#[cfg(unix)]
mod platform {
    use std::fs::{self, File, Metadata, OpenOptions, Permissions};
    use std::io;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
    use std::path::Path;

    use rustix::fs::OFlags;
    use urlopener_util::replace::{Access, Draft};

    /// Without `NONBLOCK`, opening a named pipe would wait for its other end.
    const OPEN_FLAGS: i32 = OFlags::NOFOLLOW.union(OFlags::NONBLOCK).bits() as i32;

    /// The user id that this process's files get.
    #[derive(Clone, Copy, Debug)]
    pub(crate) struct Owner(u32);

    impl Owner {
        /// Shuts other users out of `root`, if it is ours. Another user's folder is left as it is.
        pub(crate) fn make_private(root: &Path) -> io::Result<Owner> {
            let (found, user) = (fs::symlink_metadata(root)?, rustix::process::geteuid());
            let mut owner = Owner(user.as_raw());
            // Some mounts, such as NFS with mapped users, give new files another owner than their maker.
            if found.uid() != owner.0
                && !user.is_root()
                && let Ok(probe) = Draft::new(root.join("probe-"), "", Access::Private)
            {
                owner = Owner(probe.file().metadata()?.uid());
            }
            if found.uid() == owner.0 && found.mode() & 0o077 != 0 {
                let folder = File::options().read(true).custom_flags(OPEN_FLAGS).open(root)?;
                folder.set_permissions(Permissions::from_mode(0o700))?;
            }
            Ok(owner)
        }

        pub(crate) fn check_folder(self, path: &Path) -> io::Result<()> {
            self.check(path, &fs::symlink_metadata(path)?, Metadata::is_dir)
        }

        /// Opens a regular file of ours. A new one gets mode 600.
        pub(crate) fn open(self, path: &Path, options: &mut OpenOptions) -> io::Result<File> {
            let file = options.mode(0o600).custom_flags(OPEN_FLAGS).open(path)?;
            self.check(path, &file.metadata()?, Metadata::is_file).map(|()| file)
        }

        fn check(self, path: &Path, found: &Metadata, is_expected: fn(&Metadata) -> bool) -> io::Result<()> {
            let fault = match found.uid() {
                uid if uid != self.0 => format!("belongs to another user (uid {uid})"),
                _ if !is_expected(found) => "is a link or another kind of file than the cache made".into(),
                _ => return Ok(()),
            };
            Err(io::Error::new(io::ErrorKind::PermissionDenied, format!("{path:?} {fault}")))
        }
    }
}

#[cfg(not(unix))]
mod platform {
    use std::fs::{self, File, OpenOptions};
    use std::io;
    use std::path::Path;

    #[derive(Clone, Copy, Debug)]
    pub(crate) struct Owner;

    impl Owner {
        pub(crate) fn make_private(_: &Path) -> io::Result<Owner> {
            Ok(Owner)
        }

        pub(crate) fn check_folder(self, path: &Path) -> io::Result<()> {
            fs::metadata(path).map(drop)
        }

        pub(crate) fn open(self, path: &Path, options: &mut OpenOptions) -> io::Result<File> {
            options.open(path)
        }
    }
}
