//! The folder `OUT.downloads`, which holds what has been downloaded until the output is in place.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::io::{AtPath, FileError, OutputFile, unpacked, with_suffix};
use crate::base::progress::Monitor;
use crate::job::Error;

/// Marks the folder as ours to remove. No file of a recipe has a name with a dot at its start.
const MARK: &str = ".hhforge-downloads";
/// Lists the files, once all are there.
const LIST: &str = ".files.json";
const UNPACKED: &str = ".unpacked";
/// An archive is unpacked in pieces of this size, between which a run can stop.
const PIECE: u64 = 1 << 24;

pub struct Downloads(PathBuf);

impl Downloads {
    /// Names the folder of an output, which is made only once it is needed.
    pub fn of(output: &Path) -> Self {
        Self(with_suffix(output, ".downloads"))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    fn is_ours(&self) -> bool {
        self.0.join(MARK).exists()
    }

    pub fn create(&self) -> Result<&Path, FileError> {
        if !self.is_ours() {
            fs::create_dir_all(&self.0).at("write", &self.0)?;
            if fs::read_dir(&self.0).at("list", &self.0)?.next().is_some() {
                let fault = "it holds files that hhforge did not download; move it";
                return Err(FileError::other("download to", &self.0, fault));
            }
            File::create(self.0.join(MARK)).at("write", &self.0)?;
        }
        Ok(&self.0)
    }

    pub fn save(&self, list: &impl Serialize) -> Result<(), FileError> {
        let mut file = OutputFile::create(&self.create()?.join(LIST))?;
        file.append(serde_json::json!(list).to_string().as_bytes())?;
        file.commit()
    }

    pub fn saved<T: DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_slice(&fs::read(self.0.join(LIST)).ok()?).ok()
    }

    /// Removes a file or a folder, if it is there.
    pub fn discard(&self, name: &str) -> Result<(), FileError> {
        let path = self.0.join(name);
        match self.is_ours() {
            true if path.is_dir() => fs::remove_dir_all(&path).at("remove", &path),
            true if path.exists() => fs::remove_file(&path).at("remove", &path),
            _ => Ok(()),
        }
    }

    /// Forgets that all files are there, and drops what was made from them.
    pub fn reopen(&self) -> Result<(), FileError> {
        self.discard(LIST).and_then(|()| self.discard(UNPACKED))
    }

    pub fn remove(&self) -> Result<(), FileError> {
        if !self.is_ours() {
            return Ok(());
        }
        // The mark goes last, so that a run that is killed meanwhile leaves a folder of ours.
        for entry in fs::read_dir(&self.0).at("list", &self.0)? {
            let name = entry.at("list", &self.0)?.file_name();
            if name != MARK {
                self.discard(&name.to_string_lossy())?;
            }
        }
        fs::remove_dir_all(&self.0).at("remove", &self.0)
    }

    /// A folder with the ffindex pairs of a tar archive. Only the last part of a member's path is used.
    pub fn unpack_pairs(&self, archive: &Path, monitor: &Monitor) -> Result<PathBuf, Error> {
        let folder = self.create()?.join(UNPACKED);
        if folder.exists() {
            return Ok(folder);
        }
        monitor.note(format!("unpacking {}", archive.display()));
        let draft = with_suffix(&folder, ".part");
        self.discard(&format!("{UNPACKED}.part"))?;
        fs::create_dir(&draft).at("write", &draft)?;
        let bytes = File::open(archive).and_then(|file| unpacked(file, &Default::default()));
        let mut members = tar::Archive::new(bytes.at("unpack", archive)?);
        for member in members.entries().at("unpack", archive)? {
            let mut member = member.at("unpack", archive)?;
            let path = member.path().at("unpack", archive)?.into_owned();
            let is_pair = path.extension().is_some_and(|end| end == "ffdata" || end == "ffindex");
            let Some(name) = path.file_name().filter(|_| is_pair) else { continue };
            let target = draft.join(name);
            let mut file = BufWriter::new(File::create(&target).at("write", &target)?);
            while io::copy(&mut member.by_ref().take(PIECE), &mut file).at("unpack", archive)? > 0 {
                monitor.check()?;
            }
            file.flush().and_then(|()| file.get_ref().sync_all()).at("write", &target)?;
        }
        fs::rename(&draft, &folder).at("write", &folder)?;
        Ok(folder)
    }
}
