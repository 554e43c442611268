//! Writing a database in a hidden folder, and moving it into place.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::lengths::LengthCount;
use super::manifest::{self, ListedPart, ListedSegment};
use super::part::{ID_DIGITS, Kind, PAGE};
use super::segment::{index_line, interleaved};
use super::{Entry, Error, Manifest, Recipe, Result};
use crate::align::block;
use crate::io::{list_dir, resolve, sync_dir};
use crate::profile::Column;

/// Bytes gathered before they are hashed and written.
const BUFFER: usize = 256 * PAGE;
const DRAFT: &str = ".hhforge-draft";

struct PartWriter {
    kind: Kind,
    path: PathBuf,
    file: File,
    buffer: Vec<u8>,
    bytes: u64,
    hasher: blake3::Hasher,
    checksums: Vec<u32>,
}

impl PartWriter {
    fn create(folder: &Path, kind: Kind) -> Result<Self> {
        let path = folder.join(kind.extension());
        let file = File::create(&path).map_err(Error::writing(&path))?;
        let hasher = blake3::Hasher::new();
        Ok(Self { kind, path, file, buffer: Vec::new(), bytes: 0, hasher, checksums: Vec::new() })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes += bytes.len() as u64;
        for piece in bytes.chunks(BUFFER) {
            self.buffer.extend_from_slice(piece);
            if self.buffer.len() >= BUFFER {
                self.drain(self.buffer.len() / PAGE * PAGE)?;
            }
        }
        Ok(())
    }

    fn drain(&mut self, bytes: usize) -> Result<()> {
        let pages = &self.buffer[..bytes];
        self.hasher.update(pages);
        self.checksums.extend(pages.chunks(PAGE).map(crc32fast::hash));
        self.file.write_all(pages).map_err(Error::writing(&self.path))?;
        self.buffer.drain(..bytes);
        Ok(())
    }

    fn finish(&mut self, first_checksum: u64) -> Result<(String, ListedPart)> {
        self.drain(self.buffer.len())?;
        self.file.sync_all().map_err(Error::writing(&self.path))?;
        let blake3 = self.hasher.finalize().to_string();
        Ok((self.kind.extension().into(), ListedPart { bytes: self.bytes, blake3, first_checksum }))
    }
}

/// A folder that is removed unless it has been moved.
struct Draft(PathBuf);

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// Writes a database of one segment.
pub struct Writer {
    destination: PathBuf,
    draft: Draft,
    records: PartWriter,
    meta: PartWriter,
    states: PartWriter,
    profiles: PartWriter,
    blocks: Option<PartWriter>,
    msa_data: PartWriter,
    msa_index: PartWriter,
    lengths: Vec<LengthCount>,
    /// The names back to back, and where each starts and the last ends.
    names: String,
    name_offsets: Vec<usize>,
    /// The profiles of the block that is not yet full.
    waiting: Vec<Vec<Column>>,
}

impl Writer {
    /// Refuses a destination that holds anything but a database, and makes the folders above it.
    pub fn prepare(destination: &Path) -> Result<()> {
        let empty = list_dir(destination).is_ok_and(|files| files.is_empty());
        let ours = || Manifest::is_in(destination) || Manifest::has_segments(destination);
        if destination.exists() && !empty && !ours() {
            return Err(Error::Occupied { path: destination.into() });
        }
        let parent = resolve(destination).parent().map(fs::create_dir_all);
        parent.transpose().map(drop).map_err(Error::writing(destination))
    }

    /// Begins a hidden draft, in place of any that a killed run left. The caller must hold a lock
    /// that keeps other writers from this destination.
    pub fn create(destination: &Path, blocks: bool) -> Result<Self> {
        let real = resolve(destination);
        let mut hidden = OsString::from(".");
        hidden.extend([real.file_name().unwrap_or_default(), DRAFT.as_ref()]);
        // A folder that exists may be on another file system than its parent.
        let draft = &if real.exists() { real.join(DRAFT) } else { real.with_file_name(hidden) };
        if draft.exists() {
            fs::remove_dir_all(draft).map_err(Error::writing(draft))?;
        }
        fs::create_dir_all(draft).map_err(Error::writing(draft))?;
        let guard = Draft(draft.clone());
        let create = |kind| PartWriter::create(draft, kind);
        Ok(Self {
            destination: real,
            records: create(Kind::Entries)?,
            meta: create(Kind::Meta)?,
            states: create(Kind::States)?,
            profiles: create(Kind::Profiles)?,
            blocks: blocks.then(|| create(Kind::Blocks)).transpose()?,
            msa_data: create(Kind::MsaData)?,
            msa_index: create(Kind::MsaIndex)?,
            lengths: Vec::new(),
            names: String::new(),
            name_offsets: vec![0],
            waiting: Vec::new(),
            draft: guard,
        })
    }

    /// The folder that is being written, on the destination's file system.
    pub fn draft(&self) -> &Path {
        &self.draft.0
    }

    /// Adds an entry that is no shorter than those before it, and has a name of its own.
    pub fn push(&mut self, entry: &Entry<'_>) -> Result<()> {
        let (number, length) = (self.name_offsets.len() - 1, entry.length() as u32);
        match self.lengths.last_mut() {
            Some(last) if last.length == length => last.entries += 1,
            last => {
                assert!(length > last.map_or(0, |last| last.length), "entries come by length");
                self.lengths.push(LengthCount { length, entries: 1 });
            }
        }
        let fields = [entry.name, entry.description].map(|text| text.replace('\0', " "));
        for field in &fields {
            self.meta.write(field.as_bytes())?;
            self.meta.write(&[0])?;
        }
        self.names.push_str(&fields[manifest::NAME]);
        self.name_offsets.push(self.names.len());
        self.records.write(bytemuck::bytes_of(&entry.record.with_meta_end(self.meta.bytes)))?;
        self.states.write(entry.states)?;
        self.profiles.write(entry.columns)?;
        let line = index_line(number, self.msa_data.bytes, entry.source.len() + 1);
        self.msa_index.write(line.as_bytes())?;
        self.msa_data.write(entry.source)?;
        self.msa_data.write(&[0])?;
        self.waiting.push(bytemuck::pod_collect_to_vec(entry.columns));
        if self.waiting.len() == block::WIDTH {
            self.write_block()?;
        }
        Ok(())
    }

    fn write_block(&mut self) -> Result<()> {
        if let Some(blocks) = self.blocks.as_mut().filter(|_| !self.waiting.is_empty()) {
            let targets: Vec<&[Column]> = self.waiting.iter().map(Vec::as_slice).collect();
            blocks.write(bytemuck::cast_slice(&interleaved(&targets)))?;
        }
        self.waiting.clear();
        Ok(())
    }

    /// Finishes the files and gives them their names.
    pub(super) fn finish_segment(&mut self) -> Result<ListedSegment> {
        self.write_block()?;
        let mut lengths = PartWriter::create(&self.draft.0, Kind::Lengths)?;
        lengths.write(bytemuck::cast_slice(&self.lengths))?;
        let entries = self.name_offsets.len() - 1;
        let mut order: Vec<u32> = (0..entries as u32).collect();
        let name = |entry| &self.names[self.name_offsets[entry]..self.name_offsets[entry + 1]];
        order.par_sort_by_key(|&entry| name(entry as usize));
        let mut names = PartWriter::create(&self.draft.0, Kind::Names)?;
        names.write(bytemuck::cast_slice(&order))?;

        let columns = self.states.bytes;
        let Self { records, meta, states, profiles, blocks, msa_data, msa_index, .. } = self;
        let writers =
            [&mut lengths, records, meta, &mut names, states, profiles, msa_data, msa_index];
        let mut checksums = PartWriter::create(&self.draft.0, Kind::Checksums)?;
        let mut parts = BTreeMap::new();
        for writer in writers.into_iter().chain(blocks) {
            parts.extend([writer.finish(checksums.bytes / 4)?]);
            checksums.write(bytemuck::cast_slice(&writer.checksums))?;
        }
        parts.extend([checksums.finish(0)?]);

        let hashes: String = parts.values().map(|part| part.blake3.as_str()).collect();
        let id = blake3::hash(hashes.as_bytes()).to_hex()[..ID_DIGITS].to_owned();
        let fields = manifest::FIELDS.map(String::from).into();
        let segment = ListedSegment { id, entries: entries as u64, columns, fields, parts };
        for extension in segment.parts.keys() {
            rename(
                &self.draft.0.join(extension),
                &self.draft.0.join(segment.file_name(extension)),
            )?;
        }
        Ok(segment)
    }

    /// Puts the database in place. At every moment the destination holds the old one or the new.
    pub fn publish(mut self, recipe: Recipe) -> Result<()> {
        let manifest = Manifest::new(recipe, vec![self.finish_segment()?]);
        let (draft, destination) = (self.draft(), &self.destination);
        let path = draft.join(manifest::FILE);
        let write = || {
            let mut file = File::create(&path)?;
            file.write_all(manifest.text().as_bytes())?;
            file.sync_all()
        };
        write().map_err(Error::writing(&path))?;

        Self::prepare(destination)?;
        if destination.exists() {
            return replace(&manifest, draft, destination);
        }
        sync_folder(draft)?;
        rename(draft, destination)?;
        sync_folder(&destination.join(".."))
    }
}

/// Moves the segments in beside the old ones, swaps the manifest, and removes what is left over.
/// A search that has the old files mapped keeps them until it ends.
fn replace(manifest: &Manifest, draft: &Path, destination: &Path) -> Result<()> {
    let segments = manifest.segments.iter();
    let files: Vec<String> =
        segments.flat_map(|segment| segment.parts.keys().map(|x| segment.file_name(x))).collect();
    for file in &files {
        rename(&draft.join(file), &destination.join(file))?;
    }
    sync_folder(destination)?;
    rename(&draft.join(manifest::FILE), &destination.join(manifest::FILE))?;
    sync_folder(destination)?;
    for file in fs::read_dir(destination).map_err(Error::writing(destination))?.flatten() {
        let name = file.file_name().to_string_lossy().into_owned();
        if Kind::names_a_part(&name) && !files.contains(&name) {
            fs::remove_file(file.path()).map_err(Error::writing(&file.path()))?;
        }
    }
    Ok(())
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(Error::writing(to))
}

fn sync_folder(folder: &Path) -> Result<()> {
    sync_dir(folder).map_err(Error::writing(folder))
}
