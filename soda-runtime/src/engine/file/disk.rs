//! The files of a database, and how a new one comes to be there whole.

use std::fs::{self, File, Permissions};
use std::io;
use std::ops::Bound;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};
use tempfile::TempPath;

use super::errors::{Storage, locked};
use crate::error::{Error, ErrorKind, Result};

pub(crate) type Handle = Box<dyn StorageBackend>;

/// Where the tree and its log are. Tests have one that fails and loses power.
pub(crate) trait Disk: Send + Sync {
    /// The file of the tree. Handles that write share their locks, and so do those that do not.
    fn tree(&self, is_to_write: bool) -> Result<Handle>;

    /// The log, to read, if there is one.
    fn log(&self) -> Result<Option<Handle>>;

    /// An empty log in place of any other. Its name is durable.
    fn create_log(&self) -> Result<Handle>;

    fn remove_log(&self) -> Result<()>;

    /// What a message calls the log.
    fn log_name(&self) -> String;

    fn permissions(&self) -> Result<Option<Permissions>> {
        Ok(None)
    }

    /// Takes from others the rights that these permissions do not give them.
    fn restrict(&self, _: &Permissions) -> Result<()> {
        Ok(())
    }

    /// Gives a draft its name.
    fn publish(&self) -> Result<()> {
        Ok(())
    }
}

/// Bytes of the tree's file that are locked, far from its data and from redb's locks.
#[derive(Clone, Copy)]
#[repr(u64)]
pub(super) enum Lock {
    /// By the one process that may write.
    Writing = 1 << 61,
    /// By that process, once the log is its own and not one that it has found.
    Appending,
    /// By all that only read, together; or by a writer that is about to replace the file.
    Reading,
}

impl Lock {
    /// Takes it until the handle is closed. Without such locks, redb locks the whole file.
    pub(super) fn take(self, file: &Handle) -> Result<()> {
        let byte = Bound::Included(self as u64);
        self.outcome(file.try_lock_range(byte, byte))
    }

    pub(super) fn share(self, file: &Handle) -> Result<()> {
        let byte = Bound::Included(self as u64);
        self.outcome(file.try_lock_shared_range(byte, byte))
    }

    fn outcome(self, is_granted: Result<bool, BackendError>) -> Result<()> {
        match is_granted {
            Ok(true) | Err(BackendError::Unsupported) => Ok(()),
            Ok(false) if matches!(self, Self::Reading) => Err(Error::new(
                ErrorKind::Locked,
                "the file cannot be read and written anew by `compact` at the same time",
            )),
            Ok(false) => Err(locked()),
            Err(error) => Err(error).storage(),
        }
    }

    pub(super) fn is_taken(self, file: &Handle) -> Result<bool> {
        let byte = Bound::Included(self as u64);
        match file.query_lock_range(byte, byte) {
            Err(BackendError::Unsupported) => Ok(false),
            answer => answer.storage(),
        }
    }
}

/// They are opened once, so a file that is moved or replaced meanwhile is not mistaken for another.
pub(super) struct Files {
    reading: File,
    writing: Option<File>,
    path: PathBuf,
    /// Where a new file is until it is published. Dropping this removes it.
    draft: Mutex<Option<TempPath>>,
}

impl Files {
    pub(super) fn open(path: &Path, is_to_write: bool) -> Result<Self> {
        // All names of a file must lead to one log.
        let path = fs::canonicalize(path)?;
        let writing = is_to_write.then(|| File::options().read(true).write(true).open(&path));
        let (writing, reading) = (writing.transpose()?, File::open(&path)?);
        if reading.metadata()?.len() == 0 {
            return Err(super::errors::not_a_database());
        }
        Ok(Self { reading, writing, path, draft: None.into() })
    }

    /// Whether there is nothing at a path, or an empty file.
    pub(super) fn is_vacant(path: &Path) -> bool {
        fs::metadata(path).ok().is_none_or(|it| it.is_file() && it.len() == 0)
    }

    /// An empty file beside a vacant path. It has at most these permissions, or else those of an
    /// empty file that is there.
    pub(super) fn draft(path: &Path, permissions: Option<&Permissions>) -> Result<Self> {
        let path = resolved(path)?;
        let mut prefix = path.file_name().unwrap_or_default().to_owned();
        prefix.push(".partial-");
        let existing = fs::metadata(&path).ok().map(|it| it.permissions());
        let create = |path: &Path| create_new(path, permissions.or(existing.as_ref()));
        let draft = tempfile::Builder::new().prefix(&prefix).make_in(directory(&path), create)?;
        let (writing, draft) = draft.into_parts();
        Ok(Self {
            reading: File::open(&draft)?,
            writing: Some(writing),
            path,
            draft: Some(draft).into(),
        })
    }

    fn log_path(&self) -> PathBuf {
        let mut path = self.path.clone().into_os_string();
        path.push("-log");
        path.into()
    }

    fn sync_directory(&self) -> io::Result<()> {
        if cfg!(unix) { File::open(directory(&self.path))?.sync_all() } else { Ok(()) }
    }
}

impl Disk for Files {
    fn tree(&self, is_to_write: bool) -> Result<Handle> {
        let file = self.writing.as_ref().filter(|_| is_to_write).unwrap_or(&self.reading);
        Ok(Box::new(FileBackend::new(file.try_clone()?)))
    }

    fn log(&self) -> Result<Option<Handle>> {
        match File::open(self.log_path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            file => Ok(Some(Box::new(FileBackend::new(file?)))),
        }
    }

    fn create_log(&self) -> Result<Handle> {
        self.remove_log()?;
        let tree = self.reading.metadata()?;
        let file = create_new(&self.log_path(), Some(&tree.permissions()))?;
        // Whoever may read the tree must be able to read the log, and nobody else.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            _ = fchown(&file, Some(tree.uid()), None);
            fchown(&file, None, Some(tree.gid()))?;
        }
        file.set_permissions(tree.permissions())?;
        self.sync_directory()?;
        Ok(Box::new(FileBackend::new(file)))
    }

    fn remove_log(&self) -> Result<()> {
        // That would be the log of another process, which was first to create the database.
        if self.draft.lock().is_some() {
            return Ok(());
        }
        match fs::remove_file(self.log_path()) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn log_name(&self) -> String {
        self.log_path().display().to_string()
    }

    fn permissions(&self) -> Result<Option<Permissions>> {
        Ok(Some(self.reading.metadata()?.permissions()))
    }

    #[cfg(unix)]
    fn restrict(&self, permissions: &Permissions) -> Result<()> {
        use std::os::unix::fs::PermissionsExt;
        for file in File::open(self.log_path()).ok().iter().chain([&self.reading]) {
            let mode = file.metadata()?.permissions().mode();
            let allowed = mode & (permissions.mode() | !0o077);
            if allowed != mode {
                file.set_permissions(Permissions::from_mode(allowed))?;
            }
        }
        Ok(())
    }

    fn publish(&self) -> Result<()> {
        let Some(draft) = self.draft.lock().take() else { return Ok(()) };
        if let Err(refusal) = draft.persist_noclobber(&self.path) {
            // An empty file gives way. Of two processes that both find it, one is first.
            let empty = File::open(&self.path).map_err(|_| refusal.error)?;
            empty.lock()?;
            if !Self::is_vacant(&self.path) {
                return Err(Error::new(ErrorKind::Invalid, "a database is there already"));
            }
            refusal.path.persist(&self.path).map_err(io::Error::from)?;
        }
        Ok(self.sync_directory()?)
    }
}

/// Where a file is or would be created, past any symbolic links.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    const MAX_LINKS: usize = 40;
    let target = |link: &PathBuf| Some(directory(link).join(fs::read_link(link).ok()?));
    let path = std::path::absolute(path)?;
    Ok(std::iter::successors(Some(path.clone()), target).take(MAX_LINKS).last().unwrap_or(path))
}

fn directory(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Creates a file that its owner can write, and others use no more than some permissions allow.
fn create_new(path: &Path, permissions: Option<&Permissions>) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    if let Some(permissions) = permissions {
        use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
        options.mode(permissions.mode() & 0o666 | 0o600);
    }
    #[cfg(not(unix))]
    let _ = permissions;
    options.read(true).write(true).create_new(true).open(path)
}
