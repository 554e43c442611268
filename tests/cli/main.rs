//! End-to-end tests of the command. They need nothing outside this repository.

mod convert;
mod filter;
mod ingest;
mod layers;
mod pipeline;
mod resume;
mod support;
