//! Tables of families and their members: ours, and MMseqs2's cluster TSV.

use std::collections::HashMap;
use std::path::Path;

use crate::base::io::tsv_cell;
use crate::formats::{Reject, cells};
use crate::job::clusters::Records;
use crate::job::{Error, Job};

/// What the two columns may be called. We write the first of each.
const HEADINGS: [&[&str]; 2] =
    [&["family", "representative", "rep", "cluster"], &["member", "members", "sequence"]];

/// A table that the user gave.
pub struct Table {
    label: String,
    text: String,
}

impl Table {
    /// Reads it, and adds its content to the job's fingerprint.
    pub fn read(path: &Path, job: &mut Job<'_>) -> Result<Self, Error> {
        let text = cells::read_list(path)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        job.fingerprint.set_content("the table of members", &name, blake3::hash(text.as_bytes()));
        let table = Self { label: path.display().to_string(), text };
        if table.lines().all(|(_, names)| names.is_none()) {
            return Err(table.unusable(
                "no line is a representative and a member, with a tab or a comma between",
            ));
        }
        Ok(table)
    }

    fn unusable(&self, fault: &str) -> Error {
        let cure = "give the cluster TSV or members.tsv that was made from these sequences";
        Error::input(format!("{}: {fault}; {cure}", self.label))
    }

    /// The number of each line below any header, and its two names if it has just those.
    fn lines(&self) -> impl Iterator<Item = (u64, Option<[Box<str>; 2]>)> {
        let separator = cells::separator(self.text.lines());
        let rows = move || cells::each_row(&self.text, separator);
        let header = rows().take(cells::HEAD_ROWS).find_map(|(line, row)| {
            let heading = |cell: &str| cell.trim_start_matches(['#', ' ']).to_lowercase();
            let [family, member] =
                HEADINGS.map(|words| row.iter().position(|cell| words.contains(&&*heading(cell))));
            Some((line, [family?, member?]))
        });
        let body = rows().skip_while(move |row| header.is_some_and(|header| row.0 <= header.0));
        body.filter_map(move |(line, mut row)| {
            if let Some((_, columns)) = header {
                row = columns.iter().filter_map(|&column| row.get(column).cloned()).collect();
            }
            row.retain(|cell| !cell.is_empty());
            let is_idle = row.is_empty() || (row.len() != 2 && cells::is_comment(&row));
            (!is_idle).then(|| (line as u64, row.try_into().ok()))
        })
    }

    /// The representative of each record. Whatever does not fit goes to `report`.
    pub fn representatives(
        &self,
        records: &Records,
        mut report: impl FnMut(Reject) -> Result<(), Error>,
    ) -> Result<Vec<u32>, Error> {
        let index = Index::new(records);
        if !self
            .lines()
            .any(|(_, names)| names.is_some_and(|names| index.find(&names[1]).is_some()))
        {
            return Err(self.unusable("it names none of the sequences"));
        }
        let mut given = vec![None; records.len() as usize];
        let mut heads = HashMap::new();
        for (line, names) in self.lines() {
            let mut fault = |name: &str, reason: &str, cure: &str| {
                report(Reject::new(reason, cure).on_line(line).of(&self.label, name))
            };
            let Some([family, name]) = &names else {
                fault(
                    "",
                    "the line is not two names with a tab or a comma between",
                    "mend or remove it",
                )?;
                continue;
            };
            let Some(member) = index.find(name) else {
                fault(name, "no one usable sequence has this name", "add it, or remove the line")?;
                continue;
            };
            let head = heads.get(family).copied().or_else(|| {
                let is_free = |&head: &u32| given[head as usize].is_none();
                index.find(family).filter(is_free)
            });
            if given[member as usize].is_some_and(|earlier| Some(earlier) != head) {
                fault(name, "an earlier line puts it in another family", "remove one of the two")?;
                continue;
            }
            if head.is_none() {
                let reason =
                    format!("it is missing or in another family, so {name} takes its place");
                fault(family, &reason, "give this representative its sequence and its own family")?;
            }
            let head = *heads.entry(family.clone()).or_insert(head.unwrap_or(member));
            (given[head as usize], given[member as usize]) = (Some(head), Some(head));
        }
        let or_own = |(record, given): (u32, Option<u32>)| {
            if given.is_none() {
                let reason = "the table does not name this sequence, so it is a family of its own";
                report(Reject::new(reason, "add a line").of(&self.label, records.name(record)))?;
            }
            Ok(given.unwrap_or(record))
        };
        (0..).zip(given).map(or_own).collect()
    }
}

/// The records by the names that a table may have for them.
struct Index<'a> {
    /// As `members.tsv` spells them.
    names: HashMap<std::borrow::Cow<'a, str>, u32>,
    /// MMseqs2 shortens `sp|P69905|HBA_HUMAN` to `P69905`, and takes `consensus_` and then `uc` off
    /// the start of a name. `None` where several have a part.
    parts: HashMap<&'a str, Option<u32>>,
}

impl<'a> Index<'a> {
    fn new(records: &'a Records) -> Self {
        let mut index = Self { names: HashMap::new(), parts: HashMap::new() };
        for record in 0..records.len() {
            let name = records.name(record);
            index.names.insert(tsv_cell(name), record);
            let short = name.strip_prefix("consensus_").unwrap_or(name);
            let short = short.strip_prefix("uc").unwrap_or(short);
            let short = if short == name { None } else { short.split('|').next() };
            for part in name.split('|').skip(1).chain(short) {
                let owner = index.parts.entry(part).or_insert(Some(record));
                *owner = owner.filter(|&owner| owner == record);
            }
        }
        index
    }

    fn find(&self, name: &str) -> Option<u32> {
        self.names.get(&tsv_cell(name)).copied().or_else(|| *self.parts.get(name)?)
    }
}
