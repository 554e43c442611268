//! Stockholm, Clustal, HMMER and HHM files as input.

use crate::hits::Hits;
use crate::support::Sandbox;

const GLOBIN: &str = include_str!("../../examples/data/families/globin.a3m");
const CAUDAL: &str = include_str!("../../examples/data/families/Caudal_act.a3m");

/// A HMMER3 model that emits mostly the given letters.
pub fn model(name: &str, letters: &str) -> String {
    let flat = " 2.99573".repeat(20);
    let rest = format!("{flat}\n 0.02276 4.18986 4.91221 0.61958 0.77255 0.48576 0.95510\n");
    let mut text = format!(
        "HMMER3/f [3.4]\nNAME  {name}\nACC   PF9\nLENG  {}\nALPH  amino\nNSEQ  1\nEFFN  1\n\
         HMM  A C D E F G H I K L M N P Q R S T V W Y\n m->m m->i m->d i->m i->i d->m d->d\n{rest}",
        letters.len()
    );
    for (index, letter) in (1..).zip(letters.chars()) {
        let cost = |other| if other == letter { " 0.47804" } else { " 3.91202" };
        let emissions: String = "ACDEFGHIKLMNPQRSTVWY".chars().map(cost).collect();
        text += &format!(" {index}{emissions}\n{rest}");
    }
    text + "//\n"
}

/// The same with `STATS` lines, and with these `lines` in place of its accession.
pub fn calibrated(name: &str, letters: &str, lines: &str) -> String {
    let tails =
        "STATS LOCAL MSV -7.0 0.72\nSTATS LOCAL VITERBI -7.5 0.72\nSTATS LOCAL FORWARD -4.0 0.72\n";
    model(name, letters).replace("ACC   PF9\n", lines).replace("HMM  A", &format!("{tails}HMM  A"))
}

fn master(a3m: &str) -> &str {
    a3m.lines().find(|line| !line.starts_with(['#', '>'])).unwrap()
}

#[test]
fn a_compressed_stockholm_file_gives_the_hits_of_its_alignments() {
    let sandbox = Sandbox::new();
    sandbox.write("in/globin.a3m", GLOBIN).write("in/Caudal_act.a3m", CAUDAL);
    sandbox.run("convert in -o all.sto.gz").exits(0);
    let hits = |input: &str| {
        sandbox.run(&format!("build {input} -o db")).exits(0).says("2 records done");
        sandbox.run(&format!("search {input} -d db -o -")).exits(0).stdout
    };
    assert_eq!(hits("all.sto.gz"), hits("in"));
}

#[test]
fn fields_survive_every_stage() {
    let sandbox = Sandbox::new();
    sandbox.write("globin.a3m", GLOBIN).run("build globin.a3m -o db").exits(0);
    let markup = "#=GF ID f\n#=GF AC PF1.2\n#=GF CL CL3\n#=GF GA 25.0 20.0\n";
    sandbox.write("f.sto", format!("# STOCKHOLM 1.0\n{markup}a {}\n//\n", master(GLOBIN)));
    for command in [
        "ingest f.sto -o in",
        "convert in -o f.a3m",
        "filter f.a3m -o f.sto",
        "msa f.sto -d db -o out",
    ] {
        sandbox.run(command).exits(0);
    }
    let text = sandbox.run("convert out -o - --format stockholm").exits(0).stdout;
    assert!(text.contains(markup), "{text}");
}

#[test]
fn models_survive_ingest_and_are_no_alignments() {
    let sandbox = Sandbox::new();
    let models = model("globin", master(GLOBIN)) + &model("caudal", master(CAUDAL));
    sandbox.write("x.hmm", &models).write("q.a3m", GLOBIN).run("ingest x.hmm -o in").exits(0);
    assert_eq!(sandbox.read("in/families.ffdata").replace('\0', ""), models);
    assert!(sandbox.read("in/manifest.json").contains("\"version\": 2"));
    let hits = |input: &str| {
        sandbox.run(&format!("build {input} -o db")).exits(0);
        sandbox.run("search q.a3m -d db -o -").exits(0).stdout
    };
    assert_eq!(Hits::new(&hits("in")).best(), ["q:globin"]);
    assert_eq!(hits("in"), hits("x.hmm"));
    sandbox.run("convert x.hmm -o x.sto").exits(1).says("does not hold its alignment");

    sandbox.run("build q.a3m -o rows").exits(0);
    sandbox.run("msa x.hmm -d rows -o grown").exits(0);
    assert_eq!(sandbox.read("grown/globin.a3m").matches('>').count(), 5);
}
