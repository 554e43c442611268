//! The direction of imports: between the layers, inside them, and between files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// For the crate and for some modules, their parts from the lowest up. A part imports only from
/// earlier rows, so the parts of one row never import each other.
const LAYERS: &[(&str, &[&str])] = &[
    (
        "",
        &[
            "base",
            "bio",
            "align",
            "stats formats",
            "db",
            "input",
            "engine",
            "output",
            "job",
            "stages compat",
            "pipeline",
            "cli fuzzing",
        ],
    ),
    ("base", &["simd progress", "io", "names", "checkpoint", "error", "cache download gpu"]),
    ("bio", &["alphabet", "language models msa", "genes structure profile"]),
    ("align", &["gpu", "profile filter sequence", "dna pssm"]),
    (
        "engine",
        &[
            "device",
            "candidates encode cluster hmm_search query scan weights",
            "language_model",
            "profiler search",
            "iterate templates train",
            "annotate",
            "answers",
        ],
    ),
    (
        "stages",
        &["align annotate build cluster convert db devices filter ingest msa scan search train"],
    ),
];

type Module = Vec<String>;

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => path.extension().is_some_and(|e| e == "rs").then_some(path).into_iter().collect(),
    }
}

/// The paths of a `use` tree, as in `a::{b, c::{self, D as E}}`.
fn expand(tree: &str) -> Vec<Module> {
    let Some((prefix, rest)) = tree.split_once('{') else {
        let path = tree.split(" as ").next().unwrap().split("::").map(str::trim);
        return vec![path.filter(|part| !["", "self"].contains(part)).map(String::from).collect()];
    };
    let mut depth = 0;
    let is_comma = |symbol| {
        depth += i32::from(symbol == '{') - i32::from(symbol == '}');
        symbol == ',' && depth == 0
    };
    let branches: Vec<_> = rest[..rest.rfind('}').unwrap()].split(is_comma).collect();
    let branches = branches.into_iter().filter(|branch| !branch.trim().is_empty());
    branches.flat_map(|branch| expand(&format!("{prefix}{branch}"))).collect()
}

/// The paths that some code names outside its tests, each with whether it only re-exports it.
fn paths(code: &str) -> Vec<(Module, bool)> {
    let code = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut lines = code.lines().map(str::trim).filter(|line| !line.starts_with("//"));
    let mut found = Vec::new();
    while let Some(line) = lines.next() {
        match line.split_once("use ") {
            Some((before, tree)) if before.is_empty() || before.starts_with("pub") => {
                let mut tree = tree.to_owned();
                while !tree.ends_with(';') {
                    tree += lines.next().unwrap();
                }
                let tree = expand(tree.trim_end_matches(';'));
                found.extend(tree.into_iter().map(|path| (path, !before.is_empty())));
            }
            _ => {
                let words = line.split(|c: char| !(c.is_alphanumeric() || "_:".contains(c)));
                let words = words.filter(|w| w.starts_with("crate::") || w.starts_with("super::"));
                found.extend(words.flat_map(expand).map(|path| (path, false)));
            }
        }
    }
    found
}

/// For each file, the other files that define what it imports.
fn imports(files: &BTreeMap<Module, String>) -> BTreeMap<Module, BTreeSet<Module>> {
    let (mut named, mut aliases) = (Vec::new(), BTreeMap::new());
    for (module, code) in files {
        for (path, is_reexport) in paths(code) {
            let up = path.iter().take_while(|part| *part == "super").count();
            let absolute = match path[0].as_str() {
                "crate" => path[1..].to_vec(),
                _ if up > 0 || files.contains_key(&[module, &path[..1]].concat()) => {
                    [&module[..module.len() - up], &path[up..]].concat()
                }
                _ => continue,
            };
            aliases.insert([module, &path[path.len() - 1..]].concat(), absolute.clone());
            named.extend((!is_reexport).then_some((module, absolute)));
        }
    }
    let mut imports: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, mut path) in named {
        let home = loop {
            let depth =
                (0..=path.len()).rfind(|&depth| files.contains_key(&path[..depth])).unwrap_or(0);
            match path.get(..=depth).and_then(|name| aliases.get(name).filter(|to| *to != name)) {
                Some(target) => path = [target, &path[depth + 1..]].concat(),
                None => break path[..depth].to_vec(),
            }
        };
        imports
            .entry(module.clone())
            .or_default()
            .extend((home != *module && !home.is_empty()).then_some(home));
    }
    imports
}

/// The files that import themselves through others.
fn circles(imports: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let is_in_circle = |start: &&Module| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = open.pop() {
            open.extend(
                imports.get(module).into_iter().flatten().filter(|&next| seen.insert(next)),
            );
        }
        seen.contains(start)
    };
    imports.keys().filter(is_in_circle).map(|module| module.join("::")).collect()
}

/// The imports that go sideways or up.
fn violations(imports: &BTreeMap<Module, BTreeSet<Module>>) -> Vec<String> {
    let mut faults = Vec::new();
    for (from, to) in imports.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to))) {
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let rows = LAYERS.iter().find(|(module, _)| *module == from[..shared].join("::"));
        let (Some((_, rows)), Some(ours), Some(theirs)) = (rows, from.get(shared), to.get(shared))
        else {
            continue;
        };
        let row = |part: &str| {
            let row = rows.iter().position(|row| row.split(' ').any(|name| name == part));
            row.unwrap_or_else(|| panic!("give {part} a place in LAYERS"))
        };
        if row(theirs) >= row(ours) {
            faults.push(format!("{} imports {}", from.join("::"), to.join("::")));
        }
    }
    faults
}

/// The source files by module, without the crate's roots and the files of tests.
fn project() -> BTreeMap<Module, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |file: PathBuf| {
        let module = file.strip_prefix(&root).unwrap().with_extension("");
        let module: Module = module.iter().map(|part| part.to_str().unwrap().into()).collect();
        (module, std::fs::read_to_string(file).unwrap())
    };
    let is_aside = |part: &String| {
        ["lib", "main", "tests", "testing", "beside_hhmake"].contains(&part.as_str())
    };
    sources(root.clone())
        .into_iter()
        .map(read)
        .filter(|(module, _)| !module.iter().any(is_aside))
        .collect()
}

#[test]
fn the_checks_see_every_form_of_import() {
    let files = [
        ("base", "pub use io::File;"),
        ("base/io", "// crate::bio\nfn f() { crate::db::open() }"),
        ("bio", "use crate::{\n    base::{self, File as F},\n};"),
        ("db", "use crate::bio::Msa;\n#[cfg(test)]\nmod tests { use crate::stages::msa; }"),
        ("stages", "pub use msa::run;"),
        ("stages/msa", "use crate::db;"),
        ("stages/search", "use super::run;"),
    ];
    let files =
        files.map(|(name, code)| (name.split('/').map(String::from).collect(), code.into()));
    let imports = imports(&files.into());
    assert_eq!(violations(&imports), ["base::io imports db", "stages::search imports stages::msa"]);
    assert_eq!(circles(&imports), ["base::io", "bio", "db"]);
}

#[test]
fn modules_import_only_lower_layers() {
    let faults = violations(&imports(&project()));
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let files = circles(&imports(&project()));
    assert!(files.is_empty(), "{files:#?}");
}
