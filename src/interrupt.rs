//! Ctrl-C: the first stops at the next gap, and the second at once.

use std::sync::{Arc, LazyLock, atomic::AtomicBool};

use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ},
    flag,
};

use crate::exit::Outcome;

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let interrupted = Arc::default();
    // A handler that cannot be had leaves the default, under which the adapter still stops the tape.
    let _ = flag::register_conditional_shutdown(SIGINT, Outcome::CutShort as i32, Arc::clone(&interrupted));
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        let _ = flag::register(signal, Arc::clone(&interrupted));
    }
    // A file size limit then fails the write, like a full disk, and does not kill the program.
    let _ = flag::register(SIGXFSZ, Arc::default());
    interrupted
});

/// The flag that SIGINT, SIGTERM and SIGHUP set. They end the program until this is first called.
pub fn flag() -> Arc<AtomicBool> {
    Arc::clone(&FLAG)
}
