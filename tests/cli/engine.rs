//! The engine as a Rust program uses it: its answers are those of the stages.

use hhforge::engine::{AnnotationParams, DnaEngine, Engine, ErrorKind, IterationParams, Query};
use hhforge::engine::{ScanParams, SearchParams, Strand, Tier};
use hhforge::progress::Monitor;

use crate::database::example;
use crate::hits::Hits;
use crate::support::Sandbox;

fn queries(sandbox: &Sandbox) -> Vec<Query> {
    let text = sandbox.read("data/queries.fa");
    let query = |record: &str| {
        let (header, residues) = record.split_once('\n').unwrap();
        Query::from_sequence(header.split(' ').next().unwrap(), residues).unwrap()
    };
    text.split('>').skip(1).map(query).collect()
}

#[test]
fn hits_are_those_of_the_command_from_any_thread() {
    let sandbox = example();
    let (engine, queries) = (Engine::open(&[sandbox.path("db")]).unwrap(), queries(&sandbox));
    let params = SearchParams::default();
    let found = engine.search(&queries, &params).unwrap();
    let lines = sandbox.run("search data/queries.fa -d db --format jsonl").exits(0).stdout;
    assert_eq!(lines.lines().count(), found.iter().map(|hits| hits.len()).sum::<usize>());
    assert_eq!(found[0][0].target.name, "globin");
    for (line, hit) in lines.lines().zip(found.iter().flat_map(|hits| hits.iter())) {
        let line: serde_json::Value = serde_json::from_str(line).unwrap();
        assert_eq!(line["target"], hit.target.name);
        assert_eq!(line["query_start"], hit.alignment.query_range.start + 1);
        assert_eq!(line["target_end"], hit.alignment.target_range.end);
        assert_eq!(line["query_alignment"], hit.alignment.query_row);
        assert_eq!(line["target_alignment"], hit.alignment.target_row);
        assert!((line["evalue"].as_f64().unwrap() / hit.evalue() - 1.0).abs() < 0.01);
    }
    std::thread::scope(|scope| {
        for (query, hits) in queries.chunks(1).zip(found.chunks(1)) {
            let (engine, params) = (&engine, &params);
            scope.spawn(move || assert_eq!(engine.search(query, params).unwrap(), hits));
        }
    });
}

#[test]
fn alignments_and_domains_are_those_of_the_commands() {
    let sandbox = example();
    let (engine, queries) = (Engine::open(&[sandbox.path("db")]).unwrap(), queries(&sandbox));
    let grown = &engine.grow(&queries[..1], &IterationParams::default()).unwrap()[0];
    let a3m =
        sandbox.write("q.fa", queries[0].to_string()).run("msa q.fa -d db -o -").exits(0).stdout;
    assert_eq!(grown.alignment.to_string(), a3m);
    assert!(grown.alignment.rows().len() > 1 && grown.hits[0].target.name == "globin");
    assert_eq!(Query::parse(&a3m).unwrap().rows().len(), grown.alignment.rows().len());

    let mut params = AnnotationParams::default();
    params.mode = Tier::Deep;
    let domains = engine.annotate(&queries, &params, Some(&engine)).unwrap().concat();
    sandbox.run("annotate data/queries.fa -d db --mode deep --msa-db db -o out").exits(0);
    let table = sandbox.read("out/domains.tsv");
    let table = Hits::new(&table);
    assert!(domains.len() > 5);
    assert_eq!(Vec::from_iter(domains.iter().map(|one| &*one.family.name)), table.column("target"));
    assert_eq!(
        Vec::from_iter(domains.iter().map(|one| one.residues.end as f64)),
        table.numbers("query_end")
    );
}

#[test]
fn dna_is_scanned_as_by_the_command() {
    let sandbox = example();
    let engine = DnaEngine::open(sandbox.path("data/rrna.sto")).unwrap();
    let file = std::fs::File::open(sandbox.path("data/operon.fa.gz")).unwrap();
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap();
    let bases: String = text.lines().skip(1).collect();
    let hits = &engine.scan(&[&bases], &ScanParams::default()).unwrap()[0];
    let table = sandbox.run("scan data/rrna.sto data/operon.fa.gz").exits(0).stdout;
    assert_eq!(hits.len(), table.lines().count() - 1);
    let small = hits.iter().find(|hit| hit.model == "16S_rRNA").unwrap();
    assert_eq!((small.bases.clone(), small.strand), (2300..3842, Strand::Forward));
    let error = engine.scan(&["ACGT", "MKVLE"], &ScanParams::default()).unwrap_err();
    assert!(error.to_string().starts_with("sequence 2 has 'L' at position 4"), "{error}");
}

#[test]
fn faults_are_typed_errors() {
    let sandbox = example();
    let (engine, queries) = (Engine::open(&[sandbox.path("db")]).unwrap(), queries(&sandbox));
    assert_eq!(Engine::open(&[sandbox.path("absent")]).err().unwrap().kind(), ErrorKind::Input);
    assert_eq!(Engine::new(Vec::new()).err().unwrap().kind(), ErrorKind::Usage);
    for residues in ["", "MKV>other", "MK%V", &"ACGT".repeat(50)] {
        let error = Query::from_sequence("mine", residues).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Input && error.to_string().starts_with("mine: "),
            "{error}"
        );
    }
    let as_typed = Query::from_sequence("a", "mkv lat\nEEW*").unwrap();
    assert_eq!(as_typed, Query::from_sequence("a", "MKVLATEEW").unwrap());

    let mut params = SearchParams::default();
    params.evalue = f64::NAN;
    assert_eq!(engine.search(&queries, &params).unwrap_err().kind(), ErrorKind::Usage);
    let monitor = Monitor::default();
    monitor.cancel();
    let stopped = engine.with_monitor(&monitor).search(&queries, &SearchParams::default());
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Interrupted);
    assert_eq!(engine.search(&[], &SearchParams::default()).unwrap(), []);
}
