//! The formats of DEC's machines.

mod dos11;
mod dumper;
mod its;
mod marked;
mod numbered;
mod tops10;
mod vms;
mod words;

pub use dos11::Dos11;
pub use dumper::Dumper;
pub use its::ItsDump;
pub use tops10::Tops10Backup;
pub use vms::VmsBackup;
