//! End-to-end tests of the command. They need nothing outside this repository.

mod convert;
mod database;
mod filter;
mod hits;
mod ingest;
mod killed;
mod layers;
mod models;
mod msa;
mod pipeline;
mod resume;
mod search;
mod support;
