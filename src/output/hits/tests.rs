use super::*;
use crate::align::profile::{AlignedPair, Alignment};
use crate::bio::profile::Column;
use crate::bio::profile::{FEATURES, Profile, Structure, Summary};

/// Columns that score far above 0 with their like, and far below with others.
fn profile(master: &str, predicted: u8, dssp: u8) -> Profile {
    let column = |residue: u8| {
        let odds = std::array::from_fn(|a| if a as u8 == encode(residue) { 4.0 } else { 0.01 });
        Column {
            residue,
            consensus: if residue == b'-' { b'x' } else { residue },
            structure: Structure::new(predicted, 3, dssp),
            ..Column::from_floats(&odds, &[0.0; FEATURES], 0.0)
        }
    };
    let summary = Summary { neff: 1.5, ..Summary::default() };
    Profile { columns: master.bytes().map(column).collect(), summary, language: None }
}

/// One hit in which both sides skip columns at one place, and the target's master has a gap.
fn written(format: HitFormat) -> String {
    let (query, target) = (profile("MKVLAAGW", b'H', b'-'), profile("-KVPG-", b'-', b'E'));
    let pairs = [(1, 1, 1.0), (2, 2, 0.55), (6, 4, 0.25), (7, 5, 0.1)];
    let pairs = pairs.map(|(query, target, posterior)| AlignedPair { query, target, posterior });
    let hit = Hit {
        database: 0,
        entry: 0,
        score: 12.34,
        log_pvalue: -1000.0,
        log_evalue: libm::log(0.00123),
        probability: 0.875,
        alignment: Alignment { pairs: pairs.into() },
    };
    let target = Named { name: "ss_pred_1", description: "a\t\"b\"", profile: target.view() };
    let query = Named { name: "q", description: "", profile: query.view() };
    let matches = [Match { hit: &hit, target, database: "db" }];
    let extras = Extras::default();
    format.write(&Report {
        query,
        rows: 3,
        rows_kept: 2,
        searched: 5,
        matches: &matches,
        fields: &[],
        extras,
    })
}

#[test]
fn tables_have_the_right_numbers() {
    assert_eq!(
        written(HitFormat::Tsv),
        "q\tss_pred_1\t0.00123\t0.8750\t12.3\t2\t8\t8\t2\t6\t6\t0.750\ta \"b\"\t4\t0.0\tdb\n"
    );
    assert_eq!(
        written(HitFormat::Blast),
        "q\tss_pred_1\t37.500\t8\t1\t2\t2\t8\t2\t6\t0.00123\t12.3\n"
    );
    assert_eq!(
        written(HitFormat::Table),
        "q (8 columns)
  hit        E-value   prob  score  query  target  identity  description
  ss_pred_1   0.0012  87.5%   12.3    2-8   2-6/6       75%  a \"b\"\n\n"
    );
}

#[test]
fn json_has_the_columns_and_the_alignment() {
    let hit: serde_json::Value = serde_json::from_str(&written(HitFormat::Jsonl)).unwrap();
    assert_eq!(hit["description"], "a\t\"b\"");
    assert_eq!(hit["evalue"], 0.00123);
    assert_eq!(hit["query_alignment"], "KVLAA-GW");
    assert_eq!(hit["target_alignment"], "KV---PGx");
    assert_eq!(hit["confidence"], "95----21");
}

#[test]
fn the_page_has_the_numbers_and_the_rows_of_the_alignment() {
    let query = &crate::output::html::values(&written(HitFormat::Html))[0];
    assert_eq!((&query["length"], &query["found"]), (&8.into(), &1.into()));
    let hit = &query["hits"][0];
    assert_eq!(hit["description"], "a\t\"b\"");
    assert_eq!(hit["evalue"], "0.00123");
    assert_eq!((&hit["query"]["start"], &hit["target"]["end"]), (&2.into(), &6.into()));
    assert_eq!(hit["query"]["residues"], "KVLAA-GW");
    assert_eq!(hit["query"]["predicted"], "hhhhh-hh");
    assert!(hit["query"]["dssp"].is_null());
    assert_eq!(hit["matches"], "||    |=");
    assert_eq!(hit["target"]["residues"], "KV---PGx");
    assert_eq!(hit["confidence"], "95    21");
}

#[test]
fn only_a_page_leaves_out_queries_and_it_counts_them() {
    let (short, long) = ("x".to_owned(), "x".repeat(1 << 20));
    let cases = [
        (HitFormat::Html, &short, Some(1000)),
        (HitFormat::Html, &long, Some(16)),
        (HitFormat::Hhr, &long, None),
    ];
    for (format, text, cut_after) in cases {
        let mut document = Document::new(format);
        let shown = (0..1500).filter(|_| !document.admit(text).is_empty()).count();
        assert_eq!((shown, document.cut_after()), (cut_after.unwrap_or(1500), cut_after));
        assert_eq!(document.end().contains(r#"{"queries":1500}"#), cut_after.is_some());
    }
}

#[test]
fn hhr_keeps_its_offsets() {
    let expected = "\
Query         q
Match_columns 8
No_of_seqs    2 out of 3
Neff          1.500
Searched_HMMs 5
Date          -
Command       hhforge

 No Hit                             Prob E-value P-value  Score    SS Cols Query HMM  Template HMM
  1 ss_pred_1 a \"b\"                 87.5  0.0012  5E-435   12.3   0.0    4    2-8       2-6   (6)

No 1
>ss_pred_1 a \"b\"
Probab=87.50  E-value=0.0012  Score=12.34  Aligned_cols=4  Identities=75%  Similarity=1.875  \
Sum_probs=1.9  Template_Neff=1.500

Q ss_pred             hhhhh-hh
Q q                 2 KVLAA-GW    8 (8)
Q Consensus         2 KVLAA-GW    8 (8)
                      ||    |=
T Consensus         2 KV---PG~    6 (6)
T _ss_pred_1        1 KV---PG-    4 (4)
T ss_dssp             EE---EEE
Confidence            95    21


";
    assert_eq!(written(HitFormat::Hhr), expected);
}

#[test]
fn no_field_takes_the_heading_of_another_column() {
    let headings = extra_headings(&["clan", "extra_score", "rows", "score", "a\tb", "a b"], &[]);
    let expected = ["clan", "extra_score", "extra_rows", "extra_extra_score", "extra_a b", "a b"];
    assert_eq!(headings, expected);
}
