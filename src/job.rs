//! One run of a stage: its threads, its inputs, and its units through the checkpoint.

pub mod cache;
pub mod clusters;
pub mod databases;
mod device;
pub mod encoding;
pub mod families;
mod language;
pub mod memory;
pub mod options;
pub mod origin;
pub mod preset;
pub mod profiles;
pub mod queries;
pub mod rejects;
pub mod results;
mod run;
pub mod saved;
pub mod update;

pub use device::DeviceOptions;
pub use language::{LanguageOptions, WeightsOptions};
pub use memory::MemorySize;
pub use options::RunOptions;
pub(crate) use options::{Paths, StageOptions};
pub use profiles::ProfileOptions;
pub use results::Summary;
pub(crate) use run::{Job, Plan, Sharing, check_output, with_job};

pub use crate::base::error::{Error, ErrorKind};
