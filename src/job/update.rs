//! `--update`: redoing only the families that have changed since a stage last ran.
//!
//! Each family is known by its content, so nothing has to say which ones have changed, and a run
//! that is repeated finds nothing left to do.

pub mod database;
pub mod queries;
pub mod unread;
