//! Real Pfam and HH-suite files.
