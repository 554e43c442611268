//! The counts of real alignments beside `hhmake`'s. It belongs to the second suite, and lies here
//! since counts are not public: `cargo test --lib -- --ignored`.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::Counts;
use crate::bio::msa::{FilterParams, Msa, Row, filter};

const DEEP: [&str; 3] = [
    "hhsuite-files/openfold/6KWC_1.bfd_uniref_hits.a3m",
    "hhsuite-files/alphafold3-pytorch/1a2y_B.bfd_uniclust_hits.a3m",
    "hhsuite-files/alphapulldown/P61626.a3m",
];

#[test]
#[ignore = "needs HH-suite and the benchmark material"]
fn counts_are_close_to_those_of_hhmake() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let shared = std::env::var_os("HHFORGE_SHARED").map_or_else(beside, PathBuf::from);
    let folder = tempfile::tempdir().unwrap();
    let run = |command: &mut Command| {
        assert!(command.current_dir(&folder).status().unwrap().success(), "{command:?}");
    };
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let archive = shared.join("data/hhsuite-files.tar.zst").canonicalize().unwrap();
    run(Command::new("tar").args(["--zstd", "-xf"]).arg(archive).args(DEEP));
    for name in DEEP {
        let mut msa = Msa::new(name, "");
        for record in read(name).replace('\0', "").split("\n>").skip_while(|it| it.starts_with('#'))
        {
            let symbols: String = record.lines().skip(1).collect();
            msa.push(Row { header: "", symbols: symbols.as_bytes() }).unwrap();
        }
        // Both count the same rows, so that only the weights are compared.
        let params = FilterParams { diversity: 100, ..FilterParams::default() };
        let msa = msa.select(&filter(&msa, &params));
        let record = |(n, row): (usize, Row<'_>)| {
            [format!(">r{n}\n").as_bytes(), row.symbols, b"\n"].concat()
        };
        let text: Vec<u8> = msa.rows().enumerate().flat_map(record).collect();
        std::fs::write(folder.path().join("kept.a3m"), text).unwrap();
        run(Command::new("hhmake").args("-v 0 -i kept.a3m -o kept.hhm -id 100 -diff 0".split(' ')));
        let counts =
            Counts::from_msa(&msa, &FilterParams { identity: 1.0, diversity: 0, ..params });

        let hhm = read("kept.hhm");
        let lines: Vec<_> =
            hhm.lines().skip_while(|line| !line.starts_with("HMM ")).skip(3).collect();
        assert_eq!(lines.len() / 3, counts.columns.len());
        let thousandths = |field: &str| field.parse().unwrap_or(f32::INFINITY) / 1000.0;
        let distance = |ours: &[f32], theirs: &[&str]| -> f32 {
            ours.iter().zip(theirs).map(|(p, field)| (p - (-thousandths(field)).exp2()).abs()).sum()
        };
        let mut errors = [0.0; 5];
        for (column, lines) in counts.columns.iter().zip(lines.chunks(3)) {
            let [emissions, rest] = [0, 1].map(|n| lines[n].split_whitespace().collect::<Vec<_>>());
            errors[0] += distance(&column.frequencies, &emissions[2..]);
            errors[1] += distance(&column.from_match, &rest);
            errors[2] += (column.neff - thousandths(rest[7])).abs();
            errors[3] += (column.neff_insert - thousandths(rest[8])).abs();
            errors[4] += (column.neff_delete - thousandths(rest[9])).abs();
        }
        let means = errors.map(|sum| sum / counts.columns.len() as f32);
        println!("{name}: Neff {}, mean errors {means:?}", counts.neff());
        let limits = [0.001, 0.001, 0.001, 0.01, 0.001];
        assert!(means.iter().zip(limits).all(|(&mean, limit)| mean < limit), "{name}: {means:?}");
    }
}
