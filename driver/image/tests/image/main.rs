//! Tests of the image crate through its public interface.

mod containers;
mod conversion;
mod extraction;
mod files;
mod mutation;
mod recognition;
mod reels;
mod sets;
mod survey;
mod untidy_framing;
mod untidy_labels;
