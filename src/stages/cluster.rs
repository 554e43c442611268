//! `cluster`: sequences to families.
