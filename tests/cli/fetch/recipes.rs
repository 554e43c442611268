//! Each built-in recipe, on made-up files in the layout of its publisher's.

use super::server::Server;
use super::{command, finish, gzip, md5_line};
use crate::families::calibrated;
use crate::hits::Hits;
use crate::scan::{hmm, random_dna};
use crate::support::{Sandbox, proteins};

const LETTERS: &str = "MKVLWEEPHCDYFNQGRSTAIWHCMYDEFKLPQW";

type Files = Vec<(&'static str, Vec<u8>)>;

/// A calibrated HMMER model with these further lines in its header.
fn family(name: &str, lines: &str) -> String {
    calibrated(name, LETTERS, lines)
}

fn tar_gz(members: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.as_ref().len() as u64);
        archive.append_data(&mut header, name.as_ref(), bytes.as_ref()).unwrap();
    }
    gzip(archive.into_inner().unwrap())
}

/// Fetches a library as `db` from a mirror with these files, all of which it must ask for.
fn fetched(library: &str, files: &Files) -> Sandbox {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    for (name, bytes) in files {
        server.put(name, bytes);
    }
    let arguments = format!("db fetch {library} -o db --mirror http://{}", server.host);
    finish(&mut command(&sandbox, &arguments)).exits(0);
    let mut asked = Vec::from_iter(server.requests().into_iter().map(|request| request.target));
    let mut served = Vec::from_iter(files.iter().map(|(name, _)| format!("/{name}")));
    asked.sort();
    asked.dedup();
    served.sort();
    assert_eq!(asked, served);
    assert_eq!(sandbox.list(""), ["db"]);
    sandbox
}

/// A value that `db info` shows.
fn info(sandbox: &Sandbox, database: &str, key: &str) -> String {
    let text = sandbox.run(&format!("db info {database}")).exits(0).stdout;
    text.lines().find_map(|line| line.strip_prefix(&format!("{key} "))).unwrap().trim().into()
}

/// A column of `db list db`.
fn column(sandbox: &Sandbox, name: &str) -> Vec<String> {
    let list = sandbox.run("db list db").exits(0).stdout;
    Hits::new(&list).column(name).into_iter().map(String::from).collect()
}

fn pfam() -> Files {
    let models = gzip(family("one", "ACC   PF00001.7\nGA    20.00 20.00;\n"));
    let headers = "# STOCKHOLM 1.0\n#=GF ID   one\n#=GF AC   PF00001.7\n#=GF NE   two\n\
                   #=GF CL   CL0001\n//\n";
    vec![
        ("md5_checksums", md5_line("Pfam-A.hmm.gz", &models).into()),
        ("Pfam.version.gz", gzip("Pfam release       : 99.1\nPfam-A families    : 1\n")),
        ("Pfam-A.hmm.gz", models),
        ("Pfam-A.hmm.dat.gz", gzip(headers)),
        ("Pfam-A.clans.tsv.gz", gzip("PF00001\tCL0001\tFirst\tone\tx\n")),
        ("pfam2go", b"!made up\nPfam:PF00001 one > GO:a ; GO:0000001\n".into()),
    ]
}

#[test]
fn pfam_has_its_clans_nesting_and_go_terms() {
    let sandbox = fetched("pfam", &pfam());
    let fields =
        ["clan", "clan_name", "nested_families", "go"].map(|it| column(&sandbox, it).concat());
    assert_eq!(fields, ["CL0001", "First", "two", "GO:0000001"]);
    assert_eq!(info(&sandbox, "db", "release"), "99.1");
    assert!(info(&sandbox, "db", "published-file").starts_with("https://ftp.ebi.ac.uk/"));
}

#[test]
fn a_mirror_may_refuse_the_files_that_are_not_needed() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    for (name, bytes) in pfam() {
        server.put(name, bytes);
    }
    let arguments = format!("db fetch pfam -o db --mirror http://{}", server.host);
    server.misbehave(|request, reply| {
        if !request.target.starts_with("/Pfam-A.hmm") {
            reply.status = 403;
        }
    });
    finish(&mut command(&sandbox, &arguments)).exits(0).says("pfam2go (404 or 403); going on");

    server.misbehave(|request, reply| {
        if request.target == "/pfam2go" {
            reply.status = 407;
        }
    });
    finish(&mut command(&sandbox, &arguments)).exits(1).says("to do without pfam2go, rename");
    std::fs::rename(sandbox.path("db.downloads"), sandbox.path("files")).unwrap();
    sandbox.run("db fetch pfam -o db --mirror files").exits(0).says("Pfam, release 99.1");
}

#[test]
fn the_metagenome_pipeline_needs_only_samples() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    for (name, bytes) in pfam() {
        server.put(name, bytes);
    }
    sandbox.write("samples/gut.faa", format!(">gene\n{LETTERS}\n")).run("init metagenome").exits(0);
    let mirror = format!("http://{}", server.host);
    let run = || finish(command(&sandbox, "run").env("HHFORGE_MIRROR", &mirror)).exits(0);
    run().says("Pfam, release 99.1");
    assert!(sandbox.read("annotation/domains.tsv").contains("PF00001.7"));
    server.behave();
    run().says("fetch is up to date").says("annotate is up to date");
    assert!(server.requests().is_empty());
}

#[test]
fn kofam_has_its_thresholds_also_from_unpacked_files() {
    let list = "knum\tthreshold\tscore_type\tprofile_type\tF-measure\tnseq\tnseq_used\talen\tmlen\t\
                eff_nseq\tre/pos\tdefinition\n\
                K99001\t31.50\tfull\tall\t0.9\t9\t9\t40\t34\t1.0\t0.59\tmade-up ase [EC:9.9.9.9]\n";
    let models = [
        ("profiles/K99001.hmm", family("K99001", "")),
        ("profiles/prokaryote.hal", "K99001.hmm\n".into()),
    ];
    let files = vec![("profiles.tar.gz", tar_gz(&models)), ("ko_list.gz", gzip(list))];
    let sandbox = fetched("KOfam", &files);
    assert!(column(&sandbox, "description")[0].starts_with("made-up ase"));
    assert!(info(&sandbox, "db", "rule").starts_with("kofam"));

    for (name, text) in &models {
        sandbox.write(&format!("mine/{name}"), text);
    }
    sandbox.write("mine/ko_list", list);
    sandbox.run("db fetch kofam --mirror mine --release 2026-02-01 -o again").exits(0);
    assert_eq!(sandbox.run("db list again").stdout, sandbox.run("db list db").stdout);
    assert_eq!(info(&sandbox, "again", "release"), "2026-02-01");

    sandbox.write("mine/ko_list", list.replace("K99001", "K99000"));
    let run = sandbox.run("db fetch kofam --mirror mine -o cut");
    run.exits(1).says("ko_list has rows for only 0 of the 1 families");
    assert!(!sandbox.path("cut").exists());
}

#[test]
fn dbcan_has_its_rule_and_a_folder_is_not_taken_for_the_recipes_release() {
    let models = family("GH5.hmm", "") + &family("cohesin", "");
    let sandbox = fetched("dbcan", &vec![("dbCAN.hmm", models.clone().into())]);
    assert!(info(&sandbox, "db", "rule").starts_with("dbcan"));
    assert!(info(&sandbox, "db", "release").starts_with("db_v5"));
    sandbox.write("mine/dbCAN.hmm", models).run("db fetch dbcan --mirror mine -o again").exits(0);
    assert!(info(&sandbox, "again", "release").starts_with("unnumbered"));
}

#[test]
fn ncbifam_has_its_products_and_keeps_models_of_one_name() {
    let member = |accession: &str| {
        let lines = format!("ACC   {accession}\nGA    30 30;\nTC    30 30;\nNC    20 20;\n");
        (format!("hmm_PGAP/{accession}.HMM"), family("madeA", &lines))
    };
    let table = "#ncbi_accession\tsource_identifier\tlabel\tsequence_cutoff\tdomain_cutoff\thmm_length\t\
                 family_type\tfor_structural_annotation\tfor_naming\tfor_AMRFinder\tproduct_name\t\
                 gene_symbol\tgene_synonyms\tec_numbers\tgo_terms\n\
                 NF999001.1\t\tmadeA\t30\t30\t34\tequivalog\tY\tY\tN\tfirst ase\tmadA\t\t9.9.9.9\t\n\
                 NF999002.2\t\tmadeA\t30\t30\t34\tdomain\tY\tY\tN\tsecond ase\t\t\t\t\n";
    let files = vec![
        ("RELEASE_NOTES.txt", b"HMM release notes\n\nRelease number/name: 99.0\n".into()),
        ("hmm_PGAP.HMM.tgz", tar_gz(&[member("NF999001.1"), member("NF999002.2")])),
        ("hmm_PGAP.tsv", table.into()),
    ];
    let sandbox = fetched("ncbifam", &files);
    let list = sandbox.run("db list db").stdout;
    assert!(list.contains("first ase") && list.contains("second ase"), "{list}");
    assert!(info(&sandbox, "db", "rule").starts_with("ncbifam"));
    assert_eq!(info(&sandbox, "db", "release"), "99.0");
}

#[test]
fn dfam_becomes_a_folder_for_scan() {
    let (name, repeat) = ("Dfam-curated_only-1.hmm.gz", random_dna(120, 1));
    let models = gzip(hmm("made", &repeat));
    let files =
        vec![("Dfam-curated_only-1.hmm.gz.md5", md5_line(name, &models).into()), (name, models)];
    let sandbox = fetched("dfam", &files);
    sandbox.write("x.fa", format!(">x\n{}{repeat}\n", random_dna(300, 2)));
    assert!(sandbox.run("scan db x.fa").exits(0).stdout.contains("made"));
    assert_eq!(info(&sandbox, "db", "release"), "4.0");
    sandbox.write("p.fa", proteins(1, 30)).run("build p.fa -o p").exits(0);
    sandbox.run("annotate x.fa -d p --dna-models db --mode fast -o out").exits(0);
    for file in ["out/summary.json", "out/report.html"] {
        assert!(sandbox.read(file).contains("The Dfam community resource"), "{file}");
    }

    sandbox.write(&format!("wrong/{name}"), gzip(family("protein", "")));
    sandbox.run("db fetch dfam --mirror wrong -o db").exits(1).says("no nucleotide model");
    sandbox.run("scan db x.fa").exits(0);
}

#[test]
fn swissprot_is_checked_by_its_metalink() {
    let sequences = gzip(proteins(3, 30).replace(">p", ">sp|Q0000"));
    let metalink = |bytes: &[u8]| {
        format!(
            "<?xml version=\"1.0\"?>\n<metalink xmlns=\"http://www.metalinker.org/\" version=\"3.0\">\n\
             <files>\n<file name=\"README\"><size>1</size></file>\n\
             <file name=\"uniprot_sprot.fasta.gz\">\n <size>{}</size>\n <verification>\n\
             <hash type=\"md5\">{:x}</hash>\n</verification>\n</file></files></metalink>\n",
            bytes.len(),
            md5::compute(bytes)
        )
    };
    let dates = "UniProt Knowledgebase Release 2099_01 consists of:\n\
                 UniProtKB/Swiss-Prot Release 2099_01 of 01-Jan-2099\n";
    let files = vec![
        ("reldate.txt", dates.into()),
        ("RELEASE.metalink", metalink(&sequences).into()),
        ("uniprot_sprot.fasta.gz", sequences.clone()),
    ];
    let sandbox = fetched("swiss-prot", &files);
    let values = ["entries", "release", "blocks"].map(|key| info(&sandbox, "db", key));
    assert_eq!(values, ["3", "2099_01", "no"]);
    sandbox.write("mine/uniprot_sprot.fasta.gz", sequences);
    sandbox.write("mine/RELEASE.metalink", metalink(b"another"));
    sandbox.run("db fetch swissprot --mirror mine -o db").exits(1).says("its checksum is MD5");
}

#[test]
fn pdb70_is_unpacked_and_imported() {
    let source = Sandbox::new();
    source.write("x.fa", proteins(3, 30)).run("build x.fa -o db").exits(0);
    source.run("db export db -o hh/pdb70").exits(0);
    source.write("hh/md5sum", "").write("hh/pdb70_clu.tsv", "p0\tp0\n");
    let archive = tar_gz(&source.snapshot("hh"));
    let sandbox = fetched("pdb70", &vec![("pdb70_from_mmcif_220313.tar.gz", archive.clone())]);
    assert_eq!(column(&sandbox, "name"), column(&source, "name"));

    sandbox.write("mine/pdb70_from_mmcif_200401.tar.gz", archive);
    sandbox.run("db fetch pdb70 --mirror mine --release 200401 -o old").exits(0);
    assert_eq!(info(&sandbox, "old", "release"), "200401");
    assert_eq!(sandbox.list(""), ["db", "mine", "old"]);
    assert_eq!(sandbox.list("mine").len(), 1);
}

#[test]
fn the_list_names_every_recipe_of_the_repository() {
    let sandbox = Sandbox::new();
    let list = sandbox.run("db fetch").exits(0).stdout;
    assert_eq!(sandbox.run("db fetch --list").exits(0).stdout, list);
    let help = sandbox.run("db fetch --help").exits(0).stdout;
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/libraries")).unwrap()
    {
        let name = file.unwrap().file_name().into_string().unwrap().replace(".toml", "");
        assert!(list.lines().any(|line| line.starts_with(&name)) && help.contains(&name), "{name}");
    }
}
