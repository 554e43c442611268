//! A user's copy of HH-suite's `cs219.lib`, by whose states `hhblits` prefilters.
//!
//! Each of its 219 records has a `PROBS` line that names the amino acids, and then a row of `1` and
//! their probabilities as -1000 log2 p.

use std::env;
use std::path::{Path, PathBuf};

use crate::align::filter::STATES;
use crate::base::io::{FileError, resolve};
use crate::bio::alphabet::{AMINO_ACIDS, BACKGROUND, Distribution, encode};
use crate::bio::msa::ColumnCounts;
use crate::bio::profile::Column;
use crate::formats::cells;

/// The folders that hold it below the root of an installation: HH-suite's own and conda's, Debian's,
/// and that of HH-suite 2.
const FOLDERS: [&str; 3] = ["data", "share/hhsuite/data", "lib/hh/data"];

/// The cost of each amino acid in each state.
pub struct Library(Vec<Distribution>);

impl Library {
    /// The copy that was installed with HH-suite.
    pub fn find() -> Option<PathBuf> {
        let path = env::var_os("PATH").unwrap_or("/usr/local/bin:/usr/bin".into());
        let programs = env::split_paths(&path).filter(|folder| folder.is_absolute());
        // Either the folder or the program in it may be a link.
        let programs =
            programs.flat_map(|it| [resolve(&it.join("hhblits")), resolve(&it).join("hhblits")]);
        let beside = programs.filter_map(|program| Some(program.parent()?.parent()?.to_owned()));
        let named = ["HHLIB", "CONDA_PREFIX"].into_iter().filter_map(env::var_os);
        let roots = named.filter(|root| !root.is_empty()).map(PathBuf::from).chain(beside);
        roots
            .flat_map(|root| FOLDERS.map(|it| root.join(it).join("cs219.lib")))
            .find(|it| it.is_file())
    }

    pub fn read(path: &Path) -> Result<Self, FileError> {
        let (text, _) = cells::read_text(path)?;
        let fault = "it is not HH-suite's library of 219 column states; give its cs219.lib";
        Self::parse(&text).ok_or_else(|| FileError::other("read", path, fault))
    }

    fn parse(text: &str) -> Option<Self> {
        let (mut lines, mut states) = (text.lines(), Vec::new());
        while let Some(letters) = lines.find_map(|line| line.strip_prefix("PROBS")) {
            let numbers = lines.next()?.strip_prefix("1\t")?.split_whitespace();
            let mut costs = [f32::NAN; AMINO_ACIDS];
            for (letter, number) in letters.split_whitespace().zip(numbers) {
                *costs.get_mut(usize::from(encode(letter.as_bytes()[0])))? = number.parse().ok()?;
            }
            states.push(costs.iter().all(|cost| cost.is_finite()).then_some(costs)?);
        }
        (states.len() == STATES).then_some(Self(states))
    }

    /// Identifies its content.
    pub fn hash(&self) -> blake3::Hash {
        blake3::hash(bytemuck::cast_slice(&self.0))
    }

    /// The state that explains a column best. HH-suite's databases mix the counts with context
    /// pseudocounts in the share 0.3 × 5 / (4 + Neff); here the column's own profile gives those.
    pub fn state(&self, counts: &ColumnCounts, column: &Column) -> u8 {
        let context: Distribution =
            std::array::from_fn(|a| f32::from(column.odds[a]) * BACKGROUND[a].sqrt());
        let share = 1.5 / (4.0 + counts.neff.max(1.0));
        let scale = share / context.iter().sum::<f32>();
        let mixed: Distribution =
            std::array::from_fn(|a| (1.0 - share) * counts.frequencies[a] + scale * context[a]);
        let cost = |costs: &Distribution| mixed.iter().zip(costs).map(|(p, c)| p * c).sum::<f32>();
        let best = self.0.iter().map(cost).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        best.map_or(0, |(state, _)| state as u8)
    }
}
