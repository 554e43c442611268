//! The pages of `annotate`, `search` and `align` in Chromium.

use serde_json::json;

use crate::browser::{Browser, browse};
use crate::hits::Hits;
use crate::reports::{HOSTILE, example, write_genes};
use crate::support::{Sandbox, proteins};

/// Whether any of a user's text was run, or became an element.
const ATTACKED: &str = "Boolean(window.attacked) || all('img, main script').length > 0";

#[test]
fn the_report_is_searched_and_sorted_and_keeps_names_as_text() {
    let sandbox = example();
    write_genes(&sandbox);
    sandbox.write("empty.fa", "").write("dark.fa", proteins(30, 80));
    sandbox.run("annotate hostile.fa genes.fa genes.gff dark.fa empty.fa -d db -o out").exits(0);
    let steps = r##"
        const names = () => texts("#proteins .row td:first-child");
        const seen = { tiles: texts(".tile b").slice(0, 2), rows: names().length };
        seen.topFamily = texts("#families .row td:first-child")[0];
        seen.maps = texts("#maps .contig").length;
        click("#proteins th button", "Length");
        seen.longest = names()[0];
        enter("proteins.search", "rna RECOGNITION");
        seen.found = names();
        seen.drawn = texts("#proteins .domain");
        enter("proteins.search", "no such protein");
        seen.nothing = texts("#proteins .empty p");
        click("#maps .gene");
        seen.unfolded = texts("#proteins .detail .large .domain");
        all("#maps .gene")[0].dispatchEvent(new Event("pointerenter"));
        seen.tip = texts(".tooltip")[0].includes("<img/src=x>");
        click("#families .row");
        seen.withFamily = names().length;
        click("#samples .row", "hostile");
        seen.inSample = names();
        click("#samples .row", "empty");
        seen.notes = texts(".note");
    "##;
    let steps = format!("{steps} return {{ ...seen, attacked: {ATTACKED} }};");
    assert_eq!(
        browse(&sandbox, "out/report.html", &steps),
        json!({
            "tiles": ["41", "26.8%"], "rows": 20, "topFamily": HOSTILE, "maps": 5,
            "longest": "7LESS_DROME", "found": ["SNRPA_DROME"], "drawn": ["RRM_1", "RRM_1"],
            "nothing": [
                "No protein in this page matches “Search: no such protein”.",
                "Show 41 proteins without “Search: no such protein”"
            ],
            "unfolded": [HOSTILE], "tip": true,
            "withFamily": 9, "inSample": [HOSTILE],
            "notes": ["The sample empty has no proteins, so its tables are empty."],
            "attacked": false
        })
    );
}

#[test]
fn the_report_says_when_it_is_empty_or_holds_a_part() {
    let sandbox = example();
    let many = proteins(26_000, 12) + &sandbox.read("hostile.fa");
    sandbox.write("empty.fa", "").write("many.fa", many);
    let cases = [
        ("empty.fa", "", "The input has no proteins, so its tables are empty."),
        ("many.fa", "", " of 26,003 proteins, among them 3 of the 3 with a domain."),
        ("many.fa", "#proteins.family=fn3", "1 of 1 protein with fn3 in many is in this page"),
    ];
    for input in ["empty.fa", "many.fa"] {
        sandbox
            .run(&format!("annotate {input} -d db -o {input}.out --mode fast --evalue 1e-9"))
            .exits(0);
    }
    let mut browser = Browser::new(&sandbox);
    for (input, view, expected) in cases {
        browser.open(&format!("{input}.out/report.html{view}"));
        let notes = browser.texts(".note").concat();
        assert!(notes.contains(expected), "{notes}");
    }
}

/// The samples `gut` and `soil` in bins, with modules and two libraries. `all.db` has the families
/// `p0` to `p3`, of which no protein meets the cut-off of `p1`; `lab.db` was fetched, and has `p0`.
fn metagenomes() -> Sandbox {
    let (sandbox, families) = (Sandbox::new(), proteins(4, 80));
    let residues = Vec::from_iter(families.lines().skip(1).step_by(2));
    let sample = |genes: &[(&str, usize)]| {
        String::from_iter(genes.iter().map(|&(name, at)| format!(">{name}\n{}\n", residues[at])))
    };
    let recipe = "version = 1\nname = 'Lab'\nlicence = 'CC0'\ncitation = 'Us <i>(2026)'\n\
        url = 'https://example.org'\n[[inputs]]\nname = 'lab.fa'\n";
    sandbox
        .write("all.fa", &families)
        .write("cutoffs.tsv", "name\tgathering_threshold\np0\t20\np1\t9000\np2\t20\np3\t20\n")
        .write("lab.toml", recipe)
        .write("downloads/lab.fa", sample(&[("lab0", 0)]))
        .write("gut.faa", sample(&[("c1_1", 0), ("c1_2", 1), ("c2_1", 0), ("c2_2", 2)]))
        .write("soil.faa", sample(&[("c3_1", 2), ("c3_2", 3)]))
        .write("bins.tsv", "c1\tone\nc2\ttwo\nc3\tthree\n")
        .write("modules.tsv", "M1\tp0 p2\tfirst\nM2\tp1\tremote\nM3\tp0 p2 p3\tthird\n");
    for command in [
        "build all.fa --fields cutoffs.tsv -o all.db",
        "db fetch lab.toml --mirror downloads --release 7.1 -o lab.db",
        "annotate gut.faa soil.faa -d all.db -d lab.db --bins bins.tsv --modules modules.tsv --mode fast -o out",
    ] {
        sandbox.run(command).exits(0);
    }
    sandbox
}

#[test]
fn the_report_shows_libraries_remote_homologs_bins_and_modules() {
    let sandbox = metagenomes();
    let mut browser = Browser::new(&sandbox);
    browser.open("out/report.html#proteins.search=c1_1");
    assert_eq!(browser.texts(".library .name, .domain"), ["all", "p0", "lab", "lab0"]);
    let about = browser.texts("#run dd").join("|");
    assert!(about.contains("|ga (gathering thresholds)") && about.contains("|Lab|7.1|"), "{about}");
    assert!(about.contains("|CC0|Us <i>(2026)|"), "{about}");

    browser.open("out/report.html#proteins.kind=remote&proteins.open=c1_2");
    assert_eq!(browser.texts("#proteins .row .domain.remote"), ["p1"]);
    assert_eq!(browser.texts("#proteins .row td[data-title=Product]"), ["hypothetical protein"]);
    assert!(browser.texts(".homologs td[data-title=Cut-off]").concat().starts_with("9000"));
    assert!(!browser.texts("#families, #compare").concat().contains("p1"));
    assert_eq!(browser.texts(".tile b")[..3], ["6", "83.3%", "7"]);

    let rows =
        "return all('#modules tr').map((row) => row.innerText.trim().split(/\\s+/).join(' '));";
    assert_eq!(browser.run(rows), json!(["gut soil", "M1 first 100 50", "M3 third 66 66"]));
    browser.open("out/report.html#modules.by=bins&compare.by=bins&compare.measure=proteins&compare.search=p2");
    assert_eq!(browser.run(rows)[1], "M1 first 50 100 50");
    assert_eq!(
        browser.texts("#compare thead th, #compare tbody td"),
        ["one", "two", "three", "0", "1", "1"]
    );
    browser.run("click('#compare tbody td', '1');");
    assert_eq!(
        browser.texts("#proteins h2, #proteins .row td:first-child"),
        ["Proteins in bin two", "c2_2"]
    );
}

#[test]
fn genes_and_rrnas_of_the_input_are_found_on_contigs_of_one_name() {
    let sandbox = example();
    let contig = format!(">k141_1\nATG{}TAA{}\n", "GCA".repeat(60), "ACGT".repeat(100));
    let features = |gene: &str, tag: &str| {
        format!(
            "##gff-version 3\nk141_1\t.\tCDS\t1\t186\t.\t+\t0\tID=first;gene={gene};locus_tag={tag}_01;product=Given {gene}\n\
             k141_1\t.\trRNA\t200\t500\t.\t-\t.\tID=second;locus_tag={tag}_02;product=16S ribosomal RNA\n"
        )
    };
    sandbox.write("gut.fa", &contig).write("gut.gff", features("lacZ", "GUT"));
    sandbox.write("soil.fa", &contig).write("soil.gff", features("recA", "SOIL"));
    sandbox.run("annotate gut.fa gut.gff soil.fa soil.gff -d db --mode fast -o out").exits(0);
    let mut browser = Browser::new(&sandbox);
    browser.open("out/report.html");
    assert_eq!(browser.texts(".contig-head b"), ["k141_1", "k141_1"]);
    for (words, sample) in [("lacz", "gut"), ("soil_01", "soil"), ("given reca", "soil")] {
        browser.run(&format!("enter('proteins.search', '{words}');"));
        assert_eq!(browser.texts("#proteins td[data-title=Sample]"), [sample], "{words}");
    }
    for (words, marked) in
        [("gut_01", &["lacZ"][..]), ("16s", &["rRNA"; 2]), ("soil rrna", &["rRNA"])]
    {
        browser.run(&format!("enter('maps.search', '{words}');"));
        assert_eq!(browser.texts("#maps .marked"), marked, "{words}");
    }
    browser.run("click('#maps .marked');");
    assert_eq!(browser.texts("#features .row.open td[data-title=Sample]"), ["soil"]);
}

#[test]
fn the_search_page_draws_the_hits_of_the_table() {
    let sandbox = example();
    let search = "search hostile.fa -d db --evalue 0.01";
    let table = sandbox.run(search).exits(0).stdout;
    let hits = Hits::new(&table).with("query", "7LESS_DROME");
    sandbox.run(&format!("{search} --format html -o hits.html")).exits(0);
    let steps = r##"
        const seen = { queries: texts("#queries .row td:first-child"), first: texts(".bar b") };
        click("#queries .row", "7LESS_DROME");
        seen.targets = texts("#hits .row td:first-child");
        seen.evalues = texts("#hits .row td:nth-child(5)");
        seen.bars = all(".bar").length;
        enter("hits.search", "pkinase");
        click(".bar");
        const [bar, track] = [".bar", ".query-bar"].map((name) => all(name)[0].getBoundingClientRect());
        seen.barStart = Math.round((bar.left - track.left) / track.width * 2554) + 1;
        seen.rowStart = Number(texts(".hit .first").find(Boolean));
        enter("queries.search", "rrm");
        seen.found = texts("#queries .row td:first-child");
    "##;
    let steps = format!("{steps} return {{ ...seen, attacked: {ATTACKED} }};");
    let start = hits.with("target", "Pkinase").numbers("query_start")[0] as u64;
    assert_eq!(
        browse(&sandbox, "hits.html", &steps),
        json!({
            "queries": [HOSTILE, "SNRPA_DROME", "7LESS_DROME"], "first": [HOSTILE],
            "targets": hits.column("target"), "evalues": hits.column("evalue"),
            "bars": hits.column("target").len(), "barStart": start, "rowStart": start,
            "found": ["SNRPA_DROME"], "attacked": false
        })
    );
}

#[test]
fn the_search_page_says_what_it_leaves_out() {
    let sandbox = example();
    sandbox.write("many.fa", proteins(1003, 12));
    let run = sandbox.run("search many.fa -d db --evalue 1e-9 --format html -o hits.html");
    run.exits(0).says("only the first 1000 queries");
    assert_eq!(
        browse(&sandbox, "hits.html", "return texts('.note, .about');"),
        json!([
            "This page shows the first 1,000 of 1,003 queries; any other --format holds all.",
            "One sequence against 6 profiles: no hit."
        ])
    );
}

#[test]
fn align_writes_a_page_too() {
    let sandbox = example();
    sandbox.run("align families/fn3.a3m families/fn3.a3m --format html -o pair.html").exits(0);
    let steps = "return [document.title, texts('.hit .label b').slice(0, 2)];";
    let expected = json!(["Search report: fn3", ["Q fn3", "T fn3"]]);
    assert_eq!(browse(&sandbox, "pair.html", steps), expected);
}
