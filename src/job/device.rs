//! The options of the stages that can run their filters on a GPU.

use serde::{Deserialize, Serialize};

use super::memory::MemorySize;
use super::run::Job;
use crate::base::error::Error;
use crate::engine::Device;

/// Where the exhaustive filters run. That changes no result.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[command(next_help_heading = "Running")]
#[non_exhaustive]
pub struct DeviceOptions {
    /// Where the exhaustive filters run: cpu, gpu, or a number or part of a name from `hhforge
    /// devices`; it changes no result [default: cpu]
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The most of a GPU's memory to use, as in 2G [default: all that is free]
    #[arg(long, value_name = "SIZE")]
    pub device_memory: Option<MemorySize>,
}

impl Job<'_> {
    /// The device of these options. A merge filters nothing, and so needs no GPU.
    pub fn device(&self, options: &DeviceOptions) -> Result<Device, Error> {
        let name = options.device.as_deref().filter(|_| !self.is_merge()).unwrap_or("cpu");
        Device::open_within(name, options.device_memory.map(MemorySize::bytes), self.monitor)
    }
}
