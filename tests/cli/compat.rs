//! The drop-in programs for HH-suite, without it or its clients.

mod hmmer;
mod jackhmmer;
mod links;

use std::time::{Duration, SystemTime};

use crate::support::{Sandbox, kill_when, proteins, relatives};
use links::{call, column, entries, script};

/// The links, `hh` with six lone members of each of five families, and a seventh as `q.fa`.
fn installed() -> Sandbox {
    let sandbox = Sandbox::new();
    let all = relatives(5, 7, 80, 0.3);
    let lines: Vec<&str> = all.lines().collect();
    sandbox.write("q.fa", lines[..2].join("\n") + "\n");
    let members = lines.chunks(2).filter(|record| !record[0].contains("_0 "));
    sandbox.write("members.fa", members.map(|record| record.join("\n") + "\n").collect::<String>());
    sandbox.run("compat install bin").exits(0);
    call(&sandbox, "ffindex_from_fasta -s hh_a3m.ffdata hh_a3m.ffindex members.fa").exits(0);
    sandbox
}

fn rows(a3m: &str) -> usize {
    a3m.matches('>').count()
}

/// The rows of an HHR's table, and its alignments.
fn listed(hhr: &str) -> [usize; 2] {
    let table = hhr.lines().skip(9).take_while(|line| !line.is_empty());
    [table.count(), hhr.matches("\nProbab=").count()]
}

#[test]
fn install_links_nine_programs_and_replaces_no_other() {
    let sandbox = Sandbox::new();
    sandbox.write("bin/hhmake", "theirs").run("compat install bin").exits(2).says("--force");
    assert_eq!((sandbox.list("bin").len(), sandbox.read("bin/hhmake")), (1, "theirs".into()));
    sandbox.run("compat install bin --force").exits(0);
    sandbox.run("compat install bin").exits(0);
    assert_eq!(sandbox.list("bin").len(), 9);
    for name in sandbox.list("bin") {
        let help = call(&sandbox, &format!("{name} -h all")).exits(0).stdout;
        assert!(help.starts_with(&format!("{name} of hhforge")), "{help}");
        call(&sandbox, &name).exits(2).says(&name);
    }
}

#[test]
fn the_spellings_of_public_scripts_are_taken() {
    let sandbox = Sandbox::new();
    let all = relatives(1, 2, 40, 0.3);
    let (query, target) = all.split_at(all.rfind('>').unwrap());
    sandbox.write("q.fa", format!("{}\n", query.trim_end().to_owned() + "WWPGCHWWPGCH"));
    sandbox.write("t.fa", format!("{}\n", target.trim_end().to_owned() + "KKEEDKKEEDKK"));
    sandbox.run("compat install bin").exits(0);
    let align = |flags: &str| {
        call(&sandbox, &format!("hhalign -i q.fa -t t.fa {flags} -o stdout")).exits(0)
    };
    let (local, global) = (align("-v 0").stdout, align("-glob").stdout);
    assert_ne!(local, global);
    assert_eq!(align("-global -v0").stdout, global);
    for flags in ["-v0", "-v -v1", "-global -local -v0", "-v0 -ssm 0", "-v0 -ssm 4 -neff 0"] {
        let run = align(flags);
        assert_eq!((&run.stdout, &*run.stderr), (&local, ""), "{flags}");
    }
    let old = align("-nocons -n 2 -vit").says("-nocons is ignored").says("-n is ignored");
    assert_eq!(old.stdout, local);
}

#[test]
fn only_an_alignment_replaces_its_alignment() {
    let sandbox = Sandbox::new();
    let rows = ">a\nMKVLAT\n>b\nMKVLAT\n>c\nMSDEEW\n";
    sandbox.write("x.a3m", rows).run("compat install bin").exits(0);
    for link in ["link", "x.hhm", "x.seq"] {
        std::os::unix::fs::symlink("x.a3m", sandbox.path(link)).unwrap();
    }
    std::fs::hard_link(sandbox.path("x.a3m"), sandbox.path("same")).unwrap();
    for line in [
        "hhmake -i x.a3m -o x.a3m",
        "hhmake -i x.a3m -o ./link",
        "hhmake -i x.a3m -a same",
        "hhmake -i x.a3m",
        "hhconsensus -i link -s x.a3m",
        "hhconsensus -i x.a3m",
        "hhfilter -i x.a3m -a x.a3m",
        "hhconsensus -i x.a3m -o y -s ./y",
        "hhconsensus -i x.a3m -o y -ofas y",
        "hhalign -i x.a3m -t same -o link",
    ] {
        call(&sandbox, line).exits(2).says("would");
        assert!(sandbox.read("x.a3m") == rows && !sandbox.path("y").exists(), "{line}");
    }
    call(&sandbox, "hhfilter -i x.a3m -o x.a3m").exits(0);
    assert_eq!(sandbox.read("x.a3m"), ">a\nMKVLAT\n>c\nMSDEEW\n");
}

#[test]
fn a_flag_is_honoured_or_refused() {
    let sandbox = installed();
    for (flags, message) in [
        ("-ssm 5", "from 0 to 4"),
        ("-ssw 0.5", "cannot honour -ssw 0.5"),
        ("-contxt mine.crf", "cannot honour -contxt"),
        ("-excl 1-30", "cannot honour -excl"),
        ("-oa3n x", "has no flag -oa3n"),
        ("-nocons -bogus", "has no flag -bogus"),
        ("-glob 1", "has no flag 1"),
        ("-cov 120", "from 0 to 100"),
        ("-e nan", "must be a number"),
        ("-M last", "-M is last"),
        ("-Z -o x", "-Z needs a value"),
        ("-d hh", "twice"),
    ] {
        call(&sandbox, &format!("hhsearch -i q.fa -d hh {flags}")).exits(2).says(message);
    }
    assert!(!sandbox.path("q.hhr").exists());
    call(&sandbox, "hhsearch -i q.fa -d hh").exits(0);
    let harmless = "-ssm 2 -shift -0.030 -maxres 99 -mact 0.35 -glob -loc -cpu 1 -v 0";
    let run = call(&sandbox, &format!("hhsearch -i stdin -d hh -o stdout {harmless} <q.fa"));
    assert_eq!((run.stdout, run.stderr), (sandbox.read("q.hhr"), String::new()));
    call(&sandbox, "hhsearch -i q.fa -d hh -o /dev/full").exits(1).says("/dev/full");
    call(&sandbox, "hhsearch -i members.fa -d hh").exits(1).says("ffindex_from_fasta");
    call(&sandbox, "hhsearch -i q.fa -d none").exits(1).says("none_a3m.ffindex");
}

#[test]
fn lists_and_layouts_follow_their_flags() {
    let sandbox = installed();
    let hhr = |flags| {
        call(&sandbox, &format!("hhsearch -i q.fa -d hh -o stdout {flags}")).exits(0).stdout
    };
    assert_eq!(listed(&hhr("")), [10, 10]);
    assert_eq!(listed(&hhr("-p 90 -z 1 -b 8")), [6, 8]);
    assert_eq!(listed(&hhr("-E 1e-200 -z 0 -b 0")), [0, 0]);
    assert_eq!(listed(&hhr("-p 0 -Z 25 -B 3 -atab pairs -blasttab table")), [25, 3]);
    assert_eq!((rows(&sandbox.read("pairs")), sandbox.read("table").lines().count()), (25, 30));

    let plain = hhr("-hide_cons -hide_pred -aliw 1000 -B 1 -Ofas fasta");
    assert_eq!((plain.matches("\nQ ").count(), rows(&sandbox.read("fasta"))), (1, 2));
    assert!(hhr("-show_ssconf").contains("\nT ss_conf"));
    assert!(!hhr("-norealign -oa3m merged").contains("Confidence"));
    assert_eq!(rows(&sandbox.read("merged")), 7);
    let pairs = |flags| {
        hhr(flags);
        sandbox.read("pairs").lines().count()
    };
    assert!(pairs("-atab pairs -mact 0.95") < pairs("-atab pairs -mact 0.01"));
}

#[test]
fn reports_show_titles_and_the_table_shows_keys() {
    let sandbox = installed();
    let sequence = sandbox.read("q.fa").lines().nth(1).unwrap().to_owned();
    let dssp = format!("{}{}", "-".repeat(30), "H".repeat(sequence.len() - 30));
    let entry = format!(">ss_dssp\n{dssp}\n>1abc_A a chain\n{sequence}\n\0");
    let index = format!("7\t0\t{0}\n8\t0\t{0}\nfile.a3m\t0\t{0}\n", entry.len());
    sandbox.write("pdb_a3m.ffdata", entry).write("pdb_a3m.ffindex", index);
    call(&sandbox, "hhsearch -i q.fa -d pdb -blasttab table -atab pairs").exits(0);
    let (hhr, table) = (sandbox.read("q.hhr"), sandbox.read("table"));
    assert_eq!(hhr.matches("\n>1abc_A a chain\n").count(), 3, "{hhr}");
    assert_eq!((column(&table, 1), column(&table, 2)), (vec!["7", "8", "file"], vec!["1.000"; 3]));
    assert!(
        sandbox
            .read("pairs")
            .starts_with(">1abc_A a chain\n    i     j  score     SS  probab  dssp\n")
    );
    let sum: f64 = hhr.split("Sum_probs=").nth(1).unwrap()[..4].parse().unwrap();
    assert!(
        (sum - (sequence.len() - 30) as f64).abs() < 2.0,
        "only resolved residues count: {sum}"
    );
}

#[test]
fn hhblits_grows_what_msa_grows() {
    let sandbox = installed();
    let line = "hhblits -i q.fa -d hh -o /dev/null -v 0 -oa3m stdout -n 3";
    let a3m = call(&sandbox, &format!("{line} -ohhm q.hhm -opsi q.psi")).exits(0).stdout;
    // HH-suite's rows have no ranges after their names.
    let grown = sandbox.run("msa q.fa -d hh -o - -n 3 -e 0.001").exits(0).stdout;
    let unranged = |word: &str| word.split('/').next().unwrap().to_owned();
    assert_eq!(a3m, Vec::from_iter(grown.split(' ').map(unranged)).join(" "));
    assert_eq!((rows(&a3m), sandbox.read("q.psi").lines().count()), (7, 7));
    assert!(sandbox.read("q.hhm").contains("FILT  7 out of 7"));
    assert_eq!(rows(&call(&sandbox, &format!("{line} -qid 99")).stdout), 1);
    assert_eq!(rows(&call(&sandbox, &format!("{line} -qid 99 -all -diff inf")).stdout), 7);
    assert_eq!(rows(&call(&sandbox, &format!("{line} -maxseq 3")).says("-maxseq cut").stdout), 3);

    let run = call(&sandbox, "hhblits -i q.hhm -d hh -z 1 -b 1").exits(0);
    assert_eq!((listed(&run.stdout), listed(&sandbox.read("q.hhr"))), ([6, 0], [6, 6]));
    let run = call(&sandbox, "hhalign -i q.fa -t q.hhm -t q.fa -o stdout -aa3m a -id 100").exits(0);
    assert_eq!((listed(&run.stdout), rows(&sandbox.read("a"))), ([2, 2], 9));
}

#[test]
fn alignments_are_filtered_counted_and_summarised() {
    let sandbox = installed();
    let rows = ">a first\nMKWLTEEY\n>b\nMKVLTDEY\n>c\nMKVLTDEY\n>d\nMRVL----\n";
    sandbox.write("x.a3m", rows).write("x.afa", ">a\nMK-LT\n>b\nMKVLS\n");
    let output = |line| call(&sandbox, line).exits(0).stdout;
    assert_eq!(output("hhfilter -i x.a3m -o stdout -id 100"), rows);
    assert_eq!(output("hhfilter -i x.afa -M first -o stdout"), ">a\nMKLT\n>b\nMKvLS\n");
    assert_eq!(
        output("hhconsensus -i x.a3m; hhconsensus -i x.a3m; cat x.seq"),
        ">a first\nMKVLTDEY\n".repeat(2)
    );
    let with_consensus = format!("#a first\n>a_consensus\nMKVLTDEY\n{rows}");
    assert_eq!(
        output("hhconsensus -i x.a3m -o stdout | hhconsensus -i stdin -o stdout"),
        with_consensus
    );
    let model = output("hhmake -i x.a3m -name 'fam ily' -seq 1 -add_cons -id 100; cat x.hhm");
    assert!(
        model.contains("NAME  fam ily\n") && model.contains(">a_consensus\nMKVLTDEY\n#"),
        "{model}"
    );
    let mixed = output("hhmake -i x.a3m -nocontxt -o stdout");
    assert!(
        mixed.contains("\nPCT ") && model.contains("\nM 1    *") && !mixed.contains("\nM 1    *")
    );
    call(&sandbox, "hhfilter -i x.hhm -o y").exits(1).says("profile HMM");
    call(&sandbox, "hhmake -i x.hhm").exits(2).says("would replace the input");
    assert_eq!(output("hhfilter -i x.a3m -cov 75 -o x.a3m; cat x.a3m"), rows[..30]);
}

#[test]
fn one_bad_record_does_not_end_a_batch() {
    let sandbox = installed();
    let (query, long) = (sandbox.read("q.fa"), "n".repeat(40));
    let masked = query.replace("p0_0", &long).replace('A', "a");
    sandbox
        .write("all.fa", format!("\u{feff}{query}>empty\n{query}{masked}").replace('\n', "\r\n"));
    call(&sandbox, "ffindex_from_fasta all.fa Q.ffdata q.fa").exits(2).says("would be replaced");
    call(&sandbox, "ffindex_from_fasta -s Q.ffdata Q.ffindex all.fa").exits(0).says("p0_0~2");
    call(&sandbox, "hhsearch_omp -i Q -d hh -o Q").exits(2).says("would replace the input");
    call(&sandbox, "hhsearch_omp -i Q -d hh -o R -blasttab T").exits(3).says("record empty");
    assert!(sandbox.read("R.ffindex.rejects.tsv").contains("\tempty\t"));
    let (reports, tables) = (entries(&sandbox, "R"), entries(&sandbox, "T"));
    assert_eq!(Vec::from_iter(tables.iter().map(|(key, _)| &**key)), [&long, "p0_0", "p0_0~2"]);
    assert_eq!(reports[1].1, call(&sandbox, "hhsearch -i q.fa -d hh -o stdout").stdout);
    for (key, table) in &tables {
        assert_eq!(table.replace(key, "p0_0"), tables[1].1);
    }
}

#[test]
fn a_killed_batch_resumes() {
    let sandbox = installed();
    sandbox.write("all.fa", proteins(150, 60));
    let line = "hhblits_omp -i Q -d hh -n 8 -z 1 -b 1 -cpu 1";
    let unbroken = format!("ffindex_from_fasta Q.ffdata Q.ffindex all.fa; {line} -o A");
    call(&sandbox, &unbroken).exits(0);
    let is_saved = || sandbox.saved("B.ffindex.checkpoint") > 0;
    kill_when(script(&sandbox, &format!("exec {line} -o B -v 0")), is_saved);
    assert!(!sandbox.path("B.ffindex").exists() && !sandbox.path("B.ffdata").exists());
    call(&sandbox, &format!("{line} -o B -e 1")).exits(1).says("--restart");
    call(&sandbox, &format!("{line} -o B -cpu 2")).exits(0).says("finished unit(s) skipped");
    assert_eq!(entries(&sandbox, "B"), entries(&sandbox, "A"));
    assert!(!sandbox.path("B.ffindex.checkpoint").exists());
}

#[test]
fn callers_share_one_import_which_goes_with_its_source() {
    let sandbox = installed();
    let line = "for n in 1 2 3 4; do hhsearch -i q.fa -d hh -o $n.hhr & done; wait";
    assert_eq!(call(&sandbox, line).stderr.matches("importing it").count(), 1);
    assert!((2..5).all(|n| sandbox.read(&format!("{n}.hhr")) == sandbox.read("1.hhr")));

    let first = sandbox.path("cache").join(&sandbox.list("cache")[0]);
    let stamp = std::fs::File::open(first.join("stamp")).unwrap();
    stamp.set_modified(SystemTime::now() - Duration::from_secs(48 * 3600)).unwrap();
    let other = |name| format!("mkdir {name}; cp hh_a3m.* {name}; hhsearch -i q.fa -d {name}/hh");
    call(&sandbox, &other("a")).exits(0);
    assert!(first.exists());
    call(&sandbox, "mkdir b; mv hh_a3m.* b; rm -r a; hhsearch -i q.fa -d b/hh").exits(0);
    assert!(!first.exists() && sandbox.list("cache").len() == 2);
}

#[test]
fn a_large_database_is_imported_on_request() {
    let sandbox = installed();
    let search = || call(&sandbox, "hhsearch -i q.fa -d hh -o stdout");
    // Files of this size take no room, and are refused unread.
    call(&sandbox, "touch big_a3m.ffindex; truncate -s 9G big_a3m.ffdata; hhblits -i q.fa -d big")
        .exits(1)
        .says("`hhforge compat import big`");
    sandbox.run("compat import hh --cache").exits(0).says("30 records");
    let cached = search().exits(0);
    assert!(!cached.stderr.contains("importing"), "{}", cached.stderr);

    sandbox.run("compat import hh").exits(0);
    let index = std::fs::File::open(sandbox.path("hh_a3m.ffindex")).unwrap();
    index.set_modified(SystemTime::now() + Duration::from_secs(60)).unwrap();
    search().exits(0).says("newer than hh_hhforge");
    let sizes = sandbox.read("hh_hhforge.sizes.tsv");
    let bytes = |half| sandbox.path(&format!("hh_a3m.{half}")).metadata().unwrap().len();
    let (index, data) = (bytes("ffindex"), bytes("ffdata"));
    assert_eq!(sizes, format!("version\t1\na3m.ffindex\t{index}\na3m.ffdata\t{data}\n"));
    sandbox.write("hh_hhforge.sizes.tsv", sizes.replace("version\t1", "version\t12"));
    search().exits(1).says("hh_hhforge.sizes.tsv is damaged, or needs a newer hhforge");
    sandbox.write("hh_hhforge.sizes.tsv", sizes);
    call(&sandbox, "echo >>hh_a3m.ffdata; touch -d 2001-01-01 hh_a3m.*").exits(0);
    search().exits(1).says("imported from other files");
    call(&sandbox, "rm -r cache hh_a3m.*").exits(0);
    assert_eq!(search().exits(0).stdout, cached.stdout);
    assert!(!sandbox.path("cache").exists());
    sandbox.run("search q.fa -d hh").exits(1).says("give its import, hh_hhforge");
}

#[test]
fn purification_tags_make_no_hit_unless_they_are_asked_for() {
    let sandbox = installed();
    let tagged = proteins(12, 90).replace("\n>", "LVPRGSLEHHHHHHDYKDDDDK\n>");
    let (query, rest) = tagged.split_at(tagged.find(">p1\n").unwrap());
    sandbox.write("tagged.fa", query).write("others.fa", rest);
    call(&sandbox, "ffindex_from_fasta -s t_a3m.ffdata t_a3m.ffindex others.fa").exits(0);
    let best = |flags: &str| -> f64 {
        let command = format!("hhsearch -i tagged.fa -d t -o /dev/null -blasttab stdout {flags}");
        column(&call(&sandbox, &command).exits(0).stdout, 10)[0].parse().unwrap()
    };
    assert!(best("") > 0.01 && best("-tags") < 1e-4, "{} {}", best(""), best("-tags"));
}

#[test]
fn no_output_replaces_a_database_or_fails_over_a_file_that_nobody_asked_for() {
    let sandbox = installed();
    let before = sandbox.read("hh_a3m.ffdata");
    call(&sandbox, "ffindex_from_fasta -s Q.ffdata Q.ffindex q.fa").exits(0);
    for command in
        ["hhblits_omp -i Q -d hh -oa3m hh_a3m", "hhsearch -i q.fa -d hh -o hh_a3m.ffdata"]
    {
        call(&sandbox, command).exits(2).says("would replace the input hh_a3m.ff");
    }
    assert_eq!(sandbox.read("hh_a3m.ffdata"), before);
    call(&sandbox, "hhsearch -i q.fa -d hh -o same -blasttab ./same").exits(2).says("two outputs");

    let busy = std::fs::File::create(sandbox.path(".q.hhr.hhforge-draft")).unwrap();
    busy.lock().unwrap();
    call(&sandbox, "hhblits -i q.fa -d hh -oa3m a.a3m; hhblits -i stdin -d hh -oa3m b.a3m <q.fa")
        .exits(0);
    assert!(rows(&sandbox.read("a.a3m")) > 1 && !sandbox.path("stdin.hhr").exists());
}

#[test]
fn hhfilter_keeps_colabfolds_line_of_chains() {
    let sandbox = installed();
    let a3m = "#3,4\t1,2\n>101\t102\nMKVLAWE\n>hit\nMRI-AFD\n";
    assert_eq!(
        call(sandbox.write("x.a3m", a3m), "hhfilter -i x.a3m -o stdout").exits(0).stdout,
        a3m
    );
}

#[test]
fn match_columns_are_chosen_as_asked_or_the_message_says_how() {
    let sandbox = installed();
    let sto = "# STOCKHOLM 1.0\na MKVW-\nb M-V-L\nc M-I-L\n#=GC RF x.x.x\n//\n";
    sandbox.write("x.sto", sto).write("x.afa", ">a\nMK-LT\n>b\nMKVLS\n");
    sandbox.write("x.a3m", ">a\nMKLT\n>b\nMKvLS\n");
    let filtered = |flags: &str| call(&sandbox, &format!("hhfilter -o stdout -v 0 -i {flags}"));
    assert!(filtered("x.sto").exits(0).stdout.contains("\nMkVw-\n"));
    assert!(filtered("x.sto -M first").exits(0).stdout.contains("\nMKVW\n"));
    filtered("x.afa").exits(0).says("if it is aligned FASTA, pass -M first");
    filtered("x.a3m -M first").exits(1).says("leave out -M");
    for flags in ["x.afa -M 50", "x.a3m", "x.sto"] {
        assert_eq!(filtered(flags).exits(0).stderr, "");
    }
}

#[test]
fn hhalign_filters_the_query_alone_and_counts_a_models_rows() {
    let sandbox = installed();
    call(&sandbox, "hhblits -i q.fa -d hh -oa3m t.a3m; hhmake -i t.a3m -seq 1").exits(0);
    let hhr = |flags: &str| call(&sandbox, &format!("hhalign -o stdout {flags}")).exits(0).stdout;
    assert_eq!(hhr("-i q.fa -t t.a3m -qid 99"), hhr("-i q.fa -t t.a3m"));
    assert!(hhr("-i t.a3m -t q.fa -qid 99").contains("No_of_seqs    1 out of 7"));
    assert!(hhr("-i t.hhm -t q.fa").contains("No_of_seqs    7 out of 7"));
}

#[test]
fn the_highest_mact_gives_the_shortest_alignment() {
    let sandbox = installed();
    let pairs = ["0.35", "0.9", "0.99", "1"].map(|mact| {
        let line = format!("hhsearch -i q.fa -d hh -Z 6 -B 6 -atab stdout -mact {mact}");
        call(&sandbox, &line).exits(0).stdout.lines().count()
    });
    assert!(pairs.is_sorted_by(|a, b| a >= b) && pairs[3] < pairs[0], "{pairs:?}");
}
