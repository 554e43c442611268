//! The pipelines that come with the program.

use std::path::{Path, PathBuf};

use crate::base::io::{FileError, OutputFile};
use crate::job::Error;

pub(crate) const PIPELINE: &str = "pipeline.toml";
const SCHEMA: &str = "pipeline.schema.json";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Kind {
    /// Annotate contigs or proteins with Pfam
    Metagenome,
    /// Build Pfam with its clans and GO terms
    Pfam,
    /// Build a database of templates from the PDB
    Pdb70,
    /// Cluster proteins, and build a database of their families
    Uniclust,
    /// A small job that brings its own data
    Example,
}

/// Each file of `examples/data`, with its bytes.
macro_rules! data {
    ($($name:literal),* $(,)?) => {
        &[$((concat!("data/", $name), include_bytes!(concat!("../../examples/data/", $name)))),*]
    };
}

const EXAMPLE_DATA: &[(&str, &[u8])] = data![
    "README.md",
    "contigs.fa.gz",
    "families/Caudal_act.a3m",
    "families/LuxC.a3m",
    "families/Pkinase.a3m",
    "families/RRM_1.a3m",
    "families/fn3.a3m",
    "families/globin.a3m",
    "relatives.fa.gz",
    "seeds.fa",
];

impl Kind {
    fn text(self) -> String {
        let text = match self {
            Self::Metagenome => include_str!("../../workflows/metagenome.toml"),
            Self::Pfam => include_str!("../../workflows/pfam.toml"),
            Self::Pdb70 => include_str!("../../workflows/pdb70.toml"),
            Self::Uniclust => include_str!("../../workflows/uniclust.toml"),
            Self::Example => include_str!("../../workflows/example.toml"),
        };
        // The workflows are written to be run from the repository.
        let name = format!("{self:?}.toml").to_lowercase();
        let text =
            text.replace("cargo run --release --", "hhforge").replace("../examples/data/", "data/");
        let text = text.replace("workflows/", "").replace(&name, PIPELINE);
        let text =
            text.replace("Copy this file into a folder that has", "The folder of this file needs");
        let text = text
            .replace("# and run `", "# Run `")
            .replace("from uniclust.toml", "from `hhforge init uniclust`");
        format!("#:schema ./{SCHEMA}\n{text}")
    }
}

/// Writes a pipeline into a folder, with its schema, any data, and the `others` that the folder
/// lacks. Replaces none of the user's files. Gives the path of the pipeline.
pub(crate) fn write(kind: Kind, folder: &Path, others: &[(&str, &[u8])]) -> Result<PathBuf, Error> {
    let text = kind.text();
    let mut files = if kind == Kind::Example { EXAMPLE_DATA.to_vec() } else { Vec::new() };
    files.push((PIPELINE, text.as_bytes()));
    for (name, bytes) in &files {
        let path = folder.join(name);
        if path.exists() && !std::fs::read(&path).is_ok_and(|found| found == *bytes) {
            let fault = "it exists already; move it, or name another folder";
            return Err(FileError::other("write", &path, fault).into());
        }
    }
    let schema = super::schema::text();
    files.push((SCHEMA, schema.as_bytes()));
    files.extend(others.iter().filter(|(name, _)| !folder.join(name).exists()));
    for (name, bytes) in files {
        let path = folder.join(name);
        // A compressed file must not be compressed again.
        let mut file = OutputFile::create_verbatim(&path)?;
        file.append(bytes)?;
        file.commit()?;
    }
    Ok(folder.join(PIPELINE))
}
