//! The formats, on archives made by GNU's tools or from the formats' descriptions, and on real ones.

mod dec;
mod ibm;
mod made;
mod names;
mod real;
mod rig;
mod spoil;
mod unix;
