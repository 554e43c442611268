//! Protein chains with coordinates, and their secondary structure.
