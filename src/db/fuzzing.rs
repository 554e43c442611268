//! A database from a fuzzer's bytes, with its sizes and checksums made right.
//!
//! The pieces of an input are the manifest, then each segment's parts in the manifest's order and
//! its list of removed entries. With an empty index, the sources are plain texts that end in NUL.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use super::kind::Kind;
use super::manifest::{FILE, ListedPart, ListedSegment};
use super::part::PAGE;
use super::segment::index_line;
use super::{Database, Entry, Layout, Lock, Manifest, Recipe, Result, Writer};
use crate::align::profile::block::WIDTH;
use crate::bio::msa::{FilterParams, Msa, Row};
use crate::bio::profile::{Column, Profile};

fn packed(msa: &Msa) -> Vec<u8> {
    let column = |residue| Column { residue, ..bytemuck::Zeroable::zeroed() };
    let columns = msa.row(0).matches().map(column).collect();
    Entry::pack(
        msa,
        1,
        &Profile { columns, ..Profile::default() },
        &vec![7; msa.columns()],
        Default::default(),
    )
    .unwrap()
}

/// An entry as a checkpoint holds it.
pub fn packed_entry() -> Vec<u8> {
    static PACKED: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| {
        let mut msa = Msa::new("fn3", "");
        msa.fields.insert("accession".into(), "PF04731.3".into());
        msa.push(Row { header: "fn3", symbols: b"MK" }).unwrap();
        packed(&msa)
    });
    PACKED.clone()
}

/// Databases of these families, which come shortest first: fresh ones, and an updated one.
pub fn seeds(folder: &Path, families: &[Msa]) -> Vec<Vec<Vec<u8>>> {
    let (path, filter) = (&folder.join("seed"), FilterParams::default());
    let recipe = Recipe::new(&Default::default(), filter);
    let lock = Lock::acquire(path).unwrap();
    let writer = |families: &[Msa], blocks| {
        let mut writer = Writer::create(&lock, Layout::small(blocks), None).unwrap();
        families.iter().for_each(|msa| writer.push(&Entry::unpack(&packed(msa)).unwrap()).unwrap());
        writer
    };
    writer(families, true).publish(recipe.clone()).unwrap();
    let mut seeds = vec![pieces(path, false)];
    writer(families, false).publish(recipe.clone()).unwrap();
    seeds.push(pieces(path, true));
    writer(&families[..1], false).append(&Database::open(path).unwrap(), &[0], recipe).unwrap();
    seeds.push(pieces(path, false));
    seeds
}

fn pieces(path: &Path, plain: bool) -> Vec<Vec<u8>> {
    let (database, mut pieces) = (Database::open(path).unwrap(), vec![Vec::new()]);
    let mut manifest = database.manifest.clone();
    for segment in &mut manifest.segments {
        for extension in segment.parts.keys() {
            let source = |entry| zstd::decode_all(database.entry(entry).unwrap().source).unwrap();
            pieces.push(match &**extension {
                "msa.ffindex" if plain => Vec::new(),
                "msa.ffdata" if plain => {
                    database.entries().map(source).collect::<Vec<_>>().join(&0)
                }
                _ => fs::read(path.join(segment.file_name(extension))).unwrap(),
            });
        }
        pieces
            .extend(segment.removed.iter().map(|it| fs::read(path.join(it.file_name())).unwrap()));
        segment.parts.values_mut().for_each(|part| part.blake3.clear());
    }
    pieces[0] = serde_json::to_vec(&manifest).unwrap();
    pieces
}

/// Writes the database in `folder`, and reads all of it.
pub fn read(folder: &Path, pieces: &[&[u8]]) {
    let Ok(mut manifest) = serde_json::from_slice::<Manifest>(pieces[0]) else { return };
    let _ = fs::remove_dir_all(folder);
    fs::create_dir(folder).unwrap();
    let mut pieces = pieces[1..].iter().copied();
    for segment in &mut manifest.segments {
        write_segment(folder, segment, &mut pieces);
    }
    manifest.checksum.clear();
    manifest.checksum = blake3::hash(manifest.text().as_bytes()).to_string();
    fs::write(folder.join(FILE), manifest.text()).unwrap();
    let Ok(database) = Database::open(folder) else { return };
    let _ = (database.verify(), database.columns(), database.field_names());
    // An update adds up what the manifest says.
    Manifest::new(manifest.recipe, manifest.segments).sources_hash();
    for entry in database.entries() {
        let _ = read_entry(&database, entry);
    }
}

fn read_entry(database: &Database, entry: usize) -> Result<()> {
    database.state_strings(entry..database.len().min(entry + WIDTH))?;
    database.block(entry)?;
    database.find(database.entry(entry)?.name)?;
    database.source_hmm(entry)?;
    database.mapped_hmm(entry)?;
    database.seed_indexes()?;
    assert_eq!(database.msa(entry)?.columns(), database.length(entry));
    database.a3m(entry).map(drop)
}

fn write_segment<'a>(
    folder: &Path,
    segment: &mut ListedSegment,
    pieces: &mut impl Iterator<Item = &'a [u8]>,
) {
    let mut next = || pieces.next().unwrap_or_default().to_vec();
    let mut files: BTreeMap<_, _> = segment.parts.keys().map(|key| (key.clone(), next())).collect();
    let [index, data] = [Kind::MsaIndex, Kind::MsaData].map(Kind::extension);
    if files.get(index).is_some_and(Vec::is_empty) {
        let (mut lines, mut sources) = (String::new(), Vec::new());
        let texts = files.remove(data).unwrap_or_default();
        for (entry, text) in texts.split(|&byte| byte == 0).enumerate().take(WIDTH) {
            let source = zstd::bulk::compress(text, 1).unwrap();
            lines += &index_line(entry, sources.len() as u64, source.len() + 1);
            sources.extend(source.into_iter().chain([0]));
        }
        files.extend([(index.into(), lines.into_bytes()), (data.into(), sources)]);
    }
    let mut checksums = Vec::new();
    let mut write = |extension: &str, bytes: &[u8], first_checksum| {
        let name = segment.file_name(extension);
        if Kind::names_a_part(&name) {
            fs::write(folder.join(name), bytes).unwrap();
        }
        let blake3 = blake3::hash(bytes).to_string();
        let part = ListedPart { bytes: bytes.len() as u64, blake3, first_checksum };
        segment.parts.insert(extension.into(), part);
    };
    for (extension, bytes) in &files {
        write(extension, bytes, checksums.len() as u64);
        checksums.extend(bytes.chunks(PAGE).map(crc32fast::hash));
    }
    write(Kind::Checksums.extension(), bytemuck::cast_slice(&checksums), 0);
    if let Some(removed) = &mut segment.removed {
        let bytes = next();
        removed.blake3 = blake3::hash(&bytes).to_string();
        fs::write(folder.join(removed.file_name()), bytes).unwrap();
    }
}
