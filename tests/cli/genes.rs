//! Genes as their files give them, and as they are called.
