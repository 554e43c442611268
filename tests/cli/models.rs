//! What the trained models do for a search, and training them.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::support::{Sandbox, proteins};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");
const FAMILIES: [&str; 6] = ["Caudal_act", "LuxC", "Pkinase", "RRM_1", "fn3", "globin"];

fn with_families() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in FAMILIES {
        let text = std::fs::read(format!("{EXAMPLES}/families/{name}.a3m")).unwrap();
        sandbox.write(&format!("families/{name}.a3m"), text);
    }
    sandbox
}

/// The values of one column of a TSV.
fn column<'a>(tsv: &'a str, name: &str) -> Vec<&'a str> {
    let mut rows = tsv.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let index = rows.next().unwrap().iter().position(|&title| title == name).unwrap();
    rows.map(|row| row[index]).collect()
}

fn row<'a>(a3m: &'a str, header: &str) -> &'a str {
    a3m.lines().skip_while(|line| *line != header).nth(1).unwrap()
}

#[test]
fn a_globin_is_predicted_helical_and_a_fibronectin_domain_is_not() {
    let sandbox = with_families();
    let share = |name: &str, class: char| {
        let a3m = sandbox
            .run(&format!("convert families/{name}.a3m --add-structure -o -"))
            .exits(0)
            .stdout;
        let (predicted, confidence) = (row(&a3m, ">ss_pred"), row(&a3m, ">ss_conf"));
        assert!(
            confidence.len() == predicted.len() && confidence.bytes().all(|c| c.is_ascii_digit())
        );
        predicted.matches(class).count() as f64 / predicted.len() as f64
    };
    assert!(share("globin", 'H') > 0.6 && share("globin", 'E') < 0.1);
    assert!(share("fn3", 'E') > 0.35 && share("fn3", 'H') < 0.1);
}

#[test]
fn given_structure_rows_replace_the_prediction() {
    let sandbox = with_families();
    let globin = sandbox.read("families/globin.a3m");
    let rows = &globin[globin.find('>').unwrap()..];
    let length = rows.lines().nth(1).unwrap().chars().filter(|c| !c.is_lowercase()).count();
    let score = |given: &[(&str, &str)]| -> f64 {
        let extra =
            given.iter().map(|(name, symbol)| format!(">{name}\n{}\n", symbol.repeat(length)));
        sandbox.write("target.a3m", extra.collect::<String>() + rows);
        let run = sandbox.run("align families/globin.a3m target.a3m --format tsv").exits(0);
        column(&run.stdout, "ss_score")[0].parse().unwrap()
    };
    assert!(score(&[]) > 5.0);
    assert!(score(&[("ss_dssp", "H")]) > 5.0 && score(&[("ss_dssp", "E")]) < -5.0);
    let strand = |confidence| score(&[("ss_pred", "E"), ("ss_conf", confidence)]);
    assert!(strand("9") < strand("0") - 5.0);
}

/// Unrelated proteins that share nothing but a repeated pattern of residue classes.
fn patterned(count: usize, pattern: &[&str], length: usize, seed: u64) -> String {
    let mut rng = Random::seed_from_u64(seed);
    let protein = |number| {
        let classes = pattern.iter().cycle().skip(rng.random_range(0..pattern.len())).take(length);
        let residues = classes.map(|class| char::from(*class.as_bytes().choose(&mut rng).unwrap()));
        format!(">s{number}\n{}\n", residues.collect::<String>())
    };
    (0..count).map(protein).collect()
}

#[test]
fn the_known_traps_give_no_more_hits_than_their_evalues_promise() {
    let (core, face, membrane, turn) = ("LLLIVAM", "EEKKQRADSN", "LLLIIVVAAFFGMSTW", "GSDKRPNE");
    let traps: [(&str, Vec<&str>, usize); 5] = [
        ("coiled coil", vec![core, face, face, core, face, face, face], 200),
        ("membrane", [vec![membrane; 22], vec![turn; 10]].concat(), 200),
        ("low complexity", vec!["QQQQSSPPGNA"], 150),
        ("cysteine-rich", vec!["CCCCGGSKPDNTREY"], 70),
        ("very short", vec!["ACDEFGHIKLMNPQRSTVWY"], 12),
    ];
    for (name, pattern, length) in traps {
        let sandbox = Sandbox::new();
        sandbox.write("targets.fa", patterned(30, &pattern, length, 1) + &proteins(70, 150));
        sandbox
            .write("queries.fa", patterned(30, &pattern, length, 2))
            .run("build targets.fa -o db")
            .exits(0);
        let hits = sandbox.run("search queries.fa -d db --evalue 0.01").exits(0).stdout;
        // The 30 queries should give 0.3 hits.
        assert!(column(&hits, "query").len() <= 3, "{name}:\n{hits}");
    }
}

#[test]
fn random_proteins_give_about_as_many_hits_as_the_evalue() {
    let sandbox = Sandbox::new();
    let natural = ["AAAAAAAACDDDDDEEEEEEEFFFFGGGGGGGHHIIIIIIKKKKKKLLLLLLLLLLMMNNNNPPPPPQQQQRRRRRRSSSSSSSTTTTTVVVVVVVWYYY"];
    sandbox.write("queries.fa", patterned(200, &natural, 120, 1));
    sandbox.write("targets.fa", patterned(400, &natural, 120, 2)).run("build targets.fa -o db").exits(0);
    let hits =
        column(&sandbox.run("search queries.fa -d db --evalue 1").exits(0).stdout, "query").len();
    assert!((200 / 3..200 * 3).contains(&hits), "{hits} hits for 200 queries");
}

/// The example families with made-up classes, structures and a structural alignment.
fn with_training_data() -> Sandbox {
    let sandbox = with_families();
    let mut labels = String::new();
    for (number, name) in FAMILIES.iter().enumerate() {
        let a3m = sandbox.run(&format!("convert families/{name}.a3m --add-structure -o -")).stdout;
        for copy in [name.to_string(), format!("{name}2")] {
            sandbox.write(&format!("chains/{copy}.a3m"), a3m.replace(">ss_pred", ">ss_dssp"));
            labels += &format!("{copy}\ta.{number}.1.1\n");
        }
    }
    let length = row(&sandbox.read("chains/fn3.a3m"), ">ss_dssp").len();
    sandbox.write("labels.tsv", labels).write("pairs.tsv", format!("fn3\tfn32\t{length}P\n"));
    sandbox
}

#[test]
fn newly_trained_models_search_once_the_database_is_encoded_again() {
    let sandbox = with_training_data();
    for command in [
        "context chains --steps 30 -o m1",
        "secondary-structure chains --steps 5 --models m1 -o m2",
        "features chains --pairs pairs.tsv --steps 5 --models m2 -o m3",
        "alphabet chains --steps 3 --models m3 -o m4",
    ] {
        sandbox.run(&format!("train {command}")).exits(0);
    }
    sandbox.run("build families --models m4 -o db").exits(1).says("hhforge train calibration");
    sandbox
        .run("train calibration chains --labels labels.tsv --steps 60 --models m4 -o own")
        .exits(0);

    sandbox.run("build families -o db").exits(0);
    let search = "search families/fn3.a3m -d db --models own";
    sandbox.run(search).exits(1).says("`hhforge build db -o db --models own`");
    sandbox.run("build db -o db --models own").exits(0);
    assert_eq!(column(&sandbox.run(search).exits(0).stdout, "target")[0], "fn3");

    sandbox.run("train context chains --steps 30 --seed 2 -o other").exits(0);
    std::fs::copy(sandbox.path("other/context.model"), sandbox.path("own/context.model")).unwrap();
    sandbox.run(search).exits(1).says("trained on top of other models");
}

#[test]
fn training_gives_the_same_model_for_any_threads_and_after_a_kill() {
    let sandbox = with_families();
    let command = "train context families/RRM_1.a3m --steps 520";
    sandbox.run(&format!("{command} --threads 1 -o unbroken")).exits(0);
    let mut child = sandbox.command(&format!("{command} -o out")).spawn().unwrap();
    let saved = || sandbox.path("out.checkpoint").metadata().map_or(0, |found| found.len());
    // A step saves 0.8 MB, so the first one is whole once the second begins to appear.
    while saved() < 900_000 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let run = sandbox.run(&format!("{command} -o out")).exits(0);
    assert!(!run.stderr.contains("1 of 3"), "{}", run.stderr);
    assert!(sandbox.snapshot("out") == sandbox.snapshot("unbroken"));
}

#[test]
fn missing_or_wrong_training_data_is_named() {
    let sandbox = with_training_data();
    sandbox.run("train features chains -o m").exits(2).says("pairs").says("is needed");
    sandbox.run("train context chains --labels labels.tsv -o m").exits(2).says("has no use");
    sandbox.run("train secondary-structure families -o m").exits(1).says("ss_dssp");
    sandbox.write("pairs.tsv", "# pairs\nfn3\tglobin\t10P\n");
    sandbox.run("train features chains --pairs pairs.tsv -o m").exits(1).says("pairs.tsv, line 2");
    assert!(!sandbox.path("m").exists());
}

#[test]
fn an_unknown_back_end_is_refused() {
    let sandbox = with_families();
    let output =
        sandbox.command("build families -o db").env("HHFORGE_SIMD", "avx9").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("HHFORGE_SIMD=avx9 is not available"));
}
