//! The binary, run as a user would run it.

mod bad_input;
mod common;
mod compressed;
mod device;
mod docs;
mod doctor;
mod dump;
mod evidence;
mod images;
mod lost_flags;
mod profiles;
mod recordings;
mod replay;
mod rescue;
mod sense;
mod unpack;
mod untidy;
mod verdict;
mod write;
