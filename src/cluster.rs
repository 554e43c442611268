//! From sequences to families.
