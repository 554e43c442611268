//! The drop-in programs in the hands of HH-suite's clients, and their files in HH-suite's.

mod hmmer;
#[path = "../cli/compat/links.rs"]
mod links;

use crate::peers::{peer, run_python};
use crate::support::Sandbox;
use crate::{shared, with_cases};
use links::{call, column, entries};

const QUERY: &str = "cases/_base/query";

/// The links, and `base`, which HH-suite's programs made.
fn installed() -> Sandbox {
    let sandbox = with_cases();
    sandbox.run("compat install bin").exits(0);
    peer(
        &sandbox,
        &format!("'{}' cases/_base/families base", shared("bench/hhsuite-db").display()),
    );
    sandbox
}

fn alphafold_finds_the_same_templates(sandbox: &Sandbox) {
    let found = run_python(sandbox, include_str!("clients/run_alphafold.py")).stdout;
    assert_eq!(found, "HBA_AILME MYG_ESCGI\n1aaa_A 3ccc_B\n1aaa_A 3ccc_B\n");
}

fn parsers_read_the_values_of_the_tsv(sandbox: &Sandbox) {
    // `search` names an alignment after its file.
    sandbox.write("HBB_HUMAN.a3m", sandbox.read(&format!("{QUERY}.a3m")));
    for (name, query) in [("one", "HBB_HUMAN.a3m"), ("two", "cases/multi-domain/*")] {
        call(
            sandbox,
            &format!("hhsearch -i {query} -d base -o {name}.hhr -E 0.1 -p 0 -z 1 -b 1 -alt 20"),
        )
        .exits(0);
        let own = format!(
            "'{}' search {query} -d base -e 0.1 -o {name}.tsv",
            env!("CARGO_BIN_EXE_hhforge")
        );
        call(sandbox, &own).exits(0);
    }
    let models = format!("hhmake -i {QUERY}.a3m -o own.hhm");
    call(sandbox, &models).exits(0);
    // CSB fails on the blank line in HH-suite's own header, and on residues after the last column.
    let mend = "sed '1,/^SEQ/{/^$/d}; s/elgfqg$//'";
    peer(sandbox, &format!("hhmake -i {QUERY}.a3m -o stdout -v 0 | {mend} >peer.hhm"));
    let compared = run_python(sandbox, include_str!("clients/run_parsers.py")).stdout;
    assert!(compared.trim().parse::<usize>().unwrap() >= 7, "{compared}");
}

fn rosettafolds_lines_run(sandbox: &Sandbox) {
    let script = format!(
        "hhblits -o /dev/null -mact 0.35 -maxfilt 100000000 -neffmax 20 -cov 25 -cpu 2 -nodiff \
           -realign_max 100000000 -maxseq 1000000 -maxmem 64 -n 4 -d base \
           -d cases/stub-cs219/custom/pdb70 -i {QUERY}.fa -oa3m 1e-30.a3m -e 1e-30 -v 0
         hhfilter -id 90 -cov 75 -i 1e-30.a3m -o cov75.a3m
         hhfilter -id 90 -cov 50 -i 1e-30.a3m -o cov50.a3m
         hhblits -o /dev/null -mact 0.35 -maxfilt 100000000 -neffmax 20 -cov 25 -cpu 2 -nodiff \
           -realign_max 100000000 -maxseq 1000000 -maxmem 64 -n 4 -d base \
           -d cases/stub-cs219/custom/pdb70 -i cov50.a3m -oa3m 1e-10.a3m -e 1e-10 -v 0
         hhfilter -id 90 -cov 50 -i 1e-10.a3m -o cov50.a3m
         cat ss2 cov50.a3m >ss.a3m
         hhsearch -b 50 -B 500 -z 50 -Z 500 -mact 0.05 -cpu 2 -maxmem 64 -aliw 100000 -e 100 \
           -p 5.0 -d base -i ss.a3m -o t.hhr -atab t.atab -v 0"
    );
    sandbox.write("ss2", format!(">ss_pred\n{}\n>ss_conf\n{}\n", "H".repeat(146), "8".repeat(146)));
    call(sandbox, &script).exits(0);
    let depth = |name| sandbox.read(name).matches('>').count();
    assert!(1 < depth("cov75.a3m") && depth("cov75.a3m") < depth("cov50.a3m"));

    // As its parse_templates pairs the two files.
    let (hhr, atab) = (sandbox.read("t.hhr"), format!("\n{}", sandbox.read("t.atab")));
    let [blocks, tables] = [&hhr, &atab].map(|text| Vec::from_iter(text.split("\n>").skip(1)));
    assert_eq!((blocks.len(), tables.len()), (5, 5));
    for (block, table) in blocks.iter().zip(tables) {
        assert_eq!(block.lines().next(), table.lines().next());
        let scores = block.lines().nth(1).unwrap().replace(['=', '%'], " ");
        let scores = scores.split_whitespace().skip(1).step_by(2);
        let scores: Vec<f64> = scores.map(|word| word.parse().unwrap()).collect();
        let pairs =
            table.lines().skip(1).filter(|it| !it.contains("score") && !it.contains("dssp"));
        let posterior =
            |line: &str| line.split_whitespace().nth(4).unwrap().parse::<f64>().unwrap();
        let posteriors: Vec<f64> = pairs.map(posterior).collect();
        assert_eq!((scores.len(), scores[3]), (8, posteriors.len() as f64));
        assert!((scores[6] - posteriors.iter().sum::<f64>()).abs() < 0.1);
    }
}

fn phrog_lines_give_the_same_best_hits(sandbox: &Sandbox) {
    let script = |side| {
        format!(
            "ffindex_from_fasta -s {side}.ffdata {side}.ffindex cases/multi-fasta/proteins.fa
             hhblits_omp -i {side} -d base -M first -n 1 -o {side}-results -blasttab {side}-table -cpu 1"
        )
    };
    call(sandbox, &script("own")).exits(0);
    peer(sandbox, &script("peer"));
    assert_eq!(entries(sandbox, "own"), entries(sandbox, "peer"));
    let [own, theirs] = ["own-table", "peer-table"].map(|base| entries(sandbox, base));
    assert_eq!((own.len(), theirs.len(), entries(sandbox, "own-results").len()), (3, 3, 3));
    for ((_, own), (_, theirs)) in own.iter().zip(&theirs) {
        assert!(own.lines().all(|line| line.split('\t').count() == 12));
        let best = |index| [own, theirs].map(|table| column(table, index)[0]);
        assert!([0, 1, 3].map(best).iter().all(|[own, theirs]| own == theirs), "{own}{theirs}");
        for (index, margin) in [(2, 0.03), (4, 5.0), (6, 5.0), (7, 5.0), (8, 5.0), (9, 5.0)] {
            let [a, b] = best(index).map(|cell| cell.parse::<f64>().unwrap());
            assert!((a - b).abs() <= margin, "{own}{theirs}");
        }
    }
    assert!(
        peer(sandbox, "ffindex_get own-results.ffdata own-results.ffindex b_rrm")
            .stdout
            .contains("No 1")
    );
}

fn hhsuite_reads_our_alignments_and_models(sandbox: &Sandbox) {
    let script = format!(
        "hhblits -i {QUERY}.fa -d base -o /dev/null -oa3m grown.a3m -ohhm grown.hhm
         hhconsensus -i grown.a3m -o consensus.a3m
         hhmake -i consensus.a3m -o consensus.hhm -nocontxt"
    );
    call(sandbox, &script).exits(0);
    let rows = peer(sandbox, "hhfilter -i grown.a3m -id 100 -o stdout -v 0").stdout;
    assert_eq!(rows, sandbox.read("grown.a3m"));
    for query in ["grown.hhm", "consensus.a3m", "consensus.hhm"] {
        let line = format!("hhsearch -i {query} -d base -cpu 1 -blasttab tab -v 1 -nocontxt 2>&1");
        assert_eq!(peer(sandbox, &line).stdout, "", "{query}");
        let table = sandbox.read("tab");
        assert!(column(&table, 1)[..2].iter().all(|key| key.ends_with("globin")), "{table}");
        assert!(column(&table, 10)[1].parse::<f64>().unwrap() < 1e-20);
    }
}

/// One test, since HH-suite takes seconds to build even this database.
#[test]
fn hhsuites_clients_and_programs_work_with_ours() {
    let sandbox = installed();
    alphafold_finds_the_same_templates(&sandbox);
    parsers_read_the_values_of_the_tsv(&sandbox);
    rosettafolds_lines_run(&sandbox);
    phrog_lines_give_the_same_best_hits(&sandbox);
    hhsuite_reads_our_alignments_and_models(&sandbox);
}
