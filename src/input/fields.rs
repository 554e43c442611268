//! `--fields`: giving entries the columns of tables, by name or by accession.

mod libraries;
mod pfam;
mod table;

use std::borrow::Borrow;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use table::{Header, PFAM_FAMILIES, Table};

use crate::base::error::Error;
use crate::base::progress::Monitor;
use crate::db::hhsuite::KEY_FIELD;
use crate::db::rule::{Cutoff, KoList, Rule, RuleCounts};
use crate::db::{Database, Entry};
use crate::formats::field::{ACCESSION, CALL_RULE};

/// Stands between the values of several rows.
const SEPARATOR: &str = ";";
/// A message names this many keys.
const NAMED_KEYS: usize = 5;

/// The share of the entries, in percent, that a complete table must have rows for.
const COMPLETE_PERCENT: u64 = 90;

/// Tables whose first row may still turn out to be no header.
pub struct Tables {
    tables: Vec<Table>,
    /// The rule that the user chose for all entries.
    chosen: Option<Rule>,
    /// The rule that is stored with all earlier entries of the database.
    inherited: Option<String>,
    /// KOfam's list, if the database that is added to was built with it.
    earlier_list: Option<KoList>,
    /// The labels of the tables that are meant to have a row for each entry.
    complete: Vec<String>,
}

/// `PF00069.28` without its version.
fn unversioned(key: &str) -> &str {
    match key.rsplit_once('.') {
        Some((accession, version))
            if accession.starts_with(|c: char| c.is_ascii_uppercase())
                && accession.ends_with(|c: char| c.is_ascii_digit())
                && version.parse::<u32>().is_ok() =>
        {
            accession
        }
        _ => key,
    }
}

/// The first of some keys, for a message.
fn first_keys(keys: &[impl Borrow<str>]) -> String {
    let more = if keys.len() > NAMED_KEYS { ", ..." } else { "" };
    keys[..keys.len().min(NAMED_KEYS)].join(", ") + more
}

/// The keys that mean an entry.
fn keys<'a>(entry: &Entry<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    let own = [Some(&entry.name), entry.fields.get(ACCESSION), entry.fields.get(KEY_FIELD)];
    own.map(|key| key.copied()).into_iter().flatten().flat_map(|key| [key, unversioned(key)])
}

impl Tables {
    pub fn read(paths: &[PathBuf]) -> Result<Self, Error> {
        let mut tables =
            paths.iter().map(|path| Table::read(path)).collect::<Result<Vec<_>, _>>()?;
        // A later table wins, and the user's own must win over one that came with the models.
        tables.sort_by_key(|table| table.header != PFAM_FAMILIES);
        Ok(Self { tables, chosen: None, inherited: None, earlier_list: None, complete: Vec::new() })
    }

    /// The same, which also give each entry this rule.
    pub fn with_rule(self, rule: Option<Rule>) -> Self {
        Self { chosen: rule, ..self }
    }

    /// The same, of which those at these paths are refused if they lack many entries.
    pub fn with_complete(self, paths: &[PathBuf]) -> Self {
        Self { complete: paths.iter().map(|path| path.display().to_string()).collect(), ..self }
    }

    fn notice_key(&mut self, is_key: impl Fn(&str) -> bool) {
        for table in &mut self.tables {
            if table.header == Header::FirstRow && is_key(&table.rows[0][0]) {
                table.header = Header::Absent;
            }
        }
    }

    /// A first row that is about this entry is no header.
    pub fn notice(&mut self, entry: &Entry<'_>) {
        self.notice_key(|first| keys(entry).any(|key| key == first));
        for (cells, count) in self.tables.iter_mut().flat_map(|table| &mut table.rivals).flatten() {
            *count += usize::from(keys(entry).any(|key| cells.contains(key)));
        }
    }

    /// Like [`Self::notice`], for the entries that a database has already.
    pub fn notice_all(&mut self, database: &Database) {
        self.notice_key(|first| database.find(first).is_ok_and(|entry| entry.is_some()));
        let known = database.field_names();
        for table in self.tables.iter_mut().filter(|table| table.header == Header::FirstRow) {
            // It was joined before, as a table without a header.
            let unnamed = format!("{}_2", table.stem);
            if known.contains(&*unnamed) && !known.contains(&*table.rows[0][1]) {
                table.header = Header::Absent;
            }
        }
        self.earlier_list = KoList::among(known.iter().copied());
        if known.contains(CALL_RULE) {
            let stored = |entry| database.fields(entry).ok()?.get(CALL_RULE).copied();
            let rules: HashSet<_> = database.entries().map(stored).collect();
            if let [Some(rule)] = Vec::from_iter(rules)[..] {
                self.inherited = Some(rule.into());
            }
        }
    }

    /// Call it once every entry has been noticed.
    pub fn joins(&self) -> Joins<'_> {
        let joins: Vec<_> = self.tables.iter().map(Join::new).collect();
        let names = joins.iter().flat_map(|join| &join.columns).map(|(_, name)| name.as_str());
        let ko_list = KoList::among(names).or_else(|| self.earlier_list.clone());
        Joins {
            tables: self,
            joins,
            ko_list,
            unlisted: Vec::new(),
            rules: RuleCounts::default(),
            entries: 0,
        }
    }
}

/// All tables, while entries are looked up in them.
pub struct Joins<'a> {
    tables: &'a Tables,
    joins: Vec<Join<'a>>,
    ko_list: Option<KoList>,
    /// The KOs that it has no row for.
    unlisted: Vec<String>,
    rules: RuleCounts,
    entries: u64,
}

impl Joins<'_> {
    /// Gives an entry the fields of the tables, what follows from them, and its rule. `texts` holds
    /// the new texts.
    pub fn complete<'a>(
        &mut self,
        mut entry: Entry<'a>,
        texts: &'a mut Vec<(String, String)>,
    ) -> Result<Entry<'a>, Error> {
        *texts = self.additions(&entry);
        entry.fields.extend(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        entry.description = libraries::description(&entry.fields).unwrap_or(entry.description);
        let cutoff = Cutoff::of(&entry.fields, None).map_err(|fault| {
            Error::input(format!(
                "the cut-off of {} cannot be read: {fault}; mend that cell, rename the column if \
                 it holds no cut-offs, or pass --rule evalue to `build` or `db upgrade`",
                entry.name
            ))
        })?;
        self.rules.add(&cutoff);
        self.entries += 1;
        Ok(entry)
    }

    /// The names and texts of an entry's new fields, of which a later one wins.
    fn additions(&mut self, entry: &Entry<'_>) -> Vec<(String, String)> {
        let mut added: Vec<_> = self.joins.iter_mut().flat_map(|join| join.fields(entry)).collect();
        let mut fields = entry.fields.clone();
        fields.extend(added.iter().map(|(name, text)| (name.as_str(), text.as_str())));
        let is_joined = |wanted: &str| added.iter().any(|(name, _)| name == wanted);
        let mut derived = libraries::derived(&fields);
        derived.retain(|it| {
            !fields.contains_key(it.name) || (is_joined(&it.column) && !is_joined(it.name))
        });

        let rule =
            match self.tables.chosen {
                Some(rule) => Some(rule.to_string()),
                None if fields.contains_key(CALL_RULE) => None,
                None => self.tables.inherited.clone().or_else(|| {
                    libraries::is_dbcan_name(entry.name).then(|| Rule::Dbcan.to_string())
                }),
            };
        if let Some(row) = self.ko_list.as_ref().and_then(|it| it.missing_row(entry.name, &fields))
        {
            added.extend(row.map(|(name, text)| (name.into(), text.into())));
            self.unlisted.push(entry.name.into());
        }
        added.extend(derived.into_iter().map(|it| (it.name.into(), it.text)));
        added.extend(rule.map(|rule| (CALL_RULE.into(), rule)));
        added
    }

    /// Says what was joined, and refuses a chosen rule that no entry has a cut-off for.
    pub fn finish(&self, monitor: &Monitor) -> Result<(), Error> {
        for Join { table: Table { label, .. }, entries, .. } in &self.joins {
            if self.tables.complete.contains(label)
                && 100 * entries < COMPLETE_PERCENT * self.entries
            {
                return Err(Error::input(format!(
                    "{label} has rows for only {entries} of the {} families, so it is cut off or of \
                     another release; download it again",
                    self.entries
                )));
            }
        }
        self.joins.iter().for_each(|join| join.tell(monitor));
        if !self.unlisted.is_empty() {
            monitor.warn(format!(
                "{} KO(s) have no row of a ko_list, so they are never called: {}; give the list of \
                 their release with --fields",
                self.unlisted.len(),
                first_keys(&self.unlisted)
            ));
        }
        if let Some(rule) = self.tables.chosen.filter(|&rule| !self.rules.has(rule)) {
            return Err(Error::option("rule", format!("{rule} needs {}", rule.needs())));
        }
        if self.rules.has_any() {
            monitor.note(format!("the rule is {}", self.rules));
        }
        Ok(())
    }
}

/// A table that entries are looked up in.
struct Join<'a> {
    table: &'a Table,
    columns: Vec<(usize, String)>,
    /// The rows of each key as it is, and whatever its version.
    rows_of: [HashMap<&'a str, Vec<usize>>; 2],
    used: Vec<bool>,
    entries: u64,
}

impl<'a> Join<'a> {
    fn new(table: &'a Table) -> Self {
        let mut rows_of = [HashMap::<_, Vec<_>>::new(), HashMap::new()];
        for row in table.body() {
            let key = &*table.rows[row][table.key()];
            for (rows_of, key) in rows_of.iter_mut().zip([key, unversioned(key)]) {
                rows_of.entry(key).or_default().push(row);
            }
            if table.header == PFAM_FAMILIES {
                rows_of[0].entry(&table.rows[row][1]).or_default().push(row);
            }
        }
        let used = vec![false; table.rows.len()];
        Self { table, columns: table.columns(), rows_of, used, entries: 0 }
    }

    /// The names and texts of the fields that the table gives an entry.
    fn fields(&mut self, entry: &Entry<'_>) -> Vec<(String, String)> {
        let all = &self.table.rows;
        let exact = |key| self.rows_of[0].get(key).into_iter().flatten().copied();
        let any_version =
            |key: &str| self.rows_of[1].get(unversioned(key)).into_iter().flatten().copied();
        let mut rows: Vec<usize> = keys(entry).flat_map(exact).collect();
        // Only an accession stays the same family in another version: a name's may be an isoform's.
        if rows.is_empty() {
            let bare_name = (unversioned(entry.name) == entry.name).then_some(entry.name);
            let accession = entry.fields.get(ACCESSION).copied().or(bare_name);
            rows.extend(accession.into_iter().flat_map(any_version));
        }
        rows.sort_unstable();
        rows.iter().for_each(|&row| self.used[row] = true);
        self.entries += u64::from(!rows.is_empty());
        let mut seen = HashSet::new();
        rows.retain(|&row| seen.insert(&all[row][self.table.key() + 1..]));

        let field = |(index, name): &(usize, String)| {
            let cells: Vec<&str> =
                rows.iter().map(|&row| all[row].get(*index).map_or("", |cell| cell)).collect();
            let first = cells.iter().find(|cell| !cell.is_empty())?;
            // Otherwise every row keeps its place, so that the lists of two columns line up.
            let is_one = cells.iter().all(|cell| cell.is_empty() || cell == first);
            Some((name.clone(), if is_one { (*first).into() } else { cells.join(SEPARATOR) }))
        };
        self.columns.iter().filter_map(field).collect()
    }

    /// Says what was joined, and which keys matched nothing.
    fn tell(&self, monitor: &Monitor) {
        let Table { label, header, title_ends, rows, .. } = self.table;
        let names: Vec<&str> = self.columns.iter().map(|(_, name)| name.as_str()).collect();
        let names = names.join(", ");
        if let Some(line) = title_ends {
            monitor.note(format!("{label}: what stands above line {line} is taken for a title"));
        }
        if *header == Header::Absent {
            monitor.warn(format!("{label} has no header, so its columns are called {names}"));
        } else if *header == Header::FirstRow && rows[0].last().is_some_and(|cell| cell.is_empty())
        {
            monitor.warn(format!(
                "{label}: its first row does not name every column; if that is a title, delete it"
            ));
        }
        match self.entries {
            0 => monitor.warn(format!(
                "{label}: nothing was joined, since its first column holds no entry's name or \
                 accession"
            )),
            entries => monitor.detail(format!("{label}: {entries} entries got {names}")),
        }
        let mut seen = HashSet::new();
        let unused = self
            .table
            .body()
            .filter(|&row| !self.used[row])
            .map(|row| &*rows[row][self.table.key()]);
        let unused: Vec<&str> = unused.filter(|key| seen.insert(*key)).collect();
        // A library describes all its families, of which a database often has only some.
        let is_library = *header == PFAM_FAMILIES || libraries::is_published(&rows[0][0]);
        if !unused.is_empty() && !is_library {
            let first = first_keys(&unused);
            monitor.warn(format!("{label}: {} key(s) match no entry: {first}", unused.len()));
        }
    }
}
