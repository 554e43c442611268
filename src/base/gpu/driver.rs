//! Vulkan and Metal, through wgpu. It loads the system's driver at run time, so the program also starts
//! where there is none.

use std::num::NonZeroU64;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use pollster::block_on;
pub use wgpu::{Buffer, ComputePipeline as Pipeline};
use wgpu::{BufferUsages, DeviceType};

use super::choice::{Class, Listed};
use crate::base::error::{Error, ErrorKind};
use crate::base::progress::Monitor;

/// How long a thread sleeps before it asks again whether the device has finished.
const POLL_INTERVAL: Duration = Duration::from_micros(200);

pub struct Adapter(wgpu::Adapter);

pub struct Driver {
    device: wgpu::Device,
    queue: wgpu::Queue,
    /// The first thing that went wrong. wgpu tells of it later than the call, or in another thread.
    fault: Arc<OnceLock<String>>,
}

/// What a buffer is for.
pub enum Usage {
    Uniform,
    Storage,
    Readback,
}

/// The devices, sorted.
pub fn adapters() -> Result<Vec<(Listed, Adapter)>, Error> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    let found = block_on(wgpu::Instance::new(descriptor).enumerate_adapters(wgpu::Backends::all()));
    let listed = |adapter: wgpu::Adapter| {
        let info = adapter.get_info();
        let class = match info.device_type {
            DeviceType::DiscreteGpu => Class::Discrete,
            DeviceType::Cpu => Class::Software,
            _ => Class::Integrated,
        };
        let driver = format!("{} {} {}", info.backend, info.driver, info.driver_info).trim().into();
        let (address, name, vendor) = (info.device_pci_bus_id, info.name, info.vendor);
        (Listed { class, address, name, driver, vendor }, Adapter(adapter))
    };
    let mut all = Vec::from_iter(found.into_iter().map(listed));
    all.sort_by(|a, b| a.0.cmp(&b.0));
    // A card with two drivers must count once, as it does for a scheduler.
    all.dedup_by(|a, b| !a.0.address.is_empty() && a.0.address == b.0.address);
    Ok(all)
}

impl Adapter {
    pub fn open(self) -> Result<Driver, Error> {
        let unusable = |cause: &dyn std::fmt::Display| {
            let name = self.0.get_info().name;
            let message = format!("the device {name} cannot be used ({cause}); use --device cpu");
            Error::new(ErrorKind::Device, message)
        };
        if !self.0.features().contains(wgpu::Features::SHADER_F16) {
            return Err(unusable(&"it has no 16-bit floats"));
        }
        let descriptor = wgpu::DeviceDescriptor {
            required_features: wgpu::Features::SHADER_F16,
            required_limits: self.0.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) =
            block_on(self.0.request_device(&descriptor)).map_err(|error| unusable(&error))?;
        let fault = Arc::new(OnceLock::new());
        let (errors, loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            errors.get_or_init(|| Vec::from_iter(error.to_string().split_whitespace()).join(" "));
        }));
        device.set_device_lost_callback(move |_, cause| {
            loss.get_or_init(|| format!("it was lost {cause}").trim().into());
        });
        Ok(Driver { device, queue, fault })
    }
}

impl Driver {
    /// The most bytes that a kernel can be given in one buffer.
    pub fn largest_buffer(&self) -> u64 {
        self.device.limits().max_storage_buffer_binding_size
    }

    /// A new buffer, unless the device has no memory for it.
    pub fn buffer(&self, bytes: usize, usage: Usage) -> Option<Buffer> {
        let usage = BufferUsages::COPY_DST
            | match usage {
                Usage::Uniform => BufferUsages::UNIFORM,
                Usage::Storage => BufferUsages::STORAGE | BufferUsages::COPY_SRC,
                Usage::Readback => BufferUsages::MAP_READ,
            };
        let (size, scope) =
            (bytes as u64, self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory));
        let descriptor =
            wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        let buffer = self.device.create_buffer(&descriptor);
        block_on(scope.pop()).is_none().then_some(buffer)
    }

    /// Overwrites the start of a buffer, after the launches so far and before the next.
    pub fn write(&self, buffer: &Buffer, words: &[u32]) {
        self.queue.write_buffer(buffer, 0, bytemuck::cast_slice(words));
    }

    /// Begins to send what has been written.
    pub fn flush(&self) {
        self.queue.submit([]);
    }

    pub fn compile(&self, source: &str) -> Pipeline {
        let source = wgpu::ShaderSource::Wgsl(source.into());
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: None,
            module: &self
                .device
                .create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
            entry_point: Some("main"),
            // Every kernel fills its table itself.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    /// Queues a kernel, which is given so many bytes of each buffer. Drivers time each submission, so
    /// each launch is one.
    pub fn launch(&self, pipeline: &Pipeline, buffers: &[(&Buffer, usize)], [x, y]: [u32; 2]) {
        let entries = (0..).zip(buffers).map(|(binding, &(buffer, bytes))| {
            let own =
                wgpu::BufferBinding { buffer, offset: 0, size: NonZeroU64::new(bytes as u64) };
            wgpu::BindGroupEntry { binding, resource: wgpu::BindingResource::Buffer(own) }
        });
        let (layout, entries) = (&pipeline.get_bind_group_layout(0), &Vec::from_iter(entries));
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries,
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(x, y, 1);
        drop(pass);
        self.queue.submit([encoder.finish()]);
    }

    /// Waits for the launches so far, and gives the first bytes of a buffer; or else what went wrong.
    pub fn read(
        &self,
        buffer: &Buffer,
        readback: &Buffer,
        bytes: usize,
        monitor: &Monitor,
    ) -> Result<Vec<u32>, String> {
        let (bytes, (sender, mapped)) = (bytes as u64, mpsc::channel());
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(buffer, 0, readback, 0, bytes);
        self.queue.submit([encoder.finish()]);
        readback.map_async(wgpu::MapMode::Read, ..bytes, move |result| drop(sender.send(result)));
        // The `poll` of wgpu itself panics if the device is lost.
        let core = self.device.as_core().expect("every native device has one");
        loop {
            let polled = core.poll(wgpu::wgt::PollType::Poll).map_err(|error| error.to_string());
            let result = mapped.recv_timeout(POLL_INTERVAL);
            self.fault.get().cloned().map_or(polled, Err)?;
            match result {
                Ok(result) => break result.map_err(|error| error.to_string())?,
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    monitor.check().map_err(|it| it.to_string())?
                }
                Err(error) => return Err(error.to_string()),
            }
        }
        let view = readback.get_mapped_range(..bytes).map_err(|error| error.to_string())?;
        let words = bytemuck::pod_collect_to_vec(&view);
        drop(view);
        readback.unmap();
        Ok(words)
    }

    #[cfg(test)]
    pub fn destroy(&self) {
        self.device.destroy();
    }
}
