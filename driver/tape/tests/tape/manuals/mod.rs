//! The driver and the drive models against figures typed from the three manuals.

mod cache;
mod commands;
mod layouts;
mod profile_files;
mod rig;
mod sense;
mod services;
mod tables;
mod units;
