//! Putting an image onto a reel, and comparing a reel with an image.
