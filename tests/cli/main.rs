//! End-to-end tests of the command. They need nothing outside this repository.

mod annotate;
mod cluster;
mod convert;
mod database;
mod exchange;
mod families;
mod filter;
mod hits;
mod ingest;
mod killed;
mod layers;
mod locks;
mod models;
mod msa;
mod pipeline;
mod projects;
mod resume;
mod search;
mod shards;
mod structures;
mod support;
mod upkeep;
mod variables;
mod workflow;
