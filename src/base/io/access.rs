//! Who may read and write a file, so that what replaces or joins it has the same mode and group.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

use super::{list_dir, resolve};

/// The bits of a mode for the group, and for all other users.
const GROUP: u32 = 0o070;
const OTHERS: u32 = 0o007;
const READ: u32 = 0o444;
const READ_WRITE: u32 = 0o666;
const STICKY: u32 = 0o1000;

/// The mode, owner and group of a file or folder.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    mode: u32,
    owner: u32,
    group: u32,
}

impl Access {
    /// The access to a file or folder, if it exists.
    pub fn of(path: &Path) -> Option<Self> {
        let found = path.metadata().ok()?;
        Some(Self { mode: found.mode() & 0o7777, owner: found.uid(), group: found.gid() })
    }

    /// The access that all files of a folder grant, if it has any.
    pub fn within(folder: &Path) -> Option<Self> {
        let files = list_dir(folder).ok()?.into_iter().filter(|file| file.is_file());
        files.filter_map(|file| Self::of(&file)).reduce(Self::and)
    }

    /// The access to a file of unfinished work on `output`: for those who may read all of that.
    pub fn of_work(output: &Path) -> Option<Self> {
        let mut access = Self::of(output)?;
        if output.is_dir() {
            // An empty folder only tells whether a group shares it.
            let shared = if access.mode & 0o020 == 0 { 0 } else { GROUP };
            let files = Self::within(output).unwrap_or(Self { mode: shared, ..access });
            access = files.and(Self { mode: classes_with(access.mode, 0o111), ..access });
        }
        Some(Self { mode: access.mode & READ_WRITE | 0o600, ..access })
    }

    /// The access to a lock at `path`, which holds no data: for all who use its folder.
    pub fn of_lock(path: &Path) -> Option<Self> {
        let folder = Self::of(resolve(path).parent()?)?;
        let bits = if folder.mode & STICKY == 0 { READ_WRITE } else { READ };
        Some(Self { mode: folder.mode & bits | 0o600, ..folder })
    }

    /// What both grant.
    fn and(self, other: Self) -> Self {
        let other = if other.group == self.group { other } else { other.without_group() };
        Self { mode: self.mode & other.mode, ..self }
    }

    /// The access to a file of another group, whose members get no more than anybody.
    fn without_group(self) -> Self {
        Self { mode: self.mode & (!GROUP | (self.mode & OTHERS) << 3), ..self }
    }

    /// Gives it to a file. Only root can give a file away, only a member can give it to a group,
    /// and some file systems have no modes; none of that is an error.
    pub fn give(self, file: &File) {
        let _ = fchown(file, Some(self.owner), Some(self.group))
            .or_else(|_| fchown(file, None, Some(self.group)));
        let has_group = file.metadata().is_ok_and(|found| found.gid() == self.group);
        let mode = if has_group { self.mode } else { self.without_group().mode };
        let _ = file.set_permissions(Permissions::from_mode(mode));
    }
}

/// All bits of the group, and of the others, if `mode` gives them one of `bits`.
fn classes_with(mode: u32, bits: u32) -> u32 {
    [GROUP, OTHERS].into_iter().filter(|class| mode & bits & class != 0).sum::<u32>() | 0o700
}

/// Options to read and write a file. One that will be given an `access` is private until then.
pub fn read_write(access: Option<Access>) -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(true).mode(if access.is_some() { 0o600 } else { READ_WRITE });
    options
}

/// Makes the folder, unless it exists, in which the files of the folder `output` are drafted. Only
/// those who may read all of the output can enter it.
pub fn create_draft_folder(draft: &Path, output: &Path) -> io::Result<()> {
    let Some((folder, work)) = Access::of(output).zip(Access::of_work(output)) else {
        return fs::create_dir_all(draft);
    };
    fs::DirBuilder::new().recursive(true).mode(0o700).create(draft)?;
    let folder = if work.group == folder.group { folder } else { folder.without_group() };
    let mode = folder.mode & (classes_with(work.mode, READ) | 0o2000) | 0o700;
    File::open(draft).map(|draft| Access { mode, ..folder }.give(&draft))
}
