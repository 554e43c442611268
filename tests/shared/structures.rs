//! Real coordinate files.
