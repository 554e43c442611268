//! Which back end runs.

use std::sync::OnceLock;

use super::portable::Portable;
#[cfg(target_arch = "x86_64")]
use super::x86;
use super::{Backend, Kernel};

const OVERRIDE: &str = "HHFORGE_SIMD";

/// A back end that this CPU can run.
#[derive(Clone, Copy, Debug)]
pub struct Level(Choice);

#[derive(Clone, Copy, Debug)]
enum Choice {
    #[cfg(target_arch = "x86_64")]
    Avx512Vnni(x86::Avx512<true>),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512<false>),
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Sse(x86::Sse),
    #[cfg(target_arch = "aarch64")]
    Neon(super::neon::Neon),
    Scalar,
}

/// `HHFORGE_SIMD` names a back end that cannot run here.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{OVERRIDE}={asked} is not available on this CPU; unset it, or use one of: {available}")]
pub struct LevelError {
    asked: String,
    available: String,
}

impl Level {
    /// Every back end of this CPU, the fastest first.
    pub fn available() -> Vec<Self> {
        let choices = [
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::<true>::detect().map(Choice::Avx512Vnni),
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::<false>::detect().map(Choice::Avx512),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Choice::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::Sse::detect().map(Choice::Sse),
            #[cfg(target_arch = "aarch64")]
            Some(Choice::Neon(super::neon::Neon)),
            Some(Choice::Scalar),
        ];
        choices.into_iter().flatten().map(Self).collect()
    }

    /// The back end that `HHFORGE_SIMD` names, or else the fastest.
    pub fn from_environment() -> Result<Self, LevelError> {
        let levels = Self::available();
        let Some(asked) = std::env::var_os(OVERRIDE).filter(|asked| !asked.is_empty()) else {
            return Ok(levels[0]);
        };
        levels.iter().copied().find(|level| asked.eq_ignore_ascii_case(level.name())).ok_or_else(
            || {
                let mut names: Vec<_> = levels.iter().map(|level| level.name()).collect();
                names.dedup();
                LevelError { asked: asked.to_string_lossy().into(), available: names.join(", ") }
            },
        )
    }

    /// The back end of this process. Stages refuse a bad `HHFORGE_SIMD` before they get here.
    pub fn current() -> Self {
        static CURRENT: OnceLock<Level> = OnceLock::new();
        *CURRENT.get_or_init(|| Self::from_environment().unwrap_or_else(|_| Self::available()[0]))
    }

    /// Its name in `HHFORGE_SIMD`. NEON shares the 128-bit level's.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx512Vnni(_) | Choice::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Choice::Sse(_) => "sse",
            #[cfg(target_arch = "aarch64")]
            Choice::Neon(_) => "sse",
            Choice::Scalar => "scalar",
        }
    }

    /// Bytes in one of its vectors.
    pub fn vector_bytes(self) -> usize {
        struct Width;
        impl Kernel for Width {
            type Output = usize;
            fn run<S: Backend>(self, _: S) -> usize {
                S::BYTES
            }
        }
        self.run(Width)
    }

    /// Runs a kernel on this back end.
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx512Vnni(simd) => simd.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Choice::Avx512(simd) => simd.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(simd) => simd.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Choice::Sse(simd) => simd.run(kernel),
            #[cfg(target_arch = "aarch64")]
            Choice::Neon(simd) => kernel.run(simd),
            Choice::Scalar => Portable.run(kernel),
        }
    }
}

impl std::fmt::Display for Level {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx512Vnni(_) => out.write_str("avx512-vnni"),
            #[cfg(target_arch = "aarch64")]
            Choice::Neon(_) => out.write_str("neon"),
            _ => out.write_str(self.name()),
        }
    }
}
