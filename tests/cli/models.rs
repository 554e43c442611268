//! What the trained models do for a search, and training them.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::hits::Hits;
use crate::support::{Sandbox, kill_when, proteins};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");
const FAMILIES: [&str; 6] = ["Caudal_act", "LuxC", "Pkinase", "RRM_1", "fn3", "globin"];
/// A hundred residues in about their natural proportions.
const NATURAL: &str = "AAAAAAAACDDDDDEEEEEEEFFFFGGGGGGGHHIIIIIIKKKKKKLLLLLLLLLLMMNNNNPPPPPQQQQRRRRRRSSSSSSSTTTTTVVVVVVVWYYY";

fn with_families() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in FAMILIES {
        let text = std::fs::read(format!("{EXAMPLES}/families/{name}.a3m")).unwrap();
        sandbox.write(&format!("families/{name}.a3m"), text);
    }
    sandbox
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
        Hits::new(&run.stdout).column("ss_score")[0].parse().unwrap()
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
fn proteins_that_share_only_a_pattern_seldom_match() {
    let (core, face, membrane, turn) = ("LLLIVAM", "EEKKQRADSN", "LLLIIVVAAFFGMSTW", "GSDKRPNE");
    // 30 queries at E = 0.01 should give 0.3 hits, and more than 2 once in 300 seeds. Membrane
    // proteins and peptides are known to give 10 and 9, and may get no worse.
    let kinds: [(&str, Vec<&str>, usize, usize); 5] = [
        ("coiled coil", vec![core, face, face, core, face, face, face], 200, 2),
        ("membrane", [vec![membrane; 22], vec![turn; 10]].concat(), 200, 10),
        ("low complexity", vec!["QQQQSSPPGNA"], 150, 2),
        ("cysteine-rich", vec!["CCCCGGSKPDNTREY"], 70, 2),
        ("very short", vec!["ACDEFGHIKLMNPQRSTVWY"], 12, 9),
    ];
    for (name, pattern, length, most) in kinds {
        let sandbox = Sandbox::new();
        sandbox.write("targets.fa", patterned(30, &pattern, length, 1) + &proteins(70, 150));
        sandbox
            .write("queries.fa", patterned(30, &pattern, length, 2))
            .run("build targets.fa -o db")
            .exits(0);
        let hits = sandbox.run("search queries.fa -d db --evalue 0.01").exits(0).stdout;
        let evalues: Vec<f64> = Hits::new(&hits).numbers("evalue");
        assert!(evalues.len() <= most && evalues.iter().all(|&e| e > 1e-5), "{name}:\n{hits}");
    }
}

#[test]
fn random_proteins_give_about_as_many_hits_as_the_evalue() {
    let sandbox = Sandbox::new();
    sandbox.write("queries.fa", patterned(200, &[NATURAL], 120, 1));
    sandbox
        .write("targets.fa", patterned(400, &[NATURAL], 120, 2))
        .run("build targets.fa -o db")
        .exits(0);
    let hits = Hits::new(&sandbox.run("search queries.fa -d db --evalue 1").exits(0).stdout)
        .column("query")
        .len();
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
    sandbox.run(search).exits(1).says("`hhforge db upgrade db --models DIR`");
    sandbox.run("db upgrade db --models own").exits(0);
    // The database now carries them.
    assert_eq!(
        sandbox.run("search families/fn3.a3m -d db").exits(0).stdout,
        sandbox.run(search).stdout
    );
    assert_eq!(Hits::new(&sandbox.run(search).exits(0).stdout).column("target")[0], "fn3");
    let ranking = "train ranking chains --labels labels.tsv --steps 60 --models own -o all";
    sandbox.run(ranking).exits(1).says("too little data");

    sandbox.run("train context chains --steps 30 --seed 2 -o other").exits(0);
    std::fs::copy(sandbox.path("other/context.model"), sandbox.path("own/context.model")).unwrap();
    sandbox.run(search).exits(1).says("trained on top of other models");
}

#[test]
fn training_gives_the_same_model_for_any_threads_and_after_a_kill() {
    let sandbox = with_families();
    let command = "train context families/RRM_1.a3m --steps 520";
    sandbox.run(&format!("{command} --threads 1 -o unbroken")).exits(0);
    let is_saved = || sandbox.saved("out.checkpoint") > 0;
    kill_when(sandbox.command(&format!("{command} -o out")), is_saved);
    let run = sandbox.run(&format!("{command} -o out")).exits(0).says("3 of 3");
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

#[test]
fn a_shared_domain_is_significant_and_stays_clear_of_unrelated_flanks() {
    const UBIQUITIN: &str =
        "MQIFVKTLTGKTITLEVEPSDTIENVKAKIQDKEGIPPDQQRLIFAGKQLEDGRTLSDYNIQKESTLHLVLRLRGG";
    let (sandbox, flanks) = (Sandbox::new(), patterned(20, &[NATURAL], 300, 3));
    let (flanks, mut overruns): (Vec<&str>, _) =
        (flanks.lines().skip(1).step_by(2).collect(), Vec::new());
    for four in flanks.chunks(4) {
        sandbox.write("a.fa", format!(">a\n{}{UBIQUITIN}{}\n", four[0], four[1]));
        sandbox.write("b.fa", format!(">b\n{}{UBIQUITIN}{}\n", four[2], four[3]));
        let hits = sandbox.run("align a.fa b.fa --format tsv").exits(0).stdout;
        let number = |name| Hits::new(&hits).numbers(name)[0];
        assert!(number("evalue") < 1e-15, "{hits}");
        overruns.push((number("query_start") - 301.0).abs() + (number("query_end") - 376.0).abs());
    }
    overruns.sort_by(f64::total_cmp);
    assert!(overruns[2] <= 20.0, "{overruns:?}");
}

#[test]
fn a_low_greediness_gives_one_shorter_alignment() {
    let sandbox = with_families();
    let query = std::fs::read(format!("{EXAMPLES}/queries.fa")).unwrap();
    sandbox.write("queries.fa", query).run("build families/Pkinase.a3m -o db").exits(0);
    let lengths = ["0", "0.7"].map(|greediness| {
        let hits =
            sandbox.run(&format!("search queries.fa -d db -e 1e-4 --greediness {greediness}"));
        let [length] = Hits::new(&hits.stdout).column("aligned_columns")[..] else {
            panic!("{hits:?}")
        };
        length.parse::<usize>().unwrap()
    });
    assert!(lengths[0] < lengths[1], "{lengths:?}");
    sandbox.run("search queries.fa -d db -o db/manifest.json").exits(2).says("inside the database");
}

#[test]
fn training_genes_needs_both_kinds_of_data_and_writes_one_file() {
    let gene = format!("ATG{}TAA", "AAAGAAGATATTTTAGCTGGTAATCAA".repeat(20));
    let sandbox = Sandbox::new();
    let gff = format!("c\t.\tCDS\t7\t{}\t.\t+\t0\tID=g\n", 6 + gene.len());
    sandbox.write("contigs.fa", format!(">c\nTAATAA{gene}CTAGCTAG\n")).write("contigs.gff", gff);
    sandbox.write("coding.fa", format!(">genome:1\n{gene}\n"));
    sandbox.run("train genes coding.fa -o none").exits(1).says("contigs with their genes in GFF3");
    sandbox.run("train genes coding.fa --models x -o none").exits(2).says("no use for genes");
    sandbox.run("train genes coding.fa contigs.fa contigs.gff --steps 2 -o model").exits(0);
    let model = std::fs::read(sandbox.path("model/genes.model")).unwrap();
    assert!(model.starts_with(b"HHFMODEL\x01"));
}
