//! The filter and the counts beside `hhfilter` and `hhmake`, on real alignments.

use std::collections::BTreeSet;
use std::process::Command;

use crate::shared;
use crate::support::Sandbox;

const DEEP: [&str; 3] = [
    "hhsuite-files/openfold/6KWC_1.bfd_uniref_hits.a3m",
    "hhsuite-files/alphafold3-pytorch/1a2y_B.bfd_uniclust_hits.a3m",
    "hhsuite-files/alphapulldown/P61626.a3m",
];

fn peer(sandbox: &Sandbox, command: &str) {
    let (program, arguments) = command.split_once(' ').unwrap();
    let status =
        Command::new(program).args(arguments.split(' ')).current_dir(sandbox.path("")).status();
    assert!(status.unwrap_or_else(|_| panic!("{program} is missing")).success(), "{command}");
}

/// Calls `check` on a sandbox that holds each alignment as `in.a3m`, with its rows numbered.
fn for_each_alignment(mut check: impl FnMut(&Sandbox, &str)) {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(shared("data/hhsuite-files.tar.zst"), sandbox.path("files"))
        .unwrap();
    peer(&sandbox, &format!("tar --zstd -xf files {}", DEEP.join(" ")));
    for name in DEEP {
        let text = sandbox.read(name).replace('\0', "");
        let records = format!("\n{text}");
        let rows =
            records.split("\n>").skip(1).map(|record| record.lines().skip(1).collect::<String>());
        sandbox.write(
            "in.a3m",
            rows.enumerate().map(|(n, row)| format!(">r{n}\n{row}\n")).collect::<String>(),
        );
        check(&sandbox, name);
    }
}

#[test]
fn the_filter_keeps_about_the_rows_that_hhfilter_keeps() {
    for_each_alignment(|sandbox, name| {
        // Rows of equal length are taken in another order, and a diversity target in other steps.
        for (ours, theirs, least_shared, most_apart) in [
            ("--identity 0.9", "-id 90", 0.9, 0.02),
            (
                "--identity 1 --coverage 0.6 --query-identity 0.35",
                "-id 100 -cov 60 -qid 35",
                1.0,
                0.01,
            ),
            ("--diversity 100", "-diff 100", 0.75, 0.3),
        ] {
            sandbox.run(&format!("filter in.a3m -o ours.a3m {ours}")).exits(0);
            peer(sandbox, &format!("hhfilter -v 0 -i in.a3m -o theirs.a3m {theirs}"));
            let [a, b] = ["ours.a3m", "theirs.a3m"].map(|file| -> BTreeSet<String> {
                sandbox
                    .read(file)
                    .lines()
                    .filter(|line| line.starts_with('>'))
                    .map(Into::into)
                    .collect()
            });
            let (both, fewer, more) =
                (a.intersection(&b).count(), a.len().min(b.len()), a.len().max(b.len()));
            let report = format!("{name} {ours}: {} and {} rows, {both} in both", a.len(), b.len());
            println!("{report}");
            assert!(both as f64 >= least_shared * fewer as f64, "{report}");
            assert!((more - fewer) as f64 <= most_apart * more as f64, "{report}");
        }
    });
}

#[cfg(feature = "internals")]
#[test]
fn counts_are_close_to_those_of_hhmake() {
    use hhforge::internals::{Counts, FilterParams, Msa, Row};

    for_each_alignment(|sandbox, name| {
        // Both count the same rows, so that only the weights are compared.
        sandbox.run("filter in.a3m -o kept.a3m --diversity 100").exits(0);
        peer(sandbox, "hhmake -v 0 -i kept.a3m -o kept.hhm -id 100 -diff 0");
        let mut msa = Msa::new(name, "");
        for row in sandbox.read("kept.a3m").lines().filter(|line| !line.starts_with(['>', '#'])) {
            msa.push(Row { header: "", symbols: row.as_bytes() }).unwrap();
        }
        let mut params = FilterParams::default();
        (params.identity, params.diversity) = (1.0, 0);
        let counts = Counts::from_msa(&msa, &params);

        let hhm = sandbox.read("kept.hhm");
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
    });
}
