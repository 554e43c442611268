use std::fs;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::align::block;
use crate::msa::{FilterParams, Row};
use crate::profile::{Column, Profile};

struct Family {
    msa: Msa,
    profile: Profile,
    states: Vec<u8>,
}

/// Random families, shortest first.
fn families(seed: u64, count: usize) -> Vec<Family> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let family = |number: usize| {
        let length = if number.is_multiple_of(2) { 9 } else { rng.random_range(1..25) };
        let mut msa = Msa::new(format!("f{seed}_{number}"), "some\ttext é".repeat(number % 3));
        msa.consensus_master = rng.random();
        msa.structure.dssp = rng.random_bool(0.5).then(|| vec![b'H'; length]);
        for row in 0..rng.random_range(1..6) {
            let mut symbols = Vec::new();
            for _ in 0..length {
                symbols.push(b"AAMX--"[rng.random_range(0..6)]);
                symbols.extend(rng.random_bool(0.2).then_some(b'a'));
            }
            msa.push(Row { header: &"row é".repeat(row), symbols: &symbols }).unwrap();
        }
        let column = |residue| Column { residue, ..Column::random(&mut rng) };
        let columns = msa.row(0).matches().map(column).collect();
        let mut profile = Profile { columns, ..Profile::default() };
        profile.summary.neff = number as f32;
        Family { msa, profile, states: (0..length).map(|_| rng.random_range(0..219)).collect() }
    };
    let mut families: Vec<Family> = (0..count).map(family).collect();
    families.sort_by_key(|family| family.states.len());
    families
}

fn writer(path: &Path, families: &[Family], blocks: bool) -> Writer {
    let mut writer = Writer::create(path, blocks).unwrap();
    for Family { msa, profile, states } in families {
        let packed = Entry::pack(msa, 1, profile, states).unwrap();
        writer.push(&Entry::unpack(&packed).unwrap()).unwrap();
    }
    writer
}

fn recipe() -> Recipe {
    Recipe { models: BTreeMap::new(), filter: FilterParams::default().into(), sources: Vec::new() }
}

fn write(path: &Path, families: &[Family], blocks: bool) {
    writer(path, families, blocks).publish(recipe()).unwrap();
}

/// Reads everything, and panics at any answer that is wrong.
fn read_back(database: &Database, families: &[Family]) -> Result<()> {
    assert_eq!(database.len(), families.len());
    assert_eq!(database.columns(), families.iter().map(|f| f.states.len() as u64).sum::<u64>());
    for (entry, family) in families.iter().enumerate() {
        assert_eq!(database.length(entry), family.states.len());
        assert_eq!(database.profile(entry)?, family.profile.view());
        assert_eq!(database.msa(entry)?, family.msa);
        assert_eq!(database.find(&family.msa.name)?, Some(entry));
    }
    assert_eq!(database.find("f")?, None);
    for segment in database.segments() {
        for first in segment.entries().step_by(block::WIDTH) {
            let entries = first..segment.entries().end.min(first + block::WIDTH);
            let (states, members) = (database.states(entries.clone())?, &families[entries]);
            assert_eq!(states.offsets.len(), members.len() + 1);
            for (bounds, family) in states.offsets.windows(2).zip(members) {
                assert_eq!(states.bytes[bounds[0]..bounds[1]], family.states);
            }
            let targets: Vec<_> = members.iter().map(|f| f.profile.columns.as_slice()).collect();
            let expected = segment.has_blocks().then(|| segment::interleaved(&targets));
            let found = database.block(first)?;
            assert_eq!(found, expected.as_deref().map(bytemuck::cast_slice));
            assert!(found.is_none_or(|block| block.as_ptr().addr().is_multiple_of(64)));
        }
    }
    Ok(())
}

#[test]
fn what_is_written_is_read_back() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let mut earlier = Vec::new();
    for count in [0, 1, 31, 32, 33, 64, 150] {
        let families = families(count as u64, count);
        write(&path, &families, count != 33);
        let database = Database::open(&path).unwrap();
        database.verify().unwrap();
        let parts = database.manifest.segments[0].parts.len();
        assert_eq!(fs::read_dir(&path).unwrap().count(), parts + 1, "old segments are removed");
        earlier.push((database, families));
    }
    // Each but the last has been replaced while it was open.
    for (database, families) in &earlier {
        read_back(database, families).unwrap();
    }
}

#[test]
fn several_segments_are_numbered_through() {
    let folder = tempfile::tempdir().unwrap();
    let (mut all, mut segments) = (Vec::new(), Vec::new());
    for (seed, count) in [(1, 40), (2, 0), (3, 70)] {
        let families = families(seed, count);
        let mut writer = writer(folder.path(), &families, true);
        segments.push(writer.finish_segment().unwrap());
        for file in fs::read_dir(writer.draft()).unwrap().flatten() {
            fs::rename(file.path(), folder.path().join(file.file_name())).unwrap();
        }
        all.extend(families);
    }
    let manifest = Manifest::new(recipe(), segments);
    fs::write(folder.path().join(manifest::FILE), manifest.text()).unwrap();
    let database = Database::open(folder.path()).unwrap();
    read_back(&database, &all).unwrap();
    database.verify().unwrap();
}

#[test]
fn any_damage_is_an_error_that_names_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, families) = (folder.path().join("db"), families(7, 70));
    write(&path, &families, true);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let files: Vec<_> = fs::read_dir(&path).unwrap().flatten().collect();
    for file in files {
        let whole = fs::read(file.path()).unwrap();
        for trial in 0..24 {
            let (mut bytes, place) = (whole.clone(), rng.random_range(0..whole.len()));
            match trial {
                0 => bytes.clear(),
                1 => bytes.truncate(place),
                2 => bytes.fill(0),
                _ => bytes[place] ^= 1 << rng.random_range(0..8),
            }
            fs::write(file.path(), bytes).unwrap();
            let read = Database::open(&path).and_then(|database| read_back(&database, &families));
            let verified = Database::open(&path).and_then(|database| database.verify());
            for error in [read.unwrap_err(), verified.unwrap_err()] {
                assert!(error.to_string().contains(file.file_name().to_str().unwrap()), "{error}");
            }
        }
        fs::remove_file(file.path()).unwrap();
        assert!(Database::open(&path).unwrap_err().to_string().contains("missing"));
        fs::write(file.path(), whole).unwrap();
    }
}

#[test]
fn a_folder_of_other_files_is_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(manifest::FILE), "{}").unwrap();
    assert!(matches!(Writer::prepare(folder.path()), Err(Error::Occupied { .. })));
    assert!(matches!(Database::open(folder.path()), Err(Error::NotADatabase { .. })));
}
