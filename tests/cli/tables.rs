//! Tables that are written and read.

use crate::hits::Hits;
use crate::support::{Sandbox, proteins};

/// Names that a spreadsheet or a table reader would take for more than text, as the first cell of a
/// row has them.
const NAMES: [(&str, &str); 6] = [
    ("=HYPERLINK(1)", "'=HYPERLINK(1)"),
    ("'=real", "''=real"),
    ("'tis", "'tis"),
    ("#7", "'#7"),
    ("\"open", "'\"open"),
    ("a,b", "a,b"),
];

/// Unrelated proteins with these names in `x.fa`, and their database `db`.
fn with_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Sandbox {
    let (sandbox, text) = (Sandbox::new(), proteins(9, 40));
    let records = names.into_iter().zip(text.lines().skip(1).step_by(2));
    let records = records.map(|(name, letters)| format!(">{name} @SUM(A1), too\n{letters}\n"));
    sandbox.write("x.fa", String::from_iter(records)).run("build x.fa -o db").exits(0);
    sandbox
}

fn list(sandbox: &Sandbox, database: &str) -> String {
    sandbox.run(&format!("db list {database}")).exits(0).stdout
}

#[test]
fn no_table_has_a_formula_a_comment_or_an_open_quote() {
    let sandbox = with_names(NAMES.map(|(name, _)| name));
    sandbox.write("=f.tsv", "name\t+kind\n'tis\t-2+3\n").write("=bad.fa", ">=empty\n>b\nMKV\n");
    sandbox.run("build x.fa --fields =f.tsv -o db").exits(0);
    sandbox.write("list.tsv", list(&sandbox, "db"));
    for command in [
        "search x.fa -d db -o hits.tsv --query-table queries.tsv",
        "search x.fa -d db -o hits.m8",
        "msa x.fa -d db -o msas --hits grown.tsv --query-table rounds.tsv",
        "annotate x.fa -d db --mode fast -o found",
        "cluster x.fa -o families",
    ] {
        sandbox.run(command).exits(0);
    }
    let tables = "list.tsv hits.tsv queries.tsv hits.m8 grown.tsv rounds.tsv found/domains.tsv \
        found/proteins.tsv found/counts.tsv families/members.tsv";
    for table in tables.split(' ') {
        let text = sandbox.read(table);
        let is_live = |cell: &str| cell.starts_with(['=', '+', '@', '"']) || cell == "-2+3";
        assert!(!text.split(['\t', '\n']).any(is_live), "{table}:\n{text}");
        for (_, cell) in NAMES {
            assert!(text.lines().any(|it| it.starts_with(&format!("{cell}\t"))), "{table}: {cell}");
        }
    }
}

#[test]
fn our_own_tables_are_read_back_with_their_names() {
    let sandbox = with_names(NAMES.map(|(name, _)| name));
    let listed = list(&sandbox, "db");
    sandbox.pipe("db subset db --names - -o copy", &listed).exits(0);
    assert_eq!(list(&sandbox, "copy"), listed);
    for (_, cell) in NAMES {
        sandbox.pipe("db subset db --names - -o one", cell).exits(0);
        assert_eq!(Hits::new(&list(&sandbox, "one")).column("name"), [cell]);
    }
    sandbox.write("list.tsv", &listed).run("build x.fa --fields list.tsv -o joined").exits(0);
    assert_eq!(Hits::new(&list(&sandbox, "joined")).column("extra_length"), ["40"; 6]);
    sandbox.run("cluster x.fa -o a").exits(0);
    sandbox.run("cluster x.fa --members a/members.tsv -o b").exits(0);
    assert!(sandbox.snapshot("a") == sandbox.snapshot("b"));
}

#[test]
fn the_extension_chooses_the_format_of_a_table() {
    let sandbox = with_names(["p", "a,b"]);
    for end in ["tsv", "CSV"] {
        let tables = format!("-o hits.{end} --query-table queries.{end}");
        sandbox.run(&format!("search x.fa -d db {tables}")).exits(0);
        let tables = format!("--hits grown.{end} --query-table rounds.{end}");
        sandbox.run(&format!("msa x.fa -d db -o msas {tables}")).exits(0);
    }
    for table in ["hits", "queries", "grown", "rounds"] {
        let quoted = sandbox.read(&format!("{table}.tsv")).replace("a,b", "\"a,b\"");
        let expected = quoted.replace("'@SUM(A1), too", "\"'@SUM(A1), too\"").replace('\t', ",");
        assert_eq!(sandbox.read(&format!("{table}.CSV")), expected);
    }
    let before = sandbox.list("");
    for command in ["search -o x.xlsx", "search --query-table x.html", "msa -o m --hits x.json"] {
        sandbox.run(&format!("{command} x.fa -d db")).exits(1).says("end its name in .tsv or .csv");
    }
    sandbox.run("db get db p -o p.hhm").exits(2).says("end its name in .a3m");
    assert_eq!(sandbox.list(""), before);
    sandbox.run("db get db --all -o all.sto").exits(0);
    assert_eq!(sandbox.read("all.sto").matches("# STOCKHOLM 1.0\n").count(), 2);
}

#[test]
fn lists_and_members_are_read_however_they_were_saved() {
    let sandbox = with_names(["a", "b", "c"]);
    for names in [
        "a\nb",
        "# mine\n\n\"a\"\r\n b \r\n",
        "My list\n\nNAME,note\na,\"x, y\"\n,\nb,z\n",
        "note\tname\nx\ta\nc\t\ny\tb\n",
        ";Name;note\n;a;1,5\n;b;2,5\n",
    ] {
        sandbox.pipe("db subset db --names - -o two", names).exits(0);
        assert_eq!(Hits::new(&list(&sandbox, "two")).column("name"), ["a", "b"], "{names}");
    }
    for members in [
        "a,a\na,b\nc,c\n",
        "Table S2\t\n\t\nFamily\tMember\na\ta\n\t\n\"a\"\t\"b\"\nc\tc",
        "# by eye\nmember;note;family\na;x;a\nb;;a\nc;y;c\n",
    ] {
        sandbox.write("t.txt", members).run("cluster x.fa --members t.txt -o out").exits(0);
        assert_eq!(sandbox.read("out/members.tsv"), "family\tmember\na\ta\na\tb\nc\tc\n");
    }
}

#[test]
fn names_that_mmseqs_has_shortened_are_found() {
    let sandbox = Sandbox::new();
    sandbox.write("x.fa", ">consensus_12\nMKVLW\n>uc13\nMKVLW\n>plain\nGGGG\n");
    sandbox.write("t.tsv", "13\t13\n13\t12\nplain\tplain\n");
    sandbox.run("cluster x.fa --members t.tsv -o out").exits(0);
    let expected = "family\tmember\nplain\tplain\nuc13\tuc13\nuc13\tconsensus_12\n";
    assert_eq!(sandbox.read("out/members.tsv"), expected);
}

#[test]
fn known_fields_have_one_spelling_and_pfam_gives_clans_and_nesting() {
    let sandbox = with_names(["host", "PF00002"]);
    sandbox.write("t.csv", "Name,Clan,R-Free,Kind\nhost,CL1,0.2,x\n");
    sandbox.run("build x.fa --fields t.csv -o db").exits(0);
    assert!(list(&sandbox, "db").contains("description\tKind\tclan\tr_free\n"));

    let record =
        |lines: &str| format!("# STOCKHOLM 1.0\n#=GF {}\n//\n", lines.replace('|', "\n#=GF "));
    let records = [
        "ID host|AC PF00001.2|GA 1; 1;|TP Domain|ML 40|NE CBS|NE fn3|CL CL0036",
        "ID b|AC PF00002.9|TP Family|ML 40|CL CL7",
    ];
    sandbox.write("Pfam-A.hmm.dat", records.map(record).concat());
    sandbox.run("build x.fa --fields Pfam-A.hmm.dat -o db").exits(0);
    let listed = list(&sandbox, "db");
    assert_eq!(Hits::new(&listed).column("clan"), ["CL0036", "CL7"]);
    assert_eq!(Hits::new(&listed).column("nested_families"), ["CBS;fn3", ""]);

    sandbox.write("pfam/Pfam-A.hmm.dat", sandbox.read("Pfam-A.hmm.dat"));
    sandbox
        .write("pfam/x.fa", sandbox.read("x.fa"))
        .run("build pfam --fields t.csv -o db")
        .exits(0);
    assert_eq!(Hits::new(&list(&sandbox, "db")).column("clan"), ["CL1", "CL7"]);
}
