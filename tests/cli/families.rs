//! Stockholm, Clustal, HMMER and HHM files as input.
