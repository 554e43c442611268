//! The engine as a Rust program uses it.
