//! Writes files so that a failed run leaves them as they were.
//!
//! Each file is first written under a temporary name beside its destination. Only when all have been written are
//! they renamed. Symbolic links are followed and permissions kept. What cannot be replaced (`-` for standard
//! output, a device, a pipe, a file in a read-only folder) is written in place, before any rename.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// The name that stands for standard input or output.
pub const STANDARD_STREAM: &str = "-";

/// A file that could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct WriteError {
    /// The file, as the user named it.
    pub path: PathBuf,
    /// What the system said.
    pub cause: io::Error,
}

enum Plan {
    StandardOutput,
    /// One of this process's descriptors, such as `/dev/stderr`, whose owner has truncated it or means to append.
    Descriptor,
    InPlace,
    Rename(NamedTempFile, PathBuf),
}

/// Writes one file.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), WriteError> {
    write_together(&[(path, bytes)])
}

/// Writes several files. If one cannot be written, no regular file is replaced.
pub fn write_together(files: &[(&Path, &[u8])]) -> Result<(), WriteError> {
    let mut plans = Vec::new();
    for &(path, bytes) in files {
        plans.push((stage(path, bytes).map_err(blame(path))?, path, bytes));
    }
    plans.sort_by_key(|(plan, ..)| matches!(plan, Plan::Rename(..)));
    plans.into_iter().try_for_each(|(plan, path, bytes)| commit(plan, path, bytes).map_err(blame(path)))
}

/// Finds out, before long work, whether `path` is likely to be writable. Changes nothing.
pub fn check(path: &Path) -> Result<(), WriteError> {
    stage(path, &[]).map(drop).map_err(blame(path))
}

/// Whether two names lead to the same regular file, which need not exist yet.
pub fn same_file(first: &Path, second: &Path) -> bool {
    let regular = |path: &Path| {
        let special = path == STANDARD_STREAM || fs::metadata(path).is_ok_and(|found| !found.is_file());
        if special { None } else { follow_links(path).ok().flatten() }
    };
    regular(first).is_some_and(|place| Some(place) == regular(second))
}

fn blame(path: &Path) -> impl Fn(io::Error) -> WriteError {
    move |cause| WriteError { path: path.to_owned(), cause }
}

/// The absolute place that `path` leads to, which need not exist; `None` if it leads to a descriptor.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else {
            return Err(ErrorKind::IsADirectory.into());
        };
        let folder = folder.canonicalize()?;
        if folder.starts_with("/proc") {
            return Ok(None);
        }
        match fs::read_link(folder.join(name)) {
            Ok(next) => path = folder.join(next),
            Err(_) => return Ok(Some(folder.join(name))),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn stage(path: &Path, bytes: &[u8]) -> io::Result<Plan> {
    if path == STANDARD_STREAM {
        return Ok(Plan::StandardOutput);
    }
    let Some(destination) = follow_links(path)? else { return Ok(Plan::Descriptor) };
    let existing = fs::metadata(&destination).ok();
    if destination.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(ErrorKind::IsADirectory.into());
    }
    if let Some(existing) = &existing {
        if !existing.is_file() {
            return Ok(Plan::InPlace);
        }
        // A rename would override the file's write protection.
        File::options().write(true).open(&destination)?;
    }
    let mut file = match create_beside(&destination) {
        Err(error) if existing.is_some() && error.kind() == ErrorKind::PermissionDenied => {
            return Ok(Plan::InPlace);
        }
        created => created?,
    };
    if let Some(existing) = existing {
        file.as_file().set_permissions(Permissions::from_mode(existing.permissions().mode() & 0o777))?;
    }
    file.as_file_mut().write_all(bytes)?;
    Ok(Plan::Rename(file, destination))
}

/// A temporary file with the permissions of any new file. Its name stays out of error messages.
fn create_beside(destination: &Path) -> io::Result<NamedTempFile> {
    let folder = destination.parent().unwrap_or(destination);
    tempfile::Builder::new().prefix(".insitu-").make_in(folder, |name| File::create_new(name))
}

fn commit(plan: Plan, path: &Path, bytes: &[u8]) -> io::Result<()> {
    match plan {
        Plan::StandardOutput => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        Plan::Descriptor => File::options().append(true).open(path)?.write_all(bytes),
        Plan::InPlace => fs::write(path, bytes),
        Plan::Rename(file, destination) => file.persist(destination).map(drop).map_err(|failed| failed.error),
    }
}
