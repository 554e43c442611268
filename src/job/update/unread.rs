//! What an update could not read. A record that is missing from the input counts as withdrawn only
//! if it cannot lie in anything that was rejected, by this stage or by the one that made its input.

use std::collections::{BTreeMap, HashSet};
use std::io::BufRead;
use std::path::{Path, PathBuf};

use crate::base::error::Error;
use crate::base::io::{AtPath, hash_file, open_text, unguarded, with_suffix};
use crate::base::names::unnumbered;
use crate::base::progress::Monitor;
use crate::formats::chains::pdb_id;
use crate::formats::families::{DATA, INDEX};
use crate::formats::format::Reader;
use crate::formats::reject::{REJECTS, REJECTS_FILE};
use crate::formats::{InputFormat, Reject, detect};
use crate::job::results::Results;
use crate::job::run::Job;

/// The file that marks a folder from `cluster --update`. Such a folder has kept what it could not
/// read, so its rejects concern no later stage.
pub const UPDATE_RECORD: &str = "update.json";

/// The names that rejected input may have.
#[derive(Clone, Default)]
pub struct Unread {
    records: HashSet<String>,
    /// The PDB ids of structure files.
    structures: HashSet<String>,
    /// The files that may hold any name, each with its first fault.
    files: BTreeMap<String, String>,
}

impl Unread {
    /// What the stages that made these inputs rejected. It is added to the job's fingerprint.
    pub fn before(job: &mut Job<'_>, inputs: &[PathBuf]) -> Result<Self, Error> {
        let mut unread = Self::default();
        for (number, list) in (1..).zip(inputs.iter().map(|input| list_of(input))) {
            let Some(list) = list.filter(|list| list.is_file()) else { continue };
            let mut lines = open_text(&list)?.lines().map(|line| line.at("read", &list));
            if lines.next().transpose()?.as_deref() != Some(Reject::TSV_HEADER.trim_end()) {
                continue;
            }
            let mut is_empty = true;
            for line in lines {
                if let [file, record, _, reason, cure] =
                    Vec::from_iter(line?.split('\t').map(unguarded))[..]
                {
                    unread.add(&Reject::new(reason, cure).of(file, record));
                    is_empty = false;
                }
            }
            if !is_empty {
                let part = format!("the rejects of input {number}");
                job.fingerprint.set_content(part, "a list", hash_file(&list)?);
            }
        }
        Ok(unread)
    }

    /// The same, with what the job's own units rejected.
    pub fn and(&self, results: &Results<'_>) -> Result<Self, Error> {
        let mut unread = self.clone();
        for rejects in results.unit_rejects() {
            rejects?.iter().for_each(|reject| unread.add(reject));
        }
        Ok(unread)
    }

    pub fn add(&mut self, reject: &Reject) {
        let Reject { file, record, reason, .. } = reject;
        let name = Path::new(file).file_name().unwrap_or_default().to_string_lossy();
        let (stem, format) = detect::split_name(&name);
        let reader = format.map(|format| format.reader);
        let is_one_family = match reader {
            Some(Reader::Rows(InputFormat::Auto | InputFormat::Fasta)) => false,
            Some(Reader::Rows(_) | Reader::Whole(_)) => record == stem,
            _ => name.ends_with(".ffindex") || name.ends_with(".ffdata"),
        };
        if !record.is_empty() && (is_one_family || !reject.may_reach_further()) {
            self.records.insert(record.clone());
        } else if let (Some(Reader::Structure(_)), Some(id)) = (reader, pdb_id(stem)) {
            self.structures.insert(id);
        } else if !self.files.contains_key(file) {
            self.files.insert(file.clone(), reason.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty() && self.structures.is_empty() && self.files.is_empty()
    }

    /// Whether the record with this name may be among them.
    pub fn may_have(&self, name: &str) -> bool {
        let chain = unnumbered(name).unwrap_or(name).rsplit_once('_');
        !self.files.is_empty()
            || self.records.contains(name)
            || chain.is_some_and(|(id, _)| self.structures.contains(id))
    }

    /// Says that so many records of the last run were kept for them.
    pub fn tell(&self, kept: usize, stage: &str, monitor: &Monitor) {
        let start = format!("{stage}: {kept} earlier record(s) stay as they were");
        match self.files.first_key_value() {
            _ if kept == 0 => {}
            None => monitor.warn(format!("{start}, since their new versions were rejected")),
            Some((file, reason)) => monitor.warn(format!(
                "{start}, since they may lie in what was rejected of {file} ({reason}){}; nothing \
                 counts as withdrawn until that is mended or taken away",
                match self.files.len() - 1 {
                    0 => String::new(),
                    more => format!(" and of {more} more file(s)"),
                }
            )),
        }
    }
}

/// Where the stage that made an input would have listed its rejects.
fn list_of(input: &Path) -> Option<PathBuf> {
    let folder = match input.file_name().is_some_and(|name| name == INDEX || name == DATA) {
        true => input.parent().filter(|folder| folder.join(REJECTS_FILE).exists()),
        false => Some(input).filter(|input| input.is_dir()),
    };
    if let Some(folder) = folder {
        return (!folder.join(UPDATE_RECORD).exists()).then(|| folder.join(REJECTS_FILE));
    }
    let halves = ["ffindex", "ffdata"];
    let is_pair = halves.iter().any(|half| input.extension() == Some(half.as_ref()));
    let others = halves.into_iter().filter(|_| is_pair).map(|half| input.with_extension(half));
    let outputs = [input.to_owned()].into_iter().chain(others);
    outputs.map(|output| with_suffix(&output, REJECTS)).find(|list| list.exists())
}
