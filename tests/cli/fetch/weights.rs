//! The language model's weights, where they cannot be had. The second suite has the real ones.

use super::server::Server;
use super::{ERROR_PAGE, command, finish};
use crate::support::{Run, Sandbox, proteins};

const FILE: &str = "model.safetensors";

/// Runs a command whose Hugging Face Hub is the server.
fn with_hub(sandbox: &Sandbox, server: &Server, arguments: &str) -> Run {
    let hub = format!("http://me:secret@{}/hub/", server.host);
    finish(command(sandbox, arguments).env("HF_ENDPOINT", hub))
}

fn is_cached(sandbox: &Sandbox) -> bool {
    sandbox.snapshot("cache").iter().any(|(name, _)| name.ends_with(FILE))
}

#[test]
fn the_pinned_revision_is_asked_for_and_no_other_file_is_kept() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    let run = with_hub(&sandbox, &server, "db fetch ESM-2").exits(1).says("the server has no");
    assert!(!run.stderr.contains("secret"));
    let path = "/hub/facebook/esm2_t12_35M_UR50D/resolve/6fbf070e65b0b7291e7bbcd451118c216cff79d8";
    assert_eq!(server.requests()[0].target, format!("{path}/{FILE}"));
    for (file, fault) in [("other weights", "and not SHA-256 e3564781"), (ERROR_PAGE, "a web page")]
    {
        server.put(FILE, file);
        with_hub(&sandbox, &server, "db fetch esm2 -o weights").exits(1).says(fault);
        assert!(!is_cached(&sandbox) && !sandbox.path("weights").exists());
    }
}

#[test]
fn the_hub_is_not_asked_when_it_is_forbidden_or_there_is_a_mirror() {
    let (sandbox, hub, mirror) = (Sandbox::new(), Server::new(), Server::new());
    let mut offline = command(&sandbox, "db fetch esm2");
    offline.env("HF_ENDPOINT", format!("http://{}", hub.host)).env("HF_HUB_OFFLINE", "yes");
    finish(&mut offline).exits(1).says("HF_HUB_OFFLINE is set");
    with_hub(&sandbox, &hub, &format!("db fetch esm2 --mirror http://{}", mirror.host)).exits(1);
    assert_eq!(mirror.requests()[0].target, format!("/{FILE}"));
    let from_folder = || with_hub(&sandbox, &hub, "db fetch esm2 --mirror mine").exits(1);
    from_folder().says("mine/model.safetensors: there is no such file");
    sandbox.write("mine/model.safetensors", "version https://git-lfs.github.com/spec/v1\n");
    from_folder().says("it is damaged or of another release");
    assert!(hub.requests().is_empty() && !is_cached(&sandbox));
}

#[test]
fn only_the_weights_need_no_output_and_they_have_one_release() {
    let sandbox = Sandbox::new();
    sandbox.run("db fetch pfam").exits(2).says("--output <DB>");
    sandbox.run("db fetch esm2 --release 2").exits(2).says("the weights are pinned");
    assert!(sandbox.run("db fetch --list").exits(0).stdout.contains("\nesm2 "));
}

#[test]
fn only_a_stage_that_embeds_asks_for_the_weights() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    sandbox.write("p.fa", proteins(3, 60)).write("one.fa", proteins(1, 60));
    for arguments in [
        "build p.fa -o db",
        "search p.fa -d db",
        "annotate p.fa -d db --mode deep -o annotation",
        "db upgrade db",
        "align one.fa one.fa",
    ] {
        with_hub(&sandbox, &server, arguments).exits(0);
    }
    assert!(server.requests().is_empty());

    let before = sandbox.snapshot("db");
    for stage in ["build p.fa -o db", "db upgrade db", "align one.fa one.fa"] {
        let run = with_hub(&sandbox, &server, &format!("{stage} --language-model")).exits(1);
        run.says("the language model needs its weights").says("hhforge db fetch esm2 -o DIR");
    }
    assert_eq!(server.requests().len(), 3);
    assert!(sandbox.snapshot("db") == before);
}

#[test]
fn a_folder_of_weights_is_checked_and_never_replaced_by_a_download() {
    let (sandbox, server) = (Sandbox::new(), Server::new());
    sandbox.write("p.fa", proteins(3, 60)).write("wrong/model.safetensors", "of another model");
    let build = "build p.fa -o db --language-model";
    let run = with_hub(&sandbox, &server, &format!("{build} --weights wrong")).exits(1);
    run.says("wrong/model.safetensors: it is damaged or of another release");
    let run = finish(sandbox.command(build).env("HHFORGE_WEIGHTS", "absent")).exits(1);
    run.says("absent/model.safetensors: there is no such file");
    sandbox.run("build p.fa -o db --weights wrong").exits(2).says("only used with language-model");
    assert!(server.requests().is_empty() && !sandbox.path("db").exists());
}
