//! Glob patterns among inputs. They match the same before a run, during it and after it.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};

use super::content::{is_bookkeeping, parts};
use super::{JOBS, RECORD, Step, folder_of};
use crate::base::io::resolve;

/// As in a shell.
const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// A file or folder that a stage writes.
struct Output {
    step: String,
    written: PathBuf,
    real: PathBuf,
}

pub(super) struct Matcher {
    folder: PathBuf,
    /// The run record and the folder of logs.
    own: [PathBuf; 2],
    outputs: Vec<Output>,
}

fn without_dots(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

impl Matcher {
    pub fn new(file: &Path, steps: &[Step]) -> Self {
        let mut outputs = Vec::new();
        for (step, place) in steps.iter().flat_map(|s| s.outputs.iter().map(move |o| (s, o))) {
            for part in parts(&place.path) {
                let name = part.file_name().unwrap_or_default();
                let written = without_dots(&Path::new(&place.written).with_file_name(name));
                outputs.push(Output { step: step.name.clone(), written, real: resolve(&part) });
            }
        }
        let own = [RECORD, JOBS].map(|extension| resolve(&file.with_extension(extension)));
        Self { folder: Path::new(".").join(folder_of(file)), own, outputs }
    }

    /// The files and other stages' outputs that match, in the byte order of their paths. None, if
    /// `written` is itself the name of one.
    pub fn matches(
        &self,
        written: &str,
        pattern: &str,
        step: &Step,
    ) -> Result<Vec<String>, String> {
        let literal = resolve(&self.folder.join(written));
        if literal.exists() || self.outputs.iter().any(|output| output.real == literal) {
            return Ok(Vec::new());
        }
        let pattern = without_dots(Path::new(pattern)).to_string_lossy().into_owned();
        let malformed =
            |error: glob::PatternError| format!("is not a valid pattern: {}", error.msg);
        let compiled = Pattern::new(&pattern).map_err(malformed)?;
        for Output { step, written, .. } in &self.outputs {
            if Path::new(&pattern).parent().is_some_and(|above| above.starts_with(written)) {
                let folder = written.display();
                return Err(format!("looks into the output of stage {step}; name {folder} itself"));
            }
        }
        let mut found: BTreeSet<String> = BTreeSet::new();
        let made = self.outputs.iter().filter(|output| output.step != step.name);
        let made = made.filter(|output| compiled.matches_path_with(&output.written, OPTIONS));
        found.extend(made.map(|output| output.written.to_string_lossy().into_owned()));

        let folder = without_dots(&self.folder);
        let not_text = |path: &Path| format!("meets {}, whose name is not UTF-8", path.display());
        let start = Pattern::escape(folder.to_str().ok_or_else(|| not_text(&folder))?);
        let whole = Path::new(&start).join(&pattern);
        // The crate's own rule for hidden files panics on names that are not UTF-8.
        let options = MatchOptions { require_literal_leading_dot: false, ..OPTIONS };
        for path in glob::glob_with(&whole.to_string_lossy(), options).map_err(malformed)? {
            let path = path.map_err(|error| format!("cannot be looked up: {error}"))?;
            let within = path.strip_prefix(&folder).ok().filter(|_| !pattern.starts_with('/'));
            let path_written = within.unwrap_or(&path);
            if compiled.matches_path_with(path_written, OPTIONS) && !self.is_made(&resolve(&path)) {
                found.insert(path_written.to_str().ok_or_else(|| not_text(&path))?.into());
            }
        }
        Ok(Vec::from_iter(found))
    }

    /// Whether a run writes it.
    fn is_made(&self, real: &Path) -> bool {
        self.own.iter().any(|own| real.starts_with(own))
            || self
                .outputs
                .iter()
                .any(|it| real.starts_with(&it.real) || is_bookkeeping(real, &it.real))
    }
}
