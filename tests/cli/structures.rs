//! mmCIF and PDB files as input.

use std::io::Read;

use crate::hits::Hits;
use crate::support::Sandbox;

const MMCIF: &[u8] = include_bytes!("../../examples/data/structures/1A7G.cif.gz");
const PDB: &[u8] = include_bytes!("../../examples/data/structures/1A8O.pdb.gz");
const RNA: &str = "ATOM      1  P     G A   1       1.000   2.000   3.000\n";

/// A mirror with both formats and a nucleic acid, in nested folders.
fn mirror() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pdb/a7/1a7g.cif.gz", MMCIF).write("pdb/a8/pdb1a8o.ent.gz", PDB);
    sandbox.write("pdb/rn/1rna.pdb", RNA);
    sandbox
}

fn names(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let index = sandbox.read(&format!("{folder}/families.ffindex"));
    index.lines().map(|line| line.split('\t').next().unwrap().into()).collect()
}

#[test]
fn chains_have_the_states_that_mkdssp_gives() {
    let sandbox = mirror();
    let a3m = sandbox.run("convert pdb/a7/1a7g.cif.gz -o -").exits(0).stdout;
    let expected = "#1A7G_E REGULATORY PROTEIN E2\n#=field author_chain\tE\n\
        #=field author_numbers\t291..372\n\
        #=field completeness\t1.000\n#=field label_chain\tA\n#=field method\tX-RAY DIFFRACTION\n\
        #=field r_free\t0.297\n#=field released\t1999-04-27\n#=field resolution\t2.4\n\
        #=field resolved\t1-82\n>ss_dssp\n\
        CEEEEEEEEECHHHHHHHHHHGGGCGGGCSCBCCCEECTTCCCTTTTEEEEEECSCHHHHHHHHHHSCCCTTSEEEEEEEEC\n";
    assert!(a3m.starts_with(expected), "{a3m}");

    let mut text = String::new();
    flate2::read::GzDecoder::new(PDB).read_to_string(&mut text).unwrap();
    let a3m = sandbox.pipe("convert - -o -", &text.replace('\n', "\r\n")).exits(0).stdout;
    let expected = "CCCCCCTTSCHHHHHHHHHHHHHTTTCCHHHHHHHHHTHHHHTSCHHHHHHHHTTCTTCCHHHHHHHTCC\n\
        >1A8O_A HIV CAPSID\n\
        MDIRQGPKEPFRDYVDRFYKTLRAEQASQEVKNWMTETLLVQNANPDCKTILKALGPGATLEEMMTACQG\n";
    assert!(a3m.ends_with(expected), "{a3m}");
}

#[test]
fn a_nucleic_acid_is_a_fault_only_when_it_is_named() {
    let sandbox = mirror();
    sandbox.run("ingest pdb -o out --strict").exits(0).says("1rna.pdb: skipped");
    assert_eq!(names(&sandbox, "out"), ["1A7G_E", "1A8O_A"]);
    let skipped = "file\trecord\treason\npdb/rn/1rna.pdb\t\tit has no protein chain\n";
    assert_eq!(sandbox.read("out/skipped.tsv"), skipped);
    sandbox.run("ingest pdb/a7 pdb/rn/1rna.pdb -o out").exits(3).says("no protein chain");

    sandbox.write("pdb/cut.cif.gz", &MMCIF[..MMCIF.len() / 2]);
    sandbox.run("ingest pdb -o out").exits(3).says("cut.cif.gz: the file cannot be read to its");
    assert_eq!(names(&sandbox, "out").len(), 2);
}

#[test]
fn a_pdb_file_that_is_cut_inside_an_atom_is_rejected() {
    let (sandbox, mut text) = (Sandbox::new(), String::new());
    flate2::read::GzDecoder::new(PDB).read_to_string(&mut text).unwrap();
    let start = text.find("ATOM    200").unwrap();
    for columns in [2, 40, 60, 77] {
        sandbox.write("cut.pdb", &text[..start + columns]);
        sandbox.run("ingest cut.pdb -o out").exits(1).says("cut off");
    }
    sandbox.write("whole.pdb", text.trim_end()).run("ingest whole.pdb -o out").exits(0);
}

#[test]
fn chains_of_one_name_are_never_merged() {
    let sandbox = mirror();
    sandbox.write("pdb/copy.cif.gz", MMCIF).write("more.fa", ">1A8O_A\nMKVW\n");
    sandbox.run("ingest pdb -o out").exits(3).says("copy.cif.gz, record 1A7G_E: an earlier");
    sandbox.run("ingest pdb more.fa -o one --duplicates rename --threads 1").exits(0);
    assert_eq!(names(&sandbox, "one"), ["1A7G_E", "1A7G_E~2", "1A8O_A", "1A8O_A~2"]);
    sandbox.run("ingest pdb more.fa -o three --duplicates rename --threads 3").exits(0);
    assert_eq!(sandbox.snapshot("one"), sandbox.snapshot("three"));
}

#[test]
fn a_date_leaves_out_later_and_undated_structures() {
    let sandbox = mirror();
    sandbox.write("pdb/model.pdb", RNA.replace("P     G", "CA  GLY")).write("x.fa", ">x\nMKVW\n");
    sandbox.run("ingest pdb x.fa -o all").exits(0);
    sandbox.run("ingest all -o old --released-before 1999-04-27").exits(0).says("2 left out");
    assert_eq!(names(&sandbox, "old"), ["1A8O_A", "x"]);
    let skipped = sandbox.read("old/skipped.tsv");
    assert!(skipped.contains("1A7G_E\tit was released on 1999-04-27\n"), "{skipped}");
    assert!(skipped.contains("model_A\tit has no release date\n"), "{skipped}");
    sandbox.run("ingest pdb -o old --released-before 1999-04-28").exits(0);
    assert_eq!(names(&sandbox, "old"), ["1A7G_E", "1A8O_A"]);
    sandbox.run("ingest pdb -o old --released-before 28.4.1999").exits(2).says("must be a date");
}

#[test]
fn a_mirror_is_built_and_searched_directly() {
    let sandbox = mirror();
    sandbox.run("build pdb -o db").exits(0).says("1rna.pdb: skipped");
    let hits = sandbox.run("search pdb -d db -o -").exits(0).stdout;
    assert_eq!(Hits::new(&hits).best(), ["1A7G_E:1A7G_E", "1A8O_A:1A8O_A"]);
}

#[test]
fn author_numbers_are_read_in_every_spelling() {
    let sandbox = Sandbox::new();
    let numbers = |file: &str, text: &str| {
        let a3m = sandbox.write(file, text).run(&format!("convert {file} -o -")).exits(0).stdout;
        a3m.lines()
            .find_map(|line| line.strip_prefix("#=field author_numbers\t"))
            .unwrap()
            .to_owned()
    };
    let atom = |id| format!("ATOM      1  CA  GLY A{id}      1.000   2.000   3.000\n");
    let ids = ["  -2 ", "  -1 ", "   0 ", "   1B", "   1A", "   1 ", "9999 ", "A000 ", "A001 "];
    assert_eq!(numbers("a.pdb", &ids.map(atom).concat()), "-2..0,1B,1A,1,9999..10001");

    let tags = "label_atom_id label_comp_id label_asym_id label_seq_id auth_seq_id \
                pdbx_PDB_ins_code Cartn_x Cartn_y Cartn_z";
    let tags: String = tags.split(' ').map(|tag| format!("_atom_site.{tag}\n")).collect();
    let atoms = ["1 15 ?", "2 15 A", "3 15B .", "4 ? ?"].map(|id| format!("CA GLY A {id} 0 0 0\n"));
    let cif = format!("data_x\nloop_\n{tags}{}", atoms.concat());
    assert_eq!(numbers("a.cif", &cif), "15,15A,15B,4");
}
