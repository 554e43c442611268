//! Each kernel on each back end, against a plain version.
