//! `cluster` on real proteins.
