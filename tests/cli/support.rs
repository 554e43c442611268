//! Running the command in a scratch folder.

use std::io::Write;
use std::os::unix::fs::FileExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hhforge::progress::{Monitor, Observer};

/// A scratch folder in which commands run.
pub struct Sandbox(tempfile::TempDir);

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    /// Asserts that the messages hold this text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The sorted names in a folder, hidden ones too.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The name and bytes of every file in a folder, at any depth.
    pub fn snapshot(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let mut files = Vec::new();
        for name in self.list(folder) {
            let path = format!("{folder}/{name}");
            if self.path(&path).is_dir() {
                let inner = self.snapshot(&path).into_iter();
                files.extend(inner.map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)));
            } else {
                files.push((name, std::fs::read(self.path(&path)).unwrap()));
            }
        }
        files
    }

    /// `hhforge` with these arguments, split at blanks, and all three streams piped.
    pub fn command(&self, arguments: &str) -> Command {
        self.prepared(Command::new(env!("CARGO_BIN_EXE_hhforge")), arguments)
    }

    /// The same after a command of the shell, such as `umask`.
    pub fn after(&self, setting: &str, arguments: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{setting}; exec \"$@\""), "sh", env!("CARGO_BIN_EXE_hhforge")]);
        self.prepared(shell, arguments)
    }

    fn prepared(&self, mut command: Command, arguments: &str) -> Command {
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env("HHFORGE_CACHE", self.path("cache")).env("HHLIB", made_up_hhlib());
        // No test may reach a library's publisher.
        command.env("HHFORGE_MIRROR", self.path("no-downloads"));
        command.env_remove("HHFORGE_WEIGHTS").env_remove("HF_HUB_OFFLINE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The bytes of a file; 0 if there is none.
    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().map_or(0, |found| found.len())
    }

    /// The bytes of the whole units and steps in a checkpoint. Its size does not tell, since a
    /// kill can end a write half way.
    pub fn saved(&self, checkpoint: &str) -> u64 {
        const PREAMBLE: u64 = 16;
        const HEADER: u64 = 32;
        let Ok(file) = std::fs::File::open(self.path(checkpoint)) else { return 0 };
        let (size, mut offset) = (file.metadata().unwrap().len(), PREAMBLE);
        let frames = std::iter::from_fn(|| {
            let mut length = [0; 8];
            file.read_exact_at(&mut length, offset + 8).ok()?;
            offset += HEADER + u64::from_le_bytes(length);
            (offset <= size).then_some(u64::from_le_bytes(length))
        });
        // The first frame is the fingerprint.
        frames.skip(1).sum()
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.pipe(arguments, "")
    }

    /// Runs with this text on standard input.
    pub fn pipe(&self, arguments: &str, input: &str) -> Run {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        Run::of(child.wait_with_output().unwrap())
    }
}

/// Changes a database's manifest, and makes its checksum right again.
pub fn amend(sandbox: &Sandbox, database: &str, change: impl FnOnce(&mut serde_json::Value)) {
    let path = format!("{database}/manifest.json");
    let mut manifest: serde_json::Value = serde_json::from_str(&sandbox.read(&path)).unwrap();
    change(&mut manifest);
    manifest["checksum"] = "".into();
    manifest["checksum"] = blake3::hash(manifest.to_string().as_bytes()).to_string().into();
    sandbox.write(&path, manifest.to_string());
}

/// A made-up library in the layout of `cs219.lib`, whose best state for any column is this one.
pub fn states(best: usize) -> String {
    let state = |state| {
        let costs = if state == best { "\t4000" } else { "\t5000" }.repeat(20);
        format!("PROBS\tA R N D C Q E G H I L K M F P S T W Y V\n1{costs}\n")
    };
    (0..219).map(state).collect()
}

/// A folder with such a library, so that no test depends on whether HH-suite is installed.
fn made_up_hhlib() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("hhlib");
        std::fs::create_dir_all(folder.join("data")).unwrap();
        let mut file = tempfile::NamedTempFile::new_in(&folder).unwrap();
        file.write_all(states(65).as_bytes()).unwrap();
        file.persist(folder.join("data/cs219.lib")).unwrap();
        folder
    })
}

/// Runs the command, and kills it once `now` says so. Fails unless the kill is what ended it.
#[track_caller]
pub fn kill_when(command: Command, now: impl Fn() -> bool) {
    assert!(is_killed_when(command, now), "the command ended before it could be killed");
}

/// The same, but tells whether the kill landed.
pub fn is_killed_when(mut command: Command, now: impl Fn() -> bool) -> bool {
    let mut child = command.spawn().unwrap();
    while !now() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(200));
    }
    kill(&mut child)
}

/// Kills a process, and tells whether it was still running.
#[must_use]
pub fn kill(child: &mut Child) -> bool {
    child.kill().unwrap();
    child.wait().unwrap().signal() == Some(9)
}

/// Calls a stage with a monitor that is cancelled at the first progress.
pub fn stopped_after_a_unit<T>(stage: impl FnOnce(&Monitor) -> T) -> T {
    #[derive(Default)]
    struct Stop(OnceLock<Monitor>);

    impl Observer for Stop {
        fn advance(&self, _: u64) {
            self.0.get().unwrap().cancel();
        }
    }

    let observer = Arc::new(Stop::default());
    stage(observer.0.get_or_init(|| Monitor::new(observer.clone())))
}

/// FASTA of made-up proteins called `p0`, `p1` and so on; the same on every call.
pub fn proteins(count: usize, length: usize) -> String {
    use rand::{Rng, SeedableRng};
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(7);
    let mut residue = || char::from(b"ACDEFGHIKLMNPQRSTVWY"[rng.random_range(0..20)]);
    (0..count)
        .map(|number| {
            format!(">p{number}\n{}\n", (0..length).map(|_| residue()).collect::<String>())
        })
        .collect()
}

/// FASTA of made-up families, whose members `pF_M` each differ from the family's ancestor in
/// about `distance` of their residues, and in a few gaps.
pub fn relatives(families: usize, members: usize, length: usize, distance: f64) -> String {
    use rand::{Rng, SeedableRng};
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3);
    let mut text = String::new();
    for (family, ancestor) in proteins(families, length).lines().skip(1).step_by(2).enumerate() {
        for member in 0..members {
            text += &format!(">p{family}_{member} a protein\n");
            for letter in ancestor.chars() {
                let other = char::from(b"ACDEFGHIKLMNPQRSTVWY"[rng.random_range(0..20)]);
                match rng.random_range(0.0..1.0) / distance {
                    ..0.01 => {}
                    ..0.02 => text.extend([letter, other]),
                    ..1.0 => text.push(other),
                    _ => text.push(letter),
                }
            }
            text.push('\n');
        }
    }
    text
}
