//! Expression tags, and proteins without homologs.
