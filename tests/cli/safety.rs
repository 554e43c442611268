//! Permissions, links, shares and limits on memory.
