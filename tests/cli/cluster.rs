//! `cluster`, and the workflows that use it.

use std::collections::BTreeMap;
use std::io::Read;

use hhforge::stages::{ClusterOptions, ErrorKind, cluster};

use crate::support::{Run, Sandbox, proteins, relatives, stopped_after_a_unit};
use crate::updates::families;

/// The names and rows of text that has each row on one line.
fn records(text: &str) -> Vec<(&str, &str)> {
    let lines: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).collect();
    lines.chunks(2).map(|pair| (pair[0][1..].split(' ').next().unwrap(), pair[1])).collect()
}

fn entries(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let data = sandbox.read(&format!("{folder}/families.ffdata"));
    data.split_terminator('\0').map(Into::into).collect()
}

#[test]
fn families_are_found_aligned_and_searchable() {
    let sandbox = Sandbox::new();
    let input = relatives(20, 15, 150, 0.3);
    sandbox.write("x.fa", &input).run("cluster x.fa -o out").exits(0).says("20 families");
    let found = families(&sandbox, "out");
    let sequences: BTreeMap<_, _> = records(&input).into_iter().collect();
    let ancestors = proteins(20, 150);
    let ancestors: BTreeMap<_, _> = records(&ancestors).into_iter().collect();
    for entry in entries(&sandbox, "out") {
        let rows = records(&entry);
        let (name, ancestor) = (rows[1].0, rows[1].0.split('_').next().unwrap());
        assert!(entry.starts_with(&format!("#{name} a protein\n>{name}_consensus\n")));
        assert_eq!(rows[1].1, sequences[name]);
        assert_eq!(rows[1..].iter().map(|row| row.0).collect::<Vec<_>>(), found[name]);
        assert_eq!(found[name].len(), 15);
        for (member, row) in &rows[1..] {
            assert!(member.starts_with(&format!("{ancestor}_")));
            assert_eq!(row.replace('-', "").to_uppercase(), sequences[member]);
        }
        // No member has kept so much of the ancestor.
        let kept = (0..140).filter(|&at| rows[0].1.contains(&ancestors[ancestor][at..at + 10]));
        assert!(kept.count() > 90, "{entry}");
    }
    sandbox.run("build out -o db").exits(0).says("20 records");
    sandbox.write("q.fa", proteins(1, 150));
    let hits = sandbox.run("search q.fa -d db --evalue 1e-9 -o -").exits(0).stdout;
    assert!(hits.contains("\np0\tp0_"), "{hits}");
}

#[test]
fn the_thresholds_decide() {
    let sandbox = Sandbox::new();
    let whole = proteins(1, 200);
    let whole = records(&whole)[0].1;
    // Twenty of its 200 residues differ.
    let swap = |(at, letter)| {
        if at % 10 != 5 {
            letter
        } else if letter == 'P' {
            'W'
        } else {
            'P'
        }
    };
    let changed: String = whole.char_indices().map(swap).collect();
    for (other, options, count) in [
        (&changed[..], "--identity 0.9", "1 family"),
        (&changed[..], "--identity 0.901", "2 families"),
        (&whole[..160], "", "1 family"),
        (&whole[..159], "", "2 families"),
        (&whole[90..130], "--coverage 0", "1 family"),
        (whole, "--identity 1 --coverage 1", "1 family"),
        (&[&whole[..90], &whole[91..]].concat(), "--identity 0.7 --coverage 1", "1 family"),
    ] {
        sandbox.write("x.fa", format!(">a\n{whole}\n>b\n{other}\n"));
        sandbox.run(&format!("cluster x.fa -o out {options}")).exits(0).says(count);
    }
    let repeats = whole[..70].repeat(6);
    sandbox.write("x.fa", format!(">a\n{repeats}\n>b\n{}X{}\n", &repeats[..99], &repeats[100..]));
    sandbox.run("cluster x.fa -o out --identity 0.9").exits(0).says("1 family");
    sandbox.run("cluster x.fa -o out --identity 30").exits(2).says("must be from 0 to 1");
    sandbox.run("cluster x.fa -o out --coverage NaN").exits(2).says("must be from 0 to 1");
}

#[test]
fn the_order_of_the_input_changes_no_byte() {
    let sandbox = Sandbox::new();
    let input = relatives(4, 6, 60, 0.3);
    let input = input.clone() + &input.replace(">p", ">copy");
    let reversed = input.split('>').skip(1).fold(String::new(), |rest, it| format!(">{it}{rest}"));
    sandbox.write("x.fa", &input).run("cluster x.fa -o a").exits(0).says("4 families");
    sandbox.write("x.fa", reversed).run("cluster x.fa -o b").exits(0);
    assert!(sandbox.snapshot("a") == sandbox.snapshot("b"));
}

#[test]
fn expression_tags_neither_join_nor_part_proteins() {
    let (sandbox, cores) = (Sandbox::new(), proteins(4, 25).replace(['H', 'G', 'S'], "W"));
    let (start, end) = ("MGSSHHHHHHSSGLVPRGSHMASMTGGQQMGRGSEF", "KLAAALEHHHHHH");
    let cores = records(&cores);
    let tagged = cores.iter().map(|(name, core)| format!(">{name}\n{start}{core}{end}\n"));
    sandbox.write("x.fa", String::from_iter(tagged) + &format!(">plain\n{}\n", cores[0].1));
    sandbox.run("cluster x.fa -o out").exits(0).says("4 families");
    assert_eq!(families(&sandbox, "out")["plain"], ["plain", "p0"]);
    let row = format!(">p0\n{}{}{}\n", start.to_lowercase(), cores[0].1, end.to_lowercase());
    assert!(entries(&sandbox, "out")[3].ends_with(&row));

    // These have only their last residue in common once a run of histidines counts as a tag.
    sandbox.write("x.fa", ">a\nMTRVQFKHHHHHHHPD\n>b\nMWCEYNAHHHHHHHPD\n");
    sandbox.run("cluster x.fa -o out --identity 0.9").exits(0).says("2 families");
}

#[test]
fn threads_and_instruction_sets_change_no_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(30, 10, 140, 0.48)).run("cluster x.fa -o a -t 1").exits(0);
    assert!((31..200).contains(&families(&sandbox, "a").len()));
    for level in ["scalar", "sse"] {
        let mut command = sandbox.command("cluster x.fa -o b -t 3");
        assert!(command.env("HHFORGE_SIMD", level).output().unwrap().status.success());
        assert!(sandbox.snapshot("a") == sandbox.snapshot("b"), "{level}");
    }
}

#[test]
fn the_memory_changes_no_byte() {
    let sandbox = Sandbox::new();
    let input = relatives(30, 10, 140, 0.48) + &relatives(3, 4, 140, 0.1);
    sandbox.write("x.fa", input).run("cluster x.fa -o a --duplicates rename").exits(0);
    for memory in ["1K", "64K"] {
        let command = format!("cluster x.fa -o b --duplicates rename --memory {memory}");
        sandbox.run(&command).exits(0).says("clustering can need");
        assert!(sandbox.snapshot("a") == sandbox.snapshot("b"), "{memory}");
    }
    sandbox.run("cluster x.fa -o b --duplicates rename -t 4 --memory 500M").says("2 of 4 threads");
    assert_eq!(sandbox.list(""), ["a", "b", "x.fa"]);
}

#[test]
fn an_input_that_is_larger_than_the_heap_is_clustered() {
    let (sandbox, description) = (Sandbox::new(), "x".repeat(40_000));
    sandbox.write("x.fa", relatives(3, 1000, 60, 0.1).replace("a protein", &description));
    let mut command = sandbox.after("ulimit -d 100000", "cluster x.fa -o out -t 1");
    Run::of(command.output().unwrap()).exits(0).says("3 families");
    assert!(sandbox.size("out/families.ffdata") > 120_000_000);
}

#[test]
fn a_run_that_is_stopped_after_every_unit_does_each_once() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(30, 10, 140, 0.48)).run("cluster x.fa -o unbroken").exits(0);
    let mut options = ClusterOptions::new([sandbox.path("x.fa")], sandbox.path("out"));
    options.run.threads = 1.try_into().ok();
    let mut stops = 0;
    let summary = loop {
        match stopped_after_a_unit(|monitor| cluster(&options, monitor)) {
            Ok(summary) => break summary,
            Err(error) => assert_eq!(error.kind(), ErrorKind::Interrupted),
        }
        stops += 1;
        assert!(stops < 100);
    };
    assert!(stops > 15 && (summary.units, summary.resumed_units) == (stops, stops), "{summary:?}");
    assert!(sandbox.snapshot("out") == sandbox.snapshot("unbroken"));
}

#[test]
fn odd_sequences_are_each_placed_once() {
    let sandbox = Sandbox::new();
    let repeats = (0..50).map(|n| format!(">q{n}\nM{}\n", "Q".repeat(300 + n))).collect::<String>();
    let input = ">m\nM\n>m2\nm\n>x\nXXXXXX\n>x2\nXXXXXX\n>short\nMKVLW\n>other\nMKVAA\n".to_owned()
        + &repeats
        + &relatives(1, 3, 36_000, 0.1);
    sandbox.write("x.fa", &input).run("cluster x.fa -o out").exits(0);
    let found = families(&sandbox, "out");
    assert_eq!([&found["m"], &found["x"]], [&["m", "m2"], &["x", "x2"]]);
    assert_eq!([&found["short"], &found["other"]], [&["short"], &["other"]]);
    assert!(found.iter().any(|(name, titins)| name.starts_with("p0_") && titins.len() == 3));
    let mut members: Vec<_> = found.values().flatten().collect();
    members.sort();
    let mut names: Vec<_> = records(&input).iter().map(|record| record.0).collect();
    names.sort();
    assert_eq!(members, names);

    sandbox.write("x.fa", relatives(1, 3000, 100, 0.1));
    sandbox.run("cluster x.fa -o out").exits(0).says("1 family");
    sandbox.write("x.fa", "").run("cluster x.fa -o none").exits(1).says("it holds no sequence");
    assert_eq!(sandbox.list(""), ["out", "x.fa"]);
}

#[test]
fn bad_records_and_duplicate_names_are_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">a\nMKVLW\n>empty\n>a\nMKVLW\n").write("m.a3m", ">a\nMKV\n>b\nM-V\n");
    let run = sandbox.run("cluster x.fa m.a3m -o out").exits(3);
    run.says("1 record done, 3 rejected").says("the same name").says("it is an alignment");
    assert_eq!(sandbox.read("out/rejects.tsv").lines().count(), 4);
    sandbox.run("cluster x.fa -o out --duplicates rename").exits(3);
    assert_eq!(families(&sandbox, "out")["a"], ["a", "a~2"]);
    assert_eq!(entries(&sandbox, "out"), ["#a\n>a_consensus\nMKVLW\n>a\nMKVLW\n>a~2\nMKVLW\n"]);
    sandbox.run("cluster x.fa -o out --strict").exits(1).says("record empty");
}

#[test]
fn our_own_table_gives_the_same_families() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", relatives(10, 8, 120, 0.4)).run("cluster x.fa -o a").exits(0);
    sandbox.run("cluster x.fa --members a/members.tsv -o b").exits(0);
    assert!(sandbox.snapshot("a") == sandbox.snapshot("b"));
    let table = sandbox.read("a/members.tsv").replace('\n', "\r\n");
    sandbox.write("saved.tsv", format!("\u{feff}{}", table.trim_end()));
    sandbox.run("cluster x.fa --members saved.tsv -o b").exits(0);
    assert!(sandbox.snapshot("a") == sandbox.snapshot("b"));
    sandbox.run("cluster x.fa --members saved.tsv --identity 0.5 -o b").exits(2).says("no effect");
}

#[test]
fn what_a_table_and_the_sequences_do_not_share_is_reported() {
    let sandbox = Sandbox::new();
    let input = ">sp|P1|A\nMKWLC\n>sp|P2|B\nGGGG\n>c\nMKWLC\n>d\nMKWLC\n>unlisted\nMKWLC\n";
    sandbox.write("x.fa", input);
    sandbox.write("t.tsv", "P1\tP2\nP1\tabsent\ngone\tc\ngone\td\nP1\td\nthree\tnames\there\n");
    sandbox.run("cluster x.fa --members t.tsv -o out").exits(3).says("5 rejected");
    let rejects = sandbox.read("out/rejects.tsv");
    let places: Vec<Vec<_>> =
        rejects.lines().map(|l| l.split('\t').skip(1).take(2).collect()).collect();
    assert_eq!(
        places[1..],
        [["absent", "2"], ["gone", "3"], ["d", "5"], ["", "6"], ["unlisted", ""]]
    );
    let found: Vec<_> = families(&sandbox, "out").into_values().collect();
    assert_eq!(found, [&["c", "d"][..], &["sp|P1|A", "sp|P2|B"], &["unlisted"]]);
    assert!(entries(&sandbox, "out")[1].ends_with(">sp|P2|B\n-----gggg\n"));
    sandbox.run("build out -o db").exits(0).says("3 records");

    sandbox.run("cluster x.fa --members t.tsv -o out --strict").exits(1).says("record absent");
    sandbox.write("t.tsv", "y\tz\n");
    sandbox.run("cluster x.fa --members t.tsv -o new").exits(1).says("none of the sequences");
    sandbox.run("cluster x.fa --members x.fa -o newer").exits(1).says("no line is");
}

/// Four chains of one protein, two of another with no figures, and their secondary structure.
fn write_chains(sandbox: &Sandbox, folder: &str) {
    let sequences = proteins(2, 60);
    for (name, protein, figures) in [
        ("1AAA_A", 0, ["2.5", "0.25", "0.9"].as_slice()),
        ("2BBB_A", 0, &["1.5", "0.22", "0.8"]),
        ("3CCC_A", 0, &["10", "0.18", "0.8"]),
        ("4DDD_A", 0, &["3", "0", "0.95"]),
        ("5EEE_A", 1, &[]),
        ("5EEE_B", 1, &[]),
    ] {
        let mut msa = format!("#{name}\n");
        for (key, value) in ["resolution", "r_free", "completeness"].iter().zip(figures) {
            msa += &format!("#=field {key}\t{value}\n");
        }
        msa +=
            &format!(">ss_dssp\n{}\n>{name}\n{}\n", "H".repeat(60), records(&sequences)[protein].1);
        sandbox.write(&format!("{folder}/{name}.a3m"), msa);
    }
}

#[test]
fn the_best_structures_stand_for_a_family() {
    let sandbox = Sandbox::new();
    write_chains(&sandbox, "chains");
    sandbox.run("cluster chains --representatives structures -o out").exits(0).says("2 families");
    let entries = entries(&sandbox, "out");
    let names: Vec<_> = entries.iter().map(|entry| records(entry)[1].0).collect();
    assert_eq!(names, ["2BBB_A", "3CCC_A", "4DDD_A", "5EEE_A"]);
    assert!(entries.iter().all(|entry| records(entry)[0] == ("ss_dssp", &"H".repeat(60))));
    assert!(
        entries[..3].iter().all(|entry| entry.contains("chains\t1AAA_A 2BBB_A 3CCC_A 4DDD_A\n"))
    );
    assert!(
        entries[1].contains("r_free\t0.18\n") && entries[3].contains("chains\t5EEE_A 5EEE_B\n")
    );
    sandbox.run("cluster out --representatives structures -o again").exits(0);
    assert_eq!(self::entries(&sandbox, "again"), entries);
}

#[test]
fn the_workflows_run_and_a_hit_names_its_chains() {
    let sandbox = Sandbox::new();
    sandbox.write("uniclust.toml", include_str!("../../workflows/uniclust.toml"));
    sandbox.write("uniprot_sprot.fasta.gz", relatives(2, 5, 60, 0.2));
    sandbox.run("run uniclust.toml").exits(0).says("build: 2 records");
    let mut structure = String::new();
    let packed: &[u8] = include_bytes!("../../examples/data/structures/1A7G.cif.gz");
    flate2::read::GzDecoder::new(packed).read_to_string(&mut structure).unwrap();
    // A copy that is better in R-free alone.
    sandbox.write("mmCIF/a7/1a7g.cif.gz", packed);
    sandbox.write("mmCIF/9xyz.cif", structure.replace("1A7G", "9XYZ").replace("0.297", "0.197"));
    sandbox.write("pdb70.toml", include_str!("../../workflows/pdb70.toml"));
    sandbox.run("run pdb70.toml").exits(0).says("build: 1 record");
    sandbox.run("run pdb70.toml").exits(0).says("cluster is up to date");
    let hits = sandbox.run("search mmCIF/a7/1a7g.cif.gz -d pdb70.db -o -").exits(0).stdout;
    assert!(hits.contains("\t9XYZ_E\t") && hits.contains("\t1A7G_E 9XYZ_E"), "{hits}");
}
