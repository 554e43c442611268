use std::fmt::Write;

use super::{fault, one, read, read_with, rows, written};
use crate::bio::alphabet::{encode, substituted};
use crate::bio::msa::{Counts, FilterParams, Msa, Row};
use crate::formats::{InputOptions, MatchColumns, MsaFormat, a3m, ca3m, hhm, parse_model, query};

const EXAMPLE: &[u8] = include_bytes!("../../../examples/data/families/fn3.a3m");

fn stockholm(body: &str) -> String {
    format!("# STOCKHOLM 1.0\n{body}//\n")
}

fn counts(msa: &Msa) -> Counts {
    Counts::from_msa(msa, &FilterParams::default())
}

/// What hmmbuild would make of two copies of `letters`, with a weight of 1 each, if the second
/// had two residues inserted after the first column.
fn hmmer(name: &str, letters: &str) -> String {
    let costs = |values: &[f32]| {
        let total: f32 = values.iter().sum();
        values.iter().map(|value| format!(" {:.5}", (total / value).ln())).collect::<String>()
    };
    let inserts = costs(&[1.0; 20]);
    let mut text = format!(
        "HMMER3/f [3.4]\nNAME  {name}\nACC   PF9.1\nDESC  A family\nLENG  {}\nALPH  amino\n\
         NSEQ  2\nEFFN  2\nGA    25.0 20.0;\nHMM  A C D E F G H I K L M N P Q R S T V W Y\n \
         m->m m->i m->d i->m i->i d->m d->d\n COMPO{inserts}\n{inserts}\n 0 * * 0 * 0 *\n",
        letters.len()
    );
    for (index, letter) in letters.bytes().enumerate() {
        let seen = std::array::from_fn(|a| f32::from(a == usize::from(encode(letter))));
        let emissions: Vec<_> =
            seen.iter().zip(substituted(&seen)).map(|(a, b)| a + 3.0 * b).collect();
        let gap = f32::from(index == 0);
        let transitions = costs(&[2.7939 - gap, 0.0278 + gap, 0.0135])
            + &costs(&[0.1551 + gap, 0.1331 + gap])
            + &costs(&[0.9002, 0.5630]);
        let emissions = costs(&emissions);
        let _ = writeln!(text, " {}{emissions} 1 x - - -\n{inserts}\n{transitions}", index + 1);
    }
    text + "//\n"
}

#[test]
fn stockholm_blocks_are_joined_and_markup_is_kept() {
    let text = stockholm(
        "#=GF ID fam\n#=GF AC PF1.2\n#=GF DE A long\n#=GF DE name\n#=GF CL CL7\n\
         #=GF GA 21.6 0.0; 17.6 0.0;\n#=GS b DE second\n\n\
         a MK.V\n#=GR a PP 99.9\nb M-wV\n#=GC RF xx.x\n#=GC SS_cons HX.E\n\n\
         b LW\na LF\n#=GC RF x.\n#=GC SS_cons TS\n",
    );
    let msa = one("x.sto", &text);
    assert_eq!((&*msa.name, &*msa.description), ("fam", "A long name"));
    assert_eq!((rows(&msa), msa.row(1).header), (vec!["MKVLf", "M-wVLw"], "b second"));
    assert_eq!(msa.structure.dssp.as_deref(), Some(&b"H-ET"[..]));
    assert_eq!(msa.fields.values().collect::<Vec<_>>(), ["PF1.2", "CL7", "21.6 0.0"]);
    for saved in [text.replace('\n', "\r\n"), format!("\u{feff}\n{}", text.trim_end())] {
        assert_eq!(one("x.a3m", &saved), msa);
    }
}

#[test]
fn match_columns_of_stockholm_follow_case_or_else_gaps() {
    assert_eq!(rows(&one("x", &stockholm("a M-.V\nb M-wV\nc MK.V\n"))), ["M-V", "M-wV", "MKV"]);
    let seed = stockholm("a AWC.E\nb F.GHI\nc K.LMN\nd P.QRS\n");
    assert_eq!(rows(&one("x", &seed)), ["AwC-E", "FGHI", "KLMN", "PQRS"]);
    let options = InputOptions { match_columns: MatchColumns::MaxGaps(0.0), ..Default::default() };
    assert_eq!(read_with("x", seed.as_bytes(), options).remove(0).unwrap().columns(), 3);
}

#[test]
fn a_bad_family_spares_the_rest_of_its_file() {
    let text = [
        stockholm("#=GF ID ragged\na MKV\nb MK\n"),
        "# STOCKHOLM 1.0\n#=GF ID cut\na MKV\n".into(),
        stockholm("a MKV\n").trim_end().into(),
        hmmer("model", "MKV"),
        stockholm("#=GF AC PF2\na MKV\n"),
    ];
    let outline: Vec<_> = (read("x.sto", &text.concat()).into_iter())
        .map(|record| record.map(|msa| msa.name).map_err(|fault| (fault.record, fault.line)))
        .collect();
    let expected = [
        Err(("ragged".into(), Some(4))),
        Err(("cut".into(), Some(8))),
        Ok("x_3".into()),
        Ok("model".into()),
        Ok("PF2".into()),
    ];
    assert_eq!(outline, expected);
}

#[test]
fn comments_may_stand_above_and_between_records() {
    let licence = "#   A licence\n#\n".repeat(400);
    for text in [hmmer("model", "MKV"), stockholm("#=GF ID fam\na MKV\n")] {
        let (clean, commented) = (one("x", &text), format!("{licence}{text}"));
        assert_eq!(one("x", &commented), clean);
        assert_eq!(query::parse(commented.as_bytes(), None).unwrap(), clean);
        let other = text.replace("model", "other").replace("ID fam", "ID other");
        let both = read("x", &format!("{commented}#\n{other}#end\n"));
        assert_eq!(both.into_iter().map(Result::unwrap).count(), 2);
    }
    let ragged = format!("{licence}{}", stockholm("a MKV\nb MK\n"));
    assert_eq!(fault("x", &ragged).line, Some(803));
    assert_eq!(query::parse(ragged.as_bytes(), None).unwrap_err().line, Some(803));
}

#[test]
fn stockholm_is_read_as_it_was_written() {
    let text = "#f a family\n#=field accession\tPF1\n#=field go terms\tGO:1; GO:2\n\
                >ss_pred\nCHE\n>a one\nM-V\n>b\nwM-aaV\n";
    let msa = one("f.a3m", text);
    assert_eq!((msa.fields.len(), &*written(&msa, MsaFormat::A3m)), (2, text));
    assert_eq!(one("g.sto", &written(&msa, MsaFormat::Stockholm)), msa);
    assert!(one("f.a3m", "#f\n#=GF AC PF1\n>a\nMKV\n").fields.is_empty());
}

#[test]
fn clustal_rows_may_share_a_name() {
    let text = "CLUSTAL W (1.81)\n\n\na   MK-V 3\na   MKWV 4\n    ** *\n\na   L- 4\na   LF 6\n";
    let msa = one("fam.aln", text);
    assert_eq!((&*msa.name, rows(&msa)), ("fam", vec!["MKVL", "MKwVLf"]));
    assert_eq!(fault("fam.clw", text.trim_end_matches("a   LF 6\n")).line, Some(5));
}

#[test]
fn a_hmmer_model_loses_its_priors_and_keeps_its_text() {
    let text = hmmer("fam", "WKCA");
    let msa = one("x.hmm", &text.replace('\n', "\r\n"));
    assert_eq!(msa.fields.values().collect::<Vec<_>>(), ["PF9.1", "25.0 20.0"]);
    assert_eq!(msa.model().unwrap().text, text.as_bytes());
    assert_eq!(parse_model("fam", text.as_bytes()).unwrap(), msa);
    let Counts { columns, master, rows, .. } = counts(&msa);
    assert_eq!((&*master, rows), (&b"WKCA"[..], 2));
    for (column, letter) in columns.iter().zip(master) {
        assert_eq!((column.frequencies[usize::from(encode(letter))], column.neff), (1.0, 1.0));
    }
    assert!((columns[0].from_match[1] - 0.5).abs() < 1e-3);
    assert!((columns[0].from_insert[1] - 0.5).abs() < 1e-3);
    assert_eq!((columns[1].from_match, columns[1].from_insert), ([1.0, 0.0, 0.0], [0.0; 2]));

    let mut grown = msa.select(&[0]);
    assert!(grown.model().is_some());
    grown.push(Row { header: "found", symbols: b"WRCA" }).unwrap();
    assert!(grown.model().is_none() && grown.select(&[0]).model().is_none());
}

#[test]
fn the_fault_of_a_model_is_named() {
    let text = hmmer("fam", "WKCA");
    for (text, cause) in [
        (text.replace("amino", "DNA"), "a model of DNA"),
        (text.replace("HMMER3/f", "HMMER2.0"), "HMMER2"),
        (text.replace("LENG  4", "LENG  5"), "4 match states, but LENG is 5"),
        (text.replace("\n 3 ", "\n 3 x"), "does not hold 20 probabilities"),
        (text[..text.len() / 2].into(), "without its \"//\" line"),
    ] {
        assert!(fault("x.hmm", &text).reason.contains(cause), "{cause}");
    }
}

#[test]
fn an_hhm_is_read_as_it_was_written() {
    let mut msa = a3m::parse("fn3", EXAMPLE).unwrap();
    msa.description = "fn3 domain".into();
    msa.structure.dssp = Some(vec![b'E'; msa.columns()]);
    let (before, mut text) = (counts(&msa), Vec::new());
    hhm::write(&msa, &before, &mut text);
    let model = one("x", str::from_utf8(&text).unwrap());
    assert_eq!((&model.name, &model.description), (&msa.name, &msa.description));
    let after = counts(&model);
    assert_eq!((&after.master, &after.structure), (&before.master, &before.structure));
    assert_eq!((after.rows, after.rows_kept), (before.rows, before.rows_kept));
    for (a, b) in before.columns.iter().zip(&after.columns) {
        let [a, b] = [a, b].map(|c| {
            let neffs = [c.neff, c.neff_insert, c.neff_delete];
            [&c.frequencies[..], &c.from_match, &c.from_insert, &c.from_delete, &neffs].concat()
        });
        assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-3), "{a:?}\n{b:?}");
    }
}

#[test]
fn compressed_members_are_decoded() {
    let entry =
        b"#f a family\n>f_consensus\nMKVLAT\n;\x01\0\0\0\x02\0\x03\0\0\xff\x02\x02\x01\xff\0";
    let parse = |entry: &[u8], sequence: &'static [u8]| {
        ca3m::parse("f", entry, |line| (line == 1).then_some((&b">one\n\0"[..], sequence)))
    };
    let msa = parse(entry, b"WKVGGLYY\n\0").unwrap();
    assert_eq!((rows(&msa), msa.row(1).header), (vec!["MKVLAT", "-KVggL--"], "one"));
    assert!(msa.consensus_master);
    assert!(parse(entry, b"WKV\n\0").unwrap_err().reason.contains("does not fit"));
    assert!(parse(&entry[..entry.len() - 3], b"WKVGGLYY").unwrap_err().reason.contains("cut off"));
}

#[test]
fn no_damage_makes_a_family_reader_panic() {
    let model = hmmer("fam", "WKCA");
    let (msa, mut hhm) = (one("x", &model), Vec::new());
    hhm::write(&msa, &counts(&msa), &mut hhm);
    let family = stockholm("#=GF ID f\na MK.V\nb M-wV\n#=GC RF xx.x\n#=GC SS_cons HH.E\n");
    for text in [model.as_bytes(), &hhm, family.as_bytes(), b"CLUSTAL\n\na MK\nb M-\n\na V\nb V\n"]
    {
        super::for_each_damaged(text, |msa| {
            assert!(counts(&msa).columns.iter().all(|column| {
                let all = [&column.frequencies[..], &column.from_match, &column.from_insert];
                all.concat().iter().chain(&column.from_delete).all(|p| (0.0..=1.0).contains(p))
            }));
        });
    }
}
