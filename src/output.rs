//! Printing that survives a closed pipe, and figures for people.

use std::{
    io::{self, Write},
    sync::atomic::{AtomicBool, Ordering},
};

pub use tapebridge_image::{counted, grouped};

/// Like `println!`, but returns the error, and takes a closed pipe for none.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        $crate::output::printed(writeln!(std::io::stdout(), $($argument)*))
    }};
}

/// Like `eprintln!`, but a closed standard error is no reason to abandon a reel.
macro_rules! note {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($argument)*);
    }};
}

pub(crate) use {note, say};

static PIPE_CLOSED: AtomicBool = AtomicBool::new(false);

/// That nobody is reading is no reason to leave a job half done, or to hide how it ended.
pub fn printed(result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => PIPE_CLOSED.store(true, Ordering::Relaxed),
        Err(error) => return Err(io::Error::new(error.kind(), format!("cannot print the results: {error}"))),
        Ok(()) => {}
    }
    Ok(())
}

/// For a command that does nothing but print.
pub fn is_pipe_closed() -> bool {
    PIPE_CLOSED.load(Ordering::Relaxed)
}

pub fn json(value: &impl serde::Serialize) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    let written = serde_json::to_writer_pretty(&mut out, value).map_err(io::Error::from);
    printed(written.and_then(|()| writeln!(out)).and_then(|()| out.flush()))
}
