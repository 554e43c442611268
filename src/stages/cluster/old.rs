//! The families of the folder that `--update` names, as far as the present sequences have them.

use std::borrow::Cow;
use std::io::BufRead;
use std::path::Path;

use crate::base::checkpoint::kept;
use crate::base::io::{Array, ArrayWriter, AtPath, Lists, ListsWriter, Mapped, Scratch};
use crate::base::io::{open_text, unguarded};
use crate::engine::cluster::{Earlier, NONE, Offers, Place};
use crate::formats::a3m;
use crate::formats::families::DATA;
use crate::formats::rows::{RawRow, RawRows, split_header};
use crate::job::Error;
use crate::job::clusters::{MEMBERS, MEMBERS_HEADER, NameIndex, Records};

/// The families of an earlier output, in the order of their names.
pub struct Old {
    pub earlier: Earlier,
    names: Lists<u8>,
    /// The members that each had.
    pub sizes: Array<u32>,
    /// For each, how many members now have another sequence.
    pub revised: Array<u32>,
}

kept!(Old { earlier, names, sizes, revised });

/// The table of members, line by line.
struct Table<'a> {
    path: &'a Path,
    text: Box<dyn BufRead + Send>,
    line: String,
    number: u64,
}

impl<'a> Table<'a> {
    /// Goes to the first line below the header.
    fn open(path: &'a Path) -> Result<Self, Error> {
        let mut table = Self { path, text: open_text(path)?, line: String::new(), number: 0 };
        table.advance()?;
        if table.line.trim_end() != MEMBERS_HEADER.trim_end() {
            return Err(table.fault("is not the header of a table of members"));
        }
        table.advance().map(|()| table)
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.line.clear();
        while self.text.read_line(&mut self.line).at("read", self.path)? > 0 {
            self.number += 1;
            if !self.line.trim().is_empty() {
                break;
            }
            self.line.clear();
        }
        Ok(())
    }

    /// The family and the member of the present line; `None` at the end.
    fn row(&self) -> Result<Option<[&str; 2]>, Error> {
        match self.line.trim_end_matches(['\r', '\n']).split_once('\t') {
            Some((family, member)) if !member.contains('\t') => {
                Ok(Some([family, member].map(unguarded)))
            }
            _ if self.line.is_empty() => Ok(None),
            _ => Err(self.fault("is not a family and a member with a tab between")),
        }
    }

    fn fault(&self, fault: &str) -> Error {
        Error::input(format!(
            "{}: line {} {fault}; restore the table as cluster wrote it, or give it to --members \
             and update that result",
            self.path.display(),
            self.number
        ))
    }
}

/// Shows `visit` the name of each member of a folder that `cluster` wrote.
pub fn for_each_member(
    folder: &Path,
    mut visit: impl FnMut(&str) -> Result<(), Error>,
) -> Result<(), Error> {
    let path = folder.join(MEMBERS);
    let mut table = Table::open(&path)?;
    while let Some([_, member]) = table.row()? {
        visit(member)?;
        table.advance()?;
    }
    Ok(())
}

impl Old {
    /// No families.
    pub fn none(records: &Records, scratch: &Scratch) -> Result<Self, Error> {
        Reader::new(records, scratch)?.finish(scratch)
    }

    /// Reads a folder that `cluster` wrote.
    pub fn read(folder: &Path, records: &Records, scratch: &Scratch) -> Result<Self, Error> {
        let (path, data) = (&folder.join(MEMBERS), Mapped::open(&folder.join(DATA))?);
        let mut table = Table::open(path)?;
        let (mut reader, mut start) = (Reader::new(records, scratch)?, 0);
        let index = records.index(scratch)?;
        let (mut ends, mut last) = (memchr::memchr_iter(0, &data), String::new());
        while let Some([family, _]) = table.row()? {
            if *family <= *last {
                return Err(table.fault("is not in the order of the families' names"));
            }
            last = family.into();
            let entry = ends.next().map(|end| &data[std::mem::replace(&mut start, end + 1)..end]);
            reader.add_family(&last, &mut table, entry.unwrap_or_default(), &index)?;
        }
        reader.finish(scratch)
    }

    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn name(&self, family: usize) -> &str {
        str::from_utf8(self.names.get(family)).expect("names were saved as text")
    }

    /// The family with this name.
    pub fn find(&self, name: &str) -> Option<usize> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if self.name(middle) < name { (middle + 1, high) } else { (low, middle) };
        }
        (low < self.len() && self.name(low) == name).then_some(low)
    }

    /// The name of the family with this representative, given those of the old families. A new one is
    /// named after it, with a number if an old family lives on under that name.
    pub fn name_for<'a>(&'a self, head: u32, heads: &[u32], records: &'a Records) -> Cow<'a, str> {
        let family = self.earlier.families[head as usize] as usize;
        if heads.get(family) == Some(&head) {
            return self.name(family).into();
        }
        let is_taken = |name: &str| self.find(name).is_some_and(|family| heads[family] != NONE);
        let own = records.name(head);
        if !is_taken(own) {
            return own.into();
        }
        let mut numbered = (2..).map(|number| format!("{own}~{number}"));
        let free = numbered.find(|name| !is_taken(name) && records.find(name).is_none());
        free.expect("some number is free").into()
    }

    /// The consensus of the family with this name, if it has just these members, all as they were.
    pub fn consensus(&self, name: &str, members: &[u32]) -> Option<&[u8]> {
        let (family, Earlier { families, alignments, .. }) = (self.find(name)?, &self.earlier);
        let is_same = |&it: &u32| families[it as usize] as usize == family && alignments.has(it);
        let is_same = members.len() == self.sizes[family] as usize && members.iter().all(is_same);
        is_same.then(|| self.earlier.consensuses.get(family)).filter(|known| !known.is_empty())
    }
}

/// An [`Old`] while it is read.
struct Reader<'a> {
    records: &'a Records,
    families: Array<u32>,
    representatives: ArrayWriter<u32>,
    alignments: ArrayWriter<u32>,
    consensuses: ListsWriter<u8>,
    names: ListsWriter<u8>,
    sizes: ArrayWriter<u32>,
    revised: ArrayWriter<u32>,
}

impl<'a> Reader<'a> {
    fn new(records: &'a Records, scratch: &Scratch) -> Result<Self, Error> {
        let families = scratch.collect(std::iter::repeat_n(NONE, records.len() as usize))?;
        let [representatives, alignments, sizes, revised] =
            [(); 4].map(|()| ArrayWriter::new(scratch));
        let [consensuses, names] = [(); 2].map(|()| ListsWriter::new(scratch));
        Ok(Self {
            records,
            families,
            representatives,
            alignments,
            consensuses,
            names,
            sizes,
            revised,
        })
    }

    /// Reads the lines of a family. A row of the `entry` counts only if it has the name and the
    /// sequence of its member, so the entries of structures do no harm.
    fn add_family(
        &mut self,
        name: &str,
        table: &mut Table<'_>,
        entry: &[u8],
        index: &NameIndex<'_>,
    ) -> Result<(), Error> {
        let is_called = |row: &RawRow<'_>, name: &str| {
            let header = a3m::unshielded(&row.header);
            header.strip_prefix(name).is_some_and(|rest| split_header(rest).0.is_empty())
        };
        let rows = RawRows::new(entry, 1);
        let mut rows = rows.filter(|row| !a3m::is_annotation(&row.header, row.body)).peekable();
        let consensus = rows.next_if(|row| is_called(row, &format!("{name}_consensus")));
        let (family, sequences) = (self.names.len() as u32, self.records.sequences());
        let (mut size, mut revised, mut representative) = (0, 0, NONE);
        // Known only while the representative is as it was.
        let (mut known_columns, mut columns, mut words) = (None, 0, Vec::new());
        while let Some([_, member]) = table.row()?.filter(|[own, _]| *own == name) {
            let row = rows.next().filter(|row| is_called(row, member));
            let symbols = row.map(|row| row.body.trim_ascii_end());
            if size == 0 {
                columns = symbols.map_or(0, <[u8]>::len);
            }
            if let Some(record) = index.find(member) {
                if std::mem::replace(&mut self.families[record as usize], family) != NONE {
                    return Err(table.fault("names a member for the second time"));
                }
                let blocks = symbols.map(|it| Place::read_row(it, sequences.get(record), columns));
                revised += u32::from(matches!(blocks, Some(None)));
                let blocks = blocks.flatten();
                if size == 0 {
                    let is_same = symbols == Some(sequences.get(record));
                    (representative, known_columns) = (record, is_same.then_some(columns));
                }
                if let Some(blocks) = blocks.as_ref().filter(|_| known_columns.is_some()) {
                    words.clear();
                    Place { representative, blocks }.save(record, &mut words);
                    self.alignments.extend(&words);
                }
            }
            size += 1;
            table.advance()?;
        }
        let consensus = consensus.map(|row| row.body.trim_ascii_end());
        let fits = |letters: &&[u8]| Some(letters.len()) == known_columns;
        self.consensuses.push(consensus.filter(fits).unwrap_or_default());
        self.representatives.push(representative);
        self.names.push(name.as_bytes());
        self.sizes.push(size);
        self.revised.push(revised);
        Ok(())
    }

    fn finish(self, scratch: &Scratch) -> Result<Old, Error> {
        let earlier = Earlier {
            alignments: Offers::new(self.alignments.finish()?, self.families.len(), scratch)?,
            families: self.families,
            representatives: self.representatives.finish()?,
            consensuses: self.consensuses.finish()?,
        };
        let (sizes, revised) = (self.sizes.finish()?, self.revised.finish()?);
        Ok(Old { earlier, names: self.names.finish()?, sizes, revised })
    }
}
