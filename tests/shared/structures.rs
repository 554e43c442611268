//! Real coordinate files, beside mkdssp and gemmi.

use crate::hits::Hits;
use crate::peers::{finish, peer, python, unpacked};

/// The lines of each entry that follow its fields: the states and the sequence, with their headers.
fn rows(data: &str) -> impl Iterator<Item = Vec<&str>> {
    let entries = data.split_terminator('\0');
    entries.map(|entry| entry.lines().filter(|line| !line.starts_with('#')).collect())
}

#[test]
fn every_file_is_read_and_both_formats_agree() {
    let sandbox = unpacked("structures");
    sandbox.run("ingest structures -o out --duplicates rename").exits(0);
    let skipped = sandbox.read("out/skipped.tsv");
    let files = Hits::new(&skipped).column("file");
    let ids: Vec<_> = files.iter().map(|file| &file.rsplit('/').next().unwrap()[..4]).collect();
    assert_eq!(ids.join(" "), "1JJP 1bna 1ehz 1qxb 2HY9 4ZKK 4gxy 4p5j 8btk 4p5j");

    let data = sandbox.read("out/families.ffdata");
    let chains: Vec<_> = rows(&data).collect();
    let mut compared = 0;
    for (index, chain) in chains.iter().enumerate() {
        let name = |chain: &[&str]| chain[2].split(' ').next().unwrap().to_owned();
        if let Some(first) = chains[..index].iter().find(|first| name(first) == name(chain)) {
            assert_eq!((first[1], first[3]), (chain[1], chain[3]), "{}", chain[2]);
            compared += 1;
        }
    }
    assert_eq!(compared, 22);
}

#[test]
fn states_are_those_of_mkdssp() {
    let sandbox = unpacked("structures");
    // Insertion codes, alternate locations, sheets between chains, and gaps.
    for file in ["1GBT", "3o5r", "2BEG", "1k6p", "3L4Q"] {
        let path = format!("structures/mmcif/{file}.cif");
        sandbox.run(&format!("ingest {path} -o out")).exits(0);
        let data = sandbox.read("out/families.ffdata");
        let ours = rows(&data).map(|lines| lines[1].replace('-', "")).collect::<String>();
        let table = peer(&sandbox, &format!("mkdssp --output-format dssp {path}")).stdout;
        let lines = table.lines().skip_while(|line| !line.starts_with("  #  RESIDUE")).skip(1);
        let theirs: String = lines.filter(|l| &l[13..14] != "!").map(|l| &l[16..17]).collect();
        let theirs = theirs.replace([' ', 'P'], "C").replace('I', "H");
        // Two of them have a loop with two backbones, of which the programs choose differently.
        let allowed = if matches!(file, "3o5r" | "1k6p") { ours.len() / 50 + 1 } else { 0 };
        let differing = ours.chars().zip(theirs.chars()).filter(|(a, b)| a != b).count();
        assert!(ours.len() == theirs.len() && differing <= allowed, "{file}:\n{ours}\n{theirs}");
    }
}

#[test]
fn author_numbers_and_templates_are_those_of_gemmi() {
    let sandbox = unpacked("structures");
    let script = include_str!("clients/check_templates.py");
    let mut command = python(&sandbox, &["-c", script, env!("CARGO_BIN_EXE_hhforge")]);
    for folder in ["structures/mmcif", "structures/pdb"] {
        command.args(sandbox.list(folder).iter().map(|file| format!("{folder}/{file}")));
    }
    let report = finish(&mut command).exits(0).stdout;
    let (chains, hits) = report.split_once(" residues, ").unwrap();
    assert_eq!(chains, "155 files, 365 chains, 72903");
    let counts = hits.split(' ').filter_map(|word| word.parse::<u32>().ok());
    assert_eq!(counts.filter(|&count| count >= 365).count(), 2, "{report}");
}
