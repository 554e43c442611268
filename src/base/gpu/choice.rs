//! Which device `--device` means.

use crate::base::error::{Error, ErrorKind};

/// The PCI vendors whose cards a scheduler allots by a variable. Vulkan does not read these itself.
const ALLOTTED: [(u32, &str); 2] =
    [(0x10de, "CUDA_VISIBLE_DEVICES"), (0x1002, "ROCR_VISIBLE_DEVICES")];

/// The kind of a device, the fastest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub enum Class {
    Discrete,
    Integrated,
    /// A driver that runs the kernels on the CPU, far more slowly than hhforge's own do.
    Software,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::Discrete => "discrete",
            Self::Integrated => "integrated",
            Self::Software => "software",
        }
    }

    pub(super) fn launch_cells(self) -> u64 {
        match self {
            Self::Discrete => 1 << 35,
            Self::Integrated => 1 << 33,
            Self::Software => 1 << 27,
        }
    }
}

/// A device that could be opened. Lists of them are sorted.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listed {
    pub class: Class,
    /// Its PCI address, by which schedulers number cards.
    pub(super) address: String,
    pub name: String,
    pub driver: String,
    pub(super) vendor: u32,
}

/// The place in the list of the device that is `asked` for: `gpu`, a number from 1, or part of a name.
pub(super) fn choose(
    all: &[Listed],
    asked: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<usize, Error> {
    let (asked, number) = (asked.trim().to_lowercase(), asked.trim().parse::<usize>().ok());
    if let Some(number) = number.filter(|number| (1..=all.len()).contains(number)) {
        return Ok(number - 1);
    }
    let fits = |device: &Listed| match asked.as_str() {
        "gpu" => device.class != Class::Software,
        // A small number is a slip, and must not match a digit of a name.
        part => part.len() > 2 && device.name.to_lowercase().contains(part),
    };
    let mut withheld = None;
    for (place, device) in all.iter().enumerate().filter(|(_, device)| fits(device)) {
        let name = ALLOTTED.iter().find(|(vendor, _)| *vendor == device.vendor).map(|it| it.1);
        match name.and_then(|name| Some((name, variable(name)?))) {
            Some((name, list)) if !is_allotted(all, place, &list) => {
                withheld = Some(format!("{name}={list} leaves this job no such GPU"));
            }
            _ => return Ok(place),
        }
    }
    let fault = withheld.unwrap_or_else(|| match asked.as_str() {
        "gpu" => "no GPU with a Vulkan or Metal driver was found".into(),
        _ => format!("no device is called {asked:?}"),
    });
    let names = (1..).zip(all).map(|(at, it)| format!("{at}: {} [{}]", it.name, it.class.name()));
    let names = match Vec::from_iter(names).join(", ") {
        names if names.is_empty() => "install the driver and its Vulkan loader".into(),
        names => format!("give --device one of these by its number or name ({names})"),
    };
    Err(Error::new(ErrorKind::Device, format!("{fault}; {names}, or use --device cpu")))
}

/// Whether a variable's `list` has the card at a `place`. Vulkan's cards cannot be told by their UUIDs
/// here, so one counts only if the job sees no other card.
fn is_allotted(all: &[Listed], place: usize, list: &str) -> bool {
    let alike = |cards: &[Listed]| cards.iter().filter(|it| it.vendor == all[place].vendor).count();
    list.split(',').map(str::trim).any(|item| {
        item.parse() == Ok(alike(&all[..place])) || item.starts_with("GPU-") && alike(all) == 1
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn device(class: Class, name: &str, vendor: u32) -> Listed {
        Listed { class, address: String::new(), name: name.into(), driver: String::new(), vendor }
    }

    #[test]
    fn a_software_driver_must_be_named() {
        let all = [device(Class::Software, "llvmpipe (LLVM 15)", 0x10005)];
        let chosen = |asked| choose(&all, asked, |_| None).map_err(|error| error.to_string());
        assert_eq!([chosen("LLVMpipe"), chosen("1")], [Ok(0), Ok(0)]);
        assert!(chosen("gpu").unwrap_err().contains("1: llvmpipe (LLVM 15) [software]"));
        assert!(["", "0", "2", "5", "h100"].map(chosen).iter().all(Result::is_err));
        assert!(choose(&[], "gpu", |_| None).unwrap_err().to_string().contains("install"));
    }

    #[test]
    fn a_job_takes_the_card_that_it_was_allotted() {
        let card = device(Class::Discrete, "NVIDIA H100", 0x10de);
        let all = [card.clone(), card, device(Class::Software, "llvmpipe", 0x10005)];
        let chosen = |all: &[Listed], asked, list: Option<&str>| {
            choose(all, asked, |name| list.filter(|_| name.starts_with("CUDA")).map(Into::into))
                .ok()
        };
        let lists = [None, Some("1"), Some("3, 0"), Some(""), Some("NoDevFiles"), Some("GPU-8a")];
        assert_eq!(
            lists.map(|list| chosen(&all, "gpu", list)),
            [Some(0), Some(1), Some(0), None, None, None]
        );
        assert_eq!(chosen(&all, "h100", Some("1")), Some(1));
        assert_eq!(chosen(&all, "1", Some("1")), Some(0));
        assert_eq!(chosen(&all[1..], "gpu", Some("GPU-8a")), Some(0));
    }
}
