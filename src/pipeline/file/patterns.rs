//! Glob patterns among inputs. They match the same before a run, during it and after it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::base::io::resolve;
use crate::pipeline::content::{keeper_of, parts};
use crate::pipeline::names::{JOBS, RECORD, folder_of};
use crate::pipeline::step::{Step, output_key, without_dots};

/// As in a shell.
const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// Thousands of samples may each have a pattern, so none is tried on all outputs or files.
pub(super) struct Matcher {
    folder: PathBuf,
    /// Each file or folder that a stage writes, as it is written, with that stage.
    outputs: BTreeMap<String, String>,
    /// Their real paths, and those of the run record and the folder of logs.
    made: HashSet<PathBuf>,
    /// What each `FOLDER/*` that was looked up matches.
    listings: HashMap<String, BTreeMap<String, PathBuf>>,
}

fn starting_with<'a, T>(
    map: &'a BTreeMap<String, T>,
    start: &'a str,
) -> impl Iterator<Item = (&'a String, &'a T)> {
    map.range(start.to_owned()..).take_while(move |(key, _)| key.starts_with(start))
}

fn malformed(error: glob::PatternError) -> String {
    format!("is not a valid pattern: {}", error.msg)
}

fn not_text(path: &Path) -> String {
    format!("meets {}, whose name is not UTF-8", path.display())
}

impl Matcher {
    pub fn new(file: &Path, steps: &[Step]) -> Self {
        let mut made = HashSet::from([RECORD, JOBS].map(|it| resolve(&file.with_extension(it))));
        let mut outputs = BTreeMap::new();
        for (step, place) in steps.iter().flat_map(|s| s.outputs.iter().map(move |o| (s, o))) {
            for part in parts(&place.path) {
                let name = part.file_name().unwrap_or_default();
                let written = Path::new(&place.written).with_file_name(name);
                outputs.insert(output_key(&written.to_string_lossy()), step.name.clone());
                made.insert(resolve(&part));
            }
        }
        Self { folder: without_dots(folder_of(file)), outputs, made, listings: HashMap::new() }
    }

    /// The files and other stages' outputs that match, in the byte order of their paths. None, if
    /// `written` is itself the name of one.
    pub fn matches(
        &mut self,
        written: &str,
        pattern: &str,
        step: &Step,
    ) -> Result<Vec<String>, String> {
        let literal = resolve(&self.folder.join(written));
        if parts(&literal)[0].exists() || self.made.contains(&literal) {
            return Ok(Vec::new());
        }
        let pattern = output_key(pattern);
        let compiled = Pattern::new(&pattern).map_err(malformed)?;
        for folder in Path::new(&pattern).ancestors().skip(1).filter_map(Path::to_str) {
            if let Some(step) = self.outputs.get(folder) {
                return Err(format!("looks into the output of stage {step}; name {folder} itself"));
            }
        }
        let (start, rest) = pattern.split_at(pattern.find(['*', '?', '[']).unwrap_or(0));
        let made = starting_with(&self.outputs, start).filter(|(_, maker)| **maker != step.name);
        let mut found: BTreeSet<_> = made.map(|(output, _)| output.clone()).collect();
        found.retain(|output| compiled.matches_with(output, OPTIONS));

        let wider = match rest.contains('/') || rest.contains("**") {
            true => pattern.clone(),
            false => format!("{}*", &start[..start.rfind('/').map_or(0, |slash| slash + 1)]),
        };
        if !self.listings.contains_key(&wider) {
            self.listings.insert(wider.clone(), self.look_up(&wider)?);
        }
        for (name, path) in starting_with(&self.listings[&wider], start) {
            if compiled.matches_with(name, OPTIONS) && !self.is_made(&resolve(path)) {
                found.insert(path.to_str().map(|_| name.clone()).ok_or_else(|| not_text(path))?);
            }
        }
        Ok(Vec::from_iter(found))
    }

    /// What matches a pattern, hidden files too, by the names that the pipeline would give them.
    fn look_up(&self, pattern: &str) -> Result<BTreeMap<String, PathBuf>, String> {
        let folder = Pattern::escape(self.folder.to_str().ok_or_else(|| not_text(&self.folder))?);
        let whole = Path::new(&folder).join(pattern);
        // The crate's own rule for hidden files panics on names that are not UTF-8.
        let options = MatchOptions { require_literal_leading_dot: false, ..OPTIONS };
        let named = |path: glob::GlobResult| {
            let path = path.map_err(|error| format!("cannot be looked up: {error}"))?;
            let within = path.strip_prefix(&self.folder).ok().filter(|_| !pattern.starts_with('/'));
            Ok((within.unwrap_or(&path).to_string_lossy().into_owned(), path))
        };
        glob::glob_with(&whole.to_string_lossy(), options).map_err(malformed)?.map(named).collect()
    }

    /// Whether a run writes it.
    fn is_made(&self, real: &Path) -> bool {
        real.ancestors().chain(keeper_of(real)).any(|path| self.made.contains(path))
    }
}
