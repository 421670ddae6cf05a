//! Dumping and merging, through the real driver and engine on simulated drives.

mod campaign;
mod measuring;
mod merging;
mod nrzi;
mod reports;
mod resuming;
mod retrying;
mod rig;
