//! Coordinate files as input.
