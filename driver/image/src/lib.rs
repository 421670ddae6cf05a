//! Magnetic tape images.
