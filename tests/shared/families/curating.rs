//! Our models of Pfam's seeds beside hmmbuild's, in the hands of HMMER and pyhmmer.

use std::collections::BTreeMap;

use crate::peers::{peer, run_python, unpack, unpacked};
use crate::support::Sandbox;

/// Seeds of which hmmbuild takes its own columns, or those of `RF` for the last.
const SEEDS: &str = "PF00041 PF00076 PF00134 PF00278 PF00344 PF01073 PF04731 PF00001";

/// The seeds as `seeds.sto`, hmmbuild's models as `peer.hmm`, and E. coli's proteins as `p.fa`.
fn with_seeds() -> Sandbox {
    let sandbox = unpacked("pfam");
    peer(&sandbox, "rm archive");
    unpack(&sandbox, "metagenome", "metagenome/genomes/ecoli_k12.faa");
    let script = format!(
        "mv metagenome/genomes/ecoli_k12.faa p.fa
         for seed in {SEEDS}; do
           cat pfam/seed/$seed.sto >>seeds.sto
           hmmbuild $(grep -q '^#=GC RF' pfam/seed/$seed.sto && echo --hand) one.hmm pfam/seed/$seed.sto
           cat one.hmm >>peer.hmm
         done
         awk '/^[^#\\/]/ && NF == 2 {{ gsub(/[-.]/, \"\", $2); print \">row\" NR \"\\n\" $2 }}' seeds.sto >>p.fa"
    );
    peer(&sandbox, &script);
    sandbox
}

/// The score of each pair of a protein and a family in a table of domains.
fn scores(table: &str) -> BTreeMap<[String; 2], f32> {
    let rows = table.lines().filter(|line| !line.starts_with('#'));
    let rows = rows.map(|row| Vec::from_iter(row.split_whitespace()));
    rows.map(|row| ([row[0].into(), row[3].into()], row[7].parse().unwrap())).collect()
}

#[test]
fn pfams_thresholds_give_hmmbuilds_calls_in_annotate_and_in_an_export() {
    let sandbox = with_seeds();
    sandbox.run("build seeds.sto -o db").exits(0);
    sandbox.run("db export db -o own.hmm").exits(0);
    sandbox.run("annotate p.fa -d db --mode fast --domtblout -o out").exits(0);
    let search = |side: &str| {
        peer(&sandbox, &format!("hmmsearch --cut_ga -o /dev/null --domtblout t {side}.hmm p.fa"));
        scores(&sandbox.read("t"))
    };
    let expected = search("peer");
    assert!(expected.len() > 600, "{}", expected.len());
    for found in [search("own"), scores(&sandbox.read("out/domains.domtblout"))] {
        let is_near = |(pair, theirs): &(_, &f32)| {
            found.get(*pair).is_some_and(|ours: &f32| (ours - *theirs).abs() < 0.5 + 0.01 * *theirs)
        };
        let same = expected.iter().filter(is_near).count();
        assert!(100 * same >= 98 * expected.len().max(found.len()), "{same} of {}", found.len());
    }
    let read = "import pyhmmer\n\
                for it in pyhmmer.plan7.HMMFile('own.hmm'):\n    \
                it.validate()\n    print(it.cutoffs.gathering_available(), it.accession is not None)";
    assert_eq!(run_python(&sandbox, read).stdout, "True True\n".repeat(8));
    peer(&sandbox, "hmmpress own.hmm; hmmfetch own.hmm fn3 | hmmemit -");
}

#[test]
fn align_gives_the_rows_of_hmmalign() {
    let sandbox = with_seeds();
    let script = "hmmfetch peer.hmm RRM_1 >one.hmm
        sed '/^#/d; /^>/!{s/-//g; s/.*/MSDE&GSKK/}' $0/examples/data/families/RRM_1.a3m >x.fa
        hmmalign -o peer.sto one.hmm x.fa";
    peer(&sandbox, &script.replace("$0", env!("CARGO_MANIFEST_DIR")));
    sandbox.run("align one.hmm x.fa -o own.sto").exits(0);
    let [theirs, ours] = ["peer", "own"].map(|side| {
        let text = sandbox.run(&format!("convert {side}.sto -o -")).exits(0).stdout;
        Vec::from_iter(text.lines().skip_while(|line| line.starts_with('#')).map(String::from))
    });
    assert!(theirs.len() > 20);
    assert_eq!(ours, theirs);
}
