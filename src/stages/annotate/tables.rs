//! The files that tell of the samples: their bins, their depths, and the definitions of modules.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::base::io::list_dir;
use crate::bio::pathways::Modules;
use crate::db::Database;
use crate::formats::{self, InputOptions, Reject, cells, detect, field};
use crate::input::contigs::ContigTables;
use crate::input::samples::Samples;
use crate::job::{Error, Job};

/// The paths, with its files in place of each folder that holds no FASTA file.
fn with_tables_of_folders(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let mut files = Vec::new();
    for path in paths {
        let mut inside = if path.is_dir() { list_dir(path)? } else { Vec::new() };
        inside.retain(|file| file.is_file());
        let is_table = |file: &PathBuf| detect::split_name(&file.to_string_lossy()).1.is_none();
        match !inside.is_empty() && inside.iter().all(is_table) {
            true => files.append(&mut inside),
            false => files.push(path.clone()),
        }
    }
    Ok(files)
}

/// Reads the bins and the depths, and adds them to the job's fingerprint.
pub fn contig_tables(
    bins: &[PathBuf],
    depths: &[PathBuf],
    samples: &Samples,
    job: &mut Job<'_>,
    faults: &mut Vec<Reject>,
) -> Result<ContigTables, Error> {
    let mut open = |kind, paths: &[PathBuf]| {
        let files = with_tables_of_folders(paths)?;
        let inputs = (!files.is_empty()).then(|| job.inputs(kind, &files, InputOptions::default()));
        Ok::<_, Error>(inputs.transpose()?.map(|inputs| inputs.with_named(paths)))
    };
    let (bins, depths) = (open("bins", bins)?, open("depth", depths)?);
    let tables = ContigTables::read(samples, bins.as_ref(), depths.as_ref(), faults, job.monitor)?;
    // The sample of a table can follow from its folder, which the hash of its content does not show.
    if let Some(bins) = &tables.bins {
        let samples = Vec::from_iter(bins.all.iter().map(|bin| bin.sample));
        let hash = blake3::hash(bytemuck::cast_slice(&samples));
        job.fingerprint.set_content("the samples of the bins", "bins", hash);
    }
    Ok(tables)
}

/// Reads the modules, adds them to the job's fingerprint, and checks that the databases have their families.
pub fn modules(
    path: &Path,
    databases: &[Database],
    job: &mut Job<'_>,
    faults: &mut Vec<Reject>,
) -> Result<Modules, Error> {
    let ((text, _), label) = (cells::read_text(path)?, path.display().to_string());
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    job.fingerprint.set_content("the modules", &name, blake3::hash(text.as_bytes()));
    let (modules, mut found) = formats::modules::parse(&text, &label);
    if modules.all().is_empty() {
        let first =
            found.first().map_or(label + ": give KEGG's flat file, or a table", Reject::to_string);
        return Err(Error::input(format!("no module can be used; {first}")));
    }
    faults.append(&mut found);

    let mut known = HashSet::new();
    for database in databases {
        for entry in 0..database.len() {
            let accession = database.fields(entry)?.get(field::ACCESSION).copied();
            known.extend(modules.names_of(database.name(entry)?, accession.unwrap_or_default()));
        }
    }
    let mut unknown = modules.families();
    let all = unknown.len();
    unknown.retain(|(number, _)| !known.contains(number));
    let Some((_, first)) = unknown.first() else { return Ok(modules) };
    if unknown.len() == all {
        return Err(Error::input(format!(
            "{label}: no database has any of its families, such as {first}; for KEGG's modules, add KOfam"
        )));
    }
    job.monitor.warn(format!(
        "{label}: {} of its {all} families are in no database and count as missing, such as {first}",
        unknown.len()
    ));
    Ok(modules)
}
