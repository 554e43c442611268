//! A database of structures: its members, its dates, its authors' numbers and Modeller's PIR.

use hhforge::engine::{Engine, Query, SearchParams};

use crate::hits::Hits;
use crate::support::{Sandbox, proteins, relatives};

const NAMES: &str =
    "ALA CYS ASP GLU PHE GLY HIS ILE LYS LEU MET ASN PRO GLN ARG SER THR VAL TRP TYR";
const LETTERS: &str = "ACDEFGHIKLMNPQRSTVWY";
/// The families of [`mirror`], as an earlier release clustered them.
const EARLIER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/25ae968/best-chains");

fn protein(number: usize) -> String {
    proteins(3, 80).lines().nth(2 * number + 1).unwrap().into()
}

/// A PDB file of one chain, numbered from 101. A residue in lower case has no coordinates.
fn structure(id: &str, year: u32, [resolution, r_free]: [f32; 2], sequence: &str) -> String {
    let name = |letter: char| &NAMES[4 * LETTERS.find(letter.to_ascii_uppercase()).unwrap()..][..3];
    let mut text = format!(
        "{:62}{id}\nTITLE     PROTEIN: {id}\nEXPDTA    X-RAY DIFFRACTION\n\
         REVDAT   1   01-JAN-{:02} {id}\nREMARK   2 RESOLUTION.    {resolution} ANGSTROMS.\n\
         REMARK   3   FREE R VALUE  : {r_free}\n",
        "HEADER",
        year % 100
    );
    for letter in sequence.chars() {
        text += &format!("SEQRES   1 A       {}\n", name(letter));
    }
    for (at, letter) in sequence.chars().enumerate().filter(|(_, it)| it.is_uppercase()) {
        let (name, number, x) = (name(letter), 101 + at, 3.8 * at as f32);
        text += &format!("ATOM      1  CA  {name} A{number:4}    {x:8.3}   0.000   0.000\n");
    }
    text
}

/// A family of four, of which 3CCC has the best resolution and 4DDD the best R-free, and a lone
/// chain. 1AAA is shorter at its start, and 2BBB has a longer loop and no coordinates at its end.
fn mirror() -> Sandbox {
    let (sandbox, first) = (Sandbox::new(), protein(0));
    let looped = format!("{}WW{}{}", &first[..40], &first[40..77], first[77..].to_lowercase());
    for (id, year, figures, sequence) in [
        ("1AAA", 1990, [2.5, 0.30], &first[3..]),
        ("2BBB", 2000, [2.0, 0.25], &looped),
        ("3CCC", 2010, [1.0, 0.20], &first),
        ("4DDD", 2015, [1.5, 0.15], &first),
        ("5EEE", 2012, [2.0, 0.20], &protein(1)),
    ] {
        sandbox.write(&format!("mmCIF/{id}.pdb"), structure(id, year, figures, sequence));
    }
    sandbox.write("query.fa", format!(">query\n{first}\n"));
    sandbox.write("both.fa", format!(">query\n{first}\n>other\n{}\n", protein(1)));
    sandbox
}

/// The mirror with `pdb70.db`, from the workflow.
fn pdb70() -> Sandbox {
    let sandbox = mirror();
    sandbox.write("homologs.fa", relatives(3, 6, 80, 0.3));
    sandbox.run("build homologs.fa -o uniclust.db").exits(0);
    sandbox.write("pdb70.toml", include_str!("../../workflows/pdb70.toml"));
    sandbox.run("run pdb70.toml").exits(0);
    assert_eq!(families(&sandbox, "pdb70.db"), "3CCC=1234 4DDD=1234 5EEE=5");
    sandbox
}

/// Each entry with the first digit of each chain that it stands for.
fn families(sandbox: &Sandbox, database: &str) -> String {
    sandbox.run(&format!("db verify {database}")).exits(0);
    summary(&sandbox.run(&format!("db list {database}")).exits(0).stdout, "name")
}

fn summary(table: &str, names: &str) -> String {
    let table = Hits::new(table);
    let entry = |(name, chains): (&str, &str)| {
        format!("{}={}", &name[..4], String::from_iter(chains.split(' ').map(|it| &it[..1])))
    };
    let mut all =
        Vec::from_iter(table.column(names).into_iter().zip(table.column("chains")).map(entry));
    all.sort();
    all.join(" ")
}

/// The residues of each row of an entry but its first.
fn homologs(sandbox: &Sandbox, name: &str) -> Vec<String> {
    let a3m = sandbox.run(&format!("db get pdb70.db {name}")).exits(0).stdout;
    let rows = a3m.lines().skip_while(|line| !line.starts_with(&format!(">{name}"))).skip(3);
    rows.step_by(2).map(|row| row.replace('-', "").to_uppercase()).collect()
}

fn search(sandbox: &Sandbox, words: &str) -> String {
    sandbox.run(&format!("search -d pdb70.db -e 1e-5 {words}")).exits(0).stdout
}

#[test]
fn removing_a_chain_removes_it_alone() {
    let sandbox = pdb70();
    let found = homologs(&sandbox, "3CCC_A");
    assert!(found.len() >= 5);
    sandbox.run("db get pdb70.db 1AAA_A").exits(1).says("CCC_A stands for that chain");

    sandbox.run("db remove pdb70.db 4DDD_A").exits(0).says("1 record done");
    assert_eq!(families(&sandbox, "pdb70.db"), "3CCC=123 5EEE=5");
    sandbox.run("db remove pdb70.db 3CCC_A").exits(0).says("now an entry");
    assert_eq!(families(&sandbox, "pdb70.db"), "1AAA=12 2BBB=12 5EEE=5");
    assert_eq!(
        [homologs(&sandbox, "1AAA_A"), homologs(&sandbox, "2BBB_A")],
        [found.clone(), found]
    );
    let hits = search(&sandbox, "query.fa");
    assert_eq!(Hits::new(&hits).with("target", "2BBB_A").column("resolved"), ["1-79"]);
    assert!(!hits.contains("CCC") && !hits.contains("chain_"), "{hits}");

    sandbox.run("db remove pdb70.db 1AAA_A 2BBB_A 3CCC_A").exits(3).says("no such entry");
    assert_eq!(families(&sandbox, "pdb70.db"), "5EEE=5");
}

#[test]
fn a_member_is_removed_and_the_others_survive_every_copy() {
    let sandbox = pdb70();
    sandbox.pipe("db remove pdb70.db --names -", "name,why\n2BBB_A,obsolete\n").exits(0);
    assert_eq!(families(&sandbox, "pdb70.db"), "3CCC=134 4DDD=134 5EEE=5");
    for command in [
        "db compact pdb70.db",
        "db upgrade pdb70.db",
        "db get pdb70.db --all -o all.sto",
        "build all.sto -o copy.db",
        "db subset copy.db 4DDD_A -o one.db",
        "db remove one.db 3CCC_A 4DDD_A",
    ] {
        sandbox.run(command).exits(0);
    }
    assert_eq!(families(&sandbox, "one.db"), "1AAA=1");
}

#[test]
fn added_structures_go_where_the_pipeline_puts_them() {
    let sandbox = pdb70();
    let found = homologs(&sandbox, "5EEE_A");
    for (id, figures, number) in [
        ("6FFF", [3.0, 0.3], 0),
        ("7GGG", [1.0, 0.1], 1),
        ("8HHH", [2.0, 0.2], 2),
        ("9III", [1.0, 0.1], 2),
    ] {
        for folder in ["new", "mmCIF"] {
            let text = structure(id, 2020, figures, &protein(number));
            sandbox.write(&format!("{folder}/{id}.pdb"), text);
        }
    }
    let run = sandbox.run("db add pdb70.db new").exits(0).says("4 records done");
    let run = run.says("6FFF_A (with 3CCC_A)").says("5EEE_A (with 7GGG_A)").says("new family");
    let expected = "3CCC=12346 4DDD=12346 7GGG=57 9III=89";
    assert_eq!(families(&sandbox, "pdb70.db"), expected);
    assert_eq!((homologs(&sandbox, "7GGG_A"), homologs(&sandbox, "9III_A")), (found, vec![]));

    let advice = run.stderr.split('`').nth(1).unwrap().replace("SEQUENCES", "uniclust.db");
    for command in advice.split(" && ") {
        sandbox.run(command.strip_prefix("hhforge ").unwrap()).exits(0);
    }
    let grown = homologs(&sandbox, "9III_A");
    assert!(grown.len() >= 5);
    assert_eq!(families(&sandbox, "pdb70.db"), expected);
    sandbox.run("db add pdb70.db new/6FFF.pdb").exits(1).says("has this name already");

    sandbox.write("fresh/pdb70.toml", sandbox.read("pdb70.toml").replace("= \"mm", "= \"../mm"));
    sandbox.run("run fresh/pdb70.toml --set sequences=../uniclust.db").exits(0);
    assert_eq!(families(&sandbox, "fresh/pdb70.db"), expected);
}

#[test]
fn a_replacement_loses_no_member() {
    let sandbox = pdb70();
    let before = sandbox.snapshot("pdb70.db");
    sandbox.write("plain.fa", format!(">3CCC_A\n{0}\n>4DDD_A\n{0}\n", protein(0)));
    sandbox.run("db add pdb70.db plain.fa --replace").exits(1).says("stand for 1AAA_A, 2BBB_A");
    assert_eq!(sandbox.snapshot("pdb70.db"), before);

    // One revision makes a chain worse, and another gives it the other family's sequence.
    sandbox.write("new/3CCC.pdb", structure("3CCC", 2010, [3.0, 0.3], &protein(0)));
    sandbox.write("new/1AAA.pdb", structure("1AAA", 1990, [3.0, 0.3], &protein(1)));
    sandbox.run("db add pdb70.db new --replace --restart").exits(0);
    assert_eq!(families(&sandbox, "pdb70.db"), "4DDD=234 5EEE=15");
}

#[test]
fn a_date_falls_back_on_earlier_members() {
    let sandbox = pdb70();
    for (day, expected) in [
        ("2015-01-02", "3CCC=1234 4DDD=1234 5EEE=5"),
        ("2015-01-01", "3CCC=123 5EEE=5"),
        ("2005-01-01", "1AAA=12 2BBB=12"),
        ("1995-01-01", "1AAA=1"),
        ("1990-01-01", ""),
    ] {
        let hits = search(&sandbox, &format!("both.fa --released-before {day}"));
        assert_eq!(summary(&hits, "target"), expected, "{day}");
    }
    let best = search(&sandbox, "query.fa --released-before 1995-01-01 --max-hits 1");
    assert_eq!(summary(&best, "target"), "1AAA=1");
    for format in ["hhr", "html", "table", "jsonl", "blast", "pir"] {
        let text =
            search(&sandbox, &format!("query.fa --released-before 2005-01-01 --format {format}"));
        assert!(
            text.contains("2BBB_A") && !text.contains("3CCC") && !text.contains("4DDD"),
            "{text}"
        );
    }

    // But for the size of the database, the hits are those that are left once the later chains are gone.
    let dated = search(&sandbox, "query.fa --released-before 2005-01-01");
    sandbox.run("db remove pdb70.db 3CCC_A 4DDD_A").exits(0);
    assert_eq!(dated, search(&sandbox, "query.fa"));
}

#[test]
fn the_engine_gives_the_earlier_chain_and_its_numbers() {
    let sandbox = pdb70();
    let engine = Engine::open(&[sandbox.path("pdb70.db")]).unwrap();
    let mut params = SearchParams::default();
    (params.evalue, params.released_before) = (1e-5, Some("1995-01-01".into()));
    let query = Query::from_sequence("query", &protein(0)).unwrap();
    let [hit] = &engine.search(&[query], &params).unwrap()[0][..] else { panic!("one hit") };
    assert_eq!((&*hit.target.name, hit.target.columns), ("1AAA_A", 77));
    assert_eq!(hit.alignment.target_row, protein(0)[3..]);
    assert_eq!(hit.author_range, Some(["101".into(), "177".into()]));
    assert_eq!((&*hit.fields["released"], &*hit.fields["chains"]), ("1990-01-01", "1AAA_A"));
}

#[test]
fn a_date_needs_dates() {
    let sandbox = mirror();
    sandbox.run("build both.fa -o db").exits(0);
    let command = "search both.fa -d db -e 1e-5 --released-before";
    sandbox.run(&format!("{command} 1.1.2000")).exits(2).says("must be a date");
    sandbox.run(&format!("{command} 2000-01-01")).exits(1).says("has no release dates");
    sandbox.write("dates.tsv", "name\treleased\nquery\t1/2/99\n");
    sandbox.run("build db --fields dates.tsv -o db").exits(0);
    sandbox.run(&format!("{command} 2000-01-01")).exits(1).says("\"1/2/99\", which is no date");
    sandbox.write("dates.tsv", "name\treleased\nquery\t1999-01-02\n");
    sandbox.run("build db --fields dates.tsv -o db").exits(0);
    let run = sandbox.run(&format!("{command} 2000-01-01")).exits(0);
    let hits = run.says("no release date for 1 of its entries, such as other").stdout;
    assert_eq!(Hits::new(&hits).column("target"), ["query"]);
}

#[test]
fn members_of_an_earlier_release_are_never_lost_silently() {
    let sandbox = mirror();
    sandbox.run(&format!("build {EARLIER} -o pdb70.db")).exits(0);
    let dated = "search both.fa -d pdb70.db -e 1e-5 --released-before";
    let run =
        sandbox.run(&format!("{dated} 2011-01-01")).exits(0).says("only the names of 2 chain");
    assert_eq!(summary(&run.stdout, "target"), "3CCC=3");
    let run =
        sandbox.run("search query.fa -d pdb70.db --format pir").exits(0).says("lacks the authors'");
    assert!(run.stdout.contains("structureX:3ccc:.:A:.:A:"), "{}", run.stdout);

    sandbox.run("db remove pdb70.db 2BBB_A 4DDD_A").exits(0);
    assert_eq!(families(&sandbox, "pdb70.db"), "3CCC=13 5EEE=5");
    sandbox.run("db remove pdb70.db 3CCC_A").exits(1).says("it stands for 1AAA_A");
    sandbox.run("db add pdb70.db mmCIF/1AAA.pdb --replace").exits(0);
    let run = sandbox.run(&format!("{dated} 2005-01-01")).exits(0);
    assert!(!run.stderr.contains("only the names"), "{}", run.stderr);
    assert_eq!(summary(&run.stdout, "target"), "1AAA=1");
    sandbox.run("db remove pdb70.db 3CCC_A").exits(0);
    assert_eq!(families(&sandbox, "pdb70.db"), "1AAA=1 5EEE=5");
}

#[test]
fn pir_holds_the_residues_that_modeller_reads() {
    let (sandbox, whole) = (mirror(), protein(0));
    // No coordinates at the start and in a loop, an insert, and two modified residues after it.
    let chain = [&whole[..2].to_lowercase(), &whole[2..20], &whole[20..23].to_lowercase()].concat()
        + &format!("{}WWWWW{}", &whole[23..40], &whole[40..]);
    let line = |line: &str| match line.get(21..27) {
        Some("A 103 ") => line.replace("A 103 ", "A  -1B") + "\n",
        Some("A 160 ") => line.replace("ATOM  ", "HETATM") + "\n",
        Some("A 161 ") => format!("{}HYP{}\n", &line[..17], &line[20..]),
        _ => format!("{line}\n"),
    };
    let text: String = structure("6FFF", 2020, [1.5, 0.2], &chain).lines().map(line).collect();
    sandbox.write("6fff.pdb", text).run("build 6fff.pdb -o pdb70.db").exits(0);
    let hits = search(&sandbox, "query.fa");
    let ends = ["target_start", "target_author_start", "target_author_end", "author_numbers"];
    assert_eq!(
        ends.map(|it| Hits::new(&hits).column(it)[0]),
        ["1", "'-1B", "185", "'-1B,104..120,124..185"]
    );

    search(&sandbox, "query.fa -o query.ali");
    let pir = sandbox.read("query.ali");
    let wrapped = |row: String| format!("{}\n{}*\n\n", &row[..75], &row[75..]);
    let query = wrapped(format!("{}-----{}", &whole[..40], &whole[40..]));
    let template = wrapped(format!(
        "--{}---{}WWWWW{}-.{}",
        &whole[2..20],
        &whole[23..40],
        &whole[40..54],
        &whole[56..]
    ));
    let (before, after) = pir.split_once("C; 6FFF_A: E-value").unwrap();
    assert_eq!(before, format!(">P1;query\nsequence:query::::::::\n{query}"));
    let header = "structureX:6fff:-1B:A:185:A:PROTEIN  6FFF::1.5:";
    assert_eq!(after.split_once('\n').unwrap().1, format!(">P1;6FFF_A\n{header}\n{template}"));
    let aligned = sandbox.run("align query.fa 6fff.pdb --format pir").exits(0).stdout;
    assert!(aligned.ends_with(&format!("{header}\n{template}")), "{aligned}");
    let second = sandbox.read("6fff.pdb").replace(" A ", " B ");
    let atoms = |text: &str| {
        String::from_iter(text.split_inclusive('\n').filter(|it| it.starts_with("ATOM")))
    };
    sandbox.write("two.pdb", atoms(&sandbox.read("6fff.pdb")) + &atoms(&second));
    sandbox.run("align query.fa two.pdb --format pir").exits(1).says("several chains");

    let own = search(&sandbox, "6fff.pdb --format pir");
    assert!(own.contains(">P1;6FFF_A\nsequence:") && own.contains(">P1;6FFF_A~2\nstructureX:"));
    sandbox.run("search both.fa -d pdb70.db -o x.pir").exits(2).says("there are several");
    sandbox.run("build both.fa -o plain.db").exits(0);
    sandbox
        .run("search query.fa -d plain.db -o x.pir")
        .exits(1)
        .says("which residues have coordinates");
}
