//! Standard input and the shell's other pipes, which can be read only once.

use std::{
    fs::File,
    io::{self, IsTerminal, Read},
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use super::{
    UnwrapError,
    spool::{Allowance, Spool},
};
use crate::Error;

/// What each pipe gave.
static KEPT: Mutex<Vec<(PathBuf, File)>> = Mutex::new(Vec::new());

/// Whether `path` is `-`, for standard input, or a pipe that a shell has opened, such as
/// `/dev/stdin` or `<(command)`. A named pipe is not one, since its other end may never come.
pub fn is_piped(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    let by_shell =
        path == Path::new("/dev/stdin") || path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd");
    path.as_os_str() == "-"
        || by_shell && path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

pub fn open(path: &Path) -> Result<File, Error> {
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, file)) = kept.iter().find(|(name, _)| name == path) {
        return Ok(file.try_clone()?);
    }
    let file = if path.as_os_str() == "-" { copy(io::stdin().lock()) } else { copy(File::open(path)?) }?;
    kept.push((path.to_owned(), file.try_clone()?));
    Ok(file)
}

fn copy(pipe: impl Read + IsTerminal) -> Result<File, Error> {
    if pipe.is_terminal() {
        return Err(UnwrapError::Terminal.into());
    }
    let mut allowance = Allowance::for_pipe();
    let mut spool = Spool::new(&mut allowance)?;
    spool.fill_from(pipe)??;
    // An empty file is a blank reel, but an empty pipe is a command that failed.
    if spool.file.metadata()?.len() == 0 {
        return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "nothing came through the pipe").into());
    }
    Ok(spool.file)
}
