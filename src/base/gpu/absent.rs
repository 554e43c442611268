//! The driver of a build without the feature `gpu`. It has no device, so no driver is ever made.

use std::convert::Infallible;

use super::Listed;
use crate::base::error::{Error, ErrorKind};
use crate::base::progress::Monitor;

pub struct Adapter(Infallible);
pub struct Driver(Infallible);
pub struct Buffer;
pub struct Pipeline;

pub enum Usage {
    Uniform,
    Storage,
    Readback,
}

pub fn adapters() -> Result<Vec<(Listed, Adapter)>, Error> {
    let fault = "this hhforge was built without GPU support; install it again with `--features gpu`, \
                 or use --device cpu";
    Err(Error::new(ErrorKind::Device, fault))
}

impl Adapter {
    pub fn open(self) -> Result<Driver, Error> {
        match self.0 {}
    }
}

impl Driver {
    pub fn largest_buffer(&self) -> u64 {
        match self.0 {}
    }

    pub fn buffer(&self, _: usize, _: Usage) -> Option<Buffer> {
        match self.0 {}
    }

    pub fn write(&self, _: &Buffer, _: &[u32]) {}

    pub fn flush(&self) {}

    pub fn compile(&self, _: &str) -> Pipeline {
        match self.0 {}
    }

    pub fn launch(&self, _: &Pipeline, _: &[(&Buffer, usize)], _: [u32; 2]) {}

    pub fn read(&self, _: &Buffer, _: &Buffer, _: usize, _: &Monitor) -> Result<Vec<u32>, String> {
        match self.0 {}
    }

    #[cfg(test)]
    pub fn destroy(&self) {}
}
