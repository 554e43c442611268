//! HH-suite's own databases and programs.
