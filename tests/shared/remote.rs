//! Remote homologs among real domains, with the language model and without, and training all models.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use crate::hits::Hits;
use crate::language::weights;
use crate::peers::{peer, unpacked};
use crate::shared;
use crate::support::Sandbox;

/// The superfamily of each domain of a split.
fn superfamilies(sandbox: &Sandbox, split: &str) -> HashMap<String, String> {
    let superfamily = |line: &str| {
        let (name, class) = line.split_once('\t')?;
        Some((name.into(), class.rsplit_once('.')?.0.into()))
    };
    sandbox.read(&format!("scop40/{split}/labels.tsv")).lines().filter_map(superfamily).collect()
}

/// Copies every `step`th of a folder's alignments that have at most `longest` columns.
fn copy_short(sandbox: &Sandbox, from: &str, (longest, step): (usize, usize), to: &str) {
    let texts =
        sandbox.list(from).into_iter().map(|name| (sandbox.read(&format!("{from}/{name}")), name));
    let short = texts.filter(|(text, _)| text.lines().nth(1).unwrap().len() <= longest);
    for (text, name) in short.step_by(step) {
        sandbox.write(&format!("{to}/{name}"), text);
    }
}

/// SCOP40 with half of each superfamily's families left out, of which only short domains are kept.
fn with_dark_families() -> Sandbox {
    let sandbox = unpacked("scop40");
    peer(&sandbox, &format!("{} make scop40/dev dark", shared("bench/dark-families").display()));
    copy_short(&sandbox, "dark/msa", (110, 2), "library");
    let text = sandbox.read("dark/queries.fa");
    let queries =
        text.split('>').skip(1).filter(|record| record.lines().nth(1).unwrap().len() <= 110);
    sandbox.write("queries.fa", String::from_iter(queries.map(|record| format!(">{record}"))));
    std::os::unix::fs::symlink(weights(), sandbox.path("w")).unwrap();
    sandbox
}

#[test]
fn each_tier_places_more_dark_proteins_and_a_lenient_evalue_loses_none() {
    let sandbox = with_dark_families();
    sandbox.run("build library -o db --language-model --weights w").exits(0);
    let classes = superfamilies(&sandbox, "dev");
    let fold = |name: &str| classes[name].rsplit_once('.').unwrap().0;
    // The proteins with a domain of their superfamily, and the count of those with one of another fold.
    let placed = |options: &str| {
        sandbox.run(&format!("annotate queries.fa -d db --weights w {options} -o out")).exits(0);
        let text = sandbox.read("out/domains.tsv");
        let hits = Hits::new(&text);
        let pairs = Vec::from_iter(hits.column("query").into_iter().zip(hits.column("target")));
        let right = pairs.iter().filter(|(query, target)| classes[*query] == classes[*target]);
        let wrong = pairs.iter().filter(|(query, target)| fold(query) != fold(target));
        (BTreeSet::from_iter(right.map(|pair| pair.0.to_owned())), wrong.count())
    };
    let modes =
        ["fast", "sensitive", "deep"].map(|mode| placed(&format!("--mode {mode} --evalue 0.02")));
    let counts = modes.each_ref().map(|(right, wrong)| (right.len(), *wrong));
    assert!(counts[0].0 < counts[1].0 && 100 * counts[2].0 >= 115 * counts[1].0, "{counts:?}");
    assert!(counts[0].1 >= counts[1].1 && counts[1].1 >= counts[2].1, "{counts:?}");
    let (strict, lenient) = (placed("").0, placed("--evalue 1").0);
    assert!(strict.is_subset(&modes[1].0), "{strict:?}");
    assert!(modes[1].0.is_subset(&lenient), "{lenient:?}");
}

#[test]
fn the_training_workflow_runs_whole_and_its_models_search() {
    let sandbox = unpacked("scop40");
    copy_short(&sandbox, "scop40/train/msa", (100, 3), "training/domains");
    copy_short(&sandbox, "scop40/dev/msa", (100, 12), "others");
    let folders = ["proteins", "more-proteins", "more-chains", "plain"].iter().cycle();
    for (name, folder) in sandbox.list("others").iter().zip(folders) {
        sandbox
            .write(&format!("training/{folder}/{name}"), sandbox.read(&format!("others/{name}")));
    }
    sandbox.run("convert training/plain --add-structure -o training/families.ffindex").exits(0);
    for name in sandbox.list("training/plain") {
        let a3m =
            sandbox.run(&format!("convert training/plain/{name} --add-structure -o -")).stdout;
        sandbox
            .write(&format!("training/chains/chain-{name}"), a3m.replace(">ss_pred", ">ss_dssp"));
    }
    sandbox.write("training/labels.tsv", sandbox.read("scop40/train/labels.tsv"));
    sandbox.write(
        "training/pairs.tsv",
        unpacked("structural-pairs").read("structural-pairs/train.tsv"),
    );

    // The same stages, each with a few of its steps.
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("workflows/train.toml");
    let mut workflow: toml::Table = std::fs::read_to_string(file).unwrap().parse().unwrap();
    for (name, stage) in workflow["stages"].as_table_mut().unwrap() {
        let stage = stage.as_table_mut().unwrap();
        stage.insert("steps".into(), if name.ends_with("ranking") { 250 } else { 40 }.into());
        if name.starts_with("language") {
            stage.insert("weights".into(), weights().to_str().unwrap().into());
        }
    }
    sandbox.write("train.toml", workflow.to_string()).run("run train.toml").exits(0);
    assert_eq!(
        sandbox.list("trained/all").iter().filter(|name| name.ends_with(".model")).count(),
        9
    );

    let options = format!("--weights {}", weights().display());
    sandbox
        .run(&format!("build training/plain -o db --models trained/all --language-model {options}"))
        .exits(0);
    let text = sandbox
        .run(&format!("search training/plain -d db --evalue 1e-4 {options}"))
        .exits(0)
        .stdout;
    let (hits, entries) = (Hits::new(&text), sandbox.list("training/plain").len());
    let pairs = BTreeSet::from_iter(hits.column("query").into_iter().zip(hits.column("target")));
    let own = pairs.iter().filter(|(query, target)| query == target).count();
    assert!(own * 10 >= entries * 9 && pairs.len() < 2 * entries, "{own} of {entries}:\n{text}");
}
