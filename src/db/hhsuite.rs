//! Reading HH-suite's databases: ffindex pairs `PREFIX_PART.ffdata` and `PREFIX_PART.ffindex`, in
//! which one family has the same key in every part.
//!
//! A family is read from its alignment (`a3m`, or `ca3m` with `sequence` and `header`), or else
//! from its `hhm`. The bytes of `cs219` mean nothing without HH-suite's own library, so that part
//! only says which families there should be, and how long.

mod library;
mod naming;
mod prefix;

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub use library::Library;
pub use naming::{NAME_FIELD, is_good_key, stem};
pub use prefix::{files, locate, pair};

use crate::base::io::{AtPath, FileError, Mapped};
use crate::base::progress::Monitor;
use crate::bio::msa::Msa;
use crate::formats::ffindex::{read_index, unlisted};
use crate::formats::reject::Breach;
use crate::formats::{MAX_ALIGNMENT_BYTES, Reject, ca3m, parse_entry};

/// Holds the key of a family that is not named after it.
pub const KEY_FIELD: &str = "key";
/// Holds what HH-suite's reports call a family, where that is not its name and description.
pub const TITLE_FIELD: &str = "title";
/// The log shows this many families whose parts disagree.
const LOGGED_MISMATCHES: u64 = 20;
/// A message names this many keys.
const NAMED_KEYS: usize = 5;

/// The keys of a part, in byte order, each with its place in the data.
type Index = Vec<(Box<str>, Range<usize>)>;

struct Part {
    index_path: PathBuf,
    data: Mapped,
    index: Index,
}

impl Part {
    fn open(prefix: &Path, part: &str) -> Result<Option<Self>, FileError> {
        let [index_path, data] = pair(prefix, part);
        if !index_path.exists() && !data.exists() {
            return Ok(None);
        }
        let mut index = Index::new();
        for line in read_index(&index_path, &data)? {
            let place = line.offset as usize..(line.offset + line.length) as usize;
            index.push((naming::mended(&line.key).into(), place));
        }
        index.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(Some(Self { index_path, data: Mapped::open(&data)?, index }))
    }

    fn get(&self, key: &str) -> Option<&[u8]> {
        let rank = self.index.binary_search_by(|(own, _)| (**own).cmp(key)).ok()?;
        Some(&self.data[self.index[rank].1.clone()])
    }
}

/// The `header` or the `sequence` part, whose entries are known by their line in the index.
struct Members {
    data: Mapped,
    /// There are many more of these than of families, so their keys are not kept.
    places: Vec<Range<usize>>,
}

impl Members {
    fn open(prefix: &Path, part: &str) -> Result<Self, FileError> {
        let [index, data_path] = pair(prefix, part);
        let (data, mut places) = (Mapped::open(&data_path)?, Vec::new());
        let lines = BufReader::new(std::fs::File::open(&index).at("read", &index)?).split(b'\n');
        for (number, line) in (1..).zip(lines) {
            let line = line.at("read", &index)?;
            let mut cells = line.trim_ascii_end().rsplit(|&byte| byte == b'\t');
            let mut next = || str::from_utf8(cells.next()?).ok()?.parse::<usize>().ok();
            let (path, fault) = match next().zip(next()) {
                Some((length, offset)) if offset.saturating_add(length) <= data.len() => {
                    places.push(offset..offset + length);
                    continue;
                }
                Some(_) => (&data_path, format!("it ends before entry {number} of its index")),
                None if line.trim_ascii().is_empty() => continue,
                None => (&index, format!("line {number} is not a key, an offset and a length")),
            };
            return Err(FileError::other("read", path, fault + "; make or fetch it again"));
        }
        Ok(Self { data, places })
    }

    fn get(&self, line: usize) -> Option<&[u8]> {
        Some(&self.data[self.places.get(line)?.clone()])
    }
}

/// An open HH-suite database.
pub struct HhSuite {
    alignments: Option<Part>,
    /// The headers and the sequences, if the alignments are compressed.
    members: Option<[Members; 2]>,
    models: Option<Part>,
    states: Option<Part>,
    mismatches: AtomicU64,
    /// Whether families get the [`TITLE_FIELD`].
    pub keeps_titles: bool,
}

/// A family that has not been read yet.
pub struct Family<'a> {
    database: &'a HhSuite,
    /// The index that lists it.
    listed_in: &'a Path,
    key: &'a str,
    name: String,
    alignment: Option<&'a [u8]>,
    model: Option<&'a [u8]>,
}

impl HhSuite {
    /// Reads the indexes, and says in the log how they disagree. A file that is cut off is an error.
    pub fn open(prefix: &Path, monitor: &Monitor) -> Result<Self, FileError> {
        let (mut alignments, mut members) = (Part::open(prefix, "a3m")?, None);
        if alignments.is_none() {
            alignments = Part::open(prefix, "ca3m")?;
            if alignments.is_some() {
                members =
                    Some([Members::open(prefix, "header")?, Members::open(prefix, "sequence")?]);
            }
        }
        let models = Part::open(prefix, "hhm")?;
        let states = Part::open(prefix, "cs219").unwrap_or_else(|_| {
            let shown = prefix.display();
            monitor.note(format!("{shown}_cs219 is a stub or incomplete; it is not needed"));
            None
        });
        let database = Self {
            alignments,
            members,
            models,
            states,
            mismatches: AtomicU64::new(0),
            keeps_titles: false,
        };

        if let Some(Part { index_path, index, .. }) = database.parts().into_iter().flatten().next()
            && let lengths = index.iter().map(|(_, place)| place.len() as u64)
            && let Some(note) = unlisted(&index_path.with_extension("ffdata"), lengths)
        {
            monitor.note(note);
        }
        if let Some(states) = &database.states {
            let stateless = database.keys().filter(|(_, key, _)| states.get(key).is_none());
            let fault = "missing from cs219, so HH-suite never finds them; here they are included";
            tell(prefix, stateless.map(|(_, key, _)| key), fault, monitor);
        }
        if let (Some(alignments), Some(models)) = (&database.alignments, &database.models) {
            let keys = models.index.iter().map(|(key, _)| &**key);
            let lone = keys.filter(|key| alignments.get(key).is_none());
            tell(prefix, lone, "without an alignment, so their hhm is used", monitor);
        }
        Ok(database)
    }

    fn parts(&self) -> [&Option<Part>; 3] {
        [&self.alignments, &self.models, &self.states]
    }

    /// Each family's key, with the first part that has it and its place there.
    fn keys(&self) -> impl Iterator<Item = (&Part, &str, Range<usize>)> {
        let parts = self.parts().into_iter().enumerate();
        parts.filter_map(|(rank, part)| Some((rank, part.as_ref()?))).flat_map(
            move |(rank, part)| {
                let is_new = move |key: &str| {
                    self.parts()[..rank]
                        .iter()
                        .copied()
                        .flatten()
                        .all(|part| part.get(key).is_none())
                };
                let own = part.index.iter().filter(move |(key, _)| is_new(key));
                own.map(move |(key, place)| (part, &**key, place.clone()))
            },
        )
    }

    /// Every family that any part lists. Their names may repeat.
    pub fn families(&self) -> impl Iterator<Item = Family<'_>> + Send {
        self.keys().map(|(first, key, place)| {
            // A key that an index lists twice stands for two families.
            let [alignment, model] = [&self.alignments, &self.models].map(|part| match part {
                Some(part) if std::ptr::eq(part, first) => Some(&part.data[place.clone()]),
                other => other.as_ref()?.get(key),
            });
            let name = naming::name(key, alignment, model);
            Family { database: self, listed_in: &first.index_path, key, name, alignment, model }
        })
    }

    /// The number of families, and the bytes that they are read from.
    pub fn extent(&self) -> (u64, u64) {
        self.keys().fold((0, 0), |(count, bytes), (.., at)| (count + 1, bytes + at.len() as u64))
    }

    fn mismatch(&self, family: &Family<'_>, fault: &str, monitor: &Monitor) {
        let (index, key) = (family.listed_in.display(), family.key);
        match self.mismatches.fetch_add(1, Relaxed) {
            ..LOGGED_MISMATCHES => monitor.warn(format!("{index}, key {key}: {fault}")),
            LOGGED_MISMATCHES => monitor.warn("the parts disagree on more families than are shown"),
            _ => {}
        }
    }
}

fn tell<'a>(prefix: &Path, keys: impl Iterator<Item = &'a str>, fault: &str, monitor: &Monitor) {
    let keys: Vec<&str> = keys.collect();
    if !keys.is_empty() {
        let (shown, first) = (prefix.display(), keys[..keys.len().min(NAMED_KEYS)].join(", "));
        let more = if keys.len() > NAMED_KEYS { ", ..." } else { "" };
        monitor.warn(format!("{shown} has {} key(s) ({first}{more}) {fault}", keys.len()));
    }
}

impl Family<'_> {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The bytes that it is read from.
    pub fn stored_bytes(&self) -> u64 {
        self.alignment.or(self.model).map_or(0, <[u8]>::len) as u64
    }

    /// About its bytes as text.
    pub fn size(&self) -> u64 {
        // A compressed row takes some ten bytes.
        self.stored_bytes() * if self.database.members.is_some() { 8 } else { 1 }
    }

    /// A fault of this family, with its place.
    pub fn reject(&self, fault: Reject) -> Reject {
        fault.of(&self.listed_in.to_string_lossy(), self.key)
    }

    /// Reads and checks it, and warns if the parts disagree about it.
    pub fn read(&self, monitor: &Monitor) -> Result<Msa, Reject> {
        let mismatch = |fault: String| self.database.mismatch(self, &fault, monitor);
        let mut msa = self.choose(&mismatch).map_err(|fault| self.reject(fault))?;
        let states = self.database.states.as_ref().and_then(|states| states.get(self.key));
        let states = states.filter(|states| states.len() != msa.columns() + 1);
        // Old releases of HH-suite store text, with a header.
        if let Some(states) = states.filter(|states| !states.starts_with(b">")) {
            let (own, other) = (msa.columns(), states.len().saturating_sub(1));
            mismatch(format!("it has {own} columns, but {other} in cs219, which is not used"));
        }
        let title = self.database.keeps_titles.then(|| naming::title(self.alignment, self.model));
        let own = format!("{} {}", self.name, msa.description);
        let other = |title: &String| !title.split_whitespace().eq(own.split_whitespace());
        msa.fields.extend(title.flatten().filter(other).map(|title| (TITLE_FIELD.into(), title)));
        if msa.fields.remove(NAME_FIELD).is_none() && stem(self.key) != self.name {
            msa.fields.insert(KEY_FIELD.into(), self.key.into());
        }
        Ok(msa)
    }

    /// The alignment, unless only the model is sound, or it counted more rows than that has.
    fn choose(&self, mismatch: &dyn Fn(String)) -> Result<Msa, Reject> {
        if self.stored_bytes() > MAX_ALIGNMENT_BYTES {
            let reason = format!("it is larger than {} GiB", MAX_ALIGNMENT_BYTES >> 30);
            return Err(Reject::new(reason, "remove rows"));
        }
        let alignment = self.alignment.map(|text| match &self.database.members {
            Some([headers, sequences]) => {
                ca3m::parse(&self.name, text, |line| headers.get(line).zip(sequences.get(line)))
            }
            None => parse_entry(&self.name, text),
        });
        let Some(model) = self.model else {
            let reason = "only cs219 lists it, so it has neither an alignment nor an hhm";
            return alignment.unwrap_or(Err(Reject::new(reason, Breach::LackingPart)));
        };
        let number = |key| naming::hhm_word(model, key)?.parse::<usize>().ok();
        let lacks_rows = |msa: &Msa| {
            (msa.consensus_master && msa.depth() == 1)
                || number("FILT").is_some_and(|counted| counted > msa.depth())
        };
        match alignment {
            None => parse_entry(&self.name, model),
            Some(Err(fault)) => {
                let msa = parse_entry(&self.name, model).map_err(|_| fault.clone())?;
                mismatch(format!("its hhm is used, not its alignment: {}", fault.reason));
                Ok(msa)
            }
            Some(Ok(msa)) if number("LENG") != Some(msa.columns()) => {
                let other = number("LENG").map_or("no length".into(), |length| length.to_string());
                let own = msa.columns();
                mismatch(format!("it has {own} columns, but {other} in hhm, which is not used"));
                Ok(msa)
            }
            Some(Ok(msa)) if lacks_rows(&msa) => {
                let Ok(mut richer) = parse_entry(&self.name, model) else { return Ok(msa) };
                mismatch(format!(
                    "its hhm is used, which counted more than its {} row(s)",
                    msa.depth()
                ));
                richer.fields.extend(msa.fields);
                richer.description = msa.description;
                Ok(richer)
            }
            Some(sound) => sound,
        }
    }
}
