//! The `hhforge` command.

fn main() {}
