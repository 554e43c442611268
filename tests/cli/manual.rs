//! The commands and links of the README and `docs/`. `docs/architecture.md` gives the rule.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rayon::prelude::*;

use crate::support::{Run, Sandbox};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Lines of a block that start otherwise are taken for output or a formula.
const OTHER_PROGRAMS: &str = "apt-get cargo cd cp export git ln maturin mkdir mmseqs pip \
                              python python3 rustup sbatch snakemake";

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let paths = docs.map(|file| file.unwrap().path()).chain([Path::new(ROOT).join("README.md")]);
    paths.filter(|path| path.extension().is_some_and(|found| found == "md")).collect()
}

/// The lines of a page's shell blocks, and its prose.
fn split(page: &Path) -> (Vec<String>, String) {
    let (mut shell, mut prose, mut fence) = (Vec::new(), String::new(), None);
    for line in fs::read_to_string(page).unwrap().replace("\\\n", " ").lines() {
        match (line.trim_start().strip_prefix("```"), fence) {
            (Some(language), None) => fence = Some(matches!(language, "sh" | "bash" | "")),
            (Some(_), Some(_)) => fence = None,
            (None, Some(false)) => {}
            (None, None) if !line.starts_with("    ") => prose.extend([line, "\n"]),
            (None, _) => shell.push(line.split(" # ").next().unwrap().trim().to_owned()),
        }
    }
    (shell, prose)
}

/// `hhforge`, or a name of a peer's that it answers to.
fn is_ours(program: &str) -> bool {
    let is_name = program.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    is_name && (program.starts_with("hh") || ["ffindex_from_fasta", "nhmmer"].contains(&program))
}

/// The example data, and what else stands in for the files that commands name.
fn material() -> Sandbox {
    let sandbox = Sandbox::new();
    symlink(Path::new(ROOT).join("examples/data"), sandbox.path("data")).unwrap();
    let gene = "##gff-version 3\nlac\t.\tCDS\t1\t300\t.\t+\t0\tID=first\n";
    sandbox.write("genes.gff", gene).write("fields.tsv", "name\tkind\nglobin\ttransport\n");
    let members = "HBB_HUMAN\tHBB_HUMAN\nSNRPA_DROME\tSNRPA_DROME\n7LESS_DROME\t7LESS_DROME\n";
    sandbox.write("members.tsv", members);
    let globin = fs::read_to_string(sandbox.path("data/queries.fa")).unwrap();
    sandbox.write("query.fa", format!(">{}", globin.split('>').nth(1).unwrap()));
    for command in [
        "build data/families/globin.a3m data/families/fn3.a3m data/families/RRM_1.a3m -o db",
        "convert data/families -o families.sto",
        "convert data/families/globin.a3m -o globin.afa",
        "db export db -o hh/db",
        "init example pipeline",
    ] {
        sandbox.run(command).exits(0);
    }
    sandbox.write("globin.hhm", sandbox.read("hh/db_hhm.ffdata").split('\0').next().unwrap());
    sandbox
}

/// The material for a file, by its name. Readers tell formats and compression by content.
fn stand_in(name: &str, subcommand: &str) -> Option<&'static str> {
    let name = name.trim_end_matches('/').rsplit('/').next()?.trim_end_matches(".gz");
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let is_dna = subcommand == "scan" || stem.contains("contig") || stem.contains("genome");
    Some(match (stem, extension) {
        (_, "db") => "db",
        (_, "sto" | "hmm" | "seed") if subcommand == "scan" => "data/rrna.sto",
        (_, "sto" | "hmm" | "seed") => "families.sto",
        (_, "fna" | "fq" | "fastq") => "data/contigs.fa.gz",
        (_, "fa" | "fasta") if is_dna => "data/contigs.fa.gz",
        ("query", "fa" | "fasta") => "query.fa",
        (_, "fa" | "fasta" | "faa") => "data/queries.fa",
        (_, "a3m") => "data/families/globin.a3m",
        (_, "afa") => "globin.afa",
        (_, "hhm") => "globin.hhm",
        (_, "gff" | "gff3") => "genes.gff",
        (_, "cif" | "pdb") => "data/structures/1A7G.cif.gz",
        (_, "tsv") if stem.contains("cluster") => "members.tsv",
        (_, "tsv") | ("pfam2go" | "ko_list", "") => "fields.tsv",
        ("msas" | "profiles", "") => "data/families",
        ("mmCIF" | "my_models", "") => "data/structures",
        _ => return None,
    })
}

/// Someone who follows one page.
struct Reader<'a> {
    material: &'a Sandbox,
    home: Sandbox,
    folder: PathBuf,
}

impl<'a> Reader<'a> {
    fn new(material: &'a Sandbox) -> Self {
        let home = Sandbox::new();
        let reader = Self { material, folder: home.path("work"), home };
        fs::create_dir(&reader.folder).unwrap();
        fs::create_dir(reader.home.path("bin")).unwrap();
        symlink(Path::new(ROOT).join("examples"), reader.folder.join("examples")).unwrap();
        reader
    }

    fn bash(&self, flags: &str, command: &str) -> Result<(), String> {
        let path =
            format!("{}:{}", self.home.path("bin").display(), std::env::var("PATH").unwrap());
        let mut bash = Command::new("bash");
        bash.args(["-o", "pipefail", flags, command]).current_dir(&self.folder).env_clear();
        bash.env("HOME", self.home.path("")).env("PATH", path).stdin(Stdio::null());
        // A pipeline that fetches a library fails here, and reaches no publisher.
        bash.env("HHFORGE_MIRROR", self.home.path("no-downloads"));
        let run = Run::of(bash.output().unwrap());
        if run.code == Some(0) { Ok(()) } else { Err(run.stderr) }
    }

    fn copy(&self, source: &Path, name: &str) {
        let target = self.folder.join(name.trim_end_matches('/'));
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        assert!(Command::new("cp").arg("-RL").args([source, &target]).status().unwrap().success());
    }

    /// Makes the inputs of a command that no earlier one has made.
    fn provide(&self, words: &[&str]) {
        for pair in words.windows(2) {
            let (before, name) = (pair[0], pair[1]);
            let is_output = before.starts_with("-o") || matches!(before, "--output" | ">");
            if is_output || name.starts_with(['-', '~']) || self.folder.join(name).exists() {
                continue;
            }
            if name == "pipeline.toml" {
                self.copy(&self.material.path("pipeline/."), ".");
            } else if name.starts_with("workflows/") {
                self.copy(&Path::new(ROOT).join(name), name);
            } else if let Some(source) = stand_in(name, words[1]) {
                self.copy(&self.material.path(source), name);
            } else if matches!(before, "-d" | "import") {
                for part in self.material.list("hh") {
                    let source = self.material.path("hh").join(&part);
                    self.copy(&source, &part.replacen("db", name, 1));
                }
            }
        }
    }

    /// Runs or parses a command, and says whether it was one of ours that ran.
    fn follow(&mut self, command: &str) -> Result<bool, String> {
        let words: Vec<_> = command.split_whitespace().collect();
        let Some(&program) = words.first() else { return Ok(false) };
        let is_script = program.contains('/') && Path::new(ROOT).join(program).is_file();
        if is_ours(program) || is_script || OTHER_PROGRAMS.split(' ').any(|it| it == program) {
            self.bash("-nc", command)?;
        }
        let is_outside = words.iter().any(|word| word.starts_with('/') && *word != "/dev/null");
        let is_placeholder = |word: &&str| {
            word.contains(['$', '…'])
                || word.len() > 1 && word.bytes().all(|it| it.is_ascii_uppercase())
        };
        if words.iter().any(is_placeholder) {
            return Ok(false);
        }
        match words[..] {
            ["cd", folder] if !is_outside && self.folder.join(folder).is_dir() => {
                self.folder.push(folder);
            }
            ["mkdir", ..] if !is_outside => self.bash("-c", command)?,
            _ => {}
        }
        if !is_ours(program) {
            return Ok(false);
        }
        let link = self.home.path("bin").join(program);
        if !link.exists() {
            symlink(env!("CARGO_BIN_EXE_hhforge"), link).unwrap();
        }
        let submits = words.contains(&"slurm") && !words.contains(&"--dry-run");
        let trains =
            words.iter().any(|word| *word == "train" || word.starts_with("workflows/train"));
        let fetches = words.contains(&"fetch") && !words.contains(&"--list");
        let embeds = words.contains(&"--language-model") || words.contains(&"--weights");
        if !(is_outside || submits || trains || fetches || embeds) {
            self.provide(&words);
            return self.bash("-c", command).map(|()| true);
        }
        if program == "hhforge" {
            self.bash("-c", &format!("{} --help", command.split(['>', '|']).next().unwrap()))?;
        }
        Ok(false)
    }
}

#[test]
fn the_commands_of_every_page_work() {
    let material = material();
    let follow = |page: &PathBuf| {
        let (mut reader, lines) = (Reader::new(&material), split(page).0);
        let commands = lines.iter().flat_map(|line| line.split(" && "));
        let outcome = |command| {
            reader.follow(command).map_err(|why| format!("{}: {command}\n{why}", page.display()))
        };
        commands.map(outcome).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = pages().par_iter().flat_map(follow).collect();
    let failures: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.clone().err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    let ran = outcomes.iter().filter(|outcome| **outcome == Ok(true)).count();
    assert!(ran >= 40, "only {ran} commands ran");
}

#[test]
fn a_wrong_command_is_noticed_even_if_it_is_only_parsed() {
    let material = Sandbox::new();
    let mut reader = Reader::new(&material);
    for command in [
        "hhforge db info nothing",
        "hhforge run --executor slurm --shreds 2",
        "hhforge train context msas -o context --steps many",
        "cargo install --path 'here",
    ] {
        assert!(reader.follow(command).is_err(), "{command}");
    }
}

/// The anchors of a page's headings, as GitHub makes them.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.replace(|it: char| !(it.is_alphanumeric() || "-_".contains(it)), "")
    };
    split(page).1.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_somewhere_and_the_readme_to_every_page() {
    let (readme, mut faults) = (split(&Path::new(ROOT).join("README.md")).1, Vec::new());
    for page in pages() {
        let name = page.strip_prefix(ROOT).unwrap().display().to_string();
        if name != "README.md" && !readme.contains(&format!("]({name})")) {
            faults.push(format!("README.md lacks {name}"));
        }
        let prose = split(&page).1;
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !(target.exists()
                && (anchor.is_empty() || anchors(&target).contains(&anchor.into())))
            {
                faults.push(format!("{name}: {link} leads nowhere"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
