//! Running numbered cases on every core, and counting what happens in them.

use std::{
    collections::BTreeMap,
    panic::{self, AssertUnwindSafe},
    sync::Mutex,
};

const MOST_SHOWN: usize = 40;

#[derive(Default)]
pub struct Scoreboard {
    counts: Mutex<BTreeMap<String, u64>>,
    failures: Mutex<Vec<String>>,
}

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

impl Scoreboard {
    pub fn count(&self, what: &str, count: u64) {
        *self.counts.lock().unwrap().entry(what.into()).or_default() += count;
    }

    pub fn total(&self, what: &str) -> u64 {
        self.counts.lock().unwrap().get(what).copied().unwrap_or(0)
    }

    /// A case fails with what went wrong, and then the details.
    pub fn run(
        &self,
        cases: impl Iterator<Item = u64> + Send,
        case: impl Fn(u64) -> Result<(), (String, String)> + Sync,
    ) {
        let cases = Mutex::new(cases);
        let work = || {
            while let Some(number) = { cases.lock().unwrap().next() } {
                let result = panic::catch_unwind(AssertUnwindSafe(|| case(number)));
                self.count("cases", 1);
                if let Err((what, details)) =
                    result.unwrap_or_else(|_| Err(("a panic".into(), String::new())))
                {
                    self.count(&format!("FAILED: {what}"), 1);
                    self.failures
                        .lock()
                        .unwrap()
                        .push(format!("FIRST_CASE={number} CASES=1: {what}\n{details}"));
                }
            }
        };
        let threads =
            setting("THREADS", std::thread::available_parallelism().map_or(1, |count| count.get() as u64));
        std::thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(work))));
        self.counts.lock().unwrap().iter().for_each(|(what, count)| println!("{count:>9}  {what}"));
        let failures = self.failures.lock().unwrap();
        failures.iter().take(MOST_SHOWN).for_each(|failure| println!("{failure}"));
        assert!(failures.is_empty(), "{} cases failed", failures.len());
        assert!(self.total("cases") > 0);
    }
}
