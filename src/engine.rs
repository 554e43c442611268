//! The work itself, on values in memory.

pub(crate) mod annotate;
pub(crate) mod cluster;
pub(crate) mod encode;
pub(crate) mod iterate;
pub(crate) mod search;
pub(crate) mod train;
