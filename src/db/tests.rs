use std::fs;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::align::profile::block;
use crate::bio::msa::{FilterParams, Row};
use crate::bio::profile::{Column, Profile};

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
        for name in ["clan", "go", "accession"] {
            msa.fields
                .extend(rng.random_bool(0.1).then(|| (name.into(), format!("{name}\t{number}"))));
        }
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

fn writer<'a>(lock: &'a Lock, families: &[Family], blocks: bool) -> Writer<'a> {
    let mut writer = Writer::create(lock, Layout::small(blocks), None).unwrap();
    for Family { msa, profile, states } in families {
        let packed = Entry::pack(msa, 1, profile, states, LanguageBytes::default()).unwrap();
        writer.push(&Entry::unpack(&packed).unwrap()).unwrap();
    }
    writer
}

fn recipe() -> Recipe {
    Recipe::new(&Default::default(), FilterParams::default())
}

fn write(path: &Path, families: &[Family], blocks: bool) {
    writer(&Lock::acquire(path).unwrap(), families, blocks).publish(recipe()).unwrap();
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
    let names = families.iter().flat_map(|family| family.msa.fields.keys().map(String::as_str));
    assert_eq!(database.field_names(), names.collect());
    let is_fresh = matches!(&database.segments[..], [only] if only.removed().is_empty());
    for first in database.entries().step_by(block::WIDTH) {
        let entries = first..database.len().min(first + block::WIDTH);
        let members = &families[entries.clone()];
        let strings: Vec<&[u8]> = members.iter().map(|f| f.states.as_slice()).collect();
        assert_eq!(database.state_strings(entries.clone())?, strings);
        assert_eq!(database.columns_of(entries), strings.concat().len() as u64);
        let targets: Vec<_> = members.iter().map(|f| f.profile.columns.as_slice()).collect();
        let found = database.block(first)?;
        assert!(!is_fresh || found.is_some() == database.layout().blocks);
        if let Some(block) = found {
            assert_eq!(block, bytemuck::cast_slice::<u32, u8>(&segment::interleaved(&targets)));
            assert!(block.as_ptr().addr().is_multiple_of(64));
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
fn any_series_of_updates_is_numbered_like_one_build() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut all) = (folder.path(), families(0, 80));
    write(path, &all, true);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for seed in 1..40 {
        let (lock, before) = Lock::open(path).unwrap();
        assert!(Lock::acquire(path).is_err());
        let share = [0.0, 0.02, 0.3, 0.9][rng.random_range(0..4)];
        let removed: Vec<usize> = before.entries().filter(|_| rng.random_bool(share)).collect();
        let added = families(seed, [0, 1, 5, 70][rng.random_range(0..4)]);
        match added.len() {
            0 => lock.remove(&before, &removed).unwrap(),
            _ => writer(&lock, &added, true).append(&before, &removed, recipe()).unwrap(),
        }
        drop(lock);
        read_back(&before, &all).unwrap();

        let gone: Vec<_> = removed.iter().rev().map(|&entry| all.remove(entry)).collect();
        all.extend(added);
        all.sort_by_key(|family| family.states.len());
        let after = Database::open(path).unwrap();
        read_back(&after, &all).unwrap();
        after.verify().unwrap();
        assert!(gone.iter().all(|family| after.find(&family.msa.name).unwrap().is_none()));
        assert_eq!(fs::read_dir(path).unwrap().count(), after.manifest.files().len() + 1);
    }
}

#[test]
fn verifying_finds_a_name_in_two_segments() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), &families(1, 3), true);
    let (lock, database) = Lock::open(folder.path()).unwrap();
    writer(&lock, &families(1, 1), true).append(&database, &[], recipe()).unwrap();
    let error = Database::open(folder.path()).unwrap().verify().unwrap_err();
    assert!(error.to_string().contains("have an entry f1_0"), "{error}");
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
fn sound_checksums_do_not_vouch_for_the_content() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut families) = (folder.path(), families(7, 1));
    write(path, &families, false);
    let listed = Database::open(path).unwrap().manifest.segments;
    let changes: [fn(&mut manifest::ListedSegment); 2] =
        [|segment| segment.columns = u64::MAX, |segment| segment.id.insert_str(0, "./")];
    for change in changes {
        let mut segments = listed.clone();
        change(&mut segments[0]);
        fs::write(path.join(manifest::FILE), Manifest::new(recipe(), segments).text()).unwrap();
        assert!(matches!(Database::open(path), Err(Error::Damaged { .. })));
    }

    let mut longer = Msa::new("a", "");
    longer.push(Row { header: "a", symbols: &[b'M'; 10] }).unwrap();
    families[0].msa.structure.dssp = Some(b"H".into());
    for (name, msa) in [("states", families[0].msa.clone()), ("longer", longer)] {
        families[0].msa = msa;
        write(&path.join(name), &families, false);
        let read = Database::open(path.join(name)).unwrap().msa(0);
        assert!(matches!(read, Err(Error::Damaged { .. })), "{name}");
    }
}

#[test]
fn a_folder_of_other_files_is_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(manifest::FILE), "{}").unwrap();
    assert!(matches!(Lock::acquire(folder.path()), Err(Error::Occupied { .. })));
    assert!(matches!(Database::open(folder.path()), Err(Error::NotADatabase { .. })));
}
