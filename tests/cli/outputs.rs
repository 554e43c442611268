//! No output takes the place of an input, and its name chooses its format.
