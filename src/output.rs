//! Every table, GFF3 file, HHR report and page of results.

pub mod annotation;
pub mod fields;
pub mod hits;
pub mod hmmer;
pub mod html;
pub mod scan;
