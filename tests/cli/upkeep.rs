//! Changing a database.
