//! Running the command in a scratch folder.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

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

    /// The name and bytes of every file in a flat folder.
    pub fn snapshot(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let read = |name: &str| std::fs::read(self.path(folder).join(name)).unwrap();
        self.list(folder).into_iter().map(|name| (name.clone(), read(&name))).collect()
    }

    /// `hhforge` with these arguments, split at blanks, and all three streams piped.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hhforge"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env("HHFORGE_CACHE", self.path("cache"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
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
