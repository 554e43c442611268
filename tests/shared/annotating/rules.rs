//! The calls of real libraries, beside hmmsearch with each library's rule.

use std::collections::{BTreeMap, BTreeSet};

use crate::hits::Hits;
use crate::peers::{peer, unpack};
use crate::support::Sandbox;
use crate::with_cases;

type Pairs = BTreeSet<(String, String)>;

/// The cases, the libraries, and every `step`th protein of the metagenome as `x.faa`.
fn with_libraries(step: usize) -> Sandbox {
    let sandbox = with_cases();
    for (name, words) in [("libraries", ""), ("metagenome", "metagenome/proteins.faa")] {
        unpack(&sandbox, name, words);
        std::fs::remove_file(sandbox.path("archive")).unwrap();
    }
    let all = sandbox.read("metagenome/proteins.faa").replace('*', "");
    let some = all[1..].split("\n>").step_by(step).map(|record| format!(">{record}\n"));
    sandbox.write("x.faa", some.collect::<String>());
    sandbox
}

/// The words of each row of one of HMMER's tables.
fn words(table: &str) -> Vec<Vec<&str>> {
    let lines = table.lines().filter(|line| !line.starts_with('#'));
    lines.map(|line| line.split_whitespace().collect()).collect()
}

/// The rows of a TSV by their cell in a column.
fn by_key(table: &str, column: usize) -> BTreeMap<&str, Vec<&str>> {
    let rows = table.lines().map(|line| Vec::from_iter(line.split('\t')));
    rows.map(|row| (row[column], row)).collect()
}

fn number(cell: &str) -> f64 {
    cell.parse().unwrap()
}

/// Asserts that a library's calls in `x.faa` are the `wanted` ones, but for any `unsure` pairs.
#[track_caller]
fn assert_calls(sandbox: &Sandbox, library: &str, wanted: &Pairs, unsure: &Pairs, least: usize) {
    sandbox.run(&format!("build {library} -o db")).exits(0);
    sandbox.run("annotate x.faa -d db --mode fast -o out").exits(0);
    let text = sandbox.read("out/domains.tsv");
    let table = Hits::new(&text);
    let pairs = table.column("query").into_iter().zip(table.column("target"));
    let found: Pairs = pairs.map(|(query, target)| (query.into(), target.into())).collect();
    println!("{library}: hmmsearch has {} calls, and we have {}", wanted.len(), found.len());
    let differing =
        Vec::from_iter(wanted.symmetric_difference(&found).filter(|pair| !unsure.contains(pair)));
    assert!(wanted.len() >= least && differing.is_empty(), "{differing:?}");
}

#[test]
fn the_calls_of_kofam_are_those_of_hmmsearch_with_its_thresholds() {
    let sandbox = with_libraries(1);
    peer(
        &sandbox,
        "cat libraries/kofam/profiles/* > ko.hmm; hmmsearch -T 0 --tblout table -o /dev/null ko.hmm x.faa",
    );
    // These models are older than the list and seldom reach its thresholds, so lower ones are tried too.
    peer(&sandbox, "awk -F'\t' -v OFS='\t' '$2 + 0 { $2 /= 8 } 1' libraries/kofam/ko_list > lower");
    let table = sandbox.read("table");
    for (list, least) in [("libraries/kofam/ko_list", 3), ("lower", 50)] {
        let text = sandbox.read(list);
        let kos = by_key(&text, 0);
        let (mut wanted, mut unsure) = (Pairs::new(), Pairs::new());
        for row in words(&table).iter().filter(|row| kos[row[2]][1] != "-") {
            let (ko, pair) = (&kos[row[2]], (row[0].to_owned(), row[2].to_owned()));
            let margin = number(row[if ko[2] == "full" { 5 } else { 8 }]) - number(ko[1]);
            // Where HMMER finds envelopes by random sampling, the scores vary with its seed.
            unsure.extend((row[12] != "0" && margin.abs() < 1.0).then(|| pair.clone()));
            wanted.extend((margin >= 0.0).then_some(pair));
        }
        let library = format!("libraries/kofam/profiles --fields {list}");
        assert_calls(&sandbox, &library, &wanted, &unsure, least);
    }
}

#[test]
fn the_calls_of_padloc_are_those_of_hmmsearch_with_its_evalues_and_coverages() {
    let sandbox = with_libraries(4);
    peer(&sandbox, "hmmsearch --domtblout table -o /dev/null libraries/padloc/padloc.hmm x.faa");
    let (table, text) = (sandbox.read("table"), sandbox.read("libraries/padloc/hmm_meta.txt"));
    let (models, mut wanted) = (by_key(&text, 1), Pairs::new());
    for domains in words(&table).chunk_by(|a, b| (a[0], a[3]) == (b[0], b[3])) {
        let best = domains.iter().max_by(|a, b| number(a[13]).total_cmp(&number(b[13]))).unwrap();
        let [evalue, of_model, of_protein] = [6, 7, 8].map(|at| number(models[best[3]][at]));
        let coverage = |from: usize, length: usize| {
            (1e3 * (number(best[from + 1]) - number(best[from])) / number(best[length])).round()
                / 1e3
        };
        if number(best[12]) <= evalue
            && coverage(15, 5) >= of_model
            && coverage(17, 2) >= of_protein
        {
            wanted.insert((best[0].into(), best[3].into()));
        }
    }
    let library = "libraries/padloc/padloc.hmm --fields libraries/padloc/hmm_meta.txt";
    assert_calls(&sandbox, library, &wanted, &Pairs::new(), 20);
}

#[test]
fn four_libraries_in_one_run_give_the_rows_of_four_runs() {
    let sandbox = with_libraries(12);
    unpack(&sandbox, "pfam", "");
    let own = sandbox.read("cases/annotation/two-libraries/p.faa");
    sandbox.write("x.faa", sandbox.read("x.faa") + &own);
    let libraries = [
        ("pfam", "pfam/hmm --fields pfam/Pfam-A.clans.tsv"),
        ("kofam", "libraries/kofam/profiles --fields libraries/kofam/ko_list"),
        ("padloc", "libraries/padloc/padloc.hmm --fields libraries/padloc/hmm_meta.txt"),
        ("defence", "cases/annotation/two-libraries/defence.hmm.gz"),
    ];
    for (name, inputs) in libraries {
        sandbox.run(&format!("build {inputs} -o {name}.db")).exits(0);
        sandbox.run(&format!("annotate x.faa -d {name}.db --mode fast -o {name}-out")).exits(0);
    }
    sandbox
        .run("annotate x.faa -d pfam.db -d kofam.db -d padloc.db -d defence.db --mode fast -o out")
        .exits(0);
    for (name, _) in libraries {
        let mut rows = 0;
        for file in ["domains.tsv", "homologs.tsv"] {
            let texts = [format!("{name}-out/{file}"), format!("out/{file}")]
                .map(|path| sandbox.read(&path));
            let [alone, together] = texts
                .each_ref()
                .map(|text| Hits::new(text).with("database", &format!("{name}.db")));
            for column in texts[0].lines().next().unwrap().split('\t') {
                assert_eq!(alone.column(column), together.column(column), "{name} {file} {column}");
            }
            rows += alone.column("query").len();
        }
        println!("{name}: {rows} rows, the same alone and together");
        assert!(rows > 0, "{name}");
    }
}

#[test]
fn the_cases_in_which_a_library_is_easily_misread_come_out_right() {
    let sandbox = with_cases();
    let annotate = |case: &str, fields: &str, options: &str| {
        sandbox.run(&format!("build cases/annotation/{case}/m.hmm.gz {fields} -o db")).exits(0);
        sandbox
            .run(&format!("annotate cases/annotation/{case}/p.faa -d db {options} -o out"))
            .exits(0);
        ["out/domains.tsv", "out/homologs.tsv"].map(|file| sandbox.read(file))
    };
    for mode in ["--mode fast", "--mode sensitive", "--mode deep"] {
        let [calls, homologs] = annotate("myosin", "", mode);
        assert_eq!([calls.lines().count(), homologs.lines().count()], [1, 1]);

        let [calls, homologs] = annotate("merged-domains", "", mode);
        assert_eq!(calls.lines().count(), 1);
        assert_eq!(Hits::new(&homologs).with("tier", "fast").numbers("domain_score"), [25.5, 29.4]);

        // The second domain is below the model's gathering threshold.
        for (rule, columns) in [("ga", "17-82"), ("evalue", "17-82 297-361")] {
            let [text, _] = annotate("coverage", "", &format!("{mode} --rule {rule}"));
            let calls = Hits::new(&text);
            let ends = calls.column("target_start").into_iter().zip(calls.column("target_end"));
            assert_eq!(
                Vec::from_iter(ends.map(|(start, end)| format!("{start}-{end}"))).join(" "),
                columns
            );
        }

        let [calls, homologs] = annotate("kofam", "--fields cases/annotation/kofam/ko_list", mode);
        let homologs = Hits::new(&homologs);
        assert_eq!((calls.lines().count(), homologs.numbers("score")[0]), (1, 58.3));
        assert_eq!(homologs.column("cutoff")[0], "339.4 bits");
    }

    for name in ["pfam", "defence"] {
        sandbox
            .run(&format!("build cases/annotation/two-libraries/{name}.hmm.gz -o {name}"))
            .exits(0);
    }
    sandbox.run("annotate cases/annotation/two-libraries/p.faa -d pfam -d defence -o out").exits(0);
    let text = sandbox.read("out/proteins.tsv");
    let protein = Hits::new(&text);
    assert_eq!(protein.column("architecture_pfam"), ["HSDR_N;ResIII;Helicase_C"]);
    assert_eq!(protein.column("architecture_defence"), ["RM__Type_I_REases_FAM_2.einsi_trimmed"]);
}

#[test]
fn domtblout_has_the_columns_of_hmmsearch() {
    let sandbox = with_libraries(12);
    peer(&sandbox, "zcat cases/annotation/two-libraries/pfam.hmm.gz > x.hmm");
    peer(&sandbox, "hmmsearch --cut_ga -Z 3 --domtblout table -o /dev/null x.hmm x.faa");
    sandbox.run("build x.hmm -o db").exits(0);
    sandbox.run("annotate x.faa -d db --mode fast --domtblout -o out").exits(0);
    let texts = ["table", "out/domains.domtblout"].map(|file| sandbox.read(file));
    let [theirs, ours] = texts.each_ref().map(|text| {
        let mut rows = words(text);
        rows.sort_by_key(|row| (row[3], row[0], number(row[19]) as u32));
        rows
    });
    assert!(theirs.len() >= 15 && theirs.len() == ours.len(), "{} {}", theirs.len(), ours.len());
    let agrees = |(theirs, ours): &(&Vec<&str>, &Vec<&str>)| {
        let gap = |at: usize| (number(theirs[at]) - number(ours[at])).abs();
        [0, 2, 3, 4, 5, 15, 16, 17, 18, 19, 20].iter().all(|&at| theirs[at] == ours[at])
            && [7, 8, 13, 14].iter().all(|&at| gap(at) < 0.15)
            && [6, 11, 12].iter().all(|&at| gap(at) < 0.2 * number(theirs[at]))
            && gap(21) < 0.015
    };
    // HMMER finds some envelopes by random sampling.
    let differing = Vec::from_iter(theirs.iter().zip(&ours).filter(|pair| !agrees(pair)));
    assert!(differing.len() * 5 <= theirs.len(), "{differing:#?}");
}
