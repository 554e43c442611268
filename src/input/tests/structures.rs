use super::{fault, one, read, rows};
use crate::bio::msa::Msa;
use crate::formats::is_date;

const ATOM_TAGS: &str = "loop_\n_atom_site.group_PDB\n_atom_site.label_atom_id\n\
    _atom_site.label_comp_id\n_atom_site.label_asym_id\n_atom_site.label_entity_id\n\
    _atom_site.label_seq_id\n_atom_site.auth_seq_id\n_atom_site.auth_asym_id\n_atom_site.Cartn_x\n\
    _atom_site.Cartn_y\n_atom_site.Cartn_z\n_atom_site.pdbx_PDB_model_num\n";

/// A peptide with two residues at place 2, unseen ones and a modified one; an RNA, a free amino
/// acid and a second model.
fn mmcif() -> String {
    format!(
        "# by hand\ndata_1xyz\n_struct.title\n;A title\nloop_ _of two.lines\n;\n\
         loop_\n_citation.id\n_citation.title\n1 'a_b; it's _so'\n2\n;\n_refine.ls_d_res_high 9\n;\n\
         _refine.ls_d_res_high 1.50 _refine.ls_R_factor_R_free ?\n\
         loop_ _exptl.method 'X-RAY DIFFRACTION' \"NEUTRON DIFFRACTION\"\n\
         loop_ _pdbx_audit_revision_history.revision_date 2011-07-13 1999-02-03\n\
         loop_ _entity.id _entity.type 1 polymer 2 polymer 3 non-polymer\n\
         loop_ _entity_poly.entity_id _entity_poly.type 1 'polypeptide(L)' 2 polyribonucleotide\n\
         loop_ _entity_poly_seq.entity_id _entity_poly_seq.num _entity_poly_seq.mon_id\n\
         1 1 MSE 1 2 PRO 1 2 SER 1 3 GLY 1 4 XYZ 1 5 QQQ 2 1 A\n\
         _pdbx_struct_mod_residue.label_comp_id XYZ _pdbx_struct_mod_residue.parent_comp_id TRP\n\
         {ATOM_TAGS}HETATM CA MSE A 1 1 7 Ab 0 0 0 1\nATOM CA PRO A 1 2 8 Ab 3.8 0 0 1\n\
         ATOM CA SER A 1 2 8 Ab 3.8 0 0 1\nHETATM CA XYZ A 1 4 10 Ab 11 0 0 1\n\
         ATOM \"C1'\" A B 2 1 1 R 0 9 0 1\nHETATM CA GLU C 3 . 99 Ab 0 0 9 1\n\
         ATOM CA GLY A 1 3 9 Ab 7 0 0 2\n"
    )
}

fn atom(record: &str, name: &str, id: &str, x: f32) -> String {
    format!("{record:6}    1  CA  {name} {id}   {x:8.3}   0.000   0.000  1.00  0.00\n")
}

fn pdb() -> String {
    [
        format!("{:62}1XYZ\n", "HEADER    TEST"),
        "COMPND    MOL_ID: 1;\nCOMPND   2 MOLECULE: A LONG\nCOMPND   3 NAME;\n".into(),
        "COMPND   4 CHAIN: A, B;\nREVDAT   2   01-JAN-09 1XYZ\nREVDAT   1   03-FEB-99 1XYZ\n"
            .into(),
        "REMARK   2 RESOLUTION.    1.50 ANGSTROMS.\nREMARK   3   FREE R VALUE  : 0.25\n".into(),
        "SEQRES   1 A    7  HIS HIS GLY XYZ GLY GLY GLY\nMODRES 1XYZ XYZ A    2  TRP\n".into(),
        atom("ATOM", "HIS", "A   1 ", 0.0),
        atom("ATOM", "GLY", "A   1A", 3.8),
        atom("HETATM", "XYZ", "A   2 ", 7.6),
        atom("ATOM", "GLY", "A   4 ", 14.0),
        "TER\n".into(),
        atom("ATOM", "LYS", "B   1 ", 50.0),
        atom("HETATM", "GLY", "A  90 ", 30.0),
        atom("HETATM", " CA", "B  91 ", 53.0),
        "ENDMDL\n".into(),
        atom("ATOM", "LYS", "C   1 ", 50.0),
    ]
    .concat()
}

fn fields(msa: &Msa) -> String {
    msa.fields.iter().map(|(key, value)| format!("{key}={value} ")).collect()
}

#[test]
fn a_chain_of_mmcif_has_its_full_sequence_and_its_facts() {
    let msa = one("x.txt", &mmcif());
    assert_eq!((&*msa.name, rows(&msa)), ("1XYZ_Ab", vec!["MPGWX"]));
    assert_eq!(msa.description, "A title loop_ _of two.lines");
    assert_eq!(
        fields(&msa),
        "author_chain=Ab author_numbers=7..8,10 completeness=0.600 hetero_residues=4-4 \
         label_chain=A method=X-RAY DIFFRACTION; NEUTRON DIFFRACTION modified_residues=4-4 \
         released=1999-02-03 resolution=1.5 resolved=1-2,4-4 "
    );
    assert_eq!(one("x.fa", &mmcif().replace('\n', "\r\n")), msa);
}

#[test]
fn without_entities_the_atoms_give_the_sequence() {
    let atoms = "ATOM CA MET A ? 1 1 A 0 0 0 1\nHETATM CA SEP A ? 2 2 A 3.8 0 0 1\n\
                 HETATM CA GLU B ? . 3 A 30 0 0 1\nHETATM CA CA C ? . 4 A 33 0 0 1\n";
    let msa = one("my model.cif", &format!("data_model\n{ATOM_TAGS}{atoms}"));
    assert_eq!((&*msa.name, rows(&msa)), ("my_model_A", vec!["MS"]));
}

#[test]
fn residues_of_a_pdb_file_are_placed_in_seqres() {
    let [first, second] = read("x.ent", &pdb()).try_into().unwrap();
    let (first, second) = (first.unwrap(), second.unwrap());
    assert_eq!((&*first.name, &*first.description), ("1XYZ_A", "A LONG NAME"));
    assert_eq!((rows(&first), rows(&second)), (vec!["HHGWGGG"], vec!["K"]));
    assert_eq!(
        fields(&first),
        "author_chain=A author_numbers=1,1A,2,4 completeness=0.571 hetero_residues=4-4 \
         modified_residues=4-4 r_free=0.25 released=1999-02-03 resolution=1.5 resolved=2-4,6-6 "
    );
}

#[test]
fn pdb_files_of_other_programs_give_their_chains() {
    let chains = |text: &str| -> Vec<String> {
        let named = |msa: Msa| format!("{} {}", msa.name, rows(&msa)[0]);
        read("d1x.pdb", text).into_iter().map(|msa| named(msa.unwrap())).collect()
    };
    let peptide = atom("ATOM", "MET", "    1 ", 0.0) + &atom("ATOM", "HSE", "    2 ", 3.8);
    let seqres = "SEQRES   1      2  MET HSE\n";
    for text in [
        format!("USER  MOD reduce\n{peptide}"),
        format!("HETNAM     HEM HAEM\n{peptide}"),
        format!("{:62}0000\n{peptide}", "HEADER    SCOP/ASTRAL domain d1x"),
        format!("{seqres}{peptide}{}", peptide.replace(" CA ", " HA ")),
        format!("{peptide}END\n{peptide}END\n"),
        format!("MODRES 1XYZ MET      1  TRP\n{peptide}"),
    ] {
        assert_eq!(chains(&text), ["d1x_A MH"], "{text}");
    }
    assert_eq!(chains(&format!("MODRES 1XYZ HSE      2  SER\n{peptide}")), ["d1x_A MS"]);
    let fused = "MODRES 1XYZ HSE      2  GLY\nMODRES 1XYZ HSE      2  TYR\n";
    assert_eq!(chains(&format!("{fused}{peptide}")), ["d1x_A MH"]);
    assert_eq!(chains(&format!("{peptide}TER\n{peptide}")), ["d1x_A MH", "d1x_A~2 MH"]);
    let falling = |x| chains(&format!("{peptide}{}", atom("ATOM", "GLY", "    1 ", x)));
    assert_eq!(falling(7.6), ["d1x_A MHG"]);
    assert_eq!(falling(30.0), ["d1x_A MH", "d1x_A~2 G"]);
    let named = peptide.replace("MET  ", "MET P").replace("HSE  ", "HSE P");
    let segment = |id| named.replace('\n', &format!("      {id}\n"));
    assert_eq!(chains(&(segment("PROA") + &segment("PROB"))), ["d1x_P MH", "d1x_P~2 MH"]);
    let chain = |first: &str, id: &str| {
        peptide.replace("MET  ", &format!("{first}{id}")).replace("HSE  ", &format!("LYS{id}"))
    };
    assert_eq!(chains(&(chain("GLY", "LA") + &chain("MET", "HA"))), ["d1x_LA GK", "d1x_HA MK"]);
    assert_eq!(chains(&chain("GLY", " A").replace("LYS A", "LYSHA")), ["d1x_A GK"]);
    let joined = format!("{peptide}END\n{}", peptide.replace("MET", "ALA"));
    assert!(fault("x", &joined).reason.contains("second structure"));
}

#[test]
fn the_fault_of_a_structure_is_named() {
    let (cif, pdb) = (mmcif(), pdb());
    for (text, cause) in [
        (&cif[..cif.len() - 5], "a row has 10 of its 12 values"),
        (&cif[..cif.find("loop_ _of").unwrap()], "text field is not closed"),
        (&cif[..cif.find(ATOM_TAGS).unwrap()], "no atoms"),
        (&cif.replace("3.8 0 0", "3.8 nan 0"), "no number"),
        (&cif.repeat(2), "second structure"),
        (&pdb[..pdb.find("3.800").unwrap()], "lacks its coordinates"),
        (&(pdb.clone() + &pdb.replace("1XYZ", "2XYZ")), "second structure"),
        (&atom("HETATM", "HOH", "A   1 ", 0.0), "no protein chain"),
    ] {
        assert!(fault("x", text).reason.contains(cause), "{cause}");
    }
}

#[test]
fn no_damage_makes_a_structure_reader_panic() {
    for text in [mmcif(), pdb()] {
        super::for_each_damaged(text.as_bytes(), |msa| assert!(msa.columns() > 0));
    }
}

#[test]
fn dates_are_days_of_the_calendar() {
    assert!(is_date("2024-02-29") && is_date("1999-12-31"));
    for text in ["2023-02-29", "2021-13-01", "2021-1-01", "2021/10/01", "2021-10-011", "é021-10-0"]
    {
        assert!(!is_date(text), "{text}");
    }
}
