//! `devices`: the CPU and the GPUs, with the speed of each filter on each.

use std::num::NonZeroUsize;

use crate::base::gpu::Gpu;
use crate::base::io::Row;
use crate::base::progress::Monitor;
use crate::base::simd::Level;
use crate::engine::device::{Device, Filter};
use crate::job::{Error, RunOptions};

/// List the CPU and the GPUs, and measure each filter on each in billions of cells a second
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = "Example:\n  hhforge devices --threads 16")]
pub struct Devices {
    /// Number of threads, on the CPU and in front of each GPU [default: the CPUs allocated to this job]
    #[arg(short, long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Measure only the CPU and this device, named as for --device of a stage
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
}

impl Devices {
    /// A table with a row for each device. One that cannot be measured has empty cells, and a warning.
    pub fn survey(&self, monitor: &Monitor) -> Result<String, Error> {
        let level = Level::from_environment().map_err(Error::usage)?;
        let pool = RunOptions { threads: self.threads, ..RunOptions::default() }.pool()?;
        let rates = |name: &str| {
            let device = Device::open_within(name, None, monitor)?;
            let rate = |filter| {
                monitor.check()?;
                pool.install(|| device.rate(filter)).map(|rate| format!("{rate:.2}"))
            };
            Filter::ALL.into_iter().map(rate).collect::<Result<Vec<_>, Error>>()
        };
        let gpus = match self.device.as_deref() {
            Some(name) if Device::means_cpu(name) => Vec::new(),
            Some(name) => vec![Gpu::find(name)?],
            None => {
                let all = Gpu::list().inspect_err(|error| monitor.note(error.to_string()));
                all.into_iter().flatten().enumerate().collect()
            }
        };
        let names = Filter::ALL.map(|filter| format!("{} (GCUPS)", filter.name()));
        let mut text = Row::new(&[&"device", &"kind", &"name", &"driver"]).and(names).line();
        let threads = format!("{} thread(s)", pool.current_num_threads());
        text += &Row::new(&[&"cpu", &"cpu", &threads, &level]).and(rates("cpu")?).line();
        for (place, gpu) in gpus {
            let number = (place + 1).to_string();
            let own = rates(&number).or_else(|error| {
                monitor.check()?;
                monitor.warn(error.to_string());
                Ok::<_, Error>(vec![String::new(); Filter::ALL.len()])
            })?;
            text +=
                &Row::new(&[&number, &gpu.class.name(), &gpu.name, &gpu.driver]).and(own).line();
        }
        Ok(text)
    }
}
