//! Dumps, resumes and merges of damaged reels, each checked against what is really on the reel.
//!
//! These use only what the first release offered, so that `tests/campaign/released` can run them on it.

mod damage;
mod exhaustive;
mod oracle;
#[allow(dead_code)] // The other suite uses the rest.
#[path = "../rescue/rig.rs"]
mod rig;
mod scoreboard;
