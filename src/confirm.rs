//! Asking before anything that could harm a reel.

use std::{
    io::{self, BufRead, Read, Write},
    sync::{atomic::Ordering, mpsc},
    time::Duration,
};

use crate::{exit::failure, interrupt};

/// Succeeds if `yes` is set or the user answers yes on standard input.
pub fn confirm(question: &str, yes: bool) -> anyhow::Result<()> {
    if yes {
        return Ok(());
    }
    let _ = write!(io::stderr(), "{question} [y/N] ");
    // Read on a thread of its own, because the signal handler restarts the read.
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut answer = String::new();
        let _ = io::stdin().lock().take(80).read_line(&mut answer);
        sender.send(answer)
    });
    let interrupted = interrupt::flag();
    let answer = loop {
        match receiver.recv_timeout(Duration::from_millis(100)) {
            Err(mpsc::RecvTimeoutError::Timeout) if !interrupted.load(Ordering::Relaxed) => {}
            other => break other.unwrap_or_default(),
        }
    };
    if !answer.ends_with('\n') {
        let _ = writeln!(io::stderr());
    }
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(failure("not confirmed, so nothing was done", "answer y, or add --yes")),
    }
}
