//! `db fetch` from servers that misbehave, through proxies, from folders and in pipelines. Every
//! address is of a server that the test has started.

mod recipes;
mod server;
mod weights;

use std::io::Write;
use std::process::Command;

use server::{Reply, Request, Server};

use crate::projects::Results;
use crate::support::{Run, Sandbox, kill_when, proteins};

const PLAIN: &str = "proteins.fa";
const PACKED: &str = "proteins.fa.gz";
const ERROR_PAGE: &str = "<!DOCTYPE html>\n<html><head><title>Down for\n maintenance</title>";

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn md5_line(name: &str, bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}  {name}\n", md5::compute(bytes))
}

/// `hhforge` without the mirror and the proxies of whoever runs the tests.
fn command(sandbox: &Sandbox, arguments: &str) -> Command {
    let mut command = sandbox.command(arguments);
    for name in ["http_proxy", "https_proxy", "all_proxy", "no_proxy", "hhforge_mirror"] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    command
}

fn finish(command: &mut Command) -> Run {
    Run::of(command.output().unwrap())
}

/// A library of one file, with its publisher and its recipe `lab.toml`.
struct Lab {
    sandbox: Sandbox,
    server: Server,
    name: &'static str,
}

impl Lab {
    fn new(name: &'static str) -> Self {
        let lab = Self { sandbox: Sandbox::new(), server: Server::new(), name };
        lab.write_recipe("", "");
        lab.server.put(name, lab.file(1));
        lab
    }

    fn write_recipe(&self, keys: &str, tables: &str) {
        let recipe = format!(
            "version = 1\nname = 'Lab'\nlicence = 'CC0'\ncitation = 'Us (2026)'\n\
             url = 'http://{}/pub'\n{keys}\n[[inputs]]\nname = '{}'\n{tables}",
            self.server.host, self.name
        );
        self.sandbox.write("lab.toml", recipe);
    }

    /// Editions are equally long, and differ at both ends.
    fn file(&self, edition: u8) -> Vec<u8> {
        let text = format!(">first{edition}\nMKVL\n{}>last{edition}\nMKVL\n", proteins(60, 40));
        if self.name == PACKED { gzip(text) } else { text.into_bytes() }
    }

    fn command(&self, arguments: &str) -> Command {
        command(&self.sandbox, arguments)
    }

    fn fetch(&self) -> Run {
        finish(&mut self.command("db fetch lab.toml -o db"))
    }

    /// Asserts that `db` is what a sound download of this edition gives, and that nothing is left.
    #[track_caller]
    fn has_edition(&self, edition: u8) {
        self.server.put(self.name, self.file(edition)).behave();
        finish(&mut self.command("db fetch lab.toml -o sound")).exits(0);
        assert!(self.sandbox.snapshot("db") == self.sandbox.snapshot("sound"));
        assert!(!self.sandbox.list("").iter().any(|name| name.contains("db.")));
    }

    #[track_caller]
    fn refuses(&self, cause: &str) {
        self.fetch().exits(1).says(cause);
        assert!(!self.sandbox.path("db").exists());
    }

    /// Kills a run that has half of the first edition.
    fn leave_half(&self, has_etag: bool) {
        let half = self.file(1).len() / 2;
        self.server.misbehave(move |_, reply| {
            (reply.limit, reply.stalls, reply.has_etag) = (half, true, has_etag);
        });
        let part = format!("db.downloads/{}.part", self.name);
        let command = self.command("db fetch lab.toml -o db");
        kill_when(command, || self.sandbox.size(&part) == half as u64);
        assert!(!self.sandbox.path("db").exists());
    }
}

#[test]
fn cut_connections_are_resumed_and_no_byte_comes_twice() {
    for (name, has_etag) in [(PLAIN, true), (PACKED, true), (PACKED, false)] {
        let lab = Lab::new(name);
        lab.server.misbehave(move |_, reply| (reply.limit, reply.has_etag) = (200, has_etag));
        lab.fetch().exits(0);
        assert_eq!(lab.server.sent(), lab.file(1).len());
        lab.has_edition(1);
    }
}

#[test]
fn a_killed_download_is_resumed_by_the_next_run() {
    let lab = Lab::new(PLAIN);
    lab.leave_half(true);
    lab.server.behave();
    lab.fetch().exits(0);
    assert_eq!(lab.server.sent(), lab.file(1).len().div_ceil(2));
    lab.has_edition(1);
}

#[test]
fn a_file_that_changes_between_attempts_is_never_spliced() {
    for (name, has_etag) in [(PLAIN, true), (PLAIN, false), (PACKED, true), (PACKED, false)] {
        let lab = Lab::new(name);
        lab.leave_half(has_etag);
        lab.server.put(name, lab.file(2)).misbehave(move |_, reply| reply.has_etag = has_etag);
        lab.fetch().exits(0);
        lab.has_edition(2);
    }
    // Within one run, and to a file that ends before the resumed part begins.
    let lab = Lab::new(PLAIN);
    lab.server.misbehave(|request, reply| match request.earlier {
        0 => reply.limit = 500,
        _ => reply.file = b">short\nMKVL\n".into(),
    });
    lab.fetch().exits(0).says("has changed on the server").says("1 record done");
}

#[test]
fn a_server_that_ignores_ranges_starts_over_or_is_given_up() {
    let lab = Lab::new(PLAIN);
    lab.server.misbehave(|_, reply| (reply.limit, reply.heeds_range) = (500, false));
    lab.refuses("the connection was cut, and the server cannot resume");
    lab.server.misbehave(|_, reply| reply.heeds_range = false);
    lab.fetch().exits(0);
    lab.has_edition(1);
}

#[test]
fn a_chunked_answer_that_is_cut_starts_over() {
    let lab = Lab::new(PLAIN);
    lab.server.misbehave(|request, reply| {
        reply.is_chunked = true;
        reply.limit = if request.earlier == 0 { 500 } else { usize::MAX };
    });
    lab.fetch().exits(0);
    lab.has_edition(1);
}

#[test]
fn redirects_are_followed_with_their_range_and_a_busy_server_is_asked_again() {
    let (lab, other) = (Lab::new(PLAIN), Server::new());
    let location = format!("http://{}/moved/{PLAIN}", other.host);
    lab.server.misbehave(move |request, reply| match request.earlier {
        0 => reply.status = 503,
        _ => reply.location = Some(location.clone()),
    });
    other.put(PLAIN, lab.file(1)).misbehave(|_, reply| reply.limit = 2000);
    lab.fetch().exits(0).says("503 Service Unavailable; trying again");
    assert_eq!(Vec::from_iter(other.requests().iter().map(|it| it.offset)), [0, 2000]);
    lab.has_edition(1);
}

#[test]
fn wrong_answers_are_refused_with_their_cause_and_never_kept() {
    type Fault = fn(&Request, &mut Reply);
    let faults: [(&str, Fault, &str); 11] = [
        (PLAIN, |_, it| it.file = ERROR_PAGE.into(), "web page and not the file: \"Down for maint"),
        (PACKED, |_, it| it.file = b"Too many users".into(), "not compressed"),
        (PLAIN, |_, it| it.file = b"Too many users".into(), "a file may be damaged"),
        (PLAIN, |_, it| it.file.clear(), "it is empty"),
        (PLAIN, |_, it| it.file[1000..1010].fill(1), "a file may be damaged"),
        (PACKED, |_, it| it.file[1000] ^= 2, "damaged or cut off"),
        (PACKED, |_, it| (it.has_length, it.limit) = (false, 1000), "damaged or cut off"),
        (PLAIN, |_, it| (it.has_length, it.limit) = (false, 13), "would go unnoticed"),
        (PLAIN, |_, it| it.status = 403, "403 Forbidden"),
        (PLAIN, |_, it| it.status = 404, "the server has no http://"),
        (PLAIN, |_, it| it.location = Some("/again".into()), "too many redirects"),
    ];
    for (name, fault, cause) in faults {
        let lab = Lab::new(name);
        lab.server.misbehave(fault);
        lab.refuses(cause);
        lab.server.behave();
        lab.fetch().exits(0);
        // Nor does a bad answer harm the database that is there.
        lab.server.misbehave(fault);
        lab.fetch().exits(1);
        assert!(lab.sandbox.run("db verify db").exits(0).stdout.contains("62 entries"));
    }
}

#[test]
fn checksums_and_tables_are_checked_and_finished_files_do_not_come_again() {
    let lab = Lab::new(PLAIN);
    let table = "[[fields]]\nname = 'roles.tsv'\ncontains = 'role'";
    lab.write_recipe("checksums = 'MD5SUMS'", table);
    lab.server.put("MD5SUMS", "Try again later");
    lab.refuses("MD5SUMS holds no checksum");
    lab.server.put("MD5SUMS", md5_line(PLAIN, lab.file(2)));
    lab.refuses("damaged or of another release");
    lab.server.put("MD5SUMS", md5_line(&format!("*./{PLAIN}"), lab.file(1)));
    lab.refuses("roles.tsv (404)");
    lab.server.put("roles.tsv", "Quota\texceeded\n").behave();
    lab.refuses("lacks the text \"role\"");
    assert!(!lab.server.requests().iter().any(|request| request.target.ends_with(PLAIN)));

    // A finished file gives way to that of a new release.
    lab.server.put("MD5SUMS", md5_line(PLAIN, lab.file(2))).put(PLAIN, lab.file(2));
    lab.server.put("roles.tsv", "name\trole\nlast2\tends it\n");
    lab.fetch().exits(0);
    assert!(lab.sandbox.run("db list db").stdout.contains("ends it"));
    lab.has_edition(2);

    lab.write_recipe("", &format!("sha256 = '{}'", "0".repeat(64)));
    lab.fetch().exits(1).says("and not SHA-256 0000");
}

#[test]
fn a_finished_file_without_a_checksum_is_kept_only_while_it_is_current() {
    for (edition, heeds_range) in [(1, true), (2, true), (2, false)] {
        let lab = Lab::new(PACKED);
        lab.write_recipe("", "[[fields]]\nname = 'roles.tsv'");
        lab.refuses("roles.tsv");
        lab.server.put(PACKED, lab.file(edition)).put("roles.tsv", "name\trole\np1\tx\n");
        lab.server.misbehave(move |_, reply| reply.heeds_range = heeds_range);
        lab.fetch().exits(0);
        assert_eq!(lab.server.sent() < 100, edition == 1);
        lab.has_edition(edition);
    }
}

#[test]
fn a_release_that_comes_out_meanwhile_or_is_not_the_one_asked_for_is_refused() {
    let lab = Lab::new(PLAIN);
    let archive = format!("release-url = 'http://{}/old/{{release}}'", lab.server.host);
    lab.write_recipe(&format!("{archive}\nrelease-file = {{ name = 'V', after = 'Lab' }}"), "");
    lab.server.put("V", "Lab: 7.0\n").misbehave(|request, reply| {
        if request.target.ends_with("/V") && request.earlier > 0 {
            reply.file = b"Lab: 8.0\n".into();
        }
    });
    lab.refuses("a new release came out");
    lab.server.behave();
    let run =
        |release| finish(&mut lab.command(&format!("db fetch lab.toml -o db --release {release}")));
    run("6.0").exits(2).says("names the release 7.0");
    lab.server.behave();
    run("7.0").exits(0).says("Lab, release 7.0");
    assert!(lab.server.requests().iter().all(|request| request.target.starts_with("/old/7.0/")));
    lab.write_recipe("release = '7.0'", "");
    run("6.0").exits(2).says("cannot be chosen");
}

#[test]
fn a_killed_build_goes_on_without_the_network() {
    let lab = Lab::new(PLAIN);
    lab.server.put(PLAIN, proteins(30_000, 4));
    let command = lab.command("db fetch lab.toml -o db --threads 1");
    kill_when(command, || lab.sandbox.saved("db.checkpoint") > 0);
    lab.server.behave();
    lab.fetch().exits(0).says("resuming").says("30000 records");
    assert!(lab.server.requests().is_empty());
    assert_eq!(lab.sandbox.list(""), ["db", "lab.toml"]);
}

#[test]
fn files_of_the_user_are_never_changed_and_nothing_is_downloaded_in_vain() {
    let lab = Lab::new(PACKED);
    lab.sandbox.write("mine/proteins.fa.gz", lab.file(1)).write("db.downloads/notes", "mine");
    let run = |arguments| finish(&mut lab.command(&format!("db fetch lab.toml {arguments}")));
    let before = lab.sandbox.snapshot("mine");
    run("-o db").exits(1).says("db.downloads: it holds files that hhforge did not download");
    run("-o mine").exits(1).says("mine");
    run("-o mine --mirror mine").exits(2);
    run("-o db --mirror db.downloads").exits(2);
    run("-o db --mirror none").exits(1).says("cannot read the mirror none");
    run("-o db --mirror .").exits(1).says("lacks proteins.fa.gz (from http://");
    run("-o db --mirror mine").exits(0);
    assert!(lab.server.requests().is_empty() && lab.sandbox.snapshot("mine") == before);
    std::fs::remove_file(lab.sandbox.path("db.downloads/notes")).unwrap();
    std::fs::remove_dir(lab.sandbox.path("db.downloads")).unwrap();
    lab.has_edition(1);

    lab.sandbox.write("mine/proteins.fa.gz", &lab.file(1)[..999]);
    run("-o db --mirror mine").exits(1).says("mine/proteins.fa.gz: it is damaged or cut off");
    assert_eq!(lab.sandbox.size("mine/proteins.fa.gz"), 999);
}

#[test]
fn proxies_are_chosen_as_curl_chooses_them() {
    let (lab, proxy) = (Lab::new(PLAIN), Server::new());
    proxy.put(PLAIN, lab.file(1));
    let url = &format!("http://ann:se%2Fcret@{}", proxy.host);
    for (variables, is_used) in [
        (&[("http_proxy", &**url)][..], true),
        (&[("HTTP_PROXY", url), ("no_proxy", "localhost")], true),
        (&[("ALL_PROXY", url), ("http_proxy", "")], true),
        (&[("https_proxy", url)], false),
        (&[("http_proxy", url), ("NO_PROXY", "localhost, 127.0.0.1")], false),
        (&[("http_proxy", url), ("no_proxy", "*")], false),
    ] {
        proxy.behave();
        lab.server.behave();
        finish(lab.command("db fetch lab.toml -o db").envs(variables.iter().copied())).exits(0);
        assert_eq!(lab.server.requests().is_empty(), is_used, "{variables:?}");
        assert_eq!(proxy.requests().len(), usize::from(is_used));
        for Request { target, headers, .. } in proxy.requests() {
            assert_eq!(target, format!("http://{}/pub/{PLAIN}", lab.server.host));
            assert!(headers.contains(&"proxy-authorization: Basic YW5uOnNlL2NyZXQ=".into()));
        }
    }
    proxy.misbehave(|_, reply| reply.status = 407);
    for (url, cause) in [
        (&**url, "through the proxy: the server answers 407"),
        ("http://a:se cret@", "must be like"),
    ] {
        let run = finish(lab.command("db fetch lab.toml -o db").env("http_proxy", url)).says(cause);
        assert!(run.code != Some(0) && !run.stderr.contains("cret"));
    }
}

#[test]
fn a_pipeline_downloads_once_and_keeps_no_password() {
    let (lab, mirror) = (Lab::new(PLAIN), Server::new());
    let pipeline = "[stages.fetch]\nlibrary = 'lab.toml'\noutput = 'db'\n";
    lab.sandbox
        .write("p/pipeline.toml", pipeline)
        .write("p/lab.toml", lab.sandbox.read("lab.toml"));
    let setting = format!("--set fetch.mirror=http://ann:secret@{}/m/?key=secret", mirror.host);
    let run = |words: &str, code| {
        let run = finish(&mut lab.command(words)).exits(code);
        assert!(!(run.stdout.clone() + &run.stderr).contains("secret"), "{run:?}");
        let mut files: Results = crate::projects::results(&lab.sandbox, "p");
        files.insert("record".into(), lab.sandbox.read("p/pipeline.run.json").into());
        assert!(files.values().all(|bytes| memchr::memmem::find(bytes, b"secret").is_none()));
        run
    };
    let with_mirror = &format!("run p/pipeline.toml --verbose {setting}");
    run(with_mirror, 1).says(&format!("no http://{}/m/{PLAIN} (404)", mirror.host));
    mirror.misbehave(|_, reply| reply.location = Some("/again".into()));
    run(with_mirror, 1).says("too many redirects");
    for url in ["ftp://ann:secret@", "http://ann:1/secret@"] {
        run(&format!("db fetch lab.toml -o db --mirror {url}{}", mirror.host), 2)
            .says("mirror must");
    }
    run(&format!("export snakemake p/pipeline.toml {setting}"), 2).says("HHFORGE_MIRROR");

    mirror.put(PLAIN, lab.file(1)).behave();
    run(with_mirror, 0);
    run(with_mirror, 0).says("fetch is up to date");
    run("run p/pipeline.toml", 0).says("fetch is up to date");
    let [request] = &mirror.requests()[..] else { panic!("one request was due") };
    assert!(request.headers.contains(&"authorization: Basic YW5uOnNlY3JldA==".into()));
    assert_eq!(request.target, format!("/m/{PLAIN}?key=secret"));
    assert!(lab.server.requests().is_empty());

    lab.sandbox.write("p/lab.toml", lab.sandbox.read("lab.toml").replace("CC0", "MIT"));
    run("run p/pipeline.toml", 0).says("fetch runs again: input 1 (lab.toml) has changed");
}

#[test]
fn the_origin_survives_every_update() {
    let lab = Lab::new(PLAIN);
    lab.fetch().exits(0).says("please cite: Us (2026)");
    let origin = |database: &str| {
        let info = lab.sandbox.run(&format!("db info {database}")).exits(0).stdout;
        let keys = ["library ", "release ", "licence ", "citation ", "published-file "];
        let lines = info.lines().filter(|line| keys.iter().any(|key| line.starts_with(key)));
        Vec::from_iter(lines.map(|line| line.split_once(' ').unwrap().1.trim().to_owned()))
    };
    let fetched = origin("db");
    let hash = ring::digest::digest(&ring::digest::SHA256, &lab.file(1));
    let hash: String = hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    let file = format!("http://{}/pub/{PLAIN} sha256:{hash}", lab.server.host);
    let release = format!("unnumbered (SHA-256 {hash:.12})");
    assert_eq!(fetched, ["Lab", &release, "CC0", "Us (2026)", &file]);
    lab.sandbox.write("own.fa", ">own\nMKVLAT\n").run("build own.fa -o own").exits(0);
    for (update, database) in [
        ("db add db own.fa", "db"),
        ("db remove db own p3", "db"),
        ("db compact db", "db"),
        ("db upgrade db", "db"),
        ("build db -o again", "again"),
        ("db subset db p1 -o part", "part"),
        ("db merge own db -o both", "both"),
        ("db merge db part --duplicates rename -o twice", "twice"),
    ] {
        lab.sandbox.run(update).exits(0);
        assert_eq!(origin(database), fetched, "{update}");
    }
    lab.server.put(PLAIN, ">other\nMKVL\n");
    finish(&mut lab.command("db fetch lab.toml -o other")).exits(0);
    lab.sandbox.run("db merge db other -o both").exits(0);
    assert_eq!((&*origin("both")[0], origin("both").len()), ("Lab + Lab", 6));
}

#[test]
fn mistakes_in_a_recipe_are_named_before_any_download() {
    let lab = Lab::new(PLAIN);
    let sound = lab.sandbox.read("lab.toml");
    for (old, new, cause) in [
        ("version = 1", "version = 2", "version = 1"),
        ("citation", "cite", "line 4: unknown field `cite`"),
        ("name = 'proteins", "name = '../proteins", "without a folder"),
        ("http:", "ftp:", "must begin with https://"),
        ("/pub", "/{release}", "pass --release"),
        ("name = 'proteins", "sha256 = 'abc'\nname = 'proteins", "64 hexadecimal digits"),
    ] {
        lab.sandbox.write("lab.toml", sound.replace(old, new));
        lab.fetch().exits(2).says("lab.toml: ").says(cause);
    }
    lab.sandbox.run("db fetch pfan -o db").exits(2).says("one of pfam, kofam");
    lab.sandbox.run("db fetch lab.toml").exits(2).says("--output");
    assert!(lab.server.requests().is_empty());
}
